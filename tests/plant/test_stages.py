"""What a plant's stages mean, against pvlib, a second solve and symmetry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array, FixedMount, PVSystem, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.chain.array_run import ArrayRun
from pvlib_mismatch.chain.scene import run_scene
from pvlib_mismatch.chain.stages import StageOptions
from pvlib_mismatch.light.design import cell_grid
from pvlib_mismatch.losses.stages import in_order
from pvlib_mismatch.plant import RunOptions
from support.chains import HALF, SITE, five_days, parameters

CEC = dict(parameters("cec"))
BIFACIAL = replace(HALF, bifaciality=0.8)
HEAT = {"u_c": 29.0, "u_v": 0.0, "module_efficiency": 0.1}  # as a stock chain takes it
BARE = {"iam": np.ones_like, "temperature_model_parameters": {"u0": 1e12, "u1": 0}}
SAPM = {"B0": 1, "B1": -2.438e-3, "B2": 3.103e-4, "B3": -1.246e-5, "B4": 2.112e-7, "B5": -1.359e-9}
PROFILE = {"theta_ref": [0, 40, 70, 90], "iam_ref": [1, 0.98, 0.8, 0]}


@pytest.fixture(scope="module")
def days():
    """Daylight hours at 25 °C, whose components add up."""
    zenith = SITE.get_solarposition(five_days().index, temperature=25)["apparent_zenith"]
    found = five_days().loc[zenith < 88, ["dni", "dhi"]]
    ghi = found["dhi"] + found["dni"] * np.cos(np.radians(zenith[found.index]))
    return found.assign(ghi=ghi, temp_air=25.0, wind_speed=1.0)


def stock_chain(mount, module_parameters, days, **options):
    array = Array(mount, 0.4, None, None, None, module_parameters, HEAT, modules_per_string=4)
    system = PVSystem([array], inverter_parameters={"pdc0": 2000})
    return ModelChain(system, SITE, **{"spectral_model": "no_loss"} | options).run_model(days)


def lone(mount, module_parameters=CEC, module=HALF, **options):
    options = {"temperature_model_parameters": HEAT} | options
    return pm.Plant(
        pm.Scene([pm.Table(module, (0, 0, 1.5), mount, 4)]), module_parameters, **options
    )


@pytest.mark.parametrize(
    ("mount", "model", "glass"),
    [
        (FixedMount(25), "haydavies", {"n": 1.526, "K": 4.0, "L": 0.002, "n_ar": 1.29}),
        (FixedMount(90, 90), "perez", SAPM | {"FD": 0.9, "b": 0.2}),
        (FixedMount(60, 10), "isotropic", PROFILE | {"b": 0.1}),
        (SingleAxisTrackerMount(), "perez-driesse", PROFILE | {"method": "quadratic"}),
        (FixedMount(0), "haydavies", {"a_r": 0.2, "FD": 0.95}),
    ],
)
@pytest.mark.filterwarnings("ignore:An azimuth of 10°")  # so that the sun is often behind
def test_the_reference_is_a_stock_chains_power(days, mount, model, glass):
    chain = stock_chain(mount, CEC | glass, days, transposition_model=model).results
    found = lone(mount, CEC | glass, diffuse_iam=False).run(SITE, days, albedo=0.4, model=model)
    np.testing.assert_allclose(found.poa_global, chain.total_irrad["poa_global"], rtol=1e-6)
    np.testing.assert_allclose(found.effective_irradiance, chain.effective_irradiance, rtol=1e-4)
    np.testing.assert_allclose(found.loss_table.power["reference"], chain.dc["p_mp"], rtol=2e-4)
    black = lone(mount, CEC | glass, diffuse_iam=False).run(SITE, days, albedo=0, model=model)
    assert abs(black.losses["diffuse_shading"]) < 1e-4


@pytest.mark.parametrize("tilt", [10, 45, 90])
def test_the_diffuse_iam_is_marions(days, tilt):
    overcast = days.assign(dni=0.0, ghi=days["dhi"])
    found = lone(FixedMount(tilt)).run(SITE, overcast, albedo=0.5, model="isotropic")
    kept, sky = pvlib.iam.marion_diffuse("physical", tilt), (1 + np.cos(np.radians(tilt))) / 2
    expected = days["dhi"] * (sky * kept["sky"] + 0.5 * (1 - sky) * kept["ground"])
    np.testing.assert_allclose(found.effective_irradiance, expected, rtol=5e-4)
    if tilt == 90:  # a wall hides much of the sky from the ground before it
        assert found.losses["diffuse_shading"] > 0.01


@pytest.mark.parametrize(
    ("mount", "pitch", "strings", "build"),
    [
        (SingleAxisTrackerMount(gcr=0.4), 5, "along", {"torque_tube": 0.14, "axis_offset": 0.1}),
        (FixedMount(25), 6, "across", {"modules_high": 2, "purlins": [pm.Purlin(1, 0.1, 0.1)]}),
        (FixedMount(90, 90), 6, "along", {"modules_high": 2, "orientation": "landscape"}),
    ],
)
def test_the_rear_stages_agree_with_a_second_solve(days, mount, pitch, strings, build):
    field = pm.Plant.grid(BIFACIAL, CEC, mount, 5, 1, 400, pitch, 1.6, **build, **BARE)
    places = [(2, tier, 200) for tier in range(build.get("modules_high", 1))]
    plant = replace(field, strings=[places] if strings == "across" else [[p] for p in places])
    rows = pm.Rows(BIFACIAL, pitch, 1.6, **build)
    light = rows.irradiance(mount, SITE.get_solarposition(days.index, temperature=25), days)
    front, back = (
        np.expand_dims(cell_grid(rows, side), 1 if strings == "across" else 2)
        for side in (light.front, 0.8 * light.back)
    )
    even, uneven = (
        pm.mismatch(BIFACIAL, CEC, front + rear, 25)["p_strings"]
        for rear in (back.mean(axis=(2, 3, 4), keepdims=True), back)
    )
    expected = 1 - uneven.sum() / np.maximum(even, uneven).sum()
    assert expected > 1e-3
    losses = plant.run(SITE, days, merge=0).losses
    assert losses["rear_mismatch"] == pytest.approx(expected, abs=3e-4)
    assert losses["rear_heating"] == pytest.approx(0, abs=1e-9)
    assert list(losses.index) == in_order(losses.index)


@pytest.mark.filterwarnings("ignore:torque_tube has no effect")
def test_even_rear_light_dilutes_the_fronts_mismatch_at_row_ends_too(days):
    """A small mismatch goes with the square of the light's relative variation."""
    mount, build = SingleAxisTrackerMount(gcr=0.4), {"torque_tube": 0.12, "axis_offset": 0.1}
    blind, bifacial = (
        pm.Plant.grid(module, CEC, mount, 3, 1, 8, 5, 1.5, **build).run(SITE, days, merge=0).losses
        for module in (HALF, BIFACIAL)
    )
    assert 0.4 < bifacial["shading_mismatch"] / blind["shading_mismatch"] < 1
    assert bifacial["rear_mismatch"] > 5 * bifacial["shading_mismatch"]


def test_stating_the_default_temperature_model_changes_nothing(days):
    stated, default = (
        lone(FixedMount(25), temperature_model_parameters=heat).run(SITE, days).dc
        for heat in ({"u_c": 29.0, "u_v": 0.0}, None)
    )
    assert stated.equals(default)


def test_rear_heating_is_the_temperature_coefficient_times_the_rise(days):
    plant = pm.Plant(pm.Scene([pm.Table(BIFACIAL, (0, 0, 1.5), FixedMount(30), 200)]), CEC)
    noon = days.iloc[[days["ghi"].argmax()]]
    sun = SITE.get_solarposition(noon.index)
    back = pm.Rows(BIFACIAL, 100, 1.5, n_rows=1).irradiance(FixedMount(30), sun, noon).back
    rise = pvlib.temperature.pvsyst_cell(
        back.mean(axis=None), 0, module_efficiency=CEC["STC"] / CEC["A_c"] / 1000
    )
    found = plant.run(SITE, noon).losses["rear_heating"]
    assert found == pytest.approx(-CEC["gamma_r"] / 100 * rise, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_which_face_is_the_front_changes_nothing(days, seed):
    """With the cells at the air's temperature: a front heats by its unshaded light."""
    random = np.random.default_rng(seed)
    azimuth, pitch, albedo = random.uniform([0, 4, 0.1], [180, 10, 0.7])
    options = {
        "orientation": ("portrait", "landscape")[seed % 2],
        "strings": ("along", "across")[seed // 2],
        "diffuse_iam": bool(seed % 2),
        "obstacles": pm.building([(14, 14), (18, 14), (18, 18), (14, 18)], 8),
        "temperature_model_parameters": BARE["temperature_model_parameters"],
    }
    one, other = (
        pm.Plant.grid(
            replace(HALF, bifaciality=1), CEC, FixedMount(90, facing), 3, 1, 6, pitch, 2.6,
            modules_high=2, **options,
        ).run(SITE, days, albedo=albedo, merge=0)
        for facing in (azimuth, azimuth + 180)
    )  # fmt: skip
    np.testing.assert_allclose(one.dc, other.dc, rtol=1e-3)
    assert one.dc.sum() == pytest.approx(other.dc.sum(), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"module_level": True}, {"method": "regression"}])
def test_the_split_ignores_the_order_of_strings_and_other_steps(days, options):
    field = pm.Plant.grid(
        BIFACIAL, CEC, FixedMount(70, 100), 3, 2, 4, 4, 1.6, terrain=lambda x, y: np.sin(y / 9)
    )
    strings = [[(k, 0, column) for column in range(4)] for k in range(6)]
    whole = replace(field, strings=strings).run(SITE, days, **options).loss_table
    part = replace(field, strings=strings[::-1]).run(SITE, days.iloc[::3], **options).loss_table
    assert whole.energy_weighted["rear_mismatch"] > 1e-4
    pd.testing.assert_frame_equal(part.power, whole.power.iloc[::3], rtol=1e-9)


@pytest.mark.parametrize("method", ["exact", "regression"])
@pytest.mark.filterwarnings("ignore:.*floats in the air")
def test_the_state_of_the_shade_is_reported(method):
    """A far screen, which hides no sky to speak of, shades the first of two strings wholly."""
    times = pd.DatetimeIndex(
        ["1990-12-21 00:00", "1990-12-21 12:18", "1990-12-21 13:00"], tz=SITE.tz
    )
    weather = pd.DataFrame({"dni": [0, 800, np.nan], "dhi": [0, 100, 100], "temp_air": 25.0}, times)
    wall = pm.building([(-20, -901), (20, -901), (20, -900), (-20, -900)], 60, 500)
    tables = [pm.Table(HALF, (x, 0, 1), FixedMount(0), 4, height=1) for x in (0, 60)]
    plant = pm.Plant(pm.Scene(tables, wall), CEC, strings_per_mppt=2, **BARE)
    found = plant.run(SITE, weather, method, model="isotropic").loss_table.shading
    zenith = SITE.get_solarposition(times, temperature=25)["apparent_zenith"].iloc[1]
    lit = 100 + 800 * np.cos(np.radians(zenith))
    point = pm.solve(HALF, CEC, np.array([lit, 100]), 25)
    fill = point["p_mp"].to_numpy() / (point["i_sc"][0] * point["v_oc"][0])
    expected = [lit, 100, 0.5, fill.mean(), fill.std() / fill.mean()]
    np.testing.assert_allclose(found.iloc[1], expected, rtol=1e-3 if method == "exact" else 0.03)
    assert (found.iloc[0] == 0).all()
    assert found.iloc[2].isna().all()


@pytest.mark.parametrize("mount", [FixedMount(25), FixedMount(90, 90)])
def test_a_scene_under_a_chains_conditions_is_the_plant(days, mount):
    glass = CEC | {"b": 0.08, "FD": 0.95}
    stock = {"diffuse_iam": False, "temperature_model_parameters": HEAT}
    plant = pm.Plant.grid(BIFACIAL, glass, mount, 3, 1, 4, 4, 1.6, **stock)
    expected = plant.run(SITE, days, albedo=0.4).loss_table
    run = ArrayRun(stock_chain(mount, glass, days), 0)
    found = run_scene(plant, run, RunOptions(), StageOptions().on(run, plant), rear=True)
    power = pd.DataFrame(found.power, days.index[found.steps])
    # The chain's IAM is read off at every 0.1°.
    pd.testing.assert_frame_equal(12 * power, expected.power, rtol=5e-5)
    pd.testing.assert_frame_equal(found.shading, expected.shading, rtol=5e-5)


def test_a_typed_in_rear_mismatch_still_works(days):
    derates = {"rear_mismatch": 0.01}
    found = lone(FixedMount(25)).run(SITE, days, derates=derates).losses
    assert found["rear_mismatch"] == pytest.approx(0.01)
    with pytest.warns(pm.MismatchWarning, match="comes on top"):
        found = lone(FixedMount(25), module=BIFACIAL).run(SITE, days, derates=derates).losses
    assert found["extra_rear_mismatch"] == pytest.approx(0.01)


def test_each_wiring_has_two_names():
    scene = pm.Scene([pm.Table(HALF, (0, 0, 2), FixedMount(25), 4, 2)])
    for names, modules in ((("along", "row"), [4, 4]), (("across", "U"), [8])):
        for name in names:
            assert list(pm.Plant(scene, CEC, strings=name).wiring["modules"]) == modules
    with pytest.raises(TypeError, match="diffuse_iam must be True or False"):
        pm.Plant(scene, CEC, diffuse_iam="no")


def test_a_sample_of_many_strings_splits_the_mismatch_as_all_do(monkeypatch):
    module = pm.Module(72, half_cut=True, length=2.0, width=1.0, bifaciality=0.8)
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Jinko_Solar_Co___Ltd_JKM400M_72HL"]
    mount = pvlib.pvsystem.SingleAxisTrackerMount(axis_azimuth=180, gcr=0.4)
    options = {
        "torque_tube": 0.13,
        "axis_offset": 0.1,
        "terrain": lambda x, y: np.sin(x / 9 + y / 20),
    }
    plant = pm.Plant.grid(module, parameters, mount, 10, 5, 8, 5.0, 1.6, **options)
    site = pvlib.location.Location(36.1, -79.95, "Etc/GMT+5")
    weather = site.get_clearsky(pd.date_range("1990-03-02 07:30", periods=6, freq="h", tz=site.tz))
    sampled = plant.run(site, weather)
    monkeypatch.setattr("pvlib_mismatch.plant.electrical.exact._FEWEST", 50)
    every = plant.run(site, weather)
    assert sampled.dc.equals(every.dc)
    found, expected = (each.losses["rear_mismatch"] for each in (sampled, every))
    assert found != expected and found == pytest.approx(expected, abs=1e-4)
