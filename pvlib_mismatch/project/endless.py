"""Endless rows as a plant whose inverters carry weights.

Only a few inverters are wired, in the middle of the middle row. They are the fewest that cover all
tiers equally, which can be more than the project has, so a weight need not be whole.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pvlib.tools import cosd, sind, tand

from ..light import Rows, axis, changed_fields
from ..module import module_size
from ..plant import CROSS_SECTION_ONLY, STRUCTURE, Overrides, Plant, fall_across, grid_tables
from ..shade import Scene

ROWS = 101  # the most that `Rows` takes; the backs of five see up to 2 % too much light
_OVERHANG = 30  # pitches of unwired row beyond each end of the wired modules
_LEAST_WIDE = 20  # modules; among narrower tables the next row is not a near neighbour

_WIRED = {
    "along": "Each string runs along one tier, and MPPTs take the tiers in turn.",
    "across": "Each string takes all the tiers of neighbouring columns.",
}


def assumption(pattern: str) -> str:
    """How endless rows are simulated, for the report."""
    return (
        "Endless rows: the 3D calculation runs on whole inverters in the middle row of the "
        f"cross-section, which goes on for {_OVERHANG} pitches at each end, and is scaled to all "
        f"strings. {_WIRED[pattern]} Every tier counts equally. The first row and the rows' ends "
        "get no credit for their lesser shade."
    )


def endless_plant(
    rows: Rows,
    mount: Any,
    module_parameters: Any,
    *,
    pattern: str,
    modules_per_string: int,
    strings: int,
    strings_per_mppt: int,
    mppts_per_inverter: int,
    **options: Any,
) -> Plant:
    """The plant that stands for this many `strings` on endless `rows`.

    The `options` are further arguments of `Plant`.
    """
    tiers, length = rows.modules_high, modules_per_string
    columns = length if pattern == "along" else length // math.gcd(length, tiers)
    cycle = columns * tiers // length  # strings that fill those columns, after which all repeats
    wide = columns * math.ceil(_LEAST_WIDE / columns)
    on_table = _places(pattern, tiers, wide, length).tolist()

    # Each string has a slot, counted along the wired tables. The full inverters come first, and
    # those like the part-filled one start on a new table.
    slots: list[int] = []
    mppts: list[list[int]] = []
    inverters: list[list[int]] = []
    weights: list[float] = []
    ends: list[int] = []  # the number of wired tables up to the end of each size of inverter
    full = strings_per_mppt * mppts_per_inverter
    for size, count in ((full, strings // full), (strings % full, 1)):
        if not (size and count):
            continue
        simulated = cycle // math.gcd(cycle, size)  # the fewest that cover all tiers equally
        first_slot = len(on_table) * math.ceil(len(slots) / len(on_table))
        for start in range(len(slots), len(slots) + simulated * size, size):
            own = list(range(start, start + size))
            groups = [own[k : k + strings_per_mppt] for k in range(0, size, strings_per_mppt)]
            inverters.append(list(range(len(mppts), len(mppts) + len(groups))))
            mppts += groups
        slots += range(first_slot, first_slot + simulated * size)
        weights += [count / simulated] * simulated
        ends.append(slots[-1] // len(on_table) + 1)

    table_length = wide * module_size(rows.module, rows.orientation)[0]
    spare = math.ceil(_OVERHANG * rows.pitch / table_length)
    per_row = ends[-1] + 2 * spare
    ground = _ground(rows, mount)
    tables = grid_tables(rows, mount, rows.n_rows, per_row, wide, rows.side_gap, (0, 0), ground)
    first_table = rows.n_rows // 2 * per_row + spare
    places = [
        [(first_table + table, tier, column) for tier, column in on_table[k]]
        for table, k in (divmod(slot, len(on_table)) for slot in slots)
    ]
    changed = changed_fields(rows)
    return Plant(
        Scene(tables, terrain=ground),
        module_parameters,
        strings=places,
        strings_per_mppt=mppts,
        mppts_per_inverter=inverters,
        structure={
            n: changed[n] for n in STRUCTURE if n in changed and n not in CROSS_SECTION_ONLY
        },
        # A part-filled inverter must not leave the full ones fewer rays than they have alone.
        _overrides=Overrides(inverter_weights=weights, ray_budget=ends[-1] / ends[0]),
        **options,
    )


def _ground(rows: Rows, mount: Any) -> Callable[[Any, Any], Any] | None:
    """The plane that falls along a tilted axis and across the rows by their slope, unless level."""
    line = axis(mount)
    along = np.array([sind(line.azimuth), cosd(line.azimuth)])
    ahead = np.array([along[1], -along[0]])
    rise = -tand(line.tilt) * along - fall_across(rows.slope, line.tilt) * ahead
    return partial(_plane, rise[0], rise[1]) if rise.any() else None


def _plane(east: float, north: float, x: Any, y: Any) -> Any:
    return east * x + north * y


def _places(pattern: str, tiers: int, wide: int, length: int) -> np.ndarray:
    """The (tier, column) of a table's modules by string, in the order that MPPTs take them."""
    places: np.ndarray = np.moveaxis(np.indices((tiers, wide)), 0, -1)
    if pattern == "along":
        places = places.reshape(tiers, -1, length, 2)
    return places.swapaxes(0, 1).reshape(-1, length, 2)
