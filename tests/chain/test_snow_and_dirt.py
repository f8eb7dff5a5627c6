"""Snow, a dirt band and soiling in the hooks and in a plant."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from support.chains import (
    BIFACIAL,
    FULL,
    HALF,
    KINDS,
    ROWS,
    SITE,
    SOUTH,
    bifacial,
    five_days,
    parameters,
    power,
    stock,
    system,
    without_window,
)
from support.covered_cells import light_left, module_power

BAND = (0.04, 0.6)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, backtrack=False)
LANDSCAPE = pm.Rows(FULL, 4, 1.5, 2, "landscape", module_gap=0.1)
LONE_ROW = pm.Rows(FULL, 4, 1.5, orientation="landscape", n_rows=1)
CASES = {
    "portrait": (ROWS, SOUTH, "along"),
    "landscape": (LANDSCAPE, SOUTH, "across"),
    "tracker": (pm.Rows(BIFACIAL.module, 5, 1.5), TRACKER, "along"),
    "two-high tracker": (replace(LANDSCAPE, pitch=6), TRACKER, "along"),
    "vertical": (replace(LANDSCAPE, module=BIFACIAL.module), FixedMount(90, 90), "along"),
}
TIMES = pd.DatetimeIndex(["1990-12-21 9:00", "1990-12-21 15:40"], tz=SITE.tz)
SUN = SITE.get_solarposition(TIMES)
WEATHER = pd.DataFrame({"dni": 700.0, "dhi": 70.0, "cell_temperature": 25.0}, TIMES)
WEATHER["ghi"] = 70 + 700 * np.cos(np.radians(SUN["apparent_zenith"]))
SNOW, STAGES = pd.Series([0.03, 0.28], TIMES), ["parallel_mismatch", "dirt_band", "snow"]
PLAIN = {"aoi_model": "no_loss", "transposition_model": "isotropic"}


def soiled(rows):
    return {"soiling": 0.05, "rear_soiling": 0.1 if rows.module.bifaciality else 0.0}


def table_of(chain, weather=None):
    return pm.loss_table(chain.run_model(five_days() if weather is None else weather))


@cache
def dense(name):
    """A module's power by step and stage, behind soiling of 5 % in front and 10 % behind.

    The ground is black: a plant traces its light less finely than rows do, which is not at issue.
    """
    rows, mount, wiring = CASES[name]
    light, found = rows.irradiance(mount, SUN, WEATHER, albedo=0, model="isotropic"), []
    for k, snow in enumerate(SNOW):
        front, back = 0.95 * light.front.to_numpy()[k], 0.9 * light.back.to_numpy()[k]
        left = light_left(rows, snow, BAND, mount is TRACKER, mount is not TRACKER or k)
        cells = (front * share + rows.module.bifaciality * back for share in (1, *left))
        found.append([module_power(rows, parameters("cec"), c, wiring == "across") for c in cells])
    return found


@pytest.mark.parametrize("name", CASES)
def test_each_stage_is_the_dense_curve_of_the_covered_cells(name):
    rows, mount, wiring = CASES[name]
    plant = system(mounts=(mount,))
    plant.arrays[0].albedo = 0
    plant.inverter_parameters = without_window().inverter_parameters
    cover = {"snow": SNOW, "dirt_band": BAND, **soiled(rows)}
    chain = pm.MismatchChain(plant, SITE, rows, wiring=wiring, **cover, **PLAIN)
    with pytest.warns(match="both edges") if mount is TRACKER else nullcontext():
        found = table_of(chain, WEATHER).power[STAGES] / 36
    np.testing.assert_allclose(found, dense(name), rtol=1e-3)
    np.testing.assert_allclose(power(chain) / 36, found["snow"])


@pytest.mark.parametrize("method", ["exact", "linear", "martinez", "regression"])
def test_every_method_has_the_exact_cover_after_the_stages_of_a_clean_plant(method):
    def losses(method, **cover):
        return table_of(stock(pm.RowShading(ROWS, method, **cover), system("pvwatts"))).per_step

    covered, clean = losses(method, snow=0.01, dirt_band=BAND), losses(method)
    assert list(covered) == [*clean, "dirt_band", "snow"]
    pd.testing.assert_frame_equal(covered[list(clean)], clean)
    exact = losses("exact", snow=0.01, dirt_band=BAND)
    pd.testing.assert_frame_equal(covered.iloc[:, -2:], exact.iloc[:, -2:])
    assert covered.iloc[:, -2:].max().min() > 0.05


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("whole", [True, False])
def test_snow_takes_all_or_nothing_and_a_missing_value_only_its_step(kind, whole):
    def chain(**cover):
        if whole:
            return bifacial(ROWS, system(kind), **cover).run_model(weather)
        return stock(pm.RowShading(ROWS, **cover), system(kind)).run_model(weather)

    weather = five_days().iloc[:24]
    snow = pd.Series(0.0, weather.index)
    snow.iloc[[2, 11, 12]] = np.nan, np.nan, 1
    covered, expected = chain(snow=snow), power(chain())
    expected.iloc[[11, 12]] = np.nan, 0
    np.testing.assert_allclose(power(covered), expected, atol=1e-6)
    assert covered.results.ac.iloc[12] <= 0
    assert np.isfinite(pm.loss_table(covered).energy_weighted).all()


def plant_in(rows, mount, wiring, **options):
    """Two strings on one MPPT, in the middle of five long rows."""
    build = {key: getattr(rows, key) for key in ("modules_high", "orientation", "module_gap")}
    layout = mount, 5, 15, 36 // rows.modules_high, rows.pitch, rows.height
    scene = pm.Plant.grid(rows.module, parameters("cec"), *layout, table_gap=0, **build).scene
    places = np.indices((rows.modules_high, 36 // rows.modules_high)).transpose(1, 2, 0)
    places = (places if wiring == "along" else places.swapaxes(0, 1)).reshape(2, 18, 2)
    strings = [[(37, *place) for place in string] for string in places.tolist()]
    return pm.Plant(scene, parameters("cec"), strings=strings, strings_per_mppt=2, **options)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:On a tracker, dirt_band")
def test_a_plant_has_the_dense_curve_of_its_covered_cells(name):
    rows, mount, wiring = CASES[name]
    at_25 = {"temperature_model_parameters": {"u_c": 1e9, "u_v": 0}, "iam": np.ones_like}
    plant = plant_in(rows, mount, wiring, **at_25)
    weather = WEATHER.rename(columns={"cell_temperature": "temp_air"})
    cover = {"snow": SNOW, "dirt_band": BAND, **soiled(rows)}
    result = plant.run(SITE, weather, model="isotropic", albedo=0, **cover)
    np.testing.assert_allclose(result.loss_table.power[STAGES] / 36, dense(name), rtol=0.002)


@pytest.mark.parametrize("name", ["landscape", "tracker"])
@pytest.mark.filterwarnings("ignore:On a tracker, dirt_band")
def test_a_scene_and_rows_lose_alike(name):
    rows, mount, wiring = CASES[name]
    array, plant = system(mounts=(mount,)), plant_in(rows, mount, wiring)
    cover = {"snow": SNOW, "dirt_band": BAND}
    dirty = cover | soiled(rows)
    pairs = [(bifacial(rows, array, wiring=wiring, **dirty), bifacial(plant, array, **dirty))]
    if not rows.module.bifaciality:
        hooks = pm.RowShading(rows, wiring=wiring, **cover), pm.SceneShading(plant, **cover)
        pairs.append([stock(hook, array) for hook in hooks])
    for chains in pairs:
        in_rows, in_scene = (table_of(chain, WEATHER).power for chain in chains)
        pd.testing.assert_frame_equal(in_rows, in_scene, rtol=0.005, atol=1)


def test_a_lone_table_loses_to_snow_and_faults_but_not_to_shade():
    rows = LONE_ROW
    scene = pm.Scene([pm.Table(FULL, (0, 0, 1.5), SOUTH, 18, orientation="landscape")])
    snow = pd.Series([0.2, np.nan], TIMES)
    hooks = pm.SceneShading(scene, snow=snow), pm.RowShading(rows, snow=snow)
    found, expected = (stock(h, without_window()).run_model(WEATHER).results.dc for h in hooks)
    np.testing.assert_allclose(found["p_mp"], [expected["p_mp"].iloc[0], np.nan], rtol=0.002)
    assert found["v_mp"].iloc[0] == pytest.approx(expected["v_mp"].iloc[0], rel=0.005)
    plant = pm.Plant(
        scene, parameters("cec"), faults=[pm.Fault("shorted_diode", (0, 0, 3), diode=1)]
    )
    for chain in stock(pm.SceneShading(plant)), bifacial(plant):
        assert table_of(chain, WEATHER).energy_weighted["faults"] == pytest.approx(1 / 54, rel=0.05)


def test_a_scene_refuses_what_it_cannot_solve():
    tables = [pm.Table(module, (0, y, 1.5), SOUTH, 18) for module, y in ((FULL, 0), (HALF, 5))]
    alike = pm.Scene([tables[0], replace(tables[1], module=FULL)])
    with pytest.raises(ValueError, match="snow can be solved by method='exact' only"):
        pm.SceneShading(alike, "regression", snow=0.1)
    with pytest.raises(ValueError, match="dirt_band can be solved by method='exact' only"):
        bifacial(alike, method="regression", dirt_band=BAND)
    bins = [parameters("cec"), dict(parameters("cec")) | {"I_L_ref": 8.6}]
    for site in pm.Scene(tables), pm.Plant(alike, bins):
        for chain in stock(pm.SceneShading(site)), bifacial(site):
            with pytest.raises(ValueError, match="several types of module"):
                chain.run_model(WEATHER)


def test_the_inverter_sees_the_voltage_of_the_cells_that_snow_leaves():
    hook = pm.RowShading(LONE_ROW, snow=0.5)
    free = stock(hook, without_window()).run_model(WEATHER)
    clean = stock(plant=without_window()).run_model(WEATHER)
    np.testing.assert_allclose(free.results.dc.v_mp / clean.results.dc.v_mp, 0.31, atol=0.01)
    assert (table_of(stock(hook), WEATHER).per_step["voltage_window"] > 0.999).all()


def test_a_band_over_the_whole_module_is_soiling():
    with pytest.warns(pm.MismatchWarning, match="a few centimetres"):
        banded = bifacial(dirt_band=(2.0, 0.1)).run_model(WEATHER)
    evenly = bifacial(soiling=0.1).run_model(WEATHER)
    np.testing.assert_allclose(power(banded), power(evenly), rtol=1e-4, atol=1e-6)
    start = pm.loss_table(evenly).power["reference"]
    np.testing.assert_allclose(start, power(stock().run_model(WEATHER)), atol=1e-6)


def test_a_wholly_soiled_back_gains_nothing():
    with pytest.warns(pm.MismatchWarning, match="rear_soiling takes 100%"):
        assert table_of(bifacial(rear_soiling=1.0), WEATHER).energy_weighted[
            "rear_gain"
        ] == pytest.approx(0)


def test_each_array_has_its_own_snow():
    plant = system("pvwatts", mounts=(SOUTH, SOUTH))
    for chain in (
        stock(pm.RowShading(ROWS, snow=[None, 1.0]), plant),
        bifacial(ROWS, plant, snow=[None, 1.0]),
    ):
        assert table_of(chain).energy_weighted["snow"] == pytest.approx(0.5)
    with pytest.warns(pm.MismatchWarning, match="array 1 has None .* nothing to snow"):
        table_of(stock(pm.RowShading([ROWS, None], snow=0.2), plant))


@pytest.mark.parametrize("name", ["snow", "soiling"])
def test_the_same_loss_among_those_of_pvwatts_warns(name):
    plant = system("pvwatts")
    plant.losses_parameters = {"shading": 0, name: 3}
    with pytest.warns(pm.MismatchWarning, match=f"include 3 % for {name}"):
        table_of(bifacial(ROWS, plant, losses_model="pvwatts", **{name: 0.1}), WEATHER)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"snow": 30}, "snow .* or a percentage. must be from 0 to 1.* but is 30$"),
        ({"snow": pd.Series(12.0, TIMES)}, "not a depth"),
        ({"snow": pd.Series([0.1, 0.2])}, "same index"),
        ({"dirt_band": (3, 0.5)}, "for 3 cm, write 0.03"),
        ({"dirt_band": (0.03, 50)}, "not a percentage"),
        ({"dirt_band": 0.03}, "dirt_band must be"),
    ],
)
def test_a_wrong_cover_is_named(wrong, words):
    with pytest.raises((ValueError, TypeError), match=words):
        stock(pm.RowShading(pm.Rows(HALF, 6, 1.5), **wrong)).run_model(WEATHER)
