"""The other method and PVsyst's values beside a study, on a sample of a long weather's days."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..losses import LossTable
from ..plausibility.findings import collected, report
from . import shortcuts
from .sampling import at_steps
from .simulation import Blocks, Simulation

if TYPE_CHECKING:
    from .inputs import Inputs

_SAMPLE = 36  # days
# The regression knows none of these. Their losses follow the stages that the methods compare.
_EXACT_ONLY = ("module_level", "optimiser_efficiency", "snow", "dirt_band", "mppt")


def compared(
    inputs: "Inputs",
    blocks: Blocks,
    options: dict[str, Any],
    power: pd.DataFrame,
    energy: pd.Series,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables ``methods`` and ``pvsyst``, and any note on the sample that they rest on.

    `power` and `energy` are the study's own by stage, from a run with `options`.
    """
    method = str(options.get("method", "exact")).lower()
    other = "regression" if method == "exact" else "exact"
    chosen, notes = sample_days(power["nominal"]), []
    if sampled := not chosen.all():
        options, own = (at_steps(each, chosen) for each in (options, inputs.run_options))
        inputs = replace(inputs, weather=inputs.weather[chosen], run_options=own)
        days = pd.DatetimeIndex(inputs.weather.index).tz_localize(None).normalize().nunique()
        notes.append(
            f"The comparison with the {other} method and PVsyst's bifacial factors rest on a "
            f"sample of {days} days, of all seasons and skies. The methods' ratio on those days "
            "is applied to the whole period."
        )
    runs = {method: energy}
    if not any(plant.hardware.too_mixed for plant, _ in blocks):
        # The study's own run has warned of the inputs, in figures that a sample would not repeat.
        with collected() as findings:
            found = _by_method(other, inputs, blocks, options)
        report(each for each in findings if not sampled and each.subject != "regression")
        runs[other] = shortcuts.carried_over(energy, LossTable(power[chosen]).energy, found)
    tables = {
        "methods": shortcuts.method_table(**runs),
        "pvsyst": shortcuts.pvsyst_table(inputs, runs["exact"]),
    }
    return tables, notes


def sample_days(light: pd.Series) -> np.ndarray:
    """Whether each step is in a sample of whole days. A short record is its own sample.

    Days are ranked by month and light, so a month gives a dull, a middling and a bright one.
    """
    day = pd.DatetimeIndex(light.index).tz_localize(None).normalize()
    daily = light.groupby(day).sum()
    daily = daily[daily > 0]
    if len(daily) <= 2 * _SAMPLE:
        return np.ones(len(light), bool)
    ranked = np.lexsort((daily, pd.DatetimeIndex(daily.index).month))
    picks = ((np.arange(_SAMPLE) + 0.5) * len(daily) / _SAMPLE).astype(int)
    return np.asarray(day.isin(daily.index[ranked[picks]]))


def _by_method(method: str, inputs: "Inputs", blocks: Blocks, options: dict[str, Any]) -> pd.Series:
    """The energy by stage of the sound, clean plant [Wh]."""
    if isinstance(rule := options.get("rotations"), str) and rule == "best":
        # The methods are compared at the study's own angles, not each at those that it favours.
        angles = blocks[0][0].rotations(inputs.location, inputs.weather, **options)
        options = options | {"rotations": angles, "max_turn_rate": None}
    options = {k: v for k, v in options.items() if k not in _EXACT_ONLY} | {"method": method}
    blocks = [(replace(plant, faults=()) if plant.faults else plant, n) for plant, n in blocks]
    return LossTable(Simulation.of(inputs, blocks, options).power()).energy
