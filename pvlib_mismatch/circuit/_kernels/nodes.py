"""The strings' outlines, from their submodules' tangents, at voltages that all of them share."""

import math
from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline
from ..._numba.lanes import Lanes
from ..network import Network
from .room import AT_ZERO, NODES, SLOPE, TOUCH, VERTEX_CURRENT, VERTEX_VOLTAGE, ScanMemory
from .tangents import least_line

# Of the vertices above a node, that with the most current and the least voltage; of those below
# it, the reverse.
_MOST_CURRENT, _LEAST_VOLTAGE, _LEAST_CURRENT, _MOST_VOLTAGE = range(4)
_UNSURE = 0.02  # of the open-circuit voltage: how far an outline may lie below its curve


@inline
def node_voltages(room: ScanMemory, first: int) -> Lanes:
    root = 1.0 - (lanes.places() + first) * (1 / NODES)
    return room.state[0].top * root * root


@inline
def _corners(room: ScanMemory, k: Any) -> Lanes:
    """The currents at which each of a submodule's tangents gives way to the next, or the diode."""
    lines = room.lines
    higher = lanes.load(lines, (k, AT_ZERO, 1)) - lanes.load(lines, (k, AT_ZERO, 0))
    steeper = lanes.load(lines, (k, SLOPE, 0)) - lanes.load(lines, (k, SLOPE, 1))
    touch, following = lanes.load(lines, (k, TOUCH, 0)), lanes.load(lines, (k, TOUCH, 1))
    between = lanes.least(lanes.most(higher / steeper, touch), following)
    return lanes.where(lanes.places() < LANES - 1, between, touch)


@inline
def find_vertices(net: Network, room: ScanMemory, s: Any) -> tuple[float, float]:
    """Outline a string. Return its open-circuit voltage, and one that its peak is not below."""
    string, knee, open_circuit, power = net.strings[s], np.float32(0), np.float32(0), lanes.zeros()
    first, stop = np.uint64(string.first), np.uint64(string.stop)
    for k in range(first, stop):
        current, voltage = _corners(room, k), lanes.zeros()
        for other in range(first, stop):
            own = room.submodules[other]
            voltage += own.count * lanes.most(least_line(room.lines, other, current), own.floor)
        lanes.store(room.lines, (k, VERTEX_CURRENT, 0), current)
        lanes.store(room.lines, (k, VERTEX_VOLTAGE, 0), voltage)
        power, own = lanes.most(power, current * voltage), room.submodules[k]
        knee = max(knee, own.knee)
        open_circuit += own.count * lanes.smallest(lanes.load(room.lines, (k, AT_ZERO, 0)))
    room.strings[s].knee, room.strings[s].start = knee, -1
    return np.float64(open_circuit), lanes.largest(power) / knee


@inline
def _note_vertices(net: Network, room: ScanMemory, s: Any) -> None:
    """Note each vertex at the first node below it. An outline falls, so none need be sorted."""
    string, nearest, nodes = net.strings[s], room.nearest, room.state[0].nodes
    for first in range(0, nodes + 1, LANES):
        for side in (_MOST_CURRENT, _MOST_VOLTAGE):
            lanes.store(nearest, (side, first), -math.inf)
        for side in (_LEAST_CURRENT, _LEAST_VOLTAGE):
            lanes.store(nearest, (side, first), math.inf)
    # Beyond open circuit the outline goes straight on, from a point before all vertices.
    backfeed, beyond, per_volt = np.float32(-net.state[0].top_current), 0.0, 1 / room.state[0].top
    for k in range(np.uint64(string.first), np.uint64(string.stop)):
        lines = room.lines[k]
        beyond += room.submodules[k].count * (lines[AT_ZERO, 0] + lines[SLOPE, 0] * backfeed)
        root = lanes.sqrt(lanes.most(lanes.load(lines, (VERTEX_VOLTAGE, 0)) * per_volt, 0.0))
        below = lanes.least(lanes.most(NODES + 1 - NODES * root, 0.0), nodes)
        for i in range(LANES):
            j = np.uint64(np.int32(lanes.lane(below, i)))
            current, voltage = lines[VERTEX_CURRENT, i], lines[VERTEX_VOLTAGE, i]
            nearest[_MOST_CURRENT, j] = _most(nearest[_MOST_CURRENT, j], current)
            nearest[_LEAST_VOLTAGE, j] = _least(nearest[_LEAST_VOLTAGE, j], voltage)
            nearest[_LEAST_CURRENT, j] = _least(nearest[_LEAST_CURRENT, j], current)
            nearest[_MOST_VOLTAGE, j] = _most(nearest[_MOST_VOLTAGE, j], voltage)
    if not nearest[_MOST_CURRENT, 0] > backfeed:
        nearest[_MOST_CURRENT, 0], nearest[_LEAST_VOLTAGE, 0] = backfeed, beyond


@inline
def _least(a: float, b: float) -> float:
    return a if a < b else b


@inline
def _most(a: float, b: float) -> float:
    return a if a > b else b


@inline
def read_at_nodes(net: Network, room: ScanMemory, s: Any) -> None:
    """Fill a string's row of ``room.outlines``."""
    _note_vertices(net, room, s)
    nearest, nodes = room.nearest, np.uint64(room.state[0].nodes)
    i0, v0 = nearest[_MOST_CURRENT, 0], nearest[_LEAST_VOLTAGE, 0]
    i1, v1 = nearest[_LEAST_CURRENT, nodes], nearest[_MOST_VOLTAGE, nodes]
    for j in range(nodes):
        i0 = nearest[_MOST_CURRENT, j] = _most(i0, nearest[_MOST_CURRENT, j])
        v0 = nearest[_LEAST_VOLTAGE, j] = _least(v0, nearest[_LEAST_VOLTAGE, j])
        i1 = nearest[_LEAST_CURRENT, nodes - j] = _least(i1, nearest[_LEAST_CURRENT, nodes - j])
        v1 = nearest[_MOST_VOLTAGE, nodes - j] = _most(v1, nearest[_MOST_VOLTAGE, nodes - j])
    for first in range(0, room.state[0].nodes, LANES):
        current = lanes.load(nearest, (_MOST_CURRENT, first))
        voltage = lanes.load(nearest, (_LEAST_VOLTAGE, first))
        more = lanes.load(nearest, (_LEAST_CURRENT, first + 1)) - current
        fall = voltage - lanes.load(nearest, (_MOST_VOLTAGE, first + 1))
        share = (voltage - node_voltages(room, first)) / lanes.most(fall, 1e-6)
        lanes.store(room.outlines, (s, first), current + share * more)


@inline
def highest_knee(net: Network, room: ScanMemory) -> float:
    """A voltage above which no bypass diode conducts, so that the power has one peak at most."""
    highest = 0.0
    for k in range(np.uint64(net.state[0].submodules)):
        highest = max(highest, room.lines[k, VERTEX_VOLTAGE, LANES - 1])
    return highest + _UNSURE * room.state[0].top
