"""Python, a chain and a project say the same of one plant, and say it once."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import Array, PVSystem

import pvlib_mismatch as pm
from pvlib_mismatch.module import check_parameters
from pvlib_mismatch.plausibility.findings import collected
from pvlib_mismatch.project.study.run import run_study
from support.chains import (
    BIFACIAL,
    HALF,
    ROWS,
    SITE,
    SOUTH,
    bifacial,
    database,
    five_days,
    parameters,
    stock,
    system,
)
from support.descriptions import FIXED, PAN, Described, prepare

DAY = five_days()[:24]
PVWATTS = parameters("pvwatts")


def heard(work):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        work()
    return [str(each.message) for each in seen if each.category is pm.MismatchWarning]


def assumed(chain, weather=DAY, array=None):
    return "\n".join(pm.loss_table(chain.run_model(weather), array).assumptions)


def small(module=HALF, **options):
    return pm.Plant.grid(module, parameters("cec"), SOUTH, 2, 1, 18, 6, 1.6, **options)


def windy(kind="cec"):
    plant = system(kind)
    plant.arrays[0].temperature_model_parameters = {"a": -3.56, "b": -0.075, "deltaT": 3}
    return plant


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    return Described(prepare(tmp_path_factory.mktemp("findings")), FIXED, rows=2, wide=6)


def test_a_chain_lists_its_defaults_until_they_are_given():
    said = assumed(bifacial(plant=windy("pvwatts")), DAY[["ghi", "dni", "dhi"]])
    for text in (
        *("temp_air = 20", "wind_speed = 0", "albedo = 0.25", "'haydavies'", "n_rows = 5"),
        *("'portrait'", "reflectance = 0.02", "No structure", "'along'", "fill factor = 0.79"),
        *("soiling = 0", "No spread"),
    ):
        assert said.count(text) == 1, text
    rows = replace(BIFACIAL, n_rows=9, reflectance=0.03, torque_tube=0.1, axis_offset=0.1)
    given = {"soiling": 0.02, "rear_soiling": 0, "wiring": "across"}
    given |= {"spread": pm.ModuleSpread(cv_current=0.01, age=2, degradation_spread=0.001)}
    rows = replace(rows, orientation="landscape")
    chain = bifacial(rows, windy(), transposition_model="perez", **given)
    assert assumed(chain, DAY.assign(albedo=0.2)).startswith("Every MPPT")
    assert len(pm.loss_table(chain).assumptions) == 1


def test_hooks_list_defaults_by_array_and_by_run():
    spread = pm.ModuleSpread(cv_current=0.01)
    chain = stock(pm.Losses(pm.RowShading([ROWS, None]), spread), system("sapm", [SOUTH] * 2))
    calm = DAY.drop(columns=["temp_air", "wind_speed"])
    first, second = (assumed(chain, calm, k) for k in range(2))
    assert "n_rows" in first and "n_rows" not in second
    assert all(text in second for text in ("temp_air = 20", "age = 0", "fitted"))
    assert "wind_speed" not in first  # as u_v is 0
    assert "temp_air" not in assumed(chain)


def test_a_scene_in_a_chain_lists_what_its_plant_does():
    plant = small(BIFACIAL.module, wiring_loss=0.01)
    own = set(plant.run(SITE, DAY, "regression").assumptions)
    shared = own & set(assumed(bifacial(plant, method="regression")).split("\n"))
    for text in ("No structure", "reflectance", "albedo", "emm", "soiling", "strings_per_mppt"):
        assert any(each.startswith(text) for each in shared), text
    assert "Plant's wiring_loss" in assumed(stock(pm.SceneShading(small(wiring_loss=0.01))))


@pytest.mark.parametrize(
    ("weather", "given", "word"),
    [
        (DAY.rename(columns={"wind_speed": "Wind"}), {}, "wind_speed"),
        (DAY.rename(columns={"temp_air": "T_amb"}), {}, "temp_air"),
        (DAY.assign(albedo=np.where(DAY.index.hour > 2, 0, 0.2)), {}, "albedo"),
        (DAY.assign(dni=DAY["dni"].where(DAY.index.hour < 10)), {}, "dni (7)"),
        (DAY, {"torque_tube": 0.1, "axis_offset": 0.1}, "monofacial"),
        (DAY, {"module_gap": 0.1}, "module_gap"),
    ],
)
def test_a_chain_warns_as_a_plant_does(weather, given, word):
    heat = {"temperature_model_parameters": windy().arrays[0].temperature_model_parameters}
    (expected,) = heard(lambda: small(**heat, **given).run(SITE, weather))
    rows = pm.Rows(HALF, 6, 1.6, **given)
    assert word in expected
    assert heard(lambda: bifacial(rows, windy()).run_model(weather)) == [expected]


def test_a_chain_names_other_columns_and_gaps_in_its_options():
    assert "not used: rain." in assumed(bifacial(), DAY.assign(rain=0, pressure=1e5))
    snow = (0 * DAY["ghi"]).where(DAY.index.hour != 12)
    assert "They lack snow (1)." in assumed(stock(pm.RowShading(ROWS, snow=snow)))


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: pm.Module(72, breakdown_voltage=-3), "breakdown_voltage"),
        (lambda: pm.Module(72, breakdown_exp=3), "breakdown_exp"),
        (lambda: pm.Module(72, bypass_diodes=0, bypass_voltage=0.3), "bypass_voltage"),
        (lambda: small(table_gap=1), "table_gap"),
        (
            lambda: pm.Plant.grid(
                HALF, parameters("cec"), SOUTH, 1, 2, 6, 6, 2, tables_per_drive=2
            ),
            "tables_per_drive",
        ),
        (lambda: pm.ModuleSpread(cv_current=0, temperature_between="strings"), "temperature_b"),
        (lambda: pm.RearMismatch(DAY["dhi"], before_7_4_6=True), "before_7_4_6"),
        (lambda: bifacial(replace(BIFACIAL, post_spacing=5)).run_model(DAY), "post_spacing"),
        (lambda: bifacial(replace(BIFACIAL, angle_step=1)).run_model(DAY), "angle_step"),
        (lambda: pm.Plant(small().scene, {**parameters("cec"), "breakdown_factor": 1e-3}), "break"),
    ],
)
def test_an_argument_without_effect_warns(build, name):
    (text,) = heard(build)
    assert text.startswith(name) and "has no effect" in text


@pytest.mark.parametrize(
    ("module", "given", "word"),
    [
        (HALF, database("CECMod")["Canadian_Solar_Inc__CS6K_300MS"], "list 60 cells"),
        (pm.Module(66, length=1.9, width=1.0), parameters("sapm"), "list 72 cells"),
        (pm.Module(72, length=2.278, width=1.134), parameters("cec"), "area of 1.85"),
        (pm.Module(144, length=2.278, width=1.134), PVWATTS, "half-cells"),
        (pm.Module(108, half_cut=True, length=1.722, width=1.134), PVWATTS, "half-cells"),
        (pm.Module(132, length=2.384, width=1.303), PVWATTS, "half-cells"),
        (pm.Module(150, 5, (2, 1, 2), length=2.187, width=1.102), PVWATTS, "other cuts"),
    ],
)
def test_cells_that_contradict_the_parameters_warn(module, given, word):
    array = Array(SOUTH, module_parameters=given, temperature_model_parameters={"u0": 25, "u1": 6})
    plant = PVSystem([array], inverter_parameters={"pdc0": 1e4})
    chain = stock(pm.RowShading(pm.Rows(module, 6, 1.6)), plant, temperature_model="faiman")
    (text,) = heard(lambda: chain.run_model(DAY))
    assert word in text


def test_no_real_module_contradicts_its_own_entry():
    entries = database("CECMod").T
    columns = ["Technology", "N_s", "V_oc_ref", "I_sc_ref", "Length", "Width", "A_c"]
    # One entry stands for those that differ only in their power bin.
    alike = entries[columns].assign(V_oc_ref=entries["V_oc_ref"].astype(float).round(), I_sc_ref=0)
    for name, entry in entries.loc[~alike.duplicated(), columns].to_dict("index").items():
        with collected():
            module = pm.Module.from_cec(entry | {"Name": name})
        for given in (entry, PVWATTS):
            assert not list(check_parameters(module, given)), name


def test_a_study_says_each_assumption_once(described):
    study = run_study(described.as_grid(), compare=False)
    of_run, results = study.plant_result.assumptions, study.results
    page = "\n".join([*results["assumptions"], *results["defaults"]])
    for text in ("albedo = 0.25", "u_c = 29", "soiling = 0", "spectral = 1", "reflectance = 0.02"):
        assert any(text in each for each in of_run) and page.count(text) == 1, text


@pytest.mark.parametrize(
    ("key", "sections"),
    [
        ("structure.post_spacing", {"structure": {"post_spacing": 5}}),
        ("losses.rear_soiling", {"losses": {"rear_soiling": 0.01}, "bifaciality": 0}),
        ("structure.post_spacing", {"structure": {"post_spacing": 5}, "bifaciality": 0}),
        ("model.merge", {"model": {"method": "regression", "merge": 0.01}}),
        (None, {"model": {"merge": 0.01}}),
    ],
)
def test_a_study_warns_once_and_by_the_key(described, key, sections):
    sections = dict(sections)
    sections["module"] = {"pan": PAN, "bifaciality": sections.pop("bifaciality", 0.7)}
    study = run_study(described.as_grid(life={"years": 1}, **sections), compare=key is None)
    named = [text.split()[0] for text in study.results["warnings"] if "no effect" in text]
    assert named == [key] * bool(key)
