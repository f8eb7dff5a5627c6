"""Strings in which nearly equal submodules and cells are merged, for a plant's many strings.

A branch is ruled by its darkest cells, and the others matter less the brighter they are. So its
cells are averaged in three classes by their distance from the darkest, and submodules whose
darkest cells nearly agree are averaged class by class.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, inner
from ..network import Network
from .assembly import add_cells, add_submodule, branch_span, close_branch

_CLASSES = 3
_MIDDLE = 8.0  # the middle class reaches this many steps above the darkest cell
_GENTLE = 0.03  # relative spread below which no cell of a branch limits its current
_LEAN = 0.25  # standard deviations; chosen to cancel the bias in yearly energy


class Pool(NamedTuple):
    """The kinds of submodule met so far in one string."""

    size: np.ndarray  # of one element
    keys: np.ndarray
    counts: np.ndarray
    sums: np.ndarray  # (kinds, halves, classes, 3): of cells, of light, and of its square
    halves: np.ndarray  # (halves, cells): the light on the submodule in hand


def allocate(submodules: int, cells: int) -> Pool:
    """Room for a string of so many submodules, of at most so many cells in series."""
    return Pool(
        np.zeros(1, np.int64),
        np.empty(submodules, np.int64),
        np.empty(submodules),
        np.empty((submodules, 2, _CLASSES, 3)),
        np.empty((2, cells)),
    )


@inline
def _kind(pool: Pool, key: int) -> int:
    size = pool.size[0]
    for kind in range(size - 1, -1, -1):
        if pool.keys[kind] == key:
            return kind
    pool.keys[size], pool.counts[size] = key, 0.0
    for half in range(2):
        for rank in range(_CLASSES):
            for moment in range(3):
                pool.sums[size, half, rank, moment] = 0.0
    pool.size[0] += 1
    return size


@inline
def _gather(light: np.ndarray, span: Any, out: np.ndarray) -> tuple[float, float]:
    """Copy a branch's light to `out`; return its least and its greatest."""
    top, bottom, left, right, _ = span
    darkest, brightest, k = np.inf, 0.0, 0
    for c in range(left, right):
        for r in range(top, bottom):
            value = out[np.uint64(k)] = light[np.uint64(r), np.uint64(c)]
            darkest = value if value < darkest else darkest
            brightest = value if value > brightest else brightest
            k += 1
    return max(darkest, 0.0), brightest


@inline
def _classify(
    light: np.ndarray, extremes: tuple[float, float], step: float, weight: float, sums: np.ndarray
) -> None:
    darkest, spread = extremes[0], extremes[1] - extremes[0]
    near = darkest + min(0.5 * step, 0.25 * spread)
    middle = darkest + min(_MIDDLE * step, 0.6 * spread)
    cells0 = cells1 = light0 = light1 = light2 = square0 = square1 = square2 = 0.0
    for value in light:
        in0, in1, square = np.float64(value < near), np.float64(value < middle), value * value
        cells0, cells1 = cells0 + in0, cells1 + in1
        light0, light1, light2 = light0 + in0 * value, light1 + in1 * value, light2 + value
        square0, square1, square2 = square0 + in0 * square, square1 + in1 * square, square2 + square
    moments = (
        (cells0, cells1, float(len(light))),
        (light0, light1, light2),
        (square0, square1, square2),
    )
    for moment, (to_near, to_middle, every) in enumerate(moments):
        sums[0, moment] += weight * to_near
        sums[1, moment] += weight * (to_middle - to_near)
        sums[2, moment] += weight * (every - to_middle)


@inner
def pool_module(
    net: Network, pool: Pool, light: np.ndarray, count: float, edges: np.ndarray, step: float
) -> None:
    """Add `count` modules to the pool, taking light within `step` [W/m²] as equal."""
    half_cut = net.state[0].halves == 2
    for group in range(len(edges) - 1):
        span = branch_span(net, light, edges, group, 0)
        cells, weight = (span[1] - span[0]) * (span[3] - span[2]), count * span[4]
        one = other = _gather(light, span, pool.halves[0])
        if half_cut:
            other = _gather(light, branch_span(net, light, edges, group, 1), pool.halves[1])
        weak = int(other[0] < one[0])
        key = int(min(one[0], other[0]) / step) << 36 | int(max(one[0], other[0]) / step) << 12
        kind = _kind(pool, key | edges[group + 1] - edges[group])
        pool.counts[kind] += count
        _classify(pool.halves[0, :cells], one, step, weight, pool.sums[kind, weak])
        if half_cut:
            _classify(pool.halves[1, :cells], other, step, weight, pool.sums[kind, 1 - weak])


@inline
def _add_classes(net: Network, sums: np.ndarray, submodules: float) -> None:
    """Add a pooled branch's cells, with the mismatch that averaging each class would hide."""
    cells = light = squares = between = 0.0
    for rank in range(_CLASSES):
        cells, light, squares = (
            cells + sums[rank, 0],
            light + sums[rank, 1],
            squares + sums[rank, 2],
        )
        between += sums[rank, 1] ** 2 / max(sums[rank, 0], 1e-300)
    mean, first = light / cells, net.state[0].cells
    variance, between = squares / cells - mean**2, between / cells - mean**2
    gentle = variance < (_GENTLE * mean) ** 2
    stretch = (
        min(math.sqrt(variance / between), 2.0)
        if gentle and variance > between > 1e-10 * mean**2
        else 1.0
    )
    for rank in range(_CLASSES):
        if sums[rank, 0] > 0:
            level = sums[rank, 1] / sums[rank, 0]
            if gentle:  # the loss goes with the variance, so that is kept
                level = mean + stretch * (level - mean)
            elif rank == 0:  # the darker cells of the darkest class set the current
                level -= _LEAN * math.sqrt(max(sums[0, 2] / sums[0, 0] - level**2, 0.0))
            add_cells(net, first, level, sums[rank, 0] / submodules)


@inner
def drain(net: Network, pool: Pool, device: np.ndarray) -> None:
    """Move the pool's submodules into the open string."""
    state = net.state[0]
    string = net.strings[state.strings - 1]
    for kind in range(pool.size[0]):
        for half in range(state.halves):
            first = state.cells
            _add_classes(net, pool.sums[kind, half], pool.counts[kind])
            close_branch(net, first, device, 1 / state.halves)
        one, other = state.branches - state.halves, state.branches - 1
        add_submodule(net, string, np.uint64(0), pool.counts[kind], one, other)
    pool.size[0] = 0
