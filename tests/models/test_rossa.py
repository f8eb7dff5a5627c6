"""Rossa's operating-voltage models against the papers' figures and pvlib's curves."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.models import rossa


@pytest.mark.parametrize(
    ("name", "below", "above"),
    [
        ("monofacial", 1.38, 2.07),
        ("bifacial", 0.48, 0.96),
        ("2018_module", 3 * 0.356 + 9 * 0.022, -3 * 0.264 + 9 * 0.130),
        ("2018_hot_module", 3 * 0.220 + 9 * 0.025, -3 * 0.087 + 9 * 0.095),
        ("2018_string", 3 * 0.275 + 9 * 0.023, 3 * 0.094 + 9 * 0.092),
        ("2018_array", 3 * 0.671 + 9 * 0.009, 3 * 0.159 + 9 * 0.035),
    ],
)
def test_printed_tables_at_three_percent(name, below, above):
    assert 100 * rossa.power_curve(name).loss([-0.03, 0.03]) == pytest.approx([below, above])


def test_a_negative_linear_term_gives_no_gain():
    assert rossa.power_curve("2018_module").loss(0.01) == 0


def test_the_papers_module_by_its_cec_entry():
    entry = pvlib.pvsystem.retrieve_sam("CECMod")["Siliken_Modules_SLK60P6L_SLV_WHT_245Wp"]
    loss = 100 * rossa.power_curve(entry).loss([-0.03, 0.03])
    assert loss == pytest.approx([0.66, 0.86], abs=0.01)


def test_a_coarse_noisy_curve_gives_the_true_losses():
    diode = (9.0, 1e-10, 0.3, 400.0, 1.6)
    peak = pvlib.pvsystem.singlediode(*diode)
    random = np.random.default_rng(1)
    volts = random.permutation(np.linspace(0, peak["v_oc"], 200))
    watts = volts * pvlib.pvsystem.i_from_v(volts, *diode) * random.normal(1, 2e-4, 200)
    deviation = np.array([-0.03, -0.01, 0.01, 0.03])
    at = peak["v_mp"] * (1 + deviation)
    truth = 1 - at * pvlib.pvsystem.i_from_v(at, *diode) / peak["p_mp"]
    assert rossa.fit_power_curve(volts, watts).loss(deviation) == pytest.approx(truth, rel=0.07)
    with pytest.raises(ValueError, match="both sides"):
        rossa.fit_power_curve(volts[volts < peak["v_mp"]], watts[volts < peak["v_mp"]])


def test_equation_14_and_its_refit():
    assert rossa.loss_from_cv(0.0078) == pytest.approx(0.00105, abs=5e-6)
    assert rossa.loss_from_cv(0.02, "bifacial") == pytest.approx((0.02 * 2 + 0.06 * 4) / 100)
    cv = pd.Series([0.004, np.nan, 0.01, 0.02], list("abcd"))
    loss = 0.01 * cv + 9 * cv**2
    fit = rossa.fit_loss_from_cv(cv, loss)
    assert fit == pytest.approx((0.01, 9))
    pd.testing.assert_series_equal(rossa.loss_from_cv(cv, fit), loss)


def test_voltages_by_hand_with_night_and_a_gap():
    volts = pd.DataFrame([[29.1, 30, 30.9], [0, 0, 0], [30, np.nan, 30]], list("abc"))
    expected = pd.Series([(0.0138 + 0.0207) / 3, 0, np.nan], list("abc"))
    pd.testing.assert_series_equal(rossa.loss_from_voltages(volts, "monofacial"), expected)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rossa.loss_from_cv(1.5), "percentage"),
        (lambda: rossa.loss_from_cv(0.01, "other"), "coefficients"),
        (lambda: rossa.loss_from_voltages([30]), "two or more"),
        (lambda: rossa.power_curve({"pdc0": 300}), "CEC"),
        (lambda: rossa.fit_loss_from_cv([0.01, 0.01], [0.001, 0.001]), "different"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_whole_log_is_read_by_its_voltage_columns():
    log = pd.DataFrame({"poa_global": [800], "voltage a": 39.6, "voltage b": 40.4, "shaded": False})
    loss = rossa.loss_from_voltages(log, rossa.PowerCurve((0, 10), (0, 10)))
    assert loss.tolist() == pytest.approx([10 * 0.01**2])


@pytest.mark.parametrize("cv", [0.78, [0.01, np.nan, 0.78]])
def test_a_cv_in_percent_warns(cv):
    with pytest.warns(UserWarning, match="0.78 .* fraction"):
        rossa.loss_from_cv(cv)
