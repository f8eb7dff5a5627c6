"""The PVsyst export that a project is compared with, on the clock of its weather."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...io.pvsyst import Export, has_results, read_export
from ...io.tabular import TO_MIDDLE
from ...io.text import BinaryFileError, read_text
from ...io.weather import HEAD, MAX_BYTES, detect
from ...plausibility.findings import warn
from ..load_files import Reading

_FORM = {"tz", "dayfirst", "sheet", "decimal", "encoding"}


def export_of(reader: Reading, weather: pd.DataFrame) -> Export | None:
    """The export in ``[cross_check]``, or else the weather file if that is one.

    Its stamps are moved to the middle of each step, as the weather's are.
    """
    section, own = reader.project.cross_check, reader.project.weather
    if section is None and len(own.names) > 1:
        return None
    written = own.names[0] if section is None else section.pvsyst
    file, options = reader.files[written], section.given("pvsyst") if section else {}
    is_weather = any(file.samefile(reader.files[name]) for name in own.names)
    if is_weather:
        options = own.model_dump(include=_FORM, exclude_none=True) | options
    options.setdefault("tz", standard_time(pd.DatetimeIndex(weather.index)))
    if section is not None:
        with reader.within("cross_check"):
            export = read_export(file, **options)
    elif not _is_export(file, own.encoding):
        return None
    else:
        try:
            export = read_export(file, **options)
        except ValueError as error:  # nobody asked for it, so it must not stop the study
            warn(f"There is no cross-check against PVsyst's results in the weather file: {error}")
            return None
    stamps = pd.DatetimeIndex(export.data.index)
    label = (is_weather and own.label) or ("middle" if (stamps.minute == 30).all() else "start")
    move = export.step * TO_MIDDLE[label]
    if is_weather and own.shift_minutes:
        move += pd.Timedelta(seconds=round(60 * own.shift_minutes))
    middles = (stamps + move).tz_convert(standard_time(stamps))
    return replace(export, name=written, data=export.data.set_axis(middles))


def standard_time(times: pd.DatetimeIndex) -> dt.tzinfo:
    """The zone of `times` without daylight saving, which PVsyst does not know."""
    first = times[0].to_pydatetime()
    return dt.timezone((first.utcoffset() or dt.timedelta()) - (first.dst() or dt.timedelta()))


def _is_export(file: Path, encoding: str | None) -> bool:
    try:
        head = read_text(file, max_bytes=MAX_BYTES, encoding=encoding)[:HEAD]
    except BinaryFileError:  # a workbook is compared only on request
        return False
    return detect(head) in ("pvsyst", "csv") and has_results(head)
