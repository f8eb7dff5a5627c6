import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.chain import ModuleSpread
from pvlib_mismatch.losses.ageing import ageing_mismatch
from pvlib_mismatch.models.bucciarelli import mismatch_loss
from support.chains import (
    BIFACIAL,
    FULL,
    KINDS,
    ROWS,
    SITE,
    SOUTH,
    bifacial,
    five_days,
    parameters,
    stock,
)
from support.chains import system as make_system

SPREAD = ModuleSpread(cv_current=0.013, cv_voltage=0.0069)
CEC = parameters("cec")
FILL = CEC.I_mp_ref * CEC.V_mp_ref / (CEC.I_sc_ref * CEC.V_oc_ref)


def losses(hook, length=18, strings=2, light=(1000.0,), times=None, plant=None):
    plant = plant or make_system(strings=strings)
    plant.arrays[0].modules_per_string = length
    times = pd.date_range("2020-06-01", periods=len(light), tz="UTC") if times is None else times
    data = pd.DataFrame({"effective_irradiance": light, "cell_temperature": 50.0}, times)
    chain = stock(hook, plant).run_model_from_effective_irradiance(data)
    return pm.loss_table(chain).per_step["module_mismatch"].to_numpy()


def grid(mount=SOUTH, **options):
    return pm.Plant.grid(FULL, CEC, mount, 3, 1, 7, 5.0, 1.5, strings_per_mppt=3, **options)


def scores(shape, seed=0):
    found = np.random.default_rng(seed).normal(size=shape)
    return (found - found.mean()) / found.std()


def solved(given, temp_cell):
    """The array's loss against its modules, each at its own maximum."""
    light = np.full((*temp_cell.shape, 1, 1), 1000.0)
    table = pm.mismatch(FULL, given, light, temp_cell)
    return (1 - table["p_mp"] / table["p_modules"]).mean()


def test_rossas_printed_value():
    hook = replace(SPREAD, fill_factor=0.73, method="bucciarelli")
    assert losses(hook, 7, 3) == pytest.approx(0.00088, abs=5e-6)


@pytest.mark.parametrize("cv_current, cv_voltage", [(0.01, 0), (0, 0.01)])
@pytest.mark.filterwarnings("ignore:DC/AC is")  # only the DC power is read
def test_against_the_solver_with_each_modules_parameters(cv_current, cv_voltage):
    z = scores((400, 10))
    i, v = 1 + cv_current * z, 1 + cv_voltage * z
    scales = {"I_L_ref": i, "I_o_ref": i, "a_ref": v, "R_s": v / i, "R_sh_ref": v / i}
    given = dict(CEC) | {key: CEC[key] * scale for key, scale in scales.items()}
    exact = solved(given, np.full((1, 400, 10), 25.0))
    hook = ModuleSpread(cv_current=cv_current, cv_voltage=cv_voltage)
    found, formula = (losses(h, 10, 400)[0] for h in (hook, replace(hook, method="bucciarelli")))
    print(f"CVs {cv_current}, {cv_voltage}: {found:.4%}, formula {formula:.4%}, solver {exact:.4%}")
    assert found == pytest.approx(exact, rel=0.03)
    # Bucciarelli's curve has no series resistance, and is blunter than this module's.
    assert 0.7 < formula / exact < 1


@pytest.mark.parametrize("between, shape", [("modules", (400, 10, 8)), ("strings", (400, 10, 1))])
def test_temperature_against_the_solver(between, shape):
    exact = solved(CEC, 50 + 4 * np.broadcast_to(scores(shape), (400, 10, 8)))
    hook = ModuleSpread(cv_current=0, temperature_spread=4, temperature_between=between)
    full, half = losses(hook, 8, 10, (1000.0, 500.0))
    print(f"4 K between {between}: {full:.4%}, solver {exact:.4%}")
    assert full == pytest.approx(exact, rel=0.1)
    assert half == pytest.approx(full / 4)


def test_flash_list_and_tolerance():
    flash = pd.DataFrame({"i_mp": [9.9, 10, 10.1], "v_mp": [40.1, 39.8, 40.1]})
    cvs = 0.01, 0.03**0.5 / 40
    expected = mismatch_loss(FILL, *cvs, 18, 2)
    assert losses(ModuleSpread(flash_list=flash, method="bucciarelli")) == pytest.approx(
        expected, rel=1e-3
    )
    hook = ModuleSpread(flash_list=flash.assign(i_sc=10.5, v_oc=500 / 10.5), method="bucciarelli")
    assert losses(hook) == pytest.approx(mismatch_loss(0.8, *cvs, 18, 2))
    even = np.linspace(0.97, 1.03, 10_001).std()
    for tolerance in (0.03, (0, 0.06)):
        assert ModuleSpread(power_tolerance=tolerance).cv_current == pytest.approx(even, rel=1e-3)


def skewed_list(count, seed=0):
    """Synthetic modules, one in fifty of them 8 % weak, which is beyond the formula."""
    random = np.random.default_rng(seed)
    i_mp = random.normal(9, 0.06, count) * np.where(np.arange(count) % 50, 1, 0.92)
    v_mp = random.normal(36, 0.2, count)
    return pd.DataFrame({"i_mp": i_mp, "v_mp": v_mp, "i_sc": 1.06 * i_mp, "v_oc": 1.22 * v_mp})


@pytest.mark.parametrize("count, length, strings", [(400, 20, 4), (100, 7, 3), (25_000, 25, 40)])
@pytest.mark.filterwarnings("ignore:DC/AC is")  # only the DC power is read
def test_a_list_against_arrays_solved_one_by_one(count, length, strings):
    flash = skewed_list(count)
    study = pm.FlashStudy(flash, length, strings)
    arrays = study.placements(25_000 // (length * strings), method="exact", seed=5)
    found = losses(ModuleSpread(flash_list=flash), length, strings)[0]
    assert found == pytest.approx(arrays.mean(), rel=0.04)


def test_a_plant_takes_the_lists_loss_and_only_the_formula_warns():
    flash = skewed_list(100)
    result = grid(spread=ModuleSpread(flash_list=flash[::-1])).run(SITE, five_days())
    assert result.losses["module_mismatch"] == pytest.approx(
        pm.FlashStudy(flash, 7, 3).exact_loss()
    )
    with pytest.warns(pm.MismatchWarning, match="too widely"):
        losses(ModuleSpread(flash_list=flash, method="bucciarelli"))
    with pytest.warns(pm.MismatchWarning, match="first in row 3"):
        ModuleSpread(flash_list=flash.assign(i_sc=flash["i_sc"].mask(flash.index == 3, 1.0)))


@pytest.mark.filterwarnings("ignore:DC/AC is")  # only the DC power is read
def test_age():
    new = losses(SPREAD)[0]
    assert losses(replace(SPREAD, age=10)) == pytest.approx(new + 0.004)
    times = pd.DatetimeIndex(["2020-01-01", "2024-01-01", "2028-01-01"], tz="UTC")
    running = {"light": [800.0] * 3, "times": times}
    found = losses(replace(SPREAD, commissioned="2020-01-01"), **running)
    assert found == pytest.approx(new + np.array([0, 0.0016, 0.0032]))
    found = losses(replace(SPREAD, age=pd.Series([0, np.nan, 5], times)), **running)
    assert found == pytest.approx([new, np.nan, new + 0.002], nan_ok=True)
    with pytest.raises(ValueError, match="typical year"):
        losses(replace(SPREAD, commissioned="2030-01-01"))
    study = ageing_mismatch(FILL, 0.013, 0.0069, 18, 70, 10, degradation_spread=0.002)
    found = losses(replace(SPREAD, age=10, degradation_spread=0.002, fill_factor=FILL), strings=70)
    assert found == pytest.approx(study["p50"][10], rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_arrays_night_gaps_and_second_run(kind):
    weather = five_days().copy()
    weather.iloc[12] = np.nan
    plant = make_system(kind, (SOUTH, SingleAxisTrackerMount()))
    plant.arrays[1].modules_per_string = 2
    plain = stock(plant=plant).run_model(weather)
    hook = pickle.loads(pickle.dumps(replace(SPREAD, method="bucciarelli")))
    chain = stock(hook, plant).run_model(weather).run_model(weather)
    sapm = parameters("sapm")
    fills = {"sapm": sapm.Impo * sapm.Vmpo / (sapm.Isco * sapm.Voco), "pvwatts": 0.79}
    fill = fills.get(kind, FILL)
    for k, length in enumerate((18, 2)):
        table = pm.loss_table(chain, k)
        assert table.total == pytest.approx(mismatch_loss(fill, 0.013, 0.0069, length, 2), rel=0.02)
        assert table.total_per_step.iloc[0] == 0
        assert list(np.flatnonzero(table.total_per_step.isna())) == [12]
        after, before = (each.results.dc[k].iloc[13] for each in (chain, plain))
        if kind != "pvwatts":
            assert after.v_mp == before.v_mp
            after, before = after.i_mp, before.i_mp
        assert after == pytest.approx(before * (1 - table.total))
    poa = [each.copy() for each in plain.results.total_irrad]
    assert pm.loss_table(chain.run_model_from_poa(poa), 1).total == pytest.approx(table.total)


def test_pvwatts_rated_as_one_module():
    plant = make_system("pvwatts", strings=1)
    expected = losses(SPREAD, 20, 2, plant=plant)
    plant.arrays[0].strings = 1
    with pytest.warns(UserWarning, match="modules_per_string=1"):
        assert losses(SPREAD, 1, plant=plant) == 0
    plant.arrays[0].module_parameters["pdc0"] = 8000
    with pytest.warns(UserWarning, match="assumes strings of 20"):
        assert losses(SPREAD, 1, plant=plant) == pytest.approx(expected)
    assert losses(replace(SPREAD, modules_per_string=20), 1, plant=plant) == pytest.approx(expected)


def test_pvwatts_defaults_overlap():
    chain = stock(pm.Losses(pm.RowShading(ROWS), SPREAD, "pvwatts"), make_system("pvwatts"))
    with pytest.warns(UserWarning, match="pvwatts losses") as caught:
        chain.run_model(five_days())
    assert sum("pvwatts losses" in str(each.message) for each in caught) == 2
    with pytest.warns(UserWarning, match="2 % for mismatch"):
        stock(pm.Losses("pvwatts", SPREAD), chain.system).run_model(five_days())
    chain.system.losses_parameters = {"shading": 0, "mismatch": 0}
    found = pm.loss_table(chain.run_model(five_days())).energy_weighted
    assert list(found.index[-2:]) == ["module_mismatch", "pvwatts"]


def test_mismatch_chain():
    chain = bifacial(spread=SPREAD).run_model(five_days()).run_model(five_days())
    found = pm.loss_table(chain).energy_weighted
    assert found["module_mismatch"] == pytest.approx(losses(SPREAD)[0])
    assert "other" not in found
    with pytest.raises(ValueError, match="twice"):
        bifacial(BIFACIAL, spread=SPREAD, losses_model=SPREAD).run_model(five_days())


def test_plant_and_its_scene_in_a_chain():
    plant, expected = grid(spread=SPREAD), losses(SPREAD, 7, 3)[0]
    result = plant.run(SITE, five_days())
    assert result.losses["module_mismatch"] == pytest.approx(expected)
    assert result.dc.sum() == pytest.approx(grid().run(SITE, five_days()).dc.sum() * (1 - expected))
    assert plant.run(SITE, five_days(), module_level=True).losses["module_mismatch"] == 0
    with pytest.raises(ValueError, match="twice"):
        plant.run(SITE, five_days(), derates={"module_mismatch": 0.01})
    chain = stock(pm.SceneShading(plant)).run_model(five_days())
    assert pm.loss_table(chain).energy_weighted["module_mismatch"] == pytest.approx(expected)
    with pytest.raises(ValueError, match="twice"):
        stock(pm.Losses(pm.SceneShading(plant), SPREAD)).run_model(five_days())


@pytest.mark.parametrize("mount", [FixedMount(30, 180), SingleAxisTrackerMount()])
def test_a_plant_and_a_chain_heat_alike(mount):
    hook = ModuleSpread(cv_current=0, temperature_spread=4, temperature_between="strings")
    chain = stock(hook, make_system(mounts=[mount], strings=3)).run_model(five_days())
    result = grid(mount, spread=hook).run(SITE, five_days())
    assert result.dc.notna().all()
    assert result.losses["module_mismatch"] == pytest.approx(pm.loss_table(chain).total, rel=0.15)


@pytest.mark.parametrize(
    "given, words",
    [
        ({}, "exactly one"),
        ({"cv_current": 0.01, "power_tolerance": 0.03}, "exactly one"),
        ({"cv_current": 0.01, "method": "solver"}, "method"),
        ({"cv_current": 1.3}, "percentage"),
        ({"power_tolerance": (0, 5)}, "percentage"),
        ({"cv_current": 0.01, "age": -1}, "age"),
        ({"cv_current": 0.01, "commissioned": 2020}, "date"),
        ({"flash_list": pd.DataFrame({"i_mp": [9, np.nan], "v_mp": 40})}, "row 1"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ValueError, match=words):
        ModuleSpread(**given)
