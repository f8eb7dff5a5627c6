from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvlib_mismatch.losses.table import LossTable


def table(rows, index=None):
    if index is None:
        index = pd.date_range("2021-06-01", periods=len(rows), freq="h", tz="UTC")
    return LossTable(pd.DataFrame(rows, index, ["reference", "shade", "gain"]))


def test_losses_gains_night_and_missing_steps():
    found = table([[0, 0, 0], [100, 80, 100], [300, 300, 330], [500, np.nan, 400]])
    expected = [[0, 0], [0.2, -0.25], [0, -0.1], [np.nan, np.nan]]
    np.testing.assert_allclose(found.per_step, expected)
    np.testing.assert_allclose(found.total_per_step, [0, 0, -0.1, np.nan])
    assert found.energy.tolist() == [400, 380, 430]
    assert found.energy_weighted.to_dict() == pytest.approx({"shade": 0.05, "gain": -50 / 380})
    assert found.total == pytest.approx(-0.075)
    assert "shade  0.05000" in repr(found)


@given(arrays(float, (6, 3), elements=st.floats(1, 1e4)))
def test_losses_multiply_out(power):
    found = table(power)
    assert (1 - found.energy_weighted).prod() == pytest.approx(
        power[:, -1].sum() / power[:, 0].sum()
    )
    np.testing.assert_allclose((1 - found.per_step).prod(axis=1), power[:, -1] / power[:, 0])


def test_finer_steps_weigh_less():
    morning = pd.date_range("2021-06-01 06:00", "2021-06-01 11:59", freq="min")
    afternoon = pd.date_range("2021-06-01 12:00", "2021-06-01 17:00", freq="h")
    found = table([[2, 1, 1]] * 360 + [[2, 2, 2]] * 6, morning.append(afternoon))
    assert found.total == pytest.approx(6 / 23, abs=0.001)


@pytest.mark.parametrize(
    "times",
    [
        ["2021-06-01 16:00", "2021-06-01 17:00", "2021-06-02 07:00", "2021-06-02 08:00"],
        ["1988-01-31 22:00", "1988-01-31 23:00", "1977-02-01 00:00", "1977-02-01 01:00"],
    ],
)
def test_gaps_in_the_record_do_not_count(times):
    assert table([[1, 1, 1]] * 4, pd.DatetimeIndex(times)).energy.tolist() == [4, 4, 4]


def test_all_night_loses_nothing_and_all_missing_is_unknown():
    assert table([[0, 0, 0]]).total == 0
    assert np.isnan(table([[np.nan, 0, 0]]).total)


def test_bad_power_is_refused():
    with pytest.raises(TypeError, match="power must be a DataFrame"):
        LossTable([1, 2])
    with pytest.raises(ValueError, match="twice"):
        LossTable(pd.DataFrame([[1, 1]], columns=["a", "a"]))
    with pytest.raises(ValueError, match="finite"):
        table([[1, np.inf, 1]])
    with pytest.raises(TypeError, match="numbers"):
        table([[1, "much", 1]])


def test_a_notebook_shows_a_table_in_which_names_stay_text():
    power = pd.DataFrame([[2000, 1500, 1650]], columns=["reference", "iam", "<b>my_loss</b>"])
    rows = ElementTree.fromstring(LossTable(power)._repr_html_()).findall("tbody/tr")
    assert [[cell.text for cell in row] for row in rows] == [
        ["DC, unshaded", None, "2.000"],
        ["Angle of incidence", "25.00%", "1.500"],
        ["<b>my_loss</b>", "-10.00%", "1.650"],
        ["Total", "17.50%", "1.650"],
    ]
    assert "nan" not in LossTable(power * np.nan)._repr_html_()
