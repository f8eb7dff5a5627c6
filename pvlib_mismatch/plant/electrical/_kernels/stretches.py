"""Kernels for the light on a strip of modules, in stretches whose shade is nearly the same."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._numba import lanes
from ...._numba.jit import inline
from ...._numba.lanes import Lanes
from ....circuit.cell_map import CellMap
from ...arrays import BACK_BEAM, FRONT_BEAM, Ambient, PlantArrays, StringLight
from ...irradiance._kernels.look_up import difference_along
from .reach import even_reach
from .stretch_cover import COUNT, SHADED, START, STEP, WIDE, cover_cells, rounded

_SHORT_STRIP = 4  # modules: up to here only equally shaded units make a stretch
_HALVED = 4  # units, from which a stretch is lit at two places
_NOWHERE = -1e9  # [m] along a table: the start of the units that no shadow touches


class Exposure(NamedTuple):
    """Everything that decides the light on a cell."""

    plant: PlantArrays
    ambient: Ambient
    devices: np.ndarray  # as in `ResponseTables`
    tables: np.ndarray  # from `table_light`
    strings: StringLight
    shade: np.ndarray  # (steps, strings): the shaded share
    starts: np.ndarray  # of each table's shadows in `pieces`
    pieces: np.ndarray
    merge: float
    obstacles: bool  # whether the scene has any
    uniform: bool = False  # whether each string gets its mean light on all cells instead
    # (steps, strings): light that is added evenly to a string's cells, if there is any [W/m²]
    added: np.ndarray = np.zeros((0, 0))
    # (steps, profiles, cell rows): the share of the front's light that is left, if any is covered
    cover: np.ndarray = np.zeros((0, 0, 0))
    output: np.ndarray = np.zeros((0, 0))  # (steps, strips): the sum of their modules' maxima
    top: np.ndarray = np.zeros((0, 0))  # and an optimised module's open-circuit voltage


class Unit(NamedTuple):
    """The slice of a module along its table that is shaded as one: all of it, or a submodule."""

    per_module: int
    branch_rows: int  # branches begin and end at multiples of this many cell rows across the table
    parallel: int  # branches that lie above one another and share the current; else 1
    along: int  # its columns of cells
    line: np.ndarray  # light without shade, by cell row across the table
    passes: np.ndarray  # the share of the front's light that is not covered there
    stretches: np.ndarray  # by (`COUNT` and so on, lane)
    grids: np.ndarray  # their light, by (column and cell row, lane)
    grid: np.ndarray  # one lane of that
    line_cells: CellMap
    grid_cells: CellMap


@inline
def _near_obstacle(exposure: Exposure, strip: Any) -> bool:
    return exposure.obstacles and strip.modules <= _SHORT_STRIP


@inline
def half_steps(exposure: Exposure, unit: Unit, strip: Any) -> int:
    """How far apart the levels lie in which a strip's shade is merged, in halves of `merge`.

    Obstacles shade few cells, each of which matters. The edge of a row's shadow may lie in one of
    several parallel branches, which has only its share of the submodule's current; the others
    then round the corner that it makes in the curve.
    """
    if _near_obstacle(exposure, strip):
        return 1
    return 2 if unit.parallel == 1 else 4 if exposure.obstacles else 8


@inline
def alike_along(exposure: Exposure, step: float) -> float:
    """The difference within which a module's thirds count as equal, at this merging `step`.

    Beside an obstacle they differ in all weathers, so what is neglected adds up over a year.
    """
    return step * (1 / 12 if exposure.obstacles else 1 / 4)


@inline
def light_line(exposure: Exposure, unit: Unit, t: int, strip: Any, sunny: float) -> float:
    """Put a strip's light, with `sunny` of its beam, in ``unit.line``; return the beam."""
    tables, k, diffuse = exposure.tables, strip.table, exposure.ambient.diffuse
    front = tables[t, k, FRONT_BEAM] * exposure.ambient.steps.visible[t] * sunny
    beam, both = front + tables[t, k, BACK_BEAM] * sunny, diffuse.both[t, strip.segment]
    even = beam + exposure.added[t, strip.string] if exposure.added.size else beam
    for r in range(strip.rows):
        unit.line[r] = even + both[np.uint64(strip.row + r)]
    if not _has_cover(exposure):
        return beam
    turned_over = exposure.ambient.steps.rotations[t, exposure.plant.mount[k]] < 0
    for r in range(strip.rows):
        unit.passes[r] = exposure.cover[t, strip.profile + turned_over, r]
        lost = (1 - unit.passes[r]) * (front + diffuse.front[t, strip.segment, strip.row + r])
        unit.line[r] = max(unit.line[r] - lost, 0.0)
    return beam


@inline
def _has_cover(exposure: Exposure) -> bool:
    return exposure.cover.size > 0


@inline
def _beam_on_row(exposure: Exposure, unit: Unit, t: int, strip: Any, j: int, beam: float) -> float:
    """What a shadow takes from cell row `j`, after `light_line`."""
    if _has_cover(exposure) and exposure.tables[t, strip.table, FRONT_BEAM] > 0:
        return beam * unit.passes[j]
    return beam


@inline
def _third(exposure: Exposure, unit: Unit, t: int, strip: Any, third: int, j: int) -> float:
    """Diffuse light on cell row `j` in one third of a module."""
    diffuse, at = exposure.ambient.diffuse, (t, strip.thirds + third, strip.row + j)
    lost = (1 - unit.passes[j]) * diffuse.front[at] if _has_cover(exposure) else 0.0
    return diffuse.both[at] - lost


@inline
def _light_along(
    exposure: Exposure, unit: Unit, t: int, strip: Any, first: int, i: int, j: int
) -> Lanes:
    """The light on a cell of the units from `first` on, in a module whose diffuse light varies
    along its table: the parabola that has the means of its thirds, and keeps that of the whole."""
    one, other = _third(exposure, unit, t, strip, 0, j), _third(exposure, unit, t, strip, 2, j)
    slope = 0.5 * (other - one)
    bend = 0.5 * (one + other) - _third(exposure, unit, t, strip, 1, j)
    cell = 3 / (unit.along * unit.per_module)
    x = ((lanes.places() + first) * unit.along + (i + 0.5)) * cell - 1.5
    return unit.line[j] + slope * x + bend * (x * x + (cell * cell / 12 - 0.75))


@inline
def _unit_start(unit: Unit, strip: Any, place: int) -> float:
    module = np.uint32(place) // np.uint32(unit.per_module)
    return (
        strip.u0
        + module * strip.u_pitch
        + (place - module * unit.per_module) * unit.along * strip.du
    )


@inline
def _list_stretches(
    pieces: np.ndarray, unit: Unit, strip: Any, first: int, least: float, singly: bool, most: int
) -> tuple[int, int, bool]:
    """Fill ``unit.stretches`` from the unit `first` on. Unshaded ones share one lane.

    Return the unit after them, the lanes in use, and whether any needs all its columns.
    """
    listed, each, width = unit.stretches, unit.per_module, unit.along * strip.du
    lanes.store(listed, (COUNT, 0), 0.0)
    lanes.store(listed, (START, 0), _NOWHERE)
    lanes.store(listed, (STEP, 0), 0.0)
    lanes.store(listed, (WIDE, 0), width)
    used, unshaded, by_columns, per_pitch, per_width = 0, -1, False, 1 / strip.u_pitch, 1 / width
    while first < strip.modules * each and used < most:
        u, last, touched = _unit_start(unit, strip, first), first, True
        if not singly:
            reach, touched = even_reach(pieces, strip, u, width, unit.branch_rows * strip.dv, least)
            modules = int(min((reach - strip.u0) * per_pitch, strip.modules))
            more = int(min((reach - strip.u0 - modules * strip.u_pitch) * per_width, each))
            last = max(min(modules * each + more, strip.modules * each) - 1, first)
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
            listed[START, used], listed[STEP, used], listed[WIDE, used] = u, strip.du, strip.du
            by_columns = True
        else:  # the shade changes by less than a level along them, and less along one
            half = 0.5 * (_unit_start(unit, strip, last) - u)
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
    strip: Any,
    first: int,
    beam: float,
    step: float,
    even: bool,
    most: int,
) -> tuple[int, int, bool]:
    """Light at `most` so many stretches, of units whose darkest cells agree within a level.

    `step` is `merge` in W/m², and an `even` strip gets no shadows. It returns as `_list_stretches`
    does. Unless all columns are needed, the first in ``unit.grids`` stands for the others.
    """
    entry, listed = t * exposure.tables.shape[1] + strip.table, unit.stretches
    pieces = exposure.pieces[exposure.starts[entry] : exposure.starts[entry + (not even)]]
    varies = not even and difference_along(exposure.ambient, t, strip) > alike_along(exposure, step)
    least = 0.5 * half_steps(exposure, unit, strip) * step * strip.dv / max(beam, 1e-9)
    least = 0.0 if _near_obstacle(exposure, strip) else least
    stop, used, by_columns = _list_stretches(pieces, unit, strip, first, least, varies, most)
    columns, grids, shaded = unit.along if by_columns else 1, unit.grids, lanes.single(varies)
    lowest = highest = 0
    if len(pieces):
        for place in range(columns * strip.rows):
            lanes.store(grids, (place, 0), 0.0)
        lowest, highest = cover_cells(pieces, strip, listed, columns, grids)
    for j in range(strip.rows):
        light, met = lanes.single(unit.line[np.uint64(j)]), lowest <= j < highest
        if not (met or varies):
            for i in range(columns):
                lanes.store(grids, (i * strip.rows + j, 0), light)
            continue
        taken = _beam_on_row(exposure, unit, t, strip, j, beam)
        for i in range(columns):
            light = _light_along(exposure, unit, t, strip, first, i, j) if varies else light
            cover = rounded(lanes.load(grids, (i * strip.rows + j, 0))) if met else lanes.zeros()
            lanes.store(grids, (i * strip.rows + j, 0), lanes.most(light - taken * cover, 0.0))
            shaded = lanes.most(shaded, cover)
    lanes.store(listed, (SHADED, 0), shaded)
    return stop, used, by_columns


@inline
def cell_map_for(unit: Unit, by_columns: bool) -> CellMap:
    return unit.grid_cells if by_columns else unit.line_cells


@inline
def take_lane(unit: Unit, strip: Any, lane: int, by_columns: bool) -> None:
    """Put the light of one stretch in ``unit.grid``, as its `cell_map_for` take it."""
    shaded = unit.stretches[SHADED, lane] > 0
    for i in range(unit.along if by_columns else 1):
        for j in range(strip.rows):
            place = np.uint64(i * strip.rows + j)
            unit.grid[place] = unit.grids[place, lane] if shaded else unit.line[np.uint64(j)]
