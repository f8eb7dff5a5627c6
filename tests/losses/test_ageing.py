import numpy as np
import pandas as pd
import pytest

from pvlib_mismatch.models.bucciarelli import mismatch_loss
from pvlib_mismatch.studies import FlashStudy, ageing_mismatch

NEW = (0.78, 0.01, 0.005, 20, 10)


def test_observed_growth():
    life = ageing_mismatch(*NEW, method="bucciarelli")
    assert list(life.index) == list(range(31))
    assert life.p50[0] == pytest.approx(mismatch_loss(*NEW), rel=0.01)
    np.testing.assert_allclose(life.diff().dropna(), 0.0004)
    assert (life.p90 > life.p50).all()


def test_spread_of_rates_against_arrays_aged_module_by_module():
    random, n = np.random.default_rng(1), 30_000
    left = 1 - 25 * random.normal(0.005, 0.0015, n)
    aged = {"i_mp": random.normal(10, 0.1, n) * left, "v_mp": random.normal(40, 0.2, n)}
    arrays = FlashStudy(pd.DataFrame(aged), 20, 10, fill_factor=0.78).placements(
        150, method="exact"
    )
    life = ageing_mismatch(*NEW, 25, degradation_spread=0.0015)
    np.testing.assert_allclose(life.loc[25], arrays.quantile([0.5, 0.9]), rtol=0.06)


def test_equal_rates_and_a_lone_module_add_nothing():
    assert ageing_mismatch(*NEW, degradation_spread=0).p50.nunique() == 1
    assert not ageing_mismatch(0.78, 0.01, 0.01, 1, 1).to_numpy().any()


def test_percent_is_refused():
    with pytest.raises(ValueError, match="fractions a year"):
        ageing_mismatch(*NEW, degradation=0.5, degradation_spread=0.2)


def test_a_life_starts_from_the_solvers_loss():
    random = np.random.default_rng(2)
    new = {"i_mp": random.normal(10, 0.1, 10_000), "v_mp": random.normal(40, 0.2, 10_000)}
    study = FlashStudy(pd.DataFrame(new), 20, 10, fill_factor=0.78)
    solved = study.placements(50, method="exact").median()
    assert ageing_mismatch(*NEW, 0).p50[0] == pytest.approx(solved, rel=0.04)
    assert study.ageing(0).p50[0] == pytest.approx(study.exact_loss(), rel=0.01)
