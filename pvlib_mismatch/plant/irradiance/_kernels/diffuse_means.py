"""Kernels for each tier's mean diffuse light. Their lanes are segments."""

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline, inner, kernel
from ....shade import Views
from ....shade.tracing.columns import EFFECTIVE, HORIZON, INCIDENT, PATCHES, SKY
from ...arrays import (
    BACK_INCIDENT,
    FRONT_INCIDENT,
    OPEN_EFFECTIVE,
    OPEN_INCIDENT,
    TIER_BOTH,
    TIER_FRONT,
    Planes,
    Steps,
)
from ...hardware.response import ResponseTables
from .blend import Factors, Moment, blend, corrected, moment
from .look_up import between, each_along

_MOST_CORRECTION = 2.0  # of a view that only a few rays have found
_TOGETHER = 16  # groups of segments, whose blended light stays in the cache


@inline
def _correction(exact: lanes.Lanes, traced: lanes.Lanes) -> lanes.Lanes:
    """An open plane's view is known exactly. Scaling to it takes the error of a finite number of
    rays and poses out of the sky's light, so that a lone table gets just what pvlib gives it."""
    return lanes.where(traced > 0, lanes.least(exact / traced, _MOST_CORRECTION), 0.0)


@inline
def _seen(now: Moment, open_sky: np.ndarray, group: int, source: int, c: int) -> lanes.Lanes:
    one = now.by_pose[0] * lanes.load(open_sky, (now.poses[0], source, group, c))
    return one + now.by_pose[1] * lanes.load(open_sky, (now.poses[1], source, group, c))


@inline
def _open_sky(
    now: Moment, open_sky: np.ndarray, group: int, c: int, dome: lanes.Lanes, horizon: lanes.Lanes
) -> tuple[lanes.Lanes, Factors]:
    """Sky light on open planes with these exact views, and the factors on their traced light."""
    by_dome, by_horizon = _correction(dome, _seen(now, open_sky, group, SKY, c)), lanes.zeros()
    if now.horizon:
        by_horizon = _correction(horizon, _seen(now, open_sky, group, HORIZON, c))
    light = now.isotropic * dome + now.horizon * horizon
    for patch, more in enumerate(now.uneven):
        light += by_dome * more * _seen(now, open_sky, group, PATCHES + patch, c)
    return lanes.most(light, 0.0), Factors(by_dome, by_horizon, lanes.single(1.0))


@inline
def _modifier(table: np.ndarray, kind: lanes.Lanes, sky: lanes.Lanes) -> lanes.Lanes:
    """One of `ResponseTables`'s, for these types of module and views of the sky."""
    node, rest = each_along(table.shape[1], sky)
    return lanes.single(between(table, node + kind * table.shape[1], rest))


@inline
def _cos_tilt(planes: Planes, t: int, s: int) -> lanes.Lanes:
    sin, cos = lanes.double(planes.turns[t, 0, 0]), lanes.double(planes.turns[t, 0, 1])
    if planes.turns.shape[1] > 1:
        sin, cos = lanes.pairs(planes.turns[t], 2 * lanes.load(planes.mount, (s,)))
    return lanes.load(planes.up, (s,)) * cos + lanes.load(planes.across, (s,)) * sin


@inline
def _open_planes(
    planes: Planes,
    steps: Steps,
    now: Moment,
    open_sky: np.ndarray,
    response: ResponseTables,
    t: int,
    group: int,
    face: int,
    means: np.ndarray,
) -> tuple[Factors, Factors]:
    """The factors on a face's traced light, after the glass and before it. For the front, it also
    fills the open plane's `means`."""
    s, c = LANES * group, 2 * LANES * face
    cos_tilt, kind = _cos_tilt(planes, t, s), lanes.load(planes.type, (s,))
    view = 0.5 + cos_tilt * (0.5 - face)
    sky, sin_tilt, horizon = lanes.single(view), lanes.zeros(), lanes.zeros()
    if now.horizon:
        sin_tilt = lanes.single(lanes.sqrt(lanes.most(1 - cos_tilt * cos_tilt, 0.0)))
        horizon = sin_tilt * _modifier(response.horizon, kind, sky)
    dome = sky * _modifier(response.sky, kind, sky)
    incident, before = _open_sky(now, open_sky, group, c + LANES * INCIDENT, sky, sin_tilt)
    effective, after = _open_sky(now, open_sky, group, c + LANES * EFFECTIVE, dome, horizon)
    if len(response.ground) > 1:  # views are traced through the first type's glass
        first = _modifier(response.ground, lanes.zeros(), sky)
        own = lanes.where(kind > 0, _correction(_modifier(response.ground, kind, sky), first), 1.0)
        after = Factors(after.dome, after.band, own)
    if not face:
        ground = steps.ground[t] * lanes.single(1 - view)
        passed = effective + ground * _modifier(response.ground, kind, sky)
        lanes.store(means, (t, OPEN_EFFECTIVE, s), passed)
        lanes.store(means, (t, OPEN_INCIDENT, s), incident + ground)
    return after, before


@inline
def _fill_face(
    now: Moment,
    light: np.ndarray,
    j: int,
    after: Factors,
    before: Factors,
    face: int,
    means: np.ndarray,
    s: int,
) -> None:
    """Fill one step's `means` from the segment `s` on, from a face's columns of blended `light`,
    which begin at its `j`-th number."""
    for column in range(TIER_FRONT, len(means), 2):
        mean = lanes.most(corrected(now, light, j, after), 0.0)
        if face:
            mean += lanes.load(means, (column, s))
        else:
            lanes.store(means, (column, s), mean)
        lanes.store(means, (column + TIER_BOTH - TIER_FRONT, s), mean)
        j += LANES
    incident = lanes.most(corrected(now, light, j, before), 0.0)
    lanes.store(means, (BACK_INCIDENT, s), 0.0)  # for a plant without backs
    lanes.store(means, (BACK_INCIDENT if face else FRONT_INCIDENT, s), incident)


@inline
def _times(by: lanes.Lanes, factors: Factors) -> Factors:
    return Factors(by * factors.dome, by * factors.band, by * factors.reflected)


@inner
def _fill_step(
    planes: Planes,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    response: ResponseTables,
    t: int,
    light: np.ndarray,
    factors: np.ndarray,
    means: np.ndarray,
) -> None:
    now, tables, faces = moment(steps, uneven, views, t), views.tables, factors.shape[1]
    groups, width = tables.mean_sky.shape[2:]
    for first in range(0, groups, _TOGETHER):
        stop = min(first + _TOGETHER, groups)
        blend(now, tables.mean_sky, tables.mean_sunlit, first, stop, light)
        for face in range(faces):
            passed = steps.back_factor[t] if face else steps.front_factor[t]
            for group in range(first, stop):
                s, j = LANES * group, (group - first) * width + face * width // 2
                after, before = _open_planes(
                    planes, steps, now, tables.open_sky, response, t, group, face, means
                )
                share = lanes.load(planes.bifaciality, (s,)) if face else lanes.single(1.0)
                after = _times(passed * share, after)
                before = _times(lanes.where(share > 0, lanes.single(1.0), 0.0), before)
                _fill_face(now, light, j, after, before, face, means[t], s)
                for k in range(len(after) * (factors.shape[2] > 0)):
                    lanes.store(factors, (t, face, 3 * s + LANES * k), after[k])


@kernel
def diffuse_means(
    planes: Planes,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    response: ResponseTables,
    factors: np.ndarray,
    means: np.ndarray,
) -> None:
    """Fill `Diffuse.means`. `uneven` is each patch's light beyond the sky's mean, by step.

    If `factors` has room, it gets what turns blended light into effective light: by (step, face),
    the `Factors` of each group of segments in turn.
    """
    light = np.zeros((3, _TOGETHER * views.tables.mean_sky.shape[3]), np.float32)
    for t in range(len(means)):
        _fill_step(planes, steps, uneven, views, response, t, light, factors, means)
