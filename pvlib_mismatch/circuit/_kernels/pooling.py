"""Strings in which nearly equal submodules and cells are merged, for a plant's many strings.

Submodules whose darkest cells nearly agree, in light and in number, are bypassed at nearly the same
current. Below it their cells are simply in series, so only the distribution of their light counts.
It is split into the cells near the darkest, which set the current, those a little brighter, and the
rest. The pool keeps each class's moments, of which `pooled_cells` makes cells.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import LANES, aligned
from ..._numba import lanes
from ..._numba.jit import inline, inner
from ..._numba.lanes import Lanes
from ...module.wiring import Topology
from ..cell_map import CellMap
from ..network import record
from .assembly import scramble

_NEAR = 0.3  # of a branch's range of light: the most that its darkest class spans
_MIDDLE = 3.0  # the middle class spans this many merging steps
TIE = 1e-6  # light that differs by less than this share differs by rounding alone

_STATE = record("merge negligible", "kinds")
_KIND = record("count", "branches", unsigned="key")
# Sums over a class of cells of the powers 0 to 3 of their light.
_SUMS = record("cells light square cube")
DARK, BETWEEN, BRIGHT = range(3)
# What is noted of a branch in hand, after the four sums of each class.
_RANK, _LEVEL, _SLOT = range(12, 15)

Sums = tuple[Lanes, Lanes, Lanes, Lanes]  # as in `_SUMS`


class Pool(NamedTuple):
    """The kinds of submodule met so far in one string."""

    state: np.ndarray
    kinds: np.ndarray
    sums: np.ndarray  # (kinds, branches from the darkest on, classes)
    in_hand: np.ndarray  # (branches, notes, lanes): a submodule of each module being added


def allocate(kinds: Sequence[Topology], modules: int, merge: float, negligible: float) -> Pool:
    """Room for a string. Uneven light that costs less than the share `negligible` is averaged."""
    submodules = modules * max(wiring.diodes for wiring in kinds)
    branches = max(wiring.branches for wiring in kinds)
    return Pool(
        np.array([(merge, negligible, 0)], _STATE),
        np.empty(submodules, _KIND),
        np.empty((submodules, branches, 3), _SUMS),
        aligned((branches, _SLOT + 1, LANES), float),
    )


@inline
def _kind(pool: Pool, key: Any, branches: int) -> int:
    """The index of the kind with this key, which is begun if it is new."""
    size = pool.state[0].kinds
    for k in range(size - 1, -1, -1):
        if pool.kinds[k].key == key:
            return k
    kind = pool.kinds[size]
    kind.key, kind.count, kind.branches = key, 0.0, branches
    for b in range(branches):
        for c in range(3):
            sums = pool.sums[size, b, c]
            sums.cells = sums.light = sums.square = sums.cube = 0.0
    pool.state[0].kinds += 1
    return size


@inline
def _plus(sums: Sums, cells: Lanes, above: Lanes) -> Sums:
    light, square = cells * above, above * above
    return sums[0] + cells, sums[1] + light, sums[2] + cells * square, sums[3] + light * square


@inline
def _note(notes: np.ndarray, row: int, sums: Sums, origin: Lanes, count: Lanes) -> None:
    """Note `count` times these sums of light above `origin`, as sums of the light itself."""
    cells, light, square = count * sums[0], count * sums[1], count * sums[2]
    whole = light + origin * cells
    lanes.store(notes, (4 * row, 0), cells)
    lanes.store(notes, (4 * row + 1, 0), whole)
    lanes.store(notes, (4 * row + 2, 0), square + origin * (light + whole))
    cube = count * sums[3] + origin * (3 * square + origin * (2 * light + whole))
    lanes.store(notes, (4 * row + 3, 0), cube)


@inline
def _extremes(cells: CellMap, light: np.ndarray, branch: Any) -> tuple[Lanes, Lanes, Lanes]:
    """The least, the most and the sum of the light on a branch's samples."""
    darkest, brightest, total = lanes.single(math.inf), lanes.zeros(), lanes.zeros()
    for k in range(np.uint64(branch.first), np.uint64(branch.stop)):
        value = lanes.load(light, (cells.samples[k].place, 0))
        darkest, brightest = lanes.least(value, darkest), lanes.most(value, brightest)
        total += value
    return darkest, brightest, total


@inline
def _class_sums(
    cells: CellMap, light: np.ndarray, branch: Any, bounds: tuple[Lanes, Lanes, Lanes, Lanes]
) -> tuple[Sums, Sums, Sums]:
    """Over the classes between these `bounds`: about the first, and for the brightest the last."""
    darkest, near, middle, brightest = bounds
    dark = between = bright = lanes.zeros(), lanes.zeros(), lanes.zeros(), lanes.zeros()
    for k in range(np.uint64(branch.first), np.uint64(branch.stop)):
        value = lanes.load(light, (cells.samples[k].place, 0))
        weight = lanes.single(cells.samples[k].weight)
        darker = lanes.where(value < near, weight, 0.0)
        dimmer = lanes.where(value < middle, weight, 0.0)
        dark = _plus(dark, darker, value - darkest)
        between = _plus(between, dimmer - darker, value - darkest)
        bright = _plus(bright, weight - dimmer, value - brightest)
    return dark, between, bright


@inline
def _class_of(cells: Lanes) -> Lanes:
    """Class a number of dark cells from 0 to 3: one, two or three, four to seven, or more.

    Their shunts pass extra current until the diode opens, and the fewer they are, the more.
    """
    few = lanes.where(cells < 2, lanes.zeros(), 1.0)
    return lanes.where(cells < 4, few, lanes.where(cells < 8, lanes.single(2), 3.0))


@inline
def _sum_branch(
    cells: CellMap,
    light: np.ndarray,
    branch: Any,
    count: Lanes,
    lit: float,
    merge: Lanes,
    half_steps: Lanes,
    notes: np.ndarray,
) -> None:
    """Fill `notes` with the classes of `count` such branches, their rank and their level."""
    darkest, brightest, total = _extremes(cells, light, branch)
    spread = brightest - darkest
    uneven = spread > merge * lit
    # Wider levels do not widen the darkest class: its cells set the current.
    near = merge * lanes.least(2 / half_steps, 1.0) * darkest
    near = darkest + lanes.most(lanes.least(near, _NEAR * spread), TIE * lit)
    middle = lanes.where(uneven, lanes.least(_MIDDLE * lit * merge, 2 * _NEAR * spread), 0.0)
    middle = lanes.most(darkest + middle, near)
    dark, between, bright = _class_sums(cells, light, branch, (darkest, near, middle, brightest))
    _note(notes, DARK, dark, darkest, count)
    _note(notes, BETWEEN, between, darkest, count)
    _note(notes, BRIGHT, bright, brightest, count)
    # Levels are `merge` apart in full light, and closer in the shade, where less is more.
    steps = lanes.floor(2 * (lanes.sqrt(darkest / lit) - 1) / merge + 0.5)
    level = 4 * half_steps * steps + lanes.where(uneven, _class_of(dark[0]), 3.0)
    # In the finest steps, the cells that are hardly brighter count as well.
    dim = lanes.where(uneven & (half_steps < 2), _class_of(dark[0] + between[0]), 3.0)
    lanes.store(notes, (_LEVEL, 0), (lanes.double(level) * 4 + dim) * 65536 + branch.cells)
    lanes.store(notes, (_RANK, 0), darkest + TIE * lanes.double(total))


@inline
def _sort_branches(in_hand: np.ndarray, branches: int) -> None:
    """Give each branch its slot, the darkest first."""
    for b in range(branches):
        rank, slot = lanes.load(in_hand, (b, _RANK, 0)), lanes.double(0.0)
        for other in range(branches):
            theirs = lanes.load(in_hand, (other, _RANK, 0))
            slot = lanes.where(theirs <= rank if other < b else theirs < rank, slot + 1, slot)
        lanes.store(in_hand, (b, _SLOT, 0), slot)


@inline
def _join_kind(pool: Pool, branches: int, lane: Any, count: float) -> None:
    """Add the submodule in one lane of ``pool.in_hand`` to its kind."""
    key = np.uint64(0)
    for b in range(np.uint64(branches)):
        notes = pool.in_hand[b]
        key += scramble(np.uint64(int(notes[_LEVEL, lane] * branches + notes[_SLOT, lane])))
    kind = np.uint64(_kind(pool, key, branches))
    pool.kinds[kind].count += count
    for b in range(np.uint64(branches)):
        notes = pool.in_hand[b]
        for c in range(3):
            sums = pool.sums[kind, np.uint64(int(notes[_SLOT, lane])), c]
            sums.cells += notes[4 * c, lane]
            sums.light += notes[4 * c + 1, lane]
            sums.square += notes[4 * c + 2, lane]
            sums.cube += notes[4 * c + 3, lane]


@inner
def pool_modules(
    pool: Pool,
    cells: CellMap,
    light: np.ndarray,
    used: int,
    counts: Lanes,
    lit: float,
    half_steps: Lanes,
) -> None:
    """Add the modules in the `used` lanes of `light` to the pool, each so many times.

    The string's sunlit cells get `lit` [W/m²]. Each module is merged in levels that lie so many
    `half_steps` of the pool's `merge` apart.
    """
    merge = 0.5 * pool.state[0].merge * half_steps
    for g in range(np.uint64(len(cells.groups))):
        group = cells.groups[g]
        branches = group.stop - group.first
        for b in range(branches):
            branch, notes = cells.branches[np.uint64(group.first + b)], pool.in_hand[np.uint64(b)]
            _sum_branch(cells, light, branch, counts, lit, merge, half_steps, notes)
        _sort_branches(pool.in_hand, branches)
        for lane in range(np.uint64(used)):
            _join_kind(pool, branches, lane, lanes.lane(counts, lane))
