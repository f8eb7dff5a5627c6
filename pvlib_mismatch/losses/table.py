"""Named losses that multiply out to the total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _checks

# Longer than this, and unusual for the record, an interval is a gap rather than a time step.
_GAP_HOURS = 3.0
SHADING = ("lit_irradiance", "shaded_irradiance", "shaded_submodules", "ff_mix", "ff_mix_cv")


@dataclass(frozen=True, eq=False)
class LossTable:
    """Named losses, from the power before and after each stage of a calculation.

    A stage's loss is ``1 - after / before``, so ``prod(1 - losses) = 1 - total``, at each
    time step and in energy. Losses are fractions, and a gain is a negative loss.

    Parameters
    ----------
    power : DataFrame
        Power by time step [W]. The first column is the power before any loss. Each further
        column is the power left after the loss it is named for. A step with a missing value
        is missing in every column and is left out of every sum.
    shading : DataFrame, optional
        The state of the shade by time step, which a plant and the shading hooks fill in:
        ``lit_irradiance`` and ``shaded_irradiance``, effective on the cells in the sun and in
        shadow [W/m²]; ``shaded_submodules``, their share; ``ff_mix``, a string's power over its
        unshaded ``i_sc * v_oc``; and ``ff_mix_cv``, the CV of that among an MPPT's strings.
        Each is the mean over the strings or MPPTs.

    Notes
    -----
    A step lasts half the interval on each side of it. An interval longer than both three
    hours and 1.5 times the median is a gap in the record and is not counted, so data without
    nights and typical years made of several calendar years weigh correctly. Without a
    ``DatetimeIndex`` every step counts as an hour.

    A step without power loses 0. A stage that makes power from none has a loss of ``-inf``
    at that step; its energy still counts.
    """

    power: pd.DataFrame
    shading: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        _checks.instance("power", self.power, pd.DataFrame)
        names = list(self.power.columns)
        if not names:
            raise ValueError("power needs at least one column: the power before any loss")
        if len(set(names)) < len(names):
            raise ValueError(f"power names a stage twice: {names}")
        try:
            values = self.power.to_numpy(dtype=float, copy=True, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise TypeError(f"power must hold numbers, in watts: {error}") from None
        if np.isinf(values).any():
            raise ValueError("power must be finite, or NaN where it is missing")
        if self.power.index.hasnans:
            raise ValueError("power has a step without a time in its index")
        values[np.isnan(values).any(axis=1)] = np.nan
        _checks.settle(self, power=pd.DataFrame(values, self.power.index, names))

    @property
    def per_step(self) -> pd.DataFrame:
        """Each loss at each time step [fraction]."""
        power = self.power.to_numpy()
        losses = _loss(power[:, :-1], power[:, 1:])
        return pd.DataFrame(losses, self.power.index, self.power.columns[1:])

    @property
    def total_per_step(self) -> pd.Series:
        """All losses together at each time step [fraction]."""
        power = self.power.to_numpy()
        return pd.Series(_loss(power[:, 0], power[:, -1]), self.power.index, name="total")

    @property
    def energy(self) -> pd.Series:
        """Energy before any loss, then after each [Wh]. NaN if every step is missing."""
        return self.power.mul(step_hours(self.power.index), axis=0).sum(min_count=1)

    @property
    def energy_weighted(self) -> pd.Series:
        """Each loss over the whole period [fraction]."""
        energy = self.energy.to_numpy()
        return pd.Series(_loss(energy[:-1], energy[1:]), self.power.columns[1:], name="loss")

    @property
    def total(self) -> float:
        """All losses together over the whole period [fraction]."""
        energy = self.energy.to_numpy()
        return float(_loss(energy[:1], energy[-1:])[0])

    def __repr__(self) -> str:
        lines = [*self.energy_weighted.items(), ("total", self.total)]
        width = max(len(str(name)) for name, _ in lines)
        body = "".join(f"\n  {name!s:{width}} {loss:8.5f}" for name, loss in lines)
        return f"LossTable of {len(self.power)} steps, energy-weighted fractions:{body}"


def _loss(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(before == after, 0.0, 1 - after / before)


def step_hours(index: pd.Index) -> np.ndarray:
    """How long each time step lasts [h], by the rule in `LossTable`."""
    if not isinstance(index, pd.DatetimeIndex) or index.nunique() < 2:
        return np.ones(len(index))
    instants = index if index.tz is None else index.tz_convert(None)
    times, position = np.unique(instants.to_numpy(), return_inverse=True)
    intervals = np.diff(times) / np.timedelta64(1, "h")
    usual = np.quantile(intervals, 0.5, method="lower")
    intervals[intervals > max(_GAP_HOURS, 1.5 * usual)] = np.nan
    before, after = np.append(np.nan, intervals), np.append(intervals, np.nan)
    # Beside a gap or an end, one interval stands for both.
    hours = (np.fmin(before, after) + np.fmax(before, after)) / 2
    return np.where(np.isnan(hours), usual, hours)[position]
