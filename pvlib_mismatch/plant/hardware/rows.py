"""Tables in regular rows, and the slope across rows for which their trackers backtrack."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pvlib.tools import cosd, sind, tand

from ... import _checks
from ...light import CrossSection, Rows, build_section, inputs, place_rows, table_width
from ...module import module_size
from ...shade import Table, Terrain, table_frames

_MOST_TABLES = 200_000
_LEAST_CLEARANCE = 0.05  # [m] under a table that the ground would otherwise reach


def _elevation(terrain: Any, points: np.ndarray) -> np.ndarray:
    ground: Callable[..., Any] = getattr(terrain, "elevation", terrain)
    if not callable(ground):
        raise TypeError(f"terrain must be a Terrain or a function of x and y, not {terrain!r}")
    x, y = points.reshape(-1, 2).T
    found = np.asarray(ground(x, y), float)
    if found.shape not in ((), x.shape) or not np.isfinite(found).all():
        raise ValueError("terrain must give a finite elevation for each x and y under the plant")
    return np.broadcast_to(found, x.shape).reshape(points.shape[:-1])


def _reach(section: CrossSection, axis: inputs.Axis, slopes: np.ndarray) -> np.ndarray:
    """The least height of an axis over ground of each of these `slopes` across the rows [m]."""
    low, high = axis.limits
    nodes = np.linspace(slopes.min(), slopes.max(), 33)
    depths = [section.depth(low - node, high - node) / cosd(node) for node in nodes]
    return np.asarray(np.interp(slopes, nodes, depths) / cosd(axis.tilt))


def _check_ends(height: float, reach: float, length: float, tilt: float, fall: float) -> None:
    """Refuse an axis that is tilted so far against the ground that one end runs into it."""
    needed = reach + length / 2 * abs(sind(tilt - fall)) / cosd(fall)
    if needed > height + 1e-6:
        ground = "level ground" if abs(fall) < 0.05 else f"ground that falls {fall:.1f}° along it"
        raise ValueError(
            f"axis_tilt={tilt:g}° on {ground} puts one end of a {length:.1f} m table underground: "
            f"height must be at least {needed:.2f} m, not {height:g}. For axes that follow a "
            "hillside, give its terrain"
        )


def grid_tables(
    section: Rows,
    mount: Any,
    rows: int,
    tables_per_row: int,
    modules_wide: int,
    table_gap: float,
    origin: tuple[float, float],
    terrain: Any,
    tables_per_drive: int = 1,
) -> list[Table]:
    """Tables row by row, centred on `origin`; the first row is a fixed plant's front row."""
    rows, per_row = _checks.count("rows", rows), _checks.count("tables_per_row", tables_per_row)
    _checks.count("rows × tables_per_row", rows * per_row, at_most=_MOST_TABLES)
    wide = _checks.count("modules_wide", modules_wide)
    linked = _checks.count("tables_per_drive", tables_per_drive, at_most=per_row)
    gap = _checks.number("table_gap", table_gap, at_least=0)
    if np.shape(origin) != (2,) or not np.isfinite(origin).all():
        raise ValueError(f"origin must be (x, y) in metres, not {origin!r}")
    axis = inputs.axis(mount)
    length = (
        wide * (module_size(section.module, section.orientation)[0] + section.side_gap)
        - section.side_gap
    )
    along = np.array([sind(axis.azimuth), cosd(axis.azimuth)])
    ahead = np.array([along[1], -along[0]])
    row, column = np.indices((rows, per_row)).reshape(2, -1, 1)
    centers = origin + ((rows - 1) / 2 - row) * section.pitch * ahead
    centers = centers + (column - (per_row - 1) / 2) * (length + gap) * along

    # The ground under each table: along its length, and under its two edges and its axis.
    u, v = np.linspace(-0.5, 0.5, 17) * length, np.array([-0.5, 0, 0.5]) * table_width(section)
    offsets = u[:, None, None] * along + v[:, None] * ahead
    if terrain is None:
        ground = np.zeros((len(centers), len(u), len(v)))
    else:
        ground = _elevation(terrain, centers[:, None, None] + offsets)
    fall = np.degrees(np.arctan((ground[:, 0, 1] - ground[:, -1, 1]) / length))
    # A tilted axis already holds the ground's mean fall, so tables add only their own part.
    slope = fall - fall.mean() if axis.tilt else fall
    across = np.arctan((ground[:, len(u) // 2, 0] - ground[:, len(u) // 2, -1]) / np.ptp(v))
    try:
        place_rows(section, axis)
    except ValueError:  # tables too low for level ground may still fit their slope
        place_rows(replace(section, slope=float(np.degrees(across.mean())) + 0.0), axis)
    reach = _reach(build_section(section), axis, np.degrees(across))
    if axis.tilt:
        _check_ends(section.height, float(reach.min()), length, axis.tilt, float(fall.mean()))
    z = ground[:, len(u) // 2, 1] + section.height
    if terrain is not None:
        above = ground + (u * tand(slope + axis.tilt)[:, None])[..., None]
        above += (v * np.tan(across)[:, None])[:, None]
        z = np.maximum(z, above.max(axis=(1, 2)) + reach + _LEAST_CLEARANCE)

    build = {name: getattr(section, name) for name in ("axis_offset", "module_gap", "side_gap")}
    build["height"] = section.height if terrain is None else None
    shape = wide, section.modules_high, section.orientation
    numbers = (row * -(-per_row // linked) + column // linked).ravel()
    drives = [f"drive {number}" if linked > 1 else None for number in numbers]
    places = np.column_stack([centers, z]).tolist()
    return [
        Table(section.module, place, mount, *shape, slope=lean, drive=drive, **build)
        for place, lean, drive in zip(places, slope.tolist(), drives, strict=True)
    ]


_MOST_SAMPLES = 300  # tables


def cross_axis_tilts(tables: Sequence[Table]) -> np.ndarray:
    """pvlib's ``cross_axis_tilt`` for each table, to a tenth of a degree.

    It is that of the mean fall from a table to the next one beside it, over the whole layout, so
    that tables which point one way share a mount. It is 0 if no table has a neighbour.
    """
    frames, _ = table_frames(tables, np.zeros(3))
    centers, half = frames.center, frames.size / 2
    azimuth, tilt = np.array([inputs.axis(table.mount)[1:] for table in tables]).T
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
    """pvlib's ``cross_axis_tilt`` for one row, from the ground under its two edges [degrees]."""
    frames, _ = table_frames(tables, np.zeros(3))
    middle, half = frames.center[:, :2], frames.across[:, :2] * frames.size[:, 1:] / 2
    fall = terrain.elevation(*(middle - half).T) - terrain.elevation(*(middle + half).T)
    about_axis = np.mean(fall / frames.size[:, 1]) * cosd(inputs.axis(tables[0].mount).tilt)
    return round(float(np.degrees(np.arctan(about_axis))), 1) + 0.0


def fall_across(cross_axis_tilt: float, axis_tilt: float) -> float:
    """The fall of the ground per horizontal metre across the rows [m]."""
    return float(tand(cross_axis_tilt) / cosd(axis_tilt))
