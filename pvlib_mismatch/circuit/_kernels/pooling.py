"""Strings in which nearly equal submodules and cells are merged, for a plant's many strings.

Submodules whose darkest cells nearly agree, in light and in number, are bypassed at nearly the same
current. Below it their cells are simply in series, so only the distribution of their light counts.
It is split into the cells near the darkest, which set the current, those a little brighter, and the
rest. Each class is replaced by its two-point Gauss quadrature: two cells with the same mean,
variance and skewness.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, inner
from ...module.topology import Topology
from ..cell_map import CellMap
from ..network import Network, record
from .assembly import add_cells, add_submodule, close_branch, scramble

# A cell's thermal voltage over its voltage at maximum power, for silicon. The diode equation
# makes this also the share by which its photocurrent exceeds its current there.
HEADROOM = 1 / 20
_NEAR = 0.3  # of a branch's range of light: the most that its darkest class spans
_MIDDLE = 3.0  # the middle class spans this many merging steps
_TIE = 1e-6  # light that differs by less than this share differs by rounding alone

_STATE = record("merge negligible", "kinds")
_KIND = record("count", "branches", unsigned="key")
# Sums over cells of the powers 0 to 3 of their light above `origin`.
_SUMS = record(
    "origin cells light square cube near_cells near_light near_square near_cube "
    "middle_cells middle_light middle_square middle_cube"
)
_EXTREMES = record("darkest brightest near rank", "branch")

Moments = tuple[float, float, float, float]  # cells, mean, variance and third central moment


class Pool(NamedTuple):
    """The kinds of submodule met so far in one string."""

    state: np.ndarray
    kinds: np.ndarray
    sums: np.ndarray  # (kinds, branches from the darkest on)
    extremes: np.ndarray  # of the branches of the submodule in hand


def allocate(wiring: Topology, modules: int, merge: float, negligible: float) -> Pool:
    """Room for a string. Uneven light that costs less than the share `negligible` is averaged."""
    submodules = modules * wiring.diodes
    return Pool(
        np.array([(merge, negligible, 0)], _STATE),
        np.empty(submodules, _KIND),
        np.empty((submodules, wiring.branches), _SUMS),
        np.empty(wiring.branches, _EXTREMES),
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
        sums = pool.sums[size, b]
        sums.origin = pool.extremes[b].darkest
        sums.cells = sums.light = sums.square = sums.cube = 0.0
        sums.near_cells = sums.near_light = sums.near_square = sums.near_cube = 0.0
        sums.middle_cells = sums.middle_light = sums.middle_square = sums.middle_cube = 0.0
    pool.state[0].kinds += 1
    return size


@inline
def _rank_branches(pool: Pool, cells: CellMap, light: np.ndarray, group: Any) -> None:
    """Fill ``pool.extremes`` with a group's branches, darkest first."""
    for b in range(group.first, group.stop):
        darkest, brightest, total = np.inf, 0.0, 0.0
        for k in range(cells.branches[b].first, cells.branches[b].stop):
            value = light[cells.samples[np.uint64(k)].place]
            darkest = value if value < darkest else darkest
            brightest = value if value > brightest else brightest
            total += value
        slot, rank = b - group.first, darkest + _TIE * total
        while slot > 0 and pool.extremes[slot - 1].rank > rank:
            pool.extremes[slot] = pool.extremes[slot - 1]
            slot -= 1
        entry = pool.extremes[slot]
        entry.darkest, entry.brightest = max(darkest, 0.0), brightest
        entry.rank, entry.branch = rank, b


@inline
def _sum_branch(
    cells: CellMap, light: np.ndarray, branch: Any, near: float, count: float, sums: Any
) -> None:
    """Add `count` such branches to `sums`; cells with less light than `near` are the darkest."""
    origin = sums.origin
    first = second = third = near_cells = near_first = near_second = near_third = 0.0
    for k in range(branch.first, branch.stop):
        sample = cells.samples[np.uint64(k)]
        value = light[sample.place]
        above, is_near = value - origin, np.float64(value < near)
        linear = sample.weight * above
        square = linear * above
        cube = square * above
        first, second, third = first + linear, second + square, third + cube
        near_cells += is_near * sample.weight
        near_first += is_near * linear
        near_second += is_near * square
        near_third += is_near * cube
    sums.cells += count * branch.cells
    sums.light += count * first
    sums.square += count * second
    sums.cube += count * third
    sums.near_cells += count * near_cells
    sums.near_light += count * near_first
    sums.near_square += count * near_second
    sums.near_cube += count * near_third


@inline
def _sum_middle(
    cells: CellMap, light: np.ndarray, entry: Any, middle: float, count: float, sums: Any
) -> None:
    """Add to `sums` the cells of `count` branches with light from ``entry.near`` to `middle`."""
    branch, near = cells.branches[entry.branch], entry.near
    for k in range(branch.first, branch.stop):
        sample = cells.samples[np.uint64(k)]
        if near <= light[sample.place] < middle:
            weight, above = count * sample.weight, light[sample.place] - sums.origin
            sums.middle_cells += weight
            sums.middle_light += weight * above
            sums.middle_square += weight * above**2
            sums.middle_cube += weight * above**3


@inline
def _darkest_class(cells: CellMap, light: np.ndarray, branch: Any, near: float) -> int:
    """Class the number of a branch's cells with less light than `near`: 1, 2-3, 4-7 or more.

    Their shunts pass extra current until the diode opens, and the fewer they are, the more.
    """
    count = 0.0
    for k in range(branch.first, branch.stop):
        sample = cells.samples[np.uint64(k)]
        count += sample.weight * (light[sample.place] < near)
        if count >= 8:
            return 3
    return int(count >= 2) + int(count >= 4)


@inner
def pool_module(pool: Pool, cells: CellMap, light: np.ndarray, count: float, lit: float) -> None:
    """Add `count` modules to the pool of a string whose sunlit cells get `lit` [W/m²]."""
    merge = pool.state[0].merge
    for g in range(len(cells.groups)):
        group = cells.groups[g]
        branches, key = group.stop - group.first, np.uint64(0)
        _rank_branches(pool, cells, light, group)
        for b in range(branches):
            entry = pool.extremes[b]
            branch, spread = cells.branches[entry.branch], entry.brightest - entry.darkest
            entry.near = entry.darkest + max(min(merge * entry.darkest, _NEAR * spread), _TIE * lit)
            # Levels are `merge` apart in full light, and closer in the shade, where less is more.
            level = 4 * math.floor(2 * (math.sqrt(entry.darkest / lit) - 1) / merge + 0.5)
            level += _darkest_class(cells, light, branch, entry.near) if spread > merge * lit else 3
            key = scramble(key + np.uint64(level * 65536 + branch.cells))
        kind = _kind(pool, key, branches)
        pool.kinds[kind].count += count
        for b in range(branches):
            entry = pool.extremes[b]
            branch = cells.branches[entry.branch]
            _sum_branch(cells, light, branch, entry.near, count, pool.sums[kind, b])
            spread = entry.brightest - entry.darkest
            if spread > merge * lit:
                middle = entry.darkest + min(_MIDDLE * merge * lit, 2 * _NEAR * spread)
                _sum_middle(cells, light, entry, middle, count, pool.sums[kind, b])


@inline
def _moments(origin: float, cells: float, light: float, square: float, cube: float) -> Moments:
    each = 1 / cells
    mean = light * each
    variance = square * each - mean**2
    return cells, origin + mean, variance, cube * each - mean * (3 * variance + mean**2)


@inline
def _add_class(net: Network, first: int, moments: Moments, count: float, harmless: float) -> None:
    """Add a class of `count` branches as one cell, or as two if its variance is over `harmless`."""
    cells, mean, variance, third = moments
    if not variance > harmless + _TIE**2:
        add_cells(net, first, mean, cells / count)
        return
    middle = 0.5 * third / variance
    half = math.sqrt(middle**2 + variance)
    darker = 0.5 * (1 + middle / half)
    add_cells(net, first, mean + middle - half, darker * cells / count)
    add_cells(net, first, mean + middle + half, (1 - darker) * cells / count)


@inline
def _harmless(negligible: float, share: float, headroom: float) -> float:
    """The variance of light at which a `share` of the cells loses a `negligible` share of power.

    A cell's voltage goes with the logarithm of its `headroom`, the light that its current leaves
    unused. So a variance costs it variance / (2 headroom²) thermal voltages.
    """
    return 2 * headroom**2 * negligible / (HEADROOM * share)


@inline
def _add_brighter(
    net: Network,
    first: int,
    moments: Moments,
    count: float,
    total: float,
    used: float,
    negligible: float,
) -> None:
    """Add a class of a branch's `total` cells, whose current uses the light `used` at most."""
    cells, mean, _, _ = moments
    _add_class(net, first, moments, count, _harmless(negligible, cells / total, mean - used))


@inline
def _add_branch(net: Network, sums: Any, count: float, negligible: float) -> None:
    """Add the cells that stand for `count` pooled branches."""
    first = net.state[0].cells
    every = _moments(sums.origin, sums.cells, sums.light, sums.square, sums.cube)
    cells, mean, variance, _ = every
    # Two cells miss only the fourth-order term, which is about the square of the second-order one.
    gentle = variance**2 < (HEADROOM * mean) ** 2 * _harmless(negligible, 1.0, HEADROOM * mean)
    if gentle or sums.near_cells == cells:
        _add_class(net, first, every, count, _harmless(negligible, 1.0, HEADROOM * mean))
        return
    near = _moments(sums.origin, sums.near_cells, sums.near_light, sums.near_square, sums.near_cube)
    rest = _moments(
        sums.origin,
        cells - sums.near_cells - sums.middle_cells,
        sums.light - sums.near_light - sums.middle_light,
        sums.square - sums.near_square - sums.middle_square,
        sums.cube - sums.near_cube - sums.middle_cube,
    )
    share, darkest = sums.near_cells / cells, near[1]
    # The fewer the cells that limit the current, the closer it comes to their photocurrent.
    headroom = HEADROOM * share * darkest
    _add_class(net, first, near, count, _harmless(negligible, share, headroom))
    _add_brighter(net, first, rest, count, cells, darkest - headroom, negligible)
    if sums.middle_cells > 0:
        middle = _moments(
            sums.origin, sums.middle_cells, sums.middle_light, sums.middle_square, sums.middle_cube
        )
        _add_brighter(net, first, middle, count, cells, darkest - headroom, negligible)


@inner
def add_pooled(net: Network, pool: Pool, device: np.ndarray) -> None:
    """Move the pool's submodules into the open string."""
    state = net.state[0]
    string = net.strings[state.strings - 1]
    for k in range(pool.state[0].kinds):
        kind, first_branch = pool.kinds[k], state.branches
        for b in range(kind.branches):
            first = state.cells
            _add_branch(net, pool.sums[k, b], kind.count, pool.state[0].negligible)
            close_branch(net, first, device, 1 / kind.branches)
        add_submodule(net, string, kind.key, kind.count, first_branch)
    pool.state[0].kinds = 0
