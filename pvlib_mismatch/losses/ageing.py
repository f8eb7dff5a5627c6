"""Mismatch through an array's life, as its modules drift apart."""

import numpy as np
import pandas as pd

from .. import _checks
from .batch import METHODS, ModuleBatch, loss_factor, new_loss, unexplained_scatter

GROWTH = 0.0004  # the yearly rise of the loss that Rossa et al. (2021) observed
_TRIALS = 20_000


def ageing_mismatch(
    fill_factor: float,
    cv_current: float,
    cv_voltage: float,
    modules_per_string: int,
    strings: int,
    years: int = 30,
    *,
    degradation: float = 0.005,
    degradation_spread: float | None = None,
    growth: float = 0.0004,
    seed: int = 0,
    method: str = "exact",
) -> pd.DataFrame:
    """Mismatch loss at each age of an array of randomly placed modules.

    Parameters
    ----------
    fill_factor, cv_current, cv_voltage, modules_per_string, strings
        The new array, as in :func:`pvlib_mismatch.models.bucciarelli.mismatch_loss`.
    years : int, default 30
        Last year, at most 100.
    degradation : float, default 0.005
        Mean loss of power [fraction of new power a year]. Used with `degradation_spread`.
    degradation_spread : float, optional
        Standard deviation of that rate among modules [fraction a year]. Rates are normal and
        steady, and act on current, which is the worst case for a string. Such a spread soon
        leaves Bucciarelli's range, so the circuit solver gives the growth by either method.
    growth : float, default 0.0004
        Yearly rise of the loss where there is no `degradation_spread` [fraction]. The default
        was observed on one array by Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental
        observations in mismatch losses in monofacial and bifacial PV generators".
    seed : int, default 0
    method : {"exact", "bucciarelli"}, default "exact"
        Whether the circuit solver or Bucciarelli's formula gives the loss of the new array.

    Returns
    -------
    DataFrame
        By ``year`` from 0 (new) to `years`: ``p50``, the median loss, and ``p90``, the loss that
        nine arrays in ten stay below [fraction]. They cover the draw and placement of modules,
        not doubt about the rates. The mean degradation itself is not included.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Examples
    --------
    >>> by_year = pm.ageing_mismatch(0.78, 0.01, 0.005, modules_per_string=18, strings=2, years=5)
    """
    batch = ModuleBatch(
        _checks.number("fill_factor (a fraction)", fill_factor, at_least=0.25, at_most=0.99),
        _checks.fraction("cv_current", cv_current),
        _checks.fraction("cv_voltage", cv_voltage),
    )
    return life_losses(
        batch,
        _checks.count("modules_per_string", modules_per_string),
        _checks.count("strings", strings),
        years,
        degradation=degradation,
        degradation_spread=degradation_spread,
        growth=growth,
        seed=seed,
        method=method,
    )


def life_losses(
    batch: ModuleBatch,
    length: int,
    strings: int,
    years: int,
    *,
    mppts: float = 1,
    degradation: float = 0.005,
    degradation_spread: float | None = None,
    growth: float = GROWTH,
    seed: int = 0,
    method: str = "exact",
) -> pd.DataFrame:
    """Return the table of :func:`ageing_mismatch` for any batch of modules.

    The plant has `mppts` MPPTs, each with `strings` of `length` modules. More MPPTs leave less to
    chance, which brings ``p90`` closer to ``p50``.
    """
    method = _checks.choice("method", method, METHODS)
    age = np.arange(_checks.count("years", years, at_least=0, at_most=100) + 1)
    degradation = _checks.fraction("degradation", degradation)
    growth = _checks.number("growth", growth, at_least=0, at_most=0.005)
    random = np.random.default_rng(_checks.count("seed", seed, at_least=0))
    if degradation_spread is not None:
        degradation_spread = _checks.fraction("degradation_spread", degradation_spread)

    # Both variances are sums of squares, which for normal modules are chi-squared.
    series, parallel = (
        random.gamma(mppts * freedom / 2, 2, _TRIALS) / (mppts * length * strings)
        for freedom in (strings * (length - 1), strings - 1)
    )
    variance = batch.cv_current**2 * series + batch.cv_voltage**2 * parallel
    new = loss_factor(batch, length, strings, method) * variance
    mean = added_loss(batch, length, strings, age, degradation, degradation_spread, growth)
    added = mean[:, None]
    if degradation_spread and length > 1:
        aged = _aged(batch, age, degradation, degradation_spread)
        scatter = np.array([[unexplained_scatter(each, length, strings)] for each in aged])
        chance = 1 + scatter / np.sqrt(mppts) * random.standard_normal(_TRIALS)
        added = added * series / (1 - 1 / length) * np.maximum(chance, 0)
    quantiles = np.quantile(new + added * (length * strings > 1), [0.5, 0.9], axis=1).T
    return pd.DataFrame(np.minimum(quantiles, 1), pd.Index(age, name="year"), ["p50", "p90"])


def added_loss(
    batch: ModuleBatch,
    length: int,
    strings: int,
    years: np.ndarray,
    degradation: float,
    degradation_spread: float | None,
    growth: float = GROWTH,
) -> np.ndarray:
    """The mean loss that each age in `years` adds to that of new modules [fraction]."""
    if degradation_spread is None:
        return growth * years
    if not years.any():
        return np.zeros(len(years))
    age = np.arange(np.ceil(years.max()) + 1)
    if (degradation + 3 * degradation_spread) * age[-1] >= 1:
        raise ValueError(
            f"degradation of {degradation:g} with a degradation_spread of {degradation_spread:g} "
            f"leaves some modules with no power within {age[-1]:g} years; both are fractions a year"
        )
    age = age[(age == 0) | (age >= np.floor(years.min()))]
    aged = _aged(batch, age, degradation, degradation_spread)
    losses = np.array([new_loss(each, length, strings, "exact") for each in aged])
    return np.interp(years**2, age**2, losses - losses[0])  # a variance grows with age squared


def _aged(
    batch: ModuleBatch, age: np.ndarray, degradation: float, spread: float
) -> list[ModuleBatch]:
    """Return a batch for each age, whose spread of current includes that of the ageing rates."""
    cvs = np.hypot(batch.cv_current, spread * age / (1 - degradation * age))
    return [ModuleBatch(batch.fill_factor, cv, 0, ends=batch.ends) for cv in cvs]
