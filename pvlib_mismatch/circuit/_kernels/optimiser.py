"""The output of an optimiser in a string whose other modules may have none.

It gives its module's maximum power at whatever current the string carries, as long as that needs
no more than the module's open-circuit voltage. At less current its voltage stays there, and it
passes none back.
"""

import math
from typing import Any

from ..._numba.jit import inline, inner
from ..network import Network
from .cells import Point
from .polylines import append

_DROOP = 0.001  # of the top voltage, from no current to full power: a level curve has no inverse
_BLOCKING = 1e5  # [ohm] against reverse current
_MOST_CURRENT = 4.0  # in photocurrents, from where on it is a short circuit
_MOST_VERTICES = 256


@inline
def _corner(output: Any) -> float:
    """The least current at which it gives its full power."""
    return output.power / ((1 - _DROOP) * output.top)


@inline
def optimiser_voltage(output: Any, current: float) -> Point:
    """Its voltage, with the derivatives by current."""
    if current < 0:
        return output.top - _BLOCKING * current, -_BLOCKING, 0.0
    if current < _corner(output):
        slope = -_DROOP * output.top / _corner(output)
        return output.top + slope * current, slope, 0.0
    voltage = output.power / current
    return voltage, -voltage / current, 2 * voltage / current**2


@inner
def trace_optimiser(net: Network, output: Any, lowest: float) -> bool:
    """Outline it from the current `lowest` on. False if there is no room."""
    state = net.state[0]
    if state.vertices + _MOST_VERTICES + 4 > len(net.current):
        return False
    output.start, current = state.vertices, _corner(output)
    output.knee = _MOST_CURRENT * max(state.top_current, current)
    if lowest < 0:
        append(net, lowest, optimiser_voltage(output, lowest)[0])
    append(net, 0.0, output.top)
    # A chord over a ratio r of currents lies above the hyperbola by (r - 1)² / 4.
    ratio = max(1 + math.sqrt(state.coarseness), (output.knee / current) ** (1 / _MOST_VERTICES))
    while current < 0.999 * output.knee:
        append(net, current, output.power / current)
        current *= ratio
    append(net, output.knee, 0.0)
    output.end = state.vertices
    return True
