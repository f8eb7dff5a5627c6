"""Kernels that measure a table's shade on its cells, submodules and strings."""

import numpy as np

from ... import _jit
from ..table import Frames
from .clip import HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1
from .columns import COLUMN, RUN_FIRST, RUN_STOP, RUN_STRING, RUN_TABLE, RUN_TIER, TABLE, TIER, U, V


@_jit.inline
def _mean_above(a: float, b: float) -> float:
    """Mean of the positive part of a line from `a` to `b`."""
    low, high = min(a, b), max(a, b)
    if low >= 0:
        return (a + b) / 2
    return high * high / (2 * (high - low)) if high > 0 else 0.0


@_jit.inline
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


@_jit.inline
def _whole(share: float) -> float:
    """Round to 1 what only rounding keeps from it, so that dark cells are equal."""
    return 1.0 if share > 1 - 1e-7 else share


@_jit.inline
def _edge(a: float, b: float) -> tuple[float, float, float]:
    """A line from `a` to `b`, as `_above` takes it: its lower end, rise and half its inverse."""
    rise = abs(b - a)
    return min(a, b), rise, 0.5 / max(rise, 1e-300)


@_jit.inline
def _above(edge: tuple[float, float, float], level: float) -> float:
    """`_mean_above` for one line and many levels, without a division or a jump."""
    low, rise, half_inverse = edge
    part = min(max(low + rise - level, 0.0), rise)
    return part * part * half_inverse + max(low - level, 0.0)


@_jit.inline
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


@_jit.inner
def cell_cover(
    pieces: np.ndarray,
    first: int,
    stop: int,
    u0: float,
    v0: float,
    du: float,
    dv: float,
    out: np.ndarray,
) -> bool:
    """Fill `out` (cells along u, cells along v) with shaded shares; False if the module is lit."""
    n_u, n_v = out.shape
    met, per_u, per_v = False, 1 / du, 1 / dv
    for p in range(first, stop):
        start, end = pieces[p, U0], pieces[p, U1]
        if shared_area(pieces, p, u0, u0 + n_u * du, v0, v0 + n_v * dv) == 0:
            continue
        if not met:
            met = True
            for i in range(n_u):
                for j in range(n_v):
                    out[i, j] = 0.0
        low, high = (pieces[p, LOW0] - v0) * per_v, (pieces[p, HIGH0] - v0) * per_v
        low_slope = (pieces[p, LOW1] - pieces[p, LOW0]) * per_v / (end - start)
        high_slope = (pieces[p, HIGH1] - pieces[p, HIGH0]) * per_v / (end - start)
        for i in range(max(int((start - u0) * per_u), 0), min(int((end - u0) * per_u) + 1, n_u)):
            a, b = max(u0 + i * du, start) - start, min(u0 + (i + 1) * du, end) - start
            if b - a > THIN:
                lower = low + low_slope * a, low + low_slope * b
                upper = high + high_slope * a, high + high_slope * b
                _cover_column(lower, upper, (b - a) * per_u, THIN * per_v, out[i])
    return met


@_jit.kernel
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
            cell_cover(pieces, starts[at], starts[at + 1], u0, v0, du, dv, out[t, m])


@_jit.inline
def _reach(a: float, b: float) -> tuple[float, float]:
    """The part of 0 to 1 where a line from `a` to `b` is positive."""
    if a > 0:
        return 0.0, (1.0 if b > 0 else a / (a - b))
    return (a / (a - b), 1.0) if b > 0 else (1.0, 0.0)


@_jit.inline
def _touched(
    pieces: np.ndarray,
    first: int,
    stop: int,
    band: tuple,
    columns: tuple,
    pitch: float,
    edges: np.ndarray,
    parts: int,
    edge: float,
    marks: np.ndarray,
) -> tuple[int, int]:
    """Mark the submodules that shade reaches, in a `band` of v and a range of `columns`.

    Return the range that holds the marks.
    """
    begin, end = columns[0] * parts, columns[1] * parts
    least, most = end, begin
    for p in range(first, stop):
        f0, f1 = _reach(pieces[p, HIGH0] - band[0], pieces[p, HIGH1] - band[0])
        g0, g1 = _reach(band[1] - pieces[p, LOW0], band[1] - pieces[p, LOW1])
        f0, f1 = max(f0, g0), min(f1, g1)
        if f0 >= f1:
            continue
        a = pieces[p, U0] + (pieces[p, U1] - pieces[p, U0]) * f0
        b = pieces[p, U0] + (pieces[p, U1] - pieces[p, U0]) * f1
        m0, m1 = int(a / pitch), int(b / pitch)
        i0, i1 = m0 * parts, m1 * parts
        for part in range(parts):
            i0 += edges[part + 1] - edge <= a - m0 * pitch
            i1 += edges[part] + edge < b - m1 * pitch
        i0, i1 = max(i0, begin), min(i1, end)
        least, most = min(least, i0), max(most, i1)
        for i in range(i0, i1):
            marks[np.uint64(i)] = 1
    return least, most


@_jit.inline
def _tally(marks: np.ndarray, bands: int, least: int, most: int, halves: int) -> tuple[int, int]:
    """Count and clear the marks, and those whose other half, along u (0) or v (1), is marked."""
    count = pairs = 0
    if halves == V:
        for i in range(least, most):
            pairs += marks[0, np.uint64(i)] & marks[1, np.uint64(i)]
    for j in range(bands):
        for i in range(least + least % 2, most - 1 if halves == U else 0, 2):
            pairs += marks[j, i] & marks[j, i + 1]
        for i in range(least, most):
            count += marks[j, np.uint64(i)]
            marks[j, np.uint64(i)] = 0
    return count, 2 * pairs


@_jit.kernel
def string_cover(
    starts: np.ndarray,
    pieces: np.ndarray,
    frames: Frames,
    runs: np.ndarray,
    edges: np.ndarray,
    parts: np.ndarray,
    halves: np.ndarray,
    edge: float,
    marks: np.ndarray,
    area: np.ndarray,
    count: np.ndarray,
    paired: np.ndarray,
) -> None:
    """Add each run's shaded area, submodules and paired halves to its string's, by step.

    A run is (string, table, tier, first column, stop column). ``edges[table, U or V]`` bounds
    the ``parts[table, U or V]`` submodules of a module along u or v. `halves` is the
    direction in which a table's modules are cut in half, or -1. A NaN `edge` asks for area only.
    """
    for t in range(len(area)):
        for r in range(len(runs)):
            k = runs[r, RUN_TABLE]
            first, stop = starts[t * len(frames.mount) + k], starts[t * len(frames.mount) + k + 1]
            if first == stop:
                continue
            string, columns = runs[r, RUN_STRING], (runs[r, RUN_FIRST], runs[r, RUN_STOP])
            pitch, size = frames.module_pitch[k, U], frames.module_size[k, U]
            v0 = runs[r, RUN_TIER] * frames.module_pitch[k, V]
            v1 = v0 + frames.module_size[k, V]
            for p in range(first, stop):
                if pitch == size:
                    area[t, string] += shared_area(
                        pieces, p, columns[0] * size, columns[1] * size, v0, v1
                    )
                    continue
                m0, m1 = int(pieces[p, U0] / pitch), int(pieces[p, U1] / pitch) + 1
                for m in range(max(m0, columns[0]), min(m1, columns[1])):
                    area[t, string] += shared_area(pieces, p, m * pitch, m * pitch + size, v0, v1)
            if np.isnan(edge):
                continue
            least, most = marks.shape[1], 0
            for j in range(parts[k, V]):
                band = v0 + edges[k, V, j] + edge, v0 + edges[k, V, j + 1] - edge
                low, high = _touched(
                    pieces,
                    first,
                    stop,
                    band,
                    columns,
                    pitch,
                    edges[k, U],
                    parts[k, U],
                    edge,
                    marks[j],
                )
                least, most = min(least, low), max(most, high)
            marked, both = _tally(marks, parts[k, V], least, most, halves[k])
            count[t, string] += marked
            paired[t, string] += both
