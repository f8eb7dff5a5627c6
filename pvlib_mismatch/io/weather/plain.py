"""Weather in plain CSV and xlsx tables, and in Solargis files, for which pvlib has no reader."""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from ..tabular.sheet import Sheet, key, read_table
from ..tabular.times import TIME_NAMES, read_times
from .source import IRRADIANCE, MAX_BYTES, TYPICAL_YEAR, Source

_SPELLINGS = {
    "ghi": "ghi globhor gh global globalhorizontal globalhorizontalirradiance globalirradiance "
    "globalradiation globalstrahlung shortwaveradiation solarradiation",
    "dni": "dni beamnor bni gbn directnormal directnormalirradiance beamnormal",
    "dhi": "dhi dif diffhor gdh diffuse diffusehorizontal diffusehorizontalirradiance "
    "diffuseradiation diffusstrahlung",
    "temp_air": "tempair airtemp airtemperature temp temperature tamb tair ta t2m ambienttemp "
    "ambienttemperature tempamb drybulb temperature2m temperatur lufttemperatur temperatura",
    "wind_speed": "windspeed wind ws wspd windvel windvelocity ws10m windspeed10m "
    "windgeschwindigkeit",
    "albedo": "albedo alb surfacealbedo groundalbedo",
}
_NAMES = {name: set(words.split()) for name, words in _SPELLINGS.items()}
_ENERGY = {"whm2": 1.0, "kwhm2": 1e3, "jm2": 1 / 3600, "kjm2": 1 / 3.6, "mjm2": 1e3 / 3.6}
_UNITS = dict.fromkeys(IRRADIANCE, {"wm2": 1.0, "kwm2": 1e3} | _ENERGY) | {
    "temp_air": dict.fromkeys(["c", "degc", "oc", "celsius", "f", "degf", "k"], 1.0),
    "wind_speed": {"ms": 1.0, "ms1": 1.0, "kmh": 1 / 3.6, "mph": 0.44704}
    | dict.fromkeys(["kn", "kt", "knots"], 1852 / 3600),
    "albedo": {"unitless": 1.0, "1": 1.0, "fraction": 1.0},
}
_LABELLED = {
    f"{word}{edge}": edge for word in ("period", "interval", "time") for edge in ("start", "end")
}
_TIMES = TIME_NAMES | set(_LABELLED)
_PARTS = ("year", "month", "day", "hour", "minute")


def read_plain(path: str, tz: Any, **options: Any) -> Source:
    """Read a table that has a time and irradiance columns."""
    table = _sheet(path, options)
    source = _read(table, tz, options["dayfirst"])
    known = _TIMES | {"", *_PARTS}
    if unused := [name for name in table.names if not _quantity(name) and key(name) not in known]:
        source.notes.append(f"Weather columns that are not used: {', '.join(unused[:30])}.")
    return source


def read_solargis(path: str, text: str, tz: Any, **options: Any) -> Source:
    """Read a Solargis time series or typical year, whose ``#`` lines give site and zone."""
    head = "\n".join(line for line in text[:30_000].split("\n") if line.lstrip('" ')[:1] == "#")
    zone = re.search(r"time (?:reference|zone)\W*UTC ?(?:([-+])([\d.]+)(?::(\d\d))?)?", head, re.I)
    if zone:
        hours = float((zone[2] or "0").rstrip(".")) + int(zone[3] or 0) / 60
        tz = dt.timezone(dt.timedelta(hours=-hours if zone[1] == "-" else hours))
    source = _read(_sheet(path, options), tz, True)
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
    return source


def _quantity(name: str) -> str | None:
    return next((found for found, spellings in _NAMES.items() if key(name) in spellings), None)


def _sheet(path: str, options: dict[str, Any]) -> Sheet:
    def is_header(names: list[str]) -> bool:
        light = any(_quantity(name) in IRRADIANCE for name in names)
        return light and (not names[0] or any(key(name) in _TIMES | {"hour"} for name in names))

    return read_table(
        path,
        is_header,
        expected="a time and GHI, as in 'time, ghi, dni, dhi, temp_air, wind_speed'",
        max_bytes=MAX_BYTES,
        is_text=lambda name: key(name) in _TIMES or not name,
        **{name: options[name] for name in ("sheet", "decimal", "encoding")},
    )


def _read(table: Sheet, tz: Any, dayfirst: bool | None) -> Source:
    found = {name: at for name in _NAMES if (at := table.find(_NAMES[name])) is not None}
    table = table.without_footer(list(found.values()), lambda cell: cell[:1].isdigit())
    times, label = _times(table, tz, dayfirst)
    data, summed = {}, []
    for name, column in found.items():
        values = table.numbers(column, _UNITS[name])
        unit = key(table.units[column])
        # Codes are recognised as written, whatever the unit's factor.
        written = (values / _UNITS[name].get(unit, 1.0)).round(6)
        values = values.mask((written <= -99) | written.isin([9999, 99999]))
        if unit in ("f", "degf"):
            values = (values - 32) / 1.8
        elif unit == "k":
            values = values - 273.15
        elif name == "albedo" and table.units[column] == "%":
            values = values / 100
        elif unit in _ENERGY:
            summed.append(name)
        data[name] = values.to_numpy()
    return Source(pd.DataFrame(data, times), table.cells.index.tolist(), label, summed=summed)


def _times(table: Sheet, tz: Any, dayfirst: bool | None) -> tuple[pd.DatetimeIndex, str | None]:
    for column, name in enumerate(table.names):
        if key(name) in _LABELLED:
            return read_times(table, column, tz=tz, dayfirst=dayfirst), _LABELLED[key(name)]
    columns = [c for c, name in enumerate(table.names) if key(name) in TIME_NAMES]
    parts = {part: at for part in _PARTS if (at := table.find({part})) is not None}
    if not columns and {"month", "day", "hour"} <= set(parts):
        given = pd.DataFrame({part: table.numbers(at) for part, at in parts.items()})
        given = given.reindex(columns=_PARTS).assign(
            year=given.get("year", TYPICAL_YEAR), minute=given.get("minute", 0)
        )
        stamps = ["{:g}-{:g}-{:g} {:g}:{:02g}".format(*row) for row in given.to_numpy()]
        return _stamps(table, stamps, tz), None
    columns = columns or ([] if table.names[0] else [0])
    if not columns:
        raise table.error("no time column: name it 'time', or give month, day and hour")
    dated = [c for c in columns if re.search(r"\d[-./ ]\w|\d{5}", _first(table, c))]
    clocks = [c for c in columns if re.match(r"\d\d?:\d\d", _first(table, c))]
    dated = [c for c in dated if c not in clocks]
    if clocks and not dated and "day" in parts and "month" not in parts:
        days = pd.Timestamp(TYPICAL_YEAR, 1, 1) + pd.to_timedelta(
            table.numbers(parts["day"]) - 1, "D"
        )
        return _stamps(table, days.dt.strftime("%Y-%m-%d ") + table.texts(clocks[0]), tz), None
    date = (dated or columns)[0]
    clock = clocks[0] if clocks and dated else None
    return read_times(table, date, clock, tz=tz, dayfirst=dayfirst), None


def _first(table: Sheet, column: int) -> str:
    return str(table.texts(column).iloc[0])


def _stamps(table: Sheet, stamps: Any, tz: Any) -> pd.DatetimeIndex:
    cells = pd.DataFrame({0: stamps}, table.cells.index, dtype=object)
    return read_times(replace(table, names=["time"], units=[""], cells=cells), 0, tz=tz)
