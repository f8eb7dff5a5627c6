"""A small project to edit."""

import pandas as pd
import pvlib

from pvlib_mismatch import init_project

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
    path = init_project(folder)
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
