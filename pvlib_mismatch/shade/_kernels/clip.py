"""Kernels that take one convex shadow out of what is still lit on a table.

Lit and shaded parts are both trapezoids (u0, u1, low0, low1, high0, high1). What a shadow takes
from the lit ones is new shade, so overlapping shadows count once.
"""

import numpy as np

from ... import _jit

THIN = 1e-8  # [m] anything thinner is rounding
FULL = -1  # in place of a count: a buffer is too small


@_jit.inline
def put(
    out: np.ndarray, n: int, u0: float, u1: float, l0: float, l1: float, h0: float, h1: float
) -> int:
    """Append a trapezoid unless it is a sliver; return the new count."""
    if u1 - u0 <= THIN or max(h0 - l0, h1 - l1) <= THIN:
        return n
    out[n, 0], out[n, 1], out[n, 2], out[n, 3], out[n, 4], out[n, 5] = u0, u1, l0, l1, h0, h1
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
def _subtract(
    shadow: tuple, lit: np.ndarray, n_lit: int, pieces: np.ndarray, n: int
) -> tuple[int, int]:
    """Move the part of `lit` under the trapezoid `shadow` to `pieces`; return both counts."""
    s0, s1, bottom, bottom1, top, top1 = shadow
    bottom_rate, top_rate = (bottom1 - bottom) / (s1 - s0), (top1 - top) / (s1 - s0)
    for k in range(n_lit - 1, -1, -1):
        u0, u1 = lit[k, 0], lit[k, 1]
        a, b = max(u0, s0), min(u1, s1)
        if b - a <= THIN:
            continue
        low0, low1, high0, high1 = lit[k, 2], lit[k, 3], lit[k, 4], lit[k, 5]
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
        if (face[i, 2] > 0) != (face[j, 2] > 0):
            f = face[i, 2] / (face[i, 2] - face[j, 2])
            ring[count, 0] = face[i, 0] + (face[j, 0] - face[i, 0]) * f
            ring[count, 1] = face[i, 1] + (face[j, 1] - face[i, 1]) * f
            count += 1
        if face[j, 2] > 0:
            ring[count, 0], ring[count, 1] = face[j, 0], face[j, 1]
            count += 1
        i = j
    return count


@_jit.inline
def _slab(ring: np.ndarray, count: int, a: float, b: float) -> tuple:
    """The trapezoid of a convex `ring` from u = `a` to `b`, between which it has no corner."""
    low0, low1, high0, high1 = np.inf, np.inf, -np.inf, -np.inf
    for j in range(count):
        i = j - 1 if j else count - 1
        if (ring[i, 0] <= a) != (ring[j, 0] <= a):
            rate = (ring[j, 1] - ring[i, 1]) / (ring[j, 0] - ring[i, 0])
            v0, v1 = ring[i, 1] + rate * (a - ring[i, 0]), ring[i, 1] + rate * (b - ring[i, 0])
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
            if a < ring[j, 0] < b:
                b = ring[j, 0]
        slab = _slab(ring, count, a, b)
        if b - a > THIN and max(slab[4] - slab[2], slab[5] - slab[3]) > THIN:
            n_lit, n = _subtract(slab, lit, n_lit, pieces, n)
        a = b
    return n_lit, n
