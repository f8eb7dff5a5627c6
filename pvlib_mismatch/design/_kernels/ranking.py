"""Kernels that tabulate every module's I-V curve, and add the curves up to an MPPT's energy."""

from typing import Any, NamedTuple

import numpy as np

from ..._numba.jit import inline, inner, kernel
from ...circuit._kernels.outline import trace
from ...circuit.network import DARK, Network
from ...plant._kernels.stretches import Exposure
from ...plant._kernels.wire_up import build_of, take_type, wire_module
from ...plant._kernels.workspace import Workspace, unit_of

_DEEPEST = -2000.0  # [V] no string drives a module further into reverse
_DIP = 0.999  # a tracker that climbs from open circuit turns back below this share of its peak


class Curves(NamedTuple):
    """Some modules' I-V curves."""

    current: np.ndarray  # (steps, points), rising from 0 to beyond short circuit
    voltage: np.ndarray  # (modules, steps, points)
    power: np.ndarray  # (modules, steps): at their own maxima


class Array(NamedTuple):
    """The strings of one MPPT, and what a change to each of their modules does to its curve."""

    current: np.ndarray  # as in `Curves`
    change: np.ndarray  # (modules, steps, points) [V]
    sign: np.ndarray  # by module: 1 while its change is yet to be made, and -1 to take it back
    string: np.ndarray  # of each module
    alive: np.ndarray  # by string: 0 if it is disconnected, or else 1
    string_voltage: np.ndarray  # (strings, steps, points)
    voltage: np.ndarray  # (steps, levels), falling evenly through the window
    string_current: np.ndarray  # (strings, steps, levels)
    total_current: np.ndarray  # (steps, levels)
    most_current: np.ndarray  # by step
    most_power: np.ndarray  # by step: where the inverter clips
    hours: np.ndarray  # that each step stands for
    local: bool  # whether the MPPT stays on the peak nearest to open circuit


@inner
def _read_outline(net: Network, current: np.ndarray, voltage: np.ndarray) -> float:
    """Fill `voltage` from the first string's outline; return its highest power."""
    string, power = net.strings[0], 0.0
    for j in range(string.start, string.end):
        power = max(power, net.current[j] * net.voltage[j])
    j = string.start
    for k in range(len(current)):
        while j + 2 < string.end and net.current[j + 1] < current[k]:
            j += 1
        share = (current[k] - net.current[j]) / max(net.current[j + 1] - net.current[j], 1e-300)
        found = net.voltage[j] + min(share, 1.0) * (net.voltage[j + 1] - net.voltage[j])
        voltage[k] = max(found, _DEEPEST)
    return power


@inner
def _run_curves(
    net: Network, exposure: Exposure, work: Workspace, t: int, s: int, run: Any, m: Any, out: Curves
) -> bool:
    """Tabulate a run's modules, from row `m` of `out` on. False if `net` has no room."""
    take_type(net, exposure, work, t, s, run)
    diodes = len(unit_of(work, build_of(exposure, run)).grid_cells.groups)
    first = 0
    while first < run.modules:
        count = wire_module(net, exposure, work, t, s, run, first)
        state, voltage, power = net.state[0], out.voltage[m + first, t], 0.0
        if state.top_current < DARK:
            for k in range(1, len(voltage)):
                voltage[k] = max(-state.clamp * diodes, _DEEPEST)
        elif trace(net):
            power = _read_outline(net, out.current[t], voltage)
        else:
            return False
        for same in range(m + first, m + first + count):
            out.power[same, t] = power
            for k in range(len(voltage)):
                out.voltage[same, t, k] = voltage[k]
        first += count
    return True


@kernel
def module_curves(
    net: Network, start: int, exposure: Exposure, work: Workspace, strings: np.ndarray, out: Curves
) -> int:
    """Tabulate the modules of `strings`; return the step at which `net` ran out of room, or the
    end."""
    runs = exposure.field.runs
    for t in range(start, len(out.current)):
        m = np.int64(0)  # a literal would have its callee compiled twice
        for s in strings:
            for j in range(runs.starts[s], runs.starts[s + 1]):
                if not _run_curves(net, exposure, work, t, s, runs.members[j], m, out):
                    return t
                m += runs.members[j].modules
    return len(out.current)


@inline
def _currents_at(
    levels: np.ndarray, current: np.ndarray, voltage: np.ndarray, out: np.ndarray
) -> None:
    """A string's current at falling voltages. Above open circuit it takes current back."""
    k, last = 0, len(current) - 2
    for j in range(len(levels)):
        while k < last and voltage[k + 1] > levels[j]:
            k += 1
        share = (voltage[k] - levels[j]) / max(voltage[k] - voltage[k + 1], 1e-3)
        out[j] = max(current[k] + min(share, 1.0) * (current[k + 1] - current[k]), -current[-1])


@inline
def _peak(power: np.ndarray, local: bool) -> float:
    """The top of the parabola through the best of evenly spaced points and its neighbours."""
    best, top = 0, 0.0
    for j in range(len(power)):
        if power[j] > top:
            best, top = j, power[j]
        elif local and top > 0 and power[j] < _DIP * top:
            break
    if 0 < best < len(power) - 1:
        before, after = top - power[best - 1], top - power[best + 1]
        # Beside a cliff, the parabola would rise far above the curve.
        top += min((before - after) ** 2 / (8 * (before + after) + 1e-300), 1e-3 * top)
    return top


@kernel
def energy_with(array: Array, modules: np.ndarray, keep: bool) -> np.ndarray:
    """The MPPT's energy with each of `modules` changed alone, or in turn if they `keep` it."""
    energy, voltage = np.zeros(len(modules)), np.empty(array.current.shape[1])
    own, power = np.empty(array.voltage.shape[1]), np.empty(array.voltage.shape[1])
    for n, m in enumerate(modules):
        s, sign = array.string[m], array.sign[m]
        for t in range(len(array.hours)):
            for k in range(len(voltage)):
                voltage[k] = array.string_voltage[s, t, k] + sign * array.change[m, t, k]
            _currents_at(array.voltage[t], array.current[t], voltage, own)
            alive, most = array.alive[s], array.most_current[t]
            for j in range(len(own)):
                total = array.total_current[t, j] + alive * (own[j] - array.string_current[s, t, j])
                power[j] = array.voltage[t, j] * min(total, most)
            energy[n] += array.hours[t] * min(_peak(power, array.local), array.most_power[t])
            for j in range(len(own) if keep else 0):
                array.total_current[t, j] += alive * (own[j] - array.string_current[s, t, j])
                array.string_current[s, t, j] = own[j]
            for k in range(len(voltage) if keep else 0):
                array.string_voltage[s, t, k] = voltage[k]
        if keep:
            array.sign[m] = -sign
    return energy
