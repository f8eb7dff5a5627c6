"""The voltage above its peak at which a scanned circuit gives no more than its load takes."""

import math

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline
from ..network import Network, PowerLimit
from .cells import guarded
from .nodes import node_voltages
from .operating import limit_at
from .room import VOLTAGE, ScanMemory
from .samples import NEAR, POWER, RISE, add_up, cubic, share_out
from .tangents import sample_string


@inline
def _first_node(
    net: Network, room: ScanMemory, peak: float, limit: PowerLimit, share: float
) -> int:
    """The highest node at which the outlines give too much, or else the one at the peak."""
    for j in range(room.state[0].nodes):
        voltage, current = lanes.lane(node_voltages(room, j), 0), 0.0
        for s in range(net.state[0].strings):
            current += net.strings[s].count * room.outlines[s, j]
        if voltage <= peak or voltage * current >= share * limit_at(limit, voltage)[0]:
            break
    return j


@inline
def _crossing(sums: np.ndarray, k: int, limit: PowerLimit, share: float) -> float:
    """How far from sample `k` to the next the power has risen to its `share` of the limit."""
    width = sums[VOLTAGE, k + 1] - sums[VOLTAGE, k]
    ends = sums[POWER, k], sums[POWER, k + 1], width * sums[RISE, k], width * sums[RISE, k + 1]
    low, high, way = 0.0, 1.0, 0.5
    for iteration in range(60):
        allowed = share * limit_at(limit, sums[VOLTAGE, k] + way * width)[0]
        excess = cubic(*ends, way) - allowed
        if abs(excess) < 1e-7 * allowed:
            break
        low, high = (low, way) if excess > 0 else (way, high)
        way = guarded(way - excess / (ends[2] + way * (ends[3] - ends[2])), low, high, iteration)
    return way


@inline
def shedding_voltage(
    net: Network, room: ScanMemory, peak: float, highest: float, limit: PowerLimit, share: float
) -> float:
    """The voltage from `peak` to `highest` at which the power has fallen to `share` of `limit`.

    Each string's own power there is left in ``room.strings``. NaN if none was found.
    """
    strings, sums = (np.uint64(0), np.uint64(net.state[0].strings)), room.sums
    start = _first_node(net, room, peak, limit, share) - LANES // 2
    start = min(max(start, 0), room.state[0].nodes - LANES)
    voltage = lanes.least(lanes.most(node_voltages(room, start), peak), highest)
    for s in range(*strings):
        room.strings[s].start, guess = -1, lanes.load(room.outlines, (s, start))
        if not sample_string(net, room, s, 0, voltage, guess, NEAR[1]):
            return math.nan
    add_up(net, room, *strings, 0, voltage)
    for k in range(LANES):
        if sums[POWER, k] >= share * limit_at(limit, sums[VOLTAGE, k])[0]:
            if k == 0:
                break
            return share_out(room, *strings, 0, k - 1, _crossing(sums, k - 1, limit, share))
    return math.nan
