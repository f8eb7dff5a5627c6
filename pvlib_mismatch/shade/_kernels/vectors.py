"""Arithmetic on vectors of three components, for the kernels of shadows and tracing.

A vector is a tuple (x, y, z). Its components are plain numbers, or `Lanes` of eight numbers, in
which case one call works on eight vectors.

    dot(a, b) = a · b        moved(a, t, b) = a + t b
    cross(a, b) = a × b      scaled(t, a) = t a

Vectors are read from arrays of shape (rows, columns), where they take three adjacent columns.
"""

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
    """The vector in row `k` of `rows`, which begins in the column `first`."""
    row = np.uint64(k)
    return rows[row, first], rows[row, first + 1], rows[row, first + 2]


@inline
def vectors(packets: np.ndarray, p: int, first: int) -> Vectors:
    """The eight vectors of packet `p`, whose x components begin in the column `first`."""
    x, y = lanes.load(packets, (p, first)), lanes.load(packets, (p, first + LANES))
    return x, y, lanes.load(packets, (p, first + 2 * LANES))


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def moved(a: Vector, by: float, b: Vector) -> Vector:
    return a[0] + by * b[0], a[1] + by * b[1], a[2] + by * b[2]


@inline
def scaled(by: float, a: Vector) -> Vector:
    return by * a[0], by * a[1], by * a[2]


@inline
def take_bit(bits: int) -> tuple[int, int]:
    """The index of the lowest bit that is set, and `bits` with that bit cleared."""
    place = lanes.lowest_bit(bits)
    return place, bits ^ (1 << place)
