"""What simpler methods would give, and the values that carry a study's result into PVsyst."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...light import structure_names
from ...losses import LossTable
from ...losses.stages import MISMATCH, NAMES
from ...plausibility.findings import NOTABLE, collected, report, warn
from ...studies.bifacial import bifacial_factors
from ..sampling import at_steps
from .simulation import Blocks, Simulation

if TYPE_CHECKING:
    from ..inputs import Inputs

_SAMPLE = 36  # days
# The regression knows none of these. Their losses follow the stages that the methods compare.
_EXACT_ONLY = ("module_level", "optimiser_efficiency", "snow", "dirt_band", "mppt")
_FLAT = 0.02
# Mismatch from the shade's to that among parallel strings counts as the light's.
_LIGHT_STAGES = NAMES[NAMES.index("shading_mismatch") : NAMES.index("voltage_window")]
_OF_LIGHT = [name for name in MISMATCH if name in _LIGHT_STAGES]
_OF_MODULES = [name for name in MISMATCH if name not in _OF_LIGHT]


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
        runs[other] = carried_over(energy, LossTable(power[chosen]).energy, found)
    tables = {
        "methods": method_table(**runs),
        "pvsyst": pvsyst_table(inputs, runs["exact"]),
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


def _losses(energy: pd.Series) -> tuple[float, float, float]:
    """The energy with light spread evenly, and the shares that uneven light and modules take."""
    kept = (energy / energy.shift()).fillna(1.0)
    light, modules = kept.filter(_OF_LIGHT), kept.filter(_OF_MODULES)
    return energy.shift().filter(MISMATCH).iloc[0], 1 - light.prod(), 1 - modules.prod()


def carried_over(whole: pd.Series, sample: pd.Series, other: pd.Series) -> pd.Series:
    """Another method's energy by stage over the whole weather, from both methods' on a sample.

    The methods' ratio varies far less from day to day than either's loss does.
    """
    (even, *lost), (sampled, *there), (own_even, *own) = map(_losses, (whole, sample, other))
    light, modules = (1 - np.array(own)) * (1 - np.array(lost)) / (1 - np.array(there))
    even *= own_even / sampled
    stages = {"reference": even, "shading_mismatch": even * light}
    if not other.filter(_OF_MODULES).empty:
        stages["module_mismatch"] = even * light * modules
    return pd.Series(stages)


def method_table(exact: pd.Series, regression: pd.Series | None = None) -> pd.DataFrame:
    """Each method's mismatch, DC energy and error, from two runs' energy by stage [kWh].

    All are taken at the maximum power point, where they differ by their mismatch alone.
    Without a run of the regression, its row is left out.
    """
    even, uneven, modules = _losses(exact)
    own_even, own_uneven, on_strings = (
        (np.nan, np.nan, modules) if regression is None else _losses(regression)
    )
    energy = pd.Series(
        {
            "exact": even * (1 - uneven) * (1 - modules),
            "regression": own_even * (1 - own_uneven) * (1 - on_strings),
            "linear": even * (1 - on_strings),
            "flat": even * (1 - _FLAT),
        }
    ).drop(["regression"] if regression is None else [])
    columns = {
        "mismatch": 1 - energy / even,
        "dc_kwh": energy,
        "error": energy / energy["exact"] - 1,
    }
    return pd.DataFrame(columns).rename_axis("method")


def pvsyst_table(inputs: "Inputs", energy: pd.Series) -> pd.DataFrame:
    """PVsyst's settings [fraction], from the exact run's energy by stage.

    A value is NaN where the project says nothing of its cause: 0 would pass for a finding.
    """
    _, uneven, modules = _losses(energy)
    if energy.filter(_OF_MODULES).empty and inputs.run_options.get("module_level") is not True:
        modules = np.nan
    rows = []
    if (year := _bifacial(inputs)) is not None:
        year = year.mask(year.index.isin(_undescribed(inputs)))
        rows = [
            (key, "Bifacial system", label, year[key])
            for key, label in (
                ("f_a", "Ground albedo"),
                ("f_t", "Shed transparent fraction"),
                ("f_s", "Structure shading factor"),
                ("f_mr", "Mismatch loss factor"),
                ("f_mr_before_7_4_6", "Mismatch loss factor, before PVsyst 7.4.6"),
                ("f_b", "Module bifaciality factor"),
            )
        ]
        uneven = _beyond_the_rear_factor(uneven, year)
    rows += [
        ("electrical_shading", "Near shadings", "Electrical loss to reach in the diagram", uneven),
        ("module_mismatch", "Detailed losses", "Module mismatch, power loss at MPP", modules),
    ]
    return pd.DataFrame(rows, columns=["key", "dialog", "setting", "value"]).set_index("key")


def _undescribed(inputs: "Inputs") -> list[str]:
    """The bifacial factors whose causes the project neither has nor sets to 0."""
    rows = inputs.rows
    assert rows is not None
    written = {k for k, value in inputs.settings.get("structure", {}).items() if value is not None}
    described = {
        "f_s": structure_names(rows)
        or written & {"torque_tube", "purlins", "post_width", "rail_width"},
        "f_t": any((rows.transparency, rows.module_gap, rows.side_gap, rows.bay_gap))
        or written & {"transparency", "bay_gap"},
    }
    return [key for key, cause in described.items() if not cause]


def _beyond_the_rear_factor(uneven: float, year: pd.Series) -> float:
    """What is left of the loss to `uneven` light on both faces, once PVsyst has applied f_MR.

    PVsyst takes f_MR from the rear's light, which is ``f_m - f_mf`` of all power. That is not the
    stage ``rear_mismatch``: it ends at the module, and credits rear light for filling in shade.
    """
    left = 1 - (1 - uneven) / (1 - (year["f_m"] - year["f_mf"]))
    if left < -NOTABLE:
        warn(
            f"PVsyst's mismatch loss factor alone takes {-left:.1%} more of the energy than all "
            "uneven light does in this study: it is that of one cross-section, not of the plant."
        )
    return max(left, 0.0)


def _bifacial(inputs: "Inputs") -> pd.Series | None:
    if not inputs.module.bifaciality:
        return None
    try:
        if inputs.rows is None:
            raise ValueError("the layout has no regular rows")
        return bifacial_factors(
            inputs.rows,
            inputs.module_parameters,
            inputs.mount,
            inputs.location,
            inputs.weather,
            inputs.run_options.get("albedo"),
            inputs.run_options.get("model", "haydavies"),
            iam=inputs.plant.iam if inputs.plant else None,
            temperature_model_parameters=inputs.temperature_model_parameters,
        ).yearly
    except ValueError as error:
        warn(
            f"PVsyst's bifacial factors are left out: {error}. The electrical loss contains the "
            "rear mismatch, so enter a mismatch loss factor of 0."
        )
        return None
