"""Record what a release promises: its interface, and a file of each format that it writes.

    python tools/pin_release.py

Run it on the release's commit, and commit the new folder under tests/release/. The tests there
then hold every later version to it.
"""

import importlib
import inspect
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import click
import pandas as pd
import pvlib

import pvlib_mismatch as pm
from pvlib_mismatch.cli import main as commands

PACKAGES = ["chain", "circuit", "light", "models", "plant", "project", "report", "shade", "studies"]
PROJECT = """\
version = 1
name = "Stored project"
site = {latitude = 36.1, longitude = -79.95, altitude = 273, albedo = 0.2}
weather = {file = "synthetic_days.csv", label = "middle"}
module.pan = "synthetic_bifacial_560.PAN"
inverter.pdc0 = 16000
mount = {type = "fixed", tilt = 25, azimuth = 180}
structure.torque_tube = 0.1
wiring = {pattern = "u", modules_per_string = 12, strings_per_mppt = 3}
losses = {soiling = 0.02, wiring = 0.015, derates = {light_induced_degradation = 0.01}}
spread = {cv_current = 0.01, cv_voltage = 0.005}
life.years = 3
model = {merge = 0.05, cluster_angle = 1, least_beam = 2}
sweep.layout.pitch = [8.0]

[layout]
type = "grid"
pitch = 7.5
height = 1.8
axis_offset = 0.1
modules_high = 2
rows = 3
tables_per_row = 1
modules_wide = 6
"""
# Trackers without backtracking, beside a wall, so that every remedy has something to gain.
IMPROVED = """\
version = 1
name = "Stored remedies"
site = {latitude = 36.1, longitude = -79.95, altitude = 273, albedo = 0.2}
weather = {file = "synthetic_days.csv", label = "middle"}
module = {pan = "synthetic_bifacial_560.PAN", bifaciality = 0}
inverter.pdc0 = 16000
mount = {type = "tracker", max_angle = 55, backtrack = false}
wiring = {modules_per_string = 8, strings_per_mppt = 3}

[layout]
type = "grid"
pitch = 5.0
height = 1.6
rows = 3
tables_per_row = 1
modules_wide = 8
obstacles = "synthetic_wall.geojson"
"""
WALL = {
    "type": "Feature",
    "properties": {"height": 4},
    "geometry": {
        "type": "Polygon",
        "coordinates": [[[-8, -7], [8, -7], [8, -6], [-8, -6], [-8, -7]]],
    },
}


def parameters(call):
    """Each parameter as [name, kind, the repr of its default or None]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(call).parameters.values()
        if not p.name.startswith("_")
    ]


def described(path, thing):
    """`thing` and its public members by their dotted paths, with the parameters of each call."""
    ours = getattr(thing, "__module__", "").startswith("pvlib_mismatch")
    is_warning = inspect.isclass(thing) and issubclass(thing, Warning)  # it has no signature
    yield path, parameters(thing) if ours and callable(thing) and not is_warning else None
    if inspect.ismodule(thing):
        for name in thing.__all__:
            yield from described(f"{path}.{name}", getattr(thing, name))
    elif ours and inspect.isclass(thing):
        bases = [base for base in thing.__mro__ if base.__module__.startswith("pvlib_mismatch")]
        own = {n for base in bases for n in (*vars(base), *inspect.get_annotations(base))}
        for name in sorted(n for n in own if not n.startswith("_")):
            member = getattr(thing, name, None)
            if ":meta private:" in (inspect.getdoc(member) or ""):
                continue
            yield f"{path}.{name}", parameters(member) if callable(member) else None


def interface():
    """The names of the package and its subpackages, and the commands' flags."""
    calls = dict(described("pvlib_mismatch", pm))
    for name in PACKAGES:
        package = importlib.import_module(f"pvlib_mismatch.{name}")
        calls |= {f"{package.__name__}.{each}": None for each in package.__all__}
    flags = {
        name: {
            flag: {
                "takes_value": not getattr(option, "is_flag", False),
                "required": option.required,
                "choices": list(option.type.choices)
                if isinstance(option.type, click.Choice)
                else [],
            }
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in commands.commands.items()
    }
    return {"calls": calls, "flags": flags}


def stored_scene():
    """The scene of the stored shading table."""
    module = pm.Module(72, half_cut=True, length=2.0, width=1.0)
    mount = pvlib.pvsystem.FixedMount(25, 180)
    tables = [pm.Table(module, (0, 6 * k, 1.5), mount, 4, 2) for k in range(2)]
    return pm.Scene(tables, pm.building([(4, -6), (7, -6), (7, -3), (4, -3)], 5))


def write_files(folder):
    """A project with its results and a sweep case, the template, remedies and a shading table."""
    with tempfile.TemporaryDirectory() as scratch:
        template = pm.init_project(scratch)
        shutil.copy(template, folder / "template.toml")
        shutil.copy(template.parent / "synthetic_bifacial_560.PAN", folder)
    times = pd.date_range("2021-01-30 00:30", periods=48, freq="h", tz="Etc/GMT+5", name="time")
    weather = pvlib.location.Location(36.1, -79.95).get_clearsky(times, linke_turbidity=3)
    weather.assign(temp_air=5.0, wind_speed=1.0).round(1).to_csv(folder / "synthetic_days.csv")
    (folder / "project.toml").write_text(PROJECT)
    pm.run_project(folder / "project.toml", folder / "results")
    with warnings.catch_warnings(action="ignore"):  # two days are no year
        pm.sweep_project(folder / "project.toml", out=folder / "sweep")
        (folder / "to_improve.toml").write_text(IMPROVED)
        (folder / "synthetic_wall.geojson").write_text(json.dumps(WALL))
        pm.improve_project(folder / "to_improve.toml", folder / "improve", optimisers=4)
    for page in folder.rglob("*.html"):
        page.unlink()
    pm.ShadingTable.build(stored_scene(), zeniths=6, azimuths=12).save(folder / "shading.npz")


def main():
    folder = Path(__file__).parents[1] / "tests" / "release" / pm.__version__.partition(".dev")[0]
    folder.mkdir(exist_ok=True)
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in interface().items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
    write_files(folder)


if __name__ == "__main__":
    main()
