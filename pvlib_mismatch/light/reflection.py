"""Light that a row's own tube and purlins reflect onto its back: one diffuse bounce."""

import numpy as np

from .section import CrossSection

_POINTS, _RAYS = 8, 256  # on each span, and from each point


def facet_views(section: CrossSection, spans: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The view of each facet's outside from `spans` of the back, as (facets, spans).

    Facets turn with the table, so this holds at every rotation.
    """
    edges = np.linspace(0, 1, _RAYS + 1)
    weights = np.diff(np.interp(edges, np.linspace(0, 1, len(response)), response))
    ray_u = edges[:-1] + edges[1:] - 1
    ray_v = -np.sqrt(1 - ray_u**2)
    places = (np.arange(_POINTS) + 0.5) / _POINTS
    u = (spans[:, :1] + (spans[:, 1:] - spans[:, :1]) * places)[..., None]
    nearest = np.full((len(spans), _POINTS, _RAYS), np.inf)
    seen = np.full(nearest.shape, -1)
    for k, (u0, v0, u1, v1) in enumerate(section.facets):
        du, dv, depth = u1 - u0, v1 - v0, v0 - section.offset
        facing = ray_u * dv - ray_v * du
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = ((u0 - u) * dv - depth * du) / facing
            along = ((u0 - u) * ray_v - depth * ray_u) / facing
        hit = (along >= 0) & (along <= 1) & (distance > 0) & (distance < nearest)
        np.copyto(nearest, distance, where=hit)
        np.copyto(seen, np.where(facing > 0, k, -1), where=hit)
    return np.array([((seen == k) * weights).sum(2).mean(1) for k in range(len(section.facets))])
