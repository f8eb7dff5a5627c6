"""The cells of an Excel workbook."""

import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 10_000_000
_MAX_ROWS = 1_048_576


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
        sheets, names, room = [], [], MAX_CELLS
        try:
            with warnings.catch_warnings():
                # openpyxl warns of styles and extensions, which hold no values.
                warnings.simplefilter("ignore", UserWarning)
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                names = book.sheetnames
                for page in book.worksheets:
                    if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                        rows, room = _rows(page, room)
                        sheets.append((page.title, rows))
                book.close()
        except Exception as error:  # Damage surfaces as any of a dozen zip and XML errors.
            raise ValueError(f"{path}: the workbook cannot be read: {error}") from None
    if not sheets:
        raise ValueError(f"{path}: no sheet {sheet!r}; the sheets are {names}")
    yield from sheets


def _rows(page: Any, room: int) -> tuple[list[list[Any]], int]:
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
        if width * used > room or len(rows) > _MAX_ROWS:
            raise ValueError(f"it has more than the limit of {MAX_CELLS:,} cells")
    return rows[:used], room - width * used
