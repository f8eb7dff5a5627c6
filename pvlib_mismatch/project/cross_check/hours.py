"""A study's hours paired with an export's, and the signs that the two are not of one case."""

import numpy as np
import pandas as pd

from ...io.pvsyst import Export
from ...io.weather import TYPICAL_YEAR
from ...plausibility.findings import warn

_HOUR = pd.Timedelta(hours=1)
_LATEST = 20.0  # [min] cloud that prefers mornings moves the centre of a year's light by less
# The rms of the daily sums' differences. Two weather years differ by 20 % and more.
_OTHER_DAYS = {"GlobHor": 0.03}
_OTHER_YIELDS = 0.12


def paired(
    ours: pd.DataFrame, export: Export, ours_name: str, theirs_name: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Both sides' means of the hours that both have whole, and notes on how they were paired.

    The two named columns hold one quantity, by which clock and weather are compared.
    """
    zone, notes = pd.DatetimeIndex(export.data.index).tz, []
    # The hours are the export's own, even if its clock was shifted.
    first = export.data.index[0]
    late = (first - first.floor("h")) % export.step - export.step / 2
    ours, theirs = _hourly(ours.tz_convert(zone), late), _hourly(export.data, late)
    most = min(len(ours), 8760)
    if 2 * len(ours.index.intersection(theirs.index)) < min(len(ours), len(theirs)):
        year = pd.DatetimeIndex(theirs.index).year[0]
        theirs = _by_calendar(ours[ours_name], theirs, theirs_name)
        if len(theirs):
            notes.append(
                f"{export.name} is dated {year}, and its hours are paired with those of "
                f"{pd.DatetimeIndex(theirs.index).year[0]} by month, day and hour."
            )
            if year != TYPICAL_YEAR:  # PVsyst's own name for any year
                warn(f"{notes[-1]} Is it a run of this weather?")
    times = ours.index.intersection(theirs.index)
    ours, theirs = ours.loc[times], theirs.loc[times]
    if 0 < len(times) < 0.99 * most:
        warn(
            f"{export.name} has values for {len(times):,} of the study's {most:,} hours, and "
            "the cross-check covers only those"
        )
    if len(times):
        _review(export.name, ours[ours_name], theirs[theirs_name])
    return ours, theirs, notes


def _hourly(steps: pd.DataFrame, late: pd.Timedelta) -> pd.DataFrame:
    """The mean of each hour that lacks no step, labelled by the middle of its clock hour.

    The hours begin `late` after the clock's. A step is shared among the hours that it overlaps.
    """
    gaps = pd.Series(steps.index.sort_values()).diff().mode()
    step = min(gaps[0], _HOUR) if len(gaps) else _HOUR
    steps = steps.dropna()
    starts = pd.DatetimeIndex(steps.index - step / 2 - late).as_unit("us")
    hours = starts.floor("h")
    inside = np.minimum((hours + _HOUR - starts) / _HOUR, step / _HOUR).to_numpy()
    shares = pd.Series(
        np.r_[inside, step / _HOUR - inside], hours.append(hours + _HOUR) + _HOUR / 2
    )
    parts = pd.concat([steps, steps]).set_axis(shares.index).mul(shares.to_numpy(), axis=0)
    covered = shares.groupby(level=0).sum()
    return parts.groupby(level=0).sum().div(covered, axis=0)[covered > 1 - 1e-6]


def _by_calendar(ours: pd.Series, theirs: pd.DataFrame, name: str) -> pd.DataFrame:
    """The export's hours moved to the study's dates, in the year that is most like them."""

    def calendar(index: pd.Index) -> pd.Index:
        times = pd.DatetimeIndex(index)
        return times.month * 10_000 + times.day * 100 + times.hour

    theirs = theirs.set_axis(calendar(theirs.index))
    moved = theirs[~theirs.index.duplicated()].reindex(calendar(ours.index)).set_axis(ours.index)
    moved = moved.dropna()
    if not calendar(moved.index).has_duplicates:
        return moved
    years = pd.DatetimeIndex(moved.index).year
    error = (moved[name] - ours[moved.index]).pow(2).groupby(years)
    return moved[years == error.mean()[error.size() >= 0.9 * error.size().max()].idxmin()]


def _review(file: str, ours: pd.Series, theirs: pd.Series) -> None:
    """Warn if the export seems to be on another clock, or to have had other weather."""
    if not (ours.sum() > 0 and theirs.sum() > 0):
        return
    times, name = pd.DatetimeIndex(ours.index), str(theirs.name)
    turn = np.exp(2j * np.pi * times.hour.to_numpy() / 24)
    late = np.angle((turn @ theirs.to_numpy()) / (turn @ ours.to_numpy())) * 1440 / (2 * np.pi)
    if abs(late) > _LATEST:
        facing = "" if name == "GlobHor" else ", unless its modules face another way"
        warn(
            f"{file}: {name} comes about {5 * round(abs(late) / 5)} minutes "
            f"{'later' if late > 0 else 'earlier'} in the day than in the study, so it is on "
            f"another clock{facing}. Its stamps were taken as {times.tz}: name their zone as tz "
            "in [cross_check]. Until then the hourly figures mean little"
        )
        return
    own, other = (side.groupby(times.normalize()).sum() for side in (ours, theirs))
    if name not in _OTHER_DAYS:  # a plant of another size has the same good and bad days
        own = own * other.sum() / own.sum()
    spread = np.sqrt((own - other).pow(2).mean()) / other.mean()
    if spread > _OTHER_DAYS.get(name, _OTHER_YIELDS):
        warn(
            f"{file}: the daily sums of {name} differ from the study's by {100 * spread:.0f} % "
            "rms, so PVsyst seems to have had other weather. To compare like with like, use the "
            "export as the weather file"
        )
