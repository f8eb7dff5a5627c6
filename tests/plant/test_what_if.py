"""What-ifs, against ordinary runs in which the one thing is changed."""

from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.plant import Conditions, Overrides, RunOptions, simulate, what_if
from support.chains import HALF, SITE, five_days, parameters
from support.metered import WEATHER, plant

GAPPED = WEATHER.copy()
GAPPED.iloc[[2, 11], 1] = np.nan
GRID = pm.Grid(export_limit=9000, ac_wiring=0.01, auxiliary=20)
pytestmark = pytest.mark.filterwarnings("ignore:The inverter's", "ignore:method='regression' takes")


def aged_and_derated(built, weather, shares, **keywords):
    """The energy at the inverters and at the end, by the what-if and by a run for each share."""
    options = RunOptions.from_keywords(derates={"other": 0.02}, **keywords)
    conditions = Conditions.from_weather(SITE, weather, options)
    found = what_if.with_less_current(simulate(built, conditions, options), conditions, shares)
    runs = (
        built.run(SITE, weather, derates={"other": 0.02, "age": 1 - share}, **keywords)
        for share in shares
    )
    ends = [[(r.dc if r.ac is None else r.ac).sum(), r.loss_table.energy.iloc[-1]] for r in runs]
    return found.to_numpy(), np.array(ends)


@pytest.mark.parametrize(
    ("dc_ac", "inverter", "options"),
    [
        (None, {}, {}),
        (1.5, {"aux_power": 10, "aux_threshold": 2000}, {"grid": GRID}),
        (1.3, {"max_current": 15, "Mppt_low": 200, "Mppt_high": 450}, {"mppt": "both"}),
        (1.3, {"max_current": 15, "Mppt_low": 200, "Mppt_high": 450}, {"module_level": True}),
        (1.0, {"max_current": 15, "Mppt_low": 200, "Mppt_high": 390}, {}),
        (1.3, {"ac_limit": [(0, 7000), (20, 5000)]}, {"method": "regression"}),
        (1.1, {"max_current": 15}, {"method": "regression"}),
    ],
)
def test_less_current_gives_what_a_run_with_a_derate_does(dc_ac, inverter, options):
    built = plant(dc_ac, inverter=inverter, wiring_loss=0.02)
    found, expected = aged_and_derated(built, GAPPED, [0.86, 1.0, 1.1], **options)
    np.testing.assert_allclose(found, expected, rtol=2e-4)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-12)


def test_a_sample_of_the_steps_and_a_few_of_the_shares_stand_for_all(monkeypatch):
    monkeypatch.setattr(what_if, "_STEPS", 24)
    monkeypatch.setattr(what_if, "_STRING_STEPS", 0)
    built = plant(1.5, inverter={"max_current": 15})
    found, expected = aged_and_derated(built, five_days(), np.linspace(0.86, 1, 7))
    assert not np.allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("window", [(420, 800), (100, 330), (0, np.inf)], ids=str)
def test_the_local_peaks_loss_is_that_of_a_run_on_it(window):
    build = {"modules_high": 2, "strings": "across", "orientation": "landscape"}
    inverter = {"inverter_parameters": {"pdc0": 3500}, "voltage_window": window}
    rows = FixedMount(30, 180), 4, 1, 6, 3.2, 1.2
    built = pm.Plant.grid(HALF, parameters("cec"), *rows, **build, **inverter)
    both, local = (built.run(SITE, five_days(), mppt=peak) for peak in ("both", "local"))
    expected = 1 - local.ac.sum() / both.ac.sum()
    assert [both.local_peak_loss, local.local_peak_loss] == pytest.approx([expected] * 2, abs=2e-5)


def test_the_regression_takes_its_current_limit_from_the_circuit():
    built = plant(1.0, inverter={"max_current": 14})
    exact, regression = (built.run(SITE, WEATHER, m).losses for m in ("exact", "regression"))
    assert exact["current_limit"] > 0.01
    assert regression["current_limit"] == pytest.approx(exact["current_limit"], abs=2e-4)


def test_the_regression_keeps_the_limit_at_the_foot_of_the_window():
    """The window holds the strings above their peak, so no voltage is left to raise."""
    calls, built = [], plant(1.0, inverter={"max_current": 11, "Mppt_low": 490})
    built.run(SITE, WEATHER, "regression", on_series=calls.append)
    power, voltage = (calls[0][name].iloc[12, :2] for name in ("string_dc", "string_voltage"))
    assert voltage.tolist() == [490, 490]
    assert power.sum() == pytest.approx(11 * 490)


def test_an_inverters_weight_counts_it_so_many_times():
    options = {"soiling": 0.02, "snow": 0.1 * (np.arange(len(WEATHER)) == 12)}
    built = plant(1.3, module=replace(HALF, bifaciality=0.7), wiring_loss=0.02)
    first, second, weighted = (
        replace(built, _overrides=Overrides(weights)).run(SITE, WEATHER, **options)
        for weights in ([1, 1e-12], [1e-12, 1], [2.5, 3])
    )
    expected = 2.5 * first.loss_table.power + 3 * second.loss_table.power
    np.testing.assert_allclose(weighted.loss_table.power, expected, rtol=1e-5, atol=1e-6)
    assert weighted.ac.sum() == pytest.approx(weighted.inverter_energy["ac"] @ [2.5, 3])
    assert weighted.consumption.iloc[0] == pytest.approx(5.5 * 3)
    assert weighted.plant.capacity == pytest.approx(built.capacity * (2.5 * 3 + 3 * 2) / 5)
