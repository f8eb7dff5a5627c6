"""Kernels that take one convex shadow out of what is still lit on a table.

Lit and shaded parts are both trapezoids, between two values of u and two lines. What a shadow takes
from the lit ones is new shade, so overlapping shadows count once. A line is its v at u = 0 and its
slope, and a segment is a line between two values of u.
"""

from typing import NamedTuple

import numpy as np

from ... import _jit
from ..._arrays import LANES
from ..._lanes import Lanes, bits_where, least, load, lowest_bit, most, store, where
from .columns import U, V

# A shaded trapezoid's columns: its ends in u, and the v of its lower and upper edge at each end.
U0, U1, LOW0, LOW1, HIGH0, HIGH1 = range(6)
# A lit one has the same ends, its two lines, and the u at which the shadow enters and leaves it.
_LOW, _HIGH, _ENTERS, _LEAVES = 2, 4, 6, 7
_LINE = 2  # of a segment, after its ends
_LOWER, _UPPER = range(2)
THIN = 1e-8  # [m] anything thinner is rounding
FULL = -1  # in place of a count: a buffer is too small
MOST_CORNERS = 20  # of a shadow
_SPARE = 2 * MOST_CORNERS + LANES  # more trapezoids than one cut makes, or lanes read past them


class Canvas(NamedTuple):
    """Room for the work on one table."""

    ring: np.ndarray  # the shadow's corners (u, v), in order
    outline: np.ndarray  # by (side, any): its segments, from left to right
    border: np.ndarray  # the same for its part within one lit trapezoid
    lit: np.ndarray  # by (column, trapezoid)
    met: np.ndarray  # those of them that the shadow meets


def canvas_for(room: int) -> Canvas:
    """With `room` times the usual number of lit trapezoids."""
    outline, border = np.zeros((2, 2, _SPARE, 4))
    lit = np.zeros((_LEAVES + 1, 1000 * room))
    return Canvas(np.zeros((MOST_CORNERS, 2)), outline, border, lit, np.zeros(lit.shape[1], int))


@_jit.inline
def append(source: np.ndarray, first: int, stop: int, pieces: np.ndarray, n: int) -> int:
    """Copy some trapezoids to `pieces` from `n` on; return the new count, or FULL."""
    if n + stop - first > len(pieces):
        return FULL
    for p in range(stop - first):
        for column in range(6):
            pieces[np.uint64(n + p), column] = source[np.uint64(first + p), column]
    return n + stop - first


@_jit.inline
def put(pieces: np.ndarray, n: int, u0: float, u1: float, lows: tuple, highs: tuple) -> int:
    """Append a shaded trapezoid unless it is a sliver; return the new count."""
    p = np.uint64(n)
    pieces[p, U0], pieces[p, U1] = u0, u1
    pieces[p, LOW0], pieces[p, LOW1] = lows
    pieces[p, HIGH0], pieces[p, HIGH1] = highs
    return n + (min(u1 - u0, max(highs[0] - lows[0], highs[1] - lows[1])) > THIN)


@_jit.inline
def _at(line: tuple, u: float) -> float:
    return line[0] + line[1] * u


@_jit.inline
def _gap(low: tuple, high: tuple) -> tuple:
    """The line of the height between two lines."""
    return high[0] - low[0], high[1] - low[1]


@_jit.inline
def _line(segments: np.ndarray, i: int) -> tuple[float, float]:
    return segments[np.uint64(i), _LINE], segments[np.uint64(i), _LINE + 1]


@_jit.inline
def _set(segments: np.ndarray, i: int, u0: float, u1: float, line: tuple) -> None:
    at = np.uint64(i)
    segments[at, U0], segments[at, U1] = u0, u1
    segments[at, _LINE], segments[at, _LINE + 1] = line


@_jit.inline
def _keep(lit: np.ndarray, n_lit: int, u0: float, u1: float, low: tuple, high: tuple) -> bool:
    """Write a lit trapezoid after the others; False if it is a sliver, and does not count."""
    k, gap = np.uint64(n_lit), _gap(low, high)
    lit[U0, k], lit[U1, k] = u0, u1
    lit[_LOW, k], lit[_LOW + 1, k] = low
    lit[_HIGH, k], lit[_HIGH + 1, k] = high
    return min(u1 - u0, max(_at(gap, u0), _at(gap, u1))) > THIN


@_jit.inline
def blank(canvas: Canvas, size: tuple) -> int:
    """Begin with a table that is all lit; return the count of lit trapezoids."""
    return int(_keep(canvas.lit, 0, 0.0, size[U], (0.0, 0.0), (size[V], 0.0)))


@_jit.inline
def outline_ring(canvas: Canvas, corners: int) -> tuple[int, int]:
    """Write the outline of the convex ``canvas.ring``; return each side's number of segments."""
    ring, outline, leftmost, area = canvas.ring, canvas.outline, 0, 0.0
    for j in range(1, corners):
        leftmost = j if ring[np.uint64(j), U] < ring[np.uint64(leftmost), U] else leftmost
        a, b = np.uint64(j - 1), np.uint64(j)
        area += (ring[a, U] - ring[0, U]) * (ring[b, V] - ring[0, V])
        area -= (ring[b, U] - ring[0, U]) * (ring[a, V] - ring[0, V])
    counts = 0, 0
    for side in range(2):
        step = 1 if (area > 0) == (side == _LOWER) else corners - 1
        j, count = leftmost, 0
        for _ in range(corners):
            u0, v0 = ring[np.uint64(j), U], ring[np.uint64(j), V]
            j += step - corners * (j + step >= corners)
            u1, v1 = ring[np.uint64(j), U], ring[np.uint64(j), V]
            if u1 - u0 > THIN:
                slope = (v1 - v0) / (u1 - u0)
                _set(outline[side], count, u0, u1, (v0 - slope * u0, slope))
                count += 1
            elif u0 - u1 > THIN:
                break
        counts = counts[1], count
    return counts


@_jit.inline
def outline_parallelogram(canvas: Canvas, corner: tuple, a: tuple, b: tuple) -> tuple[int, int]:
    """As `outline_ring`, but faster, for the commonest shadow: a corner and two edges."""
    a_turned, b_turned = a[U] < 0, b[U] < 0
    u = corner[U] + a_turned * a[U] + b_turned * b[U]
    v = corner[V] + a_turned * a[V] + b_turned * b[V]
    a, b = (abs(a[U]), -a[V] if a_turned else a[V]), (abs(b[U]), -b[V] if b_turned else b[V])
    a_side, count = int(a[U] * b[V] < a[V] * b[U]), 0
    for side, first, second in ((a_side, a, b), (1 - a_side, b, a)):
        slope, next_slope, bend = first[V] / first[U], second[V] / second[U], u + first[U]
        _set(canvas.outline[side], 0, u, bend, (v - slope * u, slope))
        count = int(first[U] > THIN)
        line = v + first[V] - next_slope * bend, next_slope
        _set(canvas.outline[side], count, bend, bend + second[U], line)
        count += second[U] > THIN
    return count, count


@_jit.inline
def _narrowed(enters: Lanes, leaves: Lanes, gap: tuple) -> tuple[Lanes, Lanes]:
    """The part of a range of u in which a `gap` is open, unless that is level."""
    closes = gap[0] / (0.0 - gap[1])
    enters = where(gap[1] > 0.0, most(enters, closes), enters)
    return enters, where(gap[1] < 0.0, least(leaves, closes), leaves)


@_jit.inline
def _meet(canvas: Canvas, counts: tuple, n_lit: int) -> int:
    """List the lit trapezoids that the outline meets, and note where; return their number."""
    lit, outline, n_met = canvas.lit, canvas.outline, 0
    left, right = outline[_LOWER, 0, U0], outline[_LOWER, np.uint64(counts[_LOWER] - 1), U1]
    for first in range(0, n_lit, LANES):
        low = load(lit, (_LOW, first)), load(lit, (_LOW + 1, first))
        high = load(lit, (_HIGH, first)), load(lit, (_HIGH + 1, first))
        enters, leaves = most(load(lit, (U0, first)), left), least(load(lit, (U1, first)), right)
        for i in range(counts[_LOWER]):
            enters, leaves = _narrowed(enters, leaves, _gap(_line(outline[_LOWER], i), high))
        for i in range(counts[_UPPER]):
            enters, leaves = _narrowed(enters, leaves, _gap(low, _line(outline[_UPPER], i)))
        # What two convex shapes share is at least half as tall in its middle as anywhere.
        middle = 0.5 * (enters + leaves)
        bottom, top = _at(low, middle), _at(high, middle)
        for i in range(counts[_LOWER]):
            bottom = most(bottom, _at(_line(outline[_LOWER], i), middle))
        for i in range(counts[_UPPER]):
            top = least(top, _at(_line(outline[_UPPER], i), middle))
        store(lit, (_ENTERS, first), enters)
        store(lit, (_LEAVES, first), leaves)
        bits = bits_where((leaves - enters > THIN) & (top - bottom > 0.5 * THIN))
        bits &= (1 << min(n_lit - first, LANES)) - 1
        while bits:
            canvas.met[np.uint64(n_met)] = first + lowest_bit(bits)
            n_met, bits = n_met + 1, bits & (bits - 1)
    return n_met


@_jit.inline
def _border(canvas: Canvas, side: int, count: int, edge: tuple, ends: tuple, n_lit: int) -> int:
    """Follow one side of the shade between its `ends`, where a lit trapezoid has this `edge`.

    What lies between the edge and the outline stays lit; return the new count of that.
    """
    n, u = 0, ends[0]
    for i in range(count):
        line = _line(canvas.outline[side], i)
        low, high = (edge, line) if side == _LOWER else (line, edge)
        u0, u1 = max(u, canvas.outline[side, i, U0]), min(ends[1], canvas.outline[side, i, U1])
        gap = _gap(low, high)
        closes = -gap[0] / gap[1]
        u0 = max(u0, closes if gap[1] > 0 else u0)
        u1 = min(u1, closes if gap[1] < 0 else u1)
        # No branch: the processor could not predict it.
        inside = _keep(canvas.lit, n_lit, u0, u1, low, high)
        _set(canvas.border[side], n, u, u0, edge)
        n += inside & (u0 - u > THIN)
        _set(canvas.border[side], n, u0, u1, line)
        n, n_lit, u = n + inside, n_lit + inside, u1 if inside else u
    _set(canvas.border[side], n, u, ends[1], edge)
    canvas.border[side, np.uint64(n - (ends[1] - u <= THIN)), U1] = ends[1]
    return n_lit


@_jit.inline
def _between(border: np.ndarray, ends: tuple, width: float, pieces: np.ndarray, n: int) -> int:
    """Append the trapezoids between the two sides of a `border`; return the new count."""
    i = j = 0
    u0 = ends[0]
    while u0 < ends[1]:
        low_end, high_end = border[_LOWER, np.uint64(i), U1], border[_UPPER, np.uint64(j), U1]
        low, high, u1 = _line(border[_LOWER], i), _line(border[_UPPER], j), min(low_end, high_end)
        # Rounding moves a steep line by much.
        l0, l1 = min(max(_at(low, u0), 0.0), width), min(max(_at(low, u1), 0.0), width)
        h0, h1 = min(max(_at(high, u0), l0), width), min(max(_at(high, u1), l1), width)
        n = put(pieces, n, u0, u1, (l0, l1), (h0, h1))
        i, j, u0 = i + (low_end <= u1), j + (high_end <= u1), u1
    return n


@_jit.inline
def darken(
    canvas: Canvas, counts: tuple, width: float, n_lit: int, pieces: np.ndarray, n: int
) -> tuple[int, int]:
    """Move what is lit within the outline to `pieces`; return both numbers, or FULL first."""
    lit = canvas.lit
    n_met = _meet(canvas, counts, n_lit) if min(counts) else 0
    # From the last on, so that none of those that fill the gaps is still to be cut.
    for m in range(n_met - 1, -1, -1):
        if n_lit + _SPARE > lit.shape[1] or n + _SPARE > len(pieces):
            return FULL, n
        k, n_lit = np.uint64(canvas.met[np.uint64(m)]), n_lit - 1
        low, high = (lit[_LOW, k], lit[_LOW + 1, k]), (lit[_HIGH, k], lit[_HIGH + 1, k])
        u0, u1, ends = lit[U0, k], lit[U1, k], (lit[_ENTERS, k], lit[_LEAVES, k])
        for column in range(_ENTERS):
            lit[column, k] = lit[column, np.uint64(n_lit)]
        n_lit += _keep(lit, n_lit, u0, ends[0], low, high)
        n_lit += _keep(lit, n_lit, ends[1], u1, low, high)
        n_lit = _border(canvas, _LOWER, counts[_LOWER], low, ends, n_lit)
        n_lit = _border(canvas, _UPPER, counts[_UPPER], high, ends, n_lit)
        n = _between(canvas.border, ends, width, pieces, n)
    return n_lit, n
