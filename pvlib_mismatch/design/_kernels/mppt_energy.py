"""The kernel that gives an MPPT's energy when one of its modules changes, for the ranking.

At each step t, the modules' voltages V_m are tabulated at the same currents. Then

    string s     V_s(I) = sum of its modules' V_m(I), and I_s(V) by linear interpolation
    MPPT         P_t = the peak over V of  V * min(sum of I_s(V), max_current)
    energy       E = sum over t of  weight_t * min(P_t, max_power_t)

A change to a module adds a known curve to V_s, so only that string is worked out again.
`MpptCurves` gives the arrays' shapes, in which "points" are currents and "levels" are voltages.

The method is this package's own: see "Searches" in docs/develop/methods.md.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline, kernel

_DIP = 0.999  # an MPPT that climbs from open circuit turns back below this share of its peak


class MpptCurves(NamedTuple):
    """The strings of one MPPT, and what a change to each of their modules does to its curve."""

    current: np.ndarray  # (steps, points), rising from 0 [A]
    change: np.ndarray  # (modules, steps, points): what a change adds to the module's voltage [V]
    sign: np.ndarray  # by module: 1 while its change is yet to be made, and -1 to take it back
    string: np.ndarray  # of each module
    alive: np.ndarray  # by string: 0 if it is disconnected, or else 1
    string_voltage: np.ndarray  # (strings, steps, points) [V]
    voltage: np.ndarray  # (steps, levels), falling evenly through the window [V]
    string_current: np.ndarray  # (strings, steps, levels) [A]
    total_current: np.ndarray  # (steps, levels): of the live strings together [A]
    max_current: np.ndarray  # by step [A]
    max_power: np.ndarray  # by step: from which the inverter clips [W]
    weight: np.ndarray  # by step: from power to energy
    stay_local: bool  # whether the MPPT stays on the peak nearest to open circuit


@inline
def _currents_at(
    levels: np.ndarray, current: np.ndarray, voltage: np.ndarray, out: np.ndarray
) -> None:
    """Put a string's current at the falling `levels` in `out`. Above open circuit it is < 0."""
    k, last = 0, len(current) - 2
    for j in range(len(levels)):
        while k < last and voltage[k + 1] > levels[j]:
            k += 1
        share = (voltage[k] - levels[j]) / max(voltage[k] - voltage[k + 1], 1e-3)
        out[j] = max(current[k] + min(share, 1.0) * (current[k + 1] - current[k]), -current[-1])


@inline
def _peak(power: np.ndarray, stay_local: bool) -> float:
    """The top of the parabola through the best of evenly spaced points and its neighbours."""
    best, top = 0, 0.0
    for j in range(len(power)):
        if power[j] > top:
            best, top = j, power[j]
        elif stay_local and top > 0 and power[j] < _DIP * top:
            break
    if 0 < best < len(power) - 1:
        before, after = top - power[best - 1], top - power[best + 1]
        # Beside a cliff, the parabola would rise far above the curve.
        top += min((before - after) ** 2 / (8 * (before + after) + 1e-300), 1e-3 * top)
    return top


@kernel
def energy_with(mppt: MpptCurves, modules: np.ndarray, keep: bool) -> np.ndarray:
    """The MPPT's energy after switching each of `modules`, by the sum over the steps' weights.

    With `keep`, the changes are made one after another and stay. Otherwise each is tried alone.
    """
    energy, voltage = np.zeros(len(modules)), np.empty(mppt.current.shape[1])
    own, power = np.empty(mppt.voltage.shape[1]), np.empty(mppt.voltage.shape[1])
    for n, m in enumerate(modules):
        s, sign = mppt.string[m], mppt.sign[m]
        for t in range(len(mppt.weight)):
            for k in range(len(voltage)):
                voltage[k] = mppt.string_voltage[s, t, k] + sign * mppt.change[m, t, k]
            _currents_at(mppt.voltage[t], mppt.current[t], voltage, own)
            alive, most = mppt.alive[s], mppt.max_current[t]
            for j in range(len(own)):
                total = mppt.total_current[t, j] + alive * (own[j] - mppt.string_current[s, t, j])
                power[j] = mppt.voltage[t, j] * min(total, most)
            energy[n] += mppt.weight[t] * min(_peak(power, mppt.stay_local), mppt.max_power[t])
            for j in range(len(own) if keep else 0):
                mppt.total_current[t, j] += alive * (own[j] - mppt.string_current[s, t, j])
                mppt.string_current[s, t, j] = own[j]
            for k in range(len(voltage) if keep else 0):
                mppt.string_voltage[s, t, k] = voltage[k]
        if keep:
            mppt.sign[m] = -sign
    return energy
