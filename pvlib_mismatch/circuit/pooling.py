"""Strings in which nearly equal submodules and cells are merged, for a plant's many strings.

A branch is ruled by its darkest cells, and the others matter less the brighter they are. So its
cells are averaged in three classes by their distance from the darkest, and submodules whose
darkest cells nearly agree are averaged class by class. Mean light is conserved.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inner
from .assembly import add_cells, add_submodule, branch_span, close_branch
from .network import Network

_CLASSES = 3
_MIDDLE = 8.0  # the middle class reaches this many steps above the darkest cell


class Pool(NamedTuple):
    """The kinds of submodule met so far in one string."""

    size: np.ndarray  # of one element
    keys: np.ndarray
    counts: np.ndarray
    sums: np.ndarray  # (kinds, halves, classes, 2): of light, and of cells
    darkest: np.ndarray  # of each half of the submodule in hand
    spread: np.ndarray  # from there to its brightest cell


def allocate(submodules: int) -> Pool:
    """Room for a string of so many submodules."""
    return Pool(
        np.zeros(1, np.int64),
        np.empty(submodules, np.int64),
        np.empty(submodules),
        np.empty((submodules, 2, _CLASSES, 2)),
        np.empty(2),
        np.empty(2),
    )


@inner
def _kind(pool: Pool, key: int) -> int:
    size = pool.size[0]
    for kind in range(size - 1, -1, -1):
        if pool.keys[kind] == key:
            return kind
    pool.keys[size], pool.counts[size] = key, 0.0
    for half in range(2):
        for rank in range(_CLASSES):
            pool.sums[size, half, rank, 0] = pool.sums[size, half, rank, 1] = 0.0
    pool.size[0] += 1
    return size


@inner
def pool_module(
    net: Network, pool: Pool, light: np.ndarray, count: float, edges: np.ndarray, step: float
) -> None:
    """Add `count` modules to the pool, taking light within `step` [W/m²] as equal."""
    halves = net.state[0].halves
    for group in range(len(edges) - 1):
        for half in range(halves):
            top, bottom, left, right, _ = branch_span(net, light, edges, group, half)
            darkest, brightest = np.inf, 0.0
            for r in range(top, bottom):
                for c in range(left, right):
                    darkest, brightest = min(darkest, light[r, c]), max(brightest, light[r, c])
            pool.spread[half] = brightest - darkest
            pool.darkest[half] = pool.darkest[1] = darkest
        weak = int(pool.darkest[1] < pool.darkest[0])
        key = int(pool.darkest[weak] / step) << 36 | int(pool.darkest[1 - weak] / step) << 12
        kind = _kind(pool, key | edges[group + 1] - edges[group])
        pool.counts[kind] += count
        for half in range(halves):
            top, bottom, left, right, each = branch_span(net, light, edges, group, half)
            near = pool.darkest[half] + min(0.5 * step, 0.25 * pool.spread[half])
            middle = pool.darkest[half] + min(_MIDDLE * step, 0.6 * pool.spread[half])
            sums = pool.sums[kind, half ^ weak]
            light0 = light1 = light2 = cells0 = cells1 = 0.0
            for r in range(top, bottom):
                for c in range(left, right):
                    value = light[r, c]
                    light0 += value if value < near else 0.0
                    cells0 += 1.0 if value < near else 0.0
                    light1 += value if value < middle else 0.0
                    cells1 += 1.0 if value < middle else 0.0
                    light2 += value
            weight, cells2 = count * each, (bottom - top) * (right - left)
            sums[0, 0] += weight * light0
            sums[0, 1] += weight * cells0
            sums[1, 0] += weight * (light1 - light0)
            sums[1, 1] += weight * (cells1 - cells0)
            sums[2, 0] += weight * (light2 - light1)
            sums[2, 1] += weight * (cells2 - cells1)


@inner
def drain(net: Network, pool: Pool, device: np.ndarray) -> None:
    """Move the pool's submodules into the open string."""
    state = net.state[0]
    string = net.strings[state.strings - 1]
    for kind in range(pool.size[0]):
        for half in range(state.halves):
            first = state.cells
            for rank in range(_CLASSES):
                light, cells = pool.sums[kind, half, rank, 0], pool.sums[kind, half, rank, 1]
                if cells > 0:
                    add_cells(net, first, light / cells, cells / pool.counts[kind])
            close_branch(net, first, device, 1 / state.halves)
        one, other = state.branches - state.halves, state.branches - 1
        add_submodule(net, string, np.uint64(0), pool.counts[kind], one, other)
    pool.size[0] = 0
