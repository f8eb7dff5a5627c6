import numpy as np
import pandas as pd
import pytest

from pvlib_mismatch.losses.time_steps import step_hours

HOUR = pd.Timedelta("1h")


def record(step, periods=None, start="2021-03-12", **options):
    return pd.date_range(start, periods=periods, freq=step, tz="US/Eastern", **options)


@pytest.mark.parametrize("step", ["10s", "1min", "5min", "15min", "1h", "3h"])
@pytest.mark.parametrize("dropped", [0.02, 0.3, 0.5, 0.7, 0.9, 0.97])
def test_rows_that_a_filter_leaves_keep_their_length(step, dropped):
    times = record(step, 5000)
    kept = times[np.random.default_rng(1).random(len(times)) > dropped]
    np.testing.assert_allclose(step_hours(kept), pd.Timedelta(step) / HOUR)


@pytest.mark.parametrize("hole", [1, 2, 3, 30, 200])
def test_one_hole_of_any_size(hole):
    times = record("5min", 300).delete(range(40, 40 + hole))
    np.testing.assert_allclose(step_hours(times), 1 / 12)


def test_typical_year_without_nights_in_any_order():
    months = [record("h", 28 * 24, f"{1990 + 7 * m % 11}-{m}-01") for m in range(1, 13)]
    times = months[0].append(months[1:])
    np.testing.assert_allclose(step_hours(times[(times.hour > 6) & (times.hour < 18)][::-1]), 1)


@pytest.mark.parametrize("jitter", [1, 20, 55])
def test_jittered_stamps_with_holes(jitter):
    random = np.random.default_rng(2)
    times = record("5min", 3000) + pd.to_timedelta(random.uniform(-jitter, jitter, 3000), "s")
    assert step_hours(times).sum() == pytest.approx(250, rel=1e-3)
    kept = times[random.random(3000) > 0.2]
    assert step_hours(kept).mean() == pytest.approx(1 / 12, rel=0.01)


@pytest.mark.parametrize(
    ("first", "second"),
    [("1min", "1h"), ("1h", "1min"), ("30min", "1h"), ("10min", "15min"), ("15min", "5min")],
)
def test_a_real_change_of_step_with_holes_on_both_sides(first, second):
    parts = [record(first, end="2021-03-22"), record(second, start="2021-03-23", end="2021-04-02")]
    parts = [part[(part.hour > 4) & (part.hour != 19) & (part.hour < 22)] for part in parts]
    lengths = np.array([pd.Timedelta(step) / HOUR for step in (first, second)])
    expected = np.repeat(lengths, [len(part) for part in parts])
    np.testing.assert_allclose(step_hours(parts[0].append(parts[1])), expected)


@pytest.mark.parametrize("seed", range(5))
def test_sampled_hours_weigh_alike(seed):
    random, year = np.random.default_rng(seed), record("h", 8760)
    np.testing.assert_allclose(step_hours(year[random.choice(8760, 96, replace=False)]), 1)
    np.testing.assert_allclose(step_hours(year[np.arange(96) * 91 + random.integers(0, 9, 96)]), 1)
    np.testing.assert_allclose(step_hours(year[::91]), 91)


def test_calendar_steps():
    assert step_hours(record("D", 365)).sum() == pytest.approx(8760, abs=1)
    assert step_hours(record("MS", 12)).sum() == pytest.approx(8760, rel=0.01)


def test_a_logger_without_a_rhythm_covers_its_whole_span():
    seconds = np.random.default_rng(3).exponential(300, 2000).cumsum()
    times = pd.Timestamp("2021-01-01") + pd.to_timedelta(seconds, "s")
    assert step_hours(times).sum() == pytest.approx(np.ptp(seconds) / 3600, rel=0.01)


def test_a_stray_stamp_adds_no_time():
    times = record("h", 48)
    stray = times.append(times[[20]] + pd.Timedelta("7min"))
    assert step_hours(stray).sum() == pytest.approx(48)
