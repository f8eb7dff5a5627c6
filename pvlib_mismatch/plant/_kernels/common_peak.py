"""Kernel for the maximum power of parallel strings, of which only the peaks are known.

Around a peak (V_p, I_p) a string gives I = I_p (17 - (V / V_p)^16) / 16: a diode curve that has
its maximum there, and opens at 1.19 V_p as crystalline cells do. In u = V^16 that is a line,
I = plateau - slope u. A string follows the highest of its peaks' lines, and the sum of one line
from each string is a line again, whose maximum power has a closed form.
"""

import math

import numpy as np

from ..._jit import inline, kernel
from ..wiring import Groups

_PLATEAU = 17 / 16
_LEAST_VOLTAGE = 1e-3  # of the lit string's, so that a slope stays finite
_CROSSING = np.dtype([("u", "f8"), ("plateau", "f8"), ("slope", "f8")])


@inline
def _sixteenth_power(value: float) -> float:
    for _ in range(4):
        value *= value
    return value


@inline
def _sort(crossings: np.ndarray, count: int) -> None:
    """Shell's sort by falling u: there are mostly a few, but a central inverter has hundreds."""
    gap = count
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for k in range(gap, count):
            u, plateau, slope = crossings[k].u, crossings[k].plateau, crossings[k].slope
            place = k
            while place >= gap and crossings[place - gap].u < u:
                crossings[place] = crossings[place - gap]
                place -= gap
            crossings[place].u, crossings[place].plateau, crossings[place].slope = u, plateau, slope


@inline
def _envelope(
    plateaus: np.ndarray, slopes: np.ndarray, crossings: np.ndarray, count: int
) -> tuple[int, int]:
    """Append where a string changes line as voltage falls. Gives its first line and the count."""
    first = 0
    for k in range(1, len(slopes)):
        if slopes[k] < slopes[first]:
            first = k
    line = first
    while True:
        following, highest = -1, 0.0
        for k in range(len(slopes)):
            if plateaus[k] > plateaus[line] and slopes[k] >= slopes[line]:
                u = (plateaus[k] - plateaus[line]) / (slopes[k] - slopes[line])
                if u > highest:
                    following, highest = k, u
        if following < 0:
            return first, count
        crossings[count].u = highest
        crossings[count].plateau = plateaus[following] - plateaus[line]
        crossings[count].slope = slopes[following] - slopes[line]
        line, count = following, count + 1


@inline
def _best_line(plateau: float, slope: float, crossings: np.ndarray, count: int) -> float:
    """Maximum power of the best of the lines that follow each other as voltage falls."""
    _sort(crossings, count)
    best = best_plateau = best_u = 0.0
    for k in range(count + 1):
        if slope > 0:
            u = plateau / (17 * slope)
            rank = _sixteenth_power(plateau) * u  # rises with the power, and needs no root
            if rank > best:
                best, best_plateau, best_u = rank, plateau, u
        if k < count:
            plateau += crossings[k].plateau
            slope += crossings[k].slope
    voltage = math.sqrt(math.sqrt(math.sqrt(math.sqrt(best_u))))
    return best_plateau / _PLATEAU * voltage


@kernel
def common_peak(
    mppts: Groups,
    counts: np.ndarray,
    lit_power: np.ndarray,
    lit_voltage: np.ndarray,
    case: np.ndarray,
    peak_current: np.ndarray,
    peak_voltage: np.ndarray,
    power: np.ndarray,
) -> None:
    """Fill `power`, by (step, MPPT).

    `case`, by (step, string), is -1 for an evenly lit string. For a shaded one it is its column
    in `peak_current` and `peak_voltage`, which are by (peak, case) and relative to the lit string.
    """
    peaks = len(peak_current)
    plateaus, slopes = np.empty(peaks), np.empty(peaks)
    crossings = np.empty(peaks * len(counts), _CROSSING)
    for t in range(len(case)):
        for m in range(len(mppts.starts) - 1):
            plateau, slope, count = 0.0, 0.0, 0
            for j in range(mppts.starts[m], mppts.starts[m + 1]):
                s = mppts.members[j]
                if not lit_power[t, s] > 0:
                    continue
                per_volt = 1 / lit_voltage[t, s]
                current = counts[s] * lit_power[t, s] * per_volt
                lit_slope = current * _sixteenth_power(per_volt) / 16
                if case[t, s] < 0:
                    plateau += _PLATEAU * current
                    slope += lit_slope
                    continue
                for k in range(peaks):
                    share = peak_current[k, case[t, s]]
                    place = max(peak_voltage[k, case[t, s]], _LEAST_VOLTAGE)
                    plateaus[k] = _PLATEAU * current * share
                    slopes[k] = lit_slope * share / _sixteenth_power(place)
                first, count = _envelope(plateaus, slopes, crossings, count)
                plateau += plateaus[first]
                slope += slopes[first]
            power[t, m] = _best_line(plateau, slope, crossings, count)
