"""From a project file to the inputs of a study."""

import os
from pathlib import Path
from typing import Any

from ..plant.wiring import group_labels
from ..plausibility.findings import report, warn
from ..plausibility.fractions import check_degradation
from .cross_check.export import export_of
from .defaults import defaults_of
from .file import checksum, in_code_page, locate, read_toml, validate
from .idle_keys import warn_of_idle_keys
from .inputs import Inputs
from .load_array import ArrayReader
from .load_equipment import read_equipment, read_spread
from .load_fitting import fitted
from .load_operation import grid_of, run_options
from .load_weather import project_weather
from .recording import recorded
from .schema.project import Project


def load_project(path: str | os.PathLike[str]) -> Inputs:
    """Read a project file and every file it names."""
    file = Path(path).expanduser()
    return build(validate(read_toml(file), file), file)


def build(project: Project, path: Path) -> Inputs:
    """The inputs of `project`, whose paths are relative to the file `path`."""
    reader = ArrayReader(project, path, locate(project, path))
    with recorded(UserWarning) as told:
        found = _read(reader)
    cautions = reader.portable(told)
    notes = [n for n in reader.portable(reader.notes) if not any(n in c for c in cautions)]
    return Inputs(**found, notes=tuple(notes), warnings=tuple(cautions))


def _read(reader: ArrayReader) -> dict[str, Any]:
    project, path, within = reader.project, reader.path, reader.within
    sums = {name: checksum(file) for name, file in {path.name: path, **reader.files}.items()}
    if in_code_page(path):
        warn(
            f"{path.name} is not Unicode and was read as Windows-1252. If its letters "
            "look wrong, save it as UTF-8."
        )
    equipment = read_equipment(reader)
    with within("spread"):
        spread, flash_list, log = read_spread(reader, equipment)
    with within("layout"):
        layout = reader.layout_file(equipment)
    with within("weather"):
        location, weather = project_weather(reader, layout.location if layout else None)
    if project.roof is not None:
        layout = reader.roof(equipment.module.module, location)
    electrical = {
        "inverter_parameters": equipment.inverter.parameters,
        "voltage_window": equipment.inverter.window,
        "temperature_model_parameters": project.temperature.given(),
        "wiring_loss": project.losses.wiring,
        "spread": spread,
        "diffuse_iam": project.model.diffuse_iam,
    }
    with within("layout"):
        array = reader.array(equipment, layout, location, electrical)
    array |= fitted(reader, equipment, array["plant"], layout)
    tables = array["plant"].scene.tables if array["plant"] else ()
    mounts = {id(table.mount): table.mount for table in tables}.values()
    modules = {name: each.module for name, each in equipment.modules.items()}
    warn_of_idle_keys(project, modules, list(mounts) or [array["mount"]])
    report(check_degradation(project.life.degradation, project.life.years))
    wired = set(layout.wiring if layout else ())
    if project.wiring.plan:
        levels = "strings", "strings_per_mppt", "mppts_per_inverter"
        wired = {name for name in levels if group_labels(getattr(array["plant"], name))}
    return {
        "defaults": defaults_of(project, modules, weather, array, wired),
        "name": project.name or path.stem,
        "settings": project.model_dump(mode="json"),
        "checksums": sums,
        "location": location,
        "weather": weather,
        **array,
        **electrical,
        "run_options": run_options(reader, array, location, weather),
        "flash_list": flash_list,
        "voltage_log": log,
        "life_years": project.life.years,
        "degradation": project.life.degradation,
        "degradation_spread": project.life.degradation_spread,
        "seed": project.seed,
        "pvsyst_export": export_of(reader, weather),
        "grid": grid_of(reader, weather.index),
        "uncertainty": project.uncertainty.sources(),
        "part_series": project.output.series(),
        "stress": project.output.stress,
    }
