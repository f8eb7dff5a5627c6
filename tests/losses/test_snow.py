"""Snow from the weather: the same however it is sampled, and on each table at its own angle."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.losses import snow
from pvlib_mismatch.plant import Conditions, RunOptions
from pvlib_mismatch.plant.simulate import prepare
from pvlib_mismatch.plausibility.findings import collected, sentences

pytestmark = pytest.mark.filterwarnings("ignore:.*infer_freq")  # from pvlib's own model
SITE = pvlib.location.Location(44.29, -73.98, "Etc/GMT+5", 578)
ENTRY = "Canadian_Solar_Inc__CS6U_345M"
MODULE, DIODE = pm.Module.from_cec(ENTRY), pvlib.pvsystem.retrieve_sam("CECMod")[ENTRY]
DEPTH, FALL = {"source": "snow_depth"}, {"source": "snowfall"}


def winter(minutes=60, days=3, temp_air=-20.0):
    """Clear days, and the hours since their start."""
    hours = np.arange(0, 24 * days * 60, minutes) / 60
    times = pd.Timestamp("2021-01-10", tz=SITE.tz) + pd.to_timedelta(hours, "h").round("s")
    weather = SITE.get_clearsky(times, model="simplified_solis")
    return weather.assign(temp_air=temp_air, wind_speed=1.0), hours


def plant_of(*mounts):
    """Lone tables, far apart."""
    (table,) = pm.Plant.grid(MODULE, DIODE, FixedMount(30), 1, 1, 4, 5, 1.8).scene.tables
    tables = [replace(table, center=(200.0 * k, 0, 1.8), mount=m) for k, m in enumerate(mounts)]
    return pm.Plant(pm.Scene(tables), DIODE)


def cover(weather, *mounts, snow=DEPTH, **keywords):
    """The covered share by (step, table), and the warnings."""
    options = RunOptions.from_keywords(**keywords | ({} if snow is None else {"snow": snow}))
    with collected() as findings:
        conditions = Conditions.from_weather(SITE, weather, options)
        run = prepare(plant_of(*mounts or [FixedMount(30)]).hardware, conditions, options)
    found = run.inputs.by_table.get("snow")
    return found and found.values[:, found.group], " ".join(sentences(findings, "warning"))


def marion(weather, fall, tilt, azimuth=180, **parameters):
    sun = SITE.get_solarposition(weather.index, temperature=weather["temp_air"])
    beam = weather["dni"] * pvlib.tools.cosd(sun["apparent_zenith"]).clip(lower=0)
    weather = weather.assign(ghi=beam + weather["dhi"])
    light = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        sun["apparent_zenith"],
        sun["azimuth"],
        *(weather[["dni", "ghi", "dhi"]].T.values),
    )
    fall = pd.Series(fall, weather.index)
    return pvlib.snow.coverage_nrel(
        fall, light["poa_global"], weather["temp_air"], tilt, **parameters
    )


def falls(hours, depth):
    return hours[snow.find_snowfall(snow.SnowModel("snow_depth"), hours, depth, depth).covers]


@pytest.mark.parametrize("source", [DEPTH, FALL])
@pytest.mark.parametrize(
    "parameters",
    [{}, {"initial_coverage": 0.6, "can_slide_coefficient": -60, "slide_amount_coefficient": 0.1}],
)
def test_each_table_sheds_snow_as_pvlib_has_it(source, parameters):
    weather, hours = winter(temp_air=-3.0)
    fall, planes = 2.0 * np.isin(hours, [20, 21, 22, 59]), [(10, 180), (35, 180), (60, 120)]
    weather = weather.assign(snowfall=fall, snow_depth=5 + fall.cumsum())
    found, said = cover(weather, *(FixedMount(*each) for each in planes), snow=source | parameters)
    expected = np.transpose([marion(weather, fall, *each, **parameters) for each in planes])
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert "snow" not in said


@pytest.mark.parametrize("minutes", [1, 7, 30, 60])
@pytest.mark.parametrize("rate", [0.06, 0.3, 0.8, 2, 6])
def test_steady_snow_covers_from_its_first_centimetre_to_its_last(minutes, rate):
    hours = np.arange(0, 120, minutes / 60)
    found = falls(hours, np.clip((hours - 17) * rate, 0, 4.5).round(3))
    assert 0 <= found[0] - (17 + 1 / rate) <= 0.02 + minutes / 60
    assert 17 + 4 / rate <= found[-1] <= 17.02 + 4.5 / rate + minutes / 60


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("cm", [0.2, 0.5, 1, 2])
def test_noise_is_no_snowfall_and_hides_no_storm(minutes, cm):
    hours = np.arange(0, 96, minutes / 60)
    for seed in range(10):
        old = np.random.default_rng(seed).normal(30, cm, len(hours)).round(1)
        old[len(old) // 5] = 150  # a bird
        assert not len(falls(hours, old))
        found = falls(hours, old + np.clip((hours - 41) * 2, 0, 14))
        assert len(found) and 36 < found[0] <= found[-1] < 60


@pytest.mark.parametrize("minutes", [10, 60])
def test_a_depth_that_is_read_daily_cancels_no_snowfall(minutes):
    weather, hours = winter(minutes, temp_air=-3.0)
    weather["snowfall"] = fall = 2 * minutes / 60 * ((hours > 17) & (hours <= 21))
    daily = pd.Series(fall.cumsum(), weather.index).where(hours % 24 == 12).ffill().fillna(0)
    expected = cover(weather, snow=FALL)[0]
    assert expected[hours == 33] > 0.5
    np.testing.assert_allclose(cover(weather.assign(snow_depth=daily), snow=FALL)[0], expected)
    assert not cover(weather.assign(snow_depth=0.0), snow=FALL)[0].any()


@pytest.mark.parametrize(
    ("reading", "words"), [(0, "drops to 0"), (999.9, "is missing"), (9999, "is missing")]
)
def test_a_failed_sensor_is_no_storm(reading, words):
    weather, hours = winter()
    found, said = cover(weather.assign(snow_depth=np.where(abs(hours - 30) < 4, reading, 30.0)))
    assert not found.any() and words in said


def test_snow_that_melts_and_falls_again_is_no_failed_sensor():
    hours = np.arange(96.0)
    assert not snow.find_dropouts(hours, np.where(hours // 24 == 1, 0, 8.0)).any()
    assert not snow.find_dropouts(hours, np.clip(abs(hours - 40) - 3, 0, 8)).any()


def test_snow_is_noticed_as_text_and_beside_repeated_headings():
    weather = winter(days=1)[0].assign(snow_depth="12", a=0, b=1)
    weather = weather.rename(columns={"a": "flag", "b": "flag"})
    assert "has snow_depth, but no snow lies" in cover(weather, snow=None)[1]


def test_a_stow_and_a_steep_table_shed_snow_in_any_frost():
    weather, hours = winter()
    weather["snow_depth"] = np.clip(hours - 17, 0, 5)
    assert cover(weather, *map(FixedMount, (60, 65, 70, 90)))[0][-1].tolist() == [1, 0.5, 0, 0]
    log = pd.DataFrame({1: np.where(hours == 27, -75, np.nan)}, weather.index)
    trackers = [SingleAxisTrackerMount(max_angle=75, gcr=0.5)] * 2
    found, _ = cover(weather, *trackers, rotations=log)
    assert found[26].tolist() == [1, 1] and found[27:30].tolist() == [[1, 0]] * 3


def test_snow_slides_at_the_logged_angle():
    weather, hours = winter(temp_air=1.0)
    weather["snowfall"] = fall = 3.0 * (hours == 18)
    log = pd.DataFrame({0: 0.0, 1: 50.0}, weather.index)
    found, _ = cover(weather, *[SingleAxisTrackerMount()] * 2, snow=FALL, rotations=log)
    np.testing.assert_allclose(found.T, [marion(weather, fall, t) for t in (0, 50)], atol=1e-9)


def test_many_tilts_share_a_bounded_number_of_covers():
    weather, hours = winter(temp_air=-3.0)
    weather["snowfall"] = fall = 3.0 * (hours == 2)
    tilts = np.linspace(10, 40, 50)
    found, _ = cover(weather, *map(FixedMount, tilts), snow=FALL)
    assert np.unique(found, axis=1).shape[1] <= 32
    for k in (0, 17, 49):
        assert np.abs(found[:, k] - marion(weather, fall, tilts[k])).mean() < 0.015


def test_the_circuit_has_each_tables_own_snow():
    weather, hours = winter(days=1, temp_air=-3.0)
    weather["snowfall"] = fall = 3.0 * (hours == 2)
    tilts = 15, 50, 90
    plant = plant_of(*map(FixedMount, tilts))
    with collected():
        found = plant.run(SITE, weather, snow=FALL)
        shares = [marion(weather, fall, tilt) * (tilt < 70) for tilt in tilts]
        alone = [
            plant.run(SITE, weather, snow=s).string_energy.iloc[k] for k, s in enumerate(shares)
        ]
    np.testing.assert_allclose(found.string_energy, alone, rtol=1e-6, atol=1e-6)
    assert "snowfall." not in " ".join(found.assumptions)


@pytest.mark.parametrize("column", ["snow_depth", "temp_air", "dni"])
@pytest.mark.parametrize("step", [0, 4, 12, 35])
def test_a_missing_value_touches_no_other_step(column, step):
    weather, hours = winter(temp_air=-3.0)
    weather["snow_depth"] = 8.0 * (hours >= 3)
    whole, _ = cover(weather)
    weather.loc[weather.index[step], column] = np.nan
    np.testing.assert_allclose(cover(weather)[0], whole, atol=1e-9)


@pytest.mark.parametrize(
    ("scale", "tilt", "option", "words"),
    [
        (0.01, 30, DEPTH, "never do.*metres"),
        (0.02, 30, DEPTH | {"threshold_depth": 0}, "never do.*metres"),
        (1, 90, DEPTH, "never do.*70°"),
        (1, 30, None, "has snow_depth, but no snow lies"),
        (1, 30, 0.0, None),
        (0, 30, None, None),
        (0, 30, DEPTH, None),
    ],
)
def test_snow_that_costs_nothing_is_named(scale, tilt, option, words):
    weather, hours = winter()
    weather["snow_depth"] = scale * np.clip(hours - 17, 0, 14)
    _, said = cover(weather, FixedMount(tilt), snow=option)
    assert re.search(words, said) if words else "snow" not in said


@pytest.mark.parametrize(
    ("option", "words"),
    [
        (FALL, "values of snowfall"),
        ({}, "source"),
        (DEPTH | {"threshold": 1}, "its keys are"),
        (DEPTH | {"can_slide_coefficient": 80}, "can_slide_coefficient"),
    ],
)
def test_a_bad_model_is_refused(option, words):
    with pytest.raises((ValueError, TypeError), match=words):
        cover(winter()[0].assign(snow_depth=0.0), snow=option)


def test_a_chain_refuses_the_model():
    mount = FixedMount(30)
    array = pvlib.pvsystem.Array(
        mount, module_parameters=DIODE, temperature_model_parameters={"u0": 25, "u1": 6}
    )
    system = pvlib.pvsystem.PVSystem([array], inverter_parameters={"pdc0": 400})
    rows = pm.Rows(MODULE, pitch=5, height=1.5)
    chain = pm.MismatchChain(system, SITE, rows, snow=DEPTH, aoi_model="physical")
    with pytest.raises(ValueError, match=r"only Plant\.run finds snow"), collected():
        chain.run_model(winter(days=1)[0])


def test_a_real_year_in_steps_and_in_straight_lines():
    file = Path(__file__).parents[3] / "shared/samples/snow/lake_placid_snow_albedo_30min.csv"
    if not file.exists():
        pytest.skip("the snowy year is absent")
    with collected():
        weather = pm.read_weather(file, snow=True, label="middle").data
    depth, light = weather["snow_depth"], weather["ghi"]
    noon = (depth.index.hour == 12) & (depth.index.minute == 0)
    lines = weather.assign(snow_depth=depth.where(noon).interpolate(limit_direction="both"))
    daily = marion(weather, depth.diff().clip(lower=0).fillna(0), 30, snow_depth=depth)
    for each in weather, lines:
        assert light @ cover(each)[0][:, 0] == pytest.approx(light @ daily, rel=0.1)
