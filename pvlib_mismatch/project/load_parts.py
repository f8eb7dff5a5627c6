"""The equipment and monthly values that a project names."""

import difflib
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pvlib import pvsystem

from ..io.tabular import key


@cache
def _database(name: str) -> pd.DataFrame:
    return pvsystem.retrieve_sam(name)


def cec_entry(database: str, name: str) -> dict[str, Any]:
    """An entry of pvlib's CEC tables, whose punctuation and case need not match."""
    table = _database(database)
    names = [name] if name in table else [n for n in table if key(n) == key(name)]
    if len(names) != 1:
        close = names or difflib.get_close_matches(name.replace(" ", "_"), list(table), 3)
        hint = f", did you mean {' or '.join(close)}?" if close else ""
        raise ValueError(f"{name!r} names no single entry of the CEC database{hint}")
    return {**table[names[0]].to_dict(), "Name": names[0]}


def by_month(value: Any, times: pd.DatetimeIndex) -> Any:
    """Twelve values as a Series on `times`; anything else as it is."""
    if not isinstance(value, list):
        return value
    return pd.Series(np.array(value, float)[times.month - 1], times)
