"""A small project file to edit, and a study's inputs made without a file."""

from dataclasses import fields, replace
from importlib.resources import files

import pandas as pd
import pvlib

import pvlib_mismatch as pm
from pvlib_mismatch.project.inputs import Inputs

SMALL = """
version = 1
name = "Café <b>"
[weather]
file = 'data\\days.csv'
label = "middle"
[site]
latitude = 36.1
longitude = -79.95
altitude = 273
[module]
pan = "synthetic_bifacial_560.PAN"
[inverter]
pdc0 = 9000
[mount]
type = "fixed"
tilt = 25
azimuth = 180
[layout]
type = "grid"
pitch = 4
height = 1.5
rows = 3
tables_per_row = 1
modules_wide = 6
[wiring]
mppts_per_inverter = 3
[losses]
soiling = 0.02
"""
GRID = SMALL[SMALL.index("[layout]") : SMALL.index("[wiring]")]


def small_project(folder):
    """Three rows under three synthetic clear winter days."""
    path = pm.init_project(folder)
    path.write_text(SMALL, encoding="utf-8")
    times = pd.date_range("2021-01-30 00:30", periods=72, freq="h", tz="Etc/GMT+5", name="time")
    weather = pvlib.location.Location(36.1, -79.95).get_clearsky(times, linke_turbidity=3)
    (folder / "data").mkdir()
    weather.assign(temp_air=5.0, wind_speed=1.0).round(1).to_csv(folder / "data" / "days.csv")
    return path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


NAME = '=1+1 <script>alert("x")</script>'
INVERTER = {"pdc0": 35_000.0}


def rows_inputs(every=30, **changes):
    module, parameters = pm.read_pan(files("pvlib_mismatch") / "data/synthetic_bifacial_560.PAN")
    year, meta = pvlib.iotools.read_tmy3(files("pvlib") / "data/723170TYA.CSV", coerce_year=1990)
    year = year.shift(freq="-30min")[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    given = dict.fromkeys(field.name for field in fields(Inputs)) | {
        "name": NAME,
        "settings": {"rows": {"pitch": 7.0}},
        "checksums": {"project.toml": "0123456789abcdef" * 4},
        "notes": (),
        "warnings": (),
        "location": pvlib.location.Location.from_tmy(meta),
        "weather": year[(year.index.dayofyear - 1) % every == 0].astype(float),
        "module": module,
        "module_parameters": parameters,
        "mount": pvlib.pvsystem.FixedMount(25, 180),
        "rows": pm.Rows(module, 7.0, 2.0, modules_high=2),
        "modules_per_string": 20,
        "strings": 8,
        "strings_per_mppt": 2,
        "mppts_per_inverter": 2,
        "inverter_parameters": INVERTER,
        "wiring_loss": 0.015,
        "run_options": {"soiling": 0.02, "albedo": 0.25},
        "life_years": 25,
        "degradation": 0.005,
        "seed": 0,
        "pattern": "along",
        "diffuse_iam": True,
    }
    return Inputs(**given | changes)


def plant_inputs(every=30, rows=4, **changes):
    base = rows_inputs(every, **changes)
    plant = pm.Plant.grid(
        *(base.module, base.module_parameters, base.mount, rows, 3, 20, 7.0, 2.0),
        modules_high=2,
        table_gap=0,
        strings_per_mppt=2,
        mppts_per_inverter=2,
        inverter_parameters=INVERTER,
        wiring_loss=0.015,
        spread=base.spread,
    )
    return replace(base, plant=plant, strings=6 * rows)
