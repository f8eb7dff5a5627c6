"""Kernels for the modules that have optimisers, each at its own maximum."""

import math
from typing import Any

import numpy as np

from ..._numba.jit import inline, kernel
from ...circuit._kernels import scan
from ...circuit._kernels.outline import trace
from ...circuit._kernels.peak import maximum_power_point
from ...circuit._kernels.tangents import ScanMemory
from ...circuit.network import DARK, Network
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
def _run_power(
    net: Network, room: ScanMemory, exposure: Exposure, work: Workspace, t: int, s: int, run: Any
) -> float:
    """The sum of a run's modules' maxima."""
    take_type(net, exposure, work, t, s, run)
    first, total = 0, 0.0
    while first < run.modules:
        count = wire_module(net, exposure, work, t, s, run, first)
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
    steps: np.ndarray,
    every: bool,
) -> int:
    """Fill ``exposure.output`` and ``exposure.top`` at the chosen `steps`, for the runs with an
    optimiser or for `every` one; return as above."""
    runs = exposure.field.runs
    for t in range(start, len(steps)):
        for s in range(len(runs.starts) - 1 if steps[t] else 0):
            for j in range(runs.starts[s], runs.starts[s + 1]):
                if not (every or runs.members[j].optimised):
                    continue
                total = _run_power(net, room, exposure, work, t, s, runs.members[j])
                if math.isnan(total):
                    return t
                exposure.output[t, j], exposure.top[t, j] = total, net.state[0].top_voltage
    return len(steps)
