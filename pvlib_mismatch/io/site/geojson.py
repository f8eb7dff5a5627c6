"""Obstacles from GeoJSON."""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import _checks
from ...plausibility.findings import warn
from ...shade import Table
from ..text import read_text
from .geojson_features import check_count, reflectance_of
from .geojson_site import Site


def read_obstacles(
    path: str | os.PathLike[str],
    *,
    origin: Any = None,
    terrain: Any = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    return_reflectance: bool = False,
    tables: Sequence[Table] = (),
) -> Any:
    """Read buildings, trees, walls and 3D faces from GeoJSON.

    Parameters
    ----------
    path : path-like
    origin : pvlib.location.Location or (latitude, longitude), optional
        Of the layout's point x = y = 0. Longitudes and latitudes need it. Where a third
        coordinate is an altitude, a Location's own altitude is z = 0.
    terrain : Terrain or callable, optional
        What a feature without a ``base`` stands on. By default the ground is at z = 0.
    coordinates : {"degrees", "metres"}, optional
        By default they are told from the file's ``crs``, or from their values.
    encoding : str, optional
    return_reflectance : bool, default False
        Also return the features' ``reflectance`` property.
    tables : sequence of Table, optional
        The layout's. They show whether it is drawn in the file's projection, and at true altitude.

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

    Examples
    --------
    >>> import json
    >>> line = {"type": "LineString", "coordinates": [[0, -5], [20, -5]]}
    >>> wall = {"type": "Feature", "geometry": line, "properties": {"height": 3}}
    >>> _ = Path("wall.geojson").write_text(json.dumps(wall))
    >>> [face.bounds for face in pm.read_obstacles("wall.geojson", coordinates="metres")]
    [(0.0, -5.0, 20.0, -5.0)]
    """
    if coordinates is not None:
        coordinates = _checks.choice("coordinates", coordinates, ("degrees", "metres", "meters"))
    for table in tables:
        _checks.instance("each of tables", table, Table)
    centers = np.array([table.center for table in tables]).reshape(-1, 3)
    altitude = getattr(origin, "altitude", None)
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
    faces, shares, site = list[Any](), list[float | None](), Site(terrain)
    try:
        data = json.loads(text)
        shapes = site.read(data)
        if shapes and (projection := site.projection(data, shapes, coordinates, origin, centers)):
            shapes = site.project(shapes, projection, origin)
            site.lower(shapes, altitude, centers)
        for shape in shapes:
            site.label = shape.label
            faces += site.faces(shape)
            shares += [reflectance_of(shape.properties)] * (len(faces) - len(shares))
            check_count(len(faces))
        if site.left_out and not faces:
            site.label, cause = site.left_out[0]
            raise ValueError(cause)
    except json.JSONDecodeError as error:
        # Some East Asian code pages hold a backslash inside a letter.
        hint = "; if it is not UTF-8, give encoding" * ("escape" in error.msg)
        cause = f"not valid JSON at {text[error.pos : error.pos + 20]!r} ({error.msg}){hint}"
        raise ValueError(f"{path}, line {error.lineno}: {cause}") from None
    except RecursionError:
        raise ValueError(f"{path}: nested too deeply for GeoJSON") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path}{', ' * bool(site.label)}{site.label}: {error}") from None
    for message in site.warnings():
        warn(f"{path}: {message}")
    if return_reflectance:
        return faces, shares
    if any(share is not None for share in shares):
        warn(
            f"{path}: its reflectances are not used. Read them with return_reflectance=True, and "
            "give them to the scene as obstacle_reflectance"
        )
    return faces
