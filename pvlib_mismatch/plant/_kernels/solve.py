"""Kernels that find where each of a plant's MPPTs works."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import inline, inner, kernel
from ...circuit._kernels import scan
from ...circuit._kernels.local_peak import nearest_peak
from ...circuit._kernels.operating import curtailed_voltage, string_current, voltage_at_current
from ...circuit._kernels.outline import trace
from ...circuit._kernels.peak import maximum_power_point
from ...circuit._kernels.room import Room
from ...circuit.network import DARK, Network, PowerLimit
from ..block import Operation
from .scanning import curtail_by_scan, track_by_scan
from .stretches import Exposure
from .wire_up import wire_mppt
from .workspace import Workspace

# Find where MPPTs track; that and each string's own maximum; or where they meet a power limit.
TRACK, ALONE, CURTAIL = range(3)
_OFF_PEAK = 1e-3  # of an MPPT's power, from whose loss on it counts as held off its peak


class Trackers(NamedTuple):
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
def _deliver(
    net: Network,
    work: Workspace,
    strings: np.ndarray,
    t: int,
    mppt: int,
    voltage: float,
    out: Operation,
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
def _track(
    net: Network, trackers: Trackers, most: float, t: int, mppt: int, out: Operation
) -> None:
    """Find where an outlined MPPT works, if its strings may give the current `most`."""
    lowest, highest = trackers.window[mppt, 0], trackers.window[mppt, 1]
    voltage, current = _settle(net, 0.0, math.inf, False)
    together = out.local[t, mppt] = voltage * current
    if trackers.find_local and current > 0:
        nearest = nearest_peak(net, voltage, current, math.inf)
        out.local[t, mppt] = min(nearest[0] * nearest[1], together)
        if trackers.stay_local:
            voltage, current = nearest
    if not lowest <= voltage <= highest:
        voltage, current = _settle(net, lowest, highest, trackers.stay_local)
    out.in_window[t, mppt] = voltage * current
    out.together[t, mppt] = max(together, voltage * current)
    if current > most:
        lowest = voltage_at_current(net, most, voltage)
        voltage, current = _settle(net, lowest, max(highest, lowest), trackers.stay_local)
    out.in_limits[t, mppt], out.window_voltage[t, mppt] = voltage * current, voltage


@inner
def _alone(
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
def _limit(trackers: Trackers, t: int, mppt: int) -> PowerLimit:
    return PowerLimit(trackers.limit_voltage, trackers.limit_power[t, trackers.kind[mppt]])


@inner
def _clipped_voltage(
    net: Network, peak: float, trackers: Trackers, most: float, t: int, mppt: int, share: float
) -> float:
    """The voltage at which an MPPT draws only its `share` of the inverter's limit.

    It is sought toward open circuit, then toward short circuit, within the window and below the
    current `most`. If neither sheds enough, the inverter cannot hold the voltage down, and it
    rises above the window.
    """
    state, lowest, limit = net.state[0], trackers.window[mppt, 0], _limit(trackers, t, mppt)
    # An outline lies below its curve, by up to its coarseness.
    past_open_circuit = (1.01 + 2 * state.coarseness) * state.top_voltage
    highest = max(min(trackers.window[mppt, 1], past_open_circuit), peak)
    for turn, bound in enumerate((highest, lowest, past_open_circuit)):
        if turn == 1 and most < math.inf:
            bound = min(voltage_at_current(net, most, lowest), peak)
        voltage = curtailed_voltage(net, peak, bound, limit, share)
        if not math.isnan(voltage):
            return voltage
    return past_open_circuit


@inline
def _solve(
    net: Network,
    room: Room,
    work: Workspace,
    strings: np.ndarray,
    trackers: Trackers,
    task: int,
    share: float,
    most: float,
    at: tuple[int, int],
    out: Operation,
) -> bool:
    """Do the `task` for the MPPT in `net`, by a scan if one will. False if `net` has no room."""
    (t, mppt), alone = at, task == ALONE
    window, limit = (trackers.window[mppt, 0], trackers.window[mppt, 1]), _limit(trackers, *at)
    if (task == CURTAIL or not trackers.find_local) and scan.outline(net, room):
        if task == CURTAIL:
            done = curtail_by_scan(net, room, work, strings, window[1], limit, share, at, out)
        else:
            done = track_by_scan(net, room, work, strings, window, most, at, alone, out)
        if done:
            return True
    if not trace(net):
        return False
    if task != CURTAIL:
        _track(net, trackers, most, t, mppt, out)
    voltage = out.window_voltage[at]
    if task == CURTAIL:
        voltage = _clipped_voltage(net, voltage, trackers, most, t, mppt, share)
    total = _deliver(net, work, strings, t, mppt, voltage, out)
    if task != CURTAIL and total > 0:  # the peak was found to another tolerance
        for s in strings:
            out.delivered[t, s] *= out.in_limits[at] / total
    if alone:
        _alone(net, work, strings, out.together[at], out.alone[t])
    return True


@kernel
def solve_mppts(
    net: Network,
    start: int,
    room: Room,
    exposure: Exposure,
    work: Workspace,
    trackers: Trackers,
    task: int,
    shares: np.ndarray,
    out: Operation,
) -> int:
    """Solve the steps from `start` on; return the step at which `net` ran out of room, or the end.

    Only the MPPTs with a share, by (step, MPPT), are solved. To `CURTAIL`, they leave their peak
    until they draw that share of their inverter's limit.
    """
    state, mppts = net.state[0], exposure.field.mppts
    for t in range(start, len(out.together)):
        for mppt in range(out.together.shape[1]):
            share, at = shares[t, mppt], (t, mppt)
            if not share > 0:
                continue
            strings = mppts.members[mppts.starts[mppt] : mppts.starts[mppt + 1]]
            most = trackers.max_current[mppt] / exposure.block.steps.kept[t]
            for off_peak in range(task == CURTAIL, 2):  # where fewer strings share a curve
                wire_mppt(net, exposure, work, t, strings, off_peak > 0)
                if state.top_current < DARK:
                    break
                if not _solve(net, room, work, strings, trackers, task, share, most, at, out):
                    return t
                at_peak = out.in_limits[at] >= (1 - _OFF_PEAK) * out.together[at]
                if at_peak or state.strings == len(strings):
                    break
    return len(out.together)
