"""A run over a weather series, in pieces whose memory does not grow with its length."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

from ..light import inputs, sky
from ..losses.table import step_hours
from ..shade.scene import geometry_of
from .block import Block, Steps
from .cautions import heavy_shade
from .climate import Climate
from .clusters import Cluster, Diffuse
from .job import SERIES, Job

_BLOCK = 200_000  # string-steps in one task
_PERIOD = 8_000_000  # values of diffuse light held at once
_LONGEST_PERIOD = 20_000  # steps


def _steps(job: Job, climate: Climate, chosen: np.ndarray) -> Steps:
    given = inputs.Conditions(*(values[chosen] for values in climate.given))
    # Averaged weather can hold beam light at a time when the sun has set.
    dni = np.where(given.zenith < 90, given.dni, 0.0)
    parts = sky.split_sky(climate.sky_model, given.zenith, dni, given.dhi, given.dni_extra)
    sun = sky.direction(given.zenith, given.azimuth)
    ghi = parts.dni * np.maximum(sun[2], 0) + np.maximum(given.dhi, 0)
    visible = np.asarray(geometry_of(job.scene).sun_is_visible(given.zenith, given.azimuth), float)
    return Steps(
        sun=sun.T,
        rotations=geometry_of(job.scene).rotations(given),
        **{name: part for name, part in parts._asdict().items() if name in Steps._fields},
        ground=given.albedo * ghi,
        visible=visible,
        **{name: getattr(climate, name)[chosen] for name in Climate._fields[2:]},
    )


def _diffuse(job: Job, steps: Steps, albedo: np.ndarray, cluster: Cluster) -> Diffuse:
    beams = steps.dni * steps.visible, steps.circumsolar * steps.visible
    light = cluster.light(
        steps.rotations,
        steps.sun.T,
        sky.Sky(*beams, steps.isotropic, steps.horizon),
        albedo,
        job.glass.diffuse,
        job.field.bifaciality,
        with_lone=not job.field.open_ground,
    )
    share = steps.spectral * job.glass.diffuse_share
    if (share == 1).all():
        return light
    front, both = light.front * share[:, None], light.both * share[:, None]
    return Diffuse(light.alone * share, front, both, light.back)


def _side_by_side(values: Sequence[np.ndarray], span: slice) -> np.ndarray:
    """Each cluster's light by cell row as (step, cluster, cell row), padded with zeros."""
    joined = np.zeros((len(values[0][span]), len(values), max(each.shape[1] for each in values)))
    for c, each in enumerate(values):
        joined[:, c, : each.shape[1]] = each[span]
    return joined


def _block(steps: Steps, lights: Sequence[Diffuse], span: slice) -> Block:
    both = front = _side_by_side([light.front for light in lights], span)
    if any(light.both is not light.front for light in lights):
        both = _side_by_side([light.both for light in lights], span)
    alone = np.stack([light.alone[span] for light in lights], axis=1)
    back = np.stack([light.back[span] for light in lights], axis=1)
    return Block(steps.part(span), Diffuse(alone, front, both, back))


def simulate(
    job: Job,
    climate: Climate,
    executor: Executor | None = None,
    progress: bool | None = False,
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The series and the sums of `Job`, over all steps.

    Blocks are cut and summed in an order that depends on nothing but the inputs, so neither the
    executor nor its size changes a digit.
    """
    from tqdm.auto import tqdm

    from .._jit import thread_pool

    given, clusters = climate.given, job.clusters
    missing = np.isnan(sum(given[1:]) + sum(climate[2:]))
    lit = ~missing & ((given.dhi > 0) | ((given.dni > 0) & (given.zenith < 90)))
    active, hours = np.flatnonzero(lit), step_hours(given.times)

    rows = max(len(cluster.layout.section.cells) for cluster in clusters)
    longest = min(max(_PERIOD // (rows * len(clusters)), 64), _LONGEST_PERIOD)
    periods = -(-len(active) // longest)
    size = min(max(_BLOCK // max(len(job.strings.sizes), len(job.field.mount)), 4), 512)
    series = np.where(missing[:, None], np.nan, np.zeros(len(SERIES)))
    sums = job.no_sums()
    hidden = None if progress is None else not progress
    with thread_pool() as threads, tqdm(total=len(active), unit="step", disable=hidden) as bar:
        for period in np.array_split(active, periods) if periods else ():
            steps = _steps(job, climate, period)
            light = partial(_diffuse, job, steps, given.albedo[period])
            cuts = [slice(first, first + size) for first in range(0, len(period), size)]
            block = partial(_block, steps, list(threads.map(light, clusters)))
            blocks, spans = list(threads.map(block, cuts)), [period[cut] for cut in cuts]
            outcomes = (executor or threads).map(job, blocks, [hours[span] for span in spans])
            for span, outcome in zip(spans, outcomes, strict=True):
                series[span] = np.column_stack([outcome.series[name] for name in SERIES])
                sums = {name: sums[name] + values for name, values in outcome.sums.items()}
                bar.update(len(span))
            del block, blocks  # before the next period's light is made
    table = pd.DataFrame(series, given.times, SERIES)
    even = table["rear_heating" if job.field.bifaciality else "diffuse_shading"].to_numpy()
    heavy_shade(job.settings.method, given.times, even, table["parallel_mismatch"].to_numpy())
    return table, sums
