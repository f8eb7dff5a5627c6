"""Named losses that multiply out to the total."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from .. import _checks
from .stages import label, names
from .time_steps import step_hours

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
    assumptions : tuple of str, optional
        A sentence for each default that moves the yield, with its value, and for inputs that were
        not used. A plant and the hooks fill these in.

    Notes
    -----
    A step lasts half the interval on each side of it. An interval of 1.5 of the record's steps
    or more is a gap and is not counted, so an absent row counts like a row of NaN. A long run of
    equal intervals, of up to six hours each, is a change of step. Stamps that keep no rhythm
    have gaps only beyond three hours. Without a ``DatetimeIndex`` every step counts as an hour.

    A step without power loses 0. A stage that makes power from none has a loss of ``-inf``
    at that step; its energy still counts. One that draws power from the grid at night has
    ``inf``, and those after it are ratios of negative powers: read the night from `power`.
    Where the energy of the whole period is below zero, as under an export limit of 0, a stage's
    loss is the share by which it raises what is drawn. Such losses do not multiply out.

    Examples
    --------
    >>> power = pd.DataFrame({"reference": [100, 300], "soiling": [90, 290]})
    >>> round(pm.LossTable(power).total, 3)
    0.05
    """

    power: pd.DataFrame
    shading: pd.DataFrame | None = None
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _checks.instance("power", self.power, pd.DataFrame)
        columns = list(self.power.columns)
        if not columns:
            raise ValueError("power needs at least one column: the power before any loss")
        if len(set(columns)) < len(columns):
            raise ValueError(f"power names a stage twice: {columns}")
        try:
            values = self.power.to_numpy(dtype=float, copy=True, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise TypeError(f"power must hold numbers, in watts: {error}") from None
        if np.isinf(values).any():
            raise ValueError("power must be finite, or NaN where it is missing")
        if self.power.index.hasnans:
            raise ValueError("power has a step without a time in its index")
        values[np.isnan(values).any(axis=1)] = np.nan
        _checks.settle(self, power=pd.DataFrame(values, self.power.index, columns))
        _checks.settle(self, assumptions=tuple(self.assumptions))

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
        return pd.Series(energy_lost(energy[:-1], energy[1:]), self.power.columns[1:], name="loss")

    @property
    def total(self) -> float:
        """All losses together over the whole period [fraction]."""
        energy = self.energy.to_numpy()
        return float(energy_lost(energy[:1], energy[-1:])[0])

    def __repr__(self) -> str:
        lines = [*self.energy_weighted.items(), ("total", self.total)]
        width = max(len(str(name)) for name, _ in lines)
        body = "".join(f"\n  {name!s:{width}} {loss:8.5f}" for name, loss in lines)
        said = "\n  ".join(["\nAssumed:", *self.assumptions]) if self.assumptions else ""
        return f"LossTable of {len(self.power)} steps, energy-weighted fractions:{body}{said}"

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        energy = self.energy / 1000
        labels = [label(name) if name in names() else str(name) for name in energy.index]
        losses = ["", *(_shown(loss, ".2%") for loss in self.energy_weighted)]
        lines = [
            *zip(labels, losses, energy, strict=True),
            ("Total", _shown(self.total, ".2%"), energy.iloc[-1]),
        ]
        body = "".join(
            f'<tr><th style="text-align: left">{escape(name)}</th>'
            f"<td>{loss}</td><td>{_shown(left, ',.3f')}</td></tr>"
            for name, loss, left in lines
        )
        items = "".join(f"<li>{escape(text)}</li>" for text in self.assumptions)
        said = f"<p><b>Assumed</b></p><ul>{items}</ul>" if items else ""
        return (
            '<table style="text-align: right">'
            f"<caption>Losses over {len(self.power):,} steps; a gain is negative</caption>"
            '<thead><tr><th style="text-align: left">Stage</th><th>Loss</th>'
            f"<th>Energy left [kWh]</th></tr></thead><tbody>{body}</tbody></table>{said}"
        )


def _shown(value: float, form: str) -> str:
    return "missing" if np.isnan(value) else format(value, "z" + form)


def energy_lost(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The share of an energy that is lost. It is positive if less is left, even below zero."""
    return np.where(before < 0, -1, 1) * _loss(before, after) + 0.0


def _loss(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(before == after, 0.0, 1 - after / before)
