"""Obstacles from GeoJSON."""

import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pvlib.tools import cosd, sind

from ... import _checks
from ..._warnings import warn
from ...shade import Terrain, building, tree
from ...shade.obstacles import triangles
from ...shade.terrain import evaluate
from ..tabular.sheet import key
from ..text import read_text

_MOST_FACES = 500_000
_FURTHEST = 50_000.0  # [m] from the origin
_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "'": 0.3048}
_NAMES = {
    "height": ("height", "buildingheight", "treeheight"),
    "base": ("base", "baseelevation", "groundelevation"),
    "radius": ("radius", "crownradius"),
    "diameter": ("diameter", "crowndiameter", "diametercrown"),
    "trunk_height": ("trunkheight",),
}


def read_obstacles(
    path: str | os.PathLike[str],
    *,
    origin: Any = None,
    terrain: Any = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    return_reflectance: bool = False,
) -> Any:
    """Read buildings, trees, walls and 3D faces from GeoJSON.

    Parameters
    ----------
    path : path-like
    origin : pvlib.location.Location or (latitude, longitude), optional
        Of the layout's point x = y = 0. Longitudes and latitudes need it.
    terrain : Terrain or callable, optional
        What a feature without a ``base`` stands on. By default the ground is at z = 0.
    coordinates : {"degrees", "metres"}, optional
        By default they are told from the file's ``crs``, or from their values.
    encoding : str, optional
    return_reflectance : bool, default False
        Also return the features' ``reflectance`` property.

    Returns
    -------
    faces : list of shapely.Polygon
        For :class:`Scene`: x east, y north and z up [m].
    reflectance : list
        If asked for: a fraction or None for each face, as the scene's ``obstacle_reflectance``.

    Raises
    ------
    ValueError
        Naming the file, the feature and the cause.
    """
    if coordinates is not None:
        coordinates = _checks.choice("coordinates", coordinates, ("degrees", "metres", "meters"))
    if hasattr(origin, "latitude"):
        origin = origin.latitude, origin.longitude
    if origin is not None:
        if not hasattr(origin, "__len__") or len(origin) != 2:
            raise ValueError(f"origin must be a Location or (latitude, longitude), not {origin!r}")
        origin = (
            _checks.number("origin's latitude", origin[0], at_least=-90, at_most=90),
            _checks.number("origin's longitude", origin[1], at_least=-180, at_most=180),
        )
    text = read_text(path, max_bytes=50_000_000, encoding=encoding)
    where, faces, shares = str(path), list[Any](), list[float | None]()
    try:
        data = json.loads(text)
        shapes = []
        for label, geometry, properties in _features(data):
            where = f"{path}, {label}"
            shapes += [(where, kind, rings, properties) for kind, rings in _parts(geometry)]
        where = str(path)
        if not shapes:
            return ([], []) if return_reflectance else []
        points = np.concatenate([ring[:, :2] for shape in shapes for ring in shape[2]])
        degrees = coordinates == "degrees" if coordinates else _in_degrees(data, points, origin)
        if degrees and origin is None:
            raise ValueError(
                "the coordinates look like longitude and latitude, which need origin, the place "
                "of the layout's x = y = 0. If they are metres, give coordinates='metres'"
            )
        site = _Site(origin if degrees else None, terrain)
        for where, kind, rings, properties in shapes:  # noqa: B007 (the error names it)
            faces += site.faces(kind, [site.project(ring) for ring in rings], properties)
            shares += [_reflectance(properties)] * (len(faces) - len(shares))
            if len(faces) > _MOST_FACES:
                raise ValueError(f"past the limit of {_MOST_FACES:,} faces")
    except json.JSONDecodeError as error:
        # Some East Asian code pages hold a backslash inside a letter.
        hint = "; if it is not UTF-8, give encoding" * ("escape" in error.msg)
        cause = f"not valid JSON at {text[error.pos : error.pos + 20]!r} ({error.msg}){hint}"
        raise ValueError(f"{path}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise ValueError(f"{path}: nested too deeply for GeoJSON") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{where}: {error}") from None
    if site.guessed:
        message = f"{path}: {site.guessed} trees have no radius, so a third of their height is used"
        warn(message)
    if return_reflectance:
        return faces, shares
    if any(share is not None for share in shares):
        warn(
            f"{path}: its reflectances are not used. Read them with return_reflectance=True, and "
            "give them to the scene as obstacle_reflectance"
        )
    return faces


def _kind(item: Any) -> str:
    if not isinstance(item, dict) or not isinstance(item.get("type"), str):
        raise ValueError("not GeoJSON: an object with a 'type' is expected")
    return str(item["type"]).strip().lower()


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{name!r} must be a list")
    return value


def _features(data: Any) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    if not isinstance(data, list):
        whole = _kind(data) == "featurecollection"
        data = _list(data.get("features"), "features") if whole else [data]
    for k, item in enumerate(data, 1):
        given = item.get("properties") if isinstance(item, dict) else None
        properties = {key(n): v for n, v in given.items()} if isinstance(given, dict) else {}
        name = f" ({str(properties['name'])[:40]!r})" if properties.get("name") else ""
        yield f"feature {k}{name}", item, properties


def _positions(given: Any) -> np.ndarray:
    try:
        points = np.array(given, float)
        if points.ndim == 2 and points.shape[1] >= 2 and (np.abs(points) < 1e9).all():
            return points[:, :3]
    except (TypeError, ValueError):
        pass
    raise ValueError("coordinates must be numbers, all [x, y] or all [x, y, z]")


def _parts(item: Any) -> Iterator[tuple[str, list[np.ndarray]]]:
    kind = _kind(item)
    if kind == "feature":
        if item.get("geometry") is None:
            raise ValueError("it has no geometry")
        yield from _parts(item["geometry"])
    elif kind == "geometrycollection":
        for each in _list(item.get("geometries"), "geometries"):
            yield from _parts(each)
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        given = _list(item.get("coordinates"), "coordinates")
        for part in given if single != kind else [given]:
            rings = {"point": [[part]], "linestring": [part]}.get(single, part)
            found = [_positions(ring) for ring in _list(rings, "coordinates")]
            if min(map(len, found), default=0) < {"point": 1, "linestring": 2}.get(single, 3):
                raise ValueError(f"the {single} has too few positions")
            yield single, found
    else:
        raise ValueError(f"{kind[:30]!r} is not a GeoJSON type")


def _in_degrees(data: Any, points: np.ndarray, origin: Any) -> bool:
    crs = json.dumps(data.get("crs")) if isinstance(data, dict) else ""
    if re.search(r"\b(3857|900913)\b", crs):
        raise ValueError("Web Mercator does not keep lengths: export longitude and latitude")
    if (np.abs(points) > 180).any():
        return False
    if re.search(r"CRS84|\b(4326|4979|4258|4269)\b", crs, re.IGNORECASE):
        return True
    if origin is not None and (np.abs(points - origin[::-1]) < 0.5).all():
        return True
    # No site spans half a degree, and few obstacles fit in half a metre.
    return bool(np.ptp(points, axis=0).max() < 0.5)


def _length(properties: dict[str, Any], name: str) -> float | None:
    for stem in _NAMES[name]:
        for suffix in ("", "m", "ft"):
            value = properties.get(stem + suffix)
            if value is None or value == "":
                continue
            match = re.fullmatch(
                r"([-+]?\d+(?:\.\d*|,\d{1,2})?(?:e[-+]?\d{1,2})?)\s*([a-z']*)",
                str(value).strip().lower()[:60],
            )
            if not match or match[2] not in _UNITS:
                raise ValueError(
                    f"{name} is {str(value)[:40]!r}, not a length such as 8.5 or '28 ft'"
                )
            return float(match[1].replace(",", ".")) * _UNITS[match[2] or suffix]
    return None


def _reflectance(properties: dict[str, Any]) -> float | None:
    value = properties.get("reflectance")
    if value is None or not (text := str(value).strip()):
        return None
    if not (match := re.fullmatch(r"(-?(?:\d+[.,]?|[.,]\d)\d*)\s*(%?)", text[:60])):
        raise ValueError(f"reflectance is {text[:40]!r}, not a fraction such as 0.6 or '60 %'")
    share = float(match[1].replace(",", ".")) / (100 if match[2] else 1)
    return _checks.fraction("reflectance", share)


def _geocentric(latitude: Any, longitude: Any) -> np.ndarray:
    """On the WGS 84 ellipsoid."""
    squared = 6.69437999014e-3  # its eccentricity's square
    radius = 6378137.0 / np.sqrt(1 - squared * sind(latitude) ** 2)
    out = radius * cosd(latitude)
    height = radius * (1 - squared) * sind(latitude)
    return np.stack([out * cosd(longitude), out * sind(longitude), height], -1)


@dataclass
class _Site:
    origin: Any
    terrain: Any
    guessed: int = 0

    def project(self, ring: np.ndarray) -> np.ndarray:
        """Onto the plane that touches the Earth at the origin."""
        if self.origin is None:
            return ring
        lat, lon = self.origin
        offset = _geocentric(ring[:, 1], ring[:, 0]) - _geocentric(lat, lon)
        if (far := np.linalg.norm(offset, axis=1).max()) > _FURTHEST:
            raise ValueError(
                f"as [longitude, latitude] it lies {far / 1000:,.0f} km from origin (latitude, "
                "longitude): check their order, or give coordinates='metres'"
            )
        east = [-sind(lon), cosd(lon), 0]
        north = [-sind(lat) * cosd(lon), -sind(lat) * sind(lon), cosd(lat)]
        return np.column_stack([offset @ east, offset @ north, ring[:, 2:]])

    def _ground(self, ring: np.ndarray, base: float | None) -> np.ndarray:
        if base is not None:
            return np.full(len(ring), base)
        # GIS exports fill z with zeros where they have none.
        if ring.shape[1] == 3 and ring[:, 2].any():
            return ring[:, 2]
        if self.terrain is None:
            return np.zeros(len(ring))
        ground = self.terrain.elevation if isinstance(self.terrain, Terrain) else self.terrain
        z = evaluate(ground, ring[:, 0], ring[:, 1])
        if np.isnan(z).all():
            raise ValueError("it lies beyond the terrain: give it a base")
        return np.asarray(np.where(np.isnan(z), np.nanmean(z), z))

    def faces(self, kind: str, rings: list[np.ndarray], properties: dict[str, Any]) -> list[Any]:
        import shapely

        height, ring = _length(properties, "height"), rings[0]
        spatial = kind == "polygon" and all(r.shape[1] == 3 for r in rings) and ring[:, 2].any()
        if spatial and (height is None or not _is_footprint(ring)):
            face = shapely.Polygon(ring, rings[1:])
            triangles("the polygon", face, ring[0])
            return [face]
        if height is None:
            raise ValueError("it needs a 'height' property, or a polygon with [x, y, z] corners")
        _checks.number("height", height, above=0)
        ground = self._ground(ring, _length(properties, "base"))
        if kind == "linestring":
            return [
                shapely.Polygon([a, b, b + [0, 0, height], a + [0, 0, height]])  # noqa: RUF005
                for a, b in pairwise(np.column_stack([ring[:, :2], ground]))
                if math.dist(a[:2], b[:2]) > 1e-6
            ]
        trunk = _length(properties, "trunk_height") or 0.0
        if kind == "point":
            radius = _length(properties, "radius")
            if radius is None and (diameter := _length(properties, "diameter")) is not None:
                radius = diameter / 2
            if radius is None:
                radius, self.guessed = height / 3, self.guessed + 1
            crown = shapely.Point(ring[0, :2]).buffer(_checks.number("radius", radius, above=0), 3)
            return tree(crown, height, float(ground[0]), trunk_height=trunk)
        footprint = shapely.Polygon(ring[:, :2], [hole[:, :2] for hole in rings[1:]])
        level, low = float(ground[:-1].mean()), float(ground.min())
        if any(key(str(properties.get(name))) == "tree" for name in ("type", "kind", "natural")):
            return tree(footprint, height, level, trunk_height=trunk)
        return building(footprint, height + level - low, low)


def _is_footprint(ring: np.ndarray) -> bool:
    """Whether a ring with elevations lies on the ground rather than stands on it."""
    normal = np.cross(ring - ring[0], np.roll(ring, -1, 0) - ring[0]).sum(0)
    return bool(abs(normal[2]) > 0.7 * np.linalg.norm(normal))
