"""Kernel for the maximum power of parallel strings, of which only the peaks are known.

Around a peak (V_p, I_p) a string gives I = I_p (17 - (V / V_p)^16) / 16: a diode curve that has
its maximum there, and opens at 1.19 V_p as crystalline cells do. In u = V^16 that is a line,
I = plateau - slope u. A string follows the highest of its peaks' lines, and the sum of one line
from each string is a line again, whose maximum power has a closed form.
"""

import math

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline, kernel
from ...arrays import Parallel, Peaked
from ...hardware.wiring import Groups

_PLATEAU = 17 / 16
_LEAST_VOLTAGE = 1e-3  # of the lit string's, so that a slope stays finite
# Where a string changes line, and by how much its plateau and its slope then grow.
_U, _RISE, _STEEPER = range(3)


@inline
def _sixteenth_power(value: float) -> float:
    for _ in range(4):
        value *= value
    return value


@inline
def _line(peaked: Peaked, case: int, k: int, lit: tuple[float, float]) -> tuple[float, float]:
    """Plateau and slope of the line through peak `k`, from those of the `lit` string."""
    current, power = peaked.currents[case, k], peaked.powers[case, k]
    per_volt = current / power if power > _LEAST_VOLTAGE * current else 1 / _LEAST_VOLTAGE
    return lit[0] * current, lit[1] * current * _sixteenth_power(per_volt)


@inline
def _envelope(
    dim: tuple, half: tuple, lit: tuple, crossings: np.ndarray, count: int
) -> tuple[tuple, int]:
    """Append where a string changes line as voltage falls. Gives its first line and the count.

    Its lines come in the order of their plateaus. One that another hides is left out.
    """
    if min(half[1], lit[1]) <= dim[1]:
        dim = lit if lit[1] <= half[1] else half
    # Positive if the middle line is above the point where the others cross.
    above = (half[0] - dim[0]) * (lit[1] - dim[1]) - (lit[0] - dim[0]) * (half[1] - dim[1])
    half = half if above > 0 and half[0] > dim[0] else dim
    for before, after in ((dim, half), (half, lit)):
        plateau, slope = after[0] - before[0], after[1] - before[1]
        k = np.uint64(count)
        crossings[_U, k], crossings[_RISE, k], crossings[_STEEPER, k] = (
            plateau / slope,
            plateau,
            slope,
        )
        count += plateau > 0
    return dim, count


@inline
def _lines_below(u: lanes.Lanes, first: tuple, crossings: np.ndarray, count: int) -> tuple:
    """Plateau and slope just below these `u`. Summing anew for each is quicker than sorting."""
    plateau, slope = lanes.double(first[0]), lanes.double(first[1])
    for k in range(np.uint64(count)):
        passed = u <= crossings[_U, k]
        plateau += lanes.where(passed, lanes.double(crossings[_RISE, k]), 0.0)
        slope += lanes.where(passed, lanes.double(crossings[_STEEPER, k]), 0.0)
    return plateau, slope


@inline
def _best_line(first: tuple, crossings: np.ndarray, count: int) -> float:
    """Maximum power of the best of the lines that follow the `first` as voltage falls."""
    best = lanes.double(0.0)
    for k in range(0, count + 1, LANES):
        u = lanes.where(lanes.places() < count - k, lanes.load(crossings, (_U, k)), np.inf)
        plateau, slope = _lines_below(u, first, crossings, count)
        rank = _sixteenth_power(plateau) * plateau / (17.0 * slope)  # as the power, without a root
        best = lanes.most(lanes.where(slope > 0.0, rank, 0.0), best)
    return math.sqrt(math.sqrt(math.sqrt(math.sqrt(lanes.largest(best))))) / _PLATEAU


@kernel
def common_peak(
    mppts: Groups,
    counts: np.ndarray,
    lit_power: np.ndarray,
    lit_voltage: np.ndarray,
    peaked: Peaked,
    out: Parallel,
) -> None:
    """Fill `out`, for strings that each stand for so many as their `counts`."""
    crossings = np.zeros((3, 2 * len(counts) + LANES))
    for t in range(len(lit_power)):
        for m in range(len(mppts.starts) - 1):
            plateau, slope, apart, weighted, count = 0.0, 0.0, 0.0, 0.0, 0
            for j in range(mppts.starts[m], mppts.starts[m + 1]):
                s = np.uint64(mppts.members[np.uint64(j)])
                apart += counts[s] * peaked.power[t, s]
                weighted += counts[s] * peaked.power[t, s] * peaked.voltage[t, s]
                if not lit_power[t, s] > 0:
                    continue
                per_volt, case = 1 / lit_voltage[t, s], peaked.case[t, s]
                current = counts[s] * lit_power[t, s] * per_volt
                line = _PLATEAU * current, current * _sixteenth_power(per_volt) / 16
                if case >= 0:
                    lit, dim = _line(peaked, case, 0, line), _line(peaked, case, 1, line)
                    line, count = _envelope(
                        dim, _line(peaked, case, 2, line), lit, crossings, count
                    )
                plateau, slope = plateau + line[0], slope + line[1]
            out.together[t, m] = _best_line((plateau, slope), crossings, count)
            out.apart[t, m], out.voltage[t, m] = apart, weighted / max(apart, 1e-300)
