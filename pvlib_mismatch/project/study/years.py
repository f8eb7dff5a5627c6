"""The years that a study's weather holds, and each step's part in the headline figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pvlib import solarposition
from pvlib.location import Location

from ...losses import step_hours
from ...plausibility.findings import warn

COMPLETE = 0.99  # of a year's daylight, for it to count
_USABLE = 0.95  # of a year's daylight, for it to count if no year is complete
_FEW_AT_NIGHT = 0.02  # of all steps; the plant draws well under 0.1 % of a yield in so few
_LONGEST_YEAR = 367  # [days]
_DAY, _HOUR = pd.Timedelta("1D"), pd.Timedelta("1h")


@dataclass(frozen=True, eq=False)
class WeatherYears:
    """A weather record cut into years.

    The headline figures are the mean of the years that count. If none counts, they are the totals
    of the whole record.
    """

    times: pd.DatetimeIndex
    hours: np.ndarray  # the length of each step
    year: np.ndarray  # each step's row of `table`
    table: pd.DataFrame  # days, coverage and counted, by the year's name
    missing: pd.DatetimeIndex
    missing_at_night: int

    @staticmethod
    def from_steps(known: pd.Series, location: Location) -> "WeatherYears":
        """Cut a record into years, given whether each of its steps has all its values."""
        times = pd.DatetimeIndex(known.index)
        hours = step_hours(times)
        light = known.to_numpy() * hours * _sun_height(times, location)
        clock, step = times.tz_localize(None), np.median(hours) * _HOUR
        start = (clock.min() - step / 2).round("min")
        origins = [start]
        # One year may end on its first stamp again, and in another season's clock.
        if clock.max() - step / 2 - _HOUR > start + pd.DateOffset(years=1):
            origins = [pd.Timestamp(clock.min().year, 1, 1), start]
        cuts = [_cut(times, hours, light, first, location, len(origins) == 1) for first in origins]
        year, table = max(cuts, key=lambda cut: _whole_years(cut[1]["coverage"]))
        least = COMPLETE if (table["coverage"] >= COMPLETE).any() else _USABLE
        table["counted"] = table["coverage"] >= least
        missing = _missing(known)
        at_night = int((_sun_height(missing, location) == 0).sum())
        return WeatherYears(times, hours, year, table, missing, at_night)

    @property
    def counted(self) -> int:
        return int(self.table["counted"].sum())

    @property
    def weights(self) -> np.ndarray:
        """The hours with which each step enters the headline energies."""
        if not self.counted:
            return self.hours
        return np.asarray(self.hours * self.table["counted"].to_numpy()[self.year] / self.counted)

    def energy(self, power: pd.DataFrame) -> pd.Series:
        """The headline energy of each column [kWh], from its power [W]."""
        return power.mul(self.weights / 1000, axis=0).sum(min_count=1)

    def facts(self, *, metered: bool) -> dict[str, Any]:
        """The entry ``weather`` of the results. It warns of missing steps and of partial years.

        A `metered` plant has a grid connection, from which it may draw power at night.
        """
        times, missing = self.times, len(self.missing)
        steps, step = len(times.union(self.missing)), float(np.median(self.hours))
        if missing:
            warn(
                f"{missing:,} of {steps:,} weather steps are missing. They are not filled in, so "
                "the energy reads low if any is in daylight."
            )
        if metered and self.missing_at_night > _FEW_AT_NIGHT * steps:
            warn(
                f"{self.missing_at_night:,} of the missing steps are at night. What inverters, "
                "auxiliaries and transformers draw then is not taken off, so the energy at the "
                "meter can read high: give the nights' weather too."
            )
        days = ((times.max() - times.min()) / _HOUR + step) / 24
        several = self.counted and len(self.table) > 1
        return {
            "first": times.min().isoformat(),
            "last": times.max().isoformat(),
            "step_minutes": 60 * step,
            "steps": steps,
            "missing_steps": missing,
            "years_counted": self.counted,
            "years_spanned": float(self.table["coverage"].sum()) if several else 1.0,
            "basis": self._basis(days),
        }

    def _basis(self, days: float) -> str:
        table = self.table
        if not self.counted:
            if not 364 <= days <= _LONGEST_YEAR:
                warn(
                    f"The weather spans {days:,.1f} days: energies are for that period, not for "
                    "a year."
                )
            return (
                f"Energies are totals over {days:,.1f} days, as no year has data for "
                f"{100 * _USABLE:g} % of its daylight."
            )
        used, left = table[table["counted"]], table[~table["counted"] & (table["days"] >= 1)]
        if (share := used["coverage"].mean()) < 0.997:
            warn(
                f"The weather has data for {100 * share:.1f} % of a year's daylight, so the "
                "yearly and lifetime energies read low."
            )
        if len(table) == 1:
            return "Energies are for the one year of the weather."
        if len(left):
            listed = (f"{name} ({100 * x:.1f} %)" for name, x in left["coverage"].items())
            warn(
                "These years have data for only a part of their daylight, and are left out of "
                f"the yearly figures: {', '.join(listed)}."
            )
        return (
            f"Energies are per year: the mean over {', '.join(used.index)}. Strings, inverters and "
            "modules share them as they share the energy of the whole weather."
        )


def _whole_years(coverage: pd.Series) -> tuple[int, int]:
    """How many years are usable, and how many are complete."""
    return (coverage >= _USABLE).sum(), (coverage >= COMPLETE).sum()


def _sun_height(times: pd.DatetimeIndex, location: Location) -> np.ndarray:
    """The cosine of the sun's zenith by day, near enough to weigh the steps."""
    utc = times.tz_convert("UTC")
    day = utc.day_of_year.to_numpy()
    minutes = (utc - utc.normalize()) / pd.Timedelta("1min")
    minutes = np.asarray(minutes) + solarposition.equation_of_time_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(
        np.radians(location.latitude),
        np.radians(minutes / 4 - 180 + location.longitude),
        solarposition.declination_spencer71(day),
    )
    return np.asarray(np.fmax(np.cos(zenith), 0))


def _cut(
    times: pd.DatetimeIndex,
    hours: np.ndarray,
    light: np.ndarray,
    origin: pd.Timestamp,
    location: Location,
    single: bool,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each step's year, counted from `origin`, and the table of the years that have any step."""
    clock = times.tz_localize(None)
    count = 1 if single else clock.max().year - origin.year + 1
    edges = pd.DatetimeIndex([origin + pd.DateOffset(years=k) for k in range(count + 1)])
    place = np.clip(edges.searchsorted(clock, side="right") - 1, 0, count - 1)
    present, year = np.unique(place, return_inverse=True)
    rows = {}
    for k, number in enumerate(present):
        start, end = edges[number], edges[number + 1]
        whole = pd.date_range(start + _HOUR / 2, end, freq="h", tz="UTC")
        whole = whole[(whole.month != 2) | (whole.day != 29)]  # typical years have no leap day
        name = f"{start:%Y-%m-%d} to {end - _DAY:%Y-%m-%d}"
        own = year == k
        rows[str(start.year) if start.day_of_year == 1 else name] = {
            "days": hours[own].sum() / 24,
            "coverage": min(light[own].sum() / _sun_height(whole, location).sum(), 1.0),
        }
    return year, pd.DataFrame.from_dict(rows, orient="index").rename_axis("year")


def _missing(known: pd.Series) -> pd.DatetimeIndex:
    """The steps with a missing value, and those that a regular record skips in its years."""
    times = pd.DatetimeIndex(known.index)
    missing = times[~known.to_numpy()]
    if times.nunique() < 2:
        return missing
    step = times.unique().sort_values().diff()[1:].to_series().mode().iloc[0]
    grid = pd.date_range(times.min(), times.max(), freq=step)
    if not times.isin(grid).all():
        return missing
    absent = grid.difference(times)
    leap_day = (absent.month == 2) & (absent.day == 29)
    return missing.union(absent[~leap_day & absent.year.isin(times.year.unique())])
