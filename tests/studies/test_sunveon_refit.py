"""The curves behind the Sunveon coefficients, and the refit for a user's module."""

import json
from dataclasses import replace
from importlib import resources

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.models import sunveon
from pvlib_mismatch.studies import refit_sunveon
from pvlib_mismatch.studies.sunveon import (
    ShadeCases,
    layout_kind,
    mppt_table,
    sample_shade,
    string_table,
)


@pytest.fixture(scope="module")
def parameters():
    return pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]


def error(module, parameters, paired=True, coefficients=None, kinds=range(6)):
    """Mean absolute error on plants that no fit has seen."""
    rng, tables = np.random.default_rng(991), []
    for number in kinds:
        found = sample_shade(module, *layout_kind(number), rng, steps=60)
        strings = found.strings().with_shade(200, rng)
        tables.append(string_table(module, parameters, strings))
    table = pd.concat(tables, ignore_index=True)
    shade = (table["shaded_share"], table["diffuse_share"], module.half_cut)
    extra = {"paired_share": table["paired_share"]} if paired and module.half_cut else {}
    found = sunveon.string_mpp(1, *shade, coefficients=coefficients, **extra)
    return (found - table["power"]).abs().mean()


def test_tables_match_light_written_out_by_cell(parameters):
    module = pm.Module(72, half_cut=True)
    states = np.zeros((1, 2, 4, 2, 3), bool)
    states[0, 0, 0, :, 0] = states[0, 0, 1, 0] = True
    case = ShadeCases(states, np.array([800.0]), np.array([0.25]), np.array([30.0]))
    light = np.full((1, 2, 4, 24, 6), 800.0)
    light[0, 0, 0, :, :2] = light[0, 0, 1, :12] = 200
    both = pm.solve(module, parameters, light, 30)["p_mp"][0]
    shaded, lit = pm.solve(module, parameters, light.swapaxes(0, 1), 30)["p_mp"]
    strings = string_table(module, parameters, case)
    assert strings["shaded_share"].tolist() == [5 / 24, 0]
    assert strings["paired_share"].tolist() == [2 / 24, 0]
    assert strings["power"].tolist() == pytest.approx([shaded / lit, 1])
    emm = mppt_table(module, parameters, case)["emm"][0]
    assert emm == pytest.approx(1 - both / (shaded + lit))


def test_shipped_coefficients_rest_on_half_a_million_curves():
    stored = json.loads((resources.files("pvlib_mismatch") / "data/sunveon.json").read_text())
    assert sum(kind["curves"] for kind in stored["fitted_on"].values()) >= 500_000


@pytest.mark.parametrize(("half_cut", "allowed"), [(False, 0.004), (True, 0.007)])
def test_shipped_regression_on_new_layouts(parameters, half_cut, allowed):
    assert error(pm.Module.from_cec(parameters, half_cut=half_cut), parameters) < allowed


def test_refit_learns_an_unusual_module_and_its_orientation(parameters):
    module = pm.Module.from_cec(parameters, half_cut=True, bypass_voltage=2.0)
    own = refit_sunveon(module, parameters, orientation="landscape", layouts=3)
    landscape = {"paired": False, "kinds": (1, 3, 5)}
    shipped = error(module, parameters, **landscape)
    assert error(module, parameters, coefficients=own, **landscape) < shipped / 2
    assert 0 < sunveon.parallel_mismatch(0.2, own) != sunveon.parallel_mismatch(0.2)


def test_refit_is_seeded(parameters):
    given = (pm.Module.from_cec(parameters), parameters)
    first, second = (refit_sunveon(*given, population="heavy", layouts=3) for _ in range(2))
    assert first == second


def test_refit_names_bad_input(parameters):
    module = pm.Module.from_cec(parameters)
    with pytest.raises(ValueError, match="no size"):
        refit_sunveon(replace(module, length=None), parameters)
    with pytest.raises(ValueError, match="module_parameters"):
        refit_sunveon(module, {"pdc0": 300})
    with pytest.raises(ValueError, match="population"):
        refit_sunveon(module, parameters, population="mine")
