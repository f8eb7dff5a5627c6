"""A tree of bounding boxes, in which node i has the children 2i and 2i + 1."""

from typing import NamedTuple

import numpy as np

from .columns import HIGHEST, LOWEST, SPLIT

_SLACK = 1e-6  # [m] keeps a flat item inside its box


class Tree(NamedTuple):
    """Leaf k holds ``items[starts[k]:starts[k + 1]]``, and its box is the (leaves + k)-th."""

    boxes: np.ndarray
    starts: np.ndarray
    items: np.ndarray


def grow(lowest: np.ndarray, highest: np.ndarray, least: int) -> Tree:
    """Halve the items with these corners until a leaf holds `least`, or up to twice as many.

    Each cut is along the axis that leaves the smallest boxes.
    """
    count = len(lowest)
    if not count:
        return Tree(np.empty((0, SPLIT + 1)), np.zeros(1, np.int64), np.empty(0, np.int64))
    leaves = 1 << max(count // least, 1).bit_length() - 1
    boxes, items = np.zeros((2 * leaves, SPLIT + 1)), np.arange(count)
    ranks = [np.argsort(np.argsort(middle, kind="stable")) for middle in (lowest + highest).T]
    nodes = 1
    while True:
        starts = np.arange(nodes + 1) * count // nodes
        level = boxes[nodes : 2 * nodes]
        low, high = _bounds(lowest, highest, items, starts[:-1])
        level[:, LOWEST:HIGHEST], level[:, HIGHEST:SPLIT] = low - _SLACK, high + _SLACK
        if nodes == leaves:
            return Tree(boxes, starts, items)
        node = np.repeat(np.arange(nodes), np.diff(starts))
        orders = np.array([items[np.argsort(node * count + rank[items])] for rank in ranks])
        nodes *= 2
        halves = np.arange(nodes) * count // nodes
        areas = [_area(*_bounds(lowest, highest, order, halves)) for order in orders]
        best = np.reshape(areas, (len(orders), -1, 2)).sum(axis=2).argmin(axis=0)
        level[:, SPLIT], items = best, orders[best[node], np.arange(count)]


def _bounds(
    lowest: np.ndarray, highest: np.ndarray, items: np.ndarray, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return np.minimum.reduceat(lowest[items], firsts), np.maximum.reduceat(highest[items], firsts)


def _area(lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Half a box's surface, with which the share of rays that enter it grows."""
    size = highest - lowest
    return np.asarray((size * np.roll(size, 1, axis=1)).sum(axis=1))
