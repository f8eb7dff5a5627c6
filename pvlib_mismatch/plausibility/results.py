"""A run's losses, performance ratio and yield against those of real plants."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pvlib.tools import cosd

from .findings import Finding, Findings

_HEAT = "the temperature model, the weather's temp_air (°C) and the module's parameters"
_PLACES = "the pitch, and the heights and positions of obstacles, terrain and horizon"
_REAR = "the bifaciality, the albedo and the tables' height above the ground or roof"
# By stage: the most that real plants lose, and the inputs that decide it.
_LOSSES = {
    "reference": (0.3, _HEAT),
    "beam_shading": (0.3, _PLACES),
    "diffuse_shading": (0.3, _PLACES),
    "shading_mismatch": (0.25, "the pitch, backtracking, and obstacles close to the modules"),
    "rear_mismatch": (0.05, "the structure's sizes, which are in metres"),
    "parallel_mismatch": (0.1, "that the strings of each MPPT are of one length"),
    "module_mismatch": (0.1, "the spread, whose values are fractions"),
    "operating_mismatch": (0.1, "the voltage log"),
    "wiring": (0.06, "the wiring loss, which is a fraction: 1.5 percent is 0.015"),
    "inverter": (0.15, "the inverter's rating and efficiency"),
}
_GAINS = {"reference": _HEAT, "rear_gain": _REAR, "diffuse_shading": "the obstacles' reflectance"}
_LEAST_RATIO = 0.45
_STEEP = 60.0  # [degrees] from this tilt the back can get as much light as the front
_YIELDS = 400.0, 3300.0  # [kWh/kWp a year]: an Arctic façade, bifacial trackers in the Atacama
_FEW_DAYS = 30  # a run of fewer gives no yield
_DOWNTIME = re.compile("availab|down_?time|outage", re.IGNORECASE)
_HIDDEN = 1e-4  # of the yield


def gives_a_yield(times: pd.Index) -> bool:
    """Whether these lit steps fall on enough days for their sum to be judged as a yield."""
    return (
        isinstance(times, pd.DatetimeIndex)
        and len(np.unique(times.tz_localize(None).floor("D"))) >= _FEW_DAYS
    )


def _words(stage: str) -> str:
    return "temperature, reflection and low light" if stage == "reference" else stage


def check_losses(losses: Mapping[str, float]) -> Findings:
    """Find the largest of the losses that are beyond what any real plant has."""
    beyond = [name for name, (most, _) in _LOSSES.items() if losses.get(name, 0) > most]
    if beyond:
        name = max(beyond, key=losses.__getitem__)
        yield Finding(
            name,
            f"The loss to {_words(name)} is {losses[name]:.1%}, where real plants stay under "
            f"{_LOSSES[name][0]:.0%}: check {_LOSSES[name][1]}.",
            losses[name],
        )


def highest_ratio(*, bifaciality: float, albedo: float, tilt: float, temp_air: float) -> float:
    """A generous bound on the DC performance ratio, by the light on the front.

    The back sees the ground, of `albedo`, and more of the sky as the `tilt` grows [degrees].
    Under `temp_air` of about 10 °C, lit cells are cooler than at STC.
    """
    if bifaciality and tilt >= _STEEP:
        return float("inf")
    rear = bifaciality * (0.6 * albedo + 0.3 * (1 - cosd(tilt)))
    return float((1 + rear) * (1 + 0.004 * max(10 - temp_air, 0)))


def check_ratio(ratio: float, highest: float, losses: Mapping[str, float]) -> Findings:
    """Check that a real plant of this kind could have this performance ratio."""
    if ratio > highest:
        name = min(losses, key=losses.__getitem__)
        # Without a marked gain, what is missing is the loss to heat.
        name = name if losses[name] < -0.02 else "reference"
        bound, inputs = f"such a plant stays under {highest:.0%}", _GAINS.get(name)
    elif ratio < _LEAST_RATIO:
        name = max(losses, key=losses.__getitem__)
        bound, inputs = f"real plants exceed {_LEAST_RATIO:.0%}", _LOSSES.get(name, (0, None))[1]
    else:
        return
    yield Finding(
        name, f"The performance ratio is {ratio:.0%}, where {bound}: check {inputs or name}."
    )


def check_yield(specific_yield: float) -> Findings:
    """Check that a year's `specific_yield` [kWh/kWp] is within the range of real plants."""
    if specific_yield < _YIELDS[0] or specific_yield > _YIELDS[1]:
        yield Finding(
            "weather",
            f"The yield is {specific_yield:,.0f} kWh/kWp a year, where real plants give "
            f"{_YIELDS[0]:,.0f} to {_YIELDS[1]:,.0f}: check the weather's irradiance (W/m²) and "
            "time zone, the site, and the tilt and azimuth.",
        )


def check_downtime(derates: Mapping[str, np.ndarray], power: pd.DataFrame) -> Findings:
    """Say so if a limit gives back what a derate takes for downtime. `power` is by stage."""
    for name in (name for name in derates if _DOWNTIME.search(str(name))):
        stages, values = list(power), power.to_numpy()
        first = stages.index("clipping")
        limits = [k for k in range(first, len(stages)) if stages[k] in ("clipping", "export_limit")]
        held = np.any([values[:, k] < 0.999 * values[:, k - 1] for k in limits], axis=0)
        ac = power["inverter"].to_numpy()
        hidden = np.nansum(held * derates[name] * ac) / (np.nansum(ac) or 1)
        if hidden > _HIDDEN:
            yield Finding(
                "derates",
                f"derates[{name.removeprefix('extra_')!r}] is taken before the inverters, so it "
                f"costs little or nothing while they are at a limit: the yield is high by "
                f"about {hidden:.2%}. "
                "Give downtime as the grid's availability: Grid(availability=...), or [grid] in "
                "a project.",
                hidden,
            )
