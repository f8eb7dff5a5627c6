"""Whether irradiance keeps time with the sun."""

import numpy as np
import pandas as pd
from pvlib import solarposition
from pvlib.location import Location

# Cloud that prefers mornings or afternoons moves even the clearer days by some minutes.
_YEAR_LIMIT = 20.0
_MONTH_LIMIT = 45.0


def clock_shift(data: pd.DataFrame, location: Location, step: pd.Timedelta) -> str | None:
    """Describe an evident shift of the stamps against the sun, or return None.

    `data` has a regular index at the middle of each interval, ``ghi``, and ``dni`` and ``dhi``
    only if they were measured or modelled by the source.
    """
    minutes = step.total_seconds() / 60
    utc = pd.DatetimeIndex(data.index).tz_convert("UTC").tz_localize(None)
    days = ((utc - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)).to_numpy()
    day_of_year = days % 365.2422 + 1
    equation = solarposition.equation_of_time_spencer71(day_of_year)
    solar = days + location.longitude / 360 + equation / 1440
    declination = solarposition.declination_spencer71(day_of_year)
    latitude = np.radians(location.latitude)
    level, swing = np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)
    angle = 2 * np.pi * (solar % 1 - 0.5)

    late = _daily_lateness(data["ghi"].to_numpy(), solar, angle, level, swing, minutes)
    shift = None
    if len(late):
        # Taken about the circular mean, so that half a day early and late do not cancel.
        centre = np.angle(np.exp(2j * np.pi * late.to_numpy() / 1440).sum()) * 1440 / (2 * np.pi)
        late = (late - centre + 720) % 1440 - 720 + centre
        median = float(late.median())
        limit = _YEAR_LIMIT if len(late) >= 5 else 2 * _MONTH_LIMIT
        if abs(median) > max(limit, 3 * (late - median).abs().median() / np.sqrt(len(late))):
            shift = median
        months = late.groupby(pd.to_datetime(late.index, unit="D", origin="2000-01-01").month)
        medians = months.median()[months.size() >= 4]
        off = medians.abs() > _MONTH_LIMIT
        if off.sum() >= 3 and (medians.abs() < _YEAR_LIMIT).sum() >= 3:
            return (
                f"clock shift: in months {', '.join(map(str, medians.index[off]))} the stamps "
                f"are {_words(medians[off].median())} against the sun, but not all year. "
                "Check whether the clock and tz agree on daylight saving"
            )
    if shift is None and {"dni", "dhi"} <= set(data):
        shift = _closure_lateness(data, angle, level, swing, minutes)
    if shift is None:
        return None
    half = abs(abs(shift) - minutes / 2) < minutes / 4
    cause = "label (this is half an interval)" if half else "tz, label and the longitude's sign"
    return f"clock shift: the stamps are {_words(shift)} against the sun. Check {cause}"


def _words(late: float) -> str:
    return f"about {5 * round(abs(late) / 5)} minutes {'late' if late > 0 else 'early'}"


def _daily_lateness(
    ghi: np.ndarray,
    solar: np.ndarray,
    angle: np.ndarray,
    level: np.ndarray,
    swing: np.ndarray,
    minutes: float,
) -> pd.Series:
    """Minutes from solar noon to the centre of each day's light, on the clearer whole days."""
    top = np.maximum(level + swing * np.cos(angle), 0)
    columns = {"x": ghi * np.cos(angle), "y": ghi * np.sin(angle), "ghi": ghi, "top": 1361 * top}
    columns["seen"] = np.isfinite(ghi) * top * 1361
    daily = pd.DataFrame(columns).groupby(np.floor(solar).astype(int)).sum()
    # A day that lacks only its night, as many loggers write it, still counts as whole.
    whole = 1361 * pd.Series(_mean_height(level, swing)).groupby(np.floor(solar).astype(int)).mean()
    whole *= 1440 / minutes
    daily = daily[(daily["seen"] > 0.97 * whole) & (whole * minutes / 60 > 1500)]
    clearness = daily["ghi"] / daily["top"]
    clear = clearness >= clearness.groupby(daily.index // 30).transform("quantile", 0.7)
    daily = daily[clear & (clearness > 0.4)]
    return np.arctan2(daily["y"], daily["x"]) * 1440 / (2 * np.pi)


def _mean_height(level: np.ndarray, swing: np.ndarray) -> np.ndarray:
    """The day's mean cosine of the zenith angle, with zero at night."""
    sunset = np.arccos(np.clip(-level / np.maximum(swing, 1e-9), -1, 1))
    return (level * sunset + swing * np.sin(sunset)) / np.pi


def _closure_lateness(
    data: pd.DataFrame, angle: np.ndarray, level: np.ndarray, swing: np.ndarray, minutes: float
) -> float | None:
    """The shift at which GHI = DHI + DNI cos(zenith) holds best, if it holds far better there."""
    ghi, dni, dhi = (data[name].to_numpy() for name in ("ghi", "dni", "dhi"))
    rows = np.flatnonzero((dni > 200) & (ghi - dhi > 50))
    if len(rows) < 20:
        return None
    rows = rows[:: len(rows) // 3000 + 1]
    shifts = np.arange(-90, 91)
    height = level[rows] + swing[rows] * np.cos(angle[rows] - shifts[:, None] * np.pi / 720)
    error = np.abs(dni[rows] * height - (ghi - dhi)[rows]).mean(axis=1)
    best = int(error.argmin())
    evident = abs(shifts[best]) > np.clip(minutes / 3, 4, 20) and error[best] < 0.5 * error[90]
    return float(shifts[best]) if evident else None
