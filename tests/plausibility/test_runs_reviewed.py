"""Inputs and results of plants, chains and projects. Any warning not expected is an error."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array, FixedMount, PVSystem, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.plausibility import compass, results
from pvlib_mismatch.plausibility.findings import report
from pvlib_mismatch.project.study.run import run_study
from support.projects import edit, rows_inputs, small_project

YEAR, META = pvlib.iotools.read_tmy3(files("pvlib") / "data/723170TYA.CSV", coerce_year=1990)
YEAR = YEAR[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].astype(float).shift(freq="-30min")
DAYS, DAY = (
    YEAR[YEAR.index.day_of_year % 11 == 0],
    YEAR.loc["1990-03-21"].between_time("8:00", "17:00"),
)
SITE = pvlib.location.Location.from_tmy(META)
MODULE = pm.Module(72, length=2.0, width=1.0)
DIODE = {"alpha_sc": 0.0048, "a_ref": 1.8, "I_L_ref": 9.6, "I_o_ref": 4e-11, "R_sh_ref": 600.0}
DIODE |= {"R_s": 0.33, "STC": 350}
SOUTH, SAPM = FixedMount(25, 180), {"a": -3.47, "b": -0.0594, "deltaT": 3}


def plant(mount=SOUTH, module=MODULE, parameters=DIODE, pitch=5, **options):
    """Two strings of six modules: 4.2 kWp."""
    return pm.Plant.grid(module, parameters, mount, 2, 1, 6, pitch, 1.5, **options)


def chain(mounts=(SOUTH,), heat=SAPM, pdc0=4000, parameters=DIODE, losses=None):
    given = {"module_parameters": parameters, "temperature_model_parameters": heat}
    arrays = [Array(mount, modules_per_string=6, **given) for mount in mounts]
    losses = losses or pm.Losses(
        pm.RowShading(pm.Rows(MODULE, 5, 1.5)), pm.OperatingVoltage(cv_voltage=0.01)
    )
    system = PVSystem(arrays, inverter_parameters={"pdc0": pdc0})
    return ModelChain(system, SITE, aoi_model="physical", losses_model=losses).run_model(DAY)


def once(told, call):
    with pytest.warns(pm.MismatchWarning, match=told) as raised:
        call()
    assert sum(issubclass(each.category, pm.MismatchWarning) for each in raised) == 1


@pytest.mark.parametrize(
    ("mounts", "modules", "latitude", "bifacial", "warns"),
    [
        ([FixedMount(25, 0)], [1], 36, True, True),
        ([FixedMount(25, 180)], [1], -36, False, True),
        ([FixedMount(25, 0)], [1], -36, False, False),
        ([SingleAxisTrackerMount(20, 0)], [1], 36, False, True),
        ([SingleAxisTrackerMount(-20, 180)], [1], 36, False, True),
        ([SingleAxisTrackerMount(0, 0)], [1], 36, False, False),
        ([FixedMount(90, 0)], [1], 50, True, False),
        ([FixedMount(90, 0)], [1], 50, False, True),
        ([FixedMount(10, 90), FixedMount(10, 270)], [1, 1], 50, False, False),
        ([FixedMount(30, 0), SOUTH], [10, 10], 50, False, False),
        ([FixedMount(30, 0), SOUTH], [11, 10], 50, False, True),
        ([FixedMount(25, 0)], [1], 5, False, False),
        ([FixedMount(10, 0)], [1], 18, False, False),
    ],
)
def test_what_faces_the_pole(mounts, modules, latitude, bifacial, warns, recwarn):
    report(compass.check_facing(mounts, modules, latitude, bifacial=bifacial))
    assert len(recwarn) == warns


@pytest.mark.parametrize("latitude", [-70, -36.1, 0, 12, 60])
@pytest.mark.parametrize("day", ["2021-03-20", "2021-06-21"])
def test_the_sun_gives_the_latitude(latitude, day):
    times = pd.date_range(f"{day} 10:00", periods=4, freq="h", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, latitude, 0)
    found = compass.latitude_under(times, sun["zenith"].to_numpy(), sun["azimuth"].to_numpy())
    assert found == pytest.approx(latitude, abs=1)


@pytest.mark.parametrize(
    ("built", "run", "told"),
    [
        ({"mount": FixedMount(25, 0)}, {}, "away from the equator"),
        ({"inverter_parameters": {"pdc0": 11_000}}, {}, r"DC/AC is only 0\.2"),
        ({"inverter_parameters": {"pdc0": 700}}, {}, r"Clipping takes.*DC/AC is 3\."),
        ({"inverter_parameters": {"pdc0": 2}}, {}, "not kilowatts"),
        ({"voltage_window": (500, 800)}, {}, "voltage window takes 100.0%.*strings of 6"),
        ({"parameters": DIODE | {"alpha_sc": -0.0048}}, {}, "alpha_sc"),
        ({"parameters": DIODE | {"alpha_sc": 0.05}}, {}, "alpha_sc"),
        ({"parameters": DIODE | {"gamma_r": 0.35}}, {}, "gamma_r = 0.35 has the wrong sign"),
        ({"parameters": DIODE | {"EgRef": 0.3}}, {}, r"change its power by \+"),
        ({}, {"soiling": 0.5}, "soiling takes 50%.*percent, write 0.005"),
        ({}, {"derates": {"lid": 0.98}}, "lid.*not the share that is kept"),
        ({}, {"derates": {"quality": -0.4}}, "quality.* adds 40%"),
        ({}, {"albedo": 0.002}, "albedo averages 0.002"),
    ],
)
def test_a_slip_warns_on_a_single_day(built, run, told):
    once(told, lambda: plant(**built).run(SITE, DAY, **run))


@pytest.mark.parametrize(
    ("built", "told"),
    [
        ({"temperature_model_parameters": {"u_c": 4, "u_v": 0}}, "loss to temperature"),
        ({"wiring_loss": 0.5}, "loss to wiring.*0.015"),
        ({"horizon": pm.Horizon([0], [50])}, "loss to .*_shading.*horizon"),
        ({"pitch": 2.1, "transparency": 0.2}, "transparency"),
    ],
)
def test_a_result_is_judged_only_as_a_yield(built, told):
    plant(**built).run(SITE, DAY)
    once(told, lambda: plant(**built).run(SITE, DAYS))


@pytest.mark.parametrize("mount", [SOUTH, FixedMount(90, 0), SingleAxisTrackerMount(gcr=0.2)])
@pytest.mark.parametrize("albedo", [0.2, 0.8])
def test_bifacial_plants_pass_whatever_their_ratio(mount, albedo):
    built = plant(mount, replace(MODULE, bifaciality=0.9), pitch=10, transparency=0.05)
    result = built.run(SITE, DAYS, albedo=albedo)
    assert result.dc.sum() > (albedo > 0.5) * built.capacity * result.poa_global.sum() / 1000


def test_a_gain_that_lifts_the_ratio_over_100_percent_is_named():
    once("ratio is 10.%.*check boost", lambda: plant().run(SITE, DAYS, derates={"boost": -0.14}))


def test_a_roof_with_a_ratio_of_112_percent_names_the_rear_light():
    highest = results.highest_ratio(bifaciality=0.7, albedo=0.25, tilt=10, temp_air=18)
    losses = {"reference": 0.06, "rear_gain": -0.2}
    once("112%.*bifaciality", lambda: report(results.check_ratio(1.12, highest, losses)))


def test_a_yield_beyond_any_site_names_the_weather():
    dim = DAYS.assign(**{name: DAYS[name] / 6 for name in ("ghi", "dni", "dhi")})
    with pytest.warns(pm.MismatchWarning) as raised:
        plant().run(SITE, dim)
    assert any("kWh/kWp a year" in str(each.message) for each in raised)


@pytest.mark.parametrize(
    "heat", [SAPM | {"a": 3.47}, SAPM | {"b": 0.0594}, {"u_c": 29, "u_v": -1}], ids=str
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # pvlib's DC model runs before a hook
def test_a_temperature_model_with_a_wrong_sign_is_refused(heat):
    with pytest.raises(ValueError, match="must not be"):
        plant(temperature_model_parameters=heat)
    with pytest.raises(ValueError, match="must not be"):
        chain(heat=heat)


def test_a_chain_is_checked_once_for_all_its_hooks():
    once("away from the equator", lambda: chain([FixedMount(25, 0)]))
    once("not kilowatts", lambda: chain(pdc0=4))
    once("alpha_sc", lambda: chain(parameters=DIODE | {"alpha_sc": -0.0048}))
    chain([FixedMount(25, 0), SOUTH])


def test_mismatch_hooks_beside_module_level_electronics_warn():
    shade = pm.SceneShading(plant(), module_level=True)
    once("module_level", lambda: pm.Losses(shade, pm.OperatingVoltage(cv_voltage=0.01)))


def test_optimised_strings_that_stay_below_the_window_in_open_circuit_warn():
    """Six modules have 283 V in open circuit at STC, and some 40 V less at their maximum."""

    def run(lowest):
        plant(voltage_window=(lowest, 500)).run(SITE, DAY, module_level=True)

    once("string 0, of 6 modules, has only 2.. V.*begins at 290 V", lambda: run(290))
    run(245)


def test_a_study_judges_its_blocks_together():
    """Endless rows run their last inverter, which has one string, as a plant of its own."""
    assert not [
        w
        for w in run_study(rows_inputs(90, strings=9), compare=False).results["warnings"]
        if "DC/AC" in w
    ]
    told = run_study(rows_inputs(90, strings=9, inverter_parameters={"pdc0": 2e5})).results[
        "warnings"
    ]
    assert sum("DC/AC" in each for each in told) == 1


def test_monthly_soiling_in_percent_is_named_once(tmp_path):
    months = [0.5, 0.5, 0.8, *[1] * 9]
    project = edit(small_project(tmp_path), "soiling = 0.02", f"soiling = {months}")
    assert sum("percent" in each for each in pm.run_project(project).results["warnings"]) == 1


def test_a_grid_with_its_axes_in_the_ground_is_refused():
    with pytest.raises(ValueError, match="underground"):
        pm.Plant.grid(MODULE, DIODE, SingleAxisTrackerMount(20, 180), 3, 1, 27, 6, 1.6)


@pytest.mark.parametrize("module_level", [False, True])
def test_module_level_electronics_take_no_measured_loss(module_level):
    times = pd.date_range("2021-06-01 10:00", periods=60, freq="min", tz="UTC")
    log = pd.DataFrame(np.random.default_rng(0).normal(41, 0.5, (60, 20)), times)
    log = log.add_prefix("voltage ").assign(poa_global=800.0)
    given = rows_inputs(180, voltage_log=log, run_options={"module_level": module_level})
    loss = run_study(given, compare=False).summary["loss_operating_mismatch"]
    assert (loss == 0) == module_level
