"""From a file's time stamps to a regular index that marks the middle of each interval."""

import datetime as dt

import pandas as pd

from ..tabular.times import TO_MIDDLE, usual_step
from .source import MAX_STEPS, TYPICAL_YEAR, Source, too_many_steps


def time_step(name: str, source: Source) -> pd.Timedelta:
    """Return the file's time step. Refuse repeated stamps, and steps of over an hour."""
    times = source.data.index
    if times.has_duplicates:
        at = int(times.duplicated().argmax())
        raise ValueError(
            f"{name}, row {source.rows[at]}: the time {times[at]} comes twice. Remove the repeat "
            "or, if the clock follows daylight saving, name its zone in tz"
        )
    if len(times) < 2:
        raise ValueError(f"{name}: at least two rows are needed to tell the time step")
    step = usual_step(times)
    if step > pd.Timedelta(hours=1):
        raise ValueError(f"{name}: the time step is {step}, but shade needs an hour or less")
    return step


def shift_to_middle(
    source: Source, format: str, label: str | None, step: pd.Timedelta
) -> pd.Timedelta:
    """Return the time from a stamp to the middle of its interval, and note how it was found."""
    if label is None and source.offset is not None:
        move = source.offset
        how = f"irradiance stands for {move.total_seconds() / 60:+.1f} min from its stamp"
    else:
        label = label or str(source.label)
        move, how = step * TO_MIDDLE[label], f"stamps mark the {label} of each interval"
    source.notes.insert(
        0,
        f"Weather is read as {format} in steps of {step.total_seconds() / 60:g} min, in zone "
        f"{pd.DatetimeIndex(source.data.index).tz}; {how}.",
    )
    return move


def on_regular_steps(
    name: str, source: Source, step: pd.Timedelta, move: pd.Timedelta, zone: dt.tzinfo | None
) -> pd.DataFrame:
    """Return the records with their stamps moved by `move`, sorted, and with NaN in the gaps."""
    data = source.data.assign(row=source.rows)
    data.index = pd.DatetimeIndex(data.index + move).as_unit("us")
    data = _one_year(data, step, zone, source.notes)
    data = (data.tz_convert(zone) if zone else data).sort_index()
    times = data.index
    phase = pd.Series((times - times[0]) % step)
    if (off := (phase != phase.mode()[0]).to_numpy()).any():
        raise ValueError(
            f"{name}, row {data['row'].iloc[off.argmax()]}: the time is off the file's steps of "
            f"{step.total_seconds() / 60:g} min: resample the data to one step"
        )
    steps = (times[-1] - times[0]) // step + 1
    if steps > 20 * len(times) + 1001:
        raise ValueError(
            f"{name}: {len(times)} rows run from {times[0]} to {times[-1]}: is a date wrong?"
        )
    if steps > MAX_STEPS:
        raise too_many_steps(name, f"{steps:,} steps lie between {times[0]} and {times[-1]}")
    return data.drop(columns="row").reindex(pd.date_range(times[0], times[-1], freq=step))


def _one_year(
    data: pd.DataFrame, step: pd.Timedelta, zone: dt.tzinfo | None, notes: list[str]
) -> pd.DataFrame:
    """If the months come from different years, as in a typical year, put them into one."""
    times = pd.DatetimeIndex(data.index)
    if not (pd.Series(times.sort_values()).diff() > pd.Timedelta(days=300)).any():
        return data
    fixed = dt.timezone(times[0].utcoffset() or dt.timedelta())
    wall = times.tz_convert(fixed).tz_localize(None)
    leap_day = (wall.month == 2) & (wall.day == 29)
    # Less than a day of it is the end of 28 February, stamped as the start of March.
    keep = ~leap_day | (leap_day.sum() * step < pd.Timedelta(hours=12))
    parts = {"year": TYPICAL_YEAR, "month": wall.month, "day": wall.day - leap_day}
    moved = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts))) + (wall - wall.normalize())
    if moved[keep].has_duplicates:
        return data
    start = pd.Timestamp(TYPICAL_YEAR, 1, 1).tz_localize(zone or times.tz)
    moved = start + (moved.tz_localize(fixed) - start) % pd.Timedelta(days=365)
    dropped = "" if keep.all() else ", without 29 February"
    notes.append(f"The months come from different years and are placed in {TYPICAL_YEAR}{dropped}.")
    return data.set_axis(moved.as_unit("us"))[keep]
