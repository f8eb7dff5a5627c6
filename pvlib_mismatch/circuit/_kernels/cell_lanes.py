"""The voltage of cells in series at eight currents at once, in single precision."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import wrightomega

from ..._numba import lanes
from ..._numba.jit import inline
from ..._numba.lanes import Lanes

Points = tuple[Lanes, Lanes, Lanes]  # values with their first and second derivatives

# A cell's row. Its z is TOP - GAIN * current, and its voltage THERMAL * (h - OFFSET).
TOP, GAIN, THERMAL, OFFSET = range(4)
COLUMNS = 4

_OCTAVE, _BIAS = 2.0**23, 127.0  # in the bits of a number
_LN2 = math.log(2)
_ROUGH = _BIAS - 0.043  # the bits fall short of a logarithm by up to twice this difference
_POWER = tuple(Chebyshev.interpolate(np.exp2, 4, [0, 1]).convert(kind=Polynomial).coef.tolist())
# Wright's omega function is convex. These tangents, raised a little, follow it within a tenth.
_AT = np.array([-0.9, 0.8, 4.5, 30.0])
_RISE = 1.03 * wrightomega(_AT) / (1 + wrightomega(_AT))
_LEVEL = 1.03 * wrightomega(_AT) - _RISE * _AT
_TANGENTS = tuple(zip(_LEVEL.tolist(), _RISE.tolist(), strict=True))
_SMALL = 0.2  # below this, omega is about exp(z)
_MOST_GROWTH = 1.5  # thermal voltages, over which a curve's bend is trusted


@inline
def _power_of_two(x: Lanes) -> Lanes:
    whole = lanes.floor(x)
    rest = x - whole
    square = rest * rest
    low, high = _POWER[0] + rest * _POWER[1], _POWER[2] + rest * _POWER[3]
    scale = lanes.number_as_bits(whole * _OCTAVE + _BIAS * _OCTAVE)
    return (low + square * (high + square * _POWER[4])) * scale


@inline
def _roughly(z: Lanes) -> tuple[Lanes, Lanes]:
    """The root of h + exp(h) = z within about 0.1, and exp(h), which is Wright's omega."""
    a, b, c, d = _TANGENTS
    low = lanes.most(lanes.most(a[0] + a[1] * z, 0.0), b[0] + b[1] * z)
    omega = lanes.most(low, lanes.most(c[0] + c[1] * z, d[0] + d[1] * z))
    bits = lanes.bits_as_number(lanes.most(omega, _SMALL))
    return lanes.least(z, bits * (_LN2 / _OCTAVE) - _ROUGH * _LN2), omega


@inline
def _log_omega(z: Lanes) -> Points:
    """The same root to 1e-4, by one of Halley's steps, with its derivatives."""
    h = _roughly(z)[0]
    omega = _power_of_two(lanes.most(h * (1 / _LN2), -50.0))
    excess, rise = z - h - omega, 1.0 + omega
    step = excess * rise / (rise * rise + 0.5 * omega * excess)
    slope = 1.0 / (rise + omega * step * (1.0 + 0.5 * step))
    return h + step, slope, slope * slope * (slope - 1.0)


@inline
def take_cells(cells: np.ndarray, branch: Any, rows: np.ndarray) -> float:
    """Copy a branch's `cells` to their `rows`; return their thermal voltage in series."""
    thermal = 0.0
    for k in range(np.uint64(branch.first), np.uint64(branch.stop)):
        cell = cells[k]
        rows[k, TOP], rows[k, GAIN] = cell.gain * cell.source + cell.offset, cell.gain
        rows[k, THERMAL], rows[k, OFFSET] = cell.thermal, cell.offset
        thermal += cell.thermal
    return thermal


@inline
def rough_voltages(rows: np.ndarray, branch: Any, current: Lanes) -> tuple[Lanes, Lanes]:
    """Voltages of a branch within a few thousandths, and their slopes by current."""
    slope = lanes.single(-branch.resistance)
    voltage = slope * current
    for k in range(np.uint64(branch.first), np.uint64(branch.stop)):
        gain, thermal = rows[k, GAIN], rows[k, THERMAL]
        h, omega = _roughly(rows[k, TOP] - gain * current)
        voltage += thermal * (h - rows[k, OFFSET])
        slope -= thermal * gain / (1.0 + omega)
    return voltage, slope


@inline
def branch_voltages(rows: np.ndarray, branch: Any, current: Lanes) -> Points:
    """Voltages of a branch, with their derivatives by current."""
    slope, bend = lanes.single(-branch.resistance), lanes.zeros()
    voltage = slope * current
    for k in range(np.uint64(branch.first), np.uint64(branch.stop)):
        gain, thermal = rows[k, GAIN], rows[k, THERMAL]
        h, dh, ddh = _log_omega(rows[k, TOP] - gain * current)
        voltage += thermal * (h - rows[k, OFFSET])
        slope -= thermal * gain * dh
        bend += thermal * gain * gain * ddh
    return voltage, slope, bend


@inline
def along_diode(conductance: Lanes, bend: Lanes, by: Lanes) -> Points:
    """The change in current if the voltage rises `by` so much, and its derivatives there.

    `conductance` is that of current by voltage and `bend` the second of voltage by current.
    The conductance is taken to grow exponentially, as a diode's does.
    """
    rate = (0.0 - bend * conductance) * conductance
    growth = lanes.least(lanes.most(rate * by, -_MOST_GROWTH), _MOST_GROWTH)
    there = conductance * (1.0 + growth * (1.0 + 0.5 * growth))
    return conductance * by * (1.0 + growth * (0.5 + growth * (1 / 6))), there, there * rate
