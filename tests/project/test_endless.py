"""Endless rows stand for the inside of a large grid, however they are wired."""

import itertools

import numpy as np
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study import tables
from pvlib_mismatch.project.study.run import run_study
from support.projects import (
    GRID,
    MONOFACIAL,
    PARAMETERS,
    SITE,
    SOUTH,
    days,
    edit,
    rows_inputs,
    small_project,
)


@pytest.fixture(scope="module")
def winter():
    return days(5).iloc[:96]


def wired(winter, pattern, tiers, length, per_mppt, per_inverter, strings):
    rows = pm.Rows(MONOFACIAL, 1.5 * tiers, 2.0, modules_high=tiers, orientation="landscape")
    sizes = {"strings_per_mppt": per_mppt, "mppts_per_inverter": per_inverter, "strings": strings}
    sizes |= {"pattern": pattern, "modules_per_string": length, "inverter_parameters": None}
    return rows_inputs(weather=winter, rows=rows, run_options={"albedo": 0.2}, **sizes)


@pytest.mark.parametrize("seed", range(12))
def test_every_tier_counts_equally_and_the_size_is_the_projects(winter, seed):
    random = np.random.default_rng(seed)
    tiers, length, per_mppt, per_inverter, strings = random.integers(1, [6, 30, 5, 4, 40]).tolist()
    pattern = ("along", "across")[seed % 2]
    plant = wired(winter, pattern, tiers, length, per_mppt, per_inverter, strings).plant
    modules = plant.hardware.wiring.strings
    weights = plant.hardware.string_weights[modules.owner]
    by_tier = np.bincount(modules.members[:, 1], weights, minlength=tiers)
    assert by_tier == pytest.approx(strings * length / tiers)
    size = tables.system(plant)
    assert (size["modules"], size["strings"]) == (strings * length, strings)
    assert size["mppts"] == -(-strings // per_mppt)
    assert size["inverters"] == -(-strings // (per_mppt * per_inverter))


def test_a_part_filled_inverter_leaves_the_others_their_light(winter):
    """The rays are shared among all wired tables, and fewer would give each another light."""
    sizes = {"weather": winter, "mppts_per_inverter": 12, "inverter_parameters": None}
    plants = (rows_inputs(strings=strings, **sizes).plant for strings in (48, 61))
    alone, beside = (plant.run(SITE, winter).modules["back"].iloc[:480] for plant in plants)
    assert list(beside) == pytest.approx(list(alone), rel=1e-4)


def test_no_more_is_wired_than_fairness_needs(winter):
    for pattern, per_mppt, simulated in (("across", 1, 1), ("along", 4, 4), ("along", 2, 4)):
        plant = wired(winter, pattern, 4, 24, per_mppt, 1, 1000).plant
        assert len(plant.wiring) == simulated


@pytest.mark.parametrize(
    ("pattern", "tiers", "length", "per_mppt", "wide"),
    [
        ("along", 2, 24, 1, 24),
        ("along", 3, 20, 2, 20),
        ("across", 2, 24, 2, 24),
        ("across", 3, 20, 1, 20),
        ("across", 4, 3, 1, 21),
    ],
)
def test_one_mppt_loses_as_the_inside_of_a_grid(winter, pattern, tiers, length, per_mppt, wide):
    inputs = wired(winter, pattern, tiers, length, per_mppt, 1, per_mppt)
    rows, wiring = inputs.rows, {"strings": pattern, "modules_per_string": length}
    grid = pm.Plant.grid(
        *(rows.module, PARAMETERS, SOUTH, 5, 6, wide, rows.pitch, rows.height),
        **{"modules_high": tiers, "orientation": "landscape", "table_gap": 0},
        **{"strings_per_mppt": per_mppt, "wiring_loss": 0.015, **wiring},
    )
    energy = grid.run(SITE, winter, albedo=0.2).string_energy
    inside = energy[grid.wiring["table"].isin([14, 15])].mean()
    total = run_study(inputs, compare=False).summary
    assert total["mismatch"] > 0.005
    assert 1000 * total["dc_kwh"] / per_mppt == pytest.approx(inside, rel=5e-4)


def test_a_project_takes_both_names_of_each_pattern(tmp_path):
    rows = '[layout]\ntype = "rows"\npitch = 7\nheight = 2\nmodules_high = 2\n'
    path = edit(small_project(tmp_path), GRID, rows)
    edit(path, "[wiring]", '[wiring]\nmodules_per_string = 6\npattern = "along"')
    found = []
    for old, new in itertools.pairwise(("along", "row", "across", "U", "along")):
        found.append(load_project(path).project.pattern)
        edit(path, f'pattern = "{old}"', f'pattern = "{new}"')
    assert found == ["along", "along", "across", "across"]
