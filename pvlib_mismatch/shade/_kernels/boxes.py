"""Kernels for boxes in groups of eight, as a tree has them and as a bundle's packets do."""

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline
from ..tracing.columns import HIGHEST, LOWEST
from ..tracing.packets import FAR
from .vectors import Vector, Vectors, take_bit

Box = tuple[Vector, Vector]  # its lowest and its highest corner


@inline
def top_nodes(leaves: int) -> int:
    """A bit for each node of a tree's first group from which steps of three levels reach leaves."""
    nodes = 1 << lanes.lowest_bit(leaves) % 3
    return (1 << nodes) - 1 << nodes


@inline
def next_node(group: int, waiting: int) -> tuple[int, int, int]:
    """The next node of a walk through a tree, its group, and the nodes that still wait.

    `waiting` has a bit for each node of `group` in its lowest byte, and those of the groups above
    it in the higher ones.
    """
    bit, waiting = take_bit(waiting)
    up = bit >> 3
    group >>= 3 * up
    return LANES * group + (bit & 7), group, waiting >> LANES * up


@inline
def box_at(groups: np.ndarray, k: int) -> Box:
    """The `k`-th box of all. Node n of the tree whose first group is g is the (8 g + n)-th."""
    group, j, wide = groups[np.uint64(k >> 3)], np.uint64(k & 7), np.float64
    return (
        (wide(group[LOWEST, j]), wide(group[LOWEST + 1, j]), wide(group[LOWEST + 2, j])),
        (wide(group[HIGHEST, j]), wide(group[HIGHEST + 1, j]), wide(group[HIGHEST + 2, j])),
    )


@inline
def no_box() -> Box:
    return (FAR, FAR, FAR), (-FAR, -FAR, -FAR)


@inline
def joined(one: Box, other: Box) -> Box:
    (a, b), (c, d) = one, other
    return (
        (min(a[0], c[0]), min(a[1], c[1]), min(a[2], c[2])),
        (max(b[0], d[0]), max(b[1], d[1]), max(b[2], d[2])),
    )


@inline
def put_box(groups: np.ndarray, k: int, lows: Vectors, highs: Vectors, shift: Vector) -> None:
    """Make the `k`-th box the one around eight with these corners, moved by `shift`."""
    group, j = groups[np.uint64(k >> 3)], np.uint64(k & 7)
    for x in range(3):
        group[LOWEST + x, j] = lanes.smallest(lows[x]) + shift[x]
        group[HIGHEST + x, j] = lanes.largest(highs[x]) + shift[x]


@inline
def _apart(groups: np.ndarray, group: int, x: int, box: Box) -> lanes.Lanes:
    above = lanes.load(groups, (group, LOWEST + x, 0)) - box[1][x]
    return lanes.most(above, box[0][x] - lanes.load(groups, (group, HIGHEST + x, 0)))


@inline
def touching(groups: np.ndarray, group: int, box: Box) -> int:
    """A bit for each of a group's boxes that touches `box`."""
    gap = lanes.most(_apart(groups, group, 0, box), _apart(groups, group, 1, box))
    return lanes.bits_where(lanes.most(gap, _apart(groups, group, 2, box)) <= 0)


@inline
def all_touching(groups: np.ndarray, count: int, box: Box) -> int:
    """The same for the groups that hold the first `count` boxes."""
    bits = 0
    for group in range((count + LANES - 1) >> 3):
        bits |= touching(groups, group, box) << LANES * group
    return bits
