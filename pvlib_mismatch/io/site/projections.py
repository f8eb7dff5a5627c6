"""From longitude and latitude, or from a declared map projection, to a site's own plane."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pvlib.tools import cosd, sind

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
    """`inverse` turns x and y into longitude and latitude. It is None if they are so already."""

    name: str
    inverse: Callable[[np.ndarray, np.ndarray], tuple[Any, Any]] | None = None
    keeps_lengths: bool = False


def declared_projection(crs: Any) -> Projection:
    """What the ``crs`` member of a GeoJSON file names, or a refusal."""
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
    """On the WGS 84 ellipsoid."""
    squared = 6.69437999014e-3  # its eccentricity's square
    radius = _RADIUS / np.sqrt(1 - squared * sind(latitude) ** 2)
    out = radius * cosd(latitude)
    height = radius * (1 - squared) * sind(latitude)
    return np.stack([out * cosd(longitude), out * sind(longitude), height], -1)


def to_plane(points: np.ndarray, projection: Projection, origin: Any) -> tuple[np.ndarray, float]:
    """Points on the plane that touches the Earth at `origin`, and how far off they reach [m]."""
    x, y = points[:, 0], points[:, 1]
    longitude, latitude = projection.inverse(x, y) if projection.inverse else (x, y)
    lat, lon = origin
    offset = _geocentric(latitude, longitude) - _geocentric(lat, lon)
    east = [-sind(lon), cosd(lon), 0]
    north = [-sind(lat) * cosd(lon), -sind(lat) * sind(lon), cosd(lat)]
    placed = np.column_stack([offset @ east, offset @ north, points[:, 2:]])
    return placed, float(np.linalg.norm(offset, axis=1).max())
