"""The PV Lighthouse equations against values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pvlib_mismatch.models import sunsolve

TIMES = pd.date_range("2025-06-01 22:00", periods=4, freq="h", tz="Etc/GMT+5")


def six_runs():
    """Synthetic: a bright step, a dark one, a shaded one, and one with noise and a faint rear."""
    first = {
        "current_front": [10, 0, 4, 5],
        "current_rear": [1, 0, 1, 1e-9],
        "power": [396, 0, 152, 179],
        "power_no_mismatch": [400, 0, 190, 180],
    }
    second = {"power": [360, 0, 105, 180], "power_no_mismatch": [360, 0, 150, 180]}
    rears = [1.25, 0, 1.1, 0], [1, 0, 1.1, 0], [1.2, 0, 1.2, 0], [0.8, 0, 1.0, 0]
    tables = first, second, *({"current_rear": rear} for rear in rears)
    return [pd.DataFrame(table, TIMES, dtype=float) for table in tables]


def test_each_equation():
    assert sunsolve.transmission_factor(1.178, 1) == approx(0.178)
    assert sunsolve.shading_factor(0.919, 1) == approx(0.081)
    assert sunsolve.albedo_factor(61, 70, 50) == approx(0.255)
    assert sunsolve.albedo_factor(65, 70, 50, albedos=(0.8, 0.6)) == approx(0.75)
    assert sunsolve.mismatch_factor(99.5, 100) == approx(0.005)
    assert sunsolve.rear_mismatch_factor(0.005, 0.004, 11, 1) == approx(0.012)
    assert sunsolve.rear_mismatch_factor(0.003, 0.004, 11, 1) == approx(-0.012)
    earlier = sunsolve.rear_mismatch_factor(0.005, 0.004, 11, 1, before_7_4_6=True, bifaciality=0.7)
    assert earlier == approx(0.0084)
    # Eq. 31 with 1000 W/m² on the front and 100 on the back.
    assert sunsolve.combined_mismatch_factor(0.01, 1000, 70, 0.7) == approx(0.01 * 1070 / 100)
    assert sunsolve.rear_irradiance(100, 0.1, 0.2) == approx(88)


def test_dc_power_in_both_conventions():
    losses = {"f_bs": 0.5, "f_m1": 0.02, "f_m2": 0.001, "area": 2}
    expected = 2 * 0.2 * 1063 * 0.5 * 0.98 * 0.999
    assert sunsolve.dc_power(1000, 100, 0.2, 0.7, 0.1, **losses) == approx(expected)
    earlier = sunsolve.dc_power(1000, 100, 0.2, 0.7, 0.07, before_7_4_6=True, **losses)
    assert earlier == approx(expected)


def test_series_keep_their_index_with_darkness_and_gaps():
    rear = pd.Series([1, 0, np.nan, 2], TIMES)
    found = sunsolve.rear_mismatch_factor(0.02, 0.01, 10, rear)
    pd.testing.assert_series_equal(found, pd.Series([0.11, 0, np.nan, 0.06], TIMES))


def test_steps_from_tables():
    steps = sunsolve.factors(six_runs(), 0.7, "step")
    assert list(steps.iloc[0]) == approx([0.25, 0.25, 0.2, 0.7, 0.01, 0, 0.11, 0.077])
    assert list(steps["f_mr"]) == approx([0.11, 0, -0.5, 0])


def test_year_returns_the_energy_despite_heavy_front_mismatch():
    runs = six_runs()
    year = sunsolve.factors(runs, 0.7)
    eta = np.array([400 / 11, 0, 190 / 5, 180 / 5])
    ideal = np.array([0.8, 0, 1, 0]) + np.array([4, 0, 2, 0]) * (year.f_a - 0.2)
    rear = ideal * (1 + year.f_t) * (1 - year.f_s) * (1 - year.f_mr)
    assert eta @ (np.array([10, 0, 4, 5]) + rear) * (1 - year.f_mf) == approx(396 + 152 + 179)


def test_a_missing_step_is_left_out_of_every_sum():
    runs = six_runs()
    runs[4].iloc[2] = np.nan
    without = [run.drop(TIMES[2]) for run in runs]
    for by, check in (
        ("year", pd.testing.assert_series_equal),
        ("day", pd.testing.assert_frame_equal),
    ):
        check(sunsolve.factors(runs, 0.7, by), sunsolve.factors(without, 0.7, by))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sunsolve.factors(six_runs()[:5], 0.7), "six DataFrames"),
        (lambda: sunsolve.factors(six_runs()[::-1], 0.7), "run 1 has no 'current_front'"),
        (lambda: sunsolve.factors([*six_runs()[:5], six_runs()[5][1:]], 0.7), "run 6 must"),
        (lambda: sunsolve.factors(six_runs(), 70), "not a percentage"),
        (lambda: sunsolve.albedo_factor(1, 2, 3, (0.2, 0.2)), "different"),
        (lambda: sunsolve.shading_factor(-1, 1), "current_rear_1"),
        (lambda: sunsolve.shading_factor(1, np.inf), "finite"),
        (lambda: sunsolve.rear_mismatch_factor(0, 0, 1, 1, bifaciality=0.7), "together"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
