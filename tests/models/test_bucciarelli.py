import numpy as np
import pandas as pd
import pytest

from pvlib_mismatch.models import bucciarelli as b


def test_factor_inverts_equation_6():
    c = np.array([1.0, 5, 13.9, 100, 400])
    fill = c**2 / ((1 + c) * (c + np.log1p(c)))
    np.testing.assert_allclose(b.characteristic_factor(fill), c, rtol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "percent", "within"),
    [
        ((0.67, 2.86 / 39.2, 0, np.inf, 1), 2.347, 5e-4),
        ((0.758, 0.076 / 8.27, 0.24 / 30.5, 23, 70), 0.0575, 5e-5),
        ((0.750, 0.030 / 8.03, 0.15 / 35.7, 20, 70), 0.0093, 5e-5),
        ((0.73, 0.013, 0.0069, 7, 3), 0.088, 5e-4),
        ((0.78, 0.004, 0, 19, 1), 0.012, 5e-4),
    ],
)
def test_published_losses(arguments, percent, within):
    assert 100 * b.mismatch_loss(*arguments) == pytest.approx(percent, abs=within)


def test_equation_18():
    value = b.sorting_value(1, 2000 * 400 * 0.16)
    assert value.break_even_cost == pytest.approx(2_672_929, abs=1)
    assert value.npv == pytest.approx(1.2 * 2_672_929, abs=2)


def test_weighted_variation_of_table_1():
    found = b.validity(0.758, [8.05, 8.46, 8.30], [29.8, 31.1, 30.6])
    assert found[:2] == pytest.approx((0.58, 0.51), abs=0.015)


def test_series_and_missing_values():
    loss = b.mismatch_loss(pd.Series([0.78, np.nan], ["a", "b"]), 0.01, 0.01, 20, 2)
    assert loss.isna().to_dict() == {"a": False, "b": True}


def test_placement_matters():
    current = np.array([[10, 10], [10.2, 10.2]])
    assert b.placement_loss(0.78, current, 40) == 0
    expected = (b.characteristic_factor(0.78) + 2) / 2 * (0.1 / 10.1) ** 2
    assert b.placement_loss(0.78, current.T, 40) == pytest.approx(expected)


def test_warnings_and_errors():
    with pytest.warns(UserWarning, match="too wide"):
        b.mismatch_loss(0.78, 0.1, 0, 20, 1)
    with pytest.warns(UserWarning, match="I_mp varies"):
        b.placement_loss(0.78, [[9, 10]], 40)
    with pytest.warns(UserWarning, match="correlation"):
        b.placement_loss(0.78, [[10, 10.1]], [[40, 40.1]])
    with pytest.raises(ValueError, match=r"fill_factor.*percentage"):
        b.mismatch_loss(78, 0.01, 0.01, 20, 1)
