"""Adding outlines in series and in parallel, and reading them.

An outline goes straight on before its first vertex, and stays level after its last, where its
bypass diodes conduct.
"""

from typing import Any

import numpy as np

from ..._numba.jit import inline
from ..network import Network

_ONE = np.uint64(1)  # unsigned indices spare the test for negative ones


@inline
def append(net: Network, current: float, voltage: float) -> None:
    """Add a vertex to the outline in hand."""
    state = net.state[0]
    net.current[state.vertices], net.voltage[state.vertices] = current, voltage
    state.vertices += 1


@inline
def queue(net: Network, slot: int, part: Any, count: float) -> None:
    """Put the outline of a part that occurs `count` times in ``net.spans[slot]``."""
    span = net.spans[slot]
    span.start, span.end, span.count = part.start, part.end, count


@inline
def _on_edge(x: np.ndarray, y: np.ndarray, sign: float, k: Any, at: float) -> float:
    """The value where ``sign * x`` is `at`, on the edge that ends at vertex `k`."""
    back = (sign * x[k] - at) / max(sign * (x[k] - x[k - _ONE]), 1e-300)
    return y[k] + back * (y[k - _ONE] - y[k])


@inline
def _copy(x: np.ndarray, y: np.ndarray, span: Any, start: Any, level: float, out: Any) -> Any:
    """Write a span's vertices from `start` on, raised by `level`, at `out`; return their end."""
    for k in range(np.uint64(start), np.uint64(span.end)):
        x[out], y[out] = x[k], span.count * y[k] + level
        out += _ONE
    return out


@inline
def _add(x: np.ndarray, y: np.ndarray, sign: float, one: Any, other: Any, out: Any) -> Any:
    """Write the sum of two spans y(x) at `out`, and return its end; ``sign * x`` rises.

    Which span has the next vertex cannot be predicted, so the loop does not branch on it.
    """
    a, a_end = np.uint64(one.start), np.uint64(one.end)
    b, b_end = np.uint64(other.start), np.uint64(other.end)
    a_second, b_second, last = a + _ONE, b + _ONE, -np.inf
    a_count, b_count = one.count, other.count
    while a < a_end and b < b_end:
        xa, xb = sign * x[a], sign * x[b]
        at = xa if xa < xb else xb
        ya = _on_edge(x, y, sign, max(a, a_second), at)
        yb = _on_edge(x, y, sign, max(b, b_second), at)
        x[out], y[out] = sign * at, a_count * ya + b_count * yb
        out += np.uint64(at > last)
        a += np.uint64(not xa > xb)
        b += np.uint64(not xb > xa)
        last = at
    if a < a_end:
        return _copy(x, y, one, a, b_count * y[b_end - _ONE], out)
    return _copy(x, y, other, b, a_count * y[a_end - _ONE], out)


@inline
def _add_spans(net: Network, parts: int, in_series: bool) -> bool:
    """Add ``net.spans[:parts]`` into the first, pair by pair. False if there is no room."""
    state, spans = net.state[0], net.spans
    x, y = (net.current, net.voltage) if in_series else (net.voltage, net.current)
    while parts > 1 or spans[0].count != 1:
        for k in range(0, parts, 2):
            one, other, total = spans[k], spans[min(k + 1, parts - 1)], spans[k // 2]
            if 1 < k + 1 == parts:
                queue(net, k // 2, one, one.count)
                continue
            out = state.vertices
            if out + one.end - one.start + other.end - other.start > len(x):
                return False
            if parts == 1:
                state.vertices = _copy(x, y, one, one.start, 0.0, np.uint64(out))
            else:
                state.vertices = _add(x, y, 1.0 if in_series else -1.0, one, other, np.uint64(out))
            total.start, total.end, total.count = out, state.vertices, 1.0
        parts = (parts + 1) // 2
    return True


@inline
def combine(net: Network, parts: int, in_series: bool, whole: Any) -> bool:
    """Outline `whole` as the sum of ``net.spans[:parts]``. False if there is no room."""
    if not _add_spans(net, parts, in_series):
        return False
    whole.start, whole.end = net.spans[0].start, net.spans[0].end
    return True


@inline
def sample_strings(net: Network, edges: int) -> bool:
    """Outline the strings in parallel at evenly spaced voltages. False if there is no room.

    Each vertex changes the line that the total follows below its voltage. These changes are
    collected at the next sample and then added up, so nothing has to be sorted.
    """
    state = net.state[0]
    if state.vertices + edges + 2 > len(net.current):
        return False
    state.start, state.end = state.vertices, state.vertices + edges + 1
    state.vertices += edges + 2
    levels, slopes = net.current[state.start :], net.voltage[state.start :]
    for j in range(edges + 2):
        levels[j] = slopes[j] = 0.0
    per_volt = edges / max(state.top_voltage, 1e-300)
    for s in range(state.strings):
        string, last_slope, begun = net.strings[s], 0.0, False
        start, end, count = np.uint64(string.start), np.uint64(string.end), string.count
        levels[0] += count * net.current[start]
        for k in range(start, end - _ONE):
            fall = net.voltage[k] - net.voltage[k + _ONE]
            if fall > 0:
                slope = count * (net.current[k + _ONE] - net.current[k]) / fall
                place = min(max(edges + 1 - net.voltage[k] * per_volt, 0.0), edges + 1)
                sample = np.uint64(int(place) if begun else 0)
                levels[sample] += (slope - last_slope) * net.voltage[k]
                slopes[sample] += slope - last_slope
                last_slope, begun = slope, True
    level, slope, step = 0.0, 0.0, state.top_voltage / edges
    for j in range(edges + 1):
        level, slope, voltage = level + levels[j], slope + slopes[j], (edges - j) * step
        levels[j], slopes[j] = level - slope * voltage, voltage
    return True


@inline
def _read(x: np.ndarray, y: np.ndarray, sign: float, start: int, end: int, at: float) -> float:
    low, high = start, end - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if sign * x[middle] <= sign * at:
            low = middle
        else:
            high = middle
    if x[high] == x[low]:
        return y[low]
    return y[low] + (y[high] - y[low]) * (at - x[low]) / (x[high] - x[low])


@inline
def voltage_on(net: Network, part: Any, current: float) -> float:
    """The voltage on a part's outline."""
    return _read(net.current, net.voltage, 1.0, part.start, part.end, current)


@inline
def current_on(net: Network, part: Any, voltage: float) -> float:
    """The current on a part's outline."""
    return _read(net.voltage, net.current, -1.0, part.start, part.end, voltage)
