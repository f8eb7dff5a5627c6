"""Kernels that find where an outlined MPPT works, within its inverter's limits."""

import math
from typing import NamedTuple

import numpy as np

from ...._numba.jit import inline, inner
from ....circuit._kernels.operating import curtailed_voltage, string_current, voltage_at_current
from ....circuit._kernels.peak import maximum_power_point, nearest_peak
from ....circuit.network import Network, PowerLimit
from ...arrays import OperatingPoints
from .workspace import Workspace


class MpptLimits(NamedTuple):
    """What the inverters let their MPPTs do."""

    window: np.ndarray  # (MPPTs, 2): the lowest and the highest voltage
    max_current: np.ndarray
    kind: np.ndarray  # of each MPPT's inverter
    limit_voltage: np.ndarray
    limit_power: np.ndarray  # (steps, kinds, voltages), as in `PowerLimit`
    find_local: bool  # whether the peak nearest to open circuit is sought
    stay_local: bool  # and worked at


@inline
def _credit(
    work: Workspace, strings: np.ndarray, place: int, power: float, out: np.ndarray
) -> None:
    """Give the strings that share the curve at `place` their part of its `power`."""
    for j, s in enumerate(strings):
        if work.members[j].place == place:
            out[s] = power * work.members[j].weight


@inner
def deliver(
    net: Network,
    work: Workspace,
    strings: np.ndarray,
    t: int,
    mppt: int,
    voltage: float,
    out: OperatingPoints,
) -> float:
    """Record each string's power at the MPPT's voltage, and return their sum."""
    out.voltage[t, mppt], state = voltage, net.state[0]
    # A string that was last solved at another peak starts afar, and one step would not be enough.
    tolerance, state.tolerance = state.tolerance, min(state.tolerance, 1e-7)
    total = 0.0
    for place in range(state.strings):
        power = voltage * string_current(net, net.strings[place], voltage)[0] if voltage else 0.0
        _credit(work, strings, place, power, out.delivered[t])
        total += power * net.strings[place].count
    state.tolerance = tolerance
    return total


@inner
def _settle(net: Network, lowest: float, highest: float, local: bool) -> tuple[float, float]:
    """Voltage and current of the highest peak between two voltages, or of the `local` one."""
    state = net.state[0]
    voltage, current = maximum_power_point(net, state, 0, state.strings, lowest, highest)
    if local and current > 0:
        return nearest_peak(net, voltage, current, highest)
    return voltage, current


@inner
def track(
    net: Network, allowed: MpptLimits, most: float, t: int, mppt: int, out: OperatingPoints
) -> None:
    """Find where an outlined MPPT works, if its strings may give the current `most`."""
    lowest, highest = allowed.window[mppt, 0], allowed.window[mppt, 1]
    voltage, current = _settle(net, 0.0, math.inf, False)
    together = out.local[t, mppt] = voltage * current
    if allowed.find_local and current > 0:
        nearest = nearest_peak(net, voltage, current, math.inf)
        out.local[t, mppt] = min(nearest[0] * nearest[1], together)
        if allowed.stay_local:
            voltage, current = nearest
    if not lowest <= voltage <= highest:
        voltage, current = _settle(net, lowest, highest, allowed.stay_local)
    out.in_window[t, mppt] = voltage * current
    out.together[t, mppt] = max(together, voltage * current)
    if current > most:
        lowest = voltage_at_current(net, most, voltage)
        voltage, current = _settle(net, lowest, max(highest, lowest), allowed.stay_local)
    out.in_limits[t, mppt], out.window_voltage[t, mppt] = voltage * current, voltage


@inner
def own_maxima(
    net: Network, work: Workspace, strings: np.ndarray, together: float, out: np.ndarray
) -> None:
    """Record each string's own maximum."""
    state = net.state[0]
    for place in range(state.strings):
        string = net.strings[place]
        power = together / string.count
        if state.strings > 1:
            string.count = 1.0
            voltage, current = maximum_power_point(net, string, place, place + 1, 0.0, math.inf)
            power = voltage * current
        _credit(work, strings, place, power, out)


@inline
def power_limit(allowed: MpptLimits, t: int, mppt: int) -> PowerLimit:
    return PowerLimit(allowed.limit_voltage, allowed.limit_power[t, allowed.kind[mppt]])


@inner
def clipped_voltage(
    net: Network, peak: float, allowed: MpptLimits, most: float, t: int, mppt: int, share: float
) -> float:
    """The voltage at which an MPPT draws only its `share` of the inverter's limit.

    It is sought toward open circuit, then toward short circuit, within the window and below the
    current `most`. If neither sheds enough, the inverter cannot hold the voltage down, and it
    rises above the window.
    """
    state, lowest, limit = net.state[0], allowed.window[mppt, 0], power_limit(allowed, t, mppt)
    # An outline lies below its curve, by up to its coarseness.
    past_open_circuit = (1.01 + 2 * state.coarseness) * state.top_voltage
    highest = max(min(allowed.window[mppt, 1], past_open_circuit), peak)
    for turn, bound in enumerate((highest, lowest, past_open_circuit)):
        if turn == 1 and most < math.inf:
            bound = min(voltage_at_current(net, most, lowest), peak)
        voltage = curtailed_voltage(net, peak, bound, limit, share)
        if not math.isnan(voltage):
            return voltage
    return past_open_circuit
