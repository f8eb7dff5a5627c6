"""The light on every wired module's cells, at a sample of steps that stands for the weather."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..losses import step_hours
from ..plant.block import (
    BACK_BEAM,
    BACK_INCIDENT,
    BACK_INCIDENT_BEAM,
    FRONT_BEAM,
    FRONT_INCIDENT,
    FRONT_INCIDENT_BEAM,
    TABLE_COLUMNS,
    Block,
    Steps,
)
from ..plant.climate import Climate, horizontal
from ..plant.field import Build
from ..plant.hardware import Hardware
from ..plant.job import Job
from ..plant.request import Request
from ..plant.setup import job_for
from ..plant.year import lit_steps, steps_at
from ..shade import Shadows

_CELLS_AT_ONCE = 2_000_000
_LOW_SUN = 0.3  # of the DNI counts towards a step's chance, as a low sun casts the most shade
_SECTOR = 12.0  # [degrees] of azimuth, within which steps are ordered by the sun's height


class Sample(NamedTuple):
    """Some steps of the weather, in order."""

    steps: np.ndarray
    hours: np.ndarray  # that each stands for


class ModuleLight(NamedTuple):
    """The modules of one build at some of the sampled steps."""

    build: Build  # with its faults
    type: int  # in `Hardware.types`
    steps: slice  # of the sample
    modules: np.ndarray  # numbered as in the strings' `members`
    cells: np.ndarray  # effective light by (step, module, *Module.shape) [W/m²]
    temp_cell: np.ndarray  # by (step, module)


def sample_steps(climate: Climate, count: int) -> Sample:
    """At most `count` lit steps, spread over the sun's path and drawn by their light."""
    given, hours = climate.given, step_hours(climate.given.times)
    size = hours * (horizontal(given) + _LOW_SUN * given.dni * (given.zenith < 90))
    lit = np.flatnonzero(lit_steps(climate)[0] & (size > 0))
    if len(lit) <= count:
        return Sample(lit, hours[lit])
    sector, beam = given.azimuth[lit] // _SECTOR, given.dni[lit] > given.dhi[lit]
    lit = lit[np.lexsort((given.zenith[lit] * (-1) ** sector, sector, beam))]
    reached = np.cumsum(size[lit])
    spacing = reached[-1] / count
    drawn = lit[np.searchsorted(reached, (np.arange(count) + 0.5) * spacing)]
    steps, times = np.unique(drawn, return_counts=True)
    return Sample(steps, times * spacing * hours[steps] / size[steps])


def module_light(hardware: Hardware, request: Request, chosen: np.ndarray) -> Iterator[ModuleLight]:
    """The light of a run at the steps `chosen`, in pieces of bounded size.

    It shares the views that a run of the same plant traces.
    """
    from ..plant._kernels.string_light import table_light

    climate, rule = request.climate, request.rule
    job, survey = job_for(hardware, request.settings, climate.sky_model, by_drive=rule is not None)
    field, places = job.field, job.strings.members
    runs = np.repeat(field.runs.members, field.runs.members["modules"])
    every = steps_at(job, climate, chosen, rule)
    views = survey.views(every.sun, every.rotations)
    cells = max(np.prod(each.module.shape) for each in job.builds)
    size = max(int(_CELLS_AT_ONCE // (cells * len(places))), 1)
    for first in range(0, len(chosen), size):
        cut = slice(first, min(first + size, len(chosen)))
        steps = every.part(cut)
        block = Block(steps, job.diffuse.at(steps, views.part(cut), field, job.response))
        tables = np.empty((len(steps.sun), len(field.mount), TABLE_COLUMNS))
        table_light(field, block, job.response, tables)
        beam = (tables[..., FRONT_BEAM] + tables[..., BACK_BEAM]).mean(axis=1) * steps.visible
        sun = steps.sun * (beam > job.settings.least_beam)[:, None]
        shadows = job.scene.geometry.shadows(sun, steps.rotations, job.members)
        for k in np.unique(runs["faulty"]):
            which, build = np.flatnonzero(runs["faulty"] == k), job.builds[k]
            run, kind = runs[which], int(runs["type"][which[0]])
            sunny = _sunny(job, shadows, places[which], build)
            light = _on_cells(job, block, tables, run, sunny)
            rise = hardware.types[kind].heating(np.ones(1)) / (hardware.heating(np.ones(1)) + 1e-30)
            heat = rise * _incident(block, tables, run, sunny.mean(axis=(2, 3)))
            yield ModuleLight(
                build=build,
                type=kind,
                steps=cut,
                modules=which,
                cells=light.swapaxes(2, 3) if build.portrait else light,
                temp_cell=steps.temp_air[:, None] + steps.heating[:, None] * heat,
            )


def _sunny(job: Job, shadows: Shadows, places: np.ndarray, build: Build) -> np.ndarray:
    """The lit share by (step, module, cell along the table, cell across it)."""
    shape = build.module.shape[::-1] if build.portrait else build.module.shape
    cover = job.scene.geometry.module_cover(shadows, places, shape)
    return np.subtract(1, cover, out=cover)


def _incident(block: Block, tables: np.ndarray, run: np.ndarray, sunny: np.ndarray) -> np.ndarray:
    """The light that heats each module, on both faces [W/m²]."""
    beam = tables[..., FRONT_INCIDENT_BEAM] + tables[..., BACK_INCIDENT_BEAM]
    diffuse = block.diffuse.means[:, FRONT_INCIDENT] + block.diffuse.means[:, BACK_INCIDENT]
    return beam[:, run["table"]] * sunny * block.steps.visible[:, None] + diffuse[:, run["segment"]]


def _on_cells(
    job: Job, block: Block, tables: np.ndarray, run: np.ndarray, sunny: np.ndarray
) -> np.ndarray:
    """Effective light in the shape of `sunny`, for modules that lie in these runs."""
    along, across = sunny.shape[2:]
    rows, own = run["row"][:, None] + np.arange(across), run["segment"][:, None]
    lost = 1 - _passes(job, block.steps, run, across)
    front = tables[:, run["table"], FRONT_BEAM] * block.steps.visible[:, None]
    beam = front[..., None] * (1 - lost) + tables[:, run["table"], BACK_BEAM, None]
    diffuse = block.diffuse.both[:, own, rows] - lost * block.diffuse.front[:, own, rows]
    light = sunny * beam[:, :, None]
    light += diffuse[:, :, None]
    near = np.flatnonzero(run["thirds"] >= 0)
    ends = [block.diffuse.both[:, run["thirds"][near, None] + k, rows[near]] for k in (0, 2)]
    slope = 0.5 * (ends[1] - ends[0]) * (1 - lost[:, near])
    light[:, near] += slope[:, :, None] * ((np.arange(along) + 0.5) * 3 / along - 1.5)[:, None]
    return np.maximum(light, 0, out=light)


def _passes(job: Job, steps: Steps, run: np.ndarray, across: int) -> np.ndarray:
    """The share of the front's light that snow and dirt leave, by (step, module, cell row)."""
    width, loss = job.settings.dirt_band
    if not width and not steps.snow.any():
        return np.ones((len(steps.snow), len(run), 1))
    row, run = np.arange(across), run[:, None]
    upright = steps.rotations[:, job.field.mount[run["table"]]] >= 0
    near = np.clip(width / run["dv"] - row, 0, 1)
    far = near[:, ::-1]
    dirty = np.where(run["tracks"], np.minimum(near + far, 1), np.where(upright, near, far))
    below = run["v0"] + row * run["dv"]
    below = np.where(upright, below, run["slant"] - below - run["dv"])
    snowy = np.clip((steps.snow[:, None, None] * run["slant"] - below) / run["dv"], 0, 1)
    return np.asarray((1 - snowy) * (1 - dirty * loss))
