"""How a project's plant is run: its losses by time step, its trackers' angles and its models."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from pvlib.location import Location

from ..io.angle_log import angles_at, read_angle_log
from ..io.names import Names
from ..light import axis
from ..plant import Grid, Plant
from ..plant.climate import derate_series
from ..plant.regression import check_emm
from ..plant.settings import Settings
from .load_files import Reading
from .load_fitting import table_numbers
from .load_parts import by_month
from .load_snow import snow_cover
from .schema.layout import AngleLog


def run_options(
    reader: Reading, array: dict[str, Any], location: Location, weather: pd.DataFrame
) -> dict[str, Any]:
    """The keywords of `Plant.run`. `array` holds the fields of `Inputs` for the tables."""
    project, times, plant = reader.project, weather.index, array["plant"]
    losses, model, wiring = project.losses, project.model, project.wiring
    derates = {name: by_month(loss, times) for name, loss in losses.derates.items()}
    with reader.within("losses"):
        derate_series(derates, times)
    with reader.within("model"):
        tuning = model.given(
            "method", "mppt", "sky", "spectral", "diffuse_iam", "emm", "cluster_angle"
        )
        Settings(model.method, **tuning)
        emm = check_emm(model.emm)
    options: dict[str, Any] = {
        "method": model.method,
        "albedo": by_month(project.site.albedo, times),
        "model": model.sky,
        "soiling": by_month(losses.soiling, times),
        "derates": derates,
        "module_level": wiring.module_level is True,
        "emm": emm,
        **tuning,
    }
    if losses.rear_soiling:
        options["rear_soiling"] = by_month(losses.rear_soiling, times)
    if losses.dirt_band:
        options["dirt_band"] = losses.dirt_band.width, losses.dirt_band.loss
    if model.spectral is not None:
        options["spectral"] = by_month(model.given()["spectral"], times)
    if model.mppt:
        options["mppt"] = model.mppt
    if wiring.module_level and wiring.optimiser_efficiency:
        options["optimiser_efficiency"] = wiring.optimiser_efficiency
    if isinstance(chosen := wiring.module_level, list) and chosen:
        number = table_numbers(plant)
        with reader.within("wiring"):
            options["module_level"] = [(number(table), *rest) for table, *rest in chosen]
    mounts = [table.mount for table in plant.scene.tables] if plant else [array["mount"]]
    mounts = list({id(mount): mount for mount in mounts}.values())
    tracks = any(len(set(axis(mount).limits)) > 1 for mount in mounts)
    if tracks and project.mount and project.mount.rotations not in (None, "mount"):
        with reader.within("mount"):
            options["rotations"] = _rotations(reader, plant, times)
        if project.mount.max_turn_rate is not None:
            options["max_turn_rate"] = project.mount.max_turn_rate
    if project.snow is not None:
        with reader.within("snow"):
            options["snow"] = snow_cover(reader, [array["mount"], *mounts], location, weather)
    return options


def grid_of(reader: Reading, times: pd.DatetimeIndex) -> Grid | None:
    """What lies between the inverters and the meter."""
    if (given := reader.project.grid) is None:
        return None
    keys = {name: by_month(value, times) for name, value in given.given("transformers").items()}
    with reader.within("grid"):
        return Grid(**keys, transformers=given.given()["transformers"])


def _trackers(plant: Plant | None) -> Names[Hashable]:
    """What a log may call a tracker. Numbers count only where no name could be taken for one."""
    tables = plant.scene.tables if plant else ()
    names = [table.name for table in tables] + [table.drive for table in tables]
    known: dict[str, Hashable] = {name: name for name in names if name}
    if not any(name.isdecimal() for name in known):
        known |= {str(k): k for k in range(len(tables))}
    return Names("table or drive" if plant else "table of endless rows, which turn alike,", known)


def _rotations(reader: Reading, plant: Plant | None, times: pd.DatetimeIndex) -> Any:
    mount = reader.project.mount
    assert mount is not None
    if (written := mount.log_file) is None:
        return mount.rotations
    given, file = mount.log or AngleLog(), reader.files[written]
    log = read_angle_log(
        file, _trackers(plant), **given.given("label", "max_gap_minutes", "reverse")
    )
    angles = angles_at(log, times, label=given.label, max_gap_minutes=given.max_gap_minutes)
    if not (share := angles.notna().to_numpy().mean()):
        ends = [
            time for readings in log.values() for time in readings.index[:: len(readings) - 1 or 1]
        ]
        raise ValueError(
            f"{file} gives no angle for any step of the weather. It runs from {min(ends)} to "
            f"{max(ends)}, and the weather from {times[0]} to {times[-1]}. If readings lie far "
            "apart, give mount.log.max_gap_minutes"
        )
    whose = "all trackers" if None in log else f"{len(log):,} of the tables or drives"
    reader.notes.append(
        f"{written} gives the angles of {whose} at {100 * share:.1f} % of the weather's steps, "
        "interpolated to the middle of each. Elsewhere, trackers follow their mount."
    )
    angles = -angles if given.reverse else angles
    return angles.iloc[:, 0] if None in log else angles
