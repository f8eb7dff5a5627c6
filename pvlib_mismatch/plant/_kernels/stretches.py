"""Kernels for the light on a run of modules, in stretches whose shade is nearly the same."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numba import lanes
from ..._numba.jit import inline
from ..._numba.lanes import Lanes
from ...circuit.cell_map import CellMap
from ..block import BACK_BEAM, FRONT_BEAM, Block, Field, StringLight
from .look_up import difference_along
from .reach import reach_of
from .stretch_cover import COUNT, SHADED, START, STEP, WIDE, cover_cells, rounded

_SHORT_RUN = 4  # modules: up to here only equally shaded units make a stretch
_HALVED = 4  # units, from which a stretch is lit at two places
_NOWHERE = -1e9  # [m] along a table: the start of the units that no shadow touches


class Exposure(NamedTuple):
    """Everything that decides the light on a cell."""

    field: Field
    block: Block
    devices: np.ndarray  # as in `Response`
    tables: np.ndarray  # from `table_light`
    strings: StringLight
    shade: np.ndarray  # (steps, strings): the shaded share
    starts: np.ndarray  # of each table's shadows in `pieces`
    pieces: np.ndarray
    merge: float
    obstacles: bool  # whether the scene has any
    uniform: bool = False  # whether each string gets its mean light on all cells instead
    faults: bool = False  # whether these count
    snow: bool = False
    dirt_width: float = 0.0  # [m]
    dirt_loss: float = 0.0
    efficiency: float = 1.0  # of the optimisers
    output: np.ndarray = np.zeros((0, 0))  # (steps, runs): the sum of their modules' maxima
    top: np.ndarray = np.zeros((0, 0))  # and an optimised module's open-circuit voltage


class Unit(NamedTuple):
    """The slice of a module along its table that is shaded as one: all of it, or a submodule."""

    per_module: int
    branch_rows: int  # branches begin and end at multiples of this many cell rows across the table
    parallel: int  # branches that lie above one another and share the current; else 1
    along: int  # its columns of cells
    line: np.ndarray  # light without shade, by cell row across the table
    passes: np.ndarray  # the share of the front's light that snow and dirt leave there
    stretches: np.ndarray  # by (`COUNT` and so on, lane)
    grids: np.ndarray  # their light, by (column and cell row, lane)
    grid: np.ndarray  # one lane of that
    line_cells: CellMap
    grid_cells: CellMap


@inline
def _near_obstacle(exposure: Exposure, run: Any) -> bool:
    return exposure.obstacles and run.modules <= _SHORT_RUN


@inline
def half_steps(exposure: Exposure, unit: Unit, run: Any) -> int:
    """How far apart the levels lie in which a run's shade is merged, in halves of `merge`.

    Obstacles shade few cells, each of which matters. The edge of a row's shadow may lie in one of
    several parallel branches, which has only its share of the submodule's current; the others
    then round the corner that it makes in the curve.
    """
    if _near_obstacle(exposure, run):
        return 1
    return 2 if unit.parallel == 1 else 4 if exposure.obstacles else 8


@inline
def alike_along(exposure: Exposure, step: float) -> float:
    """The difference within which a module's thirds count as equal, at this merging `step`.

    Beside an obstacle they differ in all weathers, so what is neglected adds up over a year.
    """
    return step * (1 / 12 if exposure.obstacles else 1 / 4)


@inline
def _covered(depth: float, run: Any) -> float:
    """The share of a cell row that is covered to `depth` from one of its edges."""
    return min(max(depth / run.dv, 0.0), 1.0)


@inline
def _passes(exposure: Exposure, t: int, run: Any, r: int) -> float:
    """The share of the front's light that snow and dirt leave on a run's cell row `r`."""
    steps = exposure.block.steps
    upright = steps.rotations[t, exposure.field.mount[run.table]] >= 0  # row 0 is the lowest
    near = _covered(exposure.dirt_width - r * run.dv, run)
    far = _covered(exposure.dirt_width - (run.rows - 1 - r) * run.dv, run)
    dirty = min(near + far, 1.0) if run.tracks else near if upright else far
    below = run.v0 + r * run.dv
    below = below if upright else run.slant - below - run.dv
    snowy = _covered(steps.snow[t] * run.slant - below, run) if exposure.snow else 0.0
    return (1 - snowy) * (1 - dirty * exposure.dirt_loss)


@inline
def light_line(exposure: Exposure, unit: Unit, t: int, run: Any, sunny: float) -> float:
    """Put a run's light, with `sunny` of its beam, in ``unit.line``; return the beam."""
    tables, k, diffuse = exposure.tables, run.table, exposure.block.diffuse
    front = tables[t, k, FRONT_BEAM] * exposure.block.steps.visible[t] * sunny
    beam, both = front + tables[t, k, BACK_BEAM] * sunny, diffuse.both[t, run.segment]
    for r in range(run.rows):
        unit.line[r] = beam + both[np.uint64(run.row + r)]
    for r in range(run.rows if _has_cover(exposure) else 0):
        unit.passes[r] = _passes(exposure, t, run, r)
        lost = (1 - unit.passes[r]) * (front + diffuse.front[t, run.segment, run.row + r])
        unit.line[r] = max(unit.line[r] - lost, 0.0)
    return beam


@inline
def _has_cover(exposure: Exposure) -> bool:
    return exposure.snow or exposure.dirt_width > 0


@inline
def _beam_on_row(exposure: Exposure, unit: Unit, t: int, run: Any, j: int, beam: float) -> float:
    """What a shadow takes from cell row `j`, after `light_line`."""
    if _has_cover(exposure) and exposure.tables[t, run.table, FRONT_BEAM] > 0:
        return beam * unit.passes[j]
    return beam


@inline
def _third(exposure: Exposure, unit: Unit, t: int, run: Any, third: int, j: int) -> float:
    """Diffuse light on cell row `j` in one third of a module."""
    diffuse, at = exposure.block.diffuse, (t, run.thirds + third, run.row + j)
    lost = (1 - unit.passes[j]) * diffuse.front[at] if _has_cover(exposure) else 0.0
    return diffuse.both[at] - lost


@inline
def _light_along(
    exposure: Exposure, unit: Unit, t: int, run: Any, first: int, i: int, j: int
) -> Lanes:
    """The light on a cell of the units from `first` on, in a module whose diffuse light varies
    along its table: the parabola that has the means of its thirds, and keeps that of the whole."""
    one, other = _third(exposure, unit, t, run, 0, j), _third(exposure, unit, t, run, 2, j)
    slope = 0.5 * (other - one)
    bend = 0.5 * (one + other) - _third(exposure, unit, t, run, 1, j)
    cell = 3 / (unit.along * unit.per_module)
    x = ((lanes.places() + first) * unit.along + (i + 0.5)) * cell - 1.5
    return unit.line[j] + slope * x + bend * (x * x + (cell * cell / 12 - 0.75))


@inline
def _start_of(unit: Unit, run: Any, place: int) -> float:
    module = np.uint32(place) // np.uint32(unit.per_module)
    return run.u0 + module * run.u_pitch + (place - module * unit.per_module) * unit.along * run.du


@inline
def _list_stretches(
    pieces: np.ndarray, unit: Unit, run: Any, first: int, least: float, singly: bool, most: int
) -> tuple[int, int, bool]:
    """Fill ``unit.stretches`` from the unit `first` on. Unshaded ones share one lane.

    Return the unit after them, the lanes in use, and whether any needs all its columns.
    """
    listed, each, width = unit.stretches, unit.per_module, unit.along * run.du
    lanes.store(listed, (COUNT, 0), 0.0)
    lanes.store(listed, (START, 0), _NOWHERE)
    lanes.store(listed, (STEP, 0), 0.0)
    lanes.store(listed, (WIDE, 0), width)
    used, unshaded, by_columns, per_pitch, per_width = 0, -1, False, 1 / run.u_pitch, 1 / width
    while first < run.modules * each and used < most:
        u, last, touched = _start_of(unit, run, first), first, True
        if not singly:
            reach, touched = reach_of(pieces, run, u, width, unit.branch_rows * run.dv, least)
            modules = int(min((reach - run.u0) * per_pitch, run.modules))
            more = int(min((reach - run.u0 - modules * run.u_pitch) * per_width, each))
            last = max(min(modules * each + more, run.modules * each) - 1, first)
        count = last + 1 - first
        halved = touched and least > 0 and most > 1 and count >= _HALVED
        if halved and used + 2 > most:
            break
        first = last + 1
        if not touched and unshaded >= 0:
            listed[COUNT, unshaded] += count
            continue
        listed[COUNT, used] = count
        if not touched:
            unshaded = used
        elif count == 1:
            listed[START, used], listed[STEP, used], listed[WIDE, used] = u, run.du, run.du
            by_columns = True
        else:  # the shade changes by less than a level along them, and less along one
            half = 0.5 * (_start_of(unit, run, last) - u)
            listed[START, used] = u + half
            if halved:  # two units that have the variance of them all
                aside = half * math.sqrt((count + 1) / (3 * (count - 1)))
                listed[START, used], listed[START, used + 1] = u + half - aside, u + half + aside
                listed[COUNT, used] = listed[COUNT, used + 1] = 0.5 * count
        used += 1 + halved
    return first, used, by_columns


@inline
def light_stretches(
    exposure: Exposure,
    unit: Unit,
    t: int,
    run: Any,
    first: int,
    beam: float,
    step: float,
    even: bool,
    most: int,
) -> tuple[int, int, bool]:
    """Light at `most` so many stretches, of units whose darkest cells agree within a level.

    `step` is `merge` in W/m², and an `even` run gets no shadows. It returns as `_list_stretches`
    does. Unless all columns are needed, the first in ``unit.grids`` stands for the others.
    """
    entry, listed = t * exposure.tables.shape[1] + run.table, unit.stretches
    pieces = exposure.pieces[exposure.starts[entry] : exposure.starts[entry + (not even)]]
    varies = not even and difference_along(exposure.block, t, run) > alike_along(exposure, step)
    least = 0.5 * half_steps(exposure, unit, run) * step * run.dv / max(beam, 1e-9)
    least = 0.0 if _near_obstacle(exposure, run) else least
    stop, used, by_columns = _list_stretches(pieces, unit, run, first, least, varies, most)
    columns, grids, shaded = unit.along if by_columns else 1, unit.grids, lanes.single(varies)
    lowest = highest = 0
    if len(pieces):
        for place in range(columns * run.rows):
            lanes.store(grids, (place, 0), 0.0)
        lowest, highest = cover_cells(pieces, run, listed, columns, grids)
    for j in range(run.rows):
        light, met = lanes.single(unit.line[np.uint64(j)]), lowest <= j < highest
        if not (met or varies):
            for i in range(columns):
                lanes.store(grids, (i * run.rows + j, 0), light)
            continue
        taken = _beam_on_row(exposure, unit, t, run, j, beam)
        for i in range(columns):
            light = _light_along(exposure, unit, t, run, first, i, j) if varies else light
            cover = rounded(lanes.load(grids, (i * run.rows + j, 0))) if met else lanes.zeros()
            lanes.store(grids, (i * run.rows + j, 0), lanes.most(light - taken * cover, 0.0))
            shaded = lanes.most(shaded, cover)
    lanes.store(listed, (SHADED, 0), shaded)
    return stop, used, by_columns


@inline
def cells_of(unit: Unit, by_columns: bool) -> CellMap:
    return unit.grid_cells if by_columns else unit.line_cells


@inline
def take_lane(unit: Unit, run: Any, lane: int, by_columns: bool) -> None:
    """Put the light of one stretch in ``unit.grid``, as its `cells_of` take it."""
    shaded = unit.stretches[SHADED, lane] > 0
    for i in range(unit.along if by_columns else 1):
        for j in range(run.rows):
            place = np.uint64(i * run.rows + j)
            unit.grid[place] = unit.grids[place, lane] if shaded else unit.line[np.uint64(j)]
