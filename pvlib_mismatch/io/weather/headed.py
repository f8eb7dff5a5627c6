"""Tables under a header that gives site and zone, for which pvlib has no reader."""

import csv
import datetime as dt
import re
from dataclasses import replace

import pandas as pd

from ...plausibility.findings import warn
from ..tabular.numbers import parse_number
from ..tabular.sheet import key, split_unit
from .plain import Reading, read_plain
from .source import Source

# The headings that SAM takes and the NSRDB does not write.
SAM_SPELLINGS = {
    name: set(words.split())
    for name, words in {
        "ghi": "gh global globalhorizontal globalhorizontalirradiance",
        "dni": "dn beam directnormal directnormalirradiance directbeamnormalirradiance",
        "dhi": "df diffuse diffusehorizontal diffusehorizontalirradiance",
        "temp_air": "tdry drybulb drybulbtemp drybulbtemperature ambient ambienttemp tamb "
        "airtemperature",
        "wind_speed": "wspd ws windvel",
        "albedo": "alb albedo",
        "snow_depth": "snow snowcover",
    }.items()
}
_SAM_SITE = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "time zone": ("timezone", "tz"),
    "elevation": ("elevation", "elev", "el", "siteelevation", "altitude"),
}


def read_solargis(path: str, head: str, reading: Reading) -> Source:
    """Read a Solargis time series or typical year, whose ``#`` lines give site and zone."""
    head = "\n".join(line for line in head.split("\n") if line.lstrip('" ')[:1] == "#")
    zone = re.search(r"time (?:reference|zone)\W*UTC ?(?:([-+])([\d.]+)(?::(\d\d))?)?", head, re.I)
    source = read_plain(
        path, replace(reading, tz=_offset(path, zone) if zone else reading.tz, dayfirst=True)
    )
    site = [
        float(found[1].replace(",", "."))
        for name in ("latitude", "longitude", "elevation")
        if (found := re.search(rf"#\s*{name}:\s*(-?\d+(?:[.,]\d+)?)", head, re.IGNORECASE))
    ]
    if len(site) == 3:
        source.site = site[0], site[1], site[2]
    # -9 is the code for no data, but also a real temperature.
    coded = source.data.eq(-9) & (source.data.columns != "temp_air")
    source.data = source.data.mask(coded)
    edge = re.search(r"\b(start|end) of (?:the )?(?:time |averaging )?interval", head.lower())
    source.label = edge[1] if edge else "middle"
    source.unused = []
    return source


def read_sam(path: str, head: str, reading: Reading) -> Source:
    """Read SAM's CSV: a row of names and one of values for the site, and then the table."""
    lines = [line for line in head.split("\n") if re.search(r"\w", line)]
    top = next((n for n, x in enumerate(lines[:-2]) if re.search(r"\blat(itude)?\b", x, re.I)), -1)
    if top < 0:
        raise ValueError(f"{path}: not a whole sam file: no row names the site's Latitude")
    separator = max(",;\t|", key=lines[top].count)
    names, values, headings = csv.reader(lines[top : top + 3], delimiter=separator)
    given = {key(split_unit(name)[0]): value for name, value in zip(names, values, strict=False)}
    latitude, longitude, hours, elevation = (
        _number(path, name, next((given[word] for word in words if word in given), None))
        for name, words in _SAM_SITE.items()
    )
    source = read_plain(path, replace(reading, tz=_zone(path, hours), spellings=SAM_SPELLINGS))
    source.site = latitude, longitude, elevation
    if {"minute", "min"} & set(map(key, headings)):
        source.label = "middle"  # SAM puts the sun at that minute
    else:
        source.label = "end" if source.counts_to_24 else "start"
    return source


def read_pvsyst(path: str, head: str, reading: Reading) -> Source:
    """Read PVsyst's standard weather format, or its hourly results, which have no site or zone."""
    tagged = re.findall(r'(?m)^"?#([^;,\t|\n]+)[;,\t|](.*)', head)
    tags = {key(split_unit(name)[0]): value.strip(' ;,\t|"') for name, value in tagged}
    reference = tags.get("timereference", "")
    if zone := re.fullmatch(r"(?:UTC?|GMT) ?(?:([-+]) ?([\d.]+)(?::(\d\d))?)?", reference, re.I):
        reading = replace(reading, tz=_offset(path, zone))
    elif not re.match(r"$|legal|local|ls?t\b", reference, re.IGNORECASE):
        raise ValueError(f"{path}: the time reference {reference[:40]!r} is not legal time or UT")
    elif "timezone" in tags:
        reading = replace(reading, tz=_zone(path, _number(path, "time zone", tags["timezone"])))
    if re.fullmatch(r"(19|20)\d\d", tags.get("year", "")):
        reading = replace(reading, year=int(tags["year"]))
    source = read_plain(path, reading)
    if {"latitude", "longitude"} <= set(tags):
        north, east, up = (
            _number(path, name, tags.get(name)) for name in ("latitude", "longitude", "altitude")
        )
        source.site, source.name = (north, east, up), tags.get("site")
    # PVsyst names an interval by its start, but vendors who write its format may stamp 12:30.
    centred = (pd.DatetimeIndex(source.data.index).minute == 30).all()
    source.label = "middle" if centred else "end" if source.counts_to_24 else "start"
    for name in ("Hour Shift", "Time Shift"):
        if tags.get(key(name)) and (shift := _number(path, name, tags[key(name)])):
            warn(f"{path}: its {name} of {shift:g} is not applied: use shift_minutes for it")
    return source


def _number(path: str, name: str, text: str | None) -> float:
    value = parse_number((text or "").replace(",", "."), ".")
    if value is None or value != value:
        cause = f"is {text[:40]!r}, not a number" if text else "is missing"
        raise ValueError(f"{path}: the header's {name} {cause}")
    return value


def _offset(path: str, found: re.Match[str]) -> dt.tzinfo:
    hours = float((found[2] or "0").rstrip(".")) + int(found[3] or 0) / 60
    return _zone(path, -hours if found[1] == "-" else hours)


def _zone(path: str, hours: float) -> dt.tzinfo:
    if abs(hours) > 14:
        raise ValueError(f"{path}: the header's time zone is {hours:g}, not hours from UTC")
    return dt.timezone(dt.timedelta(hours=hours))
