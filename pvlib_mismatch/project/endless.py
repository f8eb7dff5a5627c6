"""Endless rows as blocks of a plant, so that both kinds of project share one calculation."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from pvlib.tools import cosd, sind, tand

from ..light import axis
from ..module import module_size
from ..plant import Plant
from ..plant.cross_slope import fall_across
from ..plant.grid import grid_tables
from ..plant.plant import CROSS_SECTION_ONLY, STRUCTURE
from ..shade import Scene

if TYPE_CHECKING:
    from .inputs import Inputs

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


def blocks(inputs: "Inputs") -> list[tuple[Plant, float]]:
    """A block of full inverters and one of any part-filled inverter, each with its weight.

    A block holds the fewest inverters that cover all tiers equally. That can be more than the
    project has, so a weight need not be whole.
    """
    if inputs.rows is None:
        raise ValueError("a study needs rows or a plant")
    tiers, length = inputs.rows.modules_high, inputs.modules_per_string
    columns = length if inputs.pattern == "along" else length // math.gcd(length, tiers)
    cycle = columns * tiers // length  # strings that fill those columns, after which all repeats
    full = inputs.strings_per_mppt * inputs.mppts_per_inverter
    whole, rest = divmod(inputs.strings, full)
    found = []
    for strings, count in ((full, whole), (rest, 1)):
        if strings and count:
            inverters = cycle // math.gcd(cycle, strings)
            found.append((_block(inputs, columns, inverters, strings), count / inverters))
    return found


def _plane(east: float, north: float, x: Any, y: Any) -> Any:
    return east * x + north * y


def _places(pattern: str, tiers: int, wide: int, length: int) -> np.ndarray:
    """The (tier, column) of a table's modules by string, in the order that MPPTs take them."""
    places: np.ndarray = np.moveaxis(np.indices((tiers, wide)), 0, -1)
    if pattern == "along":
        places = places.reshape(tiers, -1, length, 2)
    return places.swapaxes(0, 1).reshape(-1, length, 2)


def _block(inputs: "Inputs", columns: int, inverters: int, per_inverter: int) -> Plant:
    """Equal inverters of `per_inverter` strings, on tables a multiple of `columns` wide."""
    rows, strings = inputs.rows, inverters * per_inverter
    assert rows is not None
    wide = columns * math.ceil(_LEAST_WIDE / columns)
    on_table = _places(inputs.pattern, rows.modules_high, wide, inputs.modules_per_string).tolist()
    per_table = len(on_table)
    spare = math.ceil(
        _OVERHANG * rows.pitch / (wide * module_size(rows.module, rows.orientation)[0])
    )
    per_row = math.ceil(strings / per_table) + 2 * spare

    # The ground falls along a tilted axis, and across the rows by their slope.
    line = axis(inputs.mount)
    along = np.array([sind(line.azimuth), cosd(line.azimuth)])
    ahead = np.array([along[1], -along[0]])
    rise = -tand(line.tilt) * along - fall_across(rows.slope, line.tilt) * ahead
    ground = partial(_plane, rise[0], rise[1]) if rise.any() else None
    layout = rows.n_rows, per_row, wide, rows.side_gap, (0, 0), ground
    tables = grid_tables(rows, inputs.mount, *layout)

    first = rows.n_rows // 2 * per_row + spare
    places = [
        [(first + k // per_table, tier, column) for tier, column in on_table[k % per_table]]
        for k in range(strings)
    ]
    mppts = [
        list(range(start + k, start + min(k + inputs.strings_per_mppt, per_inverter)))
        for start in range(0, strings, per_inverter)
        for k in range(0, per_inverter, inputs.strings_per_mppt)
    ]
    return Plant(
        Scene(tables, terrain=ground),
        inputs.module_parameters,
        strings=places,
        strings_per_mppt=mppts,
        mppts_per_inverter=len(mppts) // inverters,
        inverter_parameters=inputs.inverter_parameters,
        voltage_window=inputs.voltage_window,
        temperature_model_parameters=inputs.temperature_model_parameters,
        wiring_loss=inputs.wiring_loss,
        diffuse_iam=inputs.diffuse_iam,
        structure={
            name: getattr(rows, name) for name in STRUCTURE if name not in CROSS_SECTION_ONLY
        },
    )
