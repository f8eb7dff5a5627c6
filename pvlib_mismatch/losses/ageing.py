"""Mismatch through an array's life, as its modules drift apart."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import _checks
from ..models.bucciarelli import characteristic_factor
from .module_curves import array_power, diode_parameters, typical_ends

_TRIALS = 20_000
_SOLVED_MODULES = 2000  # in the sample that gives the exact loss of each year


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
        leaves Bucciarelli's range, so the circuit solver corrects each year's growth.
    growth : float, default 0.0004
        Yearly rise of the loss where there is no `degradation_spread` [fraction]. The default
        was observed on one array by Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental
        observations in mismatch losses in monofacial and bifacial PV generators".
    seed : int, default 0

    Returns
    -------
    DataFrame
        By ``year`` from 0 (new) to `years`: ``p50``, the median loss, and ``p90``, the loss that
        nine arrays in ten stay below [fraction]. They cover the draw and placement of modules,
        not doubt about the rates. The mean degradation itself is not included.
    """
    c = characteristic_factor(_checks.fraction("fill_factor", fill_factor))
    cv_current = _checks.fraction("cv_current", cv_current)
    cv_voltage = _checks.fraction("cv_voltage", cv_voltage)
    length = _checks.count("modules_per_string", modules_per_string)
    strings = _checks.count("strings", strings)
    age = np.arange(_checks.count("years", years, at_least=0, at_most=100) + 1)
    degradation = _checks.fraction("degradation", degradation)
    growth = _checks.number("growth", growth, at_least=0, at_most=0.005)
    random = np.random.default_rng(_checks.count("seed", seed, at_least=0))

    # Bucciarelli's two terms are sums of squares, which for normal modules are chi-squared.
    series, parallel = (
        (c + 2) / 2 * random.gamma(freedom / 2, 2, _TRIALS) / (length * strings)
        for freedom in (strings * (length - 1), strings - 1)
    )
    variance, added = np.full(len(age), cv_current**2), growth * age * (length * strings > 1)
    if degradation_spread is not None:
        spread = _checks.fraction("degradation_spread", degradation_spread)
        if (degradation + 3 * spread) * age[-1] >= 1:
            raise ValueError(
                f"degradation of {degradation:g} with a degradation_spread of {spread:g} leaves "
                f"some modules with no power within {age[-1]} years; both are fractions a year"
            )
        added = np.zeros(len(age))
        if spread and length > 1:
            cv = np.hypot(cv_current, spread * age / (1 - degradation * age))
            exact = _series_losses(fill_factor, cv, length, random)
            variance += (exact - exact[0]) / ((c + 2) / 2 * (1 - 1 / length))
    losses = variance[:, None] * series + cv_voltage**2 * parallel + added[:, None]
    quantiles = np.quantile(losses, [0.5, 0.9], axis=1).T
    return pd.DataFrame(np.minimum(quantiles, 1), pd.Index(age, name="year"), ["p50", "p90"])


def _series_losses(
    fill_factor: float, cvs: np.ndarray, length: int, random: np.random.Generator
) -> np.ndarray:
    """The solver's mean loss of strings at each CV of current, on one sample of modules."""
    sampled = min(length, _SOLVED_MODULES)
    count = _SOLVED_MODULES // sampled * sampled
    scores = random.permutation(ndtri((np.arange(count) + 0.5) / count)).reshape(-1, sampled)
    scores *= np.sqrt((1 - 1 / length) / scores.var(1).mean())  # the expected spread in a string
    v_mp = np.full(scores.shape, 40.0)
    losses = []
    for cv in cvs:
        i_mp = 10 * np.maximum(1 + cv * scores, 0.01)
        power = array_power(diode_parameters(i_mp, v_mp, *typical_ends(fill_factor, i_mp, v_mp)))
        losses.append(1 - power / (i_mp * v_mp).sum())
    return np.array(losses)
