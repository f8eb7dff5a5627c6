"""The cross-section that stands for a plant read from a layout file."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from pvlib.tools import cosd, sind
from scipy.spatial import KDTree

from ..light import Rows
from ..light.inputs import axis
from ..light.rows import layout_of
from ..shade import Scene, Table
from ..shade.scene import geometry_of
from ..shade.terrain import crossings
from ..shade.views.survey import cross_section

_NEIGHBOURS = 48


def _kind(table: Table) -> tuple[Any, ...]:
    frame = axis(table.mount)
    angles = np.round([*frame.limits, frame.azimuth % 360])
    return *angles, table.modules_high, table.orientation


def _pitches(scene: Scene, chosen: np.ndarray, azimuth: float) -> np.ndarray:
    """The distance to the nearest row beside each of the `chosen` tables that has one."""
    frames = geometry_of(scene).frames
    plan, half = frames.center[chosen, :2], frames.size[chosen] / 2
    near = KDTree(plan).query(plan, range(1, min(_NEIGHBOURS, len(plan)) + 1))[1]
    east, north = np.moveaxis(plan[near] - plan[:, None], -1, 0)
    sin, cos = sind(azimuth), cosd(azimuth)
    along, across = np.abs(east * sin + north * cos), np.abs(east * cos - north * sin)
    beside = (along < np.maximum(half[:, :1], half[near, 0]) + 1.0) & (across > half[:, 1:])
    return np.asarray(np.where(beside, across, np.inf).min(axis=1)[beside.any(axis=1)])


def _heights(scene: Scene) -> np.ndarray:
    """Of each table's centre above the ground, or above the roof that it stands on."""
    geometry = geometry_of(scene)
    (x, y, z), around = geometry.frames.center.T, geometry.surroundings
    under = np.full(len(z), around.level)
    if len(surfaces := np.concatenate([around.obstacles, around.ground])):
        table, _, level = crossings(surfaces, x, y)
        np.maximum.at(under, table[level < z[table]], level[level < z[table]])
    return np.asarray(z - under)


def representative(scene: Scene, structure: dict[str, Any]) -> tuple[Any, Rows | None]:
    """The commonest kind of table's mount, and level rows of its median pitch and height.

    There are no rows if no such table has a neighbour ahead or behind.
    """
    kinds = [_kind(table) for table in scene.tables]
    commonest = Counter(kinds).most_common(1)[0][0]
    chosen = [k for k, kind in enumerate(kinds) if kind == commonest]
    table = scene.tables[chosen[0]]
    pitch = _pitches(scene, np.array(chosen), axis(table.mount).azimuth)
    if not len(pitch):
        return table.mount, None
    pitch, height = np.median(pitch), np.median(_heights(scene)[chosen])
    try:
        rows = replace(cross_section(table, structure), pitch=float(pitch), height=float(height))
        layout_of(rows, axis(table.mount))
    except ValueError:  # tables that fit their slope may not fit level ground
        return table.mount, None
    return table.mount, rows
