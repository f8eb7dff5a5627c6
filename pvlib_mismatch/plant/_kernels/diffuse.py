"""Kernels that weigh traced views by each step's sky, sun and albedo."""

import math
from typing import NamedTuple

import numpy as np

from ... import _lanes as lanes
from ..._arrays import LANES
from ..._jit import inline, inner, kernel
from ...shade.views.columns import (
    AS_ALBEDO,
    AS_GIVEN,
    EFFECTIVE,
    HORIZON,
    INCIDENT,
    PATCHES,
    SKY,
    SKYLIT,
)
from ...shade.views.survey import Views
from ..block import (
    BACK_INCIDENT,
    FRONT_INCIDENT,
    OPEN_EFFECTIVE,
    OPEN_INCIDENT,
    Diffuse,
    Field,
    Profiles,
    Steps,
)
from ..response import Response
from .string_light import look_up

Index = int | np.uint64  # an unsigned one is not tested for counting from the end
_MOST_CORRECTION = 2.0  # of a view that only a few rays have found
# The factors on a face's traced light. EFFECTIVE or INCIDENT is added to the first two.
_DOME, _HORIZON, _REFLECTED, _FACTORS = 0, 2, 4, 5
_LINE = 16  # numbers in a line of the cache
_TOGETHER = 64  # segments, whose views stay in the processor's cache from step to step


class OpenSky(NamedTuple):
    """Sky light on an open plane, and the corrections to its traced views."""

    light: float
    dome: float
    horizon: float


class Moment(NamedTuple):
    """One step's two poses and four suns, and their weights. It spares each segment the search."""

    step: np.uint64
    poses: tuple[np.uint64, np.uint64]
    by_pose: tuple[float, float]
    suns: tuple[np.uint64, ...]
    by_sun: tuple[np.float32, ...]  # times the beam
    sunny: bool
    isotropic: float
    horizon: float
    albedo: float
    uneven: np.ndarray  # by patch


@inline
def _moment(steps: Steps, uneven: np.ndarray, views: Views, t: int) -> Moment:
    pose, by_pose = views.poses.node[t], views.poses.weight[t]
    sun, by_sun = views.suns.node[t], views.suns.weight[t]
    beam, index, single = (
        (steps.dni[t] + steps.circumsolar[t]) * steps.visible[t],
        np.uint64,
        np.float32,
    )
    a, b, c, d = beam * by_sun[0], beam * by_sun[1], beam * by_sun[2], beam * by_sun[3]
    return Moment(
        step=index(t),
        poses=(index(pose[0]), index(pose[1])),
        by_pose=(by_pose[0], by_pose[1]),
        suns=(index(sun[0]), index(sun[1]), index(sun[2]), index(sun[3])),
        by_sun=(single(a), single(b), single(c), single(d)),
        sunny=a + b + c + d > 0,
        isotropic=steps.isotropic[t],
        horizon=steps.horizon[t],
        albedo=steps.albedo[t],
        uneven=uneven[t],
    )


@inline
def _open_view(now: Moment, views: Views, s: Index, face: int, source: int, glass: int) -> float:
    """What the rays of a step's poses would see of a source with nothing in their way."""
    one = now.by_pose[0] * views.open_sky[now.poses[0], s, face, source, glass]
    return one + now.by_pose[1] * views.open_sky[now.poses[1], s, face, source, glass]


@inline
def _correction(exact: float, traced: float) -> float:
    """An open plane's view is known exactly. Scaling to it takes the error of a finite number of
    rays and poses out of the sky's light, so that a lone table gets just what pvlib gives it."""
    return min(exact / traced, _MOST_CORRECTION) if traced > 0 else 0.0


@inline
def _open_sky(
    now: Moment, views: Views, s: Index, face: int, glass: int, sky_view: float, horizon_view: float
) -> OpenSky:
    """For a plane with these exact views."""
    dome = _correction(sky_view, _open_view(now, views, s, face, SKY, glass))
    horizon = 0.0
    if now.horizon:
        horizon = _correction(horizon_view, _open_view(now, views, s, face, HORIZON, glass))
    light = now.isotropic * sky_view + now.horizon * horizon_view
    for patch, more in enumerate(now.uneven):
        light += dome * more * _open_view(now, views, s, face, PATCHES + patch, glass)
    return OpenSky(max(light, 0.0), dome, horizon)


@inline
def _sky(by: np.ndarray, glass: int, dome: lanes.Lanes, horizon: lanes.Lanes) -> lanes.Lanes:
    """Perez's horizon can be negative, but no sky is."""
    return lanes.most(0.0, by[_DOME + glass] * dome + by[_HORIZON + glass] * horizon)


@inline
def _seen(now: Moment, sky: np.ndarray, s: Index, source: int, c: int) -> lanes.Lanes:
    one = now.by_pose[0] * lanes.load(sky, (now.poses[0], s, source, c))
    return one + now.by_pose[1] * lanes.load(sky, (now.poses[1], s, source, c))


@inline
def _sunlit(now: Moment, sunlit: np.ndarray, s: Index, surface: int, c: int) -> lanes.Lanes:
    return (
        now.by_sun[0] * lanes.load(sunlit, (now.suns[0], s, surface, c))
        + now.by_sun[1] * lanes.load(sunlit, (now.suns[1], s, surface, c))
        + now.by_sun[2] * lanes.load(sunlit, (now.suns[2], s, surface, c))
        + now.by_sun[3] * lanes.load(sunlit, (now.suns[3], s, surface, c))
    )


@inline
def _blend(now: Moment, views: Views, s: Index, c: int) -> tuple[lanes.Lanes, ...]:
    """The light from the dome, the horizon and surfaces, in the columns from `c` on."""
    sky, patches = views.sky, len(now.uneven)
    dome = now.isotropic * _seen(now, sky, s, SKY, c)
    by_albedo = now.isotropic * _seen(now, sky, s, SKYLIT + AS_ALBEDO, c)
    given = now.isotropic * _seen(now, sky, s, SKYLIT + AS_GIVEN, c)
    for patch, more in enumerate(now.uneven):
        dome = dome + more * _seen(now, sky, s, PATCHES + patch, c)
        by_albedo = by_albedo + more * _seen(now, sky, s, PATCHES + patches + patch, c)
    if now.sunny:
        by_albedo = by_albedo + _sunlit(now, views.sunlit, s, AS_ALBEDO, c)
        given = given + _sunlit(now, views.sunlit, s, AS_GIVEN, c)
    horizon = now.horizon * _seen(now, sky, s, HORIZON, c) if now.horizon else lanes.zeros()
    return dome, horizon, now.albedo * by_albedo + given


@inline
def _own_glass(response: Response, kind: Index, sky: float) -> float:
    """Views are traced through the first type's glass: this scales reflected light to another's."""
    if not kind:
        return 1.0
    return _correction(look_up(response.ground[kind], sky), look_up(response.ground[0], sky))


@inline
def _to_rows(
    profiles: Profiles, s: Index, face: int, light: np.ndarray, by: float, sums: np.ndarray
) -> None:
    """Add a face's effective `light`, `by` a factor, to the `sums` of the faces before it."""
    kind = np.uint64(profiles.kind[s])
    first, mean = profiles.columns[face], profiles.columns[face + 1] - 1
    for r in range(0, len(sums) - LANES, LANES):
        rows = lanes.zeros()
        if profiles.by_row[kind, face]:
            rows = lanes.load(light, (EFFECTIVE, first + r))
        else:
            for c in range(first, mean):
                profile = lanes.load(profiles.to_rows, (kind, c, r))
                rows = rows + light[EFFECTIVE, np.uint64(c)] * profile
        rows = lanes.most(by * rows, 0.0)  # a steep profile can swing below nothing
        lanes.store(sums, (r,), rows + lanes.load(sums, (r,)) if face else rows)


@inline
def _write(sums: np.ndarray, rows: np.ndarray, t: Index, s: Index) -> None:
    whole = rows.shape[2] // LANES * LANES
    for r in range(0, whole, LANES):
        lanes.store(rows, (t, s, r), lanes.load(sums, (r,)))
    for r in range(whole, rows.shape[2]):
        rows[t, s, r] = sums[r]


@inline
def _prefetch(now: Moment, views: Views, s: Index) -> None:
    """Call for a segment's views ahead of their use, or most of the time goes on waiting."""
    for c in range(0, 2 * views.sunlit.shape[3], _LINE):
        for sun in now.suns:
            lanes.prefetch(views.sunlit, (sun, s, 0, c))
    for c in range(0, PATCHES * views.sky.shape[3], _LINE):
        for pose in now.poses:
            lanes.prefetch(views.sky, (pose, s, 0, c))


@inline
def _open_planes(
    field: Field,
    tables: np.ndarray,
    steps: Steps,
    now: Moment,
    views: Views,
    response: Response,
    start: int,
    face: int,
    factors: np.ndarray,
    means: np.ndarray,
) -> None:
    """Fill a face's `factors` and the open plane's `means`, for the segments from `start` on."""
    t = now.step
    rotation, sin, cos = 0.0, 0.0, 1.0
    for i, table in enumerate(tables):
        s, k, by = np.uint64(start + i), np.uint64(table), factors[np.uint64(i)]
        if steps.rotations[t, np.uint64(field.mount[k])] != rotation:
            rotation = steps.rotations[t, field.mount[k]]
            sin, cos = math.sin(math.radians(rotation)), math.cos(math.radians(rotation))
        cos_tilt, kind = field.up[k, 2] * cos + field.across[k, 2] * sin, np.uint64(field.type[k])
        sky, sin_tilt, horizon_view = 0.5 * (1 + cos_tilt * (1 - 2 * face)), 0.0, 0.0
        if now.horizon:
            sin_tilt = math.sqrt(max(1 - cos_tilt**2, 0.0))
            horizon_view = sin_tilt * look_up(response.horizon[kind], sky)
        sky_view = sky * look_up(response.sky[kind], sky)
        incident = _open_sky(now, views, s, face, INCIDENT, sky, sin_tilt)
        effective = _open_sky(now, views, s, face, EFFECTIVE, sky_view, horizon_view)
        by[_DOME + INCIDENT], by[_HORIZON + INCIDENT] = incident.dome, incident.horizon
        by[_DOME + EFFECTIVE], by[_HORIZON + EFFECTIVE] = effective.dome, effective.horizon
        by[_REFLECTED] = _own_glass(response, kind, sky)
        if not face:
            _prefetch(now, views, s)
            ground = steps.ground[t] * (1 - sky)
            passed = effective.light + ground * look_up(response.ground[kind], sky)
            means[t, s, OPEN_EFFECTIVE] = steps.spectral[t] * passed
            means[t, s, OPEN_INCIDENT] = incident.light + ground


@inline
def _weigh(
    columns: np.ndarray,
    now: Moment,
    views: Views,
    start: int,
    face: int,
    factors: np.ndarray,
    light: np.ndarray,
) -> None:
    """Fill a face's columns of `light`, for the segments from `start` on."""
    begin, last = columns[face], columns[-1] - LANES
    parts = (columns[face + 1] - begin + LANES - 1) // LANES
    for i, by in enumerate(factors):
        for part in range(parts):
            c = min(begin + LANES * part, last)
            dome, horizon, reflected = _blend(now, views, start + i, c)
            effective = _sky(by, EFFECTIVE, dome, horizon) + by[_REFLECTED] * reflected
            lanes.store(light, (i, EFFECTIVE, c), effective)
            lanes.store(light, (i, INCIDENT, c), _sky(by, INCIDENT, dome, horizon) + reflected)


@inner
def _fill(
    field: Field,
    profiles: Profiles,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    response: Response,
    step: int,
    start: int,
    factors: np.ndarray,
    light: np.ndarray,
    sums: np.ndarray,
    out: Diffuse,
) -> None:
    """Fill `out` at one step, for the segments from `start` on. The three before it are scratch.

    It is done in short loops over the segments, whose turns the processor can overlap.
    """
    now, tables = _moment(steps, uneven, views, step), profiles.table[start : start + _TOGETHER]
    t, factors = now.step, factors[: len(tables)]
    for face in range(len(profiles.columns) - 1):
        _open_planes(field, tables, steps, now, views, response, start, face, factors, out.means)
        _weigh(profiles.columns, now, views, start, face, factors, light)
        mean, rows = np.uint64(profiles.columns[face + 1] - 1), out.both if face else out.front
        passed = steps.spectral[t] * (steps.rear_clean[t] if face else steps.clean[t])
        for i, k in enumerate(tables):
            s, own = np.uint64(start + i), light[np.uint64(i)]
            share = field.bifacialities[np.uint64(field.type[np.uint64(k)])] if face else 1.0
            _to_rows(profiles, s, face, own, passed * share, sums[np.uint64(i)])
            _write(sums[np.uint64(i)], rows, t, s)
            incident = max(own[INCIDENT, mean], 0.0) * (share > 0)
            out.means[t, s, BACK_INCIDENT if face else FRONT_INCIDENT] = incident


@kernel
def diffuse_light(
    field: Field,
    profiles: Profiles,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    response: Response,
    out: Diffuse,
) -> None:
    """Fill `out`. `uneven` is each patch's light beyond the sky's mean, by (step, patch)."""
    factors = np.empty((_TOGETHER, _FACTORS), np.float32)
    light = np.zeros((_TOGETHER, 2, profiles.columns[-1] + LANES), np.float32)
    sums = np.empty((_TOGETHER, profiles.to_rows.shape[2]), np.float32)
    for start in range(0, len(profiles.table), _TOGETHER):
        for t in range(len(steps.sun)):
            _fill(
                field, profiles, steps, uneven, views, response, t, start, factors, light, sums, out
            )
