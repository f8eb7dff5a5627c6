"""The global maximum of power.

Between two bypass knees the curve is concave and has at most one peak. The outline bounds the
power of each such arc, so only the arcs that could hold the maximum are solved exactly.
"""

import math
from typing import Any

import numpy as np

from ..._numba.jit import inline, inner
from ..network import Network
from .cells import guarded
from .operating import parallel_current, slide


@inline
def _edge_peak(net: Network, k: int, lowest: float, highest: float) -> tuple[float, float, float]:
    """Best power and its voltage on the outline from vertex `k` to the next, and the slope."""
    high, low = net.voltage[k], net.voltage[k + 1]
    slope = (net.current[k] - net.current[k + 1]) / (high - low)
    if not high > low or low > highest or high < lowest:
        return -math.inf, lowest, slope
    at_zero = net.current[k] - slope * high
    voltage = high if slope >= 0 else -0.5 * at_zero / slope
    voltage = min(max(voltage, low, lowest), high, highest)
    return voltage * (at_zero + slope * voltage), voltage, slope


@inline
def _edge_bound(net: Network, k: int) -> float:
    """A power that the edge from vertex `k` does not exceed, and that costs no division."""
    return net.voltage[np.uint64(k)] * net.current[np.uint64(k + 1)]


@inline
def _outline_peak(net: Network, part: Any, lowest: float, highest: float) -> tuple[float, float]:
    """Best power and its voltage on a part's outline, or zeros."""
    top = top_at = 0.0
    for k in range(part.start, part.end):
        voltage, current = net.voltage[np.uint64(k)], net.current[np.uint64(k)]
        power = voltage * current if lowest <= voltage <= highest else 0.0
        top, top_at = (power, voltage) if power > top else (top, top_at)
    for k in range(part.start, part.end - 1):
        if _edge_bound(net, k) > top:
            power, voltage, _ = _edge_peak(net, k, lowest, highest)
            if power > top:
                top, top_at = power, voltage
    return top, top_at


@inline
def _solved_nearby(net: Network, string: Any, voltage: float, power: float) -> bool:
    """Whether a string's last solution is near this point, on the same arc, and no lower."""
    near = abs(string.last_voltage - voltage) < net.state[0].peak_spacing * voltage
    if not (near and string.last_voltage * string.last_current >= power):
        return False
    current = power / voltage
    for k in range(string.first, string.stop):
        knee = net.submodules[k].knee
        if (knee > current) != (knee > string.last_current):
            return False
    return True


@inner
def _climb(
    net: Network, first: int, stop: int, voltage: float, lowest: float, highest: float
) -> tuple[float, float]:
    """Voltage and current of the exact peak nearest to `voltage`."""
    state = net.state[0]
    low, high = -math.inf, math.inf
    best_voltage, best_current = 0.0, 0.0
    for iteration in range(100):
        current, slope, bend = parallel_current(net, first, stop, voltage)
        power, rise, fall = (
            voltage * current,
            current + voltage * slope,
            -2 * slope - voltage * bend,
        )
        best = best_voltage * best_current
        if iteration == 0 or power > best:
            best_voltage, best_current = voltage, current
        # Clearly lower ground lies past the peak, whichever way it slopes.
        passed = power < best - 10 * state.tolerance * abs(best) and iteration > 0
        if voltage < best_voltage if passed else rise > 0:
            low = voltage
        else:
            high = voltage
        # The peak is no higher than the outline's error, which also limits how far off it is.
        reach = min(3 * state.coarseness * abs(power / rise), 0.02 * state.top_voltage)
        reach *= 1 + iteration
        step = min(max(rise / fall, -reach), reach) if fall > 0 else math.copysign(reach, rise)
        step = min(max(voltage + step, lowest), highest) - voltage
        if not passed and abs(rise * step) <= state.tolerance * abs(power):
            slide(net, first, stop, step)
            return voltage + step, current + step * (slope + 0.5 * step * bend)
        if high - low < 1e-9 * state.top_voltage:
            break
        voltage = guarded(voltage + step, low, high, iteration)
    return best_voltage, best_current


@inner
def maximum_power_point(
    net: Network, part: Any, first: int, stop: int, lowest: float, highest: float
) -> tuple[float, float]:
    """Voltage and current at the maximum of strings ``first:stop``, whose outline is `part`'s.

    The voltage is kept from `lowest` to `highest`. Where no power is to be had, both are 0.
    """
    state = net.state[0]
    top, top_at = _outline_peak(net, part, lowest, highest)
    if top <= 0:
        return 0.0, 0.0
    start, string = top_at, net.strings[first]
    if stop == first + 1 and _solved_nearby(net, string, top_at, top):
        start = min(max(string.last_voltage, lowest), highest)
    best_voltage, best_current = _climb(net, first, stop, start, lowest, highest)
    if not best_voltage * best_current > 0:
        best_voltage = best_current = 0.0
    floor = max(top, best_voltage * best_current) * (1 - state.margin)
    spacing = state.peak_spacing * state.top_voltage
    arc_power, arc_voltage, last_slope = -math.inf, 0.0, -math.inf
    last_power = -math.inf
    for k in range(part.start, part.end):
        power, voltage, slope = -math.inf, 0.0, -math.inf
        matters = k < part.end - 1 and _edge_bound(net, k) >= floor
        if matters:
            power, voltage, slope = _edge_peak(net, k, lowest, highest)
        # Toward lower voltage an arc flattens, so a steeper edge begins the next arc.
        next_arc = slope < last_slope * (1 + 1e-6)
        if spacing > 0:  # arcs are taken together from one valley of the outline to the next
            next_arc = last_power * (1 + 1e-9) < min(power, arc_power)
        if next_arc or not matters:
            if arc_power >= floor and abs(arc_voltage - top_at) > spacing:
                v, i = _climb(net, first, stop, arc_voltage, lowest, highest)
                if v * i > best_voltage * best_current:
                    best_voltage, best_current = v, i
                    floor = max(floor, v * i * (1 - state.margin))
            arc_power = -math.inf
        if power > arc_power:
            arc_power, arc_voltage = power, voltage
        last_slope, last_power = slope, power if power > -math.inf else last_power
    return best_voltage, best_current
