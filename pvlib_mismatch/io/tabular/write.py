"""Writing CSV files that a spreadsheet opens safely."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import pandas as pd

from ..._files import write_whole

_AT_ONCE = 200_000  # numbers


def _as_text(cell: Any) -> Any:
    """Put ``'`` before text that a spreadsheet would otherwise run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> Path:
    """Write a UTF-8 CSV file, whole or not at all. No text in it can become a formula."""
    safe = frame.copy()
    for c, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(c, frame.iloc[:, c].astype(object).map(_as_text))
    safe = safe.rename(index=_as_text, columns=_as_text)
    safe.index.names = [_as_text(name) for name in frame.index.names]
    safe.columns.names = [_as_text(name) for name in frame.columns.names]
    text = safe.to_csv(index=index, lineterminator="\r\n")
    # Without the mark, Excel takes UTF-8 for the local code page.
    return write_whole(path, text if text.isascii() else "\ufeff" + text)


def append_series(frame: pd.DataFrame, path: Path) -> None:
    """Append a chunk of time steps to a CSV file, with nine significant digits.

    A new file gets a header. The caller should write to a temporary name, and rename the file when
    it is complete.
    """
    with path.open("a", encoding="utf-8", newline="") as file:
        if not file.tell():
            header = io.StringIO()
            csv.writer(header).writerow(map(_as_text, ["time", *frame.columns]))
            file.write("\ufeff" * (not header.getvalue().isascii()) + header.getvalue())
        # One format for a whole row is five times as fast as pandas' writer.
        line = "%s" + ",%.9g" * frame.shape[1] + "\r\n"
        size = max(_AT_ONCE // frame.shape[1], 1)
        for first in range(0, len(frame), size):
            part = frame.iloc[first : first + size]
            times = pd.DatetimeIndex(part.index).to_pydatetime()
            rows = zip(times, (part.to_numpy(float) + 0.0).tolist(), strict=True)
            text = "".join(line % (time.isoformat(), *values) for time, values in rows)
            file.write(text.replace("nan", ""))
