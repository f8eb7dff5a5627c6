"""Plant.restring, against plans made by hand and against exact runs of every plan."""

from dataclasses import replace
from importlib import resources

import numpy as np
import pvlib
import pytest
import shapely

import pvlib_mismatch as pm
from support.every_plan import MODULE, PARAMETERS, cases, energy, gains

TMY, HEADER = pvlib.iotools.read_tmy3(resources.files("pvlib") / "data" / "723170TYA.CSV", 1990)
SITE = pvlib.location.Location.from_tmy(HEADER)
YEAR = TMY[["dni", "dhi", "temp_air"]].shift(freq="-30min").astype(float)
DAYS = YEAR[YEAR.index.day_of_year.isin([80, 172, 340])]
MOUNT = pvlib.pvsystem.FixedMount(10, 180)
WALL = pm.building(shapely.box(-3.4, -3, -3, 9), 3.0)


def roof(rows=3, wide=3, obstacles=(WALL,), **wiring):
    tables = [pm.Table(MODULE, (0, 2.4 * k, 0.5), MOUNT, wide) for k in range(rows)]
    return pm.Plant(pm.Scene(tables, obstacles), PARAMETERS, **wiring)


def longest_hop(plant):
    modules = plant.run(SITE, DAYS).modules.set_index(["table", "tier", "column"])
    paths = (modules.loc[string, ["x", "y", "z"]].to_numpy() for string in plant.strings)
    return max(np.linalg.norm(np.diff(path, axis=0), axis=1).max() for path in paths)


def test_it_strings_across_the_rows_beside_a_wall_and_the_gain_holds_on_other_days(capsys):
    plant = roof()
    by_hand = replace(plant, strings=[[(k, 0, c) for k in range(3)] for c in range(3)])
    found = plant.restring(SITE, DAYS, progress=True)
    assert "restringing" in capsys.readouterr().err
    for weather in (DAYS, YEAR[YEAR.index.day_of_year.isin([40, 130, 290])]):
        before, hand, after = (energy(each, SITE, weather) for each in (plant, by_hand, found))
        assert after - before > 0.98 * (hand - before) > 0.003 * before
    assert found.wiring["cable_length"].tolist() == pytest.approx([4.8] * 3)


@pytest.mark.parametrize("name", ["power bins", "faults", "one module a string"])
def test_it_reaches_the_best_of_all_plans(name):
    plant, _, limit = cases(7)[name]
    found, best, _ = gains(plant, SITE, DAYS, limit)
    assert found >= 0.98 * best > 0


def test_labels_sizes_and_dead_strings_stay():
    rows = {name: [(k, 0, c) for c in range(3)] for k, name in enumerate("abcd")}
    dead = [pm.Fault("dead_string", (3, 0, 1))]
    plant = roof(4, strings=rows, strings_per_mppt={"x": [0], "y": [1], "z": [2, 3]}, faults=dead)
    found = plant.restring(SITE, DAYS)
    assert energy(found, SITE, DAYS) > energy(plant, SITE, DAYS)
    assert list(found.strings) == list(rows)
    assert found.strings["d"] == rows["d"]
    assert {m for s in found.strings.values() for m in s} == {m for s in rows.values() for m in s}
    assert found.wiring["modules"].tolist() == [3] * 4
    assert found.wiring["mppt_name"].value_counts().to_dict() == {"x": 1, "y": 1, "z": 2}


def test_strings_of_one_length_come_to_share_an_mppt():
    row = [(0, 0, c) for c in range(10)]
    strings = [row[:2], row[2:5], row[5:7], row[7:]]
    found = roof(1, 10, (), strings=strings, strings_per_mppt=2).restring(SITE, DAYS)
    assert found.strings == strings
    assert found.wiring.groupby("mppt")["modules"].nunique().tolist() == [1, 1]


def test_no_string_is_taken_out_of_the_voltage_window():
    """Sorted by type, the strings would match in current, but one would exceed 100 V."""
    high = {**PARAMETERS, "a_ref": 1.3 * PARAMETERS["a_ref"], "I_L_ref": 7.0}
    low = {**PARAMETERS, "a_ref": 0.7 * PARAMETERS["a_ref"]}
    strings = [[(0, 0, c), (1, 0, c)] for c in range(2)]
    free = replace(roof(2, 2, ()), module_parameters=[high, low], strings=strings)
    assert free.restring(SITE, DAYS) is not free
    bound = replace(free, voltage_window=(20, 100))
    assert bound.restring(SITE, DAYS) is bound


@pytest.mark.parametrize(
    ("plant", "options"),
    [
        (roof(1, 8, (), modules_per_string=4), {}),
        (roof(1, 4), {}),
        (roof(), {"module_level": True}),
        (roof(), {"max_distance": 1.5}),
    ],
    ids=["unshaded", "one string", "optimisers", "rows out of reach"],
)
def test_a_plant_with_nothing_to_gain_comes_back(plant, options):
    assert plant.restring(SITE, DAYS, **options) is plant


def test_a_plan_is_taken_only_if_a_run_confirms_its_gain():
    """The search knows nothing of the grid, whose limit here leaves no plan anything to gain."""
    plant = roof(inverter_parameters={"pdc0": 900, "eta_inv_nom": 0.96})
    assert plant.restring(SITE, DAYS) is not plant
    with pytest.warns(pm.MismatchWarning, match="export_limit"):
        assert plant.restring(SITE, DAYS, grid=pm.Grid(export_limit=1.0)) is plant


def test_a_finding_is_told_once():
    with pytest.warns(pm.MismatchWarning, match="cluster_angle") as told:
        assert roof().restring(SITE, DAYS, cluster_angle=2).strings != roof().strings
    assert len(told) == 1


def test_a_plant_under_snow_throughout_comes_back():
    plant = roof()
    assert plant.restring(SITE, DAYS, snow=1.0) is plant


def test_the_plan_does_not_depend_on_the_threads(monkeypatch):
    plant, found = roof(), []
    for threads in (1, 3):
        monkeypatch.setattr("pvlib_mismatch._numba.jit._threads", lambda threads=threads: threads)
        found.append(plant.restring(SITE, DAYS, seed=3, module_level=[(0, 0, 2)]).strings)
    assert found[0] == found[1] != plant.strings


def test_a_design_beyond_the_limit_is_brought_within_it_and_the_cost_is_told():
    plant = roof(strings=[[(k, 0, c) for k in range(3)] for c in range(3)])
    with pytest.warns(pm.MismatchWarning, match="break max_distance=1.5 m"):
        assert longest_hop(plant.restring(SITE, DAYS, max_distance=1.5)) <= 1.5


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (roof(), {"max_distance": 0.5}, r"no plan can meet max_distance=0.5 m.* is 1.0\d m"),
        (roof(voltage_window=(400, 800)), {}, "no plan can meet the voltage_window of 400 to 800"),
        (roof(), {"max_distance": -1}, "max_distance"),
        (roof(), {"seed": -1}, "seed"),
        (roof(), {"method": "regression"}, "method='exact'"),
    ],
)
def test_limits_that_cannot_be_met_are_named(plant, options, message):
    with pytest.raises(ValueError, match=message):
        plant.restring(SITE, DAYS, **options)


def test_a_limit_that_joins_all_modules_but_allows_no_path_is_named():
    cross = [(0, 0, 1), (1, 0, 0), (1, 0, 1), (1, 0, 2), (2, 0, 1)]
    with pytest.raises(ValueError, match=r"no plan was found that meets max_distance=2\.45 m"):
        roof(strings=[cross]).restring(SITE, DAYS, max_distance=2.45)


def test_cable_length_follows_the_order_of_the_modules():
    table = pm.Table(MODULE, (0, 0, 2), MOUNT, 3, 2, module_gap=0, side_gap=0)

    def lengths(strings):
        return pm.Plant(pm.Scene([table]), PARAMETERS, strings=strings).wiring["cable_length"]

    assert lengths("along").tolist() == pytest.approx([2, 2])
    assert lengths("across").tolist() == pytest.approx([2 + 1.65 + 2])
    listed = [[(0, 0, 1), (0, 0, 2), (0, 0, 0)], [(0, 1, 0)]]
    assert lengths(listed).tolist() == pytest.approx([3, 0])


def test_on_series_is_accepted_and_hears_nothing_of_the_trial_runs():
    calls = []
    plant = roof(2, 2)
    found = plant.restring(SITE, DAYS, on_series=calls.append)
    assert found.strings == plant.restring(SITE, DAYS).strings
    assert not calls
