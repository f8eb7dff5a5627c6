"""The six runs on Rows."""

from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from pytest import approx

import pvlib_mismatch as pm
from pvlib_mismatch.report.bifacial import plot_bifacial_factors
from pvlib_mismatch.studies import bifacial_factors

MODULE, PARAMETERS = pm.read_pan(files("pvlib_mismatch") / "data/synthetic_bifacial_560.PAN")
YEAR, META = pvlib.iotools.read_tmy3(files("pvlib") / "data/723170TYA.CSV", coerce_year=1990)
YEAR = YEAR[["dni", "dhi", "temp_air"]].shift(freq="-30min")
DAYS = YEAR[YEAR.index.day_of_year % 30 == 0]
SITE = pvlib.location.Location.from_tmy(META)
SNOW = pd.Series(np.where(YEAR.index.month < 3, 0.7, 0.18), YEAR.index)
BARE = pm.Rows(MODULE, pitch=11, height=2.4, modules_high=2, axis_offset=0.15)
BUILT = replace(BARE, torque_tube=0.15, side_gap=0.03, post_width=0.15, post_spacing=8)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, gcr=BARE.gcr)
CASES = {"tracker": (BUILT, TRACKER), "crowded": (replace(BUILT, pitch=5), FixedMount(35, 180))}


def factors(rows=BUILT, weather=DAYS, albedo=0.25, mount=TRACKER):
    return bifacial_factors(rows, PARAMETERS, mount, SITE, weather, albedo, iam=pvlib.iam.physical)


@cache
def year_of(case):
    rows, mount = CASES[case]
    return factors(rows, YEAR, SNOW, mount)


@pytest.mark.parametrize("case", CASES)
def test_pvsyst_equation_returns_the_simulated_energy(case):
    rows, mount = CASES[case]
    sun = SITE.get_solarposition(YEAR.index, temperature=YEAR.temp_air)
    light = rows.irradiance(mount, sun, YEAR, SNOW, iam=pvlib.iam.physical)
    front, back = light.front_face.effective, light.back_face.effective
    heat = pvlib.temperature.pvsyst_cell(
        (light.front + light.back).mean(axis=1),
        YEAR.temp_air,
        **{k: PARAMETERS[k] for k in ("module_efficiency", "alpha_absorption") if k in PARAMETERS},
    )
    cells = front + MODULE.bifaciality * back
    tiers = cells.to_numpy().reshape(-1, 2, 1, 1, 24, 1)
    simulated = sum(pm.solve(MODULE, PARAMETERS, tiers[:, k], heat).p_mp.sum() for k in (0, 1)) / 2

    result = year_of(case)
    # The efficiency without mismatch, from each cell row as a module in even light.
    alone = sum(pm.solve(MODULE, PARAMETERS, cells[k], heat).p_mp for k in cells) / cells.shape[1]
    eta = alone / cells.mean(axis=1)
    plain = replace(BARE, pitch=rows.pitch)
    for earlier in (False, True):
        f_a, f_t, f_s, f_mr, f_b = result.table(before_7_4_6=earlier)
        ideal = plain.irradiance(mount, sun, YEAR, f_a, iam=pvlib.iam.physical).back_face.effective
        rear = ideal.mean(axis=1) * (1 + f_t) * (1 - f_s)
        useful = f_b - f_mr if earlier else f_b * (1 - f_mr)
        power = eta * (front.mean(axis=1) + useful * rear) * (1 - result.yearly.f_mf)
        assert power.sum() == approx(simulated, rel=2e-4)


def test_no_structure_no_gaps_and_grey_ground():
    result = factors(BARE, albedo=0.62)
    for table in (result.steps, result.daily, result.yearly):
        assert np.all(table[["f_s", "f_t"]] == 0)
        assert np.allclose(table["f_a"], 0.62, atol=1e-6)
    assert result.shading_by_element.empty


def test_gaps_and_structure_each_move_their_own_factor():
    gaps = factors(replace(BARE, module_gap=0.2)).yearly
    assert gaps.f_t > 0.01
    assert gaps.f_s == 0
    tube = factors(replace(BARE, torque_tube=0.15)).yearly
    assert tube.f_s > 0.01
    assert tube.f_t == 0


def test_an_element_shades_as_it_would_alone():
    elements = factors().shading_by_element
    assert list(elements.index) == ["torque_tube", "posts"]
    assert elements["posts"] == approx(factors(replace(BUILT, torque_tube=0)).yearly.f_s, rel=0.01)


def test_the_guides_trends():
    rows = replace(BUILT, module_gap=0.15)
    days = factors(rows, YEAR, mount=replace(TRACKER, gcr=rows.gcr)).daily
    assert days.f_m.corr(days.diffuse_fraction) > 0.5
    assert days.f_t.corr(days.diffuse_fraction) < -0.5
    assert year_of("crowded").daily.f_mr.min() < 0


def test_monofacial_module():
    result = factors(replace(BUILT, module=replace(MODULE, bifaciality=0)))
    assert list(result.table()) == approx([0.25, 0, 0, 0, 0])
    assert result.yearly.f_m == result.yearly.f_mf > 0
    assert "monofacial" in str(result)


def test_no_rear_light():
    result = factors(replace(BARE, reflectance=0), albedo=0, mount=FixedMount(0, 180))
    assert list(result.table())[:4] == approx([0, 0, 0, 0], abs=1e-9)
    assert np.isfinite(result.steps.drop(columns="diffuse_fraction")).all(axis=None)
    assert "No light reaches the rear" in str(result)


@pytest.mark.parametrize("column", ["dni", "temp_air"])
def test_missing_weather_touches_its_own_step_only(column):
    weather, noon = DAYS.astype(float), DAYS.index[12]
    weather.loc[noon, column] = np.nan
    result, without = factors(weather=weather), factors(weather=DAYS.drop(noon))
    assert result.steps.loc[noon].drop("f_b").isna().all()
    pd.testing.assert_frame_equal(result.steps.drop(noon), without.steps)
    pd.testing.assert_series_equal(result.yearly, without.yearly)
    pd.testing.assert_series_equal(result.shading_by_element, without.shading_by_element)
    assert "1 of 288 steps" in str(result)


def test_darkness_is_refused():
    with pytest.raises(ValueError, match="no complete step with light"):
        factors(weather=DAYS.assign(dni=0, dhi=0))


def test_plot_shows_the_days():
    result = year_of("tracker")
    points = plot_bifacial_factors(result).axes[-1].collections[0].get_offsets()
    assert np.allclose(points, 100 * result.daily[["diffuse_fraction", "f_mr"]])


def test_steps_that_a_sum_would_weight_wrongly_are_refused():
    mixed = pd.concat([YEAR[:24], YEAR[24:48].resample("10min").ffill()])
    with pytest.raises(ValueError, match=r"weather must .* 10 and 60 minutes"):
        factors(weather=mixed)
    with pytest.raises(ValueError, match="weather must hold each time once"):
        factors(weather=pd.concat([YEAR[:24], YEAR[12:36]]))
    runs = [run.reindex(mixed.index, method="ffill") for run in factors(weather=YEAR[:48]).runs]
    with pytest.raises(ValueError, match="runs must have equally long steps"):
        pm.models.sunsolve.factors(runs, 0.7)


def test_a_wrong_clock_and_daily_means_are_noted():
    assert "time zone" in str(factors(weather=DAYS.tz_localize(None).tz_localize("UTC")))
    means = YEAR[:240].resample("D").mean().shift(freq="12h")
    assert "hourly weather" in str(factors(weather=means))


def test_tmy3_as_read_gives_the_factors_of_its_plain_columns():
    raw = pvlib.iotools.read_tmy3(files("pvlib") / "data/723170TYA.CSV")[0]
    raw = raw[raw.index.day == 15]
    found = factors(weather=raw)
    plain = factors(weather=raw.drop(columns="dni_extra"))
    assert found.yearly.to_numpy() == approx(plain.yearly.to_numpy(), abs=1e-4)
    assert len(found.notes) == 1  # part of a year


def test_dc_power_refuses_f_mr_in_percent():
    with pytest.raises(ValueError, match="not a percentage"):
        pm.models.sunsolve.dc_power(1000, 100, 0.2, 0.7, f_mr=10)


def test_scattered_rows_warn_that_their_mean_light_is_solved():
    with pytest.warns(pm.MismatchWarning, match="rows scatter.*MismatchChain"):
        factors(replace(BARE, angle_scatter=1.0), DAYS[:24])
