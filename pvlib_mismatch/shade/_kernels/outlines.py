"""Kernels that turn a convex shadow into parts with at most two lower and two upper edges.

A line is its v at u = 0 and its slope. One side of a part is a line, the u at which it bends, and
the line from there on.
"""

import numpy as np

from ..._numba import jit
from ..._numba.lanes import Lanes, absolute, most, where
from .columns import U, V

THIN = 1e-8  # [m] anything thinner is rounding
MOST_CORNERS = 20  # of a shadow
# A part's columns: its ends in u, and its two sides.
LEFT, RIGHT, LOWER, UPPER, PART_COLUMNS = 0, 1, 2, 7, 12


@jit.inline
def side_of(part: np.ndarray, side: int) -> tuple[tuple, float, tuple]:
    return (part[side], part[side + 1]), part[side + 2], (part[side + 3], part[side + 4])


@jit.inline
def _either(mask: Lanes, one: tuple, other: tuple) -> tuple[Lanes, Lanes]:
    return where(mask, one[0], other[0]), where(mask, one[1], other[1])


@jit.inline
def _side(start: tuple, first: tuple, second: tuple) -> tuple[tuple, Lanes, tuple]:
    """From the point `start` along two edges. One that is upright is left out."""
    slopes, bend = (first[V] / first[U], second[V] / second[U]), start[U] + first[U]
    one = start[V] - slopes[0] * start[U], slopes[0]
    other = start[V] + first[V] - slopes[1] * bend, slopes[1]
    return _either(first[U] > THIN, one, other), bend, _either(second[U] > THIN, other, one)


@jit.inline
def _rightward(start: tuple, edge: tuple) -> tuple[tuple, tuple]:
    """The same `edge` from its left end."""
    turned = edge[U] < 0.0
    start = _either(turned, (start[U] + edge[U], start[V] + edge[V]), start)
    return start, (absolute(edge[U]), where(turned, 0.0 - edge[V], edge[V]))


@jit.inline
def of_parallelogram(corner: tuple, a: tuple, b: tuple) -> tuple[Lanes, Lanes, tuple, tuple]:
    """The ends and both sides of the parts that corners and edges make, in lanes."""
    moved, one = _rightward((corner[U], corner[V]), a)
    start, other = _rightward(moved, b)
    is_lower = one[U] * other[V] > one[V] * other[U]
    low, high = _either(is_lower, one, other), _either(is_lower, other, one)
    right = where(most(one[U], other[U]) > THIN, start[U] + one[U] + other[U], start[U])
    return start[U], right, _side(start, low, high), _side(start, high, low)


@jit.inner
def _follow(
    ring: np.ndarray, corners: int, step: int, j: int, u: float, part: np.ndarray, side: int
) -> tuple[int, float]:
    """Write a `side` from `u` on, going round the `ring` from corner `j` in this `step`.

    Return the corner at which its first edge begins, and where its last ends: `u` if there is none.
    """
    begin, edges, end = j, 0, u
    for _ in range(corners):
        i, j = j, j + step - corners * (j + step >= corners)
        u0, v0, u1, v1 = ring[i, U], ring[i, V], ring[j, U], ring[j, V]
        if u0 - u1 > THIN or edges == 2:
            break
        if u1 - max(u0, u) > THIN:
            slope = (v1 - v0) / (u1 - u0)
            part[side + 3], part[side + 4] = v0 - slope * u0, slope
            if edges == 0:
                part[side], part[side + 1], part[side + 2], begin = v0 - slope * u0, slope, u1, i
            edges, end = edges + 1, u1
    return begin, end


@jit.inner
def of_ring(ring: np.ndarray, corners: int, parts: np.ndarray) -> int:
    """Write the parts of a convex `ring` of points, from left to right; return their number."""
    leftmost, area = 0, 0.0
    for j in range(1, corners):
        leftmost = j if ring[j, U] < ring[leftmost, U] else leftmost
        area += (ring[j - 1, U] - ring[0, U]) * (ring[j, V] - ring[0, V])
        area -= (ring[j, U] - ring[0, U]) * (ring[j - 1, V] - ring[0, V])
    step = 1 if area > 0 else corners - 1
    low, high, left = leftmost, leftmost, ring[leftmost, U]
    for count in range(corners):
        part = parts[count]
        low, low_end = _follow(ring, corners, step, low, left, part, LOWER)
        high, high_end = _follow(ring, corners, corners - step, high, left, part, UPPER)
        part[LEFT], part[RIGHT] = left, min(low_end, high_end)
        if part[RIGHT] == left:
            return count
        left = part[RIGHT]
    return corners
