"""One system, described to every entry point, gives one energy and the same named losses."""

import numpy as np
import pandas as pd
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array, PVSystem
from pvlib.tools import cosd

import pvlib_mismatch as pm
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study.run import run_study
from support.chains import SITE, greensboro

ENERGY, LOSS = 5e-4, 3e-4
LENGTH, ALBEDO = 20, 0.25  # modules in a string
FIXED = 'type = "fixed", tilt = 25, azimuth = 180'
TRACKER = 'type = "tracker", max_angle = 55, backtrack = {}'
# The mount, the pitch, the tiers, the modules' orientation, the wiring, and the bifaciality.
SYSTEMS = {
    "fixed": (FIXED, 7.5, 2, "portrait", "along", 0),
    "fixed, landscape, across": (FIXED, 3.8, 2, "landscape", "across", 0),
    "tracking": (TRACKER.format("false"), 9.0, 2, "portrait", "along", 0),
    "backtracking": (TRACKER.format("true"), 5.5, 1, "portrait", "along", 0),
    "bifacial, fixed": (FIXED, 7.5, 2, "portrait", "along", 0.7),
    "bifacial, tracking": (TRACKER.format("false"), 9.0, 2, "portrait", "along", 0.7),
}
PROJECT = """
version = 1
weather = {{file = "days.csv", label = "middle"}}
site = {{latitude = 36.1, longitude = -79.95, altitude = 273, albedo = {albedo}}}
module = {{pan = "synthetic_bifacial_560.PAN", bifaciality = {bifaciality}}}
mount = {{{mount}}}
wiring = {{pattern = "{wiring}", modules_per_string = {length}, strings = 2, strings_per_mppt = 2}}
structure.n_rows = 5
model = {{diffuse_iam = false, method = "{method}"}}
[layout]
type = "rows"
pitch = {pitch}
height = 2.4
modules_high = {tiers}
orientation = "{orientation}"
"""


def consistent_weather(every):
    """Days of Greensboro's year, without the two things that a stock chain and a plant read
    differently: a ghi that is not the sum of its parts, and light after sunset."""
    days = greensboro()[greensboro().index.day_of_year % every == 10]
    zenith = SITE.get_solarposition(days.index, temperature=days["temp_air"])["apparent_zenith"]
    dni, dhi = (days[name].where(zenith < 90, 0) for name in ("dni", "dhi"))
    return days.assign(dni=dni, dhi=dhi, ghi=dhi + dni * cosd(zenith)).rename_axis("time")


def middle_of_long_rows(given, wiring):
    """Two strings on one MPPT, far from the ends of the middle row of five."""
    rows, tables = given.rows, 21
    build = {"modules_high": rows.modules_high, "orientation": rows.orientation, "table_gap": 0}
    layout = given.mount, 5, tables, 2 * LENGTH, rows.pitch, rows.height
    scene = pm.Plant.grid(rows.module, given.module_parameters, *layout, **build).scene
    places = np.indices((rows.modules_high, 2 * LENGTH // rows.modules_high)).transpose(1, 2, 0)
    places = (places if wiring == "along" else places.swapaxes(0, 1)).reshape(2, LENGTH, 2)
    strings = [[(5 * tables // 2, *place) for place in string] for string in places.tolist()]
    options = {"strings": strings, "strings_per_mppt": 2, "diffuse_iam": False}
    return pm.Plant(scene, given.module_parameters, **options)


def every_way(name, folder, method="exact", every=31):
    """The energy after each stage [Wh], with a column for each entry point."""
    keys = "mount", "pitch", "tiers", "orientation", "wiring", "bifaciality"
    case = dict(zip(keys, SYSTEMS[name], strict=True))
    path, weather = pm.init_project(folder), consistent_weather(every)
    path.write_text(PROJECT.format(albedo=ALBEDO, length=LENGTH, method=method, **case))
    dark_between = weather.asfreq("h", fill_value=0.0)  # a project wants an unbroken record
    dark_between.to_csv(folder / "days.csv")
    given, wiring = load_project(path), case["wiring"]
    plant = middle_of_long_rows(given, wiring)
    array = Array(
        given.mount,
        albedo=ALBEDO,
        module_parameters=given.module_parameters,
        temperature_model_parameters=given.plant.hardware.types[0].temperature_model_parameters,
        modules_per_string=LENGTH,
        strings=2,
    )
    system = PVSystem([array], inverter_parameters={"pdc0": 1e6})
    chains = {
        "MismatchChain, Rows": pm.MismatchChain(
            system, SITE, given.rows, wiring=wiring, method=method
        ),
        "MismatchChain, Plant": pm.MismatchChain(system, SITE, plant, method=method),
    }
    if not case["bifaciality"]:
        for hook in (
            pm.RowShading(given.rows, method, wiring=wiring),
            pm.SceneShading(plant, method),
        ):
            chains[type(hook).__name__] = ModelChain(system, SITE, losses_model=hook)
    tables = {"Plant": plant.run(SITE, weather, method, albedo=ALBEDO).loss_table}
    tables |= {way: pm.loss_table(chain.run_model(weather)) for way, chain in chains.items()}
    stages = tables["MismatchChain, Rows"].power.columns
    energy = {way: table.energy for way, table in tables.items()}
    study = run_study(given, progress=False, compare=False).tables["losses"]
    energy["project"] = 1000 * study["energy_kwh"].rename({"temperature": "reference"})
    return pd.DataFrame({way: values[stages] for way, values in energy.items()})


@pytest.mark.parametrize(
    ("name", "method"), [*((name, "exact") for name in SYSTEMS), ("fixed", "regression")]
)
def test_every_entry_point_agrees(name, method, tmp_path):
    energy = every_way(name, tmp_path, method)
    losses = (1 - energy / energy.shift()).iloc[1:]
    assert losses.abs().max(axis=None) > 0.005
    assert np.ptp(energy.iloc[-1]) < ENERGY * energy.iloc[-1].mean(), energy.iloc[-1]
    assert (np.ptp(losses.to_numpy(), axis=1) < LOSS).all(), (100 * losses).round(3).to_string()
