"""The power of strings in parallel at and between the eight voltages where they were solved."""

from typing import Any

from ..._numba import lanes
from ..._numba.jit import inline
from ..._numba.lanes import Lanes
from ..network import Network
from .room import BEND, CONDUCTANCE, CURRENT, VOLTAGE, ScanMemory

POWER, RISE = CURRENT, CONDUCTANCE  # in `ScanMemory.sums`
# Of the voltage, by zoom: the longest last step to a point. It may pass a corner unawares, which
# then seems that much higher than it is.
NEAR = 0.012, 0.0015, 0.0002


@inline
def add_up(
    net: Network, room: ScanMemory, first: Any, stop: Any, zoom: int, voltage: Lanes
) -> None:
    """Fill ``room.sums`` with the power of the strings' samples, and its derivatives."""
    current = slope = bend = lanes.double(0.0)
    for s in range(first, stop):
        count = net.strings[s].count
        current += count * lanes.double(lanes.load(room.samples, (s, zoom, CURRENT, 0)))
        slope += count * lanes.double(lanes.load(room.samples, (s, zoom, CONDUCTANCE, 0)))
        bend += count * lanes.double(lanes.load(room.samples, (s, zoom, BEND, 0)))
    lanes.store(room.sums, (VOLTAGE, 0), voltage)
    lanes.store(room.sums, (POWER, 0), voltage * current)
    lanes.store(room.sums, (RISE, 0), current + voltage * slope)
    lanes.store(room.sums, (BEND, 0), 2.0 * slope + voltage * bend)


@inline
def cubic(left: float, right: float, leaving: float, arriving: float, share: float) -> float:
    """The value `share` of the way between two, with these slopes by that share."""
    change = right - left
    cube = leaving + arriving - 2 * change
    return left + share * (leaving + share * (change - leaving - cube + share * cube))


@inline
def share_out(room: ScanMemory, first: Any, stop: Any, zoom: int, k: int, share: float) -> float:
    """Note each string's power at this place among the samples; return the voltage there."""
    high, low = room.sums[VOLTAGE, k], room.sums[VOLTAGE, k + 1]
    for s in range(first, stop):
        current, slope = room.samples[s, zoom, CURRENT], room.samples[s, zoom, CONDUCTANCE]
        leaving, arriving = current[k] + high * slope[k], current[k + 1] + low * slope[k + 1]
        left, right, width = high * current[k], low * current[k + 1], low - high
        room.strings[s].power = cubic(left, right, width * leaving, width * arriving, share)
    return high + share * (low - high)
