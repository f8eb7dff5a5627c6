"""``rotations="best"``: the angles that give the most power, if the weather is known.

Four courses compete at every step: the mounts', the terrain rule's, and the two that an `Estimate`
proposes. Each is slowed to the rate of turn, and judged by the run's own light and circuits.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .. import _checks
from ..light import SunAndSky
from ..losses import step_hours
from ..plausibility.findings import warn
from ..shade import Survey
from .angles_model import Estimate
from .angles_rate import best_course, joined, within_rate
from .block import Steps
from .climate import Climate
from .hardware import Hardware
from .job import Job
from .scatter import Scatter
from .settings import Settings
from .setup import job_for
from .tracking import Rule, for_terrain
from .year import block_size, lit_steps, steps_at

TURN_RATE = 10.0  # [degrees per minute] unless another is given
_COURSES = 4
_AT_ONCE = 1_000_000  # drives times steps
_WORTH_A_TURN = 1e-6  # the least gain, as a share of a step's power


def best_rule(
    hardware: Hardware,
    settings: Settings,
    climate: Climate,
    rate: float | None,
    progress: bool | None,
) -> Rule | None:
    """The rule for drives that turn by at most `rate` [degrees per minute]."""
    from tqdm.auto import tqdm

    rate = TURN_RATE if rate is None else rate
    rate = _checks.number("max_turn_rate (degrees per minute)", rate, above=0, at_most=360)
    hardware.scene.refresh()
    if not hardware.tracks.any():
        warn("rotations='best' has no effect, since all the plant's tables are fixed")
        return None
    designed = replace(hardware, scatter=Scatter.checked(0.0, 0.0, 0))
    job, survey = job_for(designed, settings, climate.sky_model, by_drive=True)
    estimate, geometry = Estimate.of(designed, job.response), job.scene.geometry
    limits, times = geometry.mount_limits, pd.DatetimeIndex(climate.given.times)
    terrain = partial(for_terrain, estimate.around, limits)
    found = np.clip(np.nan_to_num(geometry.rotations(climate.given), copy=False), *limits)
    clock = rate * np.asarray((times - times.min()) / pd.Timedelta(minutes=1))
    order, lit, hours = np.argsort(clock, kind="stable"), lit_steps(climate)[0], step_hours(times)
    hidden, trials = None if progress is None else not progress, _COURSES * int(lit.sum())
    with tqdm(total=trials, desc="best angles", unit="trial", disable=hidden) as bar:
        for period in _periods(order[lit[order]], clock, limits):
            steps = steps_at(job, climate, period, terrain)
            wanted = found[period], steps.rotations, *_proposals(estimate, steps)
            courses = np.array([within_rate(np.clip(x, *limits), clock[period]) for x in wanted])
            energy = _powers(job, survey, steps, courses, bar.update) * hours[period]
            energy *= 1 - _WORTH_A_TURN * np.arange(_COURSES)[:, None]
            found[period] = best_course(courses, energy, clock[period])
    if len(order):
        size = max(_AT_ONCE // len(order), 1)
        for first in range(0, found.shape[1], size):
            some = order, slice(first, first + size)
            found[some] = joined(found[some], lit[order], clock[order])
    return partial(_chosen, np.clip(found, *limits, out=found))


def _chosen(angles: np.ndarray, steps: np.ndarray, given: SunAndSky) -> np.ndarray:
    return np.asarray(angles[steps])


def _periods(steps: np.ndarray, clock: np.ndarray, limits: np.ndarray) -> Iterator[np.ndarray]:
    """`steps` in pieces, cut only where the drives have the time to reach any angle."""
    free = np.flatnonzero(np.diff(clock[steps]) >= np.ptp(limits, axis=0).max()) + 1
    piece = free // max(_AT_ONCE // limits.shape[1], 1)
    yield from filter(len, np.split(steps, free[np.diff(piece, prepend=0) > 0]))


def _proposals(estimate: Estimate, steps: Steps) -> np.ndarray:
    """Angles that avoid shade, and angles that afford some: (2, steps, drives) [degrees].

    The search starts from the rotations of `steps`, which should be free of shade.
    """
    from .._numba.jit import in_threads
    from ._kernels.angles import propose

    light = np.column_stack(
        [
            steps.dni * steps.visible,
            steps.circumsolar * steps.visible,
            steps.isotropic,
            steps.horizon,
            steps.albedo,
            steps.sun[:, 2],
        ]
    )
    sun, start = np.ascontiguousarray(steps.sun), np.radians(steps.rotations, order="C")
    found = np.empty((len(sun), 2, start.shape[1]))
    in_threads(
        lambda a, b: propose(estimate, sun[a:b], light[a:b], start[a:b], found[a:b]), len(sun)
    )
    return np.asarray(np.degrees(found).swapaxes(0, 1))


def _powers(
    job: Job, survey: Survey, steps: Steps, courses: np.ndarray, done: Callable[[int], object]
) -> np.ndarray:
    """AC power, or DC without an inverter model, by (course, step). Nothing is solved twice."""
    from .._numba.jit import thread_pool

    power, size = np.full(courses.shape[:2], np.nan), block_size(job, survey)
    last = "inverter" if job.collector.inverters.modelled else "clipping"
    for k, course in enumerate(courses):
        for earlier in range(k):
            same = (np.abs(course - courses[earlier]) < 1e-6).all(axis=1)
            power[k, same] = power[earlier, same]
        new = np.flatnonzero(np.isnan(power[k]))
        done(len(course) - len(new))
        if not len(new):
            continue
        some = steps._replace(rotations=course).part(new)
        views = survey.views(some.sun, some.rotations, each_step=True)
        cuts = [slice(first, first + size) for first in range(0, len(new), size)]
        blocks = [some.part(cut) for cut in cuts]
        with thread_pool() as threads:
            hours = [np.ones(len(block.sun)) for block in blocks]
            outcomes = threads.map(job, blocks, map(views.part, cuts), hours)
            for cut, outcome in zip(cuts, outcomes, strict=True):
                power[k, new[cut]] = outcome.series[last]
                done(len(new[cut]))
    return power
