"""The string regression's form, and its fit: one branch for each peak of the P-V curve.

A diode's cells are lit, half shaded (half-cut only) or shaded, and the string may run at the
current of any of the three. Power and voltage here are relative to the lit string's.
The `FORMULAS` take arrays here, and single numbers in the plant's kernel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks

KNOTS = np.linspace(0, 1, 7)
_FEWEST_PAIRED = np.maximum(2 * KNOTS - 1, 0)
_DARK = 1e-3  # the logarithm of the diffuse share stops here
_TINY = 1e-30
# Start, least and most of each power coefficient. Within these, power is monotonic.
_POWER = np.array(
    [
        (0.04, 0.0, 0.5),  # drop over a conducting diode
        (0.03, 0.0, 0.1),  # efficiency in shade: ln d
        (0.03, -0.2, 0.2),  # efficiency in shade: 1 - d
        (0.15, 0.0, 1.0),  # lift of the shaded peak
        (0.05, 0.0, 0.5),  # and its rise as the limiting cells become few
        (0.80, 0.5, 1.0),  # weight of half-shaded diodes in that lift
        (0.15, 0.0, 0.5),  # lift of the half-shaded peak
        (0.05, 0.0, 0.2),  # and its rise
    ]
)


@dataclass(frozen=True)
class Regression:
    """Fitted numbers of the string regression for one type of module.

    Attributes
    ----------
    power, voltage : tuple of float
        Eight and nine coefficients; see the manual for the equations.
    pairing : tuple of float
        Half-cut only: the paired share assumed when none is given, at shaded shares of
        0, 1/6, ... 1. Seven values for the lit peak, then seven for the other two.

    References
    ----------
    López Dalmau et al., "Predicting shading losses in photovoltaic plants: a novel approach".

    Examples
    --------
    >>> regression = pm.refit_sunveon(module, parameters, layouts=3).regression
    >>> len(regression.power), len(regression.voltage)
    (8, 9)
    """

    power: tuple[float, ...]
    voltage: tuple[float, ...]
    pairing: tuple[float, ...] = tuple(_FEWEST_PAIRED) * 2

    def __post_init__(self) -> None:
        for field, size in zip(fields(self), (8, 9, 14), strict=True):
            values = tuple(_checks.number(field.name, v) for v in getattr(self, field.name))
            if len(values) != size:
                raise ValueError(f"{field.name} must hold {size} numbers, not {len(values)}")
            _checks.settle(self, **{field.name: values})
        for k, (value, (_, least, most)) in enumerate(zip(self.power, _POWER, strict=True)):
            _checks.number(f"power[{k}]", value, at_least=least, at_most=most)


class Peaks(NamedTuple):
    """Each peak's power, and what leads to it. A full-cell module's half-shaded peak is 0."""

    shaded: Any  # the share of submodules
    diffuse: Any  # their light
    log: Any  # of that
    level: Any  # their power
    paired: Any
    bypassed: Any  # the share of diodes that conduct at the lit peak
    brighter: Any  # and that lift the shaded one
    lift: Any
    half_brighter: Any
    half_lift: Any
    lit_peak: Any
    shaded_peak: Any
    half_peak: Any


def _lift(surplus: Any, ceiling: Any) -> Any:
    """What brighter cells add: their surplus light, until they near open circuit."""
    return surplus * ceiling / np.sqrt(surplus * surplus + ceiling * ceiling + _TINY)


def _eighth_power(values: Any) -> Any:
    return np.square(np.square(np.square(values)))


def _where(chosen: Any, these: Any, others: Any) -> Any:
    """As in numpy, but single numbers stay such."""
    return others + chosen * (these - others)


def held_pairs(shaded: Any, paired: Any) -> Any:
    """The paired share, within what is possible."""
    return np.minimum(np.maximum(paired, 2 * shaded - 1), shaded)


def peaks_at(
    power: Sequence[float], half_cut: bool, shaded: Any, diffuse: Any, first: Any, paired: Any
) -> Peaks:
    """With the coefficients of `power`. `first` is the paired share at the lit peak."""
    drop, by_log, by_gap, lift, rise, weight, half_lift, half_rise = power
    log = np.log(np.maximum(diffuse, _DARK))
    level = diffuse * (1 + by_log * log + by_gap * (1 - diffuse))
    bypassed, brighter, half_brighter, half_lifted, half_peak = shaded, 1 - shaded, 0.0, 0.0, 0.0
    if half_cut:
        lit, half = np.maximum(1 - 2 * shaded + paired, 0.0), (1 + level) / 2
        bypassed, brighter = 2 * shaded - first, lit + 2 * weight * (shaded - paired)
        half_brighter = np.minimum(lit / (1 - paired + 1e-12), 1.0)
        ceiling = half * lit * (half_lift + half_rise * _eighth_power(half_brighter))
        half_lifted = _lift(lit * (1 - half), ceiling)
        half_peak = half * (1 - (1 + drop) * paired) + half_lifted
    ceiling = level * brighter * (lift + rise * _eighth_power(brighter))
    lifted = _lift((1 - shaded) * (1 - level), ceiling)
    return Peaks(
        shaded=shaded,
        diffuse=diffuse,
        log=log,
        level=level,
        paired=paired,
        bypassed=bypassed,
        brighter=brighter,
        lift=lifted,
        half_brighter=half_brighter,
        half_lift=half_lifted,
        lit_peak=1 - (1 + drop) * bypassed,
        shaded_peak=level + lifted,
        half_peak=half_peak,
    )


def highest(peaks: Peaks) -> Any:
    """The highest peak's power."""
    best = np.maximum(np.maximum(peaks.lit_peak, peaks.shaded_peak), peaks.half_peak)
    return np.minimum(best, 1.0)


def corners(peaks: Peaks) -> tuple[tuple, tuple]:
    """Current and power of the lit, the shaded and the half-shaded peak.

    The current is that of the limiting cells at their own maximum. This puts a curve through
    the peak on the right plateau below it, which is where brighter strings hold it.
    """
    # With no half-shaded diode, that branch is a point on the lit peak's flank.
    leads = peaks.half_peak > np.maximum(peaks.lit_peak, peaks.shaded_peak)
    half = peaks.half_peak * (leads | (peaks.shaded > peaks.paired + 1e-9))
    powers = peaks.lit_peak, np.minimum(peaks.shaded_peak, 1.0), np.minimum(half, 1.0)
    return (1.0, peaks.diffuse, (1 + peaks.diffuse) / 2), powers


def peak_voltage(peaks: Peaks, v: Sequence[float]) -> Any:
    """Voltage at the highest peak, with the coefficients `v`."""
    gain, half_gain = peaks.lift / (peaks.level + _TINY), 2 * peaks.half_lift / (1 + peaks.level)
    voltage = 1 + gain * (v[1] + v[2] * peaks.brighter + v[3] * peaks.log)
    voltage += peaks.log * (v[4] + v[5] * peaks.log)
    half = 1 - v[6] * peaks.paired + half_gain * (v[7] + v[8] * peaks.half_brighter)
    voltage = _where(peaks.half_peak > peaks.shaded_peak, half, voltage)
    lit_leads = peaks.lit_peak > np.maximum(peaks.shaded_peak, peaks.half_peak)
    return np.maximum(_where(lit_leads, 1 - v[0] * peaks.bypassed, voltage), 0.0)


FORMULAS = _lift, _eighth_power, _where, held_pairs, peaks_at, highest, corners, peak_voltage


def peaks_of(
    regression: Regression,
    half_cut: bool,
    shaded: np.ndarray,
    diffuse: np.ndarray,
    paired: np.ndarray | None = None,
) -> Peaks:
    """For 1D shares of shaded submodules, diffuse light and paired halves."""
    first = later = shaded
    if half_cut and paired is None:
        first, later = (
            np.interp(shaded, KNOTS, t) for t in np.reshape(regression.pairing, (2, -1))
        )
    elif half_cut:
        first = later = held_pairs(shaded, paired)
    return peaks_at(regression.power, half_cut, shaded, diffuse, first, later)


def _least_absolute(
    residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray, bounds: tuple
) -> tuple[float, ...]:
    from scipy.optimize import least_squares

    def anchored(values: np.ndarray) -> np.ndarray:
        # The faint pull keeps a coefficient that the data do not touch at its start.
        return np.concatenate([residuals(values), 1e-3 * (values - start)])

    found = least_squares(anchored, start, bounds=bounds, loss="soft_l1", f_scale=2e-3, ftol=1e-5)
    return tuple(found.x.round(6))


def _orderly(table: np.ndarray) -> np.ndarray:
    """A pairing table in which more shade never frees a diode, so that power is monotonic."""
    touched = np.maximum.accumulate(2 * KNOTS - np.maximum.accumulate(table, axis=-1), axis=-1)
    return 2 * KNOTS - touched


def _fit_pairing(
    regression: Regression, shaded: np.ndarray, diffuse: np.ndarray, power: np.ndarray
) -> Regression:
    """Search knot by knot: the error has several minima, one for each way shade falls."""

    def error(trial: Regression) -> float:
        return float(np.abs(highest(peaks_of(trial, True, shaded, diffuse)) - power).mean())

    def moved(origin: Regression, table: int, knot: int, value: float) -> Regression:
        tables = np.reshape(origin.pairing, (2, -1))
        tables[table, knot] = value
        return replace(origin, pairing=tuple(_orderly(tables).ravel()))

    found = []
    for start in (_FEWEST_PAIRED, KNOTS):
        best = replace(regression, pairing=tuple(start) * 2)
        for table, knot in [(t, k) for t in (1, 0) for k in range(1, 6)] * 2:
            values = np.linspace(_FEWEST_PAIRED[knot], KNOTS[knot], 6)
            best = min([best, *(moved(best, table, knot, v) for v in values)], key=error)
        found.append(best)
    return min(found, key=error)


def fit(
    half_cut: bool,
    shaded: np.ndarray,
    diffuse: np.ndarray,
    paired: np.ndarray | None,
    power: np.ndarray,
    voltage: np.ndarray,
) -> Regression:
    """The regression with the least absolute error in relative power, then in voltage."""
    start = np.array([1.04, 1.0, 0.0, 0.0, 0.0, 0.0, 1.04, 1.0, 0.0])
    found = Regression(tuple(_POWER[:, 0]), tuple(start))

    def power_error(values: np.ndarray) -> np.ndarray:
        trial = replace(found, power=tuple(values))
        return highest(peaks_of(trial, half_cut, shaded, diffuse, paired)) - power

    if half_cut and paired is None:
        found = _fit_pairing(found, shaded, diffuse, power)
    bounds = (_POWER[:, 1], _POWER[:, 2])
    found = replace(found, power=_least_absolute(power_error, _POWER[:, 0], bounds))
    if half_cut:
        found = _fit_pairing(found, shaded, diffuse, power)
    peaks = peaks_of(found, half_cut, shaded, diffuse, paired)
    fitted = _least_absolute(
        lambda v: peak_voltage(peaks, list(v)) - voltage, start, (-np.inf, np.inf)
    )
    return replace(found, voltage=fitted)
