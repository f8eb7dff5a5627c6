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

    Each cut is along the axis that leaves the smallest boxes.
    """
    count = len(lowest)
    if not count:
        return Tree(np.empty((0, 6, LANES)), np.zeros(1, np.int64), np.empty(0, np.int64))
    leaves = min(1 << ((count - 1) // most).bit_length(), _MOST_LEAVES)
    boxes, items = np.zeros((max(2 * leaves, LANES), 6)), np.arange(count)
    ranks = [np.argsort(np.argsort(middle, kind="stable")) for middle in (lowest + highest).T]
    nodes = 1
    while True:
        starts = np.arange(nodes + 1) * count // nodes
        level = boxes[nodes : 2 * nodes]
        low, high = _bounds(lowest, highest, items, starts[:-1])
        level[:, LOWEST:HIGHEST], level[:, HIGHEST:] = low, high
        if nodes == leaves:
            level[np.diff(starts) == 0] = np.repeat([_FAR, -_FAR], 3)  # no ray enters these
            return Tree(boxes.reshape(-1, LANES, 6).transpose(0, 2, 1).copy(), starts, items)
        node = np.repeat(np.arange(nodes), np.diff(starts))
        orders = np.array([items[np.argsort(node * count + rank[items])] for rank in ranks])
        nodes *= 2
        halves = np.arange(nodes) * count // nodes
        areas = [_area(*_bounds(lowest, highest, order, halves)) for order in orders]
        best = np.reshape(areas, (len(orders), -1, 2)).sum(axis=2).argmin(axis=0)
        items = orders[best[node], np.arange(count)]


def _bounds(
    lowest: np.ndarray, highest: np.ndarray, items: np.ndarray, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return np.minimum.reduceat(lowest[items], firsts), np.maximum.reduceat(highest[items], firsts)


def _area(lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Half a box's surface, with which the share of rays that enter it grows."""
    size = highest - lowest
    return np.asarray((size * np.roll(size, 1, axis=1)).sum(axis=1))
