"""Kernels that share each string's energy and shade among its modules."""

from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._jit import inline, inner, kernel
from ..._lanes import Lanes, double, least, load, most, places, store, where
from ..._lanes import total as sum_of
from ...shade._kernels.clip import HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1
from ..block import BACK_BEAM, FRONT_BEAM, OPEN_EFFECTIVE, TIER_BOTH, TIER_FRONT, Block
from ..module_arrays import (
    BACK_LOST,
    BEAM,
    ENERGY,
    FRONT_LOST,
    SHADED_BEAM,
    STRING_ENERGY,
    Irradiation,
    Layout,
    Operating,
    Scratch,
    Sums,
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
def _cover(pieces: np.ndarray, run: Any, width: float, out: np.ndarray, at: int) -> bool:
    """Write the shaded share of a run's modules to `out`, from `at` on; False if all are lit."""
    height, pitch, met = run.rows * run.dv, run.u_pitch, False
    per_area, per_lanes = 1 / (width * height), 1 / (LANES * pitch)
    for m in range(0, run.modules, LANES):
        store(out, (at + m,), double(0.0))
    for p in range(len(pieces)):
        u0, u1 = pieces[p, U0] - run.u0, pieces[p, U1] - run.u0
        low0, low1 = pieces[p, LOW0] - run.v0, pieces[p, LOW1] - run.v0
        high0, high1 = pieces[p, HIGH0] - run.v0, pieces[p, HIGH1] - run.v0
        start, end = max(u0, 0.0), min(u1, run.modules * pitch)
        if min(end - start, min(max(high0, high1), height - min(low0, low1))) <= THIN:
            continue
        met, inside = True, min(min(low0, low1), height - max(high0, high1)) > -THIN
        low_slope, high_slope = (low1 - low0) / (u1 - u0), (high1 - high0) / (u1 - u0)
        first, last = int(start * per_lanes), int((end - THIN) * per_lanes)
        for m in range(first * LANES, (last + 1) * LANES, LANES):
            left = (double(places()) + m) * pitch
            a, b = most(left, start) - u0, least(left + width, end) - u0
            if inside:
                depth = high0 - low0 + 0.5 * (high_slope - low_slope) * (a + b)
            else:
                depth = _mean_within(high0 + high_slope * a, high0 + high_slope * b, height)
                depth -= _mean_within(low0 + low_slope * a, low0 + low_slope * b, height)
            share = where(b - a > THIN, (b - a) * most(depth, 0.0) * per_area, 0.0)
            store(out, (at + m,), load(out, (at + m,)) + share)
    return met


@inline
def _exposed(run: Any, share: Lanes) -> Lanes:
    """The part of a module's power at stake with `share` in shade: all, from one cell row on."""
    return least(share * run.rows, 1.0)


@inline
def _light_string(
    layout: Layout, state: Operating, work: Scratch, t: int, s: int, sums: Sums
) -> tuple[float, float]:
    """Put a string's light and shade in `work`; return its light, and the part at stake."""
    runs, shade, at = layout.runs, state.shade[t, s], 0
    everywhere = shade if len(state.starts) == 0 else 0.0  # a shading table has no shapes
    light, lost, at_stake = 0.0, double(0.0), double(0.0)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        k = run.table
        beam = work.beam[k, FRONT_LOST] + work.beam[k, BACK_LOST]
        lit = work.light[j] = beam * (1 - everywhere) + work.diffuse[layout.band[j]]
        work.shaded[j] = False
        if everywhere:
            for face in (FRONT_LOST, BACK_LOST):
                sums.by_run[face, j] += work.beam[k, face] * everywhere
        elif shade and beam:
            entry = t * len(work.beam) + k
            pieces = state.pieces[state.starts[entry] : state.starts[entry + 1]]
            work.shaded[j] = _cover(pieces, run, layout.width[k], work.cover, at)
        light += run.modules * lit
        for _ in range(0, run.modules if work.shaded[j] else 0, LANES):
            share, at = load(work.cover, (at,)), at + LANES
            lost += beam * share
            at_stake += (lit - beam * share) * _exposed(run, share)
    return light - sum_of(lost), sum_of(at_stake)


@inline
def _share_string(
    layout: Layout, state: Operating, work: Scratch, t: int, s: int, energy: float, sums: Sums
) -> None:
    """Share `energy` by light, after taking the mismatch from the modules that shade touches."""
    runs, by_module, at = layout.runs, sums.by_module, 0
    light, at_stake = _light_string(layout, state, work, t, s, sums)
    kept = min(max(state.alone[t, s] / max(state.even[t, s], 1e-300), 1e-6), 1.0)
    charge = min((1 - kept) * light / at_stake, 1.0) if at_stake > 0 else 0.0
    per_light = energy / (light - charge * at_stake)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run, first, lit = runs.members[j], layout.first[j], work.light[j]
        if not work.shaded[j]:
            sums.by_run[ENERGY, j] += per_light * lit
            continue
        face = FRONT_LOST if work.beam[run.table, FRONT_LOST] else BACK_LOST
        beam = work.beam[run.table, face]
        for m in range(0, run.modules, LANES):
            share, at = load(work.cover, (at,)), at + LANES
            made = per_light * (lit - beam * share) * (1.0 - charge * _exposed(run, share))
            made = where(places() < run.modules - m, made, 0.0)
            store(by_module, (face, first + m), load(by_module, (face, first + m)) + beam * share)
            store(by_module, (ENERGY, first + m), load(by_module, (ENERGY, first + m)) + made)


@inline
def _step_light(
    layout: Layout, block: Block, state: Operating, t: int, work: Scratch, total: Irradiation
) -> None:
    """Put step `t`'s light in `work`, and add it to `total`."""
    tables, diffuse = state.tables, block.diffuse
    weight, visible = state.hours[t], block.steps.visible[t]
    clean = weight * block.steps.clean[t]
    for k in range(tables.shape[1]):
        front, back = weight * tables[t, k, FRONT_BEAM], weight * tables[t, k, BACK_BEAM]
        work.beam[k, FRONT_LOST], work.beam[k, BACK_LOST] = front * visible, back
        total.front_beam[k] += front * visible
        total.back_beam[k] += back
        total.lone_beam[k] += front
    for b in range(len(layout.bands)):
        band, means = layout.bands[b], diffuse.means[t]
        front, both = (
            means[TIER_FRONT + 2 * band.tier, band.segment],
            means[TIER_BOTH + 2 * band.tier, band.segment],
        )
        work.diffuse[b] = weight * both + _GLIMMER
        total.front_diffuse[b] += weight * front
        total.back_diffuse[b] += weight * both - weight * front
        total.lone_diffuse[b] += clean * means[OPEN_EFFECTIVE, band.segment]


@inner
def _share_step(layout: Layout, state: Operating, work: Scratch, t: int, sums: Sums) -> None:
    runs, hours = layout.runs, state.hours[t]
    for s in range(len(runs.starts) - 1):
        energy = hours * state.delivered[t, s] * state.wired[t, np.uint64(layout.mppt[s])]
        beam, j = hours * (state.lit[t, s] - state.shaded[t, s]), np.uint64(runs.starts[s])
        sums.by_string[STRING_ENERGY, s] += energy
        sums.by_string[BEAM, s] += beam
        sums.by_string[SHADED_BEAM, s] += beam * state.shade[t, s]
        if state.shade[t, s] == 0 and runs.starts[s + 1] == runs.starts[s] + 1:
            sums.by_run[ENERGY, j] += energy / (layout.first[j + np.uint64(1)] - layout.first[j])
        else:
            _share_string(layout, state, work, t, s, energy, sums)


@kernel
def share_out(
    layout: Layout, block: Block, state: Operating, work: Scratch, light: Irradiation, sums: Sums
) -> None:
    """Add a block's steps to `light` and `sums`."""
    for t in range(len(state.hours)):
        _step_light(layout, block, state, t, work, light)
        _share_step(layout, state, work, t, sums)
