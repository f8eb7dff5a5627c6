"""PVsyst's hourly results, with whichever variables the user chose to export."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..tabular.read import read_table
from ..tabular.sheet import Sheet, key
from ..tabular.times import TIME_NAMES, read_times, usual_step

MAX_BYTES = 200_000_000
LIGHT = "GlobHor GlobInc GlobShd GlobIAM GlobEff GlobBak HrzLoss ShdLoss IAMLoss SlgLoss".split()  # noqa: SIM905
POWER = """EArrNom GIncLss TempLss SpctCor ShdElec ModQual LIDLoss MisLoss MismBak OhmLoss
EArrMPP EArray IL_Oper IL_Pmin IL_Pmax IL_Imax IL_Vmin IL_Vmax EOutInv Aux_Lss EACOhmL EMVOhmL
EHVOhmL ETrfLss EMVTrfL EHVTrfL UnavLss EGrdLim E_Grid""".split()  # noqa: SIM905
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}  # no plant is stated in milliwatts
_WATTS = {f"{p}w{h}": factor for p, factor in _PREFIXES.items() for h in ("", "h")}
_PER_AREA = {f"{unit}m2": factor for unit, factor in _WATTS.items()} | {"mjm2": 1e3 / 3.6}
_UNITS = {
    **dict.fromkeys(LIGHT, _PER_AREA),
    **dict.fromkeys(POWER, _WATTS),
    "TArray": dict.fromkeys(["c", "degc", "oc"], 1.0),
    "UArray": {"v": 1.0},
}
# The manual spells out some names that the files cut to seven letters.
_NAMES = {key(name): name for name in _UNITS} | {
    "gincloss": "GIncLss",
    "temploss": "TempLss",
    "speccor": "SpctCor",
    "earraympp": "EArrMPP",
}
_TIMES = TIME_NAMES | {"", "data", "tarih", "日期", "日付", "дата"}
_HOUR = pd.Timedelta(hours=1)
_NEEDS_HOURS = "the cross-check needs hours. In PVsyst's output file, choose hourly values"


@dataclass(frozen=True, eq=False)
class Export:
    """An export's variables under PVsyst's names, as means of each step in W, W/m², °C and V.

    `data` is indexed by the file's own stamps, sorted. `name` is the file's path.
    """

    name: str
    data: pd.DataFrame
    step: pd.Timedelta


def has_results(head: str) -> bool:
    """Whether the start of a file names a variable that only a simulation gives."""
    names = {_NAMES.get(key(word)) for word in re.findall(r"\w+", head)}
    return not names.isdisjoint(POWER)


def read_export(
    path: str | os.PathLike[str],
    *,
    tz: Any = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Export:
    """Read PVsyst's output file of hourly or shorter steps, as CSV or xlsx.

    The variables' short names are the same in every language. The lines above them are not, so
    nothing is taken from those. The options are those of `read_weather`.
    """
    table = read_table(
        path,
        lambda names: len(names) > 1 and any(key(name) in _NAMES for name in names[1:]),
        expected="a date and PVsyst's variables by their short names, such as GlobInc or E_Grid",
        max_bytes=MAX_BYTES,
        is_text=lambda name: key(name) in _TIMES,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    table = table.with_mended_units()
    spellings = {name: {word for word in _NAMES if _NAMES[word] == name} for name in _UNITS}
    found = {name: at for name in _UNITS if (at := table.find(spellings[name])) is not None}
    if not set(found) - {"GlobHor"}:
        raise table.error("it holds weather but no results: export E_Grid too")
    table = table.without_footer(list(found.values()), lambda cell: cell[:1].isdigit())
    times = _times(table, tz, dayfirst)
    step = _step(table, times)
    data = {name: _values(table, name, column, step) for name, column in found.items()}
    frame = pd.DataFrame(data, times).dropna(axis=1, how="all").sort_index()
    # The file may serve as the weather too.
    replace(table, source=f"{table.source} in the cross-check").report_unused()
    return Export(os.fspath(path), frame, step)


def _times(table: Sheet, tz: Any, dayfirst: bool | None) -> pd.DatetimeIndex:
    cells = {c: table.first_text(c) for c in range(len(table.names))}
    cells = {c: text for c, text in cells.items() if key(table.names[c]) not in _NAMES}
    clock = next((c for c, text in cells.items() if re.match(r"\d\d?:\d\d", text)), None)
    named = [c for c in cells if c != clock and cells[c] and key(table.names[c]) in _TIMES]
    date = (named or [0])[0]
    if date not in cells or date == clock:
        raise table.error("no column has the dates: name it 'date'")
    stamps = table.texts(date)
    if clock is None and not stamps.str.contains(r"\d[:hT]\d\d|^\d{5}[.,]\d|^\d{9}").any():
        raise table.error(f"its rows are days or months, but {_NEEDS_HOURS}")
    if stamps.str.contains(r"\dh\d\d").any():  # 13h00, as PVsyst writes in its own header
        table = replace(table, cells=table.cells.copy())
        table.cells[date] = stamps.str.replace(r"(?<=\d)h(?=\d\d)", ":", regex=True)
    return read_times(table, date, clock, tz=tz, dayfirst=dayfirst)


def _step(table: Sheet, times: pd.DatetimeIndex) -> pd.Timedelta:
    rows = table.cells.index
    if times.has_duplicates:
        at = int(times.duplicated().argmax())
        raise table.error(f"the time {times[at]} comes twice", rows[at])
    if len(times) < 2:
        raise table.error(f"it has one row, but {_NEEDS_HOURS}")
    step = usual_step(times)
    if step > _HOUR:
        raise table.error(f"its rows are {step / _HOUR:g} hours apart, but {_NEEDS_HOURS}")
    return step


def _values(table: Sheet, name: str, column: int, step: pd.Timedelta) -> np.ndarray:
    """Return a variable in W, W/m², °C or V. Energy per step becomes mean power."""
    unit = key(table.units[column])
    if name in POWER and not unit:
        raise table.error(
            f"{name} has no unit, and PVsyst writes W, kW or MW: keep the row of units, or head "
            f"the column '{name} (kW)'"
        )
    values = table.numbers(column, _UNITS[name]).to_numpy()
    return values * (_HOUR / step) if re.search("wh|j", unit) else values
