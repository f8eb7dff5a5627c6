"""Geometry of triangles in space, given as arrays of shape (triangles, 3, 3)."""

from typing import Any

import numpy as np


def crossings(triangles: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where plumb lines meet triangles: which line, which triangle, and z (NaN on a wall)."""
    import shapely

    index = shapely.STRtree(shapely.polygons(triangles[..., :2]))
    known = np.flatnonzero(~np.isnan(x + y))
    point, face = index.query(shapely.points(x[known], y[known]), predicate="intersects")
    point, (a, b, c) = known[point], triangles[face].transpose(1, 0, 2)
    normal = np.cross(b - a, c - a)
    rise = normal[:, 0] * (x[point] - a[:, 0]) + normal[:, 1] * (y[point] - a[:, 1])
    return point, face, a[:, 2] - rise / np.where(normal[:, 2], normal[:, 2], np.nan)


def plans(triangles: np.ndarray) -> Any:
    """Each triangle from above, as a shapely polygon or, for a wall, a line."""
    import shapely

    return shapely.convex_hull(shapely.linestrings(triangles[..., :2]))


def sections(triangles: np.ndarray, z: float, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The triangles that pass `z` by `margin` both ways, and their cuts' ends (cuts, 2, 2)."""
    heights = triangles[..., 2] - z
    which = np.flatnonzero((heights.max(1) > margin) & (heights.min(1) <= -margin))
    start = triangles[which] - (0, 0, z)
    end = np.roll(start, -1, 1)
    passes = (start[..., 2] > 0) != (end[..., 2] > 0)  # two sides of each
    start, end = start[passes], end[passes]
    points = start + (end - start) * start[:, 2:] / (start - end)[:, 2:]
    return which, points[:, :2].reshape(-1, 2, 2)


def joined(corners: np.ndarray, links: np.ndarray | None = None) -> np.ndarray:
    """A number from 0 for each group of triangles that share numbered `corners` (triangles, 3).

    With `links`, only the corners that it marks join them.
    """
    from scipy.sparse import coo_array, csgraph

    triangle, k = np.nonzero(np.ones(corners.shape, bool) if links is None else links)
    nodes = len(corners) + corners.max() + 1
    edges = triangle, len(corners) + corners[triangle, k]
    graph = coo_array((np.ones(len(k)), edges), shape=(nodes, nodes)).tocsr()
    groups = csgraph.connected_components(graph, directed=False)[1][: len(corners)]
    return np.unique(groups, return_inverse=True)[1]
