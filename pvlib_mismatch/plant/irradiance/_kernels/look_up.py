"""Kernels that read evenly spaced tables, and the light along a module."""

from typing import Any

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline
from ...arrays import Ambient


@inline
def along(nodes: int, share: float) -> tuple[int, float]:
    """The node before `share` of the way along evenly spaced nodes, and the rest of the way."""
    place = share * (nodes - 1)
    node = min(max(int(place), 0), nodes - 2)
    return node, place - node


@inline
def look_up(table: np.ndarray, share: float) -> float:
    """The value `share` of the way along evenly spaced ones."""
    node, rest = along(len(table), share)
    return table[node] + rest * (table[node + 1] - table[node])


@inline
def each_along(nodes: int, share: lanes.Lanes) -> tuple[lanes.Lanes, lanes.Lanes]:
    """`along` for lanes. Even a NaN has a node."""
    place = share * (nodes - 1)
    node = lanes.least(lanes.most(lanes.floor(place), 0), nodes - 2)
    return node, place - node


@inline
def between(table: np.ndarray, node: lanes.Lanes, rest: lanes.Lanes) -> lanes.Lanes:
    """The values `rest` of the way from these nodes, counted through all rows, to the next."""
    one, other = lanes.pairs(table, node)
    return one + rest * (other - one)


@inline
def difference_along(ambient: Ambient, t: int, strip: Any) -> float:
    """The most that light differs between the thirds of a strip's module; 0 if it has none."""
    if strip.thirds < 0:
        return 0.0
    most, both = lanes.zeros(), ambient.diffuse.both
    for r in range(strip.row // LANES * LANES, strip.row + strip.rows, LANES):
        a, b = lanes.load(both, (t, strip.thirds, r)), lanes.load(both, (t, strip.thirds + 1, r))
        c, row = lanes.load(both, (t, strip.thirds + 2, r)), lanes.places() + (r - strip.row)
        apart = lanes.most(lanes.most(a, b), c) - lanes.least(lanes.least(a, b), c)
        most = lanes.most(most, lanes.where((row >= 0) & (row < strip.rows), apart, 0.0))
    return np.float64(lanes.largest(most))
