"""Light that a row's own tube and purlins reflect onto its back: one diffuse bounce."""

from typing import TYPE_CHECKING

import numpy as np

from .section import IS_MODULE, RADIUS, U0, U1, UPRIGHT, V0, V1, Section
from .views import GAUSS, PLAIN

if TYPE_CHECKING:
    from .engine import Field

_POINTS, _RAYS = 8, 256  # on each span, and from each point


def facet_views(section: Section, spans: np.ndarray, response: np.ndarray) -> np.ndarray:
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


def facet_light(field: "Field", facet: np.ndarray) -> np.ndarray:
    """Sun, sky and ground light on a facet, by time step.

    A facet is the front of a table that is turned further, so the faces' kernels serve.
    """
    from . import _steps

    turn = np.arctan2(facet[3] - facet[1], facet[2] - facet[0])
    frame = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    (low, offset), (high, _) = facet.reshape(2, 2) @ frame
    obstacles = field.layout.obstacles.copy()
    turning = obstacles[:, UPRIGHT] == 0
    for end in (slice(U0, V0 + 1), slice(U1, V1 + 1)):
        obstacles[turning, end] = obstacles[turning, end] @ frame
    obstacles[:, IS_MODULE] = 0
    if np.hypot(*facet[:2]) < obstacles[:, RADIUS].max() + 1e-9 and offset > 0:
        obstacles = obstacles[obstacles[:, RADIUS] == 0]  # the tube's facets lie inside it
    face = 1.0, float(offset), float(max(abs(low), abs(high)))

    points = low + (high - low) * GAUSS[None]
    views = field.survey.look(obstacles, float(turn), face, points, PLAIN)
    light, shaded, blocked = np.zeros((3, len(field.pose), 1))
    tables = *views, field.node, field.blend
    _steps.diffuse_light(*tables, field.sources, *field.shadows, field.blank(0), light)

    pose = field.pose.copy()
    pose[:, :2] = pose[:, :2] @ frame
    span = np.array([[low, high]])
    _steps.beam_shade(obstacles, field.layout.axis_x, pose, face, span, shaded, blocked)
    projection = np.maximum(pose[:, 0] * pose[:, 2] + pose[:, 1] * pose[:, 3], 0)
    return light[:, 0] + (field.sky.dni + field.sky.circumsolar) * projection * (1 - blocked[:, 0])
