"""Compiled visibility in the rows' cross-section. `section` describes the frames.

From a point, a direction is the sine s of its angle from the normal, because a span of s has
the view factor Δs/2. Obstacles cut s into pieces of constant transmission, so a point's views
are exact.
"""

import math

import numpy as np
from numpy import ndarray as Array

from ..._numba.jit import inner, kernel
from ..section_columns import (
    ALONG0,
    ALONG1,
    DEPTH0,
    DEPTH1,
    GROUND,
    HORIZON,
    IS_MODULE,
    JOINED,
    LAYERS,
    MODULES,
    OBSTACLE,
    PASSES,
    PLACE,
    POSTS,
    RADIUS,
    SECTOR_VIEWS,
    SINE0,
    SINE1,
    SKY,
    STRIPS,
    STRUCTURE,
    TRANSMISSION,
    U0,
    U1,
    UPRIGHT,
    V0,
    V1,
)
from .cuts import IN_PLANE, in_front, insert, overlay

# Perez's term F2·sin(tilt) is that of a line on the horizon. A little height lets rows that
# move apart tend to a lone row.
_HORIZON_BAND = math.radians(1.0)
_NO_FIRST, _NO_LAST = (2.0, 0.0, 0.0), (-2.0, 0.0, 0.0)


@inner
def _place(
    obstacles: Array, axis_x: Array, axis_z: float, sin: float, cos: float, placed: Array
) -> None:
    """Every row's obstacles, in the ground's frame."""
    for k in range(len(obstacles)):
        s, c = (0.0, 1.0) if obstacles[k, UPRIGHT] else (sin, cos)
        for row in range(len(axis_x)):
            i = row * len(obstacles) + k
            for u, v in ((U0, V0), (U1, V1)):
                placed[i, u] = axis_x[row] - obstacles[k, u] * c + obstacles[k, v] * s
                placed[i, v] = axis_z + obstacles[k, u] * s + obstacles[k, v] * c
            for column in (RADIUS, TRANSMISSION, JOINED):
                placed[i, column] = obstacles[k, column]


@inner
def _look(
    placed: Array, x: float, z: float, nx: float, nz: float, seen: Array, cuts: Array
) -> tuple[int, int]:
    """Cut the view from a point; s grows toward the ground. Counts `seen` and `cuts`.

    A row of `seen` is an obstacle: its span of s, its ends as (along, depth), and its index.
    """
    tx, tz = (nz, -nx) if nx >= 0 else (-nz, nx)
    found, a0, a1 = 0, 0.0, 0.0
    first, last = _NO_FIRST, _NO_LAST  # a body's outermost points, as (s, along, depth)
    count = insert(cuts, 0, -1.0, 1.0, 1.0)
    for i in range(len(placed)):
        x0, z0, x1, z1 = placed[i, U0] - x, placed[i, V0] - z, placed[i, U1] - x, placed[i, V1] - z
        if placed[i, RADIUS] > 0:  # a circle hides what the chord between its tangents hides
            ratio = min(placed[i, RADIUS] ** 2 / (x0 * x0 + z0 * z0), 1 - 1e-6)
            near, wide = 1 - ratio, math.sqrt(ratio * (1 - ratio))
            x1, z1 = near * x0 + wide * z0, near * z0 - wide * x0
            x0, z0 = near * x0 - wide * z0, near * z0 + wide * x0
        d0, d1 = x0 * nx + z0 * nz, x1 * nx + z1 * nz
        if max(d0, d1) > IN_PLANE:
            a0, d0, a1, d1 = in_front(x0 * tx + z0 * tz, d0, x1 * tx + z1 * tz, d1)
            for end in ((_sine(a0, d0), a0, d0), (_sine(a1, d1), a1, d1)):
                first = end if end[0] < first[0] else first
                last = end if end[0] > last[0] else last
        if placed[i, JOINED] or first[0] > last[0]:
            continue
        s0, s1 = first[0], last[0]
        if i and placed[i - 1, JOINED]:
            (_, a0, d0), (_, a1, d1) = first, last
        first, last = _NO_FIRST, _NO_LAST
        d0, d1 = max(d0, IN_PLANE), max(d1, IN_PLANE)  # a purlin over the point is still ahead
        seen[found, SINE0], seen[found, SINE1], seen[found, OBSTACLE] = s0, s1, i
        seen[found, ALONG0], seen[found, DEPTH0] = a0, d0
        seen[found, ALONG1], seen[found, DEPTH1] = a1, d1
        found += 1
        count = insert(cuts, count, s0, s1, placed[i, TRANSMISSION])
    overlay(cuts, count)
    return found, count


@inner
def _sine(along: float, depth: float) -> float:
    return along / math.sqrt(along * along + depth * depth + 1e-300)


@inner
def _weight(response: Array, s: float) -> float:
    """The view from -1 to `s`, from its table in equal steps."""
    place = (s + 1) * 0.5 * (len(response) - 1)
    k = min(int(place), len(response) - 2)
    return response[k] + (place - k) * (response[k + 1] - response[k])


@inner
def _open_view(cuts: Array, count: int, response: Array, low: float, high: float) -> float:
    """The view that passes all obstacles between two directions."""
    view = 0.0
    for k in range(count - 1):
        start, end = max(cuts[k, PLACE], low), min(cuts[k + 1, PLACE], high)
        if end > start:
            view += cuts[k, PASSES] * (_weight(response, end) - _weight(response, start))
    return view


@inner
def _horizon_view(cuts: Array, count: int, response: Array, nz: float) -> float:
    """The share of the horizon band before a face that obstacles and `response` leave."""
    tilt, right = math.acos(nz), math.pi / 2
    visible, whole = 0.0, 0.0
    for start in (right - _HORIZON_BAND - tilt, -right - tilt):
        if start + _HORIZON_BAND > -right:
            low = math.sin(max(start, -right))
            high = math.sin(start + _HORIZON_BAND)
            visible += _open_view(cuts, count, response, low, high)
            whole += (high - low) / 2
    return visible / whole if whole > 1e-12 else 0.0


@inner
def _sector_views(
    cuts: Array,
    count: int,
    response: Array,
    normal: tuple[float, float],
    edges: Array,
    share: float,
    views: Array,
) -> None:
    """Add to `views` the open view of each sector of the sky, between `edges` [radians]."""
    if len(edges) < 2:
        return
    nx, nz = normal
    tilt, toward, before = math.acos(nz), 1.0 if nx >= 0 else -1.0, 0.0
    for k in range(len(edges)):
        s = math.sin(max(toward * edges[k] - tilt, -math.pi / 2))
        if k and s != before:
            views[k - 1] += share * _open_view(
                cuts, count, response, min(before, s), max(before, s)
            )
        before = s


@inner
def _ground_view(
    cuts: Array,
    count: int,
    response: Array,
    point: tuple[float, float, float, float],
    ground_x: Array,
    share: float,
    below: Array,
) -> None:
    """Add to `below` the point's view of all ground at lower x than each of `ground_x`."""
    x, z, nx, nz = point
    tx, tz = (nz, -nx) if nx >= 0 else (-nz, nx)
    total = _open_view(cuts, count, response, nz, 1.0)
    k, passed, last = 0, 0.0, _weight(response, nz)
    for step in range(len(ground_x)):  # from the horizon inward, so that s only grows
        node = len(ground_x) - 1 - step if nx >= 0 else step
        dx = ground_x[node] - x
        depth = dx * nx - z * nz
        s = max(_sine(dx * tx - z * tz, depth), nz) if depth > 0 else 1.0
        while k < count - 2 and cuts[k + 1, PLACE] < s:
            k += 1
            if cuts[k, PLACE] > nz:
                weight = _weight(response, cuts[k, PLACE])
                passed += cuts[k - 1, PASSES] * (weight - last)
                last = weight
        beyond = passed + cuts[k, PASSES] * (_weight(response, s) - last)
        below[node] += share * (total - beyond if nx >= 0 else beyond)


@inner
def _add_strips(
    seen: Array,
    low: float,
    high: float,
    response: Array,
    place: tuple[float, float],
    share: float,
    strips: Array,
) -> None:
    """Share the view of a module between s = `low` and `high` among its table's strips.

    `place` is where its ends lie across the table, in strips.
    """
    first, last = place
    for strip in range(max(int(first), 0), min(int(last) + 1, STRIPS)):
        t0 = (max(strip, first) - first) / (last - first)
        t1 = (min(strip + 1, last) - first) / (last - first)
        s0 = _sine(
            seen[ALONG0] + t0 * (seen[ALONG1] - seen[ALONG0]), seen[DEPTH0]
        )  # modules are parallel
        s1 = _sine(seen[ALONG0] + t1 * (seen[ALONG1] - seen[ALONG0]), seen[DEPTH0])
        start, end = max(min(s0, s1), low), min(max(s0, s1), high)
        if end > start:
            strips[strip] += share * (_weight(response, end) - _weight(response, start))


@inner
def _obstacle_views(
    seen: Array,
    cuts: Array,
    obstacles: Array,
    half_width: float,
    response: Array,
    share: float,
    views: Array,
) -> None:
    """Add to `views` what each obstacle stops of a point's view, nearest first."""
    for k in range(len(cuts) - 1):
        low, high = cuts[k, PLACE], cuts[k + 1, PLACE]
        if cuts[k, LAYERS] < 2 or high <= low:
            continue
        s = (low + high) / 2
        c = math.sqrt(1 - s * s)
        left, reached = share, 0.0
        while left > 0:
            hit, nearest = -1, math.inf
            for i in range(len(seen)):
                if seen[i, SINE0] < s < seen[i, SINE1]:
                    da, dd = seen[i, ALONG1] - seen[i, ALONG0], seen[i, DEPTH1] - seen[i, DEPTH0]
                    distance = (seen[i, ALONG0] * dd - seen[i, DEPTH0] * da) / (s * dd - c * da)
                    if reached < distance < nearest:
                        hit, nearest = i, distance
            if hit < 0:
                break
            obstacle = obstacles[int(seen[hit, OBSTACLE]) % len(obstacles)]
            stopped = left * (1 - obstacle[TRANSMISSION])
            if obstacle[IS_MODULE]:
                scale = STRIPS / (2 * half_width)
                place = (obstacle[U0] + half_width) * scale, (obstacle[U1] + half_width) * scale
                _add_strips(seen[hit], low, high, response, place, stopped, views[MODULES:])
            else:
                view = stopped * (_weight(response, high) - _weight(response, low))
                views[STRUCTURE] += view
                views[POSTS] += view * obstacle[UPRIGHT]
            left, reached = left - stopped, nearest


@kernel
def ground_sky_view(
    obstacles: Array,
    axis_x: Array,
    axis_z: float,
    angles: Array,
    ground_x: Array,
    response: Array,
    sectors: Array,
    sky: Array,
) -> None:
    """Add up `sky` (angles, points, whole and by sector): its view from points on the ground."""
    size = len(obstacles) * len(axis_x)
    placed, seen, cuts = np.empty((size, 9)), np.empty((size, 7)), np.empty((2 * size + 2, 3))
    for a in range(len(angles)):
        _place(obstacles, axis_x, axis_z, math.sin(angles[a]), math.cos(angles[a]), placed)
        for node in range(len(ground_x)):
            count = _look(placed, ground_x[node], 0.0, 0.0, 1.0, seen, cuts)[1]
            sky[a, node, 0] = _open_view(cuts, count, response, -1.0, 1.0)
            _sector_views(cuts, count, response, (0.0, 1.0), sectors, 1.0, sky[a, node, 1:])


@kernel
def face_views(
    obstacles: Array,
    axis_x: Array,
    axis_z: float,
    angles: Array,
    face: tuple[float, float, float],
    points: Array,
    response: Array,
    ground_x: Array,
    sectors: Array,
    views: Array,
    below: Array,
) -> None:
    """Add up `views` (angles, spans, kinds) and `below` (angles, spans, ground nodes).

    `face` is (+1 front or -1 back, its v, half its width); `points` (spans, points) holds u.
    The views of skylit ground are left to the caller.
    """
    side, offset, half_width = face
    size, share = len(obstacles) * len(axis_x), 1 / points.shape[1]
    placed, seen, cuts = np.empty((size, 9)), np.empty((size, 7)), np.empty((2 * size + 2, 3))
    for a in range(len(angles)):
        sin, cos = math.sin(angles[a]), math.cos(angles[a])
        nx, nz = side * sin, side * cos
        _place(obstacles, axis_x, axis_z, sin, cos, placed)
        for span in range(len(points)):
            view, ground = views[a, span], below[a, span]
            for u in points[span]:
                x, z = offset * sin - u * cos, axis_z + offset * cos + u * sin
                found, count = _look(placed, x, z, nx, nz, seen, cuts)
                view[SKY] += share * _open_view(cuts, count, response, -1.0, nz)
                view[GROUND] += share * _open_view(cuts, count, response, nz, 1.0)
                view[HORIZON] += share * _horizon_view(cuts, count, response, nz)
                _sector_views(cuts, count, response, (nx, nz), sectors, share, view[SECTOR_VIEWS:])
                _ground_view(cuts, count, response, (x, z, nx, nz), ground_x, share, ground)
                _obstacle_views(
                    seen[:found], cuts[:count], obstacles, half_width, response, share, view
                )
