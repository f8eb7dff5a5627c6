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
    """Halve the items with these corners until a leaf holds `least`, or up to twice as many."""
    count = len(lowest)
    if not count:
        return Tree(np.empty((0, SPLIT + 1)), np.zeros(1, np.int64), np.empty(0, np.int64))
    leaves = 1 << max(count // least, 1).bit_length() - 1
    boxes, items, middles = np.zeros((2 * leaves, SPLIT + 1)), np.arange(count), lowest + highest
    nodes = 1
    while True:
        starts = np.arange(nodes + 1) * count // nodes
        level = boxes[nodes : 2 * nodes]
        level[:, LOWEST:HIGHEST] = np.minimum.reduceat(lowest[items], starts[:-1]) - _SLACK
        level[:, HIGHEST:SPLIT] = np.maximum.reduceat(highest[items], starts[:-1]) + _SLACK
        if nodes == leaves:
            return Tree(boxes, starts, items)
        ends = (each.reduceat(middles[items], starts[:-1]) for each in (np.maximum, np.minimum))
        level[:, SPLIT] = axis = np.subtract(*ends).argmax(axis=1)
        node = np.repeat(np.arange(nodes), np.diff(starts))
        items = items[np.lexsort((middles[items, axis[node]], node))]
        nodes *= 2
