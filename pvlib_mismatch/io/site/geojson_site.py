"""From the features of a GeoJSON file to faces in the layout's coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...shade import Terrain, building, call_elevation, tree, triangulate
from .geojson_features import (
    check_count,
    features_of,
    fewest_faces,
    is_tree,
    length_of,
    parts_of,
    positions_of,
)
from .projections import Projection, declared_projection, to_plane

_FURTHEST = 50_000.0  # [m] from the origin
_ON_GROUND = 3.0  # [m] by which a foot may miss the ground
_ON_DATUM = 0.5  # [m] the same, if it hangs on origin's altitude, often a weather station's
_TALL = 60.0  # [m] above the ground, where few roofs are


class _Shape(NamedTuple):
    label: str
    kind: str
    rings: list[Any]
    properties: dict[str, Any]
    has_z: bool = False


@dataclass
class Site:
    """The steps from a file's features to faces, and what each had to assume."""

    terrain: Any
    label: str = ""  # of the feature at hand, for errors
    guessed: int = 0
    left_out: list[tuple[str, str]] = field(default_factory=list)
    repaired: list[tuple[str, str]] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def warnings(self) -> Iterator[str]:
        yield from self.assumed
        for verb, found in (("left out", self.left_out), ("repaired", self.repaired)):
            if found:
                named = "; ".join(f"{label} is {verb}: {cause}" for label, cause in found[:10])
                yield named + f"; and so are {len(found) - 10:,} more" * (len(found) > 10)
        if self.guessed:
            yield f"{self.guessed} trees have no radius, so a third of their height is used"

    def read(self, data: Any) -> list[_Shape]:
        shapes, count = [], 0
        for self.label, item, properties in features_of(data):
            for kind, rings in parts_of(item):
                count += fewest_faces(kind, rings, properties)
                check_count(count)
                least = {"point": 1, "linestring": 2}.get(kind, 3)
                if len(rings[0]) < least:
                    self.left_out.append((self.label, f"the {kind} has too few positions"))
                    continue
                if len(whole := [ring for ring in rings if len(ring) >= least]) < len(rings):
                    self.repaired.append((self.label, "a hole has too few positions"))
                shapes.append(_Shape(self.label, kind, whole, properties))
        if self.label and not shapes and not self.left_out:
            self.assumed.append("no feature has a geometry, so there are no obstacles")
        for k, shape in enumerate(shapes):
            self.label = shape.label
            rings = [positions_of(ring) for ring in shape.rings]
            # GIS exports fill z with zeros where they have none.
            shapes[k] = shape._replace(rings=rings, has_z=bool(rings[0][:, 2:].any()))
        self.label = ""
        return shapes

    def projection(
        self, data: Any, shapes: list[_Shape], given: str | None, origin: Any, centers: np.ndarray
    ) -> Projection | None:
        """How the coordinates become longitude and latitude. None if they are the layout's own."""
        if given in ("metres", "meters"):
            return None
        found = None if given or not isinstance(data, dict) else data.get("crs")
        declared = declared_projection(found) if found else None
        low = np.array([shape.rings[0][:, :2].min(0) for shape in shapes])
        high = np.array([shape.rings[0][:, :2].max(0) for shape in shapes])
        if declared is not None and declared.inverse is not None:
            if len(centers) and math.dist(np.median(low, axis=0), centers[0, :2]) < _FURTHEST:
                if declared.keeps_lengths:
                    return None
            elif origin is None and declared.keeps_lengths:
                self.assumed.append(
                    f"without origin, the layout is taken to be drawn in {declared.name} too. "
                    "Give coordinates='metres' if it is"
                )
                return None
        elif declared is not None:
            if (np.maximum(-low, high) > 180).any(1).mean() > 0.5:
                self.assumed.append(
                    f"its crs is {declared.name}, but the coordinates are no degrees, so they "
                    "are taken as the layout's metres. Give coordinates='metres' if they are"
                )
                return None
        elif not given and not _in_degrees(low, high, origin):
            return None
        if origin is None:
            what = f"are in {declared.name}" if declared else "look like longitude and latitude"
            raise ValueError(
                f"the coordinates {what}, which need origin, the place of the layout's "
                "x = y = 0. If they are the layout's metres, give coordinates='metres'"
            )
        return declared or Projection("[longitude, latitude]")

    def project(self, shapes: list[_Shape], projection: Projection, origin: Any) -> list[_Shape]:
        """The shapes near the origin, in metres from it."""
        kept = []
        for shape in shapes:
            placed = [to_plane(ring, projection, origin) for ring in shape.rings]
            if (far := max(distance for _, distance in placed)) <= _FURTHEST:
                kept.append(shape._replace(rings=[ring for ring, _ in placed]))
                continue
            cause = (
                f"as {projection.name} it lies {far / 1000:,.0f} km from origin (latitude, "
                "longitude): check their order, or give coordinates='metres'"
            )
            self.left_out.append((shape.label, cause))
        return kept

    def lower(self, shapes: list[_Shape], altitude: float | None, centers: np.ndarray) -> None:
        """Turn altitudes into z.

        RFC 7946 makes the third coordinate an altitude. But a layout may be drawn at true
        altitude, and some files hold heights above the ground, so the ground decides.
        """
        raised = [s for s in shapes if s.has_z]
        standing, faces = list[_Shape](), list[_Shape]()
        for shape in raised:
            self.label = shape.label
            if _is_face(shape.kind, shape.rings, length_of(shape.properties, "height"), True):
                faces.append(shape)
            elif length_of(shape.properties, "base") is None:
                standing.append(shape)
        self.label = ""
        if not (judged := standing or faces):
            return
        feet = np.array([shape.rings[0][shape.rings[0][:, 2].argmin()] for shape in judged])
        ground = np.full(len(feet), np.nan) if self.terrain is None else self._elevation(feet)
        either = False  # whether both readings would put the features on the ground
        if on_terrain := not np.isnan(ground).all():
            gaps = (feet[:, 2] - ground)[~np.isnan(ground)]
        else:
            level = centers[:, 2].min() if len(centers) else 0.0
            # Tables this low stand on z = 0 or on a roof, unless the site is just as high.
            low = 0 <= level < _TALL
            either = low and level > _ON_GROUND >= abs(level - (altitude or 0.0))
            gaps = feet[:, 2] - (0.0 if low and not either else level)
        gap = float(np.median(gaps) if standing else gaps.min())
        drop = altitude if altitude is not None and abs(gap - altitude) < abs(gap) else 0.0
        for shape in raised:
            for ring in shape.rings:
                ring[:, 2:] -= drop
        # Faces may be roofs alone, so only a great height speaks against them.
        slack = _ON_DATUM if drop and standing else _ON_GROUND
        highest = slack if standing else _TALL
        either |= not standing and drop > _ON_GROUND and gap < _TALL
        if either or not -slack <= gap - drop <= highest:
            taken = f"an altitude, with z = 0 at {drop:g} m" if drop else "the layout's z"
            self.assumed.append(
                f"the third coordinate is taken as {taken}, which puts features such as "
                f"{judged[np.argsort(feet[:, 2])[len(feet) // 2 if standing else 0]].label} "
                f"{abs(gap - drop):,.1f} m {'above' if gap > drop else 'below'} the "
                f"{'terrain' if on_terrain else 'ground'}. If that is wrong, give origin the "
                "altitude of the layout's z = 0, or the features a base"
            )

    def _elevation(self, points: np.ndarray) -> np.ndarray:
        ground = self.terrain.elevation if isinstance(self.terrain, Terrain) else self.terrain
        return call_elevation(ground, points[:, 0], points[:, 1])

    def _ground(self, ring: np.ndarray, base: float | None, has_z: bool) -> np.ndarray:
        if base is not None:
            return np.full(len(ring), base)
        if has_z:
            return ring[:, 2]
        if self.terrain is None:
            return np.zeros(len(ring))
        z = self._elevation(ring)
        if np.isnan(z).all():
            raise ValueError("it lies beyond the terrain: give it a base")
        return np.asarray(np.where(np.isnan(z), np.nanmean(z), z))

    def faces(self, shape: _Shape) -> list[Any]:
        import shapely

        _, kind, rings, properties, has_z = shape
        height, ring = length_of(properties, "height"), rings[0]
        if _is_face(kind, rings, height, has_z):
            face = shapely.Polygon(ring, rings[1:])
            triangulate("the polygon", face, ring[0])
            return [face]
        if height is None:
            raise ValueError("it needs a 'height' property, or a polygon with [x, y, z] corners")
        _checks.number("height", height, above=0)
        ground = self._ground(ring, length_of(properties, "base"), has_z)
        if kind == "linestring":
            return [
                shapely.Polygon([a, b, b + [0, 0, height], a + [0, 0, height]])  # noqa: RUF005
                for a, b in pairwise(np.column_stack([ring[:, :2], ground]))
                if math.dist(a[:2], b[:2]) > 1e-6
            ]
        trunk = length_of(properties, "trunk_height") or 0.0
        if kind == "point":
            radius = length_of(properties, "radius")
            if radius is None and (diameter := length_of(properties, "diameter")) is not None:
                radius = diameter / 2
            if radius is None:
                radius, self.guessed = height / 3, self.guessed + 1
            crown = shapely.Point(ring[0, :2]).buffer(_checks.number("radius", radius, above=0), 3)
            return tree(crown, height, float(ground[0]), trunk_height=trunk)
        footprint = shapely.Polygon(ring[:, :2], [hole[:, :2] for hole in rings[1:]])
        if not footprint.is_valid:
            reason = shapely.is_valid_reason(footprint).split("[")[0].lower()
            footprint = shapely.make_valid(footprint, method="structure", keep_collapsed=False)
            if footprint.area < 1e-6:
                self.left_out.append((self.label, "its footprint has no area"))
                return []
            self.repaired.append((self.label, f"its footprint is not valid ({reason})"))
        level, low = float(ground[:-1].mean()), float(ground.min())
        if is_tree(properties):
            return tree(footprint, height, level, trunk_height=trunk)
        return building(footprint, height + level - low, low)


def _in_degrees(low: np.ndarray, high: np.ndarray, origin: Any) -> bool:
    """From each shape's bounds. They vote, so that a stray one cannot decide for the rest."""
    possible = (np.maximum(-low, high) <= 180).all(1)
    # No site spans half a degree, and few obstacles fit in half a metre.
    if possible.all() and (high.max(0) - low.min(0)).max() < 0.5:
        return True

    def around(point: Any, reach: float) -> np.ndarray:
        return np.asarray((np.maximum(point - low, high - point) < reach).all(1))

    size = (high - low).max(1)
    tiny = (size > 0) & (size < 0.02)
    near = np.zeros(len(low), bool) if origin is None else around(origin[::-1], 0.5)
    crowded = around(np.median(low, axis=0), 0.05)
    crowded &= len(np.unique(low[crowded], axis=0)) > 1
    return bool((near & tiny).any() or (possible & (near | tiny | crowded)).mean() >= 0.5)


def _is_face(kind: str, rings: list[np.ndarray], height: float | None, has_z: bool) -> bool:
    """Whether a shape is a surface in space, rather than the foot of something with a height."""
    spatial = has_z and kind == "polygon" and all(ring.shape[1] == 3 for ring in rings)
    return spatial and (height is None or not _is_footprint(rings[0]))


def _is_footprint(ring: np.ndarray) -> bool:
    """Whether a ring with elevations lies on the ground rather than stands on it."""
    normal = np.cross(ring - ring[0], np.roll(ring, -1, 0) - ring[0]).sum(0)
    return bool(abs(normal[2]) > 0.7 * np.linalg.norm(normal))
