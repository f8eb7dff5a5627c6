"""Kernels that solve a plant's circuits: by MPPT and inverter, or module by module."""

import math

import numpy as np

from ..._jit import inner, kernel
from ...circuit._kernels.assembly import clear, open_string
from ...circuit._kernels.operating import curtailed_voltage, string_current
from ...circuit._kernels.outline import trace
from ...circuit._kernels.peak import maximum_power_point
from ...circuit._kernels.pooling import drain
from ...circuit.network import DARK, Network
from ..block import Operation
from .stretches import Exposure, Unit, light_line, light_stretch
from .wire_up import Bench, set_temperature, take, wire_mppt


@inner
def _deliver(
    net: Network, seen: Exposure, work: Bench, t: int, mppt: int, voltage: float, out: Operation
) -> None:
    """Record each string's power at the MPPT's voltage."""
    mppts = seen.field.mppts
    out.voltage[t, mppt] = voltage
    for place in range(net.state[0].strings):
        power = voltage * string_current(net, net.strings[place], voltage)[0] if voltage else 0.0
        for j in range(mppts.starts[mppt + 1] - mppts.starts[mppt]):
            if work.place[j] == place:
                out.delivered[t, mppts.members[mppts.starts[mppt] + j]] = power * work.weight[j]


@inner
def _track(
    net: Network, seen: Exposure, work: Bench, t: int, mppt: int, window: np.ndarray, out: Operation
) -> None:
    """Find the maxima of an outlined MPPT and of its strings."""
    state, mppts = net.state[0], seen.field.mppts
    voltage, current = maximum_power_point(net, state, 0, state.strings, 0.0, math.inf)
    together = voltage * current
    if not window[0] <= voltage <= window[1]:
        voltage, current = maximum_power_point(net, state, 0, state.strings, window[0], window[1])
    out.in_window[t, mppt], out.window_voltage[t, mppt] = voltage * current, voltage
    together = out.together[t, mppt] = max(together, voltage * current)
    _deliver(net, seen, work, t, mppt, voltage, out)
    for place in range(state.strings):
        string = net.strings[place]
        power = together / string.count
        if state.strings > 1:
            string.count = 1.0
            voltage, current = maximum_power_point(net, string, place, place + 1, 0.0, math.inf)
            power = voltage * current
        for j in range(mppts.starts[mppt + 1] - mppts.starts[mppt]):
            if work.place[j] == place:
                out.alone[t, mppts.members[mppts.starts[mppt] + j]] = power * work.weight[j]


@kernel
def solve_mppts(
    net: Network,
    start: int,
    seen: Exposure,
    work: Bench,
    window: np.ndarray,
    limit: np.ndarray,
    shares: np.ndarray,
    out: Operation,
) -> int:
    """Solve the steps from `start` on; return the step at which `net` ran out of room, or the end.

    With `shares` empty, every MPPT tracks its maximum within the voltage window. Otherwise those
    with a share, by (step, MPPT), leave it until they draw that share of the inverter's `limit`:
    toward open circuit or, if the window ends first, toward short circuit.
    """
    state = net.state[0]
    for t in range(start, len(out.together)):
        for mppt in range(out.together.shape[1]):
            if shares.size and not shares[t, mppt] > 0:
                continue
            wire_mppt(net, seen, work, t, mppt)
            if state.top_current < DARK:
                continue
            if not trace(net):
                return t
            if not shares.size:
                _track(net, seen, work, t, mppt, window, out)
                continue
            peak, highest = out.window_voltage[t, mppt], min(window[1], 1.01 * state.top_voltage)
            voltage = curtailed_voltage(net, peak, highest, limit, shares[t, mppt])
            if math.isnan(voltage):
                voltage = curtailed_voltage(net, peak, window[0], limit, shares[t, mppt])
            _deliver(net, seen, work, t, mppt, highest if math.isnan(voltage) else voltage, out)
    return len(out.together)


@inner
def _module_power(net: Network, work: Bench, unit: Unit, shaded: bool, step: float) -> float:
    """A module's own maximum, or NaN if `net` has no room."""
    state = net.state[0]
    clear(net)
    open_string(net, 1.0)
    take(net, work, unit, shaded, 1, step)
    drain(net, work.pool, work.device)
    if state.top_current < DARK:
        return 0.0
    if not trace(net):
        return math.nan
    voltage, current = maximum_power_point(net, state, 0, 1, 0.0, math.inf)
    return voltage * current


@kernel
def solve_modules(net: Network, start: int, seen: Exposure, work: Bench, power: np.ndarray) -> int:
    """Fill `power`, by (step, string), with the sum of the modules' maxima; return as above."""
    runs = seen.field.runs
    for t in range(start, len(power)):
        for s in range(power.shape[1]):
            total, step = 0.0, seen.merge * seen.strings.lit[t, s]
            set_temperature(seen, work, t, s)
            for j in range(runs.starts[s], runs.starts[s + 1]):
                run = runs.members[j]
                unit = work.units[run.portrait]
                beam, first = light_line(seen, unit, t, run, 1.0), 0
                while first < run.modules:
                    count, shaded = light_stretch(seen, unit, t, run, first, beam, step)
                    total += count * _module_power(net, work, unit, shaded, step)
                    first += count
            if math.isnan(total):
                return t
            power[t, s] = total
    return len(power)
