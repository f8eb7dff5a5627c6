"""Tables that stand alike, and so share one cross-section for their diffuse light."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pvlib.tools import cosd, sind
from scipy.spatial import KDTree

from ..light import Rows, inputs
from ..light.engine import Field, NativeSide
from ..light.rows import section_of, table_width
from ..light.section import Layout
from ..light.sky import Sky
from ..light.views import Iam
from ..shade import Scene
from ..shade.scene import geometry_of

_NEIGHBOURS = 48
_CLEARANCE = 0.5  # [m] under a table whose ground is unknown
_HIGHEST = 10.0  # [m] without terrain, a greater z is an altitude rather than a height


class Diffuse(NamedTuple):
    """Diffuse light by (step, cluster), and by cell row where it has a third axis [W/m²]."""

    alone: np.ndarray  # effective, on the front of a table without neighbours
    front: np.ndarray  # effective, by cell row
    both: np.ndarray  # the same, with the back's light after bifaciality
    back: np.ndarray  # incident on the back


@dataclass(frozen=True, eq=False)
class Cluster:
    """A cross-section, and the scene's mount whose rotation it follows."""

    layout: Layout
    mount: int

    def light(
        self,
        rotations: np.ndarray,
        sun: np.ndarray,
        sky: Sky,
        albedo: np.ndarray,
        iam: Iam | None,
        bifaciality: float,
        with_lone: bool,
    ) -> Diffuse:
        """The diffuse light of this cluster; ``alone`` is a lone table's only `with_lone`."""
        rotation = np.clip(rotations[:, self.mount], *self.layout.limits)
        field = Field(self.layout, rotation, sun, sky, albedo, iam)
        both = front = alone = np.maximum(field.face(1).diffuse_sum(True), 0)
        if with_lone and self.layout.n_rows > 1:
            strips = self.layout.section.strips(1)  # only its mean is wanted
            lone = Field(replace(self.layout, n_rows=1, ahead=0), rotation, sun, sky, albedo, iam)
            alone = np.maximum(NativeSide(lone, 1, strips, is_source=True).diffuse_sum(True), 0)
        back = np.zeros(len(front))
        if bifaciality:
            behind = field.face(-1)
            both = front + bifaciality * np.maximum(behind.diffuse_sum(True), 0)
            back = behind.diffuse_sum(False).mean(axis=1)
        return Diffuse(alone.mean(axis=1), front, both, back)


def _neighbours(scene: Scene, azimuth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distance to, and fall toward, the nearest row behind and ahead, as (2, tables); else NaN."""
    centers = np.array([table.center for table in scene.tables])
    half = geometry_of(scene).frames.size / 2
    ranks = range(1, min(_NEIGHBOURS, len(centers)) + 1)
    near = KDTree(centers[:, :2]).query(centers[:, :2], ranks)[1]
    east, north, up = np.moveaxis(centers[near] - centers[:, None], -1, 0)
    sin, cos = sind(azimuth)[:, None], cosd(azimuth)[:, None]
    along, ahead = east * sin + north * cos, east * cos - north * sin
    axis = geometry_of(scene).frames.axis
    fall = along * (axis[:, 2] / np.hypot(axis[:, 0], axis[:, 1]))[:, None] - up
    beside = np.abs(along) < np.maximum(half[:, :1], half[near, 0]) + 1.0
    distances, falls = np.full((2, 2, len(centers)), np.nan)
    for k, side in enumerate((-1, 1)):
        distance = np.where(beside & (side * ahead > half[:, 1:]), side * ahead, np.inf)
        rows = np.flatnonzero(np.isfinite(distance.min(axis=1)))
        nearest = distance[rows].argmin(axis=1)
        distances[k, rows], falls[k, rows] = distance[rows, nearest], side * fall[rows, nearest]
    # Across a road there is no next row to speak of.
    far = distances > 2.5 * np.fmin(*distances)
    return np.where(far, np.nan, distances), np.where(far, np.nan, falls)


def _heights(scene: Scene) -> np.ndarray:
    """Of each table's centre above the ground; NaN where the ground is unknown."""
    x, y, z = np.array([table.center for table in scene.tables]).T
    if scene.terrain is not None:
        return z - scene.terrain.elevation(x, y)
    return z if z.min() > 0 and z.max() < _HIGHEST else np.full(len(z), np.nan)


def cluster(
    scene: Scene, structure: Mapping[str, Any], angle: float
) -> tuple[list[Cluster], np.ndarray]:
    """Clusters about `angle` degrees wide, and each table's cluster. 0 joins only equal tables."""
    tables, mounts = scene.tables, geometry_of(scene).frames.mount
    axes = np.array(
        [(*a.limits, a.azimuth % 360, a.tilt) for a in map(inputs.axis, geometry_of(scene).mounts)]
    )
    low, high, azimuth, tilt = axes[mounts].T
    tilt = tilt + [table.slope for table in tables]
    distances, falls = _neighbours(scene, azimuth)
    sides = ~np.isnan(distances)
    span = np.maximum(np.nansum(distances, axis=0), 1e-9)
    pitch = np.where(sides.any(axis=0), span / np.maximum(sides.sum(axis=0), 1), 100.0)
    slope = np.degrees(np.arctan(np.nansum(falls, axis=0) / span))
    height = np.nan_to_num(_heights(scene))

    # Each feature in units that matter about as much as a degree of tilt. A tracker faces up and
    # down a slope in turn, which cancels most of the slope's effect.
    leaning = np.where(low == high, 2.0, 0.5)
    features = [low, high, azimuth / 3, tilt, slope * leaning, np.log(pitch) * 50, height * 4]
    bins = np.round(np.array(features).T / max(angle, 1e-6))
    members: dict[tuple[Any, ...], list[int]] = {}
    for k, t in enumerate(tables):
        steering = type(t.mount), *(getattr(t.mount, a, 0) for a in ("backtrack", "gcr"))
        build = t.modules_high, t.orientation, t.axis_offset, t.module_gap, t.side_gap
        members.setdefault((*bins[k], *sides[:, k], *steering, *build), []).append(k)

    clusters: list[Cluster] = []
    owner = np.empty(len(tables), np.int64)
    for group in members.values():
        owner[group] = len(clusters)
        means = [float(v[group].mean()) for v in (low, high, azimuth, tilt, pitch, height, slope)]
        first = group[np.abs(tilt[group] - means[3]).argmin()]
        layout = _layout(tables[first], structure, sides[:, first], *means)
        clusters.append(Cluster(layout, int(mounts[first])))
    return clusters, owner


def cross_section(table: Any, structure: Mapping[str, Any]) -> Rows:
    """Rows of this table, far apart and high up."""
    build = ("modules_high", "orientation", "axis_offset", "module_gap", "side_gap")
    return Rows(table.module, 1e3, 1e3, **{k: getattr(table, k) for k in build}, **structure)


def _layout(
    table: Any,
    structure: Mapping[str, Any],
    sides: np.ndarray,
    low: float,
    high: float,
    azimuth: float,
    tilt: float,
    pitch: float,
    height: float,
    slope: float,
) -> Layout:
    rows = cross_section(table, structure)
    section = section_of(rows)
    # The plane through the neighbours is not the ground under this table, so it may not fit.
    needed = section.depth(low - slope, high - slope) / (cosd(slope) * cosd(tilt))
    height = max(height or needed + _CLEARANCE, needed + 0.01)
    behind, ahead = int(sides[0]) * ((rows.n_rows - 1) // 2), int(sides[1]) * (rows.n_rows // 2)
    place = max(pitch, table_width(rows)), height, behind + 1 + ahead
    return Layout(section, *place, (low, high), azimuth, tilt, slope, rows.angle_step, ahead)
