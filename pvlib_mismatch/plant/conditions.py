"""The sun and every input of a run, by time step."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.location import Location
from pvlib.tools import cosd

from .. import _checks
from .._arrays import by_step
from ..light import SunAndSky, inputs
from ..losses import stages
from ..plausibility.findings import Finding, collected
from .options import RunOptions

ALBEDO = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """All that changes from one time step to the next. NaN in an array makes that step missing.

    Attributes
    ----------
    sky
        The times, the sun, the beam and diffuse light, and the albedo.
    temp_air, wind_speed
        [°C, m/s]
    series
        The arrays that the options of the loss stages give, by name.
    location, weather
        What the conditions were made from. A chain has neither.
    findings
        What is doubtful about the weather.
    read
        Further columns of the weather, from which the caller has made an option.
    heating, spectral_modifier, poa_global
        A chain's own values: how its cells warm [K per W/m²], its factor on effective light, and
        the light on its plane [W/m²]. Without them, the plant's models are used.
    left_out
        True at the steps that a sample leaves out. They count as missing.
    """

    sky: SunAndSky
    temp_air: np.ndarray
    wind_speed: np.ndarray
    series: Mapping[str, np.ndarray]
    location: Location | None = None
    weather: pd.DataFrame | None = None
    findings: tuple[Finding, ...] = ()
    read: tuple[str, ...] = ()
    heating: np.ndarray | None = None
    spectral_modifier: np.ndarray | float = 1.0
    poa_global: np.ndarray | None = None
    left_out: np.ndarray | bool = False

    @classmethod
    def from_weather(
        cls,
        location: Location,
        weather: pd.DataFrame,
        options: RunOptions,
        sun: pd.DataFrame | None = None,
        *,
        review: bool = True,
    ) -> "Conditions":
        """Check and align the inputs, with the defaults of a ModelChain for what they lack.

        `sun` is the weather's `solar_position`, if the caller already has it. Without `review`,
        the weather is not judged for plausibility, as suits one that `read_weather` has judged.
        """
        sun = solar_position(location, weather) if sun is None else sun
        times, albedo = weather.index, options.albedo
        if albedo is None:
            albedo = weather["albedo"] if has_albedo(weather) else ALBEDO
        wind = by_step("weather['wind_speed']", weather.get("wind_speed", 0.0), times, 0, 120)
        align = inputs.conditions if review else inputs.align_conditions
        with collected() as findings:
            sky = align(sun, weather, albedo, options.model)
        return cls(
            sky=sky,
            temp_air=_temp_air(weather),
            wind_speed=wind,
            series=stages.options_by_step(options.of_stages, times),
            location=location,
            weather=weather,
            findings=tuple(findings),
        )

    def for_options(self, options: RunOptions) -> "Conditions":
        """The same sun and weather, with the series of other options for the loss stages."""
        return replace(self, series=stages.options_by_step(options.of_stages, self.times))

    def only(self, steps: np.ndarray) -> "Conditions":
        """A sample of these steps, given as numbers or as a mask. The others become missing."""
        left_out = np.ones(len(self.times), bool)
        left_out[steps] = False
        return replace(self, left_out=left_out | self.left_out)

    @property
    def times(self) -> pd.Index:
        return self.sky.times

    @property
    def missing(self) -> np.ndarray:
        """Whether each step lacks an input."""
        every = *self.sky[1:], self.temp_air, self.spectral_modifier, *self.series.values()
        return np.asarray(np.isnan(sum(every)) | self.left_out)

    @property
    def has_light(self) -> np.ndarray:
        """Whether any light reaches the site at each step."""
        return np.asarray((self.sky.dhi > 0) | ((self.sky.dni > 0) & (self.sky.zenith < 90)))

    @property
    def ghi(self) -> np.ndarray:
        """The global horizontal irradiance that the beam and the diffuse light add up to [W/m²]."""
        return np.asarray(self.sky.dhi + self.sky.dni * np.maximum(cosd(self.sky.zenith), 0))

    def plane_irradiance(self, mount: Any) -> np.ndarray:
        """Beam and isotropic sky light on a mount's plane, for what needs no better [W/m²]."""
        if self.poa_global is not None:
            return self.poa_global
        sun = [pd.Series(angle, self.times) for angle in (self.sky.zenith, self.sky.azimuth)]
        plane = mount.get_orientation(*sun)
        tilt = plane["surface_tilt"]
        beam = irradiance.beam_component(tilt, plane["surface_azimuth"], *sun, self.sky.dni)
        return np.asarray(beam + irradiance.isotropic(tilt, self.sky.dhi), dtype=float)

    def columns(self) -> dict[str, np.ndarray]:
        """The first columns of ``PlantResult.series``. ``ghi`` is the weather's, if it has one."""
        ghi = self.ghi
        if self.weather is not None:
            with suppress(KeyError, ValueError):  # it plays no part in the light
                ghi = by_step("ghi", self.weather["ghi"], self.times, -np.inf, np.inf)
        return {
            "solar_zenith": self.sky.zenith,
            "solar_azimuth": self.sky.azimuth,
            "ghi": ghi,
            "dni": self.sky.dni,
            "dhi": self.sky.dhi,
            "temp_air": self.temp_air,
            "wind_speed": self.wind_speed,
            "albedo": self.sky.albedo,
        }


def solar_position(location: Location, weather: pd.DataFrame) -> pd.DataFrame:
    """The sun at each of the weather's times, refracted by air of the weather's temperature."""
    _checks.instance("location", location, Location)
    _checks.instance("weather", weather, pd.DataFrame)
    times = weather.index
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        raise ValueError("weather must have a time for every row as its index")
    if times.tz is None:
        raise ValueError("weather's times have no time zone: use weather.tz_localize")
    temperature = np.nan_to_num(_temp_air(weather), nan=12.0)
    return location.get_solarposition(times, temperature=temperature)


def has_albedo(weather: pd.DataFrame) -> bool:
    """Whether the weather states an albedo. TMY3 writes 0 for unknown."""
    return "albedo" in weather and bool((weather["albedo"] > 0).any())


def _temp_air(weather: pd.DataFrame) -> np.ndarray:
    return by_step("weather['temp_air']", weather.get("temp_air", 20.0), weather.index, -90, 70)
