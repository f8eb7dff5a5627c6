"""Kernels for the modules that have optimisers, each at its own maximum."""

import math
from typing import Any

import numpy as np

from ...._numba.jit import inline, kernel
from ....circuit._kernels import scan
from ....circuit._kernels.outline import trace
from ....circuit._kernels.peak import maximum_power_point
from ....circuit._kernels.tangents import ScanMemory
from ....circuit.network import DARK, Network
from .stretches import Exposure
from .wire_up import take_type, wire_module
from .workspace import Workspace


@inline
def _module_power(net: Network, room: ScanMemory) -> float:
    """The own maximum of the module in `net`, or NaN if that has no room."""
    state = net.state[0]
    state.top_voltage = 0.0
    if state.top_current < DARK:
        return 0.0
    if scan.outline(net, room):
        power = scan.highest_peak(net, room, 0, state.strings, 0.0, math.inf)[1]
        if power > 0:
            state.top_voltage = room.state[0].top
            return power
    if not trace(net):
        return math.nan
    voltage, current = maximum_power_point(net, state, 0, state.strings, 0.0, math.inf)
    return voltage * current


@inline
def _strip_power(
    net: Network, room: ScanMemory, exposure: Exposure, work: Workspace, t: int, s: int, strip: Any
) -> float:
    """The sum of a strip's modules' maxima."""
    take_type(net, exposure, work, t, s, strip)
    first, total = 0, 0.0
    while first < strip.modules:
        count = wire_module(net, exposure, work, t, s, strip, first)
        total += count * _module_power(net, room)
        first += count
    return total


@kernel
def solve_modules(
    net: Network,
    start: int,
    room: ScanMemory,
    exposure: Exposure,
    work: Workspace,
    chosen: np.ndarray,
    every: bool,
) -> int:
    """Fill ``exposure.output`` and ``exposure.top`` for the `chosen` (step, string)s.

    It solves the strips that have an optimiser, or `every` one, from the step `start` on. It
    returns the step at which `net` ran out of room, or the number of steps.
    """
    strips = exposure.plant.strips
    for t in range(start, len(chosen)):
        for s in range(chosen.shape[1]):
            for j in range(strips.starts[s], strips.starts[s + 1]):
                if not (chosen[t, s] and (every or strips.members[j].optimised)):
                    continue
                total = _strip_power(net, room, exposure, work, t, s, strips.members[j])
                if math.isnan(total):
                    return t
                exposure.output[t, j], exposure.top[t, j] = total, net.state[0].top_voltage
    return len(chosen)
