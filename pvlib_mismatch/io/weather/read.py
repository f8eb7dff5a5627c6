"""Weather files as one table on one time convention."""

import datetime as dt
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.location import Location

from ... import _checks
from ..._warnings import warn
from ..text import read_text
from .clock import clock_shift
from .plain import read_plain, read_solargis
from .source import COLUMNS, IRRADIANCE, MAX_BYTES, TYPICAL_YEAR, Source
from .vendors import detect, read_vendor

_FORMATS = ("tmy3", "epw", "pvgis", "nsrdb", "solargis", "solaranywhere", "csv")
_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}
_MAX_STEPS = 5_000_000
# Lowest and highest plausible value, unit, and the positive codes for a missing value.
_RANGES = dict.fromkeys(IRRADIANCE, (-50.0, 2000.0, "W/m²", [9999.0])) | {
    "temp_air": (-90.0, 65.0, "°C", [99.9, 999, 999.9, 9999]),
    "wind_speed": (0.0, 90.0, "m/s", [99, 99.9, 999, 999.9, 9999]),
    "albedo": (0.0, 1.0, "as a fraction", [0, 99, 999, 9999]),
}


@dataclass(frozen=True, eq=False)
class Weather:
    """A weather file's contents.

    Attributes
    ----------
    data : pandas.DataFrame
        ``ghi``, ``dni``, ``dhi`` [W/m²], ``temp_air`` [°C], ``wind_speed`` [m/s] and, if the
        file really gives it, ``albedo``. The index is regular, has a time zone and marks the
        middle of each interval. Missing values are NaN.
    location : pvlib.location.Location
    notes : tuple of str
        What was assumed or changed.
    """

    data: pd.DataFrame
    location: Location
    notes: tuple[str, ...]


def read_weather(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    label: str | None = None,
    tz: str | dt.tzinfo | None = None,
    location: Location | None = None,
    shift_minutes: float = 0.0,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Weather:
    """Read a weather file, and warn if its clock is evidently shifted against the sun.

    Parameters
    ----------
    path : path-like
        At most 200 MB, with steps of an hour or less.
    format : {"tmy3", "epw", "pvgis", "nsrdb", "solargis", "solaranywhere", "csv"}, optional
        Found from the content by default. ``"csv"`` includes xlsx.
    label : {"start", "middle", "end"}, optional
        The point of its interval that a stamp marks; ``"middle"`` for instantaneous values.
        Needed if the file does not say, and overrides it if it does.
    tz : str or tzinfo, optional
        The zone of stamps that have none, such as ``"Europe/Madrid"`` or ``"UTC+01:00"``.
        Stamps whose zone is known are converted to it.
    location : pvlib.location.Location, optional
        Needed if the file has no site, and overrides it if it has.
    shift_minutes : float, default 0
        Added to every stamp, to correct a clock known to be wrong.
    dayfirst, sheet, decimal, encoding : optional
        Settle what a table leaves open: 01/02/2024, the worksheet, 1,234 and the code page.

    Returns
    -------
    Weather
    """
    format = None if format is None else _checks.choice("format", format, _FORMATS)
    label = None if label is None else _checks.choice("label", label, _TO_MIDDLE)
    shift_minutes = _checks.number("shift_minutes", shift_minutes, at_least=-1440, at_most=1440)
    if location is not None:
        _checks.instance("location", location, Location)
    try:
        zone = pd.Timestamp(0, tz=str(tz) if isinstance(tz, int | float) else tz).tz
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"tz must be like 'Europe/Madrid' or 'UTC+01:00', not {tz!r}") from None
    name = os.fspath(path)
    with Path(name).expanduser().open("rb") as file:
        workbook = file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    text = "" if workbook else read_text(name, max_bytes=MAX_BYTES, encoding=encoding)
    format = format or detect(text)
    options = {"dayfirst": dayfirst, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    if format == "csv":
        source = read_plain(name, zone, **options)
    elif format == "solargis":
        source = read_solargis(name, text, zone, **options)
    else:
        source = read_vendor(name, text, format)

    _require(name, source, label, location)
    step = _step(name, source)
    _clean(name, source, step)
    data = _on_grid(name, source, step, _to_middle(source, format, label, step), zone)
    if shift_minutes:
        data.index += pd.Timedelta(seconds=round(60 * shift_minutes))
        source.notes.append(f"Every stamp is moved by {shift_minutes:+g} min, as asked.")
    location = _location(name, source, location, pd.DatetimeIndex(data.index))
    if format != "csv" and "temp_air" not in data:
        warn(f"{name}: no air temperature found, so 20 °C is used")
    # Derived components would only echo the clock they were derived with.
    stated = ["ghi", *(column for column in ("dni", "dhi") if column in data and "ghi" in data)]
    data = _complete(data, location, source.notes)
    if shift := clock_shift(data[stated], location, step):
        warn(f"{name}: {shift}")
    return Weather(data, location, tuple(source.notes))


def _require(name: str, source: Source, label: str | None, location: Location | None) -> None:
    lacking = []
    if not (label or source.label):
        lacking.append(
            "which point of its interval a stamp marks (label='start', 'middle' or 'end')"
        )
    if pd.DatetimeIndex(source.data.index).tz is None:
        lacking.append("its time zone (tz='Europe/Madrid', or tz='UTC+01:00' without summer time)")
    if location is None and source.site is None:
        lacking.append("where the site is (location)")
    if lacking:
        raise ValueError(f"{name}: the file does not say {', nor '.join(lacking)}")


def _step(name: str, source: Source) -> pd.Timedelta:
    times = source.data.index
    if times.has_duplicates:
        at = int(times.duplicated().argmax())
        raise ValueError(
            f"{name}, row {source.rows[at]}: the time {times[at]} comes twice. Remove the repeat "
            "or, if the clock follows daylight saving, name its zone in tz"
        )
    if len(times) < 2:
        raise ValueError(f"{name}: at least two rows are needed to tell the time step")
    step = pd.Series(times.sort_values()).diff().mode()[0]
    if step > pd.Timedelta(hours=1):
        raise ValueError(f"{name}: the time step is {step}, but shade needs an hour or less")
    return step


def _clean(name: str, source: Source, step: pd.Timedelta) -> None:
    """Turn codes into NaN and sums into power, refuse the impossible, drop empty columns."""
    data = source.data
    for column in list(data):
        low, high, unit, codes = _RANGES[column]
        values = data[column].mask((data[column] <= -99) | data[column].isin(codes))
        if column in source.summed:
            values = values * (pd.Timedelta(hours=1) / step)
        if (bad := ((values < low) | (values > high)).to_numpy()).any():
            at = int(bad.argmax())
            raise ValueError(
                f"{name}, row {source.rows[at]}: {column} is {values.iloc[at]:g}, outside "
                f"{low:g} to {high:g} {unit}. State another unit in the header, or empty the cell"
            )
        if column in IRRADIANCE and (values < 0).any():
            source.notes.append(f"{(values < 0).sum()} negative values of {column} are set to 0.")
            values = values.clip(lower=0)
        data[column] = values + 0.0
    if "albedo" in data and data["albedo"].isna().mean() > 0.5:
        source.notes.append("The file's albedo is mostly zero or missing, and is not used.")
        data = data.drop(columns="albedo")
    source.data = data.dropna(axis=1, how="all")
    if "ghi" not in source.data and not {"dni", "dhi"} <= set(source.data):
        raise ValueError(f"{name}: values of GHI, or of both DNI and DHI, are needed")


def _to_middle(source: Source, format: str, label: str | None, step: pd.Timedelta) -> pd.Timedelta:
    if label is None and source.offset is not None:
        move = source.offset
        how = f"irradiance stands for {move.total_seconds() / 60:+.1f} min from its stamp"
    else:
        label = label or str(source.label)
        move, how = step * _TO_MIDDLE[label], f"stamps mark the {label} of each interval"
    source.notes.insert(
        0,
        f"Weather is read as {format} in steps of {step.total_seconds() / 60:g} min, in zone "
        f"{pd.DatetimeIndex(source.data.index).tz}; {how}.",
    )
    return move


def _on_grid(
    name: str, source: Source, step: pd.Timedelta, move: pd.Timedelta, zone: dt.tzinfo | None
) -> pd.DataFrame:
    """Return the records at their middles, in order, with NaN for each absent one."""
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
    if (times[-1] - times[0]) / step > min(_MAX_STEPS, 20 * len(times) + 1000):
        raise ValueError(
            f"{name}: {len(times)} rows run from {times[0]} to {times[-1]}: is a date wrong? "
            f"At most {_MAX_STEPS} steps are read"
        )
    return data.drop(columns="row").reindex(pd.date_range(times[0], times[-1], freq=step))


def _one_year(
    data: pd.DataFrame, step: pd.Timedelta, zone: dt.tzinfo | None, notes: list[str]
) -> pd.DataFrame:
    """Put a typical year, whose months come from different years, into one."""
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


def _location(
    name: str, source: Source, given: Location | None, times: pd.DatetimeIndex
) -> Location:
    if source.site is None:
        assert given is not None
        return given
    try:
        latitude = _checks.number("latitude", source.site[0], at_least=-90, at_most=90)
        longitude = _checks.number("longitude", source.site[1], at_least=-180, at_most=180)
        altitude = _checks.number("elevation", source.site[2], at_least=-500, at_most=9000)
    except (ValueError, TypeError) as error:
        if given is not None:
            return given
        raise ValueError(f"{name}: {error}") from None
    if given is not None:
        east = (given.longitude - longitude + 180) % 360 - 180
        km = 111.2 * np.hypot(given.latitude - latitude, east * np.cos(np.radians(latitude)))
        if km > 10:
            source.notes.append(f"The weather file's own site is {km:.0f} km from the location.")
        return given
    # A Location takes a zone's name or whole hours. The index keeps the true offset.
    hours = (times[0].utcoffset() or dt.timedelta()).total_seconds() / 3600
    zone = getattr(times.tz, "key", int(hours) if hours.is_integer() else "UTC")
    return Location(latitude, longitude, zone, altitude, source.name)


def _complete(data: pd.DataFrame, location: Location, notes: list[str]) -> pd.DataFrame:
    """Derive the columns the file lacks, each step from its own values alone."""
    if gaps := {column: n for column in data if (n := int(data[column].isna().sum()))}:
        counts = ", ".join(f"{column} {n}" for column, n in gaps.items())
        notes.append(f"Of {len(data)} time steps some are missing and stay so: {counts}.")
    if absent := [column for column in IRRADIANCE if column not in data]:
        known = data[[c for c in IRRADIANCE if c in data]].notna().all(axis=1)
        zenith = location.get_solarposition(data.index)["zenith"]
        if len(absent) == 2:
            derived = irradiance.erbs(data["ghi"], zenith, data.index)
            notes.append("DNI and DHI are estimated from GHI by the Erbs model.")
        else:
            given = {column: data.get(column) for column in IRRADIANCE}
            derived = irradiance.complete_irradiance(zenith.clip(upper=90), **given)
            # Near the horizon the division by cos(zenith) gives no usable DNI.
            derived["dni"] = derived["dni"].clip(upper=irradiance.get_extra_radiation(data.index))
            notes.append(f"{absent[0].upper()} follows from GHI = DHI + DNI cos(zenith).")
        for column in absent:
            data[column] = derived[column].fillna(0).clip(lower=0).where(known)
    for column, value, unit in (("temp_air", 20.0, "°C"), ("wind_speed", 0.0, "m/s")):
        if column not in data:
            data[column] = value
            notes.append(f"The file has no {column}: pvlib's default of {value:g} {unit} is used.")
    return data[[column for column in COLUMNS if column in data]]
