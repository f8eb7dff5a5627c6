"""Obstacles: planar polygons in space, and two common shapes made of them."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _checks

_FLAT = 0.005  # [m] leaves room for coordinates rounded to millimetres


def plan_parts(footprint: Any, name: str = "footprint") -> list[Any]:
    """The shapely polygons that make up `footprint`, in plan. Errors call it `name`."""
    import shapely

    if not isinstance(footprint, shapely.Geometry):
        try:
            footprint = shapely.Polygon(footprint)
        except (TypeError, ValueError):
            raise ValueError(f"{name} must be a polygon, or three or more (x, y)") from None
    if not isinstance(footprint, shapely.Polygon | shapely.MultiPolygon) or footprint.is_empty:
        raise ValueError(f"{name} must be a polygon with an area, not {footprint}")
    if not footprint.is_valid:
        raise ValueError(f"{name} is not a valid polygon: {shapely.is_valid_reason(footprint)}")
    return list(shapely.get_parts(shapely.force_2d(footprint)))


def prism(parts: list[Any], bottom: Any, top: Any) -> list[Any]:
    """The roofs and then the walls of upright prisms on the polygons `parts`.

    `bottom` and `top` are elevations [m], or planes as functions of a point (x, y). There is no
    floor, since no ray toward the sun could pass through the floor alone.
    """
    import shapely

    def at(z: Any, *points: Any) -> list[tuple[float, ...]]:
        return [(*point, z(point) if callable(z) else z) for point in points]

    faces = [
        shapely.Polygon(
            at(top, *part.exterior.coords), [at(top, *r.coords) for r in part.interiors]
        )
        for part in parts
    ]
    for ring in shapely.get_rings(parts):
        faces += [
            shapely.Polygon(at(bottom, a, b) + at(top, b, a))
            for a, b in pairwise(ring.coords)
            if a != b
        ]
    return faces


def building(footprint: Any, height: float, base: float = 0.0) -> list[Any]:
    """The walls and flat roof of a building, as obstacles.

    Parameters
    ----------
    footprint : shapely.Polygon or sequence of (x, y)
        It may be concave and have courtyards [m].
    height : float
        Of the roof above `base` [m].
    base : float, default 0
        Elevation of the foot of the walls [m].

    Returns
    -------
    list of shapely.Polygon

    Examples
    --------
    >>> len(pm.building([(0, 0), (8, 0), (8, 5), (0, 5)], height=6))  # four walls and a roof
    5
    """
    base = _checks.number("base", base)
    return prism(plan_parts(footprint), base, base + _checks.number("height", height, above=0))


def tree(
    footprint: Any, height: float, base: float = 0.0, *, trunk_height: float = 0.0
) -> list[Any]:
    """An opaque, rounded crown, as obstacles.

    Parameters
    ----------
    footprint : shapely.Polygon or sequence of (x, y)
        The crown from above [m], such as ``shapely.Point(x, y).buffer(radius, 3)``. The crown
        fills its convex hull at mid-height, and narrows like an ellipsoid to both ends.
    height : float
        Of the top above `base` [m].
    base : float, default 0
        Elevation of the ground [m].
    trunk_height : float, default 0
        Of the crown's lowest point above `base` [m]. A trunk a tenth as wide stands under it.

    Returns
    -------
    list of shapely.Polygon

    Examples
    --------
    >>> import shapely
    >>> crown = pm.tree(shapely.Point(10, -8).buffer(3, 3), height=9, trunk_height=2)
    """
    import shapely

    base, height = _checks.number("base", base), _checks.number("height", height, above=0)
    trunk = _checks.number("trunk_height", trunk_height, at_least=0, below=height)
    half = (height - trunk) / 2
    latitudes = np.radians(np.arange(-90, 91, 30))
    faces = []
    for part in plan_parts(footprint):
        hull = part.convex_hull
        middle = np.array(hull.centroid.coords[0])
        outline = np.array(hull.exterior.coords) - middle
        rings = [
            np.column_stack([middle + outline * scale, np.full(len(outline), z)])
            for scale, z in zip(
                np.cos(latitudes).round(12),
                base + trunk + half * (1 + np.sin(latitudes)),
                strict=True,
            )
        ]
        for low, high in pairwise(rings):
            faces += list(shapely.polygons(np.stack([low[:-1], low[1:], high[1:], high[:-1]], 1)))
        if trunk:
            faces += prism([shapely.Polygon(middle + outline / 10)], base, base + trunk + half)
    return faces


def obstacle_faces(obstacles: Any, reflectance: Any) -> tuple[dict[str, Any], list[float | None]]:
    """Flatten a user's `obstacles` and their `reflectance` into single polygons.

    Return the polygons by the names that errors give them, and a list of their reflectances.
    """
    import shapely

    name = "obstacle_reflectance"
    if reflectance is None or np.isscalar(reflectance):
        named = dict(_named_polygons(obstacles))
        share = None if reflectance is None else _checks.fraction(name, reflectance)
        return named, [share] * len(named)
    if not hasattr(reflectance, "__len__") or isinstance(reflectance, dict):
        raise TypeError(f"{name} must be a number or a list of them, not {reflectance!r}")
    lone = isinstance(obstacles, shapely.Geometry) or not np.iterable(obstacles)
    entries = [obstacles] if lone else list(obstacles)
    if len(reflectance) != len(entries):
        raise ValueError(
            f"{name} must be one number, or a number or None for each of the {len(entries)} "
            f"entries of obstacles, not {len(reflectance)}"
        )
    named, values = {}, []
    for k, (entry, value) in enumerate(zip(entries, reflectance, strict=True)):
        faces = dict(_named_polygons(entry, f"obstacles[{k}]"))
        named |= faces
        values += [None if value is None else _checks.fraction(f"{name}[{k}]", value)] * len(faces)
    return named, values


def _named_polygons(obstacles: Any, name: str = "obstacles") -> Iterator[tuple[str, Any]]:
    """Each polygon in nested lists and collections, with the name that errors give it."""
    import shapely

    if isinstance(obstacles, shapely.Polygon):
        yield name, obstacles
        return
    parts = getattr(obstacles, "geoms", obstacles)
    if isinstance(parts, str | bytes) or not isinstance(parts, Iterable):
        raise TypeError(
            f"{name} must be a shapely Polygon with (x, y, z) corners, or a list of them, "
            f"not {type(obstacles).__name__}"
        )
    for k, part in enumerate(parts):
        yield from _named_polygons(part, f"{name}[{k}]")


def triangulate(name: str, polygon: Any, origin: np.ndarray) -> np.ndarray:
    """Check `polygon`, and cut it into triangles (n, 3, 3) that are measured from `origin`."""
    import shapely

    if polygon.is_empty:
        raise ValueError(f"{name} is an empty polygon")
    if not polygon.has_z:
        raise ValueError(
            f"{name} has no heights: give (x, y, z) corners, or use building(footprint, height)"
        )
    rings = [np.array(ring.coords)[:, :3] - origin for ring in shapely.get_rings(polygon)]
    points = np.concatenate(rings)
    if not np.isfinite(points).all():
        raise ValueError(f"{name} is not a valid polygon: a coordinate is not finite")
    middle = points.mean(0)
    basis = np.linalg.svd(points - middle, full_matrices=False)[2]
    if (warp := np.abs((points - middle) @ basis[2]).max()) > _FLAT:
        raise ValueError(
            f"{name} is not planar: a corner lies {warp:.3g} m off its plane. Split it into "
            "triangles"
        )
    flat = [(ring - middle) @ basis[:2].T for ring in rings]
    shape = shapely.Polygon(flat[0], flat[1:])
    if not shape.is_valid or shape.area < 1e-9 * shape.length:
        reason = "no area" if shape.is_valid else shapely.is_valid_reason(shape).split("[")[0]
        raise ValueError(f"{name} is not a valid polygon: {reason.lower()}")
    # Going back to the given corners keeps neighbouring faces joined.
    corner = dict(zip(map(tuple, np.concatenate(flat)), points, strict=True))
    cut = shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape))
    return np.array([corner[tuple(point)] for point in cut]).reshape(-1, 4, 3)[:, :3]
