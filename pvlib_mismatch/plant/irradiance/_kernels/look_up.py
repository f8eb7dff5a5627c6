"""Small kernels that read tables, shared by the kernels for light and for circuits.

A table is (nodes,) or (rows, nodes), with evenly spaced nodes. It is read by linear interpolation:
y = y[k] + rest (y[k + 1] - y[k]), where k + rest = share (nodes - 1).
"""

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
    """The interpolated value at `share` of the way through `table`."""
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
    """Interpolate `rest` of the way from each `node`, a flat index into `table`, to the next."""
    one, other = lanes.pairs(table, node)
    return one + rest * (other - one)


@inline
def difference_along(ambient: Ambient, t: int, strip: Any) -> float:
    """The greatest difference in light between the thirds of a strip's module [W/m²], or 0."""
    if strip.thirds < 0:
        return 0.0
    most, both = lanes.zeros(), ambient.diffuse.both
    for r in range(strip.row // LANES * LANES, strip.row + strip.rows, LANES):
        a, b = lanes.load(both, (t, strip.thirds, r)), lanes.load(both, (t, strip.thirds + 1, r))
        c, row = lanes.load(both, (t, strip.thirds + 2, r)), lanes.places() + (r - strip.row)
        apart = lanes.most(lanes.most(a, b), c) - lanes.least(lanes.least(a, b), c)
        most = lanes.most(most, lanes.where((row >= 0) & (row < strip.rows), apart, 0.0))
    return np.float64(lanes.largest(most))
