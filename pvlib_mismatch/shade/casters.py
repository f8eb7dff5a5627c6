"""What casts shade, in groups of neighbours that the kernels work on at once."""

from typing import NamedTuple

import numpy as np

from .._arrays import LANES
from . import faces
from .table import Frames

_SOLID = 1, 0, 1  # as `Casters.tiers`


class Casters(NamedTuple):
    """Arrays by (group, column, lane) have NaN in the lanes that the last group leaves over."""

    table: np.ndarray  # in each lane, group after group
    mount: np.ndarray  # this and the next two of those
    size: np.ndarray
    tiers: np.ndarray  # with gaps: their number, pitch and share of the table; last, a face's
    frames: np.ndarray  # by (group, column, lane)
    heading: tuple[float, float, float]  # of most tables' axes
    faces: np.ndarray  # as from `faces.of`: the obstacles', then the ground's
    normals: np.ndarray  # beside those, by (group, column, lane)
    highest_sun: np.ndarray  # by group: the sine of that at which any of its faces casts


def casters_of(frames: Frames, obstacles: np.ndarray, ground: np.ndarray) -> Casters:
    """From the tables, and the triangles of the `obstacles` and the `ground`."""
    turn = np.angle(np.sum((frames.across[:, 0] + 1j * frames.across[:, 1]) ** 2)) / 2
    across, heading = (np.cos(turn), np.sin(turn), 0.0), (-np.sin(turn), np.cos(turn), 0.0)
    plan = np.array([across, heading, (0, 0, 1)]).T
    table = _neighbourly(frames.center @ plan)
    along, width = frames.axis * frames.size[:, :1], frames.size[:, 1]
    poses = np.column_stack([frames.center, along, frames.up, frames.across, frames.offset, width])
    pitch, module = frames.module_pitch[:, 1], frames.module_size[:, 1]
    tiers = np.column_stack([frames.modules[:, 1], pitch / width, module / width])
    tiers[pitch == module] = _SOLID

    floor = (frames.center[:, 2] - frames.size.sum(1) / 2 - frames.offset).min()
    shapes, normals, highest = faces.of(obstacles, ground, floor)
    corners, count = shapes[:, :3] @ plan, len(obstacles)
    order = np.r_[_neighbourly(corners[:count]), count + _neighbourly(corners[count:])]
    return Casters(
        table=table,
        mount=frames.mount[table],
        size=frames.size[table],
        tiers=np.vstack([tiers[table], _SOLID]),
        frames=_in_lanes(poses[table]),
        heading=heading,
        faces=shapes[order],
        normals=_in_lanes(normals[order]),
        highest_sun=np.nanmax(_in_lanes(highest[order, None]), axis=(1, 2)),
    )


def _neighbourly(points: np.ndarray) -> np.ndarray:
    """An order in which the points lie close together in each block of 8, 16, 32 and so on."""
    order = places = np.arange(len(points))
    for level in range((len(points) - 1).bit_length(), LANES.bit_length() - 1, -1):
        starts, block, ordered = places[:: 2**level], places >> level, points.take(order, axis=0)
        low = np.minimum.reduceat(ordered, starts)
        extent = np.maximum.reduceat(ordered, starts) - low
        widest = extent.argmax(axis=1)[block]
        along = (ordered[places, widest] - low[block, widest]) / (2 * extent.max() + 1)
        order = order[np.argsort(block + along)]
    return order


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    padded = np.pad(rows, [(0, -len(rows) % LANES), (0, 0)], constant_values=np.nan)
    return padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1).copy()
