"""Kernels that share each string's energy and shade among its modules.

A string is solved as a whole, so its energy is attributed to modules by a rule of this package's
own. For a module with the shaded share f, and so many cell rows::

    light   = lit - beam f
    exposed = min(f rows, 1)
    energy  ∝ light (1 - charge exposed)

`charge`, at most 1, is chosen so that the modules in shade bear the string's mismatch loss:
charge Σ light exposed = (1 - alone / even) Σ light. Light is in Wh/m², and energy in Wh.

The arrays and their shapes are in irradiance/sums.py. Lanes are the modules of a strip.
"""

from typing import Any

import numpy as np

from ...._arrays import LANES
from ...._numba.jit import inline, inner, kernel
from ...._numba.lanes import Lanes, double, least, load, most, places, store, where
from ...._numba.lanes import total as sum_of
from ....shade.shadows.columns import HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1
from ...arrays import BACK_BEAM, FRONT_BEAM, OPEN_EFFECTIVE, TIER_BOTH, TIER_FRONT, Ambient
from ..sums import (
    BACK_LOST,
    BEAM,
    ENERGY,
    EVEN_ENERGY,
    FRONT_LOST,
    SHADED_BEAM,
    STRING_ENERGY,
    Irradiation,
    ModuleLayout,
    ModuleSums,
    ShareScratch,
    StringOperation,
)

_GLIMMER = 1e-9  # [W/m²] shares out the current that a dark string draws


@inline
def _mean_within(a: Lanes, b: Lanes, height: float) -> Lanes:
    """The mean of a line from `a` to `b`, held between 0 and `height`."""
    low, high = least(a, b), most(a, b)
    rise = most(high - low, 1e-300)
    over, beyond = least(most(high, 0.0), rise), least(most(high - height, 0.0), rise)
    return (over - beyond) * (over + beyond) / (2.0 * rise) + least(most(low, 0.0), height)


@inline
def _cover(pieces: np.ndarray, strip: Any, width: float, out: np.ndarray, at: int) -> bool:
    """Write the shaded share of a strip's modules to `out`, from `at` on; False if all are lit."""
    height, pitch, met = strip.rows * strip.dv, strip.u_pitch, False
    per_area, per_lanes = 1 / (width * height), 1 / (LANES * pitch)
    for m in range(0, strip.modules, LANES):
        store(out, (at + m,), double(0.0))
    for p in range(len(pieces)):
        u0, u1 = pieces[p, U0] - strip.u0, pieces[p, U1] - strip.u0
        low0, low1 = pieces[p, LOW0] - strip.v0, pieces[p, LOW1] - strip.v0
        high0, high1 = pieces[p, HIGH0] - strip.v0, pieces[p, HIGH1] - strip.v0
        start, end = max(u0, 0.0), min(u1, strip.modules * pitch)
        if min(end - start, min(max(high0, high1), height - min(low0, low1))) <= THIN:
            continue
        met, inside = True, min(min(low0, low1), height - max(high0, high1)) > -THIN
        low_slope, high_slope = (low1 - low0) / (u1 - u0), (high1 - high0) / (u1 - u0)
        first, last = int(start * per_lanes), int((end - THIN) * per_lanes)
        tall, widens = high0 - low0, 0.5 * (high_slope - low_slope)
        left, i = (double(places()) + first * LANES) * pitch - u0, np.uint64(at + first * LANES)
        for _ in range(first, last + 1):
            a, b = most(left, start - u0), least(left + width, end - u0)
            if inside:
                depth = tall + widens * (a + b)
            else:
                depth = _mean_within(high0 + high_slope * a, high0 + high_slope * b, height)
                depth -= _mean_within(low0 + low_slope * a, low0 + low_slope * b, height)
            share = where(b - a > THIN, (b - a) * most(depth, 0.0), 0.0)
            store(out, (i,), load(out, (i,)) + share * per_area)
            left, i = left + LANES * pitch, i + np.uint64(LANES)
    return met


@inline
def _exposed(strip: Any, share: Lanes) -> Lanes:
    """The part of a module's power that a shaded `share` puts at stake: all, from one cell row."""
    return least(share * strip.rows, 1.0)


@inline
def _beam(ambient: Ambient, state: StringOperation, t: int, table: int) -> tuple[float, float]:
    """A table's beam light on the front and on the back, at step `t` [Wh/m²]."""
    light, hours = state.tables[t, np.uint64(table)], state.hours[t]
    return hours * light[FRONT_BEAM] * ambient.steps.visible[t], hours * light[BACK_BEAM]


@inline
def _light_string(
    layout: ModuleLayout,
    ambient: Ambient,
    state: StringOperation,
    work: ShareScratch,
    t: int,
    s: int,
    sums: ModuleSums,
) -> tuple[float, float]:
    """Put a string's light and shade in `work`. Return Σ light and Σ light exposed [Wh/m²]."""
    strips, shade, at = layout.strips, state.shade[t, s], 0
    everywhere = shade if len(state.starts) == 0 else 0.0  # a shading table has no shapes
    light, lost, at_stake = 0.0, double(0.0), double(0.0)
    for j in range(strips.starts[s], strips.starts[s + 1]):
        strip = strips.members[j]
        k, faces = strip.table, _beam(ambient, state, t, strip.table)
        diffuse = ambient.diffuse.means[t, TIER_BOTH + 2 * layout.tier[j], strip.segment]
        beam = faces[FRONT_LOST] + faces[BACK_LOST]
        lit = work.light[j] = beam * (1 - everywhere) + state.hours[t] * diffuse + _GLIMMER
        work.shaded[j] = False
        if everywhere:
            for face in (FRONT_LOST, BACK_LOST):
                sums.by_strip[face, j] += faces[face] * everywhere
        elif shade and beam:
            entry = t * len(layout.width) + k
            pieces = state.pieces[state.starts[entry] : state.starts[entry + 1]]
            work.shaded[j] = _cover(pieces, strip, layout.width[k], work.cover, at)
        light += strip.modules * lit
        for _ in range(0, strip.modules if work.shaded[j] else 0, LANES):
            share, at = load(work.cover, (at,)), at + LANES
            lost += beam * share
            at_stake += (lit - beam * share) * _exposed(strip, share)
    return light - sum_of(lost), sum_of(at_stake)


@inline
def _energy(layout: ModuleLayout, state: StringOperation, t: int, s: int) -> float:
    """The energy of string `s` that reaches the inverter at step `t` [Wh]."""
    return state.hours[t] * state.delivered[t, s] * state.wired[t, np.uint64(layout.mppt[s])]


@inline
def _share_string(
    layout: ModuleLayout,
    ambient: Ambient,
    state: StringOperation,
    work: ShareScratch,
    t: int,
    s: int,
    sums: ModuleSums,
) -> None:
    """Share energy by light, after taking the mismatch from the modules that shade touches."""
    strips, by_module, at = layout.strips, sums.by_module, 0
    light, at_stake = _light_string(layout, ambient, state, work, t, s, sums)
    kept = min(max(state.alone[t, s] / max(state.even[t, s], 1e-300), 1e-6), 1.0)
    charge = min((1 - kept) * light / at_stake, 1.0) if at_stake > 0 else 0.0
    per_light = _energy(layout, state, t, s) / (light - charge * at_stake)
    for j in range(strips.starts[s], strips.starts[s + 1]):
        strip, first, lit = strips.members[j], layout.first[j], work.light[j]
        if not work.shaded[j]:
            sums.by_strip[ENERGY, j] += per_light * lit
            continue
        front, back = _beam(ambient, state, t, strip.table)
        face, beam = (FRONT_LOST, front) if front else (BACK_LOST, back)
        for m in range(0, strip.modules, LANES):
            share, at = load(work.cover, (at,)), at + LANES
            made = per_light * (lit - beam * share) * (1.0 - charge * _exposed(strip, share))
            made = where(places() < strip.modules - m, made, 0.0)
            store(by_module, (face, first + m), load(by_module, (face, first + m)) + beam * share)
            store(by_module, (ENERGY, first + m), load(by_module, (ENERGY, first + m)) + made)


@inline
def _add_light(ambient: Ambient, state: StringOperation, t: int, total: Irradiation) -> None:
    """Add step `t`'s light to `total`."""
    means, hours = ambient.diffuse.means[t], state.hours[t]
    for k in range(len(total.front_beam)):
        front, back = _beam(ambient, state, t, k)
        total.front_beam[k] += front
        total.back_beam[k] += back
        total.lone_beam[k] += hours * state.tables[t, k, FRONT_BEAM]
    for column in range(len(means)):
        if column >= TIER_FRONT or column == OPEN_EFFECTIVE:
            weight = hours if column >= TIER_FRONT else hours * ambient.steps.front_factor[t]
            for k in range(0, means.shape[1], LANES):
                more = weight * double(load(means, (column, k)))
                store(total.diffuse, (column, k), load(total.diffuse, (column, k)) + more)


@inline
def _add_strings(
    layout: ModuleLayout, state: StringOperation, t: int, uneven: np.ndarray, sums: ModuleSums
) -> int:
    """Add step `t` to the sums by string.

    List in `uneven` the strings that are shaded or have several strips, and return their number.
    """
    hours, starts, count = state.hours[t], layout.strips.starts, 0
    for s in range(len(uneven)):
        energy, shade = _energy(layout, state, t, s), state.shade[t, s]
        beam = hours * (state.lit[t, s] - state.shaded[t, s])
        even = (shade == 0) & (starts[s + 1] == starts[s] + 1)
        sums.by_string[STRING_ENERGY, s] += energy
        sums.by_string[BEAM, s] += beam
        sums.by_string[SHADED_BEAM, s] += beam * shade
        sums.by_string[EVEN_ENERGY, s] += energy * even
        uneven[np.uint64(count)], count = s, count + 1 - even
    return count


@inner
def _share_step(
    layout: ModuleLayout,
    ambient: Ambient,
    state: StringOperation,
    work: ShareScratch,
    t: int,
    sums: ModuleSums,
) -> None:
    for i in range(_add_strings(layout, state, t, work.uneven, sums)):
        _share_string(layout, ambient, state, work, t, work.uneven[i], sums)


@kernel
def share_out(
    layout: ModuleLayout,
    ambient: Ambient,
    state: StringOperation,
    work: ShareScratch,
    light: Irradiation,
    sums: ModuleSums,
) -> None:
    """Add a chunk of steps to `light` and `sums`."""
    for t in range(len(state.hours)):
        _add_light(ambient, state, t, light)
        _share_step(layout, ambient, state, work, t, sums)
