"""From a plant's hardware and a run's settings to the job that each block of steps is."""

from dataclasses import replace

import numpy as np

from ..light import checked_dirt_band
from ..plausibility.findings import warn
from ..shade import Survey, build_survey
from . import cautions, response
from .diffuse import DiffuseLight
from .field import field_of
from .hardware import Hardware
from .job import Job
from .marks import wired_modules
from .operation import Collector
from .rear_split import RearSplit
from .scatter import as_built
from .settings import Settings


def job_for(
    hardware: Hardware,
    settings: Settings,
    sky_model: str,
    *,
    rear: bool = True,
    diode_model: str | None = None,
    by_drive: bool = False,
) -> tuple[Job, Survey]:
    """The work for a block of steps, and the survey that gives it its views.

    Without `rear`, the backs are blind. `diode_model` chooses among those that the parameters
    complete. `by_drive` takes a rotation for each drive, as a `Rule` gives them.
    """
    hardware.scene.refresh()
    scene = as_built(hardware.scene, hardware.scatter, by_drive=by_drive)
    hardware, strings = replace(hardware, scene=scene), hardware.wiring.strings
    members = hardware.members if rear else None
    if settings.shading_table is not None:
        if by_drive:
            raise ValueError("shading_table holds the mounts' own shade: leave it or rotations out")
        settings.shading_table.require_same_plant(scene, *strings)
        if rear and hardware.bifaciality:
            settings.shading_table.warn_of_other_members(scene, members)
    geometry = scene.geometry
    if (guess := geometry.surroundings.guess) is not None:
        warn(guess)
    _check_dirt_band(hardware, settings)

    optimised = np.unique(wired_modules("module_level", settings.optimised, scene.tables, strings))
    settings = replace(settings, optimised=tuple(strings.members[optimised].tolist()))
    if len(optimised) == len(strings.members):
        settings, optimised = replace(settings, module_level=True, optimised=()), optimised[:0]
    field, builds, segments = field_of(hardware, optimised, rear=rear)
    modules = tuple(each.module for each in hardware.types)
    if settings.method == "regression":
        _check_regression_fits(hardware)
    cautions.regression(settings, hardware)
    tables = response.stacked(
        response.tabulate(each.module, each.parameters, diode_model, each.glass)
        for each in hardware.types
    )
    survey = build_survey(
        geometry,
        segments,
        hardware.structure,
        faces=1 + (field.bifaciality > 0),
        iam=tables.diffuse[0],
        patches=sky_model == "perez-allweather",
        horizon=sky_model in ("perez", "perez-driesse"),
    )
    job = Job(
        scene=scene,
        strings=strings,
        builds=tuple(builds),
        dead=hardware.faults.dead,
        diffuse=DiffuseLight.of(survey),
        response=tables,
        rear_split=RearSplit.of(modules, field, tables, settings) if field.bifaciality else None,
        collector=Collector(field, modules, hardware.inverters, hardware.ohms, settings),
        members=members,
    )
    return job, survey


def _check_dirt_band(hardware: Hardware, settings: Settings) -> None:
    if settings.dirt_band[0]:
        tables = zip(hardware.scene.tables, hardware.tracks.tolist(), strict=True)
        for kind in dict.fromkeys((each.module, each.orientation, t) for each, t in tables):
            checked_dirt_band(settings.dirt_band, *kind)


def _check_regression_fits(hardware: Hardware) -> None:
    if what := "faults" if hardware.faults.any else hardware.too_mixed:
        raise ValueError(f"the regression cannot take {what}: use method='exact'")
