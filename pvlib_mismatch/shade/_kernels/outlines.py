"""Kernels that turn a convex shadow into parts with at most two lower and two upper edges.

A line is its v at u = 0 and its slope. One side of a part is a line, the u at which it bends, and
the line from there on.
"""

import numpy as np

from ... import _jit
from .columns import U, V

THIN = 1e-8  # [m] anything thinner is rounding
MOST_CORNERS = 20  # of a shadow
# A part's columns: its ends in u, and its two sides.
LEFT, RIGHT, LOWER, UPPER, PART_COLUMNS = 0, 1, 2, 7, 12


@_jit.inline
def side_of(part: np.ndarray, side: int) -> tuple[tuple, float, tuple]:
    return (part[side], part[side + 1]), part[side + 2], (part[side + 3], part[side + 4])


@_jit.inline
def _set_side(part: np.ndarray, side: int, start: tuple, first: tuple, second: tuple) -> None:
    """From the point `start` along two edges. One that is upright is left out."""
    slopes, bend = (first[V] / first[U], second[V] / second[U]), start[U] + first[U]
    one = start[V] - slopes[0] * start[U], slopes[0]
    other = start[V] + first[V] - slopes[1] * bend, slopes[1]
    part[side], part[side + 1] = one if first[U] > THIN else other
    part[side + 2] = bend
    part[side + 3], part[side + 4] = other if second[U] > THIN else one


@_jit.inline
def of_parallelogram(corner: tuple, a: tuple, b: tuple, parts: np.ndarray) -> int:
    """Write the part that a corner and two edges make; return 1, or 0 if it is a sliver."""
    a_turned, b_turned = a[U] < 0, b[U] < 0
    start = (
        corner[U] + a_turned * a[U] + b_turned * b[U],
        corner[V] + a_turned * a[V] + b_turned * b[V],
    )
    a, b = (abs(a[U]), -a[V] if a_turned else a[V]), (abs(b[U]), -b[V] if b_turned else b[V])
    a_is_lower, part = a[U] * b[V] > a[V] * b[U], parts[0]
    part[LEFT], part[RIGHT] = start[U], start[U] + a[U] + b[U]
    _set_side(part, UPPER + a_is_lower * (LOWER - UPPER), start, a, b)
    _set_side(part, LOWER + a_is_lower * (UPPER - LOWER), start, b, a)
    return int(max(a[U], b[U]) > THIN)


@_jit.inner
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


@_jit.inner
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
