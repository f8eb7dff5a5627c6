"""Finding the table in a CSV or xlsx file: its separator, header, units and decimal mark."""

import csv
import io
import os
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...plausibility.findings import warn
from ..text import XLS, XLSX, check_size, in_code_page, read_text, signature, within_memory
from .sheet import GAP_WORDS, TITLE_ROWS, UNIT, Sheet, cell_text, find_decimal, split_unit
from .workbook import read_sheets

_HEAD_BYTES = 1_000_000
_MAX_COLUMNS = 16_384
_ROW_OF_DATA = re.compile(rb"\n[^\n\d#]*\d")


class NoHeaderError(ValueError):
    """No early row is the header that a reader looks for."""


def read_table(
    path: str | os.PathLike[str],
    is_header: Callable[[list[str]], bool],
    *,
    expected: str,
    max_bytes: int,
    max_rows: int | None = None,
    is_text: Callable[[str], bool] = lambda name: False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sheet:
    """Read the table in a CSV or xlsx file, without titles, units row and empty rows.

    `is_header` gets the names in each early row, without units, and `expected` says in words
    what it looks for. Columns whose name passes `is_text` keep their text exactly. A CSV file of
    more than `max_rows` rows of data is refused before they are parsed.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    check_size(path, Path(path).expanduser().stat().st_size, max_bytes)
    kind = signature(path)
    if kind == XLS:
        raise ValueError(f"{path}: an old .xls or password-protected file: save it as xlsx or CSV")
    finder = _TableFinder(str(path), is_header, expected, is_text, decimal, max_rows)
    with within_memory(path):
        if kind == XLSX:
            return _tidy(finder.from_workbook(read_sheets(path, sheet)))
        # Only the bytes are kept while the rows are parsed.
        data = read_text(path, max_bytes=max_bytes, encoding=encoding).encode()
        table = _tidy(finder.from_csv(data))
        if encoding is None and not data.isascii():
            _check_letters(table, is_text)
        return table


def _check_letters(table: Sheet, is_text: Callable[[str], bool]) -> None:
    """Warn if a name in the table depends on the code page, which can only be guessed."""
    columns = (table.cells[c].dropna() for c, name in enumerate(table.names) if is_text(name))
    texts = (str(cell) for column in columns for cell in column.unique())
    if (name := next((x for x in texts if not x.isascii()), None)) and in_code_page(table.source):
        warn(
            f"{table.source} is not Unicode and was read as Windows-1252. If {name[:40]!r} looks "
            "wrong, save the file as UTF-8, or pass encoding=."
        )


@dataclass(frozen=True)
class _TableFinder:
    """The search for one table. The fields are the arguments of `read_table`."""

    path: str
    is_header: Callable[[list[str]], bool]
    expected: str
    is_text: Callable[[str], bool]
    decimal: str | None
    max_rows: int | None

    def from_workbook(self, sheets: Iterable[tuple[str, list[list[Any]]]]) -> Sheet:
        """Read the one worksheet that has the header, given each sheet's title and rows."""
        found, first = [], []
        for title, rows in sheets:
            head = [[cell_text(cell) for cell in row] for row in rows[: TITLE_ROWS + 2]]
            first += head
            if header := self._header(head):
                found.append((title, rows, header))
        if not found:
            raise self._no_header(first)
        if len(found) > 1:
            titles = [title for title, *_ in found]
            raise ValueError(f"{self.path}: the sheets {titles} each hold a table: pass sheet=")
        title, rows, (start, names, units) = found[0]
        cells = pd.DataFrame(rows[start:], range(start + 1, len(rows) + 1), dtype=object)
        cells = cells.reindex(columns=range(len(names)))
        decimal = self._decimal(rows[start : start + 2000], names, "")
        return Sheet(f"{self.path}, sheet {title!r}", names, units, cells, decimal)

    def from_csv(self, data: bytes) -> Sheet:
        """Read UTF-8 `data` with the first separator under which the header is found."""
        head = data[:_HEAD_BYTES].decode(errors="ignore")
        lines = head.split("\n")[:2000]
        tried: list[list[str]] = []
        for separator in "\t;,| ":
            rows, ends = _split(lines[: 2 * TITLE_ROWS], separator)
            tried += rows if separator != " " else []
            if header := self._header(rows):
                break
        else:
            raise self._no_header(tried)
        start, names, units = header
        skipped = ends[start - 1]
        offset = sum(len(line.encode()) + 1 for line in lines[:skipped])
        if self.max_rows is not None and _has_more_rows(data, offset, self.max_rows):
            raise ValueError(f"{self.path}: more than the limit of {self.max_rows:,} rows")
        # The start of a long log may be all night-time zeros, so its middle is sampled too.
        half = len(data) // 2 if len(data) > _HEAD_BYTES else len(data)
        middle = data[half : half + 100_000].decode(errors="ignore").split("\n")[1:-1]
        sample = _split(lines[skipped:] + middle, separator)[0]
        decimal = self._decimal(sample, names, separator)
        width = max([len(names), *map(len, sample)])
        if width > _MAX_COLUMNS or width * data.count(b"\n") > 10 * len(data) + 1_000_000:
            raise ValueError(f"{self.path}: up to {width} cells a row, but most rows lack them")
        text_columns = [c for c, name in enumerate(names) if self.is_text(name)]
        body = io.BytesIO(data)
        body.seek(offset)
        cells = self._parse_rows(body, skipped, separator, decimal, width, text_columns)
        cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
        return Sheet(self.path, names, units, cells, decimal)

    def _parse_rows(
        self,
        body: io.BytesIO,
        skipped: int,
        separator: str,
        decimal: str,
        width: int,
        text_columns: list[int],
    ) -> pd.DataFrame:
        """Parse the rows of data in `body`, which follow `skipped` lines of the file."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return pd.read_csv(
                    body,
                    sep=separator,
                    names=range(width),
                    dtype=dict.fromkeys(text_columns, object),
                    decimal=decimal,
                    keep_default_na=False,
                    na_values={c: [""] if c in text_columns else GAP_WORDS for c in range(width)},
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except pd.errors.ParserError as error:
            # The tokenizer reports a failed allocation, its own or Python's, as a parser error.
            if re.search("out of memory|on source failed|Unknown error in IO", str(error)):
                raise MemoryError from None
            number = re.search(r"(line|row) (\d+)", str(error))
            where = f", row {int(number[2]) + skipped + (number[1] == 'row')}" if number else ""
            cause = "a quote is never closed" if "EOF" in str(error) else "too many cells"
            raise ValueError(f"{self.path}{where}: {cause}") from None

    def _header(self, rows: list[list[str]]) -> tuple[int, list[str], list[str]] | None:
        """Return the position of the first row below the header, the names and the units."""
        for at, row in enumerate(rows[:TITLE_ROWS]):
            pairs = [split_unit(cell) for cell in row]
            names, units = [name for name, _ in pairs], [unit for _, unit in pairs]
            if not self.is_header(names):
                continue
            after = next((r for r in range(at + 1, len(rows)) if any(rows[r])), at)
            below = [split_unit(f"x ({cell.strip('()[] ')})")[1] for cell in rows[after]]
            if (
                after > at
                and any(re.fullmatch(f"-|{UNIT}", cell, re.IGNORECASE) for cell in below)
                and not any(cell[:1].isdigit() for cell in below)
            ):
                below += [""] * len(units)
                return after + 1, names, [a or b for a, b in zip(units, below, strict=False)]
            return at + 1, names, units
        return None

    def _decimal(self, rows: list[list[Any]], names: list[str], separator: str) -> str:
        """Return the caller's decimal mark, or else the one that the numeric cells need."""
        numeric = {c for c, name in enumerate(names) if not self.is_text(name)}
        cells = (x for row in rows for c, x in enumerate(row) if c in numeric and type(x) is str)
        try:
            return self.decimal or find_decimal(cells, separator)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None

    def _no_header(self, rows: list[list[str]]) -> NoHeaderError:
        widest = max(rows, key=lambda row: sum(c[:1].isalpha() for c in row), default=[])
        return NoHeaderError(
            f"{self.path}: no header in the first {TITLE_ROWS} rows has {self.expected}; "
            f"the likeliest row holds {[cell[:30] for cell in widest[:15]]}"
        )


def _has_more_rows(data: bytes, offset: int, most: int) -> bool:
    """Whether over `most` lines after byte `offset` hold a digit and are not closing notes."""
    if data.count(b"\n", offset) < most:
        return False
    last = data[max(offset, len(data) - _HEAD_BYTES) :].rstrip().split(b"\n")[-TITLE_ROWS:]
    notes = sum(bool(re.match(rb"\W*[A-Za-z\x80-\xff][^\d#]*\d", line)) for line in last)
    return any(islice(_ROW_OF_DATA.finditer(data, offset - 1), most + notes, None))


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows, and the number of the line on which each ends."""
    reader = csv.reader((f"{x}\n" for x in lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            ends.append(reader.line_num)
    except csv.Error:  # An endless cell: the parser of the body names its row.
        pass
    return rows, ends


def _tidy(table: Sheet) -> Sheet:
    """Drop empty rows, comments and repeats of the header, and refuse rows that overflow it."""
    cells, width = table.cells, len(table.names)
    drop = cells.isna().all(axis=1).to_numpy(copy=True)
    if len(cells) and cells[0].dtype.kind == "O":
        codes, firsts = pd.factorize(cells[0])
        start = table.names[0][:1]
        suspect = [isinstance(x, str) and x[:1] in ("#", "", start) for x in firsts]
        suspects = cells[np.array([*suspect, False])[codes]]
        for row, values in zip(suspects.index, suspects.to_numpy(object), strict=True):
            first = cell_text(values[0])
            repeat = first.startswith(table.names[0]) and table.names == [
                split_unit(cell_text(cell))[0] for cell in values[:width]
            ]
            if repeat or re.match(r"#\s+\D", first):
                drop[row - cells.index[0]] = True
    if drop.any():
        cells = cells[~drop]
    if cells.empty:
        raise table.error("no rows of data below the header")
    overflow = cells.iloc[:, width:].notna().any(axis=1)
    if overflow.any():
        cause = f"more cells than the header's {width}: is a comma in a value not quoted?"
        raise table.error(cause, overflow.idxmax())
    return replace(table, cells=cells.iloc[:, :width])
