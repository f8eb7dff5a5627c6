"""Kernels that measure a table's shade on its modules and their cells."""

import numpy as np

from ..._numba import jit
from ..table import Frames
from .clip import HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1
from .columns import COLUMN, TABLE, TIER, U, V


@jit.inline
def _mean_above(a: float, b: float) -> float:
    """Mean of the positive part of a line from `a` to `b`."""
    low, high = min(a, b), max(a, b)
    if low >= 0:
        return (a + b) / 2
    return high * high / (2 * (high - low)) if high > 0 else 0.0


@jit.inline
def shared_area(pieces: np.ndarray, p: int, u0: float, u1: float, v0: float, v1: float) -> float:
    """Area that piece `p` shares with a rectangle."""
    start, end = pieces[p, U0], pieces[p, U1]
    a, b = max(u0, start), min(u1, end)
    if b - a <= THIN:
        return 0.0
    fa, fb = (a - start) / (end - start), (b - start) / (end - start)
    low, high = pieces[p, LOW1] - pieces[p, LOW0], pieces[p, HIGH1] - pieces[p, HIGH0]
    la, lb = pieces[p, LOW0] + low * fa, pieces[p, LOW0] + low * fb
    ha, hb = pieces[p, HIGH0] + high * fa, pieces[p, HIGH0] + high * fb
    if max(ha, hb) <= v0 + THIN or min(la, lb) >= v1 - THIN:
        return 0.0
    under = _mean_above(la - v0, lb - v0) - _mean_above(la - v1, lb - v1)
    return (b - a) * max(_mean_above(ha - v0, hb - v0) - _mean_above(ha - v1, hb - v1) - under, 0.0)


@jit.inline
def _whole(share: float) -> float:
    """Round to 1 what only rounding keeps from it, so that dark cells are equal."""
    return 1.0 if share > 1 - 1e-7 else share


@jit.inline
def _edge(a: float, b: float) -> tuple[float, float, float]:
    """A line from `a` to `b`, as `_above` takes it: its lower end, rise and half its inverse."""
    rise = abs(b - a)
    return min(a, b), rise, 0.5 / max(rise, 1e-300)


@jit.inline
def _above(edge: tuple[float, float, float], level: float) -> float:
    """`_mean_above` for one line and many levels, without a division or a jump."""
    low, rise, half_inverse = edge
    part = min(max(low + rise - level, 0.0), rise)
    return part * part * half_inverse + max(low - level, 0.0)


@jit.inline
def _cover_column(
    low: tuple[float, float], high: tuple[float, float], width: float, thin: float, out: np.ndarray
) -> None:
    """Add a shadow between two lines to a column of cells, of which it spans the share `width`.

    Heights are in cells. A shadow that enters a cell by less than `thin` misses it.
    """
    first = int(min(max(min(low) + thin, 0.0), len(out)))
    stop = int(min(max(max(high) - thin + 1, 0.0), len(out)))
    lower, upper = _edge(low[0], low[1]), _edge(high[0], high[1])
    above = _above(upper, first) - _above(lower, first)
    for j in range(first, stop):
        rest = _above(upper, j + 1) - _above(lower, j + 1)
        out[np.uint64(j)] = _whole(out[np.uint64(j)] + width * max(above - rest, 0.0))
        above = rest


@jit.inner
def _cell_cover(
    pieces: np.ndarray,
    first: int,
    stop: int,
    u0: float,
    v0: float,
    du: float,
    dv: float,
    out: np.ndarray,
) -> None:
    """Add shaded shares to the zeros of `out` (cells along u, cells along v)."""
    n_u, n_v = out.shape
    per_u, per_v = 1 / du, 1 / dv
    for p in range(first, stop):
        start, end = pieces[p, U0], pieces[p, U1]
        if shared_area(pieces, p, u0, u0 + n_u * du, v0, v0 + n_v * dv) == 0:
            continue
        low, high = (pieces[p, LOW0] - v0) * per_v, (pieces[p, HIGH0] - v0) * per_v
        low_slope = (pieces[p, LOW1] - pieces[p, LOW0]) * per_v / (end - start)
        high_slope = (pieces[p, HIGH1] - pieces[p, HIGH0]) * per_v / (end - start)
        for i in range(max(int((start - u0) * per_u), 0), min(int((end - u0) * per_u) + 1, n_u)):
            a, b = max(u0 + i * du, start) - start, min(u0 + (i + 1) * du, end) - start
            if b - a > THIN:
                lower = low + low_slope * a, low + low_slope * b
                upper = high + high_slope * a, high + high_slope * b
                _cover_column(lower, upper, (b - a) * per_u, THIN * per_v, out[i])


@jit.kernel
def module_cover(
    starts: np.ndarray,
    pieces: np.ndarray,
    frames: Frames,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the zeros of `out` (steps, places, parts along u, parts along v) with shaded shares."""
    for t in range(len(out)):
        for m in range(len(places)):
            k, tier, column = places[m, TABLE], places[m, TIER], places[m, COLUMN]
            at = t * len(frames.mount) + k
            u0, v0 = column * frames.module_pitch[k, U], tier * frames.module_pitch[k, V]
            du, dv = (
                frames.module_size[k, U] / out.shape[2],
                frames.module_size[k, V] / out.shape[3],
            )
            _cell_cover(pieces, starts[at], starts[at + 1], u0, v0, du, dv, out[t, m])
