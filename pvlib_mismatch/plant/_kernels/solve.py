"""Kernels that solve a plant's circuits: by MPPT and inverter, or module by module."""

import math

import numpy as np

from ..._jit import inline, inner, kernel
from ...circuit._kernels.assembly import clear, open_string
from ...circuit._kernels.operating import curtailed_voltage, string_current
from ...circuit._kernels.outline import trace
from ...circuit._kernels.peak import maximum_power_point
from ...circuit._kernels.pooling import add_pooled
from ...circuit.network import DARK, Network, PowerLimit
from ..block import Operation
from .stretches import Exposure, Unit, light_line, light_stretch
from .wire_up import add_units, set_temperature, wire_mppt
from .workspace import Workspace

Window = tuple[float, float]  # the lowest and the highest voltage


@inline
def _credit(
    work: Workspace, strings: np.ndarray, place: int, power: float, out: np.ndarray
) -> None:
    """Give the strings that share the curve at `place` their part of its `power`."""
    for j, s in enumerate(strings):
        if work.members[j].place == place:
            out[s] = power * work.members[j].weight


@inner
def _deliver(
    net: Network,
    work: Workspace,
    strings: np.ndarray,
    t: int,
    mppt: int,
    voltage: float,
    out: Operation,
) -> None:
    """Record each string's power at the MPPT's voltage."""
    out.voltage[t, mppt] = voltage
    for place in range(net.state[0].strings):
        power = voltage * string_current(net, net.strings[place], voltage)[0] if voltage else 0.0
        _credit(work, strings, place, power, out.delivered[t])


@inner
def _track(
    net: Network,
    work: Workspace,
    strings: np.ndarray,
    t: int,
    mppt: int,
    window: Window,
    out: Operation,
) -> None:
    """Find the maxima of an outlined MPPT and of its strings."""
    state, (lowest, highest) = net.state[0], window
    voltage, current = maximum_power_point(net, state, 0, state.strings, 0.0, math.inf)
    together = voltage * current
    if not lowest <= voltage <= highest:
        voltage, current = maximum_power_point(net, state, 0, state.strings, lowest, highest)
    out.in_window[t, mppt], out.window_voltage[t, mppt] = voltage * current, voltage
    together = out.together[t, mppt] = max(together, voltage * current)
    _deliver(net, work, strings, t, mppt, voltage, out)
    for place in range(state.strings):
        string = net.strings[place]
        power = together / string.count
        if state.strings > 1:
            string.count = 1.0
            voltage, current = maximum_power_point(net, string, place, place + 1, 0.0, math.inf)
            power = voltage * current
        _credit(work, strings, place, power, out.alone[t])


@inner
def _clipped_voltage(
    net: Network, peak: float, window: Window, limit: PowerLimit, share: float
) -> float:
    """The voltage at which an MPPT draws only its `share` of the inverter's `limit`.

    It is sought toward open circuit, then toward short circuit, within the window. If neither
    sheds enough, the inverter cannot hold the voltage down, and it rises above the window.
    """
    state, (lowest, highest) = net.state[0], window
    # An outline lies below its curve, by up to its coarseness.
    past_open_circuit = (1.01 + 2 * state.coarseness) * state.top_voltage
    for bound in (min(highest, past_open_circuit), lowest, past_open_circuit):
        voltage = curtailed_voltage(net, peak, bound, limit, share)
        if not math.isnan(voltage):
            return voltage
    return past_open_circuit


@kernel
def solve_mppts(
    net: Network,
    start: int,
    exposure: Exposure,
    work: Workspace,
    window: Window,
    limit: PowerLimit,
    shares: np.ndarray,
    out: Operation,
) -> int:
    """Solve the steps from `start` on; return the step at which `net` ran out of room, or the end.

    With `shares` empty, every MPPT tracks its maximum within the voltage window. Otherwise those
    with a share, by (step, MPPT), leave it until they draw that share of the inverter's `limit`.
    """
    state, mppts = net.state[0], exposure.field.mppts
    for t in range(start, len(out.together)):
        for mppt in range(out.together.shape[1]):
            if shares.size and not shares[t, mppt] > 0:
                continue
            strings = mppts.members[mppts.starts[mppt] : mppts.starts[mppt + 1]]
            wire_mppt(net, exposure, work, t, strings)
            if state.top_current < DARK:
                continue
            if not trace(net):
                return t
            if not shares.size:
                _track(net, work, strings, t, mppt, window, out)
                continue
            peak = out.window_voltage[t, mppt]
            voltage = _clipped_voltage(net, peak, window, limit, shares[t, mppt])
            _deliver(net, work, strings, t, mppt, voltage, out)
    return len(out.together)


@inner
def _module_power(net: Network, work: Workspace, unit: Unit, shaded: bool, lit: float) -> float:
    """A module's own maximum, or NaN if `net` has no room."""
    state = net.state[0]
    clear(net)
    open_string(net, 1.0)
    add_units(net, work, unit, shaded, 1, lit)
    add_pooled(net, work.pool, work.device)
    if state.top_current < DARK:
        return 0.0
    if not trace(net):
        return math.nan
    voltage, current = maximum_power_point(net, state, 0, 1, 0.0, math.inf)
    return voltage * current


@kernel
def solve_modules(
    net: Network, start: int, exposure: Exposure, work: Workspace, power: np.ndarray
) -> int:
    """Fill `power`, by (step, string), with the sum of the modules' maxima; return as above."""
    runs = exposure.field.runs
    for t in range(start, len(power)):
        for s in range(power.shape[1]):
            lit = exposure.strings.lit[t, s]
            total, step = 0.0, work.limits.edge_step * lit
            set_temperature(exposure, work, t, s)
            for j in range(runs.starts[s], runs.starts[s + 1]):
                run = runs.members[j]
                unit = work.units[run.portrait]
                beam, first = light_line(exposure, unit, t, run, 1.0), 0
                while first < run.modules:
                    count, shaded = light_stretch(exposure, unit, t, run, first, beam, step)
                    total += count * _module_power(net, work, unit, shaded, lit)
                    first += count
            if math.isnan(total):
                return t
            power[t, s] = total
    return len(power)
