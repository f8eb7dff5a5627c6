"""Rossa, Martínez-Moreno and Lorenzo (2021): mismatch as measured on operating arrays.

"Experimental observations in mismatch losses in monofacial and bifacial PV generators",
doi 10.1002/pip.3447, and Rossa, Lorenzo and Martínez-Moreno (2018), "Observations in PV module
operation voltage distribution along a PV array". They work in percent; all here is a fraction.
"""

from typing import Any

import numpy as np
import pandas as pd
from pvlib.bifacial import power_mismatch_deline

from .. import _checks
from .._arrays import numbers
from ._operating_voltage import (
    PowerCurve,
    fit_loss_from_cv,
    fit_power_curve,
    loss_from_cv,
    loss_from_voltages,
    power_curve,
)
from ._operating_voltage import module_point as module_point

__all__ = [
    "PowerCurve",
    "current_nonuniformity",
    "deline_loss",
    "fit_loss_from_cv",
    "fit_power_curve",
    "irradiance_nonuniformity",
    "loss_from_cv",
    "loss_from_voltages",
    "mean_absolute_difference",
    "power_curve",
]

_SENSOR_OFFSET = 50.0  # [W/m²] a reading further below zero is a fault code, not darkness


def irradiance_nonuniformity(rear: Any) -> Any:
    """G_NU, the spread of rear irradiance: ``(G_max - G_min) / (G_max + G_min)`` (Eq. 4).

    Parameters
    ----------
    rear : DataFrame or array-like
        Irradiance at two or more points of the back [W/m²], as (time, points), or as (points,)
        for one instant. Readings from -50 to 0 count as 0.

    Returns
    -------
    Series, ndarray or float
        From 0 to 1; 0 in the dark, and NaN at a step that lacks a reading.

    References
    ----------
    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Examples
    --------
    >>> round(float(pm.models.rossa.irradiance_nonuniformity([80, 100, 120])), 6)
    0.2
    """
    points = _points(rear)
    high, low = points.max(axis=-1), points.min(axis=-1)
    return _by_step(_share(high - low, high + low), rear)


def current_nonuniformity(
    front: Any, rear: Any, bifaciality: float, current_bifaciality: float | None = None
) -> Any:
    """I_NU, the spread of current that uneven rear light causes.

    ``I_NU = φ_I (G_max - G_min) / (2 G_front + φ_P (G_max + G_min))``

    Parameters
    ----------
    front : numeric
        Irradiance on the front [W/m²]: a number, or one for each step.
    rear : DataFrame or array-like
        As for `irradiance_nonuniformity`.
    bifaciality : float
        φ_P, rear over front power [fraction].
    current_bifaciality : float, optional
        φ_I, rear over front current [fraction]. By default `bifaciality`.

    Returns
    -------
    Series, ndarray or float
        A fraction; 0 in the dark and for a monofacial module.

    References
    ----------
    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Examples
    --------
    >>> round(float(pm.models.rossa.current_nonuniformity(920, [80, 120], bifaciality=0.8)), 6)
    0.016
    """
    by_power = by_current = _checks.fraction("bifaciality", bifaciality)
    if current_bifaciality is not None:
        by_current = _checks.fraction("current_bifaciality", current_bifaciality)
    points = _points(rear)
    high, low = points.max(axis=-1), points.min(axis=-1)
    total = 2 * _front(front, rear, points).mean(axis=-1) + by_power * (high + low)
    return _by_step(_share(by_current * (high - low), total), rear, front)


def mean_absolute_difference(front: Any, rear: Any, bifaciality: float) -> Any:
    """MAD of the total irradiance (Eqs. 5 and 6), which is pvlib's ``rmad``.

    ``MAD = Σ_i Σ_j |G_i - G_j| / (n² mean G)``, with ``G = G_front + φ_P G_rear``.

    Parameters
    ----------
    front : numeric or DataFrame
        Irradiance on the front [W/m²]: a number, one for each step, or shaped like `rear`.
    rear : DataFrame or array-like
        As for `irradiance_nonuniformity`. Each point stands for an equal area.
    bifaciality : float
        φ_P, rear over front power [fraction].

    Returns
    -------
    Series, ndarray or float
        Relative to the mean, as a fraction; 0 in the dark.

    References
    ----------
    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Examples
    --------
    >>> round(float(pm.models.rossa.mean_absolute_difference(920, [75, 125], bifaciality=0.8)), 6)
    0.02
    """
    points = _points(rear)
    total = _front(front, rear, points) + _checks.fraction("bifaciality", bifaciality) * points
    n = total.shape[-1]
    # The gap above the k-th lowest point lies between k (n - k) pairs, each counted twice.
    below = np.arange(1, n)
    pairs = 2 * (np.diff(np.sort(total, axis=-1), axis=-1) * below * (n - below)).sum(axis=-1)
    return _by_step(_share(pairs, n * total.sum(axis=-1)), rear, front)


def deline_loss(front: Any, rear: Any, bifaciality: float, fill_factor: float | None = None) -> Any:
    """Mismatch loss by Deline's fit (Eq. 7): ``0.142 MAD + 3.2 MAD²``, in fractions.

    This is :func:`pvlib.bifacial.power_mismatch_deline` of `mean_absolute_difference`. The fit
    was made for the cells of one module, and knows nothing of their wiring.

    Parameters
    ----------
    front, rear, bifaciality
        As for `mean_absolute_difference`.
    fill_factor : float, optional
        The module's, at STC [fraction]. It scales the loss from the fit's 0.79.

    Returns
    -------
    Series, ndarray or float
        Share of the whole DC power, not of the rear's part. The fit passes 1 at a MAD of 0.54,
        and is cut off there.

    References
    ----------
    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Deline et al. (2020), "Estimating and parameterizing mismatch power loss in bifacial
    photovoltaic systems", as implemented in pvlib.

    Examples
    --------
    >>> round(float(pm.models.rossa.deline_loss(920, [75, 125], bifaciality=0.8)), 5)
    0.00412
    """
    if fill_factor is not None:
        fill_factor = _checks.number("fill_factor (a fraction)", fill_factor, above=0, at_most=1)
    rmad = mean_absolute_difference(front, rear, bifaciality)
    return np.minimum(power_mismatch_deline(rmad, fill_factor=fill_factor), 1)


def _irradiance(name: str, values: Any) -> np.ndarray:
    found = numbers(name, values, least=-_SENSOR_OFFSET)
    if np.isinf(found).any():
        raise ValueError(f"{name} must be finite")
    return np.maximum(found, 0)


def _points(rear: Any) -> np.ndarray:
    points = _irradiance("rear", rear)
    one_sensor = isinstance(rear, pd.Series) and isinstance(rear.index, pd.DatetimeIndex)
    if one_sensor or points.ndim not in (1, 2) or points.shape[-1] < 2:
        raise ValueError("rear needs two or more points on the back, as (time, points)")
    return points


def _front(front: Any, rear: Any, points: np.ndarray) -> np.ndarray:
    """`front`, shaped to add to `points`."""
    found = _irradiance("front", front)
    labelled = isinstance(front, pd.Series | pd.DataFrame) and isinstance(rear, pd.DataFrame)
    if labelled and not front.index.equals(rear.index):
        raise ValueError("front and rear have different indexes: align them first")
    if found.shape == points.shape:
        return found
    if found.shape not in ((), points.shape[:-1]):
        raise ValueError(
            f"front has shape {found.shape}, but rear, as (time, points), has {points.shape}"
        )
    return found[..., None]


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(np.shape(whole)), where=whole != 0)


def _by_step(values: np.ndarray, *given: Any) -> Any:
    for each in given:
        if values.ndim and isinstance(each, pd.Series | pd.DataFrame):
            return pd.Series(values, each.index)
    return values[()]
