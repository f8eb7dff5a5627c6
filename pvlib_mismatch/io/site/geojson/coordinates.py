"""From a GeoJSON file's degrees or map projection, and its altitudes, to the layout's metres.

`origin` is the latitude and longitude of the layout's x = y = 0, or None. `centers` has the (x, y,
z) of each of the layout's tables, and may be empty.
"""

import json
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pvlib.tools import cosd, sind

from ....shade import Terrain, call_elevation
from .features import Remarks, Shape, is_face, length_property

_FURTHEST = 50_000.0  # [m] from the origin
_ON_GROUND = 3.0  # [m] by which a foot may miss the ground
_ON_DATUM = 0.5  # [m] the same, if it hangs on origin's altitude, often a weather station's
_TALL = 60.0  # [m] above the ground, where few roofs are
_RADIUS = 6378137.0  # [m] of WGS 84 at the equator
_FLATTENING = 1 / 298.257223563
# EPSG codes of WGS 84, and of datums within about 2 m of it.
_GEOGRAPHIC = {4326, 4979, 4258, 4269, 4283, 7844, 4167, 4171, 4617, 4674, 6318, 6668}
# EPSG's series of UTM zones: the code less the zone, the zones, and whether they are southern.
_UTM = (
    (32600, range(1, 61), False),  # WGS 84
    (32700, range(1, 61), True),
    (25800, range(28, 39), False),  # ETRS89
    (26900, range(1, 24), False),  # NAD83
    (28300, range(48, 59), True),  # GDA94
    (7800, range(46, 60), True),  # GDA2020
)


class Projection(NamedTuple):
    """A file's coordinate system.

    `inverse` turns x and y into longitude and latitude, and is None if they are those already.
    `keeps_lengths` says whether x and y are true metres on the ground.
    """

    name: str
    inverse: Callable[[np.ndarray, np.ndarray], tuple[Any, Any]] | None = None
    keeps_lengths: bool = False


def find_projection(
    data: Any,
    shapes: list[Shape],
    given: str | None,
    origin: Any,
    centers: np.ndarray,
    remarks: Remarks,
) -> Projection | None:
    """Return the file's coordinate system, or None if it is the layout's own metres.

    `given` is the argument ``coordinates`` of `read_obstacles`.
    """
    if given in ("metres", "meters"):
        return None
    found = None if given or not isinstance(data, dict) else data.get("crs")
    declared = _declared_projection(found) if found else None
    low = np.array([shape.rings[0][:, :2].min(0) for shape in shapes])
    high = np.array([shape.rings[0][:, :2].max(0) for shape in shapes])
    if declared is not None and declared.inverse is not None:
        if len(centers) and math.dist(np.median(low, axis=0), centers[0, :2]) < _FURTHEST:
            if declared.keeps_lengths:
                return None
        elif origin is None and declared.keeps_lengths:
            remarks.assumed.append(
                f"without origin, the layout is taken to be drawn in {declared.name} too. "
                "Give coordinates='metres' if it is"
            )
            return None
    elif declared is not None:
        if (np.maximum(-low, high) > 180).any(1).mean() > 0.5:
            remarks.assumed.append(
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


def _in_degrees(low: np.ndarray, high: np.ndarray, origin: Any) -> bool:
    """Whether coordinates look like degrees, given each shape's least and greatest (x, y).

    The shapes vote, so that a stray one cannot decide for the rest.
    """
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


def project(
    shapes: list[Shape], projection: Projection, origin: Any, remarks: Remarks
) -> list[Shape]:
    """Return the shapes in metres from `origin`, leaving out those that are far from it."""
    kept = []
    for shape in shapes:
        placed = [_to_plane(ring, projection, origin) for ring in shape.rings]
        if (far := max(distance for _, distance in placed)) <= _FURTHEST:
            kept.append(shape._replace(rings=[ring for ring, _ in placed]))
            continue
        cause = (
            f"as {projection.name} it lies {far / 1000:,.0f} km from origin (latitude, "
            "longitude): check their order, or give coordinates='metres'"
        )
        remarks.left_out.append((shape.label, cause))
    return kept


def altitudes_to_z(
    shapes: list[Shape], altitude: float | None, centers: np.ndarray, terrain: Any, remarks: Remarks
) -> None:
    """Subtract the origin's `altitude` from the shapes' z, in place, if their z is an altitude.

    RFC 7946 makes the third coordinate an altitude. But a layout may be drawn at true altitude, and
    some files hold heights above the ground. So the reading is taken that puts the shapes nearer to
    the ground, with a warning if that is in doubt.
    """
    raised = [s for s in shapes if s.has_z]
    standing, faces = list[Shape](), list[Shape]()
    for shape in raised:
        remarks.label = shape.label
        if is_face(shape.kind, shape.rings, length_property(shape.properties, "height"), True):
            faces.append(shape)
        elif length_property(shape.properties, "base") is None:
            standing.append(shape)
    remarks.label = ""
    if not (judged := standing or faces):
        return
    feet = np.array([shape.rings[0][shape.rings[0][:, 2].argmin()] for shape in judged])
    ground = np.full(len(feet), np.nan) if terrain is None else terrain_elevation(terrain, feet)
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
        remarks.assumed.append(
            f"the third coordinate is taken as {taken}, which puts features such as "
            f"{judged[np.argsort(feet[:, 2])[len(feet) // 2 if standing else 0]].label} "
            f"{abs(gap - drop):,.1f} m {'above' if gap > drop else 'below'} the "
            f"{'terrain' if on_terrain else 'ground'}. If that is wrong, give origin the "
            "altitude of the layout's z = 0, or the features a base"
        )


def terrain_elevation(terrain: Any, points: np.ndarray) -> np.ndarray:
    """Return the z of a Terrain or a function under each point, and NaN beyond its edge."""
    ground = terrain.elevation if isinstance(terrain, Terrain) else terrain
    return call_elevation(ground, points[:, 0], points[:, 1])


def _declared_projection(crs: Any) -> Projection:
    """Return the system that a file's ``crs`` member names, or raise if it is not supported."""
    given = crs.get("properties", crs) if isinstance(crs, dict) else crs
    given = given.get("name", given.get("code", given)) if isinstance(given, dict) else given
    text = given if isinstance(given, str) else json.dumps(given)
    if re.search(r"(?i)CRS:?8[34]h?\b|^\s*WGS ?84\s*$", text):
        return Projection("CRS84")
    found = re.search(r"(?i)(?:EPSG\W+(?:[\d.]+[:/])?|^\s*)(\d{4,6})\b", text)
    code = int(found[1]) if found else 0
    name = f"EPSG:{code}"
    if code in _GEOGRAPHIC:
        return Projection(name)
    if code in (3857, 900913):
        return Projection(name, _from_web_mercator)
    for first, zones, south in _UTM:
        if code - first in zones:
            inverse = partial(_from_utm, zone=code - first, south=south)
            return Projection(name, inverse, keeps_lengths=True)
    raise ValueError(
        f"its crs, {text[:60]!r}, cannot be applied: export longitude and latitude (EPSG:4326) "
        "or UTM. If the layout is drawn in the same metres, give coordinates='metres'"
    )


def _from_web_mercator(x: np.ndarray, y: np.ndarray) -> tuple[Any, Any]:
    return np.degrees(x / _RADIUS), np.degrees(np.arctan(np.sinh(y / _RADIUS)))


def _from_utm(x: np.ndarray, y: np.ndarray, *, zone: int, south: bool) -> tuple[Any, Any]:
    """Krüger's series to the third order, good to a millimetre within a zone."""
    n = _FLATTENING / (2 - _FLATTENING)
    scale = 0.9996 * _RADIUS / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
    beta = n / 2 - 2 * n**2 / 3 + 37 * n**3 / 96, n**2 / 48 + n**3 / 15, 17 * n**3 / 480
    delta = 2 * n - 2 * n**2 / 3 - 2 * n**3, 7 * n**2 / 3 - 8 * n**3 / 5, 56 * n**3 / 15
    # The clip keeps a stray point finite, and still far away.
    grid = (y - 1e7 * south) / scale + 1j * np.clip((x - 500_000) / scale, -1, 1)
    sphere = grid - sum(b * np.sin(2 * k * grid) for k, b in enumerate(beta, 1))
    conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
    latitude = conformal + sum(d * np.sin(2 * k * conformal) for k, d in enumerate(delta, 1))
    east = np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real))
    return 6 * zone - 183 + np.degrees(east), np.degrees(latitude)


def _geocentric(latitude: Any, longitude: Any) -> np.ndarray:
    """Return the Earth-centred x, y and z [m] of points on the WGS 84 ellipsoid."""
    squared = 6.69437999014e-3  # its eccentricity's square
    radius = _RADIUS / np.sqrt(1 - squared * sind(latitude) ** 2)
    out = radius * cosd(latitude)
    height = radius * (1 - squared) * sind(latitude)
    return np.stack([out * cosd(longitude), out * sind(longitude), height], -1)


def _to_plane(points: np.ndarray, projection: Projection, origin: Any) -> tuple[np.ndarray, float]:
    """Project points onto the plane that touches the Earth at `origin`.

    Also return the distance of the furthest from `origin` [m].
    """
    x, y = points[:, 0], points[:, 1]
    longitude, latitude = projection.inverse(x, y) if projection.inverse else (x, y)
    lat, lon = origin
    offset = _geocentric(latitude, longitude) - _geocentric(lat, lon)
    east = [-sind(lon), cosd(lon), 0]
    north = [-sind(lat) * cosd(lon), -sind(lat) * sind(lon), cosd(lat)]
    placed = np.column_stack([offset @ east, offset @ north, points[:, 2:]])
    return placed, float(np.linalg.norm(offset, axis=1).max())
