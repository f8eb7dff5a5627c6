"""From a plant's hardware and a climate to the power after each stage."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..losses import LOSS, Curve, reference_curve, spread_loss
from ..plausibility.findings import warn
from . import cautions, meter, modules, stress
from .climate import plane_irradiance
from .hardware import Hardware
from .job import Extras
from .request import Request
from .result import stage_powers
from .review import review
from .settings import Settings
from .setup import job_for
from .stream import OnSeries
from .year import simulate


def module_mismatch(
    hardware: Hardware, curve: Curve, times: pd.Index, light: np.ndarray, settings: Settings
) -> np.ndarray:
    """The spread's loss by step, over all MPPTs. Modules at their own maxima lose nothing."""
    if hardware.spread is None or settings.module_level:
        return np.zeros(len(times))
    lengths, strings = hardware.string_lengths, hardware.wiring.mppts.sizes
    bare = 1 - len(settings.optimised) / len(hardware.wiring.strings.members)
    return bare * spread_loss(hardware.spread, curve, lengths, strings, times, light)


def run(
    hardware: Hardware,
    request: Request,
    executor: Executor | None,
    progress: bool | None,
    on_series: OnSeries | None,
    *,
    ageing: bool,
) -> tuple[pd.DataFrame, dict[str, np.ndarray], pd.DataFrame]:
    """The series and sums of `simulate`, and the power after each stage that applies."""
    settings, climate, derates, rule, grid, spectral, _ = request
    if settings.method != "exact" and (climate.snow > 0).any():
        raise ValueError("snow needs method='exact': the regression does not know the cells")
    if hardware.spread is not None and LOSS in derates:
        raise ValueError(f"derates would count {LOSS} twice: the plant has a spread")
    if on_series is not None and not callable(on_series):
        raise TypeError(f"on_series must be a function of one argument, not {on_series!r}")
    given, inverters, times = derates, hardware.inverters, climate.given.times
    if grid is not None:
        meter.check_grid(grid, times, inverters.rated_ac)
        climate = climate._replace(
            kept=np.where(meter.missing_steps(grid, times), np.nan, climate.kept)
        )
    job, survey = job_for(hardware, settings, climate.sky_model, by_drive=rule is not None)
    extras = Extras(spectral, parts=on_series is not None, ageing=ageing and inverters.modelled)
    job = replace(job, extras=extras)
    if hardware.spread is not None:
        geometry = hardware.scene.geometry
        mount = geometry.mounts[np.bincount(geometry.frames.mount).argmax()]
        light = times, plane_irradiance(climate.given, mount)
        curve = reference_curve(hardware.types[0].parameters)
        derates = {LOSS: module_mismatch(hardware, curve, *light, job.settings), **derates}
    kept = np.prod([climate.kept, *(1 - loss for loss in derates.values())], axis=0)
    climate = climate._replace(kept=kept)
    series, sums = simulate(job, survey, climate, executor, progress, rule, on_series)
    sums |= modules.by_string(sums) | {"modules": modules.by_module(job.layout, sums)}
    # Dark steps are not simulated, but the inverters stand by.
    idle = inverters.consumption(np.zeros((1, len(inverters.type_of))))[0]
    series["consumption"] = series["consumption"].mask(series["inverter"] == 0, idle)
    cautions.window(settings, series)
    cautions.short_strings(job.settings, hardware, climate, series)
    if settings.stress:
        stress.warn_of_reverse_model(sums[stress.PEAKS])
    absent = {"soiling": not (climate.clean < 1).any(), "snow": not (climate.snow > 0).any()}
    stages = [name for name in job.stages if not absent.get(name)]
    later = [] if grid is None else meter.stages_of(grid)
    power = stage_powers(series, stages, apart_from(stages + later, derates))
    if grid is not None:
        metered = meter.to_meter(grid, power["inverter"], series["consumption"], inverters.rated_ac)
        power = pd.concat([power, metered], axis=1)
    nominal = (hardware.capacity * series["poa_global"] / 1000).rename("capacity × irradiance")
    review([(hardware, 1)], climate, given, pd.concat([nominal, power], axis=1))
    return series, sums, power


def apart_from(stages: list[str], derates: Mapping[str, Any]) -> dict[str, Any]:
    """The derates, under names that none of `stages` has."""
    named = {}
    for name, loss in derates.items():
        free = name
        while free in stages or (free != name and free in derates):
            free = f"extra_{free}"
        if free != name:
            warn(f"the run finds its own {name}: derates[{name!r}] comes on top, as {free}")
        named[free] = loss
    return named
