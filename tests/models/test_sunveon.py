"""The Sunveon closed forms, against the paper's printed values, pvlib and the circuit solver."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch import MismatchWarning
from pvlib_mismatch.models import sunveon

STRING_MODELS = [sunveon.string_mpp, sunveon.string_voltage]
GRID = np.linspace(0, 1, 241)


@pytest.fixture(scope="module")
def parameters():
    return pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]


@pytest.mark.parametrize("model", STRING_MODELS)
@pytest.mark.parametrize("half_cut", [False, True])
def test_no_shade_and_bright_shade_cost_exactly_nothing(model, half_cut):
    assert (model(123.4, 0, GRID, half_cut) == 123.4).all()
    assert (model(123.4, GRID, 1, half_cut) == 123.4).all()
    assert model(1, 1e-9, 0.2, half_cut) == pytest.approx(1)
    assert model(1, GRID, 1 - 1e-9, half_cut) == pytest.approx(1)


@pytest.mark.parametrize(
    ("half_cut", "paired"),
    [(False, None), (True, None), (True, 0), (True, 0.3), (True, GRID[:, None]), (True, 1)],
)
def test_power_is_monotonic_and_within_the_light_received(half_cut, paired):
    shaded, diffuse = GRID[:, None], GRID
    power = sunveon.string_mpp(1, shaded, diffuse, half_cut, paired_share=paired)
    assert 0 <= power.min() <= power.max() <= 1
    assert np.diff(power, axis=0).max() < 1e-12
    assert np.diff(power, axis=1).min() > -1e-12
    assert power[-1, 0] == 0
    if paired is not None or not half_cut:
        assert (power < 1 - shaded * (1 - diffuse) + 0.02).all()


@pytest.mark.parametrize("diffuse", [0.1, 0.4, 0.8])
@pytest.mark.parametrize(
    ("half_cut", "touched", "paired"),
    [(False, 2, 2), (False, 11, 11), (False, 20, 20), (True, 20, 0), (True, 3, 3), (True, 18, 4)],
)
def test_regression_follows_the_solver(parameters, half_cut, touched, paired, diffuse):
    module = pm.Module(72, half_cut=half_cut)
    light = np.full((2, 1, 20, *module.shape), 500.0)
    light[1, 0, :touched, :12] *= diffuse
    light[1, 0, :paired, 12:] *= diffuse
    lit, exact = pm.solve(module, parameters, light, 35).itertuples()
    shade = ((touched + paired) / 40, diffuse, half_cut)
    extra = {"paired_share": paired / 20} if half_cut else {}
    power = sunveon.string_mpp(lit.p_mp, *shade, **extra)
    voltage = sunveon.string_voltage(lit.v_mp, *shade, **extra)
    assert power == pytest.approx(exact.p_mp, abs=0.015 * lit.p_mp)
    # Two peaks may tie, so the voltage is judged by the power that the true curve gives there.
    curve = pm.iv_curve(module, parameters, light[1:], 35)
    delivered = voltage * np.interp(voltage, curve.voltage[0], curve.current[0])
    assert delivered == pytest.approx(exact.p_mp, abs=0.015 * lit.p_mp)


@pytest.mark.parametrize("model", STRING_MODELS)
@pytest.mark.parametrize("missing", range(4))
def test_series_keep_their_index_and_their_gaps(model, missing):
    index = pd.date_range("2025-06-01", periods=3, freq="h")
    given = [pd.Series(v, index) for v in ([9.0, 9, 0], [0, 0.4, 0.4], 0.2, 0.0)]
    whole = model(*given[:3], True, paired_share=given[3])
    given[missing].iloc[0] = np.nan
    found = model(*given[:3], True, paired_share=given[3])
    assert np.isnan(found.iloc[0])
    pd.testing.assert_series_equal(found.iloc[1:], whole.iloc[1:])
    assert found.index.equals(index)
    assert found.iloc[2] == 0


def test_large_broadcast_arrays_match_single_values():
    rng = np.random.default_rng(0)
    lit, shaded, diffuse = rng.random((300, 1)), rng.random((100, 300)).T, rng.random((300, 1))
    found = sunveon.string_mpp(lit, shaded, diffuse, True)
    for t, s in [(0, 0), (150, 31), (299, 99)]:
        one = sunveon.string_mpp(lit[t, 0], shaded[t, s], diffuse[t, 0], True)
        assert isinstance(one, float)
        assert found[t, s] == pytest.approx(one)
    assert sunveon.string_mpp([], [], []).shape == (0,)


def test_mixed_fill_factor_and_its_cv():
    power = pd.DataFrame([[300, 100], [0, 0], [np.nan, 1]], index=list("abc"))
    ff = sunveon.mixed_fill_factor(power, [[10], [0], [10]], 40)
    assert ff.loc["a"].tolist() == [0.75, 0.25]
    expected = pd.Series([0.5, 0, np.nan], list("abc"))
    pd.testing.assert_series_equal(sunveon.fill_factor_cv(ff), expected)
    pd.testing.assert_series_equal(sunveon.fill_factor_cv(ff.T, axis=0), expected)


def test_equation_4():
    with pytest.warns(MismatchWarning, match=r"range of Eq. 4, in 1 of 4 values \(up to 3.00"):
        found = sunveon.parallel_mismatch([0, 0.1, 3, np.nan])
    np.testing.assert_allclose(found, [0, 0.03205, 1, np.nan])
    assert sunveon.parallel_mismatch(0.1, "printed") == found[1]
    np.testing.assert_allclose(sunveon.parallel_mismatch([0.25, 0.5], (-2, 1)), 0.125)


@pytest.mark.parametrize("coefficients", [None, "refit_standard", "plant_half_cut", (0.5, 0.1)])
def test_every_quadratic_warns_for_a_lit_string_beside_a_dark_one(coefficients):
    with pytest.warns(MismatchWarning, match="range of Eq. 4"):
        sunveon.parallel_mismatch(sunveon.fill_factor_cv([0.78, 0.01]), coefficients)


@pytest.mark.parametrize("population", ["refit", "backtracking"])
@pytest.mark.parametrize("kind", ["standard", "half_cut"])
def test_named_refits_rise_from_zero(population, kind):
    loss = sunveon.parallel_mismatch(GRID / 2, f"{population}_{kind}")
    assert loss[0] == 0 < loss[48]
    assert (np.diff(loss) >= 0).all()


def test_equation_6():
    assert sunveon.irradiance_mismatch(500, half_cut=True) == pytest.approx(0.2268)
    assert sunveon.irradiance_mismatch(500) == pytest.approx(0.3566)
    assert sunveon.irradiance_mismatch(0) == 0


def test_comparison_models(parameters):
    found = sunveon.beam_reduction_mpp([1000, 0, np.nan], 25, 0.5, 0.2, parameters)
    even = pm.solve(pm.Module(72), parameters, [600, 0, np.nan], 25)["p_mp"]
    np.testing.assert_allclose(found, even, rtol=1e-5)
    assert sunveon.martinez_mpp(100, 20, 0.25, 1, 3) == pytest.approx(20 + 80 * 0.75 * 0.75)
    assert sunveon.martinez_mpp(100, 20, [0, 1], [0, 3], 3).tolist() == [100, 20]


def test_fits_recover_known_curves():
    cv = np.append(GRID / 2, np.nan)
    fitted = sunveon.fit_parallel_mismatch(cv, 0.3 * cv**2 + 0.1 * cv)
    assert fitted == pytest.approx((0.3, 0.1))
    shaded, diffuse = np.random.default_rng(0).random((2, 500))
    ideal = np.maximum(1 - 1.2 * shaded, diffuse)
    own = sunveon.fit_regression(ideal, np.where(ideal > diffuse, ideal, 1), shaded, diffuse)
    assert sunveon.string_mpp(1, shaded, diffuse, coefficients=own) == pytest.approx(ideal, 2e-3)
    assert sunveon.string_voltage(1, 0.5, 0.1, coefficients=own) == pytest.approx(0.4, 1e-3)
    with pytest.raises(ValueError, match="fitted with half_cut=False"):
        sunveon.string_mpp(1, 0.5, 0.5, True, coefficients=own)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sunveon.string_mpp(1, 50, 0.2), "shaded_share.*not a percentage"),
        (lambda: sunveon.string_mpp(1, 0.5, -0.2), "diffuse_share must be at least 0"),
        (lambda: sunveon.string_mpp("a", 0.5, 0.2), "p_mp_lit must be a number"),
        (lambda: sunveon.string_mpp(1, 0.5, 0.2, "yes"), "half_cut"),
        (lambda: sunveon.string_mpp(1, 0.5, 0.2, paired_share=0), "only to half-cut"),
        (lambda: sunveon.string_mpp([1, 2], [0, 0, 0], 0.2), r"p_mp_lit \(2,\)"),
        (lambda: sunveon.string_mpp(pd.Series([1], [7]), pd.Series([0]), 0), "indexes"),
        (lambda: sunveon.parallel_mismatch(-0.1), "cv_ff_mix"),
        (lambda: sunveon.parallel_mismatch(0.1, "ours"), "one of 'printed'"),
        (lambda: sunveon.martinez_mpp(1, 0, 0.5, 4, 3), "shaded_blocks"),
        (lambda: sunveon.fit_regression([1], [1], [0], [1]), "at least 50"),
        (lambda: sunveon.fit_parallel_mismatch([0, 0], [0, 0]), "two different"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
