"""The voltage study on logs whose answer is known by construction or from the solver."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.losses.voltages import voltage_study
from pvlib_mismatch.models.rossa import PowerCurve
from pvlib_mismatch.report.voltages import plot_voltage_study

SQUARE = PowerCurve((0, 10), (0, 10))  # the loss is then 10 CV²
PATTERN = np.linspace(-1, 1, 10) / np.linspace(-1, 1, 10).std()


def hours(days, tz=None):
    times = pd.date_range("2018-01-01", periods=24 * days, freq="h", tz=tz)
    return times[(times.hour >= 6) & (times.hour < 19)]


def make_log(times, loss=0.001):
    deviation = np.sqrt(np.broadcast_to(loss, len(times)) / 10)[:, None] * PATTERN
    volts = (32 - 0.2 * times.hour.to_numpy())[:, None] * (1 + deviation)
    log = pd.DataFrame(volts, times, [f"voltage m{k}" for k in range(10)])
    return log.assign(poa_global=800.0)


def study(log, **options):
    return voltage_study(log, coefficients=SQUARE, **options)


def test_each_filter_counts_its_own():
    log = make_log(hours(2)).assign(shaded=False)
    log.loc[log.index[0], "poa_global"] = np.nan
    log.loc[log.index[1:3], "poa_global"] = 99
    log.loc[log.index[2:6], "shaded"] = True
    log.iloc[6:10, 0] = [np.nan, 0, -0.5, np.inf]
    log.iloc[10:15, 1] *= 0.9
    before, found = log.copy(), study(log)
    assert list(found.removed) == [1, 2, 3, 4, 5]
    assert found.instant.index.equals(log.index[15:])
    assert found.mml == pytest.approx(0.001)
    pd.testing.assert_frame_equal(log, before)


def test_periods_are_weighted_by_irradiance():
    times = pd.to_datetime(["2020-01-01 10:00", "2020-01-01 12:00", "2020-01-02 12:00"])
    found = study(make_log(times, [0.002, 0.001, 0.0005]).assign(poa_global=[200, 800, 500])[::-1])
    assert list(found.daily["mml"]) == pytest.approx([0.0012, 0.0005])
    assert [found.mml, *found.monthly["mml"]] == pytest.approx([1.45 / 1500] * 2)
    assert found.trend is None


@pytest.mark.parametrize("reading", [np.nan, 0.0, 0.02, 30.0, -9999.0, 9999.0])
@pytest.mark.parametrize("first_day", [0, 2])
def test_a_dead_channel_costs_no_instant(reading, first_day):
    log = make_log(hours(5))
    log.iloc[13 * first_day :, 3] = reading
    found = study(log)
    assert len(found.instant) == len(log)
    assert found.modules["dead_days"].tolist() == [0, 0, 0, 5 - first_day, *[0] * 6]
    rest = 1 + 0.01 * np.delete(PATTERN, 3)
    assert found.daily["mml"].iloc[-1] == pytest.approx(10 * (rest.std() / rest.mean()) ** 2)


def test_a_stuck_channel_in_a_sparse_log():
    log = make_log(hours(10))[::4].assign(**{"voltage m3": 30.0})
    assert study(log).modules["dead_days"].tolist() == [0, 0, 0, 10, *[0] * 6]


def test_the_trend_is_not_misled_by_seasons_or_clock_changes():
    times = hours(900, "America/Sao_Paulo")
    years = (times - times[0]).days.to_numpy() / 365.25
    found = study(make_log(times, 0.001 + 0.0004 * years + 0.0005 * np.sin(2 * np.pi * years)))
    assert found.trend.slope == pytest.approx(0.0004, rel=0.02)


def test_the_interval_covers_the_true_trend():
    times = pd.date_range("2018-01-01 12:00", periods=36, freq="MS")
    random, line = np.random.default_rng(0), 0.001 + 0.0004 * np.arange(36) / 12
    trends = [study(make_log(times, random.normal(line, 1e-4))).trend for _ in range(60)]
    assert np.mean([t.low < 0.0004 < t.high for t in trends]) >= 0.88
    scatter = np.std([t.slope for t in trends])
    assert np.mean([t.standard_error for t in trends]) == pytest.approx(scatter, rel=0.3)


def test_a_subset_extends_the_record():
    times = hours(10)
    loss = np.random.default_rng(0).uniform(0.0005, 0.002, len(times))
    log = make_log(times, loss)
    log.iloc[: 13 * 6, 2:8] = np.nan
    found = study(log)
    assert found.instant["mml"].to_numpy() == pytest.approx(loss)
    assert found.instant["extended"].sum() == 13 * 6
    assert found.extension["slope"].item() == pytest.approx(1 / PATTERN[[0, 1, 8, 9]].std())


def test_the_papers_split():
    times = hours(10)
    covered = times.day > 7
    log = make_log(times, np.where(covered, 0.0011, 0.0025)).assign(covered=covered, poa_back=150)
    parts = 100 * study(log).split(0.78, 0.004, 0.004, 19, 1)
    assert list(parts.round(2)) == [0.01, 0.14, 0.10, 0.24, 0.25]
    assert np.isnan(study(log[~covered]).split(0.78, 0.004, 0.004, 19, 1)["rear"])
    monofacial = 100 * study(make_log(times, 0.0017)).split(0.73, 0.013, 0.0069, 7, 3)
    assert list(monofacial.round(2)) == [0.09, 0, 0.08, 0.08, 0.17]


def test_a_failed_module_is_named_even_when_the_band_hides_it():
    log = make_log(hours(10), 0.0001)
    assert not study(log).modules["stands_out"].any()
    log.iloc[13:, 4] *= 2 / 3
    found = study(log)
    assert found.modules.query("stands_out").index.tolist() == ["m4"]
    assert "m4" in found.notes[0]
    with pytest.raises(ValueError, match=r"'m4' runs at -33"):
        study(log[13:])
    assert len(study(log, exclude=["m4"]).instant) == len(log)


def test_spreads_against_irradiance():
    log = make_log(hours(1)[:2]).assign(poa_global=[250.0, 950.0])
    log[["temperature m0", "temperature m1", "temperature m2"]] = [[20, 23, -999], [45, 59, 50]]
    found = study(log)
    assert found.by_irradiance["temperature_range"].to_dict() == {250: 3, 950: 14}
    assert found.instant["voltage_range"].iloc[0] == pytest.approx(30.8 * 0.01 * np.ptp(PATTERN))
    assert len(plot_voltage_study(found).axes) == 5


def test_the_solvers_loss_is_recovered_from_its_voltages():
    entry = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    module, times = pm.Module.from_cec(entry), hours(3)
    light = np.random.default_rng(0).normal(800, 6, (len(times), 3, 7, 1, 1))
    volts = pm.module_voltages(module, entry, light, 25).reshape(len(times), -1)
    log = pd.DataFrame(volts, times).add_prefix("voltage ").assign(poa_global=800)
    powers = pm.mismatch(module, entry, light, 25).sum()
    truth = 1 - powers["p_mp"] / powers["p_modules"]
    assert voltage_study(log, entry, band=0.1).mml == pytest.approx(truth, rel=0.05)
    datasheet = entry[["V_mp_ref", "I_mp_ref", "V_oc_ref", "I_sc_ref"]]
    assert voltage_study(log, datasheet, band=0.1).mml == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda log: log.drop(columns="poa_global"), "poa_global"),
        (lambda log: log.assign(poa_global=0.8), "W/m²"),
        (lambda log: log.reset_index(drop=True), "time stamp"),
        (lambda log: log.iloc[:, -2:], "two or more"),
        (lambda log: (-log).assign(poa_global=800), "positive"),
    ],
)
def test_an_unusable_log_says_why(spoil, words):
    with pytest.raises(ValueError, match=words):
        study(spoil(make_log(hours(1))))


def test_overlapping_exports_are_not_counted_twice():
    log = make_log(hours(2))
    with pytest.raises(ValueError, match="2018-01-01 06:00:00 twice"):
        study(pd.concat([log, log.head(3)]))
