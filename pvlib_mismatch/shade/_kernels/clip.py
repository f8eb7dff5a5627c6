"""Kernels that take one convex shadow out of what is still lit on a table.

Lit and shaded parts are both trapezoids, between two values of u and two lines. What a shadow takes
from the lit ones is new shade, so overlapping shadows count once. A line is its v at u = 0 and its
slope, and a shadow comes in the parts of `outlines`.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES, aligned
from ..._numba import jit
from ..._numba.lanes import Lanes, bits_where, least, load, lowest_bit, most, store, where
from .columns import U, V
from .outlines import LEFT, LOWER, MOST_CORNERS, PART_COLUMNS, RIGHT, THIN, UPPER, side_of

# A shaded trapezoid's columns: its ends in u, and the v of its lower and upper edge at each end.
U0, U1, LOW0, LOW1, HIGH0, HIGH1 = range(6)
# A lit one has the same ends, its two lines, and the u at which a shadow enters and leaves it.
_LOW, _HIGH, _ENTERS, _LEAVES, _LIT_COLUMNS = 2, 4, 6, 7, 8
FULL = -1  # in place of a count: a buffer is too small
SPARE = 8  # more trapezoids than one cut makes


class Canvas(NamedTuple):
    """Room for the work on one table."""

    ring: np.ndarray  # a shadow's corners (u, v), in order
    parts: np.ndarray  # of that shadow
    lit: np.ndarray  # trapezoids, as `_place` lays them out
    met: np.ndarray  # those of them that a part meets


def canvas_for(room: int) -> Canvas:
    """With `room` times the usual number of lit trapezoids."""
    ring, parts = np.zeros((MOST_CORNERS, 2)), np.zeros((MOST_CORNERS, PART_COLUMNS))
    met = np.zeros(128 * LANES * room, np.int64)
    return Canvas(ring, parts, aligned((len(met) * _LIT_COLUMNS,), np.float64, zeros=True), met)


@jit.inline
def append(source: np.ndarray, first: int, stop: int, pieces: np.ndarray, n: int) -> int:
    """Copy some trapezoids to `pieces` from `n` on; return the new count, or FULL."""
    if n + stop - first > len(pieces):
        return FULL
    for p in range(stop - first):
        for column in range(6):
            pieces[np.uint64(n + p), column] = source[np.uint64(first + p), column]
    return n + stop - first


@jit.inline
def put(pieces: np.ndarray, n: int, u0: float, u1: float, lows: tuple, highs: tuple) -> int:
    """Append a shaded trapezoid unless it is a sliver; return the new count."""
    p = np.uint64(n)
    pieces[p, U0], pieces[p, U1] = u0, u1
    pieces[p, LOW0], pieces[p, LOW1] = lows
    pieces[p, HIGH0], pieces[p, HIGH1] = highs
    return n + (min(u1 - u0, max(highs[0] - lows[0], highs[1] - lows[1])) > THIN)


@jit.inline
def v_at(line: tuple, u: float) -> float:
    return line[0] + line[1] * u


@jit.inline
def gap_between(low: tuple, high: tuple) -> tuple:
    """The line of the height between two lines."""
    return high[0] - low[0], high[1] - low[1]


@jit.inline
def _place(k: int, column: int) -> np.uint64:
    """Of a lit trapezoid's column. Those of `LANES` trapezoids lie side by side."""
    return np.uint64((k - k % LANES) * _LIT_COLUMNS + k % LANES + column * LANES)


@jit.inline
def _keep(lit: np.ndarray, k: int, u0: float, u1: float, low: tuple, high: tuple) -> bool:
    """Write lit trapezoid `k`; False if it is a sliver, and does not count."""
    lit[_place(k, U0)], lit[_place(k, U1)] = u0, u1
    lit[_place(k, _LOW)], lit[_place(k, _LOW + 1)] = low
    lit[_place(k, _HIGH)], lit[_place(k, _HIGH + 1)] = high
    gap = gap_between(low, high)
    return min(u1 - u0, max(v_at(gap, u0), v_at(gap, u1))) > THIN


@jit.inline
def blank(canvas: Canvas, size: tuple) -> int:
    """Begin with a table that is all lit; return the count of lit trapezoids."""
    return int(_keep(canvas.lit, 0, 0.0, size[U], (0.0, 0.0), (size[V], 0.0)))


@jit.inline
def narrowed(ends: tuple[Lanes, Lanes], gap: tuple) -> tuple[Lanes, Lanes]:
    """The part of a range of u in which a `gap` is open, unless that is level."""
    closes = gap[0] / (0.0 - gap[1])
    enters = most(where(gap[1] > 0.0, closes, ends[0]), ends[0])
    return enters, least(where(gap[1] < 0.0, closes, ends[1]), ends[1])


@jit.inline
def _meet(canvas: Canvas, part: np.ndarray, n_lit: int) -> int:
    """List the lit trapezoids that a `part` meets, and note where; return their number."""
    (a, _, b), (c, _, d) = side_of(part, LOWER), side_of(part, UPPER)
    lit, n_met = canvas.lit, 0
    for k in range(0, n_lit, LANES):
        low = load(lit, (_place(k, _LOW),)), load(lit, (_place(k, _LOW + 1),))
        high = load(lit, (_place(k, _HIGH),)), load(lit, (_place(k, _HIGH + 1),))
        u0, u1 = load(lit, (_place(k, U0),)), load(lit, (_place(k, U1),))
        ends = most(u0, part[LEFT]), least(u1, part[RIGHT])
        ends = narrowed(narrowed(ends, gap_between(a, high)), gap_between(b, high))
        enters, leaves = narrowed(narrowed(ends, gap_between(low, c)), gap_between(low, d))
        store(lit, (_place(k, _ENTERS),), enters)
        store(lit, (_place(k, _LEAVES),), leaves)
        # What two convex shapes share is at least half as tall in its middle as anywhere.
        u = 0.5 * (enters + leaves)
        bottom = most(v_at(low, u), most(v_at(a, u), v_at(b, u)))
        top = least(v_at(high, u), least(v_at(c, u), v_at(d, u)))
        bits = bits_where((leaves - enters > THIN) & (top - bottom > 0.5 * THIN))
        bits &= (1 << min(n_lit - k, LANES)) - 1
        while bits:
            canvas.met[np.uint64(n_met)] = k + lowest_bit(bits)
            n_met, bits = n_met + 1, bits & (bits - 1)
    return n_met


@jit.inline
def _keep_between(
    lit: np.ndarray, n_lit: int, u0: float, u1: float, low: tuple, high: tuple
) -> tuple[int, float]:
    """Keep lit what lies between two lines, in a range of u; return the new count.

    Also return the u of its narrow end, at which the shade's border bends; 0 if there is none.
    """
    gap = gap_between(low, high)
    closes, opens = -gap[0] / gap[1], gap[1] > 0
    u0, u1 = max(u0, closes if opens else u0), min(u1, closes if gap[1] < 0 else u1)
    # Beside a steep line, the border bends even if what stays lit is too narrow to keep.
    bends = (u1 >= u0) & (max(v_at(gap, u0), v_at(gap, u1)) > THIN)
    return n_lit + _keep(lit, n_lit, u0, u1, low, high), (u0 if opens else u1) if bends else 0.0


@jit.inline
def _section(low: tuple, high: tuple, part: np.ndarray, u: float) -> tuple[float, float]:
    """The lowest and the highest v that a `part` covers between two lines."""
    (a, _, b), (c, _, d) = side_of(part, LOWER), side_of(part, UPPER)
    return max(v_at(low, u), max(v_at(a, u), v_at(b, u))), min(
        v_at(high, u), min(v_at(c, u), v_at(d, u))
    )


@jit.inline
def _cut(
    lit: np.ndarray, k: int, part: np.ndarray, width: float, n_lit: int, pieces: np.ndarray, n: int
) -> tuple[int, int]:
    """Take a `part` out of lit trapezoid `k`, which it meets; return the new numbers of both."""
    low = lit[_place(k, _LOW)], lit[_place(k, _LOW + 1)]
    high = lit[_place(k, _HIGH)], lit[_place(k, _HIGH + 1)]
    u0, u1 = lit[_place(k, U0)], lit[_place(k, U1)]
    enters, leaves = lit[_place(k, _ENTERS)], lit[_place(k, _LEAVES)]
    n_lit -= 1
    for column in range(_ENTERS):
        lit[_place(k, column)] = lit[_place(n_lit, column)]
    n_lit += _keep(lit, n_lit, u0, enters, low, high)
    n_lit += _keep(lit, n_lit, leaves, u1, low, high)
    (a, low_bend, b), (c, high_bend, d) = side_of(part, LOWER), side_of(part, UPPER)
    n_lit, p = _keep_between(lit, n_lit, enters, min(low_bend, leaves), low, a)
    n_lit, q = _keep_between(lit, n_lit, max(low_bend, enters), leaves, low, b)
    n_lit, r = _keep_between(lit, n_lit, enters, min(high_bend, leaves), c, high)
    n_lit, s = _keep_between(lit, n_lit, max(high_bend, enters), leaves, d, high)
    u0, (l0, h0) = enters, _held(_section(low, high, part, enters), width)
    while u0 < leaves:
        u1 = min(p if p > u0 else leaves, q if q > u0 else leaves)
        u1 = min(u1, min(r if r > u0 else leaves, s if s > u0 else leaves))
        l1, h1 = _held(_section(low, high, part, u1), width)
        n = put(pieces, n, u0, u1, (l0, l1), (h0, h1))
        u0, l0, h0 = u1, l1, h1
    return n_lit, n


@jit.inline
def _held(section: tuple, width: float) -> tuple[float, float]:
    """On the table and in order, as rounding moves a steep line by much."""
    low = min(max(section[0], 0.0), width)
    return low, min(max(section[1], low), width)


@jit.inline
def darken(
    canvas: Canvas, parts: int, width: float, n_lit: int, pieces: np.ndarray, n: int
) -> tuple[int, int]:
    """Move what is lit under so many `parts` to `pieces`; return both numbers, or FULL first."""
    for i in range(parts):
        part = canvas.parts[i]
        # From the last on, so that none of those that fill the gaps is still to be cut.
        for m in range(_meet(canvas, part, n_lit) - 1, -1, -1):
            if n_lit + SPARE > len(canvas.met) or n + SPARE > len(pieces):
                return FULL, n
            n_lit, n = _cut(canvas.lit, canvas.met[np.uint64(m)], part, width, n_lit, pieces, n)
    return n_lit, n
