"""Kernel for the shaded share of every cell in eight stretches of one strip at once."""

from typing import Any

import numpy as np

from ...._numba import lanes
from ...._numba.jit import inline
from ...._numba.lanes import Lanes
from ....shade.shadows.columns import HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1

# The rows of a list of stretches: their units, and where the middle one begins. Each of its columns
# of cells lies a STEP further along, and is so WIDE. A stretch is SHADED if that is above 0.
COUNT, START, STEP, WIDE, SHADED = range(5)

Edge = tuple[Lanes, Lanes, Lanes]  # a line's lower end, its rise, and half the inverse of that
_ROUNDING = 1e-6  # of a cell, by which it still counts as wholly lit or dark


@inline
def _edge(at_start: float, at_end: float, a: Lanes, b: Lanes) -> Edge:
    """The part of a line between the shares `a` and `b` of its length."""
    change = at_end - at_start
    rise = abs(change) * (b - a)
    return at_start + lanes.least(change * a, change * b), rise, 0.5 / lanes.most(rise, 1e-30)


@inline
def _under(edge: Edge, row: int) -> Lanes:
    """The mean share of a cell row that lies under a line."""
    low, rise, half_inverse = edge
    low -= row
    high = low + rise
    one = lanes.least(lanes.most(high, 0.0), rise)
    other = lanes.least(lanes.most(high - 1.0, 0.0), rise)
    return (one - other) * (one + other) * half_inverse + lanes.least(lanes.most(low, 0.0), 1.0)


@inline
def _rows_between(low: float, high: float, strip: Any) -> tuple[int, int]:
    first = int(min(max(low + _ROUNDING, 0.0), strip.rows))
    return first, int(min(max(high + 1 - _ROUNDING, 0.0), strip.rows))


@inline
def cover_cells(
    pieces: np.ndarray, strip: Any, listed: np.ndarray, columns: int, out: np.ndarray
) -> tuple[int, int]:
    """Add to the zeros in `out`, by (column and cell row, lane). Return the rows that it met."""
    per_row, width = 1 / strip.dv, lanes.load(listed, (WIDE, 0))
    per_width, lowest, highest = 1.0 / lanes.single(width), strip.rows, 0
    for p in range(np.uint64(len(pieces))):
        low0, low1 = (pieces[p, LOW0] - strip.v0) * per_row, (pieces[p, LOW1] - strip.v0) * per_row
        high0, high1 = (
            (pieces[p, HIGH0] - strip.v0) * per_row,
            (pieces[p, HIGH1] - strip.v0) * per_row,
        )
        first, stop = _rows_between(min(low0, low1), max(high0, high1), strip)
        left, length = lanes.load(listed, (START, 0)) - pieces[p, U0], pieces[p, U1] - pieces[p, U0]
        for i in range(columns if first < stop else 0):
            a, b = lanes.most(left, 0.0), lanes.least(left + width, length)
            left += lanes.load(listed, (STEP, 0))
            inside = lanes.single(b - a)
            if not lanes.bits_where(inside > THIN):
                continue
            share = lanes.most(inside, 0.0) * per_width
            a = lanes.least(lanes.single(a) * (1 / length), 1.0)
            b = lanes.most(lanes.single(b) * (1 / length), a)
            lower, upper = _edge(low0, low1, a, b), _edge(high0, high1, a, b)
            for j in range(first, stop):
                place, shaded = i * strip.rows + j, _under(upper, j) - _under(lower, j)
                lanes.store(out, (place, 0), lanes.load(out, (place, 0)) + share * shaded)
            lowest, highest = min(lowest, first), max(highest, stop)
    return lowest, highest


@inline
def rounded(cover: Lanes) -> Lanes:
    """Without rounding errors at either end, so that equal cells are equal."""
    return lanes.where(cover > 1 - _ROUNDING, 1.0, lanes.where(cover > _ROUNDING, cover, 0.0))
