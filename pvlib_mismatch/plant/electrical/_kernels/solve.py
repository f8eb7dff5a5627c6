"""Kernels that wire up and solve each of a plant's MPPTs: by a scan, or else by its outline."""

import math

import numpy as np

from ...._numba.jit import inline, kernel
from ....circuit._kernels import scan
from ....circuit._kernels.outline import trace
from ....circuit._kernels.peak import nearest_peak
from ....circuit._kernels.scan import highest_knee
from ....circuit._kernels.tangents import ScanMemory
from ....circuit.network import DARK, Network
from ...arrays import OperatingPoints
from .operating_point import MpptLimits, clipped_voltage, deliver, own_maxima, power_limit, track
from .scanning import curtail_by_scan, track_by_scan
from .stretches import Exposure
from .wire_up import wire_mppt
from .workspace import Workspace

# Find where MPPTs track; that and each string's own maximum; or where they meet a power limit.
TRACK, ALONE, CURTAIL = range(3)
_OFF_PEAK = 1e-3  # of an MPPT's power, from whose loss on it counts as held off its peak


@inline
def _curtail(
    net: Network,
    room: ScanMemory,
    work: Workspace,
    strings: np.ndarray,
    allowed: MpptLimits,
    share: float,
    most: float,
    at: tuple[int, int],
    out: OperatingPoints,
) -> bool:
    """Move the MPPT in `net` to its `share` of the inverter's limit. False if `net` has no room."""
    (t, mppt), limit = at, power_limit(allowed, *at)
    highest = allowed.window[mppt, 1]
    if scan.outline(net, room) and curtail_by_scan(
        net, room, work, strings, highest, limit, share, at, out
    ):
        return True
    if not trace(net):
        return False
    voltage = clipped_voltage(net, out.window_voltage[at], allowed, most, t, mppt, share)
    deliver(net, work, strings, t, mppt, voltage, out)
    return True


@inline
def _operate(
    net: Network,
    room: ScanMemory,
    work: Workspace,
    strings: np.ndarray,
    allowed: MpptLimits,
    alone: bool,
    most: float,
    at: tuple[int, int],
    out: OperatingPoints,
) -> bool:
    """Find where the MPPT in `net` tracks, by a scan if one will do. False if `net` has no room.

    Seeking the local peak changes nothing else that a scan has found.
    """
    (t, mppt), peak = at, 0.0
    if scan.outline(net, room):
        window = allowed.window[mppt, 0], allowed.window[mppt, 1]
        peak = track_by_scan(net, room, work, strings, window, most, at, alone, out)
    if peak and not (allowed.find_local and highest_knee(net, room) > min(peak, out.voltage[at])):
        return True
    if not trace(net):
        return False
    together = out.together[at]
    if peak:
        voltage, current = nearest_peak(net, peak, out.local[at] / peak, math.inf)
        out.local[at] = min(voltage * current, out.local[at]) if voltage != peak else out.local[at]
        if not allowed.stay_local or voltage == peak == out.voltage[at]:
            return True
    track(net, allowed, most, t, mppt, out)
    total = deliver(net, work, strings, t, mppt, out.window_voltage[at], out)
    for s in strings:  # the peak was found to another tolerance
        out.delivered[t, s] *= out.in_limits[at] / total if total > 0 else 1.0
    if peak:
        out.together[at] = max(together, out.local[at], out.in_window[at])
    elif alone:
        own_maxima(net, work, strings, out.together[at], out.alone[t])
    return True


@kernel
def solve_mppts(
    net: Network,
    start: int,
    room: ScanMemory,
    exposure: Exposure,
    work: Workspace,
    allowed: MpptLimits,
    task: int,
    shares: np.ndarray,
    out: OperatingPoints,
) -> int:
    """Solve the steps from `start` on; return the step at which `net` ran out of room, or the end.

    Only the MPPTs with a share, by (step, MPPT), are solved. To `CURTAIL`, they leave their peak
    until they draw that share of their inverter's limit.
    """
    state, mppts, alone = net.state[0], exposure.plant.mppts, task == ALONE
    for t in range(start, len(out.together)):
        for mppt in range(out.together.shape[1]):
            share, at = shares[t, mppt], (t, mppt)
            if not share > 0:
                continue
            strings = mppts.members[mppts.starts[mppt] : mppts.starts[mppt + 1]]
            most = allowed.max_current[mppt] / exposure.ambient.steps.kept[t]
            for off_peak in range(task == CURTAIL, 2):  # where fewer strings share a curve
                wire_mppt(net, exposure, work, t, strings, off_peak > 0)
                if state.top_current < DARK:
                    break
                if task == CURTAIL:
                    fits = _curtail(net, room, work, strings, allowed, share, most, at, out)
                else:
                    fits = _operate(net, room, work, strings, allowed, alone, most, at, out)
                if not fits:
                    return t
                at_peak = out.in_limits[at] >= (1 - _OFF_PEAK) * out.together[at]
                if at_peak or state.strings == len(strings):
                    break
    return len(out.together)
