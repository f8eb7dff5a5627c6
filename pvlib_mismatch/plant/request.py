"""The arguments of `Plant.run`, checked and in the form that a run or a search takes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pvlib.location import Location

from ..light import band_numbers
from ..plausibility.findings import warn
from .best_angles import best_rule
from .climate import Climate, climate_at, derate_series, weather_series
from .hardware import Hardware
from .meter import Grid
from .settings import Settings
from .spectral import spectral_factor
from .tracking import Rule, rule_for


class Request(NamedTuple):
    """What is to be simulated, and how."""

    settings: Settings
    climate: Climate
    derates: dict[str, np.ndarray]
    rule: Rule | None  # None if the mounts decide
    grid: Grid | None
    spectral: bool  # whether the climate has a spectral factor
    weather: pd.DataFrame  # the first columns of ``PlantResult.series``


def request_for(
    hardware: Hardware,
    location: Location,
    weather: pd.DataFrame,
    *,
    albedo: Any = None,
    model: str = "haydavies",
    soiling: Any = 0.0,
    rear_soiling: Any = 0.0,
    snow: Any = None,
    dirt_band: Any = None,
    spectral: Any = None,
    derates: Mapping[str, Any] | None = None,
    module_level: Any = False,
    rotations: Any = None,
    grid: Grid | None = None,
    max_turn_rate: float | None = None,
    progress: bool | None = None,
    **tuning: Any,
) -> Request:
    """`Plant.run` describes the arguments. `tuning` are the further fields of `Settings`."""
    if isinstance(module_level, str):
        raise TypeError(f"module_level must be True, False or a list, not {module_level!r}")
    if isinstance(module_level, float) and 0 < module_level < 1:
        warn(f"module_level={module_level:g} counts as True: give it as optimiser_efficiency")
    chosen = tuple(module_level) if isinstance(module_level, Iterable) else None
    settings = Settings(
        module_level=chosen is None and bool(module_level),
        optimised=chosen or (),
        dirt_band=band_numbers(dirt_band),
        **tuning,
    )
    sky = albedo, model, soiling, hardware.heating
    climate = climate_at(location, weather, *sky, rear_soiling=rear_soiling, snow=snow)
    losses = derate_series(derates, climate.given.times)
    series = weather_series(weather, climate)
    if spectral is not None:
        factor = spectral_factor(spectral, hardware, location, weather, climate.given)
        climate, series["spectral_factor"] = climate._replace(spectral=factor), factor
    if isinstance(rotations, str) and rotations == "best":
        kept = np.prod([climate.kept, *(1 - loss for loss in losses.values())], axis=0)
        rule = best_rule(hardware, settings, climate._replace(kept=kept), max_turn_rate, progress)
    elif max_turn_rate is not None:
        raise ValueError("max_turn_rate is for rotations='best' only")
    else:
        rule = rule_for(hardware.scene, rotations, climate.given)
    return Request(settings, climate, losses, rule, grid, spectral is not None, series)
