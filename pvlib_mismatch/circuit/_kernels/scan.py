"""The global maximum of power to about 1e-4, at eight points at a time.

Where light is merged, more digits buy nothing. The outlines show which nodes promise the most
power. The circuit is solved at the eight around the best, and a cubic through their powers and
slopes gives the peak. That repeats while any other node promises more. A circuit that a scan does
not suit, or on which it does not settle, is left to `peak`.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline, inner
from ..network import NO_DIODE, Network
from .nodes import find_vertices, node_voltages, read_at_nodes
from .room import BEND, CURRENT, NODES, VOLTAGE, ZOOMS, ScanMemory
from .samples import NEAR, POWER, RISE, add_up, cubic, share_out
from .tangents import draw_tangents, sample_string

_SURE = 0.95  # of an outline's power, which the curve itself reaches
_SMOOTH = 1e-3  # of the power: what a corner may hide between two points, times eight
_ROUND = 0.025  # of the power: twice what the slopes of evenly lit cells differ by there
_LEAST_VOLTAGE = 4.0  # thermal voltages at open circuit; single precision blurs fewer


@inline
def _read_down_to(net: Network, room: ScanMemory, voltage: float) -> None:
    state = room.state[0]
    nodes = int(NODES * (1 - math.sqrt(max(voltage / state.top, 0.0)))) + 2
    state.nodes = min((nodes + LANES - 1) // LANES * LANES, NODES)
    for s in range(np.uint64(net.state[0].strings)):
        read_at_nodes(net, room, s)


@inner
def outline(net: Network, room: ScanMemory) -> bool:
    """Outline every string. False unless a scan is wanted, and all submodules are concave and
    have a diode."""
    state = net.state[0]
    if not room.state[0].wanted:
        return False
    for k in range(np.uint64(state.submodules)):
        submodule = net.submodules[k]
        if submodule.stop == submodule.first or submodule.clamp == NO_DIODE:
            return False
        if net.branches[np.uint64(submodule.first)].breakdown_factor > 0:
            return False
    draw_tangents(net, room)
    top, lowest = 0.0, math.inf
    for s in range(np.uint64(state.strings)):
        open_circuit, least = find_vertices(net, room, s)
        thermal = 0.0
        for k in range(np.uint64(net.strings[s].first), np.uint64(net.strings[s].stop)):
            thermal += room.submodules[k].count * room.submodules[k].thermal
        if not (open_circuit > _LEAST_VOLTAGE * thermal and least > 0):
            return False
        top, lowest = max(top, open_circuit), min(lowest, least)
    room.state[0].top = top
    _read_down_to(net, room, _SURE * lowest)
    return True


@inline
def _promise(
    net: Network, room: ScanMemory, first: Any, stop: Any, lowest: float, highest: float
) -> float:
    """Fill ``room.promise``, and return the most. A peak may lie half-way to the next node."""
    most = lanes.zeros()
    for j in range(0, room.state[0].nodes, LANES):
        current, voltage = lanes.zeros(), node_voltages(room, j)
        for s in range(first, stop):
            current += net.strings[s].count * lanes.load(room.outlines, (s, j))
        following = node_voltages(room, j + 1)
        reaches = (following < highest) & (2.0 * voltage - following > lowest)
        voltage = lanes.least(1.5 * voltage - 0.5 * following, highest)
        promise = lanes.where(reaches, voltage * current, 0.0)
        lanes.store(room.promise, (j,), promise)
        most = lanes.most(most, promise)
    return lanes.largest(most)


@inline
def _best_node(room: ScanMemory) -> tuple[int, float]:
    most, place = lanes.zeros(), lanes.zeros()
    for j in range(0, room.state[0].nodes, LANES):
        promise = lanes.load(room.promise, (j,))
        place = lanes.where(promise > most, lanes.places() + j, place)
        most = lanes.most(promise, most)
    best = lanes.largest(most)
    return int(lanes.largest(lanes.where(most >= best, place, 0.0))), best


@inline
def _summit(sums: np.ndarray) -> tuple[int, float, float, bool]:
    """The highest point of the cubics through `sums`: the sample before it, its share of the way
    to the next, its power, and whether the curve has a corner there."""
    best, best_share, most, corner = 0, 0.0, -math.inf, False
    for k in range(LANES):
        if sums[POWER, k] > most:
            best, most = k, sums[POWER, k]
    for k in range(LANES - 1):
        if sums[RISE, k] < 0 < sums[RISE, k + 1]:
            width = sums[VOLTAGE, k + 1] - sums[VOLTAGE, k]
            left, right = sums[POWER, k], sums[POWER, k + 1]
            leaving, arriving = width * sums[RISE, k], width * sums[RISE, k + 1]
            cube = leaving + arriving - 2 * (right - left)
            square = right - left - leaving - cube
            share = leaving / (math.sqrt(max(square**2 - 3 * cube * leaving, 0.0)) - square)
            power = cubic(left, right, leaving, arriving, share)
            if power > most:
                bend = 0.5 * width**2 * (sums[BEND, k] + sums[BEND, k + 1])
                corner = abs(arriving - leaving - bend) > _SMOOTH * power
                corner |= leaving - arriving > _ROUND * power
                best, best_share, most = k, share, power
    if best == LANES - 1:
        return best - 1, 1.0, most, False
    return best, best_share, most, corner


@inline
def _strike_off(room: ScanMemory, start: int, node: int) -> None:
    """Promise nothing at the nodes just solved, but for an end toward which the power rises."""
    first, last = int(room.sums[RISE, 0] > 0), LANES - 1 - int(room.sums[RISE, LANES - 1] < 0)
    solved = (lanes.places() >= first) & (lanes.places() <= last)
    lanes.store(
        room.promise, (start,), lanes.where(solved, 0.0, lanes.load(room.promise, (start,)))
    )
    room.promise[node] = 0.0


@inline
def _climb(
    net: Network, room: ScanMemory, first: Any, stop: Any, node: int, lowest: float, highest: float
) -> tuple[int, int, float, float]:
    """Solve around a node. Return the last zoom and its `_summit`; NaN if it did not settle."""
    start, known = min(max(node - LANES // 2 + 1, 0), room.state[0].nodes - LANES), False
    if stop - first == 1 and 0 <= room.strings[first].start < node:
        known = node < room.strings[first].start + LANES - 1
        start = room.strings[first].start if known else start
    unbounded = lowest == 0 and highest == math.inf
    voltage = lanes.least(lanes.most(node_voltages(room, start), lowest), highest)
    k, way = 0, lanes.zeros()
    for zoom in range(ZOOMS):
        for s in range(first, first if known and unbounded and not zoom else stop):
            if zoom:
                wider = room.samples[s, zoom - 1, CURRENT]
                guess = wider[k] + way * (wider[k + 1] - wider[k])
            else:
                guess = lanes.load(room.outlines, (s, start))
                room.strings[s].start = start if unbounded else -1
            if not sample_string(net, room, s, zoom, voltage, guess, NEAR[zoom]):
                return 0, 0, 0.0, math.nan
        add_up(net, room, first, stop, zoom, voltage)
        if not zoom:
            _strike_off(room, start, node)
        k, share, power, corner = _summit(room.sums)
        if not corner:
            break
        high, low = room.sums[VOLTAGE, k], room.sums[VOLTAGE, k + 1]
        further = max(low * (1 - NEAR[zoom]), lowest)
        way = lanes.places() * ((high - further) / (high - low) / (LANES - 1))
        voltage = high + way * (low - high)
    return zoom, k, share, power


@inner
def highest_peak(
    net: Network, room: ScanMemory, first: int, stop: int, lowest: float, highest: float
) -> tuple[float, float]:
    """Voltage and power at the maximum of strings ``first:stop``, between two voltages.

    Each string's own power there is left in ``room.strings``. The power is 0 if the scan failed.
    """
    strings, knees = (np.uint64(first), np.uint64(stop)), 0.0
    for s in range(*strings):
        knees += net.strings[s].count * room.strings[s].knee
    for _ in range(2):
        # No lower voltage can give as much, even at the current of a short circuit.
        least = max(_SURE * _promise(net, room, *strings, lowest, highest) / knees, lowest)
        last = lanes.lane(node_voltages(room, room.state[0].nodes - 1), 0)
        if (stop == first + 1 and highest == math.inf) or not least < last:
            break
        _read_down_to(net, room, least)
    voltage = most = 0.0
    while True:
        node, promise = _best_node(room)
        if not promise > most:
            break
        zoom, k, share, power = _climb(net, room, *strings, node, lowest, highest)
        if math.isnan(power):
            return 0.0, 0.0
        if power > most:
            voltage, most = share_out(room, *strings, zoom, k, share), power
    if voltage <= lowest * (1 + 1e-6):
        return lowest, most
    return highest if voltage >= highest * (1 - 1e-6) else voltage, most
