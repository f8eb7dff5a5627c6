import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import pvlib_mismatch as pm
from support import dense_circuit

CASES = json.loads((Path(__file__).parents[1] / "data" / "circuits.json").read_text())
CEC = CASES[0]["module_parameters"]
DESOTO = {key: value for key, value in CEC.items() if key != "Adjust"}
PVSYST = {
    "alpha_sc": 0.007,
    "gamma_ref": 0.98,
    "mu_gamma": -0.0001,
    "I_L_ref": 14.0,
    "I_o_ref": 1.5e-11,
    "R_sh_ref": 300,
    "R_sh_0": 2000,
    "R_s": 0.2,
    "cells_in_series": 72,
}
MODELS = [
    (CEC, pvlib.pvsystem.calcparams_cec),
    (DESOTO, pvlib.pvsystem.calcparams_desoto),
    (PVSYST, pvlib.pvsystem.calcparams_pvsyst),
]
FULL, HALF = pm.Module(72), pm.Module(72, half_cut=True)
LAYOUTS = [
    FULL,
    HALF,
    pm.Module(96, columns=8, bypass_diodes=(2, 4, 2)),
    pm.Module(72, bypass_diodes=0),
    pm.Module(72, bypass_diodes=1, half_cut=True, bypass_voltage=0),
    pm.Module(72, columns=72, bypass_diodes=1),
    pm.Module(72, breakdown_factor=0.1),
    pm.Module(72, half_cut=True, breakdown_factor=0.002, breakdown_voltage=-3),
]


def patchy(rng, module, strings, modules):
    light = np.full((strings, modules, *module.shape), rng.uniform(200, 1100))
    levels = light.max() * rng.uniform(rng.choice([0.03, 0.5, 0.85]), 1, 4)
    for _ in range(rng.integers(1, 7)):
        ends = [np.sort(rng.choice(n + 1, 2, replace=False)) for n in light.shape]
        light[tuple(slice(*end) for end in ends)] = rng.choice(levels)
    return light


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_agrees_with_ngspice(case):
    module = pm.Module(**case["module"])
    light = np.full((case["strings"], case["modules"], *module.shape), float(case["irradiance"]))
    for *spans, value in case["patches"]:
        light[tuple(slice(*span) for span in spans)] = value
    found = pm.solve(module, case["module_parameters"], light[None], case["temp_cell"]).iloc[0]
    assert found["p_mp"] == pytest.approx(case["expected"]["p_mp"], rel=2e-4)
    assert found["i_sc"] == pytest.approx(case["expected"]["i_sc"], rel=5e-4)
    assert found["v_oc"] == pytest.approx(case["expected"]["v_oc"], rel=5e-4)


@pytest.mark.parametrize("module", [FULL, HALF])
@pytest.mark.parametrize(("parameters", "calcparams"), MODELS)
def test_even_light_equals_pvlib(module, parameters, calcparams):
    light, temperature = np.geomspace(0.5, 1400, 40), np.linspace(-30, 85, 40)
    one = pvlib.pvsystem.singlediode(*calcparams(light, temperature, **parameters), method="newton")
    grid = np.broadcast_to(light[:, None, None, None, None], (40, 3, 5, *module.shape))
    found = pm.solve(module, parameters, grid, temperature)
    for name, scale in {"i_sc": 3, "v_oc": 5, "i_mp": 3, "v_mp": 5, "p_mp": 15}.items():
        np.testing.assert_allclose(found[name], scale * one[name], rtol=1e-6)
    assert (pm.mismatch(module, parameters, grid, temperature)["total"] == 0).all()


@pytest.mark.parametrize("module", LAYOUTS)
@pytest.mark.parametrize(("parameters", "calcparams"), MODELS[::2])
def test_any_layout_agrees_with_dense_curves(module, parameters, calcparams):
    light = patchy(np.random.default_rng(LAYOUTS.index(module)), module, 2, 3)
    expected = dense_circuit.maximum_power(module, lambda g: calcparams(g, 40, **parameters), light)
    found = pm.solve(module, parameters, light[None], 40)["p_mp"][0]
    assert found == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 2**32), st.sampled_from(LAYOUTS), st.integers(1, 4))
def test_no_point_of_the_curve_beats_the_maximum(seed, module, strings):
    light = patchy(np.random.default_rng(seed), module, strings, 6)[None]
    voltage, current = pm.iv_curve(module, CEC, light, 30, points=1500)
    best = pm.solve(module, CEC, light, 30)["p_mp"][0]
    assert best * 0.998 < (voltage * current).max() <= best * (1 + 1e-6)
    assert (np.diff(current) <= 1e-9).all()


@given(st.integers(0, 2**32), st.sampled_from(LAYOUTS))
def test_mismatch_is_never_negative_and_multiplies_out(seed, module):
    light = patchy(np.random.default_rng(seed), module, 3, 4)[None]
    split = pm.mismatch(module, PVSYST, light, 45).iloc[0]
    levels = split[["cell", "module", "string"]]
    assert (levels >= 0).all()
    assert (1 - levels).prod() == pytest.approx(1 - split["total"], abs=1e-7)


def test_mismatch_lands_on_its_level():
    light = np.full((3, 2, 2, 12, 6), 900.0)
    light[0, :, :, 0, 0] = light[1, :, 0] = light[2, 0] = 300
    split = pm.mismatch(FULL, CEC, light, 25)
    assert ((split[["cell", "module", "string"]] > 0).to_numpy() == np.eye(3)).all()
    alone = pvlib.pvsystem.singlediode(*pvlib.pvsystem.calcparams_cec(light.ravel(), 25, **CEC))
    expected = alone["p_mp"].to_numpy().reshape(3, -1).sum(1) / 72
    np.testing.assert_allclose(split["p_cells"], expected, rtol=1e-6)


def test_module_voltages_are_pvlibs_at_the_string_current():
    light = np.array([1000, 1000, 980, 100.0])
    best = pm.solve(HALF, CEC, light.reshape(1, 1, 4, 1, 1), 25).iloc[0]
    found = pm.module_voltages(HALF, CEC, light.reshape(1, 1, 4, 1, 1), 25)[0, 0]
    free = pvlib.pvsystem.v_from_i(best["i_mp"], *pvlib.pvsystem.calcparams_cec(light, 25, **CEC))
    np.testing.assert_allclose(found, np.maximum(free, -1.5), rtol=1e-6)
    assert found.sum() == pytest.approx(best["v_mp"])


def test_modules_may_differ_in_parameters_and_temperature():
    photo, temperature = np.array([[8.7, 8.4, 8.9]]), np.array([[[20, 45, 60.0]]])
    parameters = CEC | {"I_L_ref": photo}
    five = pvlib.pvsystem.calcparams_cec(800, temperature[0], **parameters)
    current = np.linspace(5, 6.7, 20_000)
    voltage = pvlib.pvsystem.v_from_i(current[:, None], *five).sum(1)
    found = pm.solve(FULL, parameters, np.full((1, 1, 3, 1, 1), 800), temperature)
    assert found["p_mp"][0] == pytest.approx((current * voltage).max(), rel=1e-6)


def test_a_string_of_far_lower_voltage_draws_current():
    light = np.full((3, 10, 1, 1), 1000.0)
    light[0, 1:] = 0.01
    voltage, current = dense_circuit.array_curve(
        FULL, lambda g: pvlib.pvsystem.calcparams_cec(g, 60, **CEC), light
    )
    found = pm.solve(FULL, CEC, light[None], 60).iloc[0]
    assert found["p_mp"] == pytest.approx((voltage * current).max(), rel=1e-4)
    assert found["v_oc"] == pytest.approx(np.interp(0, -current, voltage), rel=1e-4)
    without_it = pm.solve(FULL, CEC, light[None, 1:], 60)["p_mp"][0]
    assert found["p_mp"] < without_it


def test_current_above_photocurrent_with_breakdown():
    cell = pm.Module(1, columns=1, bypass_diodes=0, breakdown_factor=0.1)
    parameters = {"alpha_sc": 0, "a_ref": 2.3, "I_L_ref": 8, "I_o_ref": 1e-8, "R_s": 1}
    parameters["R_sh_ref"] = 1000
    light = np.r_[1000, np.full(5, 1200.0)].reshape(1, 1, -1, 1, 1)
    voltage, current = (x[0] for x in pm.iv_curve(cell, parameters, light, 25, points=20_000))

    def at_8_1_amperes(photocurrent, shunt):
        def excess(diode):
            five = (photocurrent, 1e-8, 1, shunt, 2.3)
            return pvlib.singlediode.bishop88(diode, *five, breakdown_factor=0.1)[0] - 8.1

        return brentq(excess, -5.49, 60) - 8.1

    expected = at_8_1_amperes(8, 1000) + 5 * at_8_1_amperes(9.6, 1000 / 1.2)
    assert np.interp(-8.1, -current, voltage) == pytest.approx(expected, rel=1e-5)


def test_night_is_zero_and_a_missing_step_stays_alone():
    index = pd.date_range("2025-06-01", periods=5, freq="h")
    light = np.array([0, -2, 800, 800, 800.0])[:, None, None, None, None] * np.ones((1, 2, 24, 6))
    light[2, 0, 1, 3, 3] = np.nan
    temperature = pd.Series([10, 10, 30, np.nan, 30], index)
    for call in (pm.solve, pm.mismatch):
        found = call(HALF, CEC, light, temperature)
        assert found.index.equals(index)
        assert (found.iloc[:2] == 0).all(axis=None)
        assert found.iloc[2:4].isna().all(axis=None)
        assert found.iloc[4].tolist() == call(HALF, CEC, light[4:], 30).iloc[0].tolist()


def test_a_step_does_not_depend_on_the_others():
    rng = np.random.default_rng(1)
    light = rng.uniform(100, 1000, (400, 3, 8, 24, 1))
    together = pm.solve(HALF, CEC, light, 25).to_numpy()
    assert (together[::-1] == pm.solve(HALF, CEC, light[::-1], 25).to_numpy()).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"effective_irradiance": np.ones((2, 12, 6))}, "effective_irradiance must have shape"),
        ({"effective_irradiance": np.ones((1, 1, 1, 6, 12))}, r"module's is \(12, 6\)"),
        ({"effective_irradiance": np.inf}, "effective_irradiance must be finite"),
        ({"effective_irradiance": np.ones((1, 600, 600, 1, 1))}, "20,000,000 cells"),
        ({"temp_cell": [20, 30]}, "temp_cell has shape"),
        ({"temp_cell": 298}, "temp_cell must be from"),
        ({"module_parameters": {"pdc0": 300}}, "module_parameters must complete"),
        ({"module_parameters": CEC | {"R_s": np.nan}}, "R_s"),
        ({"module_parameters": CEC | {"R_s": np.ones((2, 2))}}, "module_parameters must be"),
        ({"module": "CS6X"}, "module must be a Module"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"module": FULL, "module_parameters": CEC, "effective_irradiance": [1, 2, 3]}
    with pytest.raises((ValueError, TypeError), match=words):
        pm.solve(**arguments | {"temp_cell": 25} | change)
