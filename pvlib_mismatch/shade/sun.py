"""Sun positions going in, and shares of shade coming out."""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import by_step, same_times
from ..light import inputs
from .horizon import Horizon, sun_visible


def sun_positions(zenith: Any, azimuth: Any) -> inputs.SunAndSky:
    """Checked sun positions, without weather."""
    indexes = [given.index for given in (zenith, azimuth) if isinstance(given, pd.Series)]
    sizes = np.size(zenith), np.size(azimuth)
    times = indexes[0] if indexes else pd.RangeIndex(max(sizes) if min(sizes) else 0)
    if len(indexes) == 2 and not same_times(*indexes):
        raise ValueError("solar_azimuth must have the same index as solar_zenith")
    zeniths = by_step("solar_zenith", zenith, times, 0, 180)
    azimuths = by_step("solar_azimuth", azimuth, times, -360, 720)
    zero = np.zeros(len(times))
    return inputs.SunAndSky(times, zeniths, azimuths, zero, zero, zero, zero)


def finish(shares: np.ndarray, given: inputs.SunAndSky, horizon: Horizon | None) -> np.ndarray:
    """Set `shares` to 1 behind the horizon, 0 at night and NaN where the sun is missing."""
    shares[~sun_visible(horizon, given.zenith, given.azimuth)] = 1
    shares[given.zenith >= 90] = 0
    shares[np.isnan(given.zenith + given.azimuth)] = np.nan
    return shares


def labelled(shares: np.ndarray, zenith: Any, azimuth: Any, columns: Any = None) -> Any:
    """A DataFrame if the sun came as a Series."""
    for given in (zenith, azimuth):
        if isinstance(given, pd.Series):
            return pd.DataFrame(shares, given.index, columns)
    return shares
