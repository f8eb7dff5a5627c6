"""The slope from row to row that a layout's trackers backtrack for."""

from collections.abc import Sequence

import numpy as np
from pvlib.tools import cosd, sind, tand

from ..light import axis
from ..shade import Table, Terrain, table_frames

_MOST_SAMPLES = 300  # tables


def cross_axis_tilts(tables: Sequence[Table]) -> np.ndarray:
    """pvlib's ``cross_axis_tilt`` for each table, to a tenth of a degree.

    It is that of the mean fall from a table to the next one beside it, over the whole layout, so
    that tables which point one way share a mount. It is 0 if no table has a neighbour.
    """
    frames, _ = table_frames(tables, np.zeros(3))
    centers, half = frames.center, frames.size / 2
    azimuth, tilt = np.array([axis(table.mount)[1:] for table in tables]).T
    along, ahead = np.column_stack([sind(azimuth), cosd(azimuth)]), frames.across[:, :2]
    by_place = np.lexsort(centers.T)  # so that the order of the tables does not matter
    falls = []
    for k in by_place[np.unique(np.linspace(0, len(tables) - 1, _MOST_SAMPLES).astype(int))]:
        offset = centers - centers[k]
        u, v = offset[:, :2] @ along[k], offset[:, :2] @ ahead[k]
        rise = offset[:, 2] - u * frames.axis[k, 2] / frames.up[k, 2]
        abreast = np.abs(u) < 0.9 * (half[:, 0] + half[k, 0])
        for side in (1, -1):
            if len(beside := np.flatnonzero(abreast & (side * v > half[k, 1]))):
                nearest = beside[np.abs(v[beside]).argmin()]
                falls.append(-rise[nearest] / v[nearest] * ahead[k])
    if not falls:
        return np.zeros(len(tables))
    # pvlib measures the angle about the tilted axis.
    return np.degrees(np.arctan(ahead @ np.mean(falls, axis=0) * cosd(tilt))).round(1) + 0.0


def slope_under(tables: Sequence[Table], terrain: Terrain) -> float:
    """The same angle for one row, from the ground under its two edges [degrees]."""
    frames, _ = table_frames(tables, np.zeros(3))
    middle, half = frames.center[:, :2], frames.across[:, :2] * frames.size[:, 1:] / 2
    fall = terrain.elevation(*(middle - half).T) - terrain.elevation(*(middle + half).T)
    about_axis = np.mean(fall / frames.size[:, 1]) * cosd(axis(tables[0].mount).tilt)
    return round(float(np.degrees(np.arctan(about_axis))), 1) + 0.0


def fall_across(cross_axis_tilt: float, axis_tilt: float) -> float:
    """The fall of the ground per horizontal metre across the rows [m]."""
    return float(tand(cross_axis_tilt) / cosd(axis_tilt))
