"""Kernels for what each module's diodes and cells bear while its string works.

Nothing is pooled here: a string is wired from every module's own cell light.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._numba.jit import inline, inner, kernel
from ....circuit._kernels import assembly
from ....circuit._kernels.cells import branch_voltage, junction_voltage
from ....circuit._kernels.operating import curtailed_voltage, string_current, submodule_voltage
from ....circuit._kernels.outline import trace
from ....circuit._kernels.peak import maximum_power_point
from ....circuit.network import DARK, Network, PowerLimit
from ....circuit.parameters import PHOTO, SHUNT_INVERSE
from ...arrays import CURRENT, DISSIPATION, LEAKY, REVERSE
from .stretches import Exposure, cell_map_for, light_line, light_stretches, take_lane
from .wire_up import take_type
from .workspace import Workspace, build_unit

_MARGIN = 0.02  # of the photocurrent, for the error in a merged string's current
_AT_PEAK = 0.95  # of the photocurrent, in an evenly lit module
_CONDUCTS = 1e-6  # [A]
_SUN = 1000.0  # [W/m²]


class Load(NamedTuple):
    """How the strings work, by (step, string)."""

    current: np.ndarray  # roughly
    voltage: np.ndarray  # NaN if the string is open, or all its modules have optimisers
    drawn: np.ndarray  # the share of their maxima that optimisers draw, if every module has one
    every: bool  # whether that is so


class Tally(NamedTuple):
    """The results, and room for one string."""

    hours: np.ndarray  # by module
    peaks: np.ndarray  # (module, the columns that `stress` names)
    first: np.ndarray  # each strip's first module
    bypassed: np.ndarray  # by module, in the string at hand
    parts: np.ndarray  # (module of that string, diode): the network's submodule, or -1
    leakage: np.ndarray  # by submodule: a cell's shunt conductance in full sun, or 0 if not needed
    borne: np.ndarray  # by submodule, as `peaks`
    one_watt: PowerLimit


@inner
def _at_risk(net: Network, exposure: Exposure, work: Workspace, load: Load, t: int, s: int) -> bool:
    """Whether some cell of a string may take up power.

    None does while the current is below the darkest cell's photocurrent, and above what the
    brightest branch could feed into the darkest.
    """
    strips = exposure.plant.strips
    for j in range(strips.starts[s], strips.starts[s + 1]):
        strip = strips.members[j]
        unit = build_unit(work, strip.sound)
        beam, low, high = light_line(exposure, unit, t, strip, 1.0), math.inf, 0.0
        for r in range(strip.rows):
            low, high = min(low, unit.line[r]), max(high, unit.line[r])
        low -= 2 * exposure.strings.along[t, s] + beam * (exposure.shade[t, s] > 0)
        take_type(net, exposure, work, t, s, strip)
        low, high, current = low * work.device[PHOTO], high * work.device[PHOTO], load.current[t, s]
        if load.every or strip.optimised:
            current = _AT_PEAK * high * load.drawn[t, s]
        safe = high - low + _MARGIN * high < current < (1 - _MARGIN) * low
        if not safe or strip.build != strip.sound:
            return True
    return False


@kernel
def screen(net: Network, exposure: Exposure, work: Workspace, load: Load, out: np.ndarray) -> None:
    """Mark the (step, string)s that have to be solved."""
    for t in range(out.shape[0]):
        for s in range(out.shape[1]):
            out[t, s] = _at_risk(net, exposure, work, load, t, s)


@inner
def _add_stretch(
    net: Network,
    exposure: Exposure,
    work: Workspace,
    t: int,
    strip: Any,
    first: int,
    alone: bool,
    parts: np.ndarray,
    leakage: np.ndarray,
) -> int:
    """Add the strip's equally lit modules from `first` on, or one of them `alone`; count them.

    `parts` receives their submodules, from its first row on.
    """
    unit, state, keys = build_unit(work, strip.build), net.state[0], work.keys
    beam = light_line(exposure, unit, t, strip, 1.0)
    stop, _, by_columns = light_stretches(exposure, unit, t, strip, first, beam, 0.0, False, 1)
    take_lane(unit, strip, 0, by_columns)
    count, cells, light = stop - first, cell_map_for(unit, by_columns), unit.grid
    assembly.module_keys(cells, light, np.uint64(strip.type), keys)
    for group in cells.groups:  # equal branches stay apart, so that a cell is one real cell
        for b in range(group.first, group.stop):
            keys[b] = assembly.scramble(keys[b] + np.uint64(b - group.first))
    assembly.add_module(net, cells, light, work.device, 1.0 if alone else float(count), keys)
    unbounded = work.device[SHUNT_INVERSE] > 0 and state.breakdown_factor == 0
    conductance = state.cells_in_series * _SUN / work.device[SHUNT_INVERSE] if unbounded else 0.0
    for g in range(parts.shape[1]):
        k = -1
        if g < len(cells.groups):
            key = assembly.group_key(cells.groups[g], keys)
            k = assembly.find_submodule(net, net.strings[0], key)
            leakage[k] = conductance * cells.groups[g].share
        for m in range(count):
            parts[m, g] = k
    return count


@inline
def _current_in(net: Network, submodule: Any, b: int, current: float, voltage: float) -> float:
    """What branch `b` carries of its submodule's `current`, after `submodule_voltage`."""
    branch, branches = net.branches[b], submodule.stop - submodule.first
    if current >= submodule.knee:
        return branch.knee
    if branches == 1:
        return current
    if branches == 2:
        return submodule.last_split if b == submodule.first else current - submodule.last_split
    low, high = current - (submodule.knee - branch.knee), branch.knee
    for _ in range(50):
        middle = 0.5 * (low + high)
        above = branch_voltage(net, branch, middle)[0] > voltage
        low, high = (middle, high) if above else (low, middle)
    return low


@inner
def _bear(net: Network, current: float, leakage: np.ndarray, borne: np.ndarray) -> None:
    """Fill `borne` for each submodule of a string that carries `current`."""
    for k in range(net.state[0].submodules):
        submodule, out = net.submodules[k], borne[k]
        voltage = submodule_voltage(net, submodule, current)[0]
        out[CURRENT] = max(current - submodule.knee, 0.0)
        out[DISSIPATION] = out[REVERSE] = out[LEAKY] = 0.0
        for b in range(submodule.first, submodule.stop):
            branch, own = net.branches[b], _current_in(net, submodule, b, current, voltage)
            in_series = 0.0
            for c in range(branch.first, branch.stop):
                in_series += net.cells[c].count
            for c in range(branch.first, branch.stop):
                cell = net.cells[c]
                reverse = own * branch.resistance / in_series
                reverse -= junction_voltage(net, branch, c, c + 1, own)[0] / cell.count
                out[DISSIPATION] = max(out[DISSIPATION], reverse * own)
                if reverse > 0 and branch.breakdown_factor == 0:
                    most = current / (submodule.stop - submodule.first)
                    leaky = reverse * min(cell.source + reverse * leakage[k], most)
                    out[REVERSE] = max(out[REVERSE], reverse)
                    out[LEAKY] = max(out[LEAKY], leaky if leakage[k] > 0 else 0.0)


@inline
def _record(tally: Tally, module: int, parts: np.ndarray) -> None:
    """Note what a module with these submodules bears."""
    tally.bypassed[module] = False
    for k in parts:
        for column in range(tally.peaks.shape[1] if k >= 0 else 0):
            tally.peaks[module, column] = max(tally.peaks[module, column], tally.borne[k, column])
        if k >= 0 and tally.borne[k, CURRENT] > _CONDUCTS:
            tally.bypassed[module] = True


@inline
def _start(net: Network) -> None:
    assembly.clear(net)
    assembly.open_string(net, 1.0)


@inner
def _in_series(
    net: Network, exposure: Exposure, work: Workspace, t: int, s: int, voltage: float, tally: Tally
) -> float:
    """Record the modules without optimisers. Return the current, or NaN if `net` has no room."""
    strips, state = exposure.plant.strips, net.state[0]
    origin = tally.first[strips.starts[s]]
    _start(net)
    for j in range(strips.starts[s], strips.starts[s + 1]):
        strip, m = strips.members[j], 0
        if strip.optimised:
            power = strips.members[j].efficiency * exposure.output[t, j]
            assembly.add_optimiser(net, power, exposure.top[t, j], 1.0)
            continue
        take_type(net, exposure, work, t, s, strip)
        while m < strip.modules:
            parts = tally.parts[tally.first[j] - origin + m :]
            m += _add_stretch(net, exposure, work, t, strip, m, False, parts, tally.leakage)
    current = 0.0
    if state.submodules:
        state.top_current = max(state.top_current, 1e-3)  # a dark string is still fed by others
        if not trace(net):
            return math.nan
        if not math.isnan(voltage):
            state.top_voltage = max(state.top_voltage, voltage)
            current = string_current(net, net.strings[0], voltage)[0]
        if math.isnan(current):  # more room would not help
            raise ArithmeticError("a string's current was not found")
        _bear(net, current, tally.leakage, tally.borne)
    for j in range(strips.starts[s], strips.starts[s + 1]):
        for m in range(0 if strips.members[j].optimised else strips.members[j].modules):
            _record(tally, tally.first[j] + m, tally.parts[tally.first[j] - origin + m])
    return current


@inner
def _on_their_own(
    net: Network, exposure: Exposure, work: Workspace, t: int, j: int, drawn: float, tally: Tally
) -> bool:
    """Record a strip whose optimisers draw this share of its maxima. False if there is no room."""
    strip, state, first = exposure.plant.strips.members[j], net.state[0], 0
    while first < strip.modules:
        _start(net)
        count = _add_stretch(net, exposure, work, t, strip, first, True, tally.parts, tally.leakage)
        lit = state.top_current >= DARK
        if lit:
            if not trace(net):
                return False
            voltage, current = maximum_power_point(net, state, 0, state.strings, 0.0, math.inf)
            if drawn < 0.999:  # toward open circuit
                power, bound = drawn * voltage * current, 1.02 * state.top_voltage
                voltage = curtailed_voltage(net, voltage, bound, tally.one_watt, power)
                current = string_current(net, net.strings[0], voltage)[0] if voltage > 0 else 0.0
            _bear(net, current, tally.leakage, tally.borne)
        for m in range(first, first + count):
            _record(tally, tally.first[j] + m, tally.parts[0, : tally.parts.shape[1] * lit])
        first += count
    return True


@kernel
def strain(
    net: Network,
    start: int,
    exposure: Exposure,
    work: Workspace,
    load: Load,
    chosen: np.ndarray,
    hours: np.ndarray,
    tally: Tally,
) -> int:
    """Add the `chosen` (step, string)s to `tally`, from `start` on.

    Return the one at which `net` ran out of room, or their number.
    """
    strips = exposure.plant.strips
    for k in range(start, len(chosen)):
        t, s, current = chosen[k, 0], chosen[k, 1], 0.0
        if not load.every:
            current = _in_series(net, exposure, work, t, s, load.voltage[t, s], tally)
        if math.isnan(current):
            return k
        for j in range(strips.starts[s], strips.starts[s + 1]):
            if not (load.every or strips.members[j].optimised):
                continue
            drawn = load.drawn[t, s]
            if not load.every:  # its output cannot exceed the module's open-circuit voltage
                most = max(strips.members[j].efficiency * exposure.output[t, j], 1e-12)
                drawn = max(current, 0.0) * exposure.top[t, j] / most
            take_type(net, exposure, work, t, s, strips.members[j])
            if not _on_their_own(net, exposure, work, t, j, drawn, tally):
                return k
        for m in range(tally.first[strips.starts[s]], tally.first[strips.starts[s + 1]]):
            tally.hours[m] += hours[t] * tally.bypassed[m]
    return len(chosen)
