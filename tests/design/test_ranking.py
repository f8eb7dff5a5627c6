"""Ranking modules for an optimiser or for leaving out, against ordinary runs."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.design import greedy, without
from support.chains import FULL, HALF, SITE, five_days, greensboro, parameters

PLACE = ["table", "tier", "column"]
LOSSY = {"optimiser_efficiency": 0.98}
CEC = parameters("cec")


@cache
def scene(shaded=True):
    tables = [pm.Table(FULL, (0, 9 * k, 0.8), FixedMount(20, 180), 4) for k in range(2)]
    box = pm.building([(-2, -2), (-0.8, -2), (-0.8, -1.3), (-2, -1.3)], 3.0)
    return pm.Scene(tables, box) if shaded else pm.Scene(tables[:1])


@cache
def covered():
    """A canopy lies just above the first column of both tables."""
    roofs = [shapely.force_3d(shapely.box(-2.1, y - 1.2, -1, y + 1), 1.3) for y in (0, 9)]
    return pm.Scene(scene().tables, roofs)


def energy(plant, weather=None, **options):
    return plant.run(
        SITE, five_days() if weather is None else weather, **options
    ).loss_table.energy.iloc[-1]


def places(ranked):
    return ranked[PLACE].to_numpy().tolist()


def test_the_top_two_are_the_best_pair_and_gain_in_other_weather():
    plant = pm.Plant(scene(), CEC, strings_per_mppt=2)
    ranked = plant.rank_modules(SITE, five_days(), **LOSSY)
    given, pairs = energy(plant), combinations([[0, 0, k] for k in range(4)], 2)
    gains = {
        frozenset(map(tuple, p)): energy(plant, module_level=p, **LOSSY) - given for p in pairs
    }
    assert gains[frozenset(map(tuple, places(ranked)[:2]))] > 0.98 * max(gains.values()) > 0
    assert ranked["gain"].iloc[4] < 0  # the unshaded string only has the conversion loss

    chosen = ranked[ranked["recommended"]]
    assert chosen["exact"].iloc[-1]
    found = energy(plant, module_level=places(chosen), **LOSSY) / given - 1
    assert chosen["total_gain"].iloc[-1] == pytest.approx(found, abs=1e-12)
    other = greensboro()[greensboro().index.day_of_year % 45 == 0]
    assert energy(plant, other, module_level=places(chosen), **LOSSY) > energy(plant, other)
    pd.testing.assert_frame_equal(ranked, plant.rank_modules(SITE, five_days(), **LOSSY))


@pytest.mark.parametrize("remedy", ["optimiser", "leave_out"])
def test_an_unshaded_plant_is_left_as_it_is(remedy):
    ranked = pm.Plant(scene(False), CEC).rank_modules(SITE, five_days(), remedy, count=2)
    assert len(ranked) == 2
    assert not ranked["recommended"].any()
    if remedy == "leave_out":
        assert ranked["contribution"].to_numpy() == pytest.approx(1, abs=0.01)


def test_one_module_has_nothing_to_gain_and_stays():
    plant = pm.Plant(scene(), CEC, strings=[[(0, 0, 0)]])
    assert plant.rank_modules(SITE, five_days(), **LOSSY)["gain"].item() == pytest.approx(
        -0.02, abs=1e-3
    )
    assert plant.rank_modules(SITE, five_days(), "leave_out", count=1).empty


def test_parallel_strings_lose_their_blocked_modules_together_unless_the_window_forbids():
    faults = [pm.Fault("open_diode", (k, 0, 0), diode=1) for k in range(2)]
    plant = pm.Plant(covered(), CEC, strings_per_mppt=2, faults=faults)
    ranked = plant.rank_modules(SITE, five_days(), "leave_out")
    chosen = ranked[ranked["recommended"]]
    assert sorted(places(chosen)) == [[0, 0, 0], [1, 0, 0]]
    rest = [[(k, 0, column) for column in (1, 2, 3)] for k in range(2)]
    gain = energy(pm.Plant(covered(), CEC, strings=rest, strings_per_mppt=2)) / energy(plant) - 1
    assert chosen["total_gain"].iloc[-1] == pytest.approx(gain)
    narrow = replace(plant, voltage_window=(135, 300))
    assert not narrow.rank_modules(SITE, five_days(), "leave_out")["recommended"].any()


def test_a_weak_module_comes_first_among_mixed_types_and_a_dead_string_gains_nothing():
    tables = [replace(scene().tables[0], module=HALF), scene().tables[1]]
    strings = [[(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1), (1, 0, 2)], [(0, 0, 2), (0, 0, 3)]]
    weak = pm.Fault("weak_cell", (1, 0, 1), cell=(0, 0), loss=0.4)
    faults = [weak, pm.Fault("dead_string", (0, 0, 2))]
    plant = pm.Plant(pm.Scene(tables), [CEC, CEC], strings=strings, faults=faults)
    ranked = plant.rank_modules(SITE, five_days(), **LOSSY)
    assert places(ranked[ranked["recommended"]]) == [[1, 0, 1]]
    rest = plant.rank_modules(SITE, five_days(), count=2, module_level=[(1, 0, 1)], **LOSSY)
    assert [1, 0, 1] not in places(rest)
    assert not rest["recommended"].any()


def test_without_keeps_labels_cable_order_and_a_dead_string():
    strings = {"east": [(0, 0, 2), (0, 0, 0), (0, 0, 1)], "west": [(1, 0, 0)]}
    plant = pm.Plant(scene(), CEC, strings=strings, faults=[pm.Fault("dead_string", (0, 0, 0))])
    shorter = without(plant, [(0, 0, 0)])
    assert shorter.strings == [[(0, 0, 2), (0, 0, 1)], [(1, 0, 0)]]
    assert shorter.wiring["string_name"].tolist() == ["east", "west"]
    assert shorter.faults == (pm.Fault("dead_string", (0, 0, 2)),)
    with pytest.raises(ValueError, match="string 1 without a module"):
        without(plant, [(1, 0, 0)])


class Pair:
    """Modules 0 and 1 gain 10 together and nothing alone; the others gain 3, 2 and 1."""

    def __init__(self):
        self.string, self.changed = np.zeros(5, int), np.zeros(5, bool)

    free = property(lambda self: ~self.changed)
    gain = property(lambda self: self.of(self.changed))

    def of(self, changed):
        return 10.0 * changed[:2].all() + changed[2:] @ [3, 2, 1]

    def gains(self, modules):
        return np.array([self.of(self.changed ^ (np.arange(5) == m)) for m in modules])

    def switch(self, *modules):
        self.changed[list(modules)] ^= True


def test_the_search_sees_modules_that_gain_only_together():
    mppt = Pair()
    totals = np.max([each.totals for each in greedy.orders(mppt, mppt.free, 5)], axis=0)
    assert totals.tolist() == [0, 3, 10, 13, 15, 16]
    assert greedy.shares([totals, np.array([0, 4, 5.0])], 2) == [2, 0]
    assert greedy.shares([totals, np.array([0, 4, 5.0])], 3) == [2, 1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"remedy": "paint"}, "remedy"),
        ({"count": 0}, "count"),
        ({"optimiser_efficiency": 98}, "optimiser_efficiency"),
        ({"method": "regression"}, "method='exact'"),
        ({"module_level": True}, "module_level"),
        ({"weather": five_days().iloc[:3]}, "no energy"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        pm.Plant(scene(False), CEC).rank_modules(SITE, **{"weather": five_days()} | given)


def test_on_series_is_accepted_and_hears_nothing_of_the_trial_runs():
    calls = []
    plant = pm.Plant(scene(), CEC)
    ranked = plant.rank_modules(SITE, five_days(), count=1, on_series=calls.append)
    assert places(ranked) == places(plant.rank_modules(SITE, five_days(), count=1))
    assert not calls
