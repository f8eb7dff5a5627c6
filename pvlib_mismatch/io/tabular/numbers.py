"""Numbers as spreadsheets write them: decimal commas, thousands marks and words for a gap."""

import math
import re
import unicodedata
from collections.abc import Iterable

_GAPS = ("nan", "n/a", "na", "#n/a", "#nv", "null", "none", "-", "--", "---", "–", "—")
GAP_WORDS = frozenset({"", *_GAPS, *(word.upper() for word in _GAPS), "NaN", "None", "Null"})
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal: str) -> float | None:
    """Return the number in `text`: NaN for a gap, None if it is neither."""
    text = unicodedata.normalize("NFKC", text).strip()
    if text.lower() in GAP_WORDS:
        return math.nan
    text = _SPACING.sub("", text.lstrip("'").replace("−", "-"))
    if not _FORMS[decimal].fullmatch(text):
        return None
    return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))


def find_decimal(cells: Iterable[str], separator: str) -> str:
    """Return the decimal mark that most cells need, or raise if ``1,234`` is the only clue."""
    votes, doubtful = {".": 0, ",": 0}, {}
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        cell = cell.rstrip("mkWpAV ")
        fits = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful["," if "," in cell else "."] = cell
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if "," not in doubtful:
        return "."
    if separator == ";" and "." not in doubtful:
        return ","
    raise ValueError(
        f"the comma in {doubtful[',']!r} may mark decimals or thousands: "
        "pass decimal=',' or decimal='.'"
    )
