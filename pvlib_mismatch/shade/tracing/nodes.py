"""The poses and sun positions at which views are traced, and each time step's place among them.

A pose is one rotation for every mount. Poses and suns are both called nodes, and lie on grids that
follow from the scene alone. Where mounts turn differently, their differences from the usual
rotation are rounded to a few patterns, called formations, and each formation has its own nodes.

A step's light depends on which other steps are simulated only if the trackers turn in too many
different ways for each of these to be traced.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pvlib.pvsystem import SingleAxisTrackerMount

from ...light import inputs
from ...plausibility.findings import warn
from ..geometry import sun_positions
from ..neighbours import find_neighbours
from ..table import Frames, distinct, is_stock
from .views import Blend

_ACROSS = 5.0  # [degrees] between suns, across the rows
_GRAZING = 1e-3  # the height of the lowest sun
_APART = 5.0  # [degrees] to which the differences among trackers are rounded
_MOST_FORMATIONS, _COARSE = 48, 20.0
_MOST_COURSES = 5  # different ways in which steered drives may turn, and still make formations
# Reflected light grows with the sun's height. So a drive is astray if its angle from the others,
# times the sine of the sun's elevation, exceeds the first of these [degrees]. Beyond the second,
# the rows beside it are astray too, because of its shadow on the ground.
_ASTRAY, _FAR_ASTRAY = 7.5, 15.0
# The sky's patches: rings of elevation, each cut into equal parts.
RING_SINES = np.sin(np.radians([0, 4, 10, 20, 33, 48, 63, 78, 90]))
RING_STARTS = np.cumsum([0, 8, 12, 18, 18, 16, 12, 8, 4])


class Poses(NamedTuple):
    """Distinct poses of all tables."""

    rotations: np.ndarray  # (poses, mounts) [degrees]
    phase: np.ndarray  # (poses,): picks the rays to send; mirror images have the same phase


class Suns(NamedTuple):
    """Distinct sun positions, each with the tables' pose under it."""

    direction: np.ndarray  # (suns, 3): in the tracer's frame
    rotations: np.ndarray  # (suns, mounts) [degrees]
    phase: np.ndarray  # (suns,): picks the subset of rays


def sky_patches() -> tuple[np.ndarray, np.ndarray]:
    """The direction (patches, 3) of each patch of sky, and its view factor from level ground.

    Patches go ring by ring from the horizon up, and clockwise from -y in the tracer's frame.
    """
    parts = np.diff(RING_STARTS)
    ring = np.repeat(np.arange(len(parts)), parts)
    azimuth = 2 * np.pi * (np.arange(len(ring)) - RING_STARTS[ring] + 0.5) / parts[ring] - np.pi
    z = (RING_SINES[ring] + RING_SINES[ring + 1]) / 2
    level = np.sqrt(1 - z**2)
    directions = np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), z])
    return directions, (np.diff(RING_SINES**2) / parts)[ring]


def _between(place: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (n, 2) on both sides of each `place`, and the weight of the second.

    The nodes are the whole numbers from -`last` to `last`.
    """
    low = np.clip(np.floor(place), -last, max(last - 1, -last))
    rest = np.clip(place - low, 0, 1)
    return np.column_stack([low, low + 1]), np.where(
        np.abs(rest - rest.round()) < 1e-9, rest.round(), rest
    )


def _on_arc(angle: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes on both sides of each `angle`, on a grid of `step` degrees, and their weights.

    The weighted sum of the nodes' unit vectors is the angle's own unit vector.
    """
    nodes, rest = _between(angle / step, round(90 / step))
    width = np.radians(step)
    return nodes, np.sin(np.column_stack([1 - rest, rest]) * width) / np.sin(width)


def _rounded(angles: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Round `angles` to multiples of `unit`; return the distinct rows, and each row's index."""
    rows = np.ascontiguousarray(np.rint(np.nan_to_num(angles) / unit), np.int8)
    whole = rows.view(f"V{rows.shape[1]}").ravel()  # far quicker than unique along an axis
    _, first, which = np.unique(whole, return_index=True, return_inverse=True)
    return rows[first] * unit, which


def _formations(apart: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Round `apart` (steps, mounts) until few rows differ; return those, and each step's index."""
    if not apart.any():
        return apart[:1], np.zeros(len(apart), int)
    unit = _APART
    while len((found := _rounded(apart, unit))[0]) > _MOST_FORMATIONS:
        unit *= 2
    if unit > _COARSE:
        warn(
            f"the trackers turn so differently that their diffuse light is traced at angles up to "
            f"{unit / 2:g}° off. Their beam light and shadows are exact"
        )
    return found


def _in_formations(apart: np.ndarray) -> bool:
    """Whether the drives differ from their mounts in few enough ways for each to be traced."""
    formations = _rounded(apart, _APART)[0]
    courses = _rounded(formations.T, _APART)[0]
    return len(formations) <= _MOST_FORMATIONS and len(courses) <= _MOST_COURSES


def _distinct(keys: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, Blend]:
    """The distinct nodes that have any weight, and each step as a `Blend` of them.

    `keys` is (steps, corners, numbers that identify a node), and `weight` is (steps, corners).
    """
    used = weight > 0
    rows = keys[used].astype(np.int64)
    least = rows.min(axis=0, initial=0)
    numbers = np.ravel_multi_index((rows - least).T, rows.max(axis=0, initial=0) - least + 1)
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    node = np.zeros(weight.shape, np.int64)
    node[used] = which
    return rows[first], Blend(node, weight)


@dataclass(frozen=True, eq=False)
class NodeGrid:
    """The grids of poses and of sun positions for one scene."""

    mounts: tuple[Any, ...]
    tables: np.ndarray  # (mounts,): the number of tables on each
    turn: np.ndarray  # (3, 3): from (east, north, up) to the tracer's frame
    pose_step: float  # [degrees] the most between two poses
    along_step: float  # [degrees] between suns, along the rows
    frames: Frames
    steered: bool  # as in `Geometry`

    @cached_property
    def limits(self) -> np.ndarray:
        """(2, mounts): the least and the greatest rotation [degrees]."""
        mounts, which = distinct(self.mounts)
        return np.array([inputs.axis(mount).limits for mount in mounts])[which].T

    @cached_property
    def _sense(self) -> np.ndarray:
        """1 for each mount, or -1 if its axis points the other way, which negates its angles."""
        (mounts, which), (low, high) = distinct(self.mounts), self.limits
        azimuth = np.array([inputs.axis(mount).azimuth for mount in mounts])
        usual = azimuth[np.bincount(which, self.tables * (low < high)).argmax()]
        return np.where(np.cos(np.radians(azimuth - usual)) < -1e-9, -1, 1)[which]

    @cached_property
    def _abreast(self) -> tuple[np.ndarray, np.ndarray]:
        return find_neighbours(self.frames, self.limits).abreast()

    def _usual(self, angles: np.ndarray) -> np.ndarray:
        """The median of `angles` (steps, mounts) over the tracking tables."""
        low, high = self.limits
        moving = np.flatnonzero(low < high)
        if not len(moving):
            return np.zeros(len(angles))
        each = np.repeat(moving, self.tables[moving] // np.gcd.reduce(self.tables[moving]))
        size = max(2**20 // len(each), 1)
        parts = np.split(angles, np.arange(size, len(angles), size))
        return np.concatenate([np.median(p[:, each] * self._sense[each], axis=1) for p in parts])

    def gathered(
        self, sun: np.ndarray, rotations: np.ndarray, *, always: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rotations at which to look up views, and the drives that are too far from them.

        Both are (steps, mounts), but the second has no columns if the rotations are kept as they
        are.

        Drives that each go their own way would need a pose for every step. They are taken to turn
        as their mounts do, plus the median of their differences from that. So are drives that part
        only under a low sun, as in backtracking, however few they are: their light must not change
        its method as tables are added. With `always`, this is done for any drives.
        """
        if self.steered:
            tracking = self._tracking(sun)
            apart = rotations - tracking
            common = np.clip(tracking + self._usual(apart)[:, None] * self._sense, *self.limits)
            distance, (aside, _, up) = np.abs(rotations - common), self.turn @ sun.T
            part_by_day = (distance[np.abs(aside) < up] > _APART / 2).any()
            if always or not (part_by_day and _in_formations(apart)):
                distance *= sun[:, 2:]
                astray, far = distance > _ASTRAY, distance > _FAR_ASTRAY
                for t in np.flatnonzero(far.any(axis=1)):
                    own, other = self._abreast
                    astray[t, own[far[t, other]]] = True
                return common, astray
        return rotations, np.zeros((len(sun), 0), bool)

    @property
    def poses_each_way(self) -> int:
        """The number of poses on either side of level; 0 if nothing tracks."""
        low, high = self.limits
        return int(np.ceil(np.abs([low, high])[:, low < high].max(initial=0) / self.pose_step))

    def poses(self, rotations: np.ndarray) -> tuple[Poses, Blend]:
        """The poses that `rotations` (steps, mounts) need, and each step as a blend of two.

        The two lie on both sides of the median rotation. Other mounts keep their difference from
        it.
        """
        (low, high), last = self.limits, self.poses_each_way
        moving = low < high
        step = np.abs([low, high])[:, moving].max(initial=1) / max(last, 1)
        sense, lead = self._sense, self._usual(rotations)
        nodes, rest = _between(lead / step, last)
        apart, formation = _formations((rotations - lead[:, None] * sense) * moving)
        keys = np.stack(np.broadcast_arrays(nodes, formation[:, None]), axis=-1)
        found, blend = _distinct(keys, np.column_stack([1 - rest, rest]))
        node, formation = found.T
        turned = np.clip(node[:, None] * step * sense + apart[formation], low, high)
        return Poses(turned + 0.0, np.abs(node)), blend

    def suns(self, sun: np.ndarray, rotations: np.ndarray) -> tuple[Suns, Blend]:
        """The nodes that the suns (steps, 3) need, and each step as a blend of four.

        A step whose sun has not risen has no weights.
        """
        x, y, z = self.turn @ sun.T
        across, across_weight = _on_arc(np.degrees(np.arctan2(x, np.maximum(z, 0))), _ACROSS)
        along, along_weight = _on_arc(np.degrees(np.arcsin(np.clip(y, -1, 1))), self.along_step)
        risen, apart = z > 0, np.zeros_like(rotations)
        if (own := self.steered | ~np.array([is_stock(mount) for mount in self.mounts])).any():
            apart[risen] = (rotations[risen] - self._tracking(sun[risen])) * own
        apart, formation = _formations(apart)
        corners = across[:, :, None], along[:, None], formation[:, None, None]
        keys = np.stack(np.broadcast_arrays(*corners), axis=-1).reshape(-1, 4, 3)
        weight = across_weight[:, :, None] * along_weight[:, None] * risen[:, None, None]
        found, blend = _distinct(keys, weight.reshape(-1, 4))
        a, b = np.radians(found[:, :2] * [_ACROSS, self.along_step]).T
        height = np.maximum(np.cos(a) * np.cos(b), _GRAZING)
        direction = np.column_stack([np.sin(a) * np.cos(b), np.sin(b), height])
        turned = np.clip(self._tracking(direction @ self.turn) + apart[found[:, 2]], *self.limits)
        phase = np.abs(found[:, 0]) + 3 * np.abs(found[:, 1])
        return Suns(direction, turned.round(9) + 0.0, phase), blend

    def _tracking(self, sun: np.ndarray) -> np.ndarray:
        """Each mount's rotation under these suns, if it tracks by pvlib's rule."""
        east, north, up = sun.T
        zenith = np.degrees(np.arctan2(np.hypot(east, north), up))
        given = sun_positions(zenith, np.degrees(np.arctan2(east, north)) % 360)
        found, (mounts, which) = [], distinct(self.mounts)
        for mount in mounts:
            if isinstance(mount, SingleAxisTrackerMount) and not is_stock(mount):
                names = (field.name for field in fields(SingleAxisTrackerMount))
                mount = SingleAxisTrackerMount(**{name: getattr(mount, name) for name in names})
            found.append(inputs.rotation(mount, inputs.axis(mount), given))
        return np.nan_to_num(np.column_stack(found)).take(which, axis=1)
