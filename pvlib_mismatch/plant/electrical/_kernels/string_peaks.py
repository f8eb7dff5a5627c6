"""Kernel that applies the string regression to each unevenly lit string."""

import math
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from ...._numba.jit import inline, kernel
from ....models._string_peaks import FORMULAS
from ...arrays import Peaked, ShadedStrings
from ..regression import EdgeBand


def _for_kernels(functions: Sequence[Callable[..., Any]]) -> dict[str, Any]:
    """Compiled copies of one module's `functions`, which call each other's copies, by name."""
    names = dict(functions[0].__globals__)
    for each in functions:
        names[each.__name__] = inline(FunctionType(each.__code__, names))
    return names


_COMPILED = _for_kernels(FORMULAS)
held_pairs, peaks_at = _COMPILED["held_pairs"], _COMPILED["peaks_at"]
highest, corners = _COMPILED["highest"], _COMPILED["corners"]
peak_voltage = _COMPILED["peak_voltage"]


@inline
def _deepened(strings: ShadedStrings, band: EdgeBand, t: int, s: int) -> tuple[float, float, float]:
    """A string's shaded and paired share, and its darkest cells' light over the lit ones'.

    A shadow too thin for any submodule to count is taken to lie along the whole edge.
    """
    shaded, paired = strings.shaded_share[t, s], strings.paired_share[t, s]
    if shaded == 0:
        shaded, paired = band.shaded_share[s], band.paired_share[s]
    depth = min(band.cell_rows[s] * band.shaded_fraction[t, s] / shaded, 1.0)
    diffuse = max(strings.shaded[t, s], 0.0) / strings.lit[t, s]
    return shaded, held_pairs(shaded, paired), diffuse + (1 - depth) * (1 - diffuse)


@kernel
def string_peaks(
    strings: ShadedStrings,
    band: EdgeBand,
    half_cut: bool,
    power: tuple,
    voltage: tuple,
    out: Peaked,
) -> None:
    """Fill `out`, with the coefficients of a `Regression` for `power` and `voltage`."""
    count = 0
    for t in range(len(out.case)):
        for s in range(out.case.shape[1]):
            lit, dark = strings.lit[t, s], strings.shaded[t, s]
            watts, volts, case = strings.lit_power[t, s], strings.lit_voltage[t, s], -1
            if math.isnan(strings.shaded_share[t, s] + dark + lit):
                watts = np.nan
            elif band.shaded_fraction[t, s] > 0 and dark < lit:
                shaded, paired, diffuse = _deepened(strings, band, t, s)
                peaks = peaks_at(power, half_cut, shaded, diffuse, paired, paired)
                watts, volts = watts * highest(peaks), volts * peak_voltage(peaks, voltage)
                case, count = count, count + 1
                currents, powers = corners(peaks)
                for k in range(3):
                    out.currents[case, k], out.powers[case, k] = currents[k], powers[k]
            out.power[t, s], out.voltage[t, s], out.case[t, s] = watts, volts, case
