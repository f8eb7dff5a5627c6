"""Kernels that find where an MPPT works by a scan, once its circuit is outlined for that."""

import math

import numpy as np

from ...._numba.jit import inline
from ....circuit._kernels import scan
from ....circuit._kernels.scan import shedding_voltage
from ....circuit._kernels.tangents import ScanMemory
from ....circuit.network import Network, PowerLimit
from ...arrays import OperatingPoints
from .workspace import Workspace


@inline
def _credit(room: ScanMemory, work: Workspace, strings: np.ndarray, out: np.ndarray) -> None:
    """Give each string its part of the power that `room` has for its curve."""
    for j, s in enumerate(strings):
        member = work.members[np.uint64(j)]
        out[np.uint64(s)] = room.strings[np.uint64(member.place)].power * member.weight


@inline
def track_by_scan(
    net: Network,
    room: ScanMemory,
    work: Workspace,
    strings: np.ndarray,
    window: tuple[float, float],
    most: float,
    at: tuple[int, int],
    alone: bool,
    out: OperatingPoints,
) -> float:
    """Fill `out` `at` a step and MPPT, with each string's own maximum if `alone`.

    Return the voltage of the highest peak; or 0 if the scan fails, or the peak in the `window`
    draws more current than `most`.
    """
    curves, (lowest, highest) = net.state[0].strings, window
    peak, together = scan.highest_peak(net, room, 0, curves, 0.0, math.inf)
    voltage, power = peak, together
    if not lowest <= voltage <= highest:
        voltage, power = scan.highest_peak(net, room, 0, curves, lowest, highest)
    if not (together > 0 and 0 < power <= most * voltage):
        return 0.0
    out.local[at], out.together[at] = together, max(together, power)
    out.in_window[at] = out.in_limits[at] = power
    out.window_voltage[at] = out.voltage[at] = voltage
    _credit(room, work, strings, out.delivered[at[0]])
    if not alone:
        return peak
    for place in range(curves):
        own = out.together[at]
        if curves > 1:
            own = scan.highest_peak(net, room, place, place + 1, 0.0, math.inf)[1]
        if not own > 0:
            return 0.0
        room.strings[place].power = own / net.strings[place].count
    _credit(room, work, strings, out.alone[at[0]])
    return peak


@inline
def curtail_by_scan(
    net: Network,
    room: ScanMemory,
    work: Workspace,
    strings: np.ndarray,
    highest: float,
    limit: PowerLimit,
    share: float,
    at: tuple[int, int],
    out: OperatingPoints,
) -> bool:
    """Move an MPPT up to where it draws its `share` of `limit`. False if the scan fails, or that
    is above the voltage `highest`."""
    voltage = shedding_voltage(net, room, out.window_voltage[at], highest, limit, share)
    if math.isnan(voltage):
        return False
    out.voltage[at] = voltage
    _credit(room, work, strings, out.delivered[at[0]])
    return True
