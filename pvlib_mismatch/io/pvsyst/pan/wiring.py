"""A module's wiring, inferred from the cell counts and the layout's name in a PAN file.

The file has no drawing. The functions here return arguments of `Module`, or `diode` and `branch`
for `Module.from_cells`. Most also return a sentence on what they assumed, or "" if nothing.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .... import _checks
from ....module import cells, databases

_STRIP = (0.12, 0.23)  # [m] a shingle is as wide as the wafer that it was cut from
_KNOWN = re.compile("length|width|twin|half|third|quarter|shingl")

_ModuleArguments = dict[str, Any]


class StatedCells(NamedTuple):
    """What a PAN file says about the cells and the module's size [m]."""

    cells: int  # in series
    parallel: int  # NCelP
    diodes: int | None
    layout: str  # SubModuleLayout
    length: float | None
    width: float | None

    def layout_has(self, *words: str) -> bool:
        return any(word in self.layout.lower() for word in words)


def thin_film_wiring(
    stated: StatedCells, name: str, overrides: Mapping[str, Any]
) -> _ModuleArguments:
    """Return the wiring of a thin film. Blocks of cells in parallel are modelled as one."""
    area = stated.length * stated.width if stated.length and stated.width else None
    usual = databases.stripe_columns(stated.cells, name, area)
    columns = _checks.count("columns", overrides.get("columns", usual))
    diodes = 1 if stated.diodes is None else stated.diodes
    return {"columns": columns, "bypass_diodes": databases.diode_groups(columns, diodes)}


def crystalline_wiring(
    stated: StatedCells, overrides: Mapping[str, Any]
) -> tuple[_ModuleArguments, str]:
    """Return the wiring of a crystalline module, and what had to be assumed about it."""
    # These overrides describe groups of columns, whatever the file says.
    by_columns = "half_cut" in overrides or np.ndim(overrides.get("bypass_diodes", 0)) > 0
    if _is_shingled(stated):
        if not by_columns and "columns" not in overrides:
            return _shingled(stated, overrides)
        return _in_columns(stated, overrides, columns=1, branches=1)
    branches = _branches(stated)
    columns = _columns(stated, branches)
    if by_columns:
        return _in_columns(stated, overrides, columns, min(branches, 2))
    if stated.layout_has("width") and "columns" not in overrides:
        return _in_rows(stated, overrides, columns, branches)
    return _in_columns(stated, overrides, columns, branches)


def _fits_strips(side: float | None, strings: int) -> bool:
    """Whether a side of the module [m] is as long as `strings` shingles side by side."""
    return side is not None and _STRIP[0] <= side / strings <= _STRIP[1]


def _is_shingled(stated: StatedCells) -> bool:
    """Whether the cells are shingles. Four strings in parallel may also be quarter cells."""
    if stated.layout_has("shingl") or stated.parallel > 4:
        return True
    cut = stated.layout_has("twin", "half", "quarter")
    return stated.parallel == 4 and not cut and _fits_strips(stated.width, 4)


def _branches(stated: StatedCells) -> int:
    """Return how many strings in parallel lie end to end in each diode's group.

    In PVsyst's layout "in length" each string spans the whole module, so there is one.
    """
    if stated.layout_has("twin", "half", "third", "quarter"):
        return max(stated.parallel, 2)
    return 1 if stated.layout_has("length") else stated.parallel


def _columns(stated: StatedCells, branches: int) -> int:
    """Return the number of columns of cells across the module's width.

    Twin strings of third or quarter cells have more cells in series than whole wafers would.
    """
    cut = 3 if stated.layout_has("third") else 4 if stated.layout_has("quarter") else branches
    if cut == branches:
        return databases.wafer_columns(stated.cells, stated.length, stated.width)
    named = [int(digit) for digit in re.findall("[56]", stated.layout)]
    wafers = max(round(stated.cells * branches / cut), 1)
    options = *named, databases.wafer_columns(wafers, stated.length, stated.width)
    fallback = databases.wafer_columns(stated.cells, stated.length, stated.width)
    return next((n for n in options if stated.cells % n == 0), fallback)


def _diodes(stated: StatedCells, overrides: Mapping[str, Any], usual: int) -> int:
    listed = usual if stated.diodes is None else stated.diodes
    return _checks.count("bypass_diodes", overrides.get("bypass_diodes", listed), at_least=0)


def _widths(lines: int, diodes: int) -> tuple[int, ...]:
    """Share `lines` columns or rows of cells among the diodes, and return each diode's count."""
    groups = databases.diode_groups(lines, max(diodes, 1))
    return groups if isinstance(groups, tuple) else (lines // groups,) * groups


def _by_cell(grids: cells.Grids, diodes: int) -> _ModuleArguments:
    return grids._asdict() | ({} if diodes else {"bypass_diodes": 0})


def _in_columns(
    stated: StatedCells, overrides: Mapping[str, Any], columns: int, branches: int
) -> tuple[_ModuleArguments, str]:
    """Return the usual wiring, in which each diode guards whole columns of cells."""
    columns = _checks.count("columns", overrides.get("columns", columns))
    diodes = databases.usual_diodes(columns) if stated.diodes is None else stated.diodes
    # A string returns to the junction box after two columns, so more diodes stand in parallel.
    pairs = (columns + 1) // 2
    if 1 < pairs < diodes and diodes % pairs == 0 and "bypass_diodes" not in overrides:
        wiring, assumed = _in_columns(stated._replace(diodes=pairs), overrides, columns, branches)
        doubled = f"NDiode={diodes} is taken as {diodes // pairs} diodes on each of {pairs} groups"
        return wiring, f"{doubled}, and {assumed}" if assumed else doubled
    if branches > 2 and stated.cells % columns == 0:  # else Module names the fault
        diodes = _diodes(stated, overrides, diodes)
        widths, rows = _widths(columns, diodes), stated.cells // columns * branches
        return _by_cell(cells.in_columns((rows, columns), widths, branches), diodes), (
            f"NCelP={branches} is taken as {rows} by {columns} cut cells, in groups of {widths} "
            f"columns that each have {branches} strings in parallel, end to end"
        )
    groups, assumed = databases.diode_groups(columns, diodes), ""
    if diodes > columns:
        assumed = f"NDiode={diodes} is modelled as one diode for each of {columns} columns"
    elif stated.parallel > 2:
        assumed = f"NCelP={stated.parallel} strings side by side are modelled as one"
    elif stated.layout and not _KNOWN.search(stated.layout.lower()):
        kind = "half-cut" if branches == 2 else "full"
        assumed = f"SubModuleLayout={stated.layout[:40]} names no wiring: {kind} cells are assumed"
    elif stated.layout_has("third", "quarter") and isinstance(groups, tuple):
        assumed = f"the diodes are taken to guard {groups} columns, in that order"
    return {"columns": columns, "bypass_diodes": groups, "half_cut": branches == 2}, assumed


def _in_rows(
    stated: StatedCells, overrides: Mapping[str, Any], columns: int, branches: int
) -> tuple[_ModuleArguments, str]:
    """Return the wiring of PVsyst's layout "in width", in which each diode guards whole rows."""
    rows = stated.cells // columns
    diodes = _diodes(stated, overrides, databases.usual_diodes(rows))
    widths = _widths(rows, diodes)
    grids = cells.in_columns((columns * branches, rows), widths, branches).transposed()
    return _by_cell(grids, diodes), (
        f"diode groups across the width are taken to hold {widths} rows of "
        f"{columns * branches} cells"
    )


def _shingled(stated: StatedCells, overrides: Mapping[str, Any]) -> tuple[_ModuleArguments, str]:
    strings, diodes = stated.parallel, _diodes(stated, overrides, 2)
    grids = cells.shingled(stated.cells, strings, diodes)
    across = _fits_strips(stated.length, strings) and not _fits_strips(stated.width, strings)
    return _by_cell(grids.transposed() if across else grids, diodes), (
        f"shingled wiring is assumed: {strings} strings of {stated.cells} strips in parallel "
        f"{'across the width' if across else 'along the length'}, with {diodes} bypass diodes "
        "that each span all strings"
    )
