"""Directions: modules that face the pole, and a horizon that leaves out half the sky."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pvlib import solarposition
from pvlib.tools import cosd, sind

from .findings import Finding, Findings

_EQUATORIAL, _TROPIC = 10.0, 23.44  # latitudes [degrees]
_FLAT, _DRAINING, _UPRIGHT = 5.0, 10.0, 75.0  # tilts [degrees]
_WIDEST_GAP = 180.0  # [degrees]


def check_facing(
    mounts: Sequence[Any], modules: Any, latitude: float, *, bifacial: bool
) -> Findings:
    """Check that most modules do not lean toward the pole. `modules` counts them by mount."""
    if not abs(latitude) >= _EQUATORIAL:
        return
    tilt, azimuth = np.array([_lean(mount) for mount in mounts]).T
    tilted = np.abs(tilt) >= _FLAT if abs(latitude) > _TROPIC else np.abs(tilt) > _DRAINING
    poleward = tilted & (np.sign(latitude * tilt) * cosd(azimuth) > 0.5)
    if bifacial:
        poleward &= np.abs(tilt) < _UPRIGHT
    counts = np.asarray(modules) * poleward
    if not counts.sum() > np.sum(modules) / 2:
        return
    k = int(counts.argmax())
    if hasattr(mounts[k], "surface_azimuth"):
        what = f"An azimuth of {azimuth[k]:g}°"
    else:
        what = f"An axis_tilt of {tilt[k]:g}°, falling toward azimuth {azimuth[k]:g}°,"
    rule = "south is 180, not 0 as in PVsyst's northern sites"
    if latitude < 0:
        rule = "south of the equator, modules face 0, not 180. Check the latitude's sign too"
    yield Finding(
        "mount", f"{what} faces away from the equator. Azimuths count clockwise from north: {rule}."
    )


def _lean(mount: Any) -> tuple[float, float]:
    """Tilt and azimuth of a fixed mount or a tracker's axis; level if it has no single pair."""
    kind = "surface" if hasattr(mount, "surface_azimuth") else "axis"
    tilt, azimuth = (getattr(mount, f"{kind}_{angle}", None) for angle in ("tilt", "azimuth"))
    if tilt is None or azimuth is None or np.ndim(tilt) or np.ndim(azimuth):
        return 0.0, 0.0
    return float(tilt), float(azimuth)


def latitude_under(times: pd.Index, zenith: np.ndarray, azimuth: np.ndarray) -> float:
    """The latitude that has these sun positions, to about a degree; NaN if they are too few."""
    known = np.flatnonzero(~np.isnan(zenith + azimuth))
    if not isinstance(times, pd.DatetimeIndex) or len(known) < 2:
        return np.nan
    known = known[:: len(known) // 200 + 1]
    declination = solarposition.declination_spencer71(times[known].day_of_year.to_numpy())
    # The sun's part along the earth's axis is the sine of its declination.
    trial = np.arange(-90, 90.1, 0.25)[:, None]
    up, north = cosd(zenith[known]), sind(zenith[known]) * cosd(azimuth[known])
    miss = up * sind(trial) + north * cosd(trial) - np.sin(declination)
    return float(trial[(miss**2).sum(1).argmin(), 0])


def check_horizon(azimuth: np.ndarray, elevation: np.ndarray) -> Findings:
    """Check that no raised skyline spans a wide gap. `azimuth` rises from 0 to 360."""
    if np.ptp(azimuth) in (0, 360):  # one height all round, or a circle closed on purpose
        return
    gaps = np.diff(azimuth, append=azimuth[0] + 360)
    last = int(gaps.argmax())
    first = (last + 1) % len(azimuth)
    # Half a circle may be left open toward the pole, but not across the rising or setting sun.
    sunny_half = gaps[last] == _WIDEST_GAP and len(azimuth) > 2 and azimuth[last] % 180 != 90
    if (gaps[last] > _WIDEST_GAP or sunny_half) and max(elevation[first], elevation[last]) > 0:
        yield Finding(
            "horizon",
            f"The horizon is given only from {azimuth[first]:g}° to {azimuth[last]:g}°, so it "
            f"wraps round the other {gaps[last]:g}° of the sky at {elevation[last]:g}° to "
            f"{elevation[first]:g}° high. Add points of elevation 0 where the sky is open.",
        )
