import itertools

import numpy as np
import pandas as pd
import pytest
from pvlib import pvsystem

from pvlib_mismatch.losses.batch import array_power
from pvlib_mismatch.models.bucciarelli import characteristic_factor, placement_loss
from pvlib_mismatch.studies import FlashStudy


def modules(n, seed=0):
    """Synthetic, with the statistics of Webber and Riley's Table 1."""
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, -0.35], [-0.35, 1]], n)
    values = [8.27, 30.5] + z.clip(-3, 3) * [0.076, 0.24]
    return pd.DataFrame(values, [f"{k:05}" for k in range(n)], ["i_mp", "v_mp"])


def test_placements_are_seeded_and_average_to_equation_8():
    study = FlashStudy(modules(2132), 23, 70, fill_factor=0.758)
    losses = study.placements(300)
    assert len(losses) == 300
    assert losses.mean() == pytest.approx(study.expected_loss(), rel=0.005)
    assert losses.equals(study.placements(300))
    assert not losses.equals(study.placements(300, seed=1))


def test_equation_12_against_the_solver_on_bucciarellis_own_curve():
    i, v = modules(460).to_numpy().T.reshape(2, 20, 23)
    c = characteristic_factor(0.758)
    curve = {"I_L_ref": i * (1 + 1 / c), "I_o_ref": i / c * np.exp(-c), "a_ref": v / c}
    curve |= {"R_s": 0 * i, "R_sh_ref": 1e8, "alpha_sc": 0}
    exact = 1 - array_power(curve) / (i * v).sum()
    assert placement_loss(0.758, i, v) == pytest.approx(exact, rel=0.04)


def test_webbers_ranking():
    study = FlashStudy(modules(2132), 23, 70, fill_factor=0.758)
    table = study.sorting([0.008], trials=100).set_index("sort_by")
    saved = table.loss_reduction / study.expected_loss()
    assert saved["i_mp"] > 0.7 > saved["p_mp"] > saved["v_mp"]
    assert abs(saved["v_mp"]) < 0.15


def test_exact_loss_against_pvlib_curves_added_in_series():
    random = np.random.default_rng(0)
    diodes = [random.normal(mean, cv * mean, 12) for mean, cv in ((9, 0.015), (2e-10, 0.1))]
    diodes += [random.normal(0.35, 0.02, 12), 400, 1.83]
    points = pd.DataFrame(pvsystem.singlediode(*diodes))
    current = np.linspace(7.5, 9, 3000)
    power = (current * pvsystem.v_from_i(current[:, None], *diodes).sum(1)).max()
    expected = 1 - power / points.p_mp.sum()
    assert FlashStudy(points, 12).exact_loss() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("n", "strings"), [(200, None), (207, 3), (207, 1), (11, None), (10, 4)])
def test_plan_uses_every_module_once(n, strings):
    study = FlashStudy(modules(n), 10, strings)
    plan = study.stringing_plan()
    assert sorted(plan.index) == list(study.flash.index)
    assert not plan.duplicated(["string", "position"]).any()
    assert (plan.groupby("string").size() == 10).sum() == n // 10
    assert plan.groupby("mppt").string.nunique().max() <= study.strings
    unplanned = plan.set_axis(study.flash.index)
    assert study.exact_loss(plan) <= study.exact_loss(unplanned) / (10 if n > 100 else 1) + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_plan_against_every_possible_one(seed):
    study = FlashStudy(modules(8, seed), 4)
    losses = [
        study.exact_loss(study.flash.assign(string=np.isin(range(8), (0, *others))))
        for others in itertools.combinations(range(1, 8), 3)
    ]
    assert study.exact_loss(study.stringing_plan()) <= 1.02 * min(losses)


def test_identical_modules_lose_nothing():
    study = FlashStudy(pd.DataFrame({"i_mp": [8.27] * 40, "v_mp": 30.5}), 10)
    assert study.expected_loss() == 0
    assert study.exact_loss(study.stringing_plan()) < 1e-7
    assert study.sorting(trials=2).loss.max() < 1e-20


def test_bad_input_is_named():
    flash = modules(20)
    with pytest.raises(ValueError, match="do not fill one string"):
        FlashStudy(flash, 21)
    with pytest.raises(ValueError, match="00003 lack"):
        FlashStudy(flash.assign(i_mp=flash.i_mp.drop("00003")), 10)
    with pytest.raises(ValueError, match="00000 are listed twice"):
        FlashStudy(flash.iloc[[0, 0, 1]], 2)
    with pytest.raises(ValueError, match="under two modules"):
        FlashStudy(flash, 10).placements(sort_by="i_mp", tolerance=0)
    with pytest.raises(ValueError, match="X are not in the flash list"):
        FlashStudy(flash, 10).exact_loss(pd.DataFrame({"string": [1]}, ["X"]))
