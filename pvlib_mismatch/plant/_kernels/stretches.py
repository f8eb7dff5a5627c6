"""Kernels for the light on a run of modules, in stretches whose shade is nearly the same."""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline
from ...shade._kernels.cover import cell_cover
from ..block import Block, Field, StringLight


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
