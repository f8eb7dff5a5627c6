"""Bucciarelli's mismatch loss of modules with a small spread.

As given by Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result
of sorting photovoltaic modules by max-power parameters". Equation numbers are theirs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._arrays import common_shape, like, numbers, shares
from ..plausibility.findings import warn

__all__ = ["characteristic_factor", "mismatch_loss", "placement_loss", "sorting_value", "validity"]

_WEAK_CORRELATION = 0.5  # the paper asks for "small", and accepts -0.35


def characteristic_factor(fill_factor: ArrayLike) -> Any:
    """The factor C that says how sharply a curve bends at its maximum power point.

    Solves Eq. 6, FF = C² / ((1 + C)(C + ln(1 + C))), for fill factors from 0.25 to 0.99.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> round(float(pm.models.bucciarelli.characteristic_factor(0.733)), 1)
    10.0
    """
    target = shares("fill_factor", fill_factor)
    if (wrong := (target < 0.25) | (target > 0.99)).any():
        raise ValueError(f"fill_factor must be from 0.25 to 0.99, not {target[wrong][0]:g}")
    odds = np.log(target / (1 - target))
    c = 4 * target / (1 - target)
    # The log-odds of the fill factor are nearly linear in ln C, so Newton's method is quick.
    for _ in range(4):
        log = np.log1p(c)
        rest = c + (1 + c) * log
        c = c * np.exp((odds - np.log(c * c / rest)) / (2 - c * (2 + log) / rest))
    return like(np.asarray(c), fill_factor)


def mismatch_loss(
    fill_factor: ArrayLike,
    cv_current: ArrayLike,
    cv_voltage: ArrayLike,
    modules_per_string: ArrayLike,
    strings: ArrayLike,
) -> Any:
    """Expected mismatch loss of randomly placed modules [fraction].

    Eq. 8: (C + 2)/2 · [CV_I² (1 - 1/L) + CV_V² (1 - 1/M) / L].

    Parameters
    ----------
    fill_factor : numeric
        Mean fill factor of the modules.
    cv_current, cv_voltage : numeric
        Standard deviation over mean of I_mp and of V_mp [fraction].
    modules_per_string, strings : numeric
        L in series, and M in parallel on one tracker input. Either may be ``numpy.inf``.

    Warns
    -----
    UserWarning
        Where no set of modules with such a CV can pass :func:`validity`: a range is at least
        two standard deviations.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    With C = 10, a long string loses 6 CV².

    >>> round(float(pm.models.bucciarelli.mismatch_loss(0.733, 0.02, 0.01, np.inf, 1)), 4)
    0.0024
    """
    c = np.asarray(characteristic_factor(shares("fill_factor", fill_factor)))
    current, voltage = shares("cv_current", cv_current), shares("cv_voltage", cv_voltage)
    length, width = _size("modules_per_string", modules_per_string), _size("strings", strings)
    common_shape(
        fill_factor=c,
        cv_current=current,
        cv_voltage=voltage,
        modules_per_string=length,
        strings=width,
    )
    if (2 * c * np.maximum(current, voltage) >= 1).any():
        warn(
            "the spread is too wide for Bucciarelli's formula, which needs "
            "C (max - min) / mean below 1; are the CVs fractions?"
        )
    loss = (c + 2) / 2 * wired_variance(current, voltage, length, width)
    return like(np.asarray(loss), fill_factor, cv_current, cv_voltage, modules_per_string, strings)


def wired_variance(cv_current: Any, cv_voltage: Any, length: Any, strings: Any) -> Any:
    """Eq. 8's bracket, unchecked: the variance of current in strings and of voltage among them."""
    return cv_current**2 * (1 - 1 / length) + cv_voltage**2 * (1 - 1 / strings) / length


def _size(name: str, values: ArrayLike) -> np.ndarray:
    found = numbers(name, values, 1)
    if (broken := found > np.floor(found)).any():
        raise ValueError(f"{name} must be a whole number, not {found[broken][0]:g}")
    return found


def placement_loss(fill_factor: ArrayLike, i_mp: ArrayLike, v_mp: ArrayLike) -> Any:
    """Mismatch loss of modules in given places [fraction].

    Eq. 12 takes the series term string by string, weighted by ideal power. Variances are sample
    variances, so that the mean over random placements is :func:`mismatch_loss`. The parallel
    term is that of random placement, wherever the modules are.

    Parameters
    ----------
    fill_factor : numeric
        One for all, or each module's.
    i_mp, v_mp : array-like
        Each module's current [A] and voltage [V], of shape (..., strings, modules).

    Warns
    -----
    UserWarning
        Where the modules fail :func:`validity`.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> i_mp, v_mp = [[9.9, 10.1, 9.9, 10.1]], [[40.0, 40.0, 40.2, 40.2]]
    >>> round(float(pm.models.bucciarelli.placement_loss(0.733, i_mp, v_mp)), 4)
    0.0006
    """
    fill, current, voltage = _modules(fill_factor, i_mp, v_mp)
    if current.ndim < 2:
        raise ValueError(f"i_mp and v_mp must have shape (strings, modules), not {current.shape}")
    for problem in validity(fill, current, voltage).problems:
        warn(problem)
    return unchecked_placement_loss(fill, current, voltage)[()]


def unchecked_placement_loss(
    fill: np.ndarray, current: np.ndarray, voltage: np.ndarray
) -> np.ndarray:
    """:func:`placement_loss` for a caller that has checked the modules, and places them often."""
    strings, length = current.shape[-2:]
    power, string_fill = np.einsum("...i,...i", current, voltage), fill.mean(-1)
    # The plain variance is the sample variance times (1 - 1/L).
    series = (characteristic_factor(string_fill) + 2) / 2 * current.var(-1) / current.mean(-1) ** 2
    spread = voltage.var((-2, -1), ddof=int(strings > 1)) / voltage.mean((-2, -1)) ** 2
    parallel = (characteristic_factor(string_fill.mean(-1)) + 2) / 2 * spread / length
    return np.asarray((power * series).sum(-1) / power.sum(-1) + parallel * (1 - 1 / strings))


def _modules(fill_factor: ArrayLike, i_mp: ArrayLike, v_mp: ArrayLike) -> list[np.ndarray]:
    given = {
        "fill_factor": shares("fill_factor", fill_factor),
        "i_mp": numbers("i_mp", i_mp),
        "v_mp": numbers("v_mp", v_mp),
    }
    for name, values in given.items():
        if not values.size or (values <= 0).any() or np.isinf(values).any():
            raise ValueError(f"{name} must hold finite values above 0")
    shape = common_shape(**given)
    return [np.broadcast_to(values, shape) for values in given.values()]


class Validity(NamedTuple):
    """C (max - min)/mean of I_mp and of V_mp, and Pearson's correlation of the two."""

    current_variation: float
    voltage_variation: float
    correlation: float

    @property
    def problems(self) -> list[str]:
        """A sentence for each condition that fails; empty where the formula holds."""
        found = [
            f"{name} varies too widely for Bucciarelli's formula: "
            f"C (max - min) / mean is {value:.2f}, and should be below 1"
            for name, value in (("I_mp", self.current_variation), ("V_mp", self.voltage_variation))
            if value >= 1
        ]
        if abs(self.correlation) > _WEAK_CORRELATION:
            found.append(
                f"I_mp and V_mp have a correlation of {self.correlation:.2f}, "
                "but Bucciarelli's formula takes them to be independent"
            )
        return found


def validity(fill_factor: ArrayLike, i_mp: ArrayLike, v_mp: ArrayLike) -> Validity:
    """Check modules against the formula's conditions, leaving out any with a missing value.

    Both weighted variations must be below 1, and the correlation within ±0.5.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> i_mp, v_mp = [9.9, 10.1, 9.9, 10.1], [40.0, 40.0, 40.2, 40.2]
    >>> pm.models.bucciarelli.validity(0.78, i_mp, v_mp).problems
    []
    """
    columns = np.reshape(_modules(fill_factor, i_mp, v_mp), (3, -1))
    fill, current, voltage = columns[:, ~np.isnan(columns).any(0)]
    if not fill.size:
        return Validity(np.nan, np.nan, np.nan)
    c = characteristic_factor(fill.mean())
    by_current, by_voltage = (float(c * np.ptp(x) / x.mean()) for x in (current, voltage))
    correlation = np.corrcoef(current, voltage)[0, 1] if by_current and by_voltage else 0.0
    return Validity(by_current, by_voltage, float(correlation))


class SortingValue(NamedTuple):
    """What a lower loss is worth today, and the most that sorting may cost the maker."""

    npv: Any
    break_even_cost: Any


def sorting_value(
    loss_reduction: ArrayLike,
    annual_revenue: float,
    years: int = 20,
    *,
    escalation: float = 0.024,
    cost_of_capital: float = 0.0272,
    inflation: float = 0.0242,
    margin: float = 0.2,
) -> SortingValue:
    """Net present value of a lower loss, and the sorting cost that uses it up (Eqs. 13 to 17).

    The defaults are those of the paper's example. The reduction is taken to last for all years.

    Parameters
    ----------
    loss_reduction : numeric
        Loss without sorting less the loss with it [fraction].
    annual_revenue : float
        Specific yield times capacity times energy price, in the currency of the result.
    years : int, default 20
    escalation, cost_of_capital, inflation : float
        Yearly rates [fraction]. The energy price rises by `escalation`, and the discount rate
        is (cost_of_capital - inflation) / (1 + inflation).
    margin : float, default 0.2
        The maker's profit on the cost of sorting [fraction].

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> value = pm.models.bucciarelli.sorting_value(0.001, annual_revenue=100_000)
    >>> bool(value.break_even_cost < value.npv)
    True
    """
    reduction = numbers("loss_reduction", loss_reduction, -1, 1)
    revenue = _checks.number("annual_revenue", annual_revenue, at_least=0)
    rates = {"escalation": escalation, "cost_of_capital": cost_of_capital, "inflation": inflation}
    rise, capital, prices = (1 + _checks.number(k, v, above=-1, below=1) for k, v in rates.items())
    year = np.arange(_checks.count("years", years, at_most=100)) + 1
    npv = like(
        np.asarray(reduction * revenue * ((rise * prices / capital) ** year).sum()), loss_reduction
    )
    return SortingValue(npv, npv / (1 + _checks.fraction("margin", margin)))
