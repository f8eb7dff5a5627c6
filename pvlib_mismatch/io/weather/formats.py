"""Which format a weather file is in, from its first lines."""

import re

from ..tabular.sheet import key
from .headed import SAM_SPELLINGS

FORMATS = (
    "tmy3", "tmy2", "epw", "pvgis", "nsrdb", "sam", "pvsyst", "cams", "solargis", "solaranywhere",
    "csv",
)  # fmt: skip
HEAD = 30_000  # characters that hold any header
_MARKS = {
    "pvgis": r'time\(utc\)"?\s*[,;\t]|"tmy_hourly"',
    "epw": r'(?s)(^|\n)\W*location"?\s*[,;\t].*data periods',
    "solaranywhere": r"observationtime ?\(lst\)",
    "tmy3": r"date \(mm/dd/yyyy\)\W+time \(hh:mm\)",
    "nsrdb": r"source\W+location id",
    "pvsyst": r"\A(.*\n)?\W*pvsyst +v?\d+\.\d|"
    r'(?m:^"?# ?(meteo|tmy|weather data) (sub-?)?hourly data)',
    "solargis": r'(?m)^"?#.*solargis',
    "cams": r'# observation period[ "]*[;,\t]',
    "tmy2": r"\A\s*\d{5} .{0,60} [ns] +\d+ +\d+ +[ew] +\d+ +\d+ +-?\d+\s*\n\s*\d{20}",
    "sam": r"(?m)^(?=.*\blat(itude)?\b)(?=.*\b(tz|time ?zone)\b)(?=.*\b(el|elev|elevation)\b)"
    r"[^\d\n]*\n[\W_]*\w.*\n[\W_]*\w.*\b(hour|hr)\b",
}
_UNREAD = {
    r"\bgb?\(i\)": "a PVGIS time series, whose light is on the plane of the modules. Download "
    "PVGIS's typical year (TMY) instead",
    r"pvobject_ ?= ?pvmeteo": "a PVsyst MET file. Export hourly values from PVsyst as CSV",
    r"meteonorm|\bg_gh\b|\bgh\W+dh\W+ta\b|\bta\W+gh\W+ff\b": "one of Meteonorm's own formats. "
    "Export it from Meteonorm as EPW or TMY3",
    r"\bcams\b|soda-pro": "a CAMS file that was changed after its download. Use the original",
    r"-begin header-|allsky_sfc_sw": "a NASA POWER table. Download it in the EPW or SAM format",
    r"\A\*[uc]0001": "a BSRN archive. Read it with pvlib.iotools.read_bsrn and save it as CSV",
    r"\A.*\n.* m version \d": "a SURFRAD file. Read it with pvlib.iotools and save it as CSV",
}
_BINARY = {b"CDF\x01": "NetCDF", b"CDF\x02": "NetCDF", b"\x89HDF": "NetCDF or HDF", b"GRIB": "GRIB"}


def detect(text: str) -> str:
    """Name the format from the start of the file. Without a site, a table is plain CSV."""
    head = text[:HEAD].lower()
    found = next((name for name, mark in _MARKS.items() if re.search(mark, head)), "csv")
    if found == "nsrdb":  # the NSRDB writes SAM's format, but with one set of headings
        names = set(map(key, re.split(r"[,;\t|\n]", head)))
        if "minute" not in names or any(names & words for words in SAM_SPELLINGS.values()):
            return "sam"
    return "csv" if found == "pvgis" and "latitude" not in head else found


def unread(text: str) -> str | None:
    """Name a known format that is not read, and say what to do."""
    head = text[:HEAD].lower()
    return next((words for mark, words in _UNREAD.items() if re.search(mark, head)), None)


def refuse_binary(path: str, signature: bytes) -> None:
    """Name a known binary format from a file's first four bytes."""
    if signature in _BINARY:
        raise ValueError(
            f"{path}: {_BINARY[signature]} files are not read: save the site's series as CSV"
        )
