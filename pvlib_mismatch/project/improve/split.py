"""The weather that a search sees, and that which is kept back to check what it finds."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pvlib.location import Location

from ...plant import Grid
from ..study.years import WeatherYears


class Split(NamedTuple):
    """Which steps are searched and which are unseen, with each part in words."""

    by: str  # "years", "days" or "none"
    searched: np.ndarray
    unseen: np.ndarray
    searched_name: str
    unseen_name: str

    @staticmethod
    def from_series(series: pd.DataFrame, location: Location) -> "Split":
        """From a study's series: by whole years if it has several, and else by alternate days."""
        years = WeatherYears.from_steps(series["nominal"].notna(), location)
        if len(whole := np.flatnonzero(years.table["counted"])) > 1:
            halves = np.array_split(whole, 2)
            early, late = (np.isin(years.year, half) for half in halves)
            names = (", ".join(years.table.index[half]) for half in halves)
            return Split("years", early, late, *names)
        # Solar days, so that no clock cuts one in daylight.
        solar = years.times.tz_convert("UTC") + pd.Timedelta(hours=location.longitude / 15)
        day = pd.factorize(solar.normalize(), sort=True)[0]
        lit = np.unique(day[series["nominal"] > 0])
        if len(lit) < 2:
            return Split("none", day >= 0, day < 0, "the weather's one day", "")
        odd = np.isin(day, lit[1::2])
        return Split("days", ~odd, odd, "every second day", "the days between")

    def seen(self, value: Any) -> Any:
        """The searched part of the weather, or of a run's options."""
        return _at_steps(value, self.searched)


def _at_steps(value: Any, chosen: np.ndarray) -> Any:
    """The weather or a run's options, with whatever goes by time cut to the `chosen` steps."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value[chosen]
    if isinstance(value, Mapping):
        return {name: _at_steps(each, chosen) for name, each in value.items()}
    if isinstance(value, Grid):
        given = {each.name: getattr(value, each.name) for each in fields(Grid)}
        return replace(value, **_at_steps(given, chosen))
    return value
