"""Kernels that put a plant's strings, under their shadows, into a circuit."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import inline, inner
from ..circuit import pooling
from ..circuit.assembly import add_module, clear, module_keys, open_string
from ..circuit.network import Network
from ..module import Module
from ..shade.cover import cell_cover
from ._string_light import along
from .block import Block, Field, StringLight
from .response import COLDEST, HOTTEST

# Unshaded strings whose light differs by less than this many merging steps share one curve.
_STRING_STEPS = 4.0
_FAINT = 0.5  # merging steps


class Exposure(NamedTuple):
    """Everything that decides the light on a cell."""

    field: Field
    block: Block
    devices: np.ndarray
    tables: np.ndarray  # from `table_light`
    strings: StringLight
    shade: np.ndarray  # (steps, strings): the shaded share
    starts: np.ndarray  # of each table's shadows in `pieces`
    pieces: np.ndarray
    merge: float


class Unit(NamedTuple):
    """The slice of a module along its table that is shaded as one: all of it, or a submodule."""

    per_module: int
    edges: np.ndarray  # the columns at which its diodes' groups meet
    branch_rows: int  # cell rows across the table that one branch spans at least
    cover: np.ndarray  # shaded share by cell, along and across the table
    line: np.ndarray  # light without shade
    grid: np.ndarray  # light with it


class Bench(NamedTuple):
    """Working memory for one module, and for one MPPT's strings."""

    units: tuple[Unit, Unit]  # for landscape and for portrait
    pool: pooling.Pool
    keys: np.ndarray
    device: np.ndarray
    place: np.ndarray  # of each string of the MPPT in the network
    weight: np.ndarray  # its current over that of the string in that place
    source: np.ndarray  # the plant's string that each place was made from


def bench(module: Module, strings: int, modules: int, by_submodule: bool) -> Bench:
    """Room for an MPPT of so many strings, of so many modules each."""
    (rows, columns), groups = module.shape, module._groups
    equal, edges = len(set(groups)) == 1, np.cumsum([0, *groups])
    grids = np.empty((rows, columns)), np.empty((1, columns)), np.empty((rows, columns))
    landscape = Unit(1, edges, groups[0] if equal else 1, *grids)
    cuts = len(groups) if equal and by_submodule else 1
    grids = (
        np.empty((columns // cuts, rows)),
        np.empty((rows, 1)),
        np.empty((rows, columns // cuts)),
    )
    portrait = Unit(cuts, edges[: len(groups) // cuts + 1], rows // module._halves, *grids)
    return Bench(
        (landscape, portrait),
        pooling.allocate(modules * len(groups), module.cells_in_series),
        np.empty((len(groups), 2), np.uint64),
        np.empty(8),
        np.empty(strings, np.int64),
        np.empty(strings),
        np.empty(strings, np.int64),
    )


@inline
def set_temperature(seen: Exposure, work: Bench, t: int, s: int) -> None:
    """Put the diode parameters at string `s`'s temperature on the bench."""
    share = (seen.strings.temperature[t, s] - COLDEST) / (HOTTEST - COLDEST)
    node, rest = along(len(seen.devices), min(max(share, 0.0), 1.0))
    for k in range(len(work.device)):
        work.device[k] = (1 - rest) * seen.devices[node, k] + rest * seen.devices[node + 1, k]


@inline
def light_line(seen: Exposure, unit: Unit, t: int, run: Any, sunny: float) -> float:
    """Put a run's light, with `sunny` of its beam, in ``unit.line``; return the beam."""
    steps, k, portrait = seen.block.steps, run.table, run.portrait
    beam = (seen.tables[t, k, 0] * steps.visible[t] + seen.tables[t, k, 1]) * steps.clean[t]
    beam *= sunny
    diffuse = seen.block.diffuse.both[t, seen.field.cluster[k]]
    for r in range(run.rows):
        unit.line[r * portrait, r * (1 - portrait)] = beam + diffuse[run.row + r] * steps.clean[t]
    return beam


@inline
def _leeway(v: float, rise: float, other: float, run: Any, branch: float, least: float) -> float:
    """How far a shadow's edge at `v` may rise or fall before a branch's darkest cell changes.

    `other` is the shadow's other edge. Both count from the tier's edge, and `branch` is the span
    of one branch. An edge may always move by `least`.
    """
    top = run.rows * run.dv
    if not 0 < v < top:
        return max(least, -v if v <= 0 else v - top) if (rise > 0) == (v <= 0) else np.inf
    start = branch * int(v / branch)
    depth, to_other = (v - start, v - other) if other < v else (start + branch - v, other - v)
    # Beyond one whole row of dark cells, a deeper shadow only darkens more of them.
    spare = depth - run.dv if to_other >= depth else to_other - 2 * run.dv
    if spare < 0 or least == 0:
        return least
    grows = (rise > 0) == (other < v)
    return max(least, min(2 * depth, branch - depth) if grows else min(spare, depth / 1.5))


@inline
def _reach(
    pieces: np.ndarray, run: Any, u: float, end: float, branch: float, least: float
) -> float:
    """How far along the table the shade stays like that on the unit from `u` to `end`."""
    reach = np.inf
    for p in range(len(pieces)):
        u0, u1 = pieces[p, 0], pieces[p, 1]
        if u1 <= u:
            continue
        if u0 > u:
            reach = min(reach, u0)
            continue
        reach = min(reach, u1)
        if u1 < end:
            break
        low_rise, high_rise = pieces[p, 3] - pieces[p, 2], pieces[p, 5] - pieces[p, 4]
        share = (u - u0) / (u1 - u0)
        low, high = (
            pieces[p, 2] + low_rise * share - run.v0,
            pieces[p, 4] + high_rise * share - run.v0,
        )
        for v, rise, other in ((low, low_rise, high), (high, high_rise, low)):
            if rise != 0:
                reach = min(
                    reach, u + _leeway(v, rise, other, run, branch, least) * (u1 - u0) / abs(rise)
                )
    return reach


@inline
def light_stretch(
    seen: Exposure, unit: Unit, t: int, run: Any, first: int, beam: float, step: float
) -> tuple[int, bool]:
    """Count the run's units from `first` on whose light agrees within `step` [W/m²].

    If they are shaded, which is also returned, ``unit.grid`` gets the light in their middle.
    """
    entry, each = t * seen.tables.shape[1] + run.table, unit.per_module
    pieces = seen.pieces[seen.starts[entry] : seen.starts[entry + 1]]
    width = unit.cover.shape[0] * run.du
    u = run.u0 + first // each * run.u_pitch + first % each * width
    least = run.dv * step / max(beam, 1e-9)
    reach = _reach(pieces, run, u, u + width, unit.branch_rows * run.dv, least) - run.u0
    modules = int(min(reach / run.u_pitch, run.modules))
    stop = modules * each + int(min((reach - modules * run.u_pitch) / width, each))
    last = max(min(stop, run.modules * each) - 1, first)
    u = 0.5 * (u + run.u0 + last // each * run.u_pitch + last % each * width)
    cover, grid = unit.cover, unit.grid
    if not cell_cover(pieces, 0, len(pieces), u, run.v0, run.du, run.dv, cover):
        return last + 1 - first, False
    for i in range(cover.shape[0]):
        if run.portrait:
            for j in range(cover.shape[1]):
                grid[j, i] = unit.line[j, 0] - beam * cover[i, j]
        else:
            for j in range(cover.shape[1]):
                grid[i, j] = unit.line[0, j] - beam * cover[i, j]
    return last + 1 - first, True


@inline
def take(net: Network, work: Bench, unit: Unit, shaded: bool, count: int, step: float) -> None:
    """Add units to the open string, through the pool if `step` [W/m²] is above 0."""
    light = unit.grid if shaded else unit.line
    if step > 0:
        pooling.pool_module(net, work.pool, light, float(count), unit.edges, step)
    else:
        module_keys(net, light, np.uint64(0), unit.edges, work.keys)
        add_module(net, light, work.device, float(count), unit.edges, work.keys)


@inline
def _evenly_lit(seen: Exposure, t: int, s: int) -> bool:
    """Whether a string has no shadow, or one so faint that it can be spread over all cells."""
    lit = seen.strings.lit[t, s]
    return seen.shade[t, s] == 0 or lit - seen.strings.shaded[t, s] < _FAINT * seen.merge * lit


@inline
def _add_string(net: Network, seen: Exposure, work: Bench, t: int, s: int) -> None:
    runs, step = seen.field.runs, seen.merge * seen.strings.lit[t, s]
    even = _evenly_lit(seen, t, s)
    sunny = 1 - seen.shade[t, s] if even else 1.0
    open_string(net, 1.0)
    set_temperature(seen, work, t, s)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        unit = work.units[run.portrait]
        beam, units = light_line(seen, unit, t, run, sunny), run.modules * unit.per_module
        first, unshaded = units if even else 0, units
        while first < units:
            count, shaded = light_stretch(seen, unit, t, run, first, beam, step)
            first += count
            if shaded:
                take(net, work, unit, shaded, count, step)
                unshaded -= count
        if unshaded:
            take(net, work, unit, False, unshaded, step)
    pooling.drain(net, work.pool, work.device)


@inline
def _alike(seen: Exposure, t: int, s: int, other: int) -> bool:
    """Whether `other` is evenly lit, lies on its tables as `s` does, and has nearly its light."""
    runs, lit = seen.field.runs, seen.strings.lit
    a, b, size = runs.starts[s], runs.starts[other], runs.starts[s + 1] - runs.starts[s]
    if not _evenly_lit(seen, t, other) or runs.starts[other + 1] - b != size:
        return False
    for j in range(size):
        one, two = runs.members[a + j], runs.members[b + j]
        same_tier = one.row == two.row and one.rows == two.rows
        if not same_tier or one.modules != two.modules:
            return False
    return abs(lit[t, s] - lit[t, other]) < _STRING_STEPS * seen.merge * lit[t, other]


@inner
def wire_mppt(net: Network, seen: Exposure, work: Bench, t: int, mppt: int) -> None:
    """Fill `net` with an MPPT's strings."""
    state, mppts, power = net.state[0], seen.field.mppts, seen.strings.power
    clear(net)
    for j in range(mppts.starts[mppt + 1] - mppts.starts[mppt]):
        s, place = mppts.members[mppts.starts[mppt] + j], 0
        if not _evenly_lit(seen, t, s):
            place = state.strings
        while place < state.strings and not _alike(seen, t, s, work.source[place]):
            place += 1
        work.place[j], work.weight[j] = place, 1.0
        if place == state.strings:
            work.source[place] = s
            _add_string(net, seen, work, t, s)
        else:
            work.weight[j] = power[t, s] / power[t, work.source[place]]
            net.strings[place].count += work.weight[j]
