"""Kernels that measure the tables' shade on strings: its area, and the submodules it reaches."""

import numpy as np

from ..._numba import jit
from ..table import Frames, Shadows
from ..wiring import Wired
from .clip import HIGH0, HIGH1, LOW0, LOW1, U0, U1
from .columns import RUN_FIRST, RUN_STOP, RUN_TABLE, RUN_TIER, U, V
from .cover import shared_area

_BITS = 62  # submodules that one integer marks; even, so that two halves lie in the same
_EVEN = 0x5555555555555555


@jit.inline
def _area(pieces: np.ndarray, frames: Frames, run: np.ndarray) -> float:
    """The shaded area of a run's modules."""
    k, first, stop, area = np.uint64(run[RUN_TABLE]), run[RUN_FIRST], run[RUN_STOP], 0.0
    pitch, size = frames.module_pitch[k, U], frames.module_size[k, U]
    v0 = run[RUN_TIER] * frames.module_pitch[k, V]
    v1 = v0 + frames.module_size[k, V]
    if pitch == size and stop - first == frames.modules[k, U] * frames.modules[k, V]:
        for p in range(len(pieces)):  # the run is the whole table
            heights = pieces[p, HIGH0] - pieces[p, LOW0] + pieces[p, HIGH1] - pieces[p, LOW1]
            area += 0.5 * heights * (pieces[p, U1] - pieces[p, U0])
        return area
    for p in range(len(pieces)):
        if pitch == size:
            area += shared_area(pieces, p, first * size, stop * size, v0, v1)
            continue
        m0, m1 = int(pieces[p, U0] / pitch), int(pieces[p, U1] / pitch) + 1
        for m in range(max(m0, first), min(m1, stop)):
            area += shared_area(pieces, p, m * pitch, m * pitch + size, v0, v1)
    return area


@jit.inline
def _positive(a: float, b: float) -> tuple[float, float]:
    """The part of 0 to 1 where a line from `a` to `b` is positive, as it is somewhere."""
    root = a / (a - b)
    return 0.0 if a > 0 else root, 1.0 if b > 0 else root


@jit.inline
def _mark(
    pieces: np.ndarray,
    band: tuple,
    pitch: float,
    edges: np.ndarray,
    edge: float,
    places: tuple,
    marks: np.ndarray,
) -> None:
    """Set a bit for each submodule within `places` that shade reaches in a `band` of v."""
    parts, per_pitch = len(edges) - 1, 1 / pitch
    for p in range(len(pieces)):
        over = pieces[p, HIGH0] - band[0], pieces[p, HIGH1] - band[0]
        under = band[1] - pieces[p, LOW0], band[1] - pieces[p, LOW1]
        if min(max(over), max(under)) <= 0:
            continue
        (f0, f1), (g0, g1) = _positive(over[0], over[1]), _positive(under[0], under[1])
        f0, f1, length = max(f0, g0), min(f1, g1), pieces[p, U1] - pieces[p, U0]
        a, b = pieces[p, U0] + length * f0, pieces[p, U0] + length * f1
        m0, m1 = int(a * per_pitch), int(b * per_pitch)
        first, stop = m0 * parts, m1 * parts
        for part in range(parts):
            first += edges[part + 1] - edge <= a - m0 * pitch
            stop += edges[part] + edge < b - m1 * pitch
        first, stop = max(first, places[0]), min(stop, places[1]) * (f0 < f1)
        for word in range(places[0] // _BITS, (places[1] - 1) // _BITS + 1):
            low = min(max(first - word * _BITS, 0), _BITS)
            high = min(max(stop - word * _BITS, low), _BITS)
            marks[np.uint64(word)] |= (1 << high) - (1 << low)


@jit.inline
def _bit_count(bits: int) -> int:
    """In the form that the compiler knows, and makes one instruction of."""
    u = np.uint64
    n = u(bits) - (u(bits) >> u(1) & u(_EVEN))
    n = (n & u(0x3333333333333333)) + (n >> u(2) & u(0x3333333333333333))
    n = (n + (n >> u(4))) & u(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(n * u(0x0101010101010101) >> u(56)))


@jit.inline
def _submodules(
    pieces: np.ndarray,
    frames: Frames,
    strings: Wired,
    run: np.ndarray,
    edge: float,
    marks: np.ndarray,
) -> tuple[int, int]:
    """How many of a run's submodules are shaded, and how many of those with their other half."""
    k = np.uint64(run[RUN_TABLE])
    along, bands, halves = strings.parts[k, U], strings.parts[k, V], strings.halves[k]
    places, edges = (run[RUN_FIRST] * along, run[RUN_STOP] * along), strings.edges[k]
    pitch, v0 = frames.module_pitch[k, U], run[RUN_TIER] * frames.module_pitch[k, V]
    for j in range(bands):
        band = v0 + edges[V, j] + edge, v0 + edges[V, j + 1] - edge
        _mark(pieces, band, pitch, edges[U, : along + 1], edge, places, marks[j])
    count = pairs = 0
    for word in range(places[0] // _BITS, (places[1] - 1) // _BITS + 1):
        if halves == V:
            pairs += _bit_count(marks[0, word] & marks[1, word])
        for j in range(bands):
            bits, marks[j, word] = marks[j, word], 0
            count += _bit_count(bits)
            if halves == U:
                pairs += _bit_count(bits & (bits >> 1) & _EVEN)
    return count, 2 * pairs


@jit.inner
def _measure(
    shadows: Shadows,
    frames: Frames,
    strings: Wired,
    edge: float,
    marks: np.ndarray,
    out: np.ndarray,
) -> None:
    tables = len(frames.mount)
    for t in range(out.shape[1]):
        starts = shadows.starts[t * tables :]
        for s in range(len(strings.area) if starts[0] < starts[tables] else 0):
            area, count, paired = 0.0, 0, 0
            for r in range(strings.starts[s], strings.starts[s + 1]):
                run = strings.runs[np.uint64(r)]
                first, stop = (
                    starts[np.uint64(run[RUN_TABLE])],
                    starts[np.uint64(run[RUN_TABLE] + 1)],
                )
                if first == stop:
                    continue
                pieces = shadows.pieces[first:stop]
                area += _area(pieces, frames, run)
                if not np.isnan(edge):
                    marked, both = _submodules(pieces, frames, strings, run, edge, marks)
                    count, paired = count + marked, paired + both
            share, submodules = area / strings.area[s], strings.submodules[s]
            out[0, t, s] = 1.0 if share > 1 - 1e-9 else share
            out[1, t, s], out[2, t, s] = count / submodules, paired / submodules


@jit.kernel
def string_cover(
    shadows: Shadows, frames: Frames, strings: Wired, edge: float, out: np.ndarray
) -> None:
    """Fill the zeros of `out` as `Geometry.string_shade` says. A NaN `edge` asks for area only."""
    bands = longest = 0
    for k in range(len(frames.mount)):
        bands = max(bands, strings.parts[k, V])
        longest = max(longest, strings.parts[k, U] * frames.modules[k, U])
    marks = np.zeros((bands, longest // _BITS + 1), np.int64)
    _measure(shadows, frames, strings, edge, marks, out)
