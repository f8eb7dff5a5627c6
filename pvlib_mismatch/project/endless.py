"""Endless rows as blocks of a plant, so that both kinds of project share one calculation."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from pvlib.tools import cosd, sind, tand

from ..light.inputs import axis
from ..module.module import module_size
from ..plant import Plant
from ..plant.grid import grid_tables
from ..plant.plant import STRUCTURE
from ..shade import Scene

if TYPE_CHECKING:
    from .inputs import Inputs

_OVERHANG = 30  # pitches of unwired row beyond each end of the wired modules
_LEAST_WIDE = 20  # modules; among narrower tables the next row is not a near neighbour

ASSUMPTION = (
    "Endless rows: the 3D calculation runs on whole inverters in the middle row of the "
    f"cross-section, which goes on for {_OVERHANG} pitches at each end, and is scaled to all "
    "strings. Each string runs along one tier, and MPPTs take the tiers in turn. The first row and "
    "the rows' ends get no credit for their lesser shade."
)


def blocks(inputs: "Inputs") -> list[tuple[Plant, int]]:
    """The repeating block and any remainder, each with the number of times that it counts."""
    if inputs.rows is None:
        raise ValueError("a study needs rows or a plant")
    per_inverter = inputs.strings_per_mppt * inputs.mppts_per_inverter
    size = math.lcm(per_inverter, inputs.rows.modules_high)
    whole, rest = divmod(inputs.strings, size)
    return [(_block(inputs, n), count) for n, count in ((size, whole), (rest, 1)) if n and count]


def _plane(east: float, north: float, x: Any, y: Any) -> Any:
    return east * x + north * y


def _in_turn(count: int, size: int) -> list[list[int]]:
    return [list(range(k, min(k + size, count))) for k in range(0, count, size)]


def _block(inputs: "Inputs", strings: int) -> Plant:
    rows, length = inputs.rows, inputs.modules_per_string
    assert rows is not None
    abreast = math.ceil(_LEAST_WIDE / length)
    wide, per_table = abreast * length, abreast * rows.modules_high
    spare = math.ceil(
        _OVERHANG * rows.pitch / (wide * module_size(rows.module, rows.orientation)[0])
    )
    per_row = math.ceil(strings / per_table) + 2 * spare
    tables = grid_tables(
        rows, inputs.mount, rows.n_rows, per_row, wide, rows.side_gap, (0, 0), None
    )

    # The ground falls along a tilted axis, and across the rows by their slope.
    line = axis(inputs.mount)
    along = np.array([sind(line.azimuth), cosd(line.azimuth)])
    rise = -tand(line.tilt) * along - tand(rows.slope) * np.array([along[1], -along[0]])
    ground = partial(_plane, rise[0], rise[1]) if rise.any() else None
    if ground is not None:
        tables = [
            replace(t, center=(*t.center[:2], t.center[2] + ground(*t.center[:2]))) for t in tables
        ]

    first, places = rows.n_rows // 2 * per_row + spare, []
    for k in range(strings):
        table, slot = divmod(k, per_table)
        run, tier = divmod(slot, rows.modules_high)
        places.append([(first + table, tier, run * length + c) for c in range(length)])
    mppts = _in_turn(strings, inputs.strings_per_mppt)
    return Plant(
        Scene(tables, terrain=ground),
        inputs.module_parameters,
        strings=places,
        strings_per_mppt=mppts,
        mppts_per_inverter=_in_turn(len(mppts), inputs.mppts_per_inverter),
        inverter_parameters=inputs.inverter_parameters,
        voltage_window=inputs.voltage_window,
        temperature_model_parameters=inputs.temperature_model_parameters,
        wiring_loss=inputs.wiring_loss,
        structure={name: getattr(rows, name) for name in STRUCTURE},
    )
