"""Polylines that follow every part's I-V curve within a known error.

A branch is sampled where it bends; submodules, strings and the array then follow by adding
polylines, which is exact. The array's outline shows where the peaks are, and the others give the
exact solution its starting points.
"""

from typing import Any

import numpy as np

from ..._jit import inline, inner
from ..network import Network
from .cells import branch_voltage, knee_current

_MOST_BRANCH_VERTICES = 512


@inline
def _append(net: Network, current: float, voltage: float) -> None:
    state = net.state[0]
    net.current[state.vertices], net.voltage[state.vertices] = current, voltage
    state.vertices += 1


@inner
def _trace_branch(net: Network, branch: Any, lowest: float) -> bool:
    """Outline a branch from the current `lowest` to its knee. False if there is no room."""
    state, stack = net.state[0], net.stack
    if state.vertices + _MOST_BRANCH_VERTICES + len(stack) > len(net.current):
        return False
    branch.knee = max(knee_current(net, branch), 1e-12)
    branch.start = state.vertices
    stack[0].current, stack[0].voltage = branch.knee, -state.clamp
    stack[0].slope = branch_voltage(net, branch, branch.knee)[1]
    depth, i = 0, lowest
    v, slope, _ = branch_voltage(net, branch, i)
    spare_voltage = state.coarseness * max(v, 1e-6)
    _append(net, i, v)
    while depth >= 0:
        width = stack[depth].current - i
        chord = (stack[depth].voltage - v) / width
        left, right = abs(slope - chord), abs(stack[depth].slope - chord)
        # A concave curve lies in the triangle of its chord and end tangents. Breakdown makes it
        # S-shaped, and then the larger kink is the safer measure.
        if state.breakdown_factor > 0:
            split, gap = 0.5, 0.25 * width * max(left, right)
        else:
            split = right / (left + right + 1e-300)
            gap = width * left * split
        size = max(i, -stack[depth].current, 0.02 * state.top_current)
        full = depth + 1 == len(stack) or state.vertices - branch.start >= _MOST_BRANCH_VERTICES
        if full or not gap > spare_voltage - chord * state.coarseness * size:
            i, v, slope = stack[depth].current, stack[depth].voltage, stack[depth].slope
            _append(net, i, v)
            depth -= 1
        else:
            depth += 1
            stack[depth].current = i + width * min(max(split, 0.01), 0.99)
            stack[depth].voltage, stack[depth].slope, _ = branch_voltage(
                net, branch, stack[depth].current
            )
    branch.end = state.vertices
    return True


@inline
def _add(
    x: np.ndarray, y: np.ndarray, sign: float, a: int, a_end: int, b: int, b_end: int, out: int
) -> int:
    """Write the sum of two polylines y(x) at `out`, and return its end.

    ``sign * x`` rises. A polyline goes straight on before its first vertex, and stays level
    after its last, where its bypass diodes conduct.
    """
    slope_a = (y[a + 1] - y[a]) / (x[a + 1] - x[a])
    slope_b = (y[b + 1] - y[b]) / (x[b + 1] - x[b])
    xa, ya, xb, yb = x[a], y[a], x[b], y[b]
    while a < a_end or b < b_end:
        from_a = b == b_end or (a < a_end and sign * x[a] <= sign * x[b])
        at = x[a] if from_a else x[b]
        while a < a_end and sign * x[a] <= sign * at:
            xa, ya = x[a], y[a]
            a += 1
            slope_a = (y[a] - ya) / (x[a] - xa) if a < a_end else 0.0
        while b < b_end and sign * x[b] <= sign * at:
            xb, yb = x[b], y[b]
            b += 1
            slope_b = (y[b] - yb) / (x[b] - xb) if b < b_end else 0.0
        x[out], y[out] = at, ya + slope_a * (at - xa) + yb + slope_b * (at - xb)
        out += 1
    return out


@inner
def _combine(net: Network, parts: int, in_series: bool) -> bool:
    """Add the outlines in ``net.spans[:parts]``, pair by pair, into ``net.spans[0]``."""
    state, spans = net.state[0], net.spans
    x, y = (net.current, net.voltage) if in_series else (net.voltage, net.current)
    while parts > 1:
        for k in range(0, parts, 2):
            a, a_end = spans[k].start, spans[k].end
            if k + 1 < parts:
                b, b_end, out = spans[k + 1].start, spans[k + 1].end, state.vertices
                if out + a_end - a + b_end - b > len(x):
                    return False
                state.vertices = _add(x, y, 1.0 if in_series else -1.0, a, a_end, b, b_end, out)
                a, a_end = out, state.vertices
            spans[k // 2].start, spans[k // 2].end = a, a_end
        parts = (parts + 1) // 2
    return True


@inline
def _queue(net: Network, slot: int, part: Any, currents: float, voltages: float) -> bool:
    """Put a part's outline in ``net.spans[slot]``, scaled by how often the part occurs."""
    state, start, end = net.state[0], part.start, part.end
    if currents != 1 or voltages != 1:
        if state.vertices + end - start > len(net.current):
            return False
        start = state.vertices
        for k in range(part.start, part.end):
            _append(net, currents * net.current[k], voltages * net.voltage[k])
        end = state.vertices
    net.spans[slot].start, net.spans[slot].end = start, end
    return True


@inline
def _queue_thinned(net: Network, slot: int, string: Any) -> bool:
    """Like `_queue`, without the vertices that lie within the outline's error of a chord."""
    state, kept = net.state[0], string.start
    if state.vertices + string.end - string.start > len(net.current):
        return False
    net.spans[slot].start = state.vertices
    _append(net, string.count * net.current[kept], net.voltage[kept])
    for k in range(string.start + 1, string.end - 1):
        rise, fall = net.current[k + 1] - net.current[kept], net.voltage[kept] - net.voltage[k + 1]
        wide = rise > 0.5 * state.coarseness * abs(net.current[k])
        if wide and fall > 0.5 * state.coarseness * state.top_voltage:
            _append(net, string.count * net.current[k], net.voltage[k])
            kept = k
    _append(net, string.count * net.current[string.end - 1], net.voltage[string.end - 1])
    net.spans[slot].end = state.vertices
    return True


@inner
def _trace_submodule(net: Network, submodule: Any, backfeed: float) -> bool:
    branches = submodule.stop - submodule.first
    submodule.last_current, submodule.knee = np.inf, 0.0
    if branches > 1:  # near open circuit the brighter branches feed the others
        backfeed = 0.5 * max(backfeed, 0.5 * net.state[0].top_current)
    for k in range(branches):
        branch = net.branches[submodule.first + k]
        if not (_trace_branch(net, branch, -backfeed) and _queue(net, k, branch, 1.0, 1.0)):
            return False
        submodule.knee += branch.knee
    fits = branches == 1 or _combine(net, branches, False)
    submodule.start, submodule.end = net.spans[0].start, net.spans[0].end
    return fits


@inner
def trace(net: Network) -> bool:
    """Outline every part of the circuit and the whole. False if there is no room."""
    state = net.state[0]
    state.vertices, others = 0, -1.0
    for s in range(state.strings):
        others += net.strings[s].count
    backfeed = state.top_current * min(others, state.backfeed) if state.strings > 1 else 0.0
    for k in range(state.submodules):
        if not _trace_submodule(net, net.submodules[k], backfeed):
            return False
    state.top_voltage = 0.0
    for s in range(state.strings):
        string = net.strings[s]
        string.knee, string.last_voltage = 0.0, np.inf
        for k in range(string.first, string.stop):
            submodule = net.submodules[k]
            string.knee = max(string.knee, submodule.knee)
            if not _queue(net, k - string.first, submodule, 1.0, submodule.count):
                return False
        if not _combine(net, string.stop - string.first, True):
            return False
        string.start, string.end = net.spans[0].start, net.spans[0].end
        state.top_voltage = max(state.top_voltage, voltage_on(net, string, 0.0))
    for s in range(state.strings):
        string = net.strings[s]
        if state.peak_spacing > 0 and state.strings > 1:  # arcs need not be told apart
            fits = _queue_thinned(net, s, string)
        else:
            fits = _queue(net, s, string, string.count, 1.0)
        if not fits:
            return False
    fits = _combine(net, state.strings, False)
    state.start, state.end = net.spans[0].start, net.spans[0].end
    return fits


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
