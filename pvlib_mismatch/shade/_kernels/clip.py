"""Kernels that take one convex shadow out of what is still lit on a table.

Lit and shaded parts are both trapezoids (u0, u1, low0, low1, high0, high1). What a shadow takes
from the lit ones is new shade, so overlapping shadows count once.
"""

import numpy as np

from ... import _jit
from .columns import DEPTH, U, V

# A trapezoid's columns: its ends in u, and the v of its lower and upper edge at each end.
U0, U1, LOW0, LOW1, HIGH0, HIGH1 = range(6)
THIN = 1e-8  # [m] anything thinner is rounding
FULL = -1  # in place of a count: a buffer is too small


@_jit.inline
def put(
    out: np.ndarray, n: int, u0: float, u1: float, l0: float, l1: float, h0: float, h1: float
) -> int:
    """Append a trapezoid unless it is a sliver; return the new count."""
    if u1 - u0 <= THIN or max(h0 - l0, h1 - l1) <= THIN:
        return n
    out[n, U0], out[n, U1] = u0, u1
    out[n, LOW0], out[n, LOW1], out[n, HIGH0], out[n, HIGH1] = l0, l1, h0, h1
    return n + 1


@_jit.inline
def _meeting(after: float, before: float, gap0: float, gap1: float) -> float:
    """Where a linear gap closes, if that is between `after` and `before`; else `before`."""
    if gap0 * gap1 < 0:
        at = gap0 / (gap0 - gap1)
        if after < at < before:
            return at
    return before


@_jit.inline
def subtract(
    shadow: tuple, lit: np.ndarray, n_lit: int, pieces: np.ndarray, n: int
) -> tuple[int, int]:
    """Move the part of `lit` under the trapezoid `shadow` to `pieces`; return both counts."""
    s0, s1, bottom, bottom1, top, top1 = shadow
    bottom_rate, top_rate = (bottom1 - bottom) / (s1 - s0), (top1 - top) / (s1 - s0)
    for k in range(n_lit - 1, -1, -1):
        u0, u1 = lit[k, U0], lit[k, U1]
        a, b = max(u0, s0), min(u1, s1)
        if b - a <= THIN:
            continue
        low0, low1, high0, high1 = lit[k, LOW0], lit[k, LOW1], lit[k, HIGH0], lit[k, HIGH1]
        fa, fb = (a - u0) / (u1 - u0), (b - u0) / (u1 - u0)
        la, lb = low0 + (low1 - low0) * fa, low0 + (low1 - low0) * fb
        ha, hb = high0 + (high1 - high0) * fa, high0 + (high1 - high0) * fb
        ba, bb = bottom + bottom_rate * (a - s0), bottom + bottom_rate * (b - s0)
        ta, tb = top + top_rate * (a - s0), top + top_rate * (b - s0)
        if max(ta - la, tb - lb) <= THIN or max(ha - ba, hb - bb) <= THIN:
            continue
        if n_lit + 12 > len(lit) or n + 5 > len(pieces):
            return FULL, n
        n_lit -= 1
        for c in range(6):
            lit[k, c] = lit[n_lit, c]
        n_lit = put(lit, n_lit, u0, a, low0, la, high0, ha)
        n_lit = put(lit, n_lit, b, u1, lb, low1, hb, high1)
        # Between the places where two edges cross, every boundary is straight.
        f, x0, l0, h0 = 0.0, a, la, ha
        b0, t0 = min(max(ba, la), ha), min(max(ta, la), ha)
        while f < 1:
            g = _meeting(f, _meeting(f, 1.0, ba - la, bb - lb), ba - ha, bb - hb)
            f = _meeting(f, _meeting(f, g, ta - la, tb - lb), ta - ha, tb - hb)
            x1, l1, h1 = a + (b - a) * f, la + (lb - la) * f, ha + (hb - ha) * f
            b1, t1 = min(max(ba + (bb - ba) * f, l1), h1), min(max(ta + (tb - ta) * f, l1), h1)
            n_lit = put(lit, n_lit, x0, x1, l0, l1, b0, b1)
            n_lit = put(lit, n_lit, x0, x1, t0, t1, h0, h1)
            n = put(pieces, n, x0, x1, b0, b1, t0, t1)
            x0, l0, h0, b0, t0 = x1, l1, h1, b1, t1
    return n_lit, n


@_jit.inline
def _sunward(face: np.ndarray, corners: int, ring: np.ndarray) -> int:
    """Write to `ring` the (u, v) of the part of `face` (u, v, depth) with positive depth."""
    count, i = 0, corners - 1
    for j in range(corners):
        if (face[i, DEPTH] > 0) != (face[j, DEPTH] > 0):
            f = face[i, DEPTH] / (face[i, DEPTH] - face[j, DEPTH])
            ring[count, U] = face[i, U] + (face[j, U] - face[i, U]) * f
            ring[count, V] = face[i, V] + (face[j, V] - face[i, V]) * f
            count += 1
        if face[j, DEPTH] > 0:
            ring[count, U], ring[count, V] = face[j, U], face[j, V]
            count += 1
        i = j
    return count


@_jit.inline
def _slab(ring: np.ndarray, count: int, a: float, b: float) -> tuple:
    """The trapezoid of a convex `ring` from u = `a` to `b`, between which it has no corner."""
    low0, low1, high0, high1 = np.inf, np.inf, -np.inf, -np.inf
    for j in range(count):
        i = j - 1 if j else count - 1
        if (ring[i, U] <= a) != (ring[j, U] <= a):
            rate = (ring[j, V] - ring[i, V]) / (ring[j, U] - ring[i, U])
            v0, v1 = ring[i, V] + rate * (a - ring[i, U]), ring[i, V] + rate * (b - ring[i, U])
            if v0 + v1 < low0 + low1:
                low0, low1 = v0, v1
            if v0 + v1 > high0 + high1:
                high0, high1 = v0, v1
    return a, b, low0, low1, high0, high1


@_jit.inline
def darken(
    face: np.ndarray,
    corners: int,
    ring: np.ndarray,
    length: float,
    lit: np.ndarray,
    n_lit: int,
    pieces: np.ndarray,
    n: int,
) -> tuple[int, int]:
    """Cast a convex `face` on a table, in slabs between its corners; return both counts."""
    count = _sunward(face, corners, ring)
    a = 0.0
    while a < length and n_lit > 0:
        b = length
        for j in range(count):
            if a < ring[j, U] < b:
                b = ring[j, U]
        slab = _slab(ring, count, a, b)
        if b - a > THIN and max(slab[HIGH0] - slab[LOW0], slab[HIGH1] - slab[LOW1]) > THIN:
            n_lit, n = subtract(slab, lit, n_lit, pieces, n)
        a = b
    return n_lit, n
