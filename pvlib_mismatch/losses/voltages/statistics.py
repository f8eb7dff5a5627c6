"""From module voltages to losses by instant, period, year and irradiance.

MML is Rossa et al.'s module mismatch loss, and CV is a standard deviation over a mean. Equation
numbers are those of their paper.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...models.rossa import PowerCurve
from .screen import Screened, chunks, local_days

FEW_MODULES = 0.8  # with a smaller share of the modules, an instant is of a subset
TREND_MONTHS = 12
_LEAST_OVERLAP, _MOST_OVERLAP = 30, 5000  # instants that calibrate a subset
Relation = Callable[[np.ndarray], Any]
_MOST_BINS, _LEAST_IN_BIN = 12, 20


@dataclass(frozen=True)
class Trend:
    """Yearly growth of the loss, as a fraction of power: 0.0004 is 0.04 points a year.

    `low` and `high` bound the 95 % confidence interval of `slope`. `level` is the line's value
    at the first month, without the seasons.
    """

    slope: float
    standard_error: float
    low: float
    high: float
    level: float


def loss_and_cv(
    volts: np.ndarray, corrected: np.ndarray, curve: PowerCurve
) -> tuple[np.ndarray, np.ndarray]:
    """MML of each row of `corrected`, and CV of the voltages as read, which Eq. 14 takes."""
    loss, cv = _loss_and_cv(corrected, curve)
    return loss, cv if corrected is volts else _loss_and_cv(volts, curve)[1]


def _loss_and_cv(volts: np.ndarray, curve: PowerCurve) -> tuple[np.ndarray, np.ndarray]:
    """MML and CV of each row, over the modules that it has."""
    loss, variance = np.empty((2, len(volts)))
    for chunk in chunks(volts):
        absent = np.isnan(volts[chunk])
        count, read = (~absent).sum(axis=1), np.where(absent, 0, volts[chunk])
        deviation = read * (count / read.sum(axis=1))[:, None] - 1
        deviation[absent] = 0
        loss[chunk] = curve.loss(deviation).sum(axis=1) / count
        variance[chunk] = (deviation**2).sum(axis=1) / count
    return loss, np.sqrt(variance)


def weighted_loss(instant: pd.DataFrame) -> float:
    """Return the MML weighted by irradiance, or NaN if there are no instants."""
    if instant.empty:
        return np.nan
    return float(np.average(instant["mml"], weights=instant["poa_global"]))


def by_period(instant: pd.DataFrame, *, monthly: bool) -> pd.DataFrame:
    """Irradiance-weighted means (Eqs. 12 and 13), labelled by each period's first date."""
    days, light = local_days(instant.index), instant["poa_global"]
    key = (days.to_period("M").to_timestamp() if monthly else days).rename("date")
    sums = instant[["mml", "cv_voltage"]].mul(light, axis=0).groupby(key).sum()
    weights = light.groupby(key)
    return sums.div(weights.sum(), axis=0).assign(instants=weights.size())


def years_since_first(dates: pd.Index) -> np.ndarray:
    """Years from the first of some months to each."""
    months = pd.DatetimeIndex(dates).to_period("M").asi8
    return (months - months[0]) / 12


def yearly_trend(monthly: pd.DataFrame) -> Trend | None:
    """A line and a yearly wave through the monthly MML, so that seasons do not pass for age."""
    if len(monthly) < TREND_MONTHS:
        return None
    years = years_since_first(monthly.index)
    angle = 2 * np.pi * years
    # A month of a few instants is noisy, but no month counts for more than a usual one.
    weight = np.sqrt(np.minimum(monthly["instants"] / monthly["instants"].median(), 1)).to_numpy()
    design = np.column_stack([np.ones_like(years), years, np.sin(angle), np.cos(angle)])
    design *= weight[:, None]
    values, inverse = monthly["mml"].to_numpy() * weight, np.linalg.pinv(design)
    fit = inverse @ values
    left = values - design @ fit
    freedom = len(years) - np.linalg.matrix_rank(design)
    # Neighbouring months err alike, so they hold less information than their number says.
    alike = np.clip(left[1:] @ left[:-1] / (left @ left or 1), 0, 0.9)
    variance = left @ left / freedom * (inverse[1] @ inverse[1]) * (1 + alike) / (1 - alike)
    slope, error = float(fit[1]), float(np.sqrt(variance))
    reach = float(special.stdtrit(freedom, 0.975)) * error
    return Trend(slope, error, slope - reach, slope + reach, float(fit[0]))


def extend_subsets(instant: pd.DataFrame, found: Screened, curve: PowerCurve) -> pd.DataFrame:
    """Scale up the instants at which only a few modules were read, in place in `instant`.

    Each subset of modules is compared with the whole array at instants when both were read. Return
    `VoltageStudy.extension`, which has a row for each subset.
    """
    volts, names = found.voltages, found.modules.index
    few = instant["modules"].to_numpy() < FEW_MODULES * instant["modules"].max()
    present, full, partial = ~np.isnan(volts), np.flatnonzero(~few), np.flatnonzero(few)
    full = full[:: -(-len(full) // _MOST_OVERLAP)]
    light = instant["poa_global"].to_numpy()
    mml, cv = (instant[name].to_numpy(copy=True) for name in ("mml", "cv_voltage"))
    extended, table = np.zeros(len(instant), bool), []
    patterns = pd.DataFrame(np.packbits(present[partial], axis=1))
    for positions in patterns.groupby(list(patterns)).indices.values():
        rows = partial[positions]
        subset = present[rows[0]]
        both = full[present[full][:, subset].all(axis=1)]
        if len(both) < _LEAST_OVERLAP:
            continue
        own_mml, own_cv = loss_and_cv(
            volts[both][:, subset], found.corrected[both][:, subset], curve
        )
        if own_mml.max() < 1e-12:
            continue
        slope = own_cv @ cv[both] / (own_cv @ own_cv)
        # The loss has its own factor: the square of a regression's slope falls short of it.
        factor = light[both] @ mml[both] / (light[both] @ own_mml)
        varies = own_cv.std() > 0 and cv[both].std() > 0
        r_squared = np.corrcoef(own_cv, cv[both])[0, 1] ** 2 if varies else np.nan
        mml[rows], cv[rows], extended[rows] = factor * mml[rows], slope * cv[rows], True
        table.append((tuple(names[subset]), len(rows), slope, r_squared, factor))
    instant["mml"], instant["cv_voltage"], instant["extended"] = mml, cv, extended
    return pd.DataFrame(table, columns=["modules", "instants", "slope", "r_squared", "mml_factor"])


def fit_relation(instant: pd.DataFrame, *, by_irradiance: bool = True) -> Relation:
    """The loss [fraction] at any irradiance [W/m²], from a voltage study's ``instant`` table.

    Straight lines join the mean losses of equally full bins of irradiance, and the end values
    hold beyond them. Without `by_irradiance`, the overall loss holds everywhere.
    """
    known = instant.reindex(columns=["poa_global", "mml"]).dropna()
    light, loss = known[known["poa_global"] > 0].to_numpy(dtype=float).T
    if not len(light):
        raise ValueError("log has no usable instant, so it gives no loss")
    if not by_irradiance:
        return partial(np.interp, xp=[0.0], fp=[np.average(loss, weights=light)])
    bins = np.clip(len(light) // _LEAST_IN_BIN, 1, _MOST_BINS)
    edges = np.quantile(light, np.linspace(0, 1, bins + 1)[1:-1])
    which = np.unique(np.searchsorted(edges, light), return_inverse=True)[1]
    xp, fp = (np.bincount(which, light * v) / np.bincount(which, light) for v in (light, loss))
    # Scaled so that the log's own irradiance gives back its irradiance-weighted loss.
    if (fitted := light @ np.interp(light, xp, fp)) > 0:
        fp = fp * (light @ loss) / fitted
    return partial(np.interp, xp=xp, fp=fp)
