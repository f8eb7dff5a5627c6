"""The peak that a tracker meets first on its way down from open circuit.

Between two bypass knees the power has at most one peak, and just above a knee the curve is
flattest. So the first knee above which the power rises with voltage has that peak above it.
"""

import math

from ..._numba.jit import inline, inner
from ..network import Network
from .cells import guarded
from .operating import parallel_current, string_voltage
from .polylines import voltage_on

_ABOVE = 0.05  # how far above a knee its slope is read, in its submodules' open-circuit voltage
_TOLERANCE = 1e-9  # a coarser solution could land on the knee's other side


@inline
def _place_probes(net: Network, floor: float) -> None:
    """Give each submodule the voltage just above its knee, or 0 if that is well below `floor`."""
    state = net.state[0]
    for s in range(state.strings):
        string = net.strings[s]
        for k in range(string.first, string.stop):
            submodule = net.submodules[k]
            above = _ABOVE * submodule.count * max(voltage_on(net, submodule, 0.0), 1.0)
            reach = above + 4 * state.coarseness * state.top_voltage
            submodule.probe = 0.0
            if voltage_on(net, string, submodule.knee) + reach > floor:
                submodule.probe = string_voltage(net, string, submodule.knee)[0] + above


@inline
def _peak_between(net: Network, low: float, high: float) -> float:
    """Where the power stops rising; it does rise at `low`."""
    voltage = low
    for iteration in range(100):
        current, slope, bend = parallel_current(net, 0, net.state[0].strings, voltage)
        rise = current + voltage * slope
        if rise > 0:
            low = voltage
        else:
            high = voltage
        newton = voltage - rise / (2 * slope + voltage * bend)
        last, voltage = voltage, guarded(newton, low, high, iteration)
        if abs(voltage - last) < 1e-6 * high:
            break
    return voltage


@inner
def nearest_peak(net: Network, voltage: float, current: float, top: float) -> tuple[float, float]:
    """The first peak below the voltage `top`, given the point of the highest one below it."""
    state = net.state[0]
    tolerance, state.tolerance = state.tolerance, min(state.tolerance, _TOLERANCE)
    _place_probes(net, voltage)
    upper, probe = min(top, (1.01 + 2 * state.coarseness) * state.top_voltage), math.inf
    while probe > voltage:
        probe = min(probe, upper)
        i, slope, _ = parallel_current(net, 0, state.strings, probe)
        if i > 0 and i + probe * slope > 0:
            voltage = probe if probe == upper else _peak_between(net, probe, upper)
            current = parallel_current(net, 0, state.strings, voltage)[0]
            break
        upper, probe = probe, 0.0
        for k in range(state.submodules):
            if probe < net.submodules[k].probe < upper:
                probe = net.submodules[k].probe
    state.tolerance = tolerance
    return voltage, current
