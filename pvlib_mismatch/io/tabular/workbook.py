"""The cells of an Excel workbook."""

import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 10_000_000
_MAX_ROWS = 1_048_576
_CHUNK = 2**22


def read_sheets(
    path: str | os.PathLike[str], sheet: str | None
) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and rows of `sheet`, or of every visible sheet. Formulas give their values."""
    import openpyxl

    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                is_workbook = "xl/workbook.xml" in archive.namelist()
        except zipfile.BadZipFile:
            raise ValueError(f"{path}: a damaged or incomplete workbook") from None
        if unpacked > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
            )
        if not is_workbook:
            raise ValueError(f"{path}: a zip, ods or xlsb file: save the table as xlsx or CSV")
        sheets, names, cells = [], [], 0
        try:
            with zipfile.ZipFile(file) as archive:
                _check_cells(sum(_values_in(archive, part) for part in _parts(archive, sheet)))
            with warnings.catch_warnings():
                # openpyxl warns of styles and extensions, which hold no values.
                warnings.simplefilter("ignore", UserWarning)
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                names = book.sheetnames
                for page in book.worksheets:
                    if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                        rows, cells = _rows(page, cells)
                        sheets.append((page.title, rows))
                book.close()
        except MemoryError:
            raise
        except Exception as error:  # Damage surfaces as any of a dozen zip and XML errors.
            raise ValueError(f"{path}: the workbook cannot be read: {error}") from None
    if not sheets:
        raise ValueError(f"{path}: no sheet {sheet!r}; the sheets are {names}")
    yield from sheets


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"it has more than the limit of {MAX_CELLS:,} cells")


def _parts(archive: zipfile.ZipFile, sheet: str | None) -> list[str]:
    """The archive's members that hold `sheet`, or every visible sheet."""
    book, links = (
        ElementTree.fromstring(archive.read(name))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    wanted = {
        link
        for page in book.iterfind(".//{*}sheet")
        if page.get("name") == sheet or (sheet is None and page.get("state") in (None, "visible"))
        for name, link in page.items()
        if name.endswith("}id")
    }
    targets = [link.get("Target", "") for link in links if link.get("Id") in wanted]
    members = {each[1:] if each.startswith("/") else f"xl/{each}" for each in targets}
    return [name for name in archive.namelist() if name in members]


def _values_in(archive: zipfile.ZipFile, part: str) -> int:
    """Count a sheet's values by their tags, far faster than openpyxl reads them."""
    count, edge = 0, b""
    with archive.open(part) as member:
        while chunk := member.read(_CHUNK):
            text = edge + chunk
            count += sum(text.count(tag) - edge.count(tag) for tag in (b"</v>", b"</is>"))
            edge = text[-4:]
    return count


def _rows(page: Any, cells: int) -> tuple[list[list[Any]], int]:
    """Return a sheet's rows, and the running count `cells` increased by its rows × columns."""
    page.reset_dimensions()  # Many programs state a wrong extent.
    rows: list[list[Any]] = []
    width = used = 0
    for values in page.iter_rows(values_only=True):
        row = list(values)
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        if row:
            width, used = max(width, len(row)), len(rows)
        _check_cells(cells + width * used)
        if len(rows) > _MAX_ROWS:
            raise ValueError(f"it has more than the limit of {_MAX_ROWS:,} rows")
    return rows[:used], cells + width * used
