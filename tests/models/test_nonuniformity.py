import numpy as np
import pandas as pd
import pytest

from pvlib_mismatch.models import rossa

TIMES = pd.date_range("2020-10-11", periods=4, freq="h")
REAR = pd.DataFrame([[234, 150, 91], [0, -2, 0], [80, np.nan, 60], [50, 50, 50]], TIMES)
FRONT = pd.Series([824, 0, 500, 400], TIMES)


def test_indices_by_hand_with_night_and_a_missing_sensor():
    g_nu = rossa.irradiance_nonuniformity(REAR)
    assert g_nu.index.equals(TIMES)
    np.testing.assert_allclose(g_nu, [0.44, 0, np.nan, 0])
    i_nu = rossa.current_nonuniformity(FRONT, REAR, 0.7, 0.75)
    np.testing.assert_allclose(i_nu, [0.75 * 143 / (1648 + 0.7 * 325), 0, np.nan, 0])
    mad = rossa.mean_absolute_difference(FRONT, REAR, 0.7)
    np.testing.assert_allclose(mad, [0.7 * 572 / (3 * (2472 + 0.7 * 475)), 0, np.nan, 0])


def test_mad_is_the_double_sum():
    front, rear = np.random.default_rng(0).uniform(0, 300, (2, 5, 7))
    total = front + 0.8 * rear
    pairs = np.abs(total[:, :, None] - total[:, None]).sum(axis=(1, 2))
    found = rossa.mean_absolute_difference(front, rear, 0.8)
    np.testing.assert_allclose(found, pairs / 49 / total.mean(axis=1))


def test_deline_is_the_printed_fit_in_percent():
    # 980 and 1020 W/m² have a MAD of 2 %.
    percent = 0.142 * 2 + 0.032 * 2**2
    assert rossa.deline_loss(900, [160, 240], 0.5) == pytest.approx(percent / 100)
    scaled = rossa.deline_loss(900, [160, 240], 0.5, fill_factor=0.7)
    assert scaled == pytest.approx(percent / 100 * 0.7 / 0.79)
    assert rossa.deline_loss(0, [0, 0, 0, 100], 1) == 1
    assert rossa.deline_loss(FRONT, REAR, 0).dropna().eq(0).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((FRONT, REAR, 70), "percentage"),
        ((FRONT, REAR[0], 0.7), "two or more"),
        ((FRONT.shift(freq="h"), REAR, 0.7), "different indexes"),
        ((FRONT.to_numpy(), REAR.to_numpy().T, 0.7), "shape"),
        ((800, [100, -9999], 0.7), "rear must be at least"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        rossa.deline_loss(*arguments)
