"""Submodules as eight tangents each, and the exact points of strings that start from those.

A submodule's curve is concave until its diode conducts, so it lies just under the least of its
tangents. That takes no search and no jump to read, at eight currents at once.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline, inner
from ..._numba.lanes import Lanes
from ..network import Network
from .cell_lanes import GAIN, TOP, Points, along_diode, branch_voltages, rough_voltages, take_cells
from .room import AT_ZERO, BEND, CONDUCTANCE, CURRENT, SLOPE, TOUCH, VOLTAGE, ScanMemory

# A branch is first tried at currents made of three parts: a share of the strongest branch's
# photocurrent, a share of its own darkest cell's, and so many thermal voltages across that shunt.
_TRIALS = np.array(
    [
        [-0.3, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0.7, 0.9, 0.968, 0.992, 1, 1],
        [0, 0, 0, 0, 0, 0, 0.5, 6],
    ],
    np.float32,
)
_OPEN = 1  # the trial without current
# Tangents touch so many thermal voltages below open circuit, and the last where the diode opens.
_DEPTHS = np.array([0, 1.4, 2.6, 3.8, 5.2, 7.5, 12, np.inf], np.float32)
# A tangent is drawn again if it misses its place by a thermal voltage and this share of current.
_TOUCHES = 0.02
_THERMALS = 25.0  # in a submodule's voltage, which is nearly nothing where its diode opens
_GRAIN = 5e-7  # of a current: single precision can take no smaller step
_DRAWINGS, _ITERATIONS = 3, 24
_SLIGHT = 2e-3  # of a string's current: the most that the bend may add to a last step
_IDLE = 5e-3  # of its knee: what counts as its current near open circuit


@inline
def least_line(lines: np.ndarray, k: Any, x: Lanes) -> Lanes:
    """The least of the `k`-th part's tangents."""
    one = lines[k, AT_ZERO, 0] + lines[k, SLOPE, 0] * x
    other = lines[k, AT_ZERO, 1] + lines[k, SLOPE, 1] * x
    for j in range(2, LANES, 2):
        one = lanes.least(one, lines[k, AT_ZERO, j] + lines[k, SLOPE, j] * x)
        other = lanes.least(other, lines[k, AT_ZERO, j + 1] + lines[k, SLOPE, j + 1] * x)
    return lanes.least(one, other)


@inline
def _draw(net: Network, room: ScanMemory, b: Any, current: Lanes) -> Lanes:
    """Give a branch its tangents at these currents; return the voltages there."""
    voltage, slope = rough_voltages(room.cells, net.branches[b], current)
    conductance = 1.0 / slope
    lanes.store(room.branch_lines, (b, AT_ZERO, 0), current - conductance * voltage)
    lanes.store(room.branch_lines, (b, SLOPE, 0), conductance)
    return voltage


@inline
def _try_branches(net: Network, room: ScanMemory, k: Any) -> None:
    """Draw first tangents, and choose the voltages at which a submodule's are to touch."""
    submodule, own = net.submodules[k], room.submodules[k]
    strongest, open_circuit = 0.0, np.float32(0)
    for b in range(np.uint64(submodule.first), np.uint64(submodule.stop)):
        own.thermal = take_cells(net.cells, net.branches[b], room.cells)
        strongest = max(strongest, net.cells[np.uint64(net.branches[b].first)].source)
    for b in range(np.uint64(submodule.first), np.uint64(submodule.stop)):
        darkest = np.uint64(net.branches[b].first)
        z = max(room.cells[darkest, TOP], 0) * lanes.load(_TRIALS, (1, 0))
        current = (z + lanes.load(_TRIALS, (2, 0))) / room.cells[darkest, GAIN]
        voltage = _draw(net, room, b, current + strongest * lanes.load(_TRIALS, (0, 0)))
        open_circuit = max(open_circuit, lanes.lane(voltage, _OPEN))
    own.count, own.floor = submodule.count, -submodule.clamp
    wanted = lanes.most(open_circuit - own.thermal * lanes.load(_DEPTHS, (0,)), own.floor)
    lanes.store(room.lines, (k, TOUCH, 0), wanted)


@inline
def _join_branches(net: Network, room: ScanMemory, k: Any) -> None:
    """Move the branches' tangents to the chosen voltages, and add them up to the submodule's."""
    submodule, own = net.submodules[k], room.submodules[k]
    wanted = lanes.load(room.lines, (k, TOUCH, 0))
    at_zero = conductance = lanes.zeros()
    for b in range(np.uint64(submodule.first), np.uint64(submodule.stop)):
        current = lanes.single(math.inf)
        for _ in range(_DRAWINGS):
            current = lanes.least(current, least_line(room.branch_lines, b, wanted))
            missed = wanted - _draw(net, room, b, current)
            excess = 0.0 - missed * lanes.load(room.branch_lines, (b, SLOPE, 0))
            if not lanes.bits_where((missed > own.thermal) & (excess > _TOUCHES * current)):
                break
        at_zero += lanes.load(room.branch_lines, (b, AT_ZERO, 0))
        conductance += lanes.load(room.branch_lines, (b, SLOPE, 0))
    slope, touch = 1.0 / conductance, at_zero + conductance * wanted
    lanes.store(room.lines, (k, AT_ZERO, 0), 0.0 - at_zero * slope)
    lanes.store(room.lines, (k, SLOPE, 0), slope)
    lanes.store(room.lines, (k, TOUCH, 0), touch)
    own.knee = lanes.lane(touch, LANES - 1)


@inline
def draw_tangents(net: Network, room: ScanMemory) -> None:
    """Fill ``room.lines``. Each loop's turns are independent, so the processor overlaps them."""
    for k in range(np.uint64(net.state[0].submodules)):
        _try_branches(net, room, k)
    for k in range(np.uint64(net.state[0].submodules)):
        _join_branches(net, room, k)


@inline
def _shared_voltages(net: Network, room: ScanMemory, k: Any, current: Lanes, near: float) -> Points:
    """The voltages at which parallel branches carry `current` between them; NaN if unsettled."""
    submodule, split = net.submodules[k], room.split
    first, branches = np.uint64(submodule.first), np.uint64(submodule.stop - submodule.first)
    voltage = least_line(room.lines, k, current)
    for b in range(branches):
        lanes.store(split, (b, CURRENT, 0), least_line(room.branch_lines, first + b, voltage))
    for _ in range(_ITERATIONS):
        excess, total = 0.0 - current, lanes.zeros()
        for b in range(branches):
            own = lanes.load(split, (b, CURRENT, 0))
            at, slope, bend = branch_voltages(room.cells, net.branches[first + b], own)
            conductance = 1.0 / slope
            lanes.store(split, (b, VOLTAGE, 0), at)
            lanes.store(split, (b, CONDUCTANCE, 0), conductance)
            lanes.store(split, (b, BEND, 0), bend)
            excess, total = excess + own + conductance * (voltage - at), total + conductance
        voltage -= excess / total
        excess, total, bends, furthest = 0.0 - current, lanes.zeros(), lanes.zeros(), lanes.zeros()
        for b in range(branches):
            by = voltage - lanes.load(split, (b, VOLTAGE, 0))
            conductance = lanes.load(split, (b, CONDUCTANCE, 0))
            more, conductance, bend = along_diode(conductance, lanes.load(split, (b, BEND, 0)), by)
            own = lanes.load(split, (b, CURRENT, 0)) + more
            lanes.store(split, (b, CURRENT, 0), own)
            excess, total, bends = excess + own, total + conductance, bends + bend
            moves = lanes.absolute(more) > _GRAIN * lanes.absolute(own)
            furthest = lanes.most(furthest, lanes.where(moves, lanes.absolute(by), 0.0))
        slope = 1.0 / total
        voltage -= excess * slope
        if not lanes.bits_where(furthest > near * _THERMALS * room.submodules[k].thermal):
            return voltage, slope, (0.0 - bends * slope) * slope * slope
    return lanes.single(math.nan), total, total


@inline
def _string_voltages(
    net: Network, room: ScanMemory, string: Any, current: Lanes, near: float
) -> Points:
    """Voltages of a string, with their derivatives by current."""
    voltage = slope = bend = lanes.zeros()
    for k in range(np.uint64(string.first), np.uint64(string.stop)):
        submodule, own = net.submodules[k], room.submodules[k]
        if not lanes.bits_where(current < own.knee):
            voltage += own.count * own.floor
            continue
        carried = lanes.least(current, own.knee)
        if submodule.stop - submodule.first == 1:
            branch = net.branches[np.uint64(submodule.first)]
            v, dv, ddv = branch_voltages(room.cells, branch, carried)
        else:
            v, dv, ddv = _shared_voltages(net, room, k, carried, near)
        bypassed = (current >= own.knee) | (v < own.floor)
        voltage += own.count * lanes.where(bypassed, own.floor, v)
        slope += own.count * lanes.where(bypassed, 0.0, dv)
        bend += own.count * lanes.where(bypassed, 0.0, ddv)
    return voltage, slope, bend


@inner
def sample_string(
    net: Network, room: ScanMemory, s: Any, zoom: int, voltage: Lanes, start: Lanes, near: float
) -> bool:
    """Put a string's currents at these voltages in ``room.samples``. False if they elude it.

    The last step spans no more than the share `near` of the voltage.
    """
    knee = room.strings[s].knee
    low, high = lanes.single(-math.inf), lanes.single(knee)
    current = lanes.least(start, knee * (1 - 1e-6))
    for _ in range(_ITERATIONS):
        found, slope, bend = _string_voltages(net, room, net.strings[s], current, near)
        by, tangent = voltage - found, 1.0 / slope
        more, conductance, bend = along_diode(tangent, bend, by)
        size = lanes.absolute(current) + _IDLE * knee
        slight = lanes.absolute(more - tangent * by) <= _SLIGHT * size
        settled = slight & (lanes.absolute(by) <= near * voltage)
        settled = settled | (lanes.absolute(more) <= _GRAIN * lanes.absolute(current))
        if lanes.bits_where(settled) == 2**LANES - 1:
            lanes.store(room.samples, (s, zoom, CURRENT, 0), current + more)
            lanes.store(room.samples, (s, zoom, CONDUCTANCE, 0), conductance)
            lanes.store(room.samples, (s, zoom, BEND, 0), bend)
            return True
        low, high = lanes.where(by < 0.0, current, low), lanes.where(by > 0.0, current, high)
        newton = current + more
        inside = settled | (newton > low) & (newton < high)
        current = lanes.where(inside, newton, lanes.most(0.5 * (low + high), high - knee))
    return False
