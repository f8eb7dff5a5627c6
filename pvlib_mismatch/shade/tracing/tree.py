"""A tree of bounding boxes, in which node i has the children 2i and 2i + 1.

Boxes are kept in groups of eight, which a ray meets at once. Group i holds the nodes from 8i on,
and these are what lies three levels below node i.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES
from .columns import HIGHEST, LOWEST

_FAR = 1e30
_MOST_LEAVES = 2**22  # a walk keeps a byte for every third level, in one integer


class Tree(NamedTuple):
    """Leaf k holds ``items[starts[k]:starts[k + 1]]``, and its box is the (leaves + k)-th."""

    groups: np.ndarray
    starts: np.ndarray
    items: np.ndarray


def grow(lowest: np.ndarray, highest: np.ndarray, most: int) -> Tree:
    """Halve the items with these corners until no leaf holds more than `most`.

    Each cut is along the axis that promises the smallest boxes.
    """
    count = len(lowest)
    if not count:
        return Tree(np.empty((0, 6, LANES)), np.zeros(1, np.int64), np.empty(0, np.int64))
    leaves = min(1 << ((count - 1) // most).bit_length(), _MOST_LEAVES)
    boxes, items = np.zeros((max(2 * leaves, LANES), 6)), np.arange(count)
    lowest, highest = lowest.T.copy(), highest.T.copy()
    orders = np.argsort(lowest + highest, axis=1, kind="stable")
    ranks, nodes = np.argsort(orders, axis=1), 1
    while True:
        starts = np.arange(nodes + 1) * count // nodes
        level, sizes = boxes[nodes : 2 * nodes], np.diff(starts)
        lows, highs = lowest.take(items, axis=1), highest.take(items, axis=1)
        low, high = (
            np.minimum.reduceat(lows, starts[:-1], 1),
            np.maximum.reduceat(highs, starts[:-1], 1),
        )
        level[:, LOWEST:HIGHEST], level[:, HIGHEST:] = low.T, high.T
        if nodes == leaves:
            level[sizes == 0] = np.repeat([_FAR, -_FAR], 3)  # no ray enters these
            return Tree(boxes.reshape(-1, LANES, 6).transpose(0, 2, 1).copy(), starts, items)
        # The share of rays that enter a box grows with its surface. A cut halves only what the box
        # has beyond the size of its items.
        size, typical = high - low, np.add.reduceat(highs - lows, starts[:-1], 1) / sizes
        axis = ((size - typical) * (size.sum(axis=0) - size)).argmax(axis=0)
        row, node = np.repeat(axis * count, sizes), np.repeat(np.arange(nodes) * count, sizes)
        items = orders.take(row + np.sort(node + ranks.take(row + items)) - node)
        nodes *= 2
