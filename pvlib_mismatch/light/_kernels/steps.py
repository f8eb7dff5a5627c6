"""Compiled work of each time step: shadows at the true angles, and look-ups in the views."""

import math

import numpy as np
from numpy import ndarray as Array

from ..._numba.jit import inner, kernel
from ..section_columns import (
    COS,
    DOME,
    FALL,
    GRID_PLACE,
    GROUND,
    HIGH,
    HORIZON,
    HORIZON_BAND,
    JOINED,
    LAYERS,
    LOW,
    MODULES,
    PASSES,
    PLACE,
    RADIUS,
    SECTOR_SOURCES,
    SECTOR_VIEWS,
    SIN,
    SKY,
    SKY_ON_GROUND,
    SKYLIT_GROUND,
    SUN_ON_GROUND,
    SUN_X,
    SUN_Z,
    TRANSMISSION,
    U0,
    U1,
    UPRIGHT,
    V0,
    V1,
)
from .cuts import IN_PLANE, in_front, insert, overlay


@inner
def _cast(
    obstacles: Array,
    axis_x: Array,
    rotation: tuple[float, float],
    turn: tuple[float, float, float, float],
    shift: tuple[float, float, float, float],
    lean: float,
    reach: float,
    cuts: Array,
) -> int:
    """Cut a line by the shadows that fall within `reach` of its origin; counts the cuts.

    `rotation` is its sine and cosine, `turn` takes (u, v) to (along, depth), `shift` is the axis
    at x = 0 and its change per metre of x, and a shadow moves by `lean` per metre of depth.
    """
    count, stretch = 0, math.sqrt(1 + lean * lean)
    start, end = math.inf, -math.inf
    along_per_u, along_per_v, depth_per_u, depth_per_v = turn
    axis_along, axis_depth, along_per_x, depth_per_x = shift
    for x in axis_x:
        along, depth = axis_along + x * along_per_x, axis_depth + x * depth_per_x
        for k in range(len(obstacles)):
            u0, v0, u1, v1 = obstacles[k, U0], obstacles[k, V0], obstacles[k, U1], obstacles[k, V1]
            if obstacles[k, UPRIGHT]:
                sin, cos = rotation
                u0, v0 = u0 * cos + v0 * sin, v0 * cos - u0 * sin
                u1, v1 = u1 * cos + v1 * sin, v1 * cos - u1 * sin
            d0 = depth + depth_per_u * u0 + depth_per_v * v0
            d1 = depth + depth_per_u * u1 + depth_per_v * v1
            if max(d0, d1) > IN_PLANE:
                a0 = along + along_per_u * u0 + along_per_v * v0
                a1 = along + along_per_u * u1 + along_per_v * v1
                a0, d0, a1, d1 = in_front(a0, d0, a1, d1)
                a0, a1, spread = a0 + lean * d0, a1 + lean * d1, obstacles[k, RADIUS] * stretch
                start, end = min(start, min(a0, a1) - spread), max(end, max(a0, a1) + spread)
            if obstacles[k, JOINED]:
                continue
            if start < reach and end > -reach:
                count = insert(cuts, count, start, end, obstacles[k, TRANSMISSION])
            start, end = math.inf, -math.inf
    overlay(cuts, count)
    return count


@kernel
def beam_shade(
    obstacles: Array,
    axis_x: Array,
    pose: Array,
    face: tuple[float, float, float],
    spans: Array,
    shaded: Array,
    blocked: Array,
) -> None:
    """Add up, as (time, spans), the share in shadow and the share of the beam that is stopped.

    `pose` is (time, 4): the rotation's sine and cosine, and the sun's x and z.
    """
    side, offset, half_width = face
    cuts = np.empty((2 * len(obstacles) * len(axis_x), 3))
    for t in range(len(pose)):
        sin, cos, sun_x, sun_z = pose[t, SIN], pose[t, COS], pose[t, SUN_X], pose[t, SUN_Z]
        facing = side * (sun_x * sin + sun_z * cos)
        if not facing > 0:
            continue
        if sun_z <= 0 and len(axis_x) > 1:
            shaded[t], blocked[t] = 1.0, 1.0
            continue
        lean = (sun_x * cos - sun_z * sin) / facing
        shift = 0.0, -side * offset, -cos, side * sin
        turn = 1.0, 0.0, 0.0, side
        count = _cast(obstacles, axis_x, (sin, cos), turn, shift, lean, half_width, cuts)
        for k in range(count - 1):
            if cuts[k, LAYERS] > 0:
                for span in range(len(spans)):
                    low, high = spans[span, LOW], spans[span, HIGH]
                    share = (min(cuts[k + 1, PLACE], high) - max(cuts[k, PLACE], low)) / (
                        high - low
                    )
                    if share > 1e-9:  # rounding leaves a sliver when a tracker backtracks
                        shaded[t, span] = min(shaded[t, span] + share, 1.0)
                        blocked[t, span] = min(
                            blocked[t, span] + share * (1 - cuts[k, PASSES]), 1.0
                        )


@kernel
def ground_shadows(
    obstacles: Array,
    axis_x: Array,
    axis_z: float,
    pose: Array,
    scale: float,
    bins: int,
    edges: Array,
    counts: Array,
) -> None:
    """Fill `edges` (time, edges, 2): each one's place on the ground's grid, and the fall in
    the sunlit share across it.
    """
    cuts = np.empty((edges.shape[1], 3))
    for t in range(len(pose)):
        sin, cos, sun_x, sun_z = pose[t, SIN], pose[t, COS], pose[t, SUN_X], pose[t, SUN_Z]
        if not sun_z > 0:
            continue
        turn, shift = (-cos, sin, sin, cos), (0.0, axis_z, 1.0, 0.0)
        before = 1.0
        count = _cast(obstacles, axis_x, (sin, cos), turn, shift, -sun_x / sun_z, math.inf, cuts)
        for k in range(count):
            if cuts[k, PASSES] != before:
                x = cuts[k, PLACE]
                edges[t, counts[t], GRID_PLACE] = (1 + x / (abs(x) + scale)) * bins / 2
                edges[t, counts[t], FALL] = before - cuts[k, PASSES]
                before = cuts[k, PASSES]
                counts[t] += 1


@kernel
def diffuse_light(
    views: Array,
    below: Array,
    node: Array,
    blend: Array,
    sources: Array,
    edges: Array,
    counts: Array,
    glow: Array,
    light: Array,
) -> None:
    """Add up `light` (time, spans) from the tables at the two angles around each rotation.

    `columns` names those of `sources`. `glow` (time, strips or 0) leaves the facing modules.
    """
    spans, bins = light.shape[1], below.shape[1] - 1
    for t in range(len(light)):
        sky, horizon = sources[t, DOME], sources[t, HORIZON_BAND]
        skylit, sunlit = sources[t, SKY_ON_GROUND], sources[t, SUN_ON_GROUND]
        for a, share in ((node[t], 1 - blend[t]), (node[t] + 1, blend[t])):
            if share == 0 or a < 0:
                continue
            for i in range(spans):
                # Perez's horizon can be negative, but no sky is darker than black.
                dome = max(sky * views[a, SKY, i] + horizon * views[a, HORIZON, i], 0.0)
                ground = skylit * views[a, SKYLIT_GROUND, i] + sunlit * views[a, GROUND, i]
                light[t, i] += share * (dome + ground)
            for k in range(sources.shape[1] - SECTOR_SOURCES):
                excess = share * sources[t, SECTOR_SOURCES + k]
                for i in range(spans):
                    light[t, i] += excess * views[a, SECTOR_VIEWS + k, i]
            for strip in range(glow.shape[1]):
                for i in range(spans):
                    light[t, i] += share * glow[t, strip] * views[a, MODULES + strip, i]
            for k in range(counts[t] if sunlit > 0 else 0):
                g = min(int(edges[t, k, GRID_PLACE]), bins - 1)
                fall = share * sunlit * edges[t, k, FALL]
                upper = fall * (edges[t, k, GRID_PLACE] - g)
                for i in range(spans):
                    light[t, i] += (fall - upper) * below[a, g, i] + upper * below[a, g + 1, i]
        for i in range(spans):
            light[t, i] = max(light[t, i], 0.0)
