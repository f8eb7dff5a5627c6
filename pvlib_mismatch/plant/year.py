"""A run over a weather series, in pieces whose memory does not grow with its length."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from ..light import inputs, sky
from ..losses import step_hours
from ..shade import Survey
from .aged_output import SHARES
from .block import Steps
from .cautions import bright_walls, heavy_shade
from .climate import Climate
from .job import SERIES, Job, add_to
from .stream import OnSeries, Stream
from .tracking import Rule

_BLOCK = 200_000  # strings, tables or segments times steps, in one block
_TASK = 32  # steps for which a large plant's task takes several blocks, as it sums every module
_AT_ONCE = 64  # tasks
_AT_ONCE_IN_PARTS = 16  # whose series by string wait in memory for their turn
_PERIOD = 4_000_000  # mounts times steps, whose views are looked up together
_LONGEST_PERIOD = 100_000  # steps


def lit_steps(climate: Climate) -> tuple[np.ndarray, np.ndarray]:
    """Whether each step has light to simulate, and whether it is missing."""
    given = climate.given
    missing = np.isnan(sum(given[1:]) + sum(climate[2:]))
    return ~missing & ((given.dhi > 0) | ((given.dni > 0) & (given.zenith < 90))), missing


def block_size(job: Job, survey: Survey) -> int:
    """The steps in one block."""
    widest = max(len(job.strings.sizes), len(job.field.mount), len(survey.segments))
    return min(max(_BLOCK // widest, 4), 512)


def steps_at(job: Job, climate: Climate, chosen: np.ndarray, rule: Rule | None) -> Steps:
    """The `chosen` steps as a job takes them."""
    given = inputs.SunAndSky(*(values[chosen] for values in climate.given))
    # Averaged weather can hold beam light at a time when the sun has set.
    dni = np.where(given.zenith < 90, given.dni, 0.0)
    parts = sky.split_sky(climate.sky_model, given.zenith, dni, given.dhi, given.dni_extra)
    sun = sky.direction(given.zenith, given.azimuth)
    ghi = parts.dni * np.maximum(sun[2], 0) + np.maximum(given.dhi, 0)
    visible = np.asarray(job.scene.geometry.sun_is_visible(given.zenith, given.azimuth), float)
    return Steps(
        sun=sun.T,
        rotations=rule(chosen, given) if rule else job.scene.geometry.rotations(given),
        **parts._asdict(),
        albedo=given.albedo,
        ground=given.albedo * ghi,
        visible=visible,
        **{name: getattr(climate, name)[chosen] for name in Climate._fields[2:]},
    )


def simulate(
    job: Job,
    survey: Survey,
    climate: Climate,
    executor: Executor | None = None,
    progress: bool | None = False,
    rule: Rule | None = None,
    on_series: OnSeries | None = None,
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The series and the sums of `Job`, over all steps. A `rule` needs a job that is `by_drive`.

    `on_series` needs a job with ``extras.parts``. With ``extras.ageing``, the table of
    `aged_output` comes among the sums, as ``aged``.

    Blocks are cut and summed in an order that depends on nothing but the inputs, so neither the
    executor nor its size changes a digit.
    """
    from tqdm.auto import tqdm

    from .._numba.jit import thread_pool

    given, (lit, missing) = climate.given, lit_steps(climate)
    active, hours = np.flatnonzero(lit), step_hours(given.times)

    bright_walls(survey, job.field.bifaciality, given.times[active], given.albedo[active])
    longest = min(max(_PERIOD // len(survey.grid.mounts), 64), _LONGEST_PERIOD)
    periods = -(-len(active) // longest)
    size = block_size(job, survey)
    task = size * max(min(_TASK, len(active) // _AT_ONCE) // size, 1)
    series = np.where(missing[:, None], np.nan, np.zeros(len(SERIES)))
    job.prepare()
    sums = job.no_sums()
    stream = None
    if on_series is not None:
        stream = Stream(on_series, given.times, missing, job.part_widths, longest=2 * size)
    at_once = _AT_ONCE_IN_PARTS if stream else _AT_ONCE
    aged = np.zeros((len(missing) if job.extras.ageing else 0, 2, len(SHARES)), np.float32)
    hidden = None if progress is None else not progress
    with thread_pool() as threads, tqdm(total=len(active), unit="step", disable=hidden) as bar:
        for in_time in np.array_split(active, periods) if periods else ():
            steps = steps_at(job, climate, in_time, rule)
            views = survey.views(steps.sun, steps.rotations)
            # Steps under like suns share their views, which then stay in the processor's cache.
            order = np.arange(len(in_time)) if stream else np.lexsort(views.suns.node.T)
            period, steps, views = in_time[order], steps.part(order), views.part(order)
            cuts = [slice(first, first + task) for first in range(0, len(period), task)]
            for first in range(0, len(cuts), at_once):
                some = cuts[first : first + at_once]
                outcomes = (executor or threads).map(
                    job,
                    [steps.part(cut) for cut in some],
                    [views.part(cut).trimmed() if executor else views.part(cut) for cut in some],
                    [hours[period[cut]] for cut in some],
                    [size] * len(some),
                )
                for cut, outcome in zip(some, outcomes, strict=True):
                    series[period[cut]] = np.column_stack([outcome.series[n] for n in SERIES])
                    add_to(sums, outcome.sums)
                    if job.extras.ageing:
                        aged[period[cut]] = outcome.details["aged"]
                    if stream:
                        stream.send(period[cut], outcome.details)
                    bar.update(len(period[cut]))
    if stream:
        stream.finish()
    if job.extras.ageing:
        sums["aged"] = aged
    dark = ~lit & ~missing
    series[dark, SERIES.index("temp_cell")] = climate.temp_air[dark]
    table = pd.DataFrame(series, given.times, SERIES)
    even = table["rear_heating" if job.field.bifaciality else "diffuse_shading"].to_numpy()
    heavy_shade(job.settings.method, given.times, even, table["parallel_mismatch"].to_numpy())
    return table, sums
