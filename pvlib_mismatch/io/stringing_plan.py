"""A stringing plan: a table with a row for each wired module."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..plant import Labelled, Plant, cable_order, positions
from ..shade import Table
from .names import Names
from .tabular.read import read_table
from .tabular.sheet import Sheet, key

MAX_BYTES = 500_000_000
_SPELLINGS = {
    **{part: {part, f"{part}name", f"{part}id"} for part in ("inverter", "mppt", "string")},
    "position": {"position", "order"},
    "table": {"table"},
    "table_name": {"tablename"},
    "tier": {"tier"},
    "column": {"column"},
}
_TOTALS = "total", "totals", "sum"
_LEVELS = "inverter", "mppt", "string"
_TEXT = set[str]().union(*(_SPELLINGS[role] for role in (*_LEVELS, "table", "table_name")))


def read_plan(path: str | os.PathLike[str], tables: Sequence[Table]) -> dict[str, Any]:
    """Return the keywords of `Plant` that wire `tables` as the file says.

    The columns are ``string``, ``table`` or ``table_name``, ``tier`` and ``column``, and optionally
    ``position``, ``mppt`` and ``inverter``. Each string lists its modules in cable order. A
    string's label need only be unique on its MPPT, and an MPPT's on its inverter.
    """

    def is_header(names: list[str]) -> bool:
        has = {role for role, words in _SPELLINGS.items() if words & set(map(key, names))}
        return has >= {"string", "tier", "column"} and bool(has & {"table", "table_name"})

    sheet = read_table(
        path,
        is_header,
        expected="string, table, tier and column",
        max_bytes=MAX_BYTES,
        is_text=lambda name: key(name) in _TEXT,
    )
    at = {
        role: c for role, words in _SPELLINGS.items() if (c := sheet.find(words, role)) is not None
    }
    if "inverter" in at and "mppt" not in at:
        raise sheet.error("a plan that gives inverters needs a column mppt too")
    counts = [at[role] for role in ("table", "position", "tier", "column") if role in at]
    sheet = sheet.without_footer(counts, str.isdecimal, [at["tier"], at["column"]])
    rows = _places(sheet, at, tables)
    levels = [level for level in _LEVELS if level in at]
    for level in levels:
        rows[level] = sheet.texts(at[level])
        if (empty := rows[level] == "").any():
            cause = f"{level} is empty: delete the row to leave its module out"
            raise sheet.error(cause, empty.idxmax())
    if "position" in at:
        rows["position"] = _counts(sheet, at["position"])
        _check_positions(sheet, rows, levels)
    sheet.report_unused()
    return _wiring(rows, levels)


def _counts(sheet: Sheet, column: int) -> pd.Series:
    """Return a column of whole numbers from 0, and refuse any other cell."""
    values = sheet.numbers(column)
    if (bad := ~values.between(0, 1e9) | (values % 1 != 0)).any():
        row = bad.idxmax()
        cell = sheet.texts(column)[row][:40]
        raise sheet.error(f"{sheet.names[column]} is {cell!r}, not a whole number from 0", row)
    return values.astype(int)


def _table_numbers(sheet: Sheet, at: dict[str, int], tables: Sequence[Table]) -> pd.Series:
    """Return the position in `tables` of each row's table, given by number, name or both."""
    names = Names("table", {table.name: k for k, table in enumerate(tables) if table.name})
    uses = Counter(table.name for table in tables)

    def number(label: str, name: str) -> int:
        if names.get(label) is None:
            label = label.removesuffix(".0")
        if not label.isdecimal():
            if not (label or name):
                raise ValueError("table is empty")
            k = names.find(label or name)
            if uses[tables[k].name] > 1:
                raise ValueError(f"{label or name!r} names several tables: give a number")
        elif not name and names.get(label) not in (None, int(label)) and "table_name" not in at:
            raise ValueError(
                f"table {label} could be a number or a name: head names table_name, and give "
                "numbers, which count from 0, beside them"
            )
        elif (k := int(label)) >= len(tables):
            raise ValueError(f"there is no table {k}: they count from 0 to {len(tables) - 1}")
        if name and key(name) != key(tables[k].name or ""):
            raise ValueError(f"table {label} is not named {name!r}: has the layout changed?")
        return k

    blank = pd.Series("", sheet.cells.index)
    texts = [sheet.texts(at[role]) if role in at else blank for role in ("table", "table_name")]
    pairs, found = list(zip(*texts, strict=True)), {}
    for row, pair in zip(blank.index, pairs, strict=True):
        if pair not in found:
            try:
                found[pair] = number(*pair)
            except ValueError as error:
                raise sheet.error(str(error), row) from None
    return pd.Series([found[pair] for pair in pairs], blank.index)


def _places(sheet: Sheet, at: dict[str, int], tables: Sequence[Table]) -> pd.DataFrame:
    """Return each row's table, tier and column. Refuse a place that is absent or used twice."""
    rows = _table_numbers(sheet, at, tables).to_frame("table")
    sizes = np.array([(table.modules_high, table.modules_wide) for table in tables])
    for part, size in zip(("tier", "column"), sizes[rows["table"]].T, strict=True):
        rows[part] = _counts(sheet, at[part])
        if (beyond := rows[part] >= size).any():
            row, last = beyond.idxmax(), size[beyond.argmax()] - 1
            cause = f"table {rows['table'][row]} has no {part} {rows[part][row]}"
            raise sheet.error(f"{cause}: they count from 0 to {last}", row)
    if (again := rows.duplicated()).any():
        row = again.idxmax()
        first = (rows == rows.loc[row]).all(axis=1).idxmax()
        raise sheet.error(f"this module is already wired in row {first}", row)
    return rows


def _check_positions(sheet: Sheet, rows: pd.DataFrame, levels: list[str]) -> None:
    """Refuse a position that comes twice in a string, and a string that spans two MPPTs."""
    if (again := rows.duplicated([*levels, "position"])).any():
        row = again.idxmax()
        string, position = rows.loc[row, ["string", "position"]]
        raise sheet.error(f"string {string!r} has position {position} twice", row)
    # Namesakes on different MPPTs share positions. If they share none, they are one string.
    shared = rows.duplicated(["string", "position"]).groupby(rows["string"]).transform("any")
    parts = rows[~shared].drop_duplicates(levels)
    if (split := parts.duplicated("string")).any():
        row = split.idxmax()
        raise sheet.error(f"string {rows['string'][row]!r} lies on two MPPTs or inverters", row)


def _wiring(rows: pd.DataFrame, levels: list[str]) -> dict[str, Any]:
    """Group the modules into strings, those into MPPTs and those into inverters.

    `levels` names the label columns that the file has, outermost first.
    """
    members: dict[tuple[str, ...], list[Any]] = {
        path: [] for path in rows[levels].drop_duplicates().itertuples(index=False, name=None)
    }
    if "position" in rows:
        rows = rows.sort_values("position", kind="stable")
    for *path, table, tier, column in rows[[*levels, "table", "tier", "column"]].to_numpy(object):
        members[tuple(path)].append((table, tier, column))
    found = {}
    for keyword in ("strings", "strings_per_mppt", "mppts_per_inverter")[: len(levels)]:
        paths = list(members)
        if all(path[-1].isdecimal() for path in paths) and len({p[-1] for p in paths}) == len(
            paths
        ):
            paths.sort(key=lambda path: int(path[-1]))  # so that sorting the file renumbers nothing
        found[keyword] = Labelled((members[path] for path in paths), (path[-1] for path in paths))
        members = defaultdict(list)
        for k, path in enumerate(paths):
            members[path[:-1]].append(k)
    return found


def plan_table(plant: Plant) -> pd.DataFrame:
    """Return a plant's wiring as a table that `read_plan` reads back.

    The rows are sorted by inverter, MPPT and string, and also give each module's centre [m].
    """
    strings, wiring = plant.hardware.wiring.strings, plant.wiring.reset_index()
    places, labels = strings.members[cable_order(strings, plant.strings)], pd.DataFrame()
    for level in _LEVELS:
        names = wiring.get(f"{level}_name", wiring[level]).astype(str)
        labels[level] = names
        # A label that is not unique, or that a table would not keep, gives way to a number.
        kept = names.str.fullmatch(r"(?![#'\s]|=\").*\S").all()
        kept = kept and not names.str.casefold().isin(_TOTALS).any()
        if not kept or len(labels.drop_duplicates()) < wiring[level].nunique():
            labels[level] = wiring[level].astype(str)
    plan = labels.iloc[strings.owner].reset_index(drop=True)
    plan["position"] = np.arange(len(plan)) - strings.starts[strings.owner] + 1
    plan["table"] = places[:, 0]
    plan["table_name"] = np.array([t.name or "" for t in plant.scene.tables], object)[places[:, 0]]
    plan[["tier", "column"]] = places[:, 1:]
    plan[["east_m", "north_m", "up_m"]] = positions(plant.scene, places).round(3) + 0.0
    order = np.lexsort([wiring[level].to_numpy()[strings.owner] for level in _LEVELS[::-1]])
    return plan.iloc[order].reset_index(drop=True)
