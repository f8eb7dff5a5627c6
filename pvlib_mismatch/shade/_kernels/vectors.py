"""Kernels for single vectors, and for the eight of a packet."""

from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline

signed: Any = np.int64  # a narrower or unsigned argument would compile its function once more
Vector = tuple[float, float, float]
Vectors = tuple[lanes.Lanes, lanes.Lanes, lanes.Lanes]


@inline
def vector(rows: np.ndarray, k: int, first: int) -> Vector:
    row = np.uint64(k)
    return rows[row, first], rows[row, first + 1], rows[row, first + 2]


@inline
def vectors(packets: np.ndarray, p: int, first: int) -> Vectors:
    x, y = lanes.load(packets, (p, first)), lanes.load(packets, (p, first + LANES))
    return x, y, lanes.load(packets, (p, first + 2 * LANES))


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def moved(a: Vector, by: float, b: Vector) -> Vector:
    return a[0] + by * b[0], a[1] + by * b[1], a[2] + by * b[2]


@inline
def scaled(by: float, a: Vector) -> Vector:
    return by * a[0], by * a[1], by * a[2]


@inline
def take_bit(bits: int) -> tuple[int, int]:
    """The place of the lowest bit that is set, and the other bits."""
    place = lanes.lowest_bit(bits)
    return place, bits ^ (1 << place)
