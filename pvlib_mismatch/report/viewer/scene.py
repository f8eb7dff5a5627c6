"""The parts of the viewer's scene that time does not change, as data for its script."""

import base64
import zlib
from typing import Any

import numpy as np

from ...plant import Groups, Plant
from ...shade import Geometry, Terrain, neighbouring_modules
from ..plant_map import within_reach

HUES = 10  # as many as viewer.js has
_MOST_MODULES = 6000  # that are drawn one by one
_MOST_GROUND = 40_000  # triangles
_NEIGHBOURS = 12


def packed(values: Any, dtype: str) -> str:
    """An array as text: little-endian, deflated, in base64."""
    return base64.b64encode(zlib.compress(np.asarray(values).astype(dtype).tobytes())).decode()


def still_parts(
    plant: Plant, geometry: Geometry, shown: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """The tables `shown` with their wiring and surroundings, and notes on what was simplified."""
    frames, levels, horizon = geometry.frames, plant.wiring, geometry.horizon
    string, table, tier, first, stop = _panels(geometry, plant.hardware.wiring.strings, shown).T
    pitch, size = frames.module_pitch[table], frames.module_size[table]
    low = np.column_stack([first, tier]) * pitch
    high = np.column_stack([stop - 1, tier]) * pitch + size
    along = np.stack([low[:, :1], high[:, :1]]) - frames.size[table, :1] / 2
    ends = frames.center[table] + along * frames.axis[table]
    ends += (low[:, 1:] - frames.size[table, 1:] / 2) * -frames.across[table]

    box = _box(geometry, shown)
    ground, notes = _ground(geometry, box)
    columns = frames.center, frames.axis, frames.up, frames.across, frames.offset, frames.size
    groups = {"string": levels.index, "mppt": levels["mppt"], "inverter": levels["inverter"]}
    return {
        "box": box.tolist(),
        "tables": packed(np.column_stack(columns)[shown], "<f4"),
        "tableNames": [str(geometry.names[k]) for k in shown],
        "panels": packed(
            np.column_stack([np.searchsorted(shown, table), string, low, high]), "<f4"
        ),
        "ground": packed(ground, "<f4"),
        "obstacles": packed(geometry.solids, "<f4"),
        "horizon": horizon and np.column_stack([horizon.azimuth, horizon.elevation]).tolist(),
        "modules": levels["modules"].tolist(),
        # Each level's name and hue, by string.
        "levels": {
            level: {
                "names": [str(each) for each in levels.get(f"{level}_name", group)],
                "hues": hues(group.to_numpy()[string[string >= 0]], ends[:, string >= 0])
                .take(group, mode="clip")
                .tolist(),
            }
            for level, group in groups.items()
        },
    }, notes


def _panels(geometry: Geometry, strings: Groups, shown: np.ndarray) -> np.ndarray:
    """Rows of (string or -1, table, tier, first column, stop column), each drawn as one piece."""
    places, counts = geometry.whole_tables
    table, tier, column = strings.members.T
    string = np.full(len(places), -1)
    string[counts[table] + tier * geometry.frames.modules[table, 0] + column] = strings.owner
    drawn = np.isin(places[:, 0], shown)
    places, string = places[drawn], string[drawn]
    breaks = np.flatnonzero(np.r_[True, np.diff(string) != 0] | (len(places) <= _MOST_MODULES))
    runs = neighbouring_modules(places, np.r_[breaks, len(places)])
    runs[:, 0] = string[breaks[runs[:, 0]]]
    return runs


def hues(group: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A hue for each group of panels, unlike those of its neighbours.

    `group` numbers each panel's group, and `ends` has both ends of each panel, by (2, panel, 3).
    """
    from scipy.sparse import coo_array
    from scipy.spatial import KDTree

    points, owner, count = ends.reshape(-1, 3), np.tile(group, 2), group.max() + 1
    nearest = KDTree(points).query(points, min(_NEIGHBOURS, len(points)))[1]
    pairs = np.repeat(owner, nearest.shape[1]), owner[nearest].ravel()
    contact = coo_array((np.ones(nearest.size), pairs), (count, count))
    contact = (contact + contact.T).tocsr()
    found = np.full(count, HUES)  # not yet chosen
    for k in range(count):
        beside = slice(*contact.indptr[k : k + 2])
        clashes = np.bincount(found[contact.indices[beside]], contact.data[beside], HUES + 1)
        found[k] = (k + np.roll(clashes[:HUES], -k).argmin()) % HUES
    return found


def _box(geometry: Geometry, shown: np.ndarray) -> np.ndarray:
    """The lowest and highest (x, y) in view: the tables, the obstacles near them and a margin."""
    frames = geometry.frames
    center, (length, width) = frames.center[shown, :2], frames.size[shown].T[..., None] / 2
    reach = np.abs(frames.axis[shown, :2]) * length + width + frames.offset[shown, None]
    points = np.vstack([center - reach, center + reach])
    others = geometry.solids.reshape(-1, 3)[:, :2]
    points = np.vstack([points, others[within_reach(others, points)]])
    margin = 0.05 * np.ptp(points, axis=0).max() + 4
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _ground(geometry: Geometry, box: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The ground's triangles that reach into `box`, and a note if they had to be coarser."""
    around, (low, high) = geometry.surroundings, box
    plan = around.ground[..., :2]
    ground = around.ground[((plan.max(axis=1) > low) & (plan.min(axis=1) < high)).all(axis=1)]
    if not len(ground):  # just under any floor at that level
        level = np.full((2, 2), around.level - 0.02)
        return Terrain.from_grid(box[:, 0], box[:, 1], level).triangles, []
    if len(ground) <= _MOST_GROUND:
        return ground, []
    spacing = np.sqrt(2 * np.prod(high - low) / _MOST_GROUND)
    x, y = (np.linspace(a, b, max(int((b - a) / spacing), 2)) for a, b in box.T)
    if geometry.terrain is None:
        z = Terrain(ground).elevation(*np.meshgrid(x, y))
    else:  # its own grid, if it has one, is far quicker to search
        east, north, up = geometry.origin
        z = geometry.terrain.elevation(*np.meshgrid(x + east, y + north)) - up
    note = (
        f"The ground is drawn on a grid of {spacing:.2g} m. The shade on the modules comes from "
        "the full terrain."
    )
    return Terrain.from_grid(x, y, np.nan_to_num(z, nan=around.level)).triangles, [note]
