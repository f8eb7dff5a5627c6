"""A run's inputs by time step, checked."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.location import Location
from pvlib.tools import cosd

from .. import _checks
from .._arrays import by_step
from ..light import inputs, sky, snow_series
from .job import STAGES

ALBEDO = 0.25
# Users may type these in: release 0.1.0 had no plant stages of these names.
_FREE_NAMES = {
    *("rear_heating", "rear_mismatch", "mixed_modules", "optimisers", "faults"),
    *("dirt_band", "snow", "local_peak", "current_limit", "spectral"),
}


class Climate(NamedTuple):
    """A run's inputs by time step, as in `Steps`. NaN in any of them makes the step missing."""

    given: inputs.SunAndSky
    sky_model: str
    temp_air: np.ndarray
    heating: np.ndarray
    spectral: np.ndarray
    clean: np.ndarray
    rear_clean: np.ndarray
    snow: np.ndarray
    kept: np.ndarray


def has_albedo(weather: pd.DataFrame) -> bool:
    """Whether the weather states an albedo. TMY3 writes 0 for unknown."""
    return "albedo" in weather and bool((weather["albedo"] > 0).any())


def climate_at(
    location: Location,
    weather: pd.DataFrame,
    albedo: Any,
    model: str,
    soiling: Any,
    heating: Callable[[np.ndarray], np.ndarray],
    *,
    rear_soiling: Any = 0.0,
    snow: Any = None,
) -> Climate:
    """The sun and the weather, with the defaults of a ModelChain."""
    _checks.instance("location", location, Location)
    _checks.instance("weather", weather, pd.DataFrame)
    model, times = _checks.choice("model", model, sky.MODELS), weather.index
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        raise ValueError("weather must have a time for every row as its index")
    if times.tz is None:
        raise ValueError("weather's times have no time zone: use weather.tz_localize")
    temp_air = by_step("weather['temp_air']", weather.get("temp_air", 20.0), times, -90, 70)
    wind = _wind(weather)
    if albedo is None:
        albedo = weather["albedo"] if has_albedo(weather) else ALBEDO
    sun = location.get_solarposition(times, temperature=np.nan_to_num(temp_air, nan=12.0))
    given = inputs.conditions(sun, weather, albedo, model)
    clean = 1 - by_step("soiling", soiling, times, 0, 1)
    rise, ones = heating(wind), np.ones(len(times))
    return Climate(
        given,
        model,
        temp_air,
        heating=rise,
        spectral=ones,
        clean=clean,
        rear_clean=1 - by_step("rear_soiling", rear_soiling, times, 0, 1),
        snow=snow_series(snow, times),
        kept=ones,
    )


def horizontal(given: inputs.SunAndSky) -> np.ndarray:
    """The global horizontal irradiance that the beam and the diffuse light add up to [W/m²]."""
    return np.asarray(given.dhi + given.dni * np.maximum(cosd(given.zenith), 0))


def weather_series(weather: pd.DataFrame, climate: Climate) -> dict[str, np.ndarray]:
    """The sun and the weather as a run takes them, with the weather's own ``ghi`` if it has one."""
    given = climate.given
    ghi = horizontal(given)
    with suppress(KeyError, ValueError):  # it plays no part in the light, so it is never refused
        ghi = by_step("ghi", weather["ghi"], given.times, -np.inf, np.inf)
    return {
        "solar_zenith": given.zenith,
        "solar_azimuth": given.azimuth,
        "ghi": ghi,
        "dni": given.dni,
        "dhi": given.dhi,
        "temp_air": climate.temp_air,
        "wind_speed": _wind(weather),
        "albedo": given.albedo,
    }


def _wind(weather: pd.DataFrame) -> np.ndarray:
    return by_step("weather['wind_speed']", weather.get("wind_speed", 0.0), weather.index, 0, 120)


def plane_irradiance(given: inputs.SunAndSky, mount: Any) -> np.ndarray:
    """Beam and isotropic sky light on a mount's plane, for what needs no better [W/m²]."""
    sun = [pd.Series(angle, given.times) for angle in (given.zenith, given.azimuth)]
    plane = mount.get_orientation(*sun)
    tilt = plane["surface_tilt"]
    beam = irradiance.beam_component(tilt, plane["surface_azimuth"], *sun, given.dni)
    return np.asarray(beam + irradiance.isotropic(tilt, given.dhi), dtype=float)


def derate_series(derates: Mapping[str, Any] | None, times: pd.Index) -> dict[str, np.ndarray]:
    """Each named loss at each step."""
    if derates is None:
        return {}
    if not isinstance(derates, Mapping):
        raise TypeError(f"derates must be a dict of losses by name, not {derates!r}")
    if taken := set(derates) & set(STAGES) - _FREE_NAMES:
        raise ValueError(f"derates cannot hold {', '.join(taken)}: the run has a loss of that name")
    return {n: by_step(f"derates[{n!r}]", loss, times, -1, 1) for n, loss in derates.items()}
