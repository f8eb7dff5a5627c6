"""Kernels that weigh traced views by one step's sky, sun and albedo."""

from typing import NamedTuple

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline, inner
from ....shade import Views
from ....shade.tracing.columns import AS_ALBEDO, AS_GIVEN, HORIZON, PATCHES, SKY, SKYLIT
from ...arrays import Steps

DOME, BAND, REFLECTED = range(3)  # the rows of blended light; the band is the horizon's


class Moment(NamedTuple):
    """One step's two poses and four suns, and their weights. It spares each segment the search."""

    poses: tuple[int, int]
    by_pose: tuple[float, float]
    suns: tuple[int, ...]
    by_sun: tuple[float, ...]  # times the beam
    sunny: bool
    isotropic: float
    horizon: float
    albedo: float
    uneven: np.ndarray  # by patch


class Factors(NamedTuple):
    """On the rows of blended light."""

    dome: lanes.Lanes
    band: lanes.Lanes
    reflected: lanes.Lanes


@inline
def moment(steps: Steps, uneven: np.ndarray, views: Views, t: int) -> Moment:
    pose, by_pose = views.poses.node[t], views.poses.weight[t]
    sun, by_sun = views.suns.node[t], views.suns.weight[t]
    beam = (steps.dni[t] + steps.circumsolar[t]) * steps.visible[t]
    a, b, c, d = beam * by_sun[0], beam * by_sun[1], beam * by_sun[2], beam * by_sun[3]
    return Moment(
        poses=(pose[0], pose[1]),
        by_pose=(by_pose[0], by_pose[1]),
        suns=(sun[0], sun[1], sun[2], sun[3]),
        by_sun=(a, b, c, d),
        sunny=a + b + c + d > 0,
        isotropic=steps.isotropic[t],
        horizon=steps.horizon[t],
        albedo=steps.albedo[t],
        uneven=uneven[t],
    )


@inline
def _mix(
    out: np.ndarray,
    table: np.ndarray,
    starts: tuple[int, ...],
    weights: tuple[float, ...],
    add: bool,
) -> None:
    """Weigh the numbers of a `table` from these flat `starts` on, into `out` or added to it."""
    for j in range(0, len(out), LANES):
        total = lanes.load(out, (j,)) if add else lanes.zeros()
        for k in range(len(starts)):
            total += weights[k] * lanes.load(table, (0, 0, 0, starts[k] + j))
        lanes.store(out, (j,), total)


@inline
def _start(table: np.ndarray, node: int, source: int, first: int) -> int:
    return ((node * table.shape[1] + source) * table.shape[2] + first) * table.shape[3]


@inline
def _mix_sky(
    out: np.ndarray, now: Moment, sky: np.ndarray, first: int, source: int, light: float, add: bool
) -> None:
    starts = _start(sky, now.poses[0], source, first), _start(sky, now.poses[1], source, first)
    _mix(out, sky, starts, (light * now.by_pose[0], light * now.by_pose[1]), add)


@inline
def _add_suns(
    out: np.ndarray, now: Moment, sunlit: np.ndarray, first: int, surface: int, by: float
) -> None:
    (a, b, c, d), at, apart = now.suns, _start(sunlit, 0, surface, first), _start(sunlit, 1, 0, 0)
    weights = by * now.by_sun[0], by * now.by_sun[1], by * now.by_sun[2], by * now.by_sun[3]
    _mix(
        out, sunlit, (at + a * apart, at + b * apart, at + c * apart, at + d * apart), weights, True
    )


@inner
def blend(
    now: Moment, sky: np.ndarray, sunlit: np.ndarray, first: int, stop: int, out: np.ndarray
) -> None:
    """Fill the rows of `out` with the light in all columns of the segments or groups from `first`
    to `stop`, end to end. That must make whole lanes."""
    size, patches = (stop - first) * sky.shape[3], len(now.uneven)
    dome, band, reflected = out[DOME, :size], out[BAND, :size], out[REFLECTED, :size]
    _mix_sky(dome, now, sky, first, SKY, now.isotropic, False)
    _mix_sky(reflected, now, sky, first, SKYLIT + AS_ALBEDO, now.isotropic * now.albedo, False)
    _mix_sky(reflected, now, sky, first, SKYLIT + AS_GIVEN, now.isotropic, True)
    if now.horizon:
        _mix_sky(band, now, sky, first, HORIZON, now.horizon, False)
    for patch, more in enumerate(now.uneven):
        _mix_sky(dome, now, sky, first, PATCHES + patch, more, True)
        _mix_sky(reflected, now, sky, first, PATCHES + patches + patch, more * now.albedo, True)
    if now.sunny:
        _add_suns(reflected, now, sunlit, first, AS_ALBEDO, now.albedo)
        _add_suns(reflected, now, sunlit, first, AS_GIVEN, 1.0)


@inline
def corrected(now: Moment, light: np.ndarray, j: int, by: Factors) -> lanes.Lanes:
    """The sum of blended `light` from the `j`-th number on. Without a band, its factor must be 0.

    Perez's band can be negative, but no sky is. Otherwise the sum stays linear, so that the mean of
    cell rows is their mean's.
    """
    sky = by.dome * lanes.load(light, (DOME, j)) + by.band * lanes.load(light, (BAND, j))
    sky = lanes.most(0.0 if now.horizon < 0 else -np.inf, sky)
    return sky + by.reflected * lanes.load(light, (REFLECTED, j))
