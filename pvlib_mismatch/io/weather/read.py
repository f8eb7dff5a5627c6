"""Weather files as one table on one time convention."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pvlib import irradiance
from pvlib.location import Location

from ... import _checks
from ...light import review_weather
from ...plausibility.findings import report, warn
from ...plausibility.weather import check_site, distance, sample
from ..tabular.times import TO_MIDDLE
from ..text import read_text
from .clock import clock_shift
from .formats import FORMATS, HEAD, detect, refuse_binary, unread
from .headed import read_pvsyst, read_sam, read_solargis
from .mend import clean
from .plain import Reading, read_plain
from .source import ATMOSPHERE, COLUMNS, IRRADIANCE, MAX_BYTES, SNOW, TYPICAL_YEAR, Source
from .vendors import read_vendor

_HEADED = {"solargis": read_solargis, "sam": read_sam, "pvsyst": read_pvsyst}
_MAX_STEPS = 5_000_000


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

    Examples
    --------
    >>> read = pm.read_weather(files(pvlib) / "data/723170TYA.CSV")
    >>> read.location.latitude, len(read.data)
    (36.1, 8760)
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
    columns: Mapping[str, str] | None = None,
    snow: bool = False,
    atmosphere: bool = False,
) -> Weather:
    """Read a weather file, and warn if it is at odds with itself, the sun or the site.

    Parameters
    ----------
    path : path-like
        At most 200 MB and 5 million steps, each of an hour or less.
    format : str, optional
        "tmy3", "tmy2", "epw", "pvgis", "nsrdb", "sam", "pvsyst", "cams", "solargis",
        "solaranywhere" or "csv", which includes xlsx. Found from the content by default.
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
    columns : dict, optional
        A table's heading for any of ``time``, ``ghi``, ``dni``, ``dhi``, ``temp_air``,
        ``wind_speed`` and ``albedo``, where it is unusual or two columns compete.
    snow : bool, default False
        Also keep the file's ``snowfall`` [cm in each step], ``snow_depth`` on the ground [cm] and
        ``snow_coverage`` of the modules [fraction]. Naming one in `columns` does the same.
    atmosphere : bool, default False
        Likewise keep what spectral models need: ``precipitable_water`` [cm],
        ``relative_humidity`` [%] and ``aod500``.

    Returns
    -------
    Weather

    Examples
    --------
    The file stamps the end of each hour, and the result its middle.

    >>> pm.read_weather(files(pvlib) / "data/723170TYA.CSV").data.index[0].strftime("%H:%M")
    '00:30'
    """
    format = None if format is None else _checks.choice("format", format, FORMATS)
    label = None if label is None else _checks.choice("label", label, TO_MIDDLE)
    shift_minutes = _checks.number("shift_minutes", shift_minutes, at_least=-1440, at_most=1440)
    if location is not None:
        _checks.instance("location", location, Location)
    try:
        zone = pd.Timestamp(0, tz=str(tz) if isinstance(tz, int | float) else tz).tz
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"tz must be like 'Europe/Madrid' or 'UTC+01:00', not {tz!r}") from None
    name = os.fspath(path)
    headings = _headings(columns)
    snow = snow or not set(SNOW).isdisjoint(headings)
    atmosphere = atmosphere or not set(ATMOSPHERE).isdisjoint(headings)
    reading = Reading(
        zone, dayfirst, headings, sheet, decimal, encoding, snow=snow, atmosphere=atmosphere
    )
    format, source = _source(name, format, reading)
    unwanted = [*(() if snow else SNOW), *(() if atmosphere else ATMOSPHERE)]
    source.data = source.data.drop(columns=unwanted, errors="ignore")
    _require(name, source, label, location)
    step = _step(name, source)
    clean(name, source, step)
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
    judged = data.iloc[sample(len(data))]
    # The sun of a plant's run, so that both find the same fault in the same words.
    sun = location.get_solarposition(judged.index, temperature=judged["temp_air"].fillna(12.0))
    review_weather(sun["apparent_zenith"].to_numpy(), judged, data.index)
    return Weather(data, location, tuple(source.notes))


def _headings(columns: Mapping[str, str] | None) -> Mapping[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(isinstance(x, str) for x in columns.values()):
        raise TypeError(f"columns must be like {{'ghi': 'Pyranometer 1'}}, not {columns!r}")
    if unknown := [name for name in columns if name not in ("time", *COLUMNS)]:
        raise ValueError(f"columns has {unknown}; its keys are time, {', '.join(COLUMNS)}")
    if len(set(columns.values())) < len(columns):
        raise ValueError(f"columns gives one heading for two quantities: {dict(columns)}")
    return columns


def _source(name: str, format: str | None, reading: Reading) -> tuple[str, Source]:
    with Path(name).expanduser().open("rb") as file:
        signature = file.read(4)
    refuse_binary(name, signature)
    workbook = signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    text = "" if workbook else read_text(name, max_bytes=MAX_BYTES, encoding=reading.encoding)
    _refuse_too_many_rows(name, text)
    format = format or detect(text)
    if format == "nsrdb" and reading.columns:
        format = "sam"
    if format != "csv" and format not in _HEADED:
        if reading.columns:
            raise ValueError(f"{name}: a {format} file has fixed headings, so omit columns")
        return format, read_vendor(name, text, format)
    text = text[:HEAD]  # the table reader reads the file itself
    try:
        if format == "csv":
            source = read_plain(name, reading)
        else:
            source = _HEADED[format](name, text, reading)
    except ValueError as error:
        if format == "csv" and (known := unread(text)):
            cause = str(error).removeprefix(name).lstrip(":, ")
            raise ValueError(f"{name}: this looks like {known}. As a table: {cause}") from None
        raise
    if source.unused:
        source.notes.append(f"Weather columns that are not used: {', '.join(source.unused[:30])}.")
    return format, source


def _refuse_too_many_rows(name: str, text: str) -> None:
    """Count the rows before any is parsed, which would take half a minute and gigabytes."""
    rows = text.count("\n") + 1
    if rows <= _MAX_STEPS:
        return
    ends = text[:HEAD].split("\n")[:-1] + text[max(HEAD, len(text) - HEAD) :].split("\n")[1:]
    # Headers and footers have no digit at their start, and empty lines count for nothing.
    rows -= sum(not line.lstrip("\"' ")[:1].isdigit() for line in ends if line)
    rows -= text.count("\n\n") + text.endswith("\n")
    if rows > _MAX_STEPS:
        raise _too_many(name, f"{rows:,} rows")


def _too_many(name: str, found: str) -> ValueError:
    return ValueError(
        f"{name}: {found}, but at most {_MAX_STEPS:,} steps are read: "
        "average to a longer step, or split the file"
    )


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


def _to_middle(source: Source, format: str, label: str | None, step: pd.Timedelta) -> pd.Timedelta:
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
    steps = (times[-1] - times[0]) // step + 1
    if steps > 20 * len(times) + 1001:
        raise ValueError(
            f"{name}: {len(times)} rows run from {times[0]} to {times[-1]}: is a date wrong?"
        )
    if steps > _MAX_STEPS:
        raise _too_many(name, f"{steps:,} steps lie between {times[0]} and {times[-1]}")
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
        places = (given.latitude, given.longitude), (latitude, longitude)
        report(check_site(*places))
        km = distance(*places)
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
