"""The snow on a project's tables, from its weather."""

from typing import Any

import numpy as np
import pandas as pd
from pvlib import irradiance, snow
from pvlib.location import Location

from ..light import axis
from ..plausibility.findings import warn
from .load_files import Reading

_ALIKE = 5.0  # [degrees] of tilt, within which tables shed snow alike


def snow_cover(
    reader: Reading, mounts: list[Any], location: Location, weather: pd.DataFrame
) -> pd.Series:
    """The covered share of the slant height, on the first of `mounts`."""
    given = reader.project.snow
    assert given is not None
    if given.source not in weather:
        found = [name for name in weather if name.startswith("snow")]
        hint = f"it has {', '.join(found)}" if found else "name its heading in weather.columns"
        raise ValueError(f"the weather has no values of {given.source}: {hint}")
    if given.source == "snow_coverage":
        reader.notes.append("Snow covers the share of every table that the weather file gives.")
        return weather[given.source]

    if missing := int(weather[given.source].isna().sum()):
        warn(f"{given.source} is missing at {missing:,} steps, in which no snow is taken to fall.")
    if np.ptp(np.abs([axis(mount).limits for mount in mounts]).max(axis=1)) > _ALIKE:
        warn("The tables differ in tilt, but all are taken to shed snow as the commonest does.")
    depth = weather["snow_depth"].ffill() if "snow_depth" in weather else None
    fall = weather["snowfall"] if given.source == "snowfall" else _rise(weather["snow_depth"])
    if given.source == "snowfall" and depth is not None:
        # pvlib needs a depth wherever snow falls, and one that is unknown must not veto it.
        depth = weather["snow_depth"].fillna(np.inf)
    sun = location.get_solarposition(weather.index)
    zenith, azimuth = sun["apparent_zenith"], sun["azimuth"]
    plane = mounts[0].get_orientation(zenith, azimuth)
    tilt, facing = (  # trackers lie level at night
        pd.Series(plane[name], weather.index).fillna(0.0)
        for name in ("surface_tilt", "surface_azimuth")
    )
    light = irradiance.get_total_irradiance(
        tilt, facing, zenith, azimuth, weather["dni"], weather["ghi"], weather["dhi"]
    )["poa_global"]
    reader.notes.append(
        f"Snow cover follows from the weather's {given.source} by the model of Marion et al. "
        "(2013), which was validated on fixed tables. It slides off at the mount's own tilt."
    )
    return snow.coverage_nrel(
        fall.fillna(0.0),
        light.fillna(0.0),
        weather["temp_air"],
        tilt,
        depth,
        **given.given("source"),
    )


def _rise(depth: pd.Series) -> pd.Series:
    """New snow as the rise in depth since the last reading [cm]."""
    return depth.ffill().diff().clip(lower=0)
