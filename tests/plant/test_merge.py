"""The default `merge`: near the run without it, and blind to order and to mirroring."""

import warnings
from dataclasses import replace
from importlib import resources

import numpy as np
import pvlib
import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm

CEC = pvlib.pvsystem.retrieve_sam("CECMod")["Jinko_Solar_Co___Ltd_JKM400M_72HL"]
SITE = pvlib.location.Location(36.1, -79.95, "Etc/GMT+5", 273)
KINDS = [(True, "portrait"), (False, "landscape"), (False, "portrait"), (True, "landscape")]


class Mirrored(pvlib.location.Location):
    """A site whose sun runs from west to east."""

    def get_solarposition(self, *args, **kwargs):
        sun = super().get_solarposition(*args, **kwargs)
        return sun.assign(azimuth=360 - sun["azimuth"])


@pytest.fixture(scope="module")
def weather():
    path = resources.files("pvlib") / "data" / "723170TYA.CSV"
    year = pvlib.iotools.read_tmy3(path, coerce_year=1990)[0].shift(freq="-30min")
    return year.loc[year.index.day_of_year % 15 == 0, ["ghi", "dni", "dhi", "temp_air"]]


def roof(seed, east=1, order=range(4), **options):
    """Four rows among random posts and blocks; `east` of -1 mirrors them."""
    rng = np.random.default_rng(seed)
    half_cut, orientation = KINDS[seed % 4]
    module = pm.Module(72, half_cut=half_cut, length=2.0, width=1.0)
    mount = FixedMount(rng.uniform(10, 30), 180 + east * rng.uniform(-10, 10))
    wide = 14 if orientation == "portrait" else 7
    tables = [pm.Table(module, (0, 3.0 * k, 1), mount, wide, 1, orientation) for k in order]
    obstacles = []
    for size in (0.15, 0.8, 2.0):
        x, y = rng.uniform(-8, 8), rng.uniform(-7, -5)
        corners = [(x, y), (x + size, y), (x + size, y + size), (x, y + size)]
        obstacles.append(pm.building([(east * a, b) for a, b in corners], rng.uniform(3, 5)))
    return pm.Plant(pm.Scene(tables, obstacles), CEC, **{"strings_per_mppt": 4} | options)


def rows(seed, tilt, azimuth, pitch, bifaciality, **options):
    half_cut, orientation = KINDS[seed % 4]
    module = pm.Module(72, half_cut=half_cut, length=2.0, width=1.0)
    return pm.Plant.grid(
        replace(module, bifaciality=bifaciality), CEC, FixedMount(tilt, azimuth), 4, 1, 12,
        pitch, 1.5, orientation=orientation, **{"strings_per_mppt": 4} | options,
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(4))
def test_merging_stays_near_the_run_without_it(weather, seed):
    for plant in (roof(seed), rows(seed, 25, 180, 2.9, 0), rows(seed, 90, 90, 6, 0.8)):
        merged, plain = plant.run(SITE, weather), plant.run(SITE, weather, merge=0)
        assert merged.dc.sum() == pytest.approx(plain.dc.sum(), rel=2e-4)
        # Twice the bound for a year, since a few hours weigh more among these 24 days.
        np.testing.assert_allclose(merged.string_energy, plain.string_energy, rtol=2e-3)
        np.testing.assert_allclose(merged.dc, plain.dc, rtol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_strings_and_mppts_changes_nothing(weather, seed):
    a, b, c, d = np.random.default_rng(seed).permutation(4).tolist()
    for one, other in (([[0, 1, 2, 3]], [[a, b, c, d]]), ([[a, b], [c, d]], [[d, c], [b, a]])):
        first, second = (
            rows(seed, 25, 180, 2.9, 0.7 * (seed > 1), strings_per_mppt=order).run(SITE, weather)
            for order in (one, other)
        )
        np.testing.assert_allclose(first.dc, second.dc, rtol=1e-7)
        np.testing.assert_allclose(first.string_energy, second.string_energy, rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_tables_and_mirroring_change_nothing(weather, seed):
    order = np.random.default_rng(seed).permutation(4)
    plain = roof(seed).run(SITE, weather)
    shuffled = roof(seed, order=order).run(SITE, weather)
    mirrored = roof(seed, east=-1).run(Mirrored(36.1, -79.95, SITE.tz, 273), weather)
    energy = np.asarray(plain.string_energy)
    np.testing.assert_allclose(shuffled.dc, plain.dc, rtol=1e-6)
    np.testing.assert_allclose(shuffled.string_energy, energy[order], rtol=1e-6)
    np.testing.assert_allclose(mirrored.dc, plain.dc, rtol=1e-6)
    np.testing.assert_allclose(mirrored.string_energy, energy, rtol=1e-6)


@pytest.mark.parametrize(
    "limit", [{"Paco": 1.3e4, "Pdco": 1.33e4}, {"Mppt_low": 480.0}, {"max_current": 35.0}]
)
def test_strings_on_unlike_slopes_keep_their_own_power_off_the_peak(weather, limit):
    """A brighter string is warmer. Its lower voltage costs nothing at the peak, but does off it."""
    module = pm.Module(72, half_cut=True, length=2.0, width=1.0)
    tables = [pm.Table(module, (0, 40.0 * k, 1), FixedMount(12 + 4 * k, 180), 12) for k in range(5)]
    inverter = {"Paco": 3e4, "Pdco": 3.1e4, "Vdco": 500.0, "Pso": 50.0, "Pnt": 0.0}
    inverter |= dict.fromkeys(("C0", "C1", "C2", "C3"), 0.0) | {"Mppt_low": 100, "Mppt_high": 900}
    with warnings.catch_warnings(action="ignore", category=pm.MismatchWarning):  # of the limits
        plant = pm.Plant(
            pm.Scene(tables), CEC, strings_per_mppt=5, inverter_parameters=inverter | limit
        )
        merged, plain = (plant.run(SITE, weather, merge=merge) for merge in (0.08, 0))
    np.testing.assert_allclose(merged.string_energy, plain.string_energy, rtol=1e-3)


def test_seeking_the_local_peak_changes_nothing_else(weather):
    plant = roof(2)
    plain, both, local = (plant.run(SITE, weather, mppt=m) for m in ("global", "both", "local"))
    exact = plant.run(SITE, weather, mppt="both", merge=0)
    np.testing.assert_array_equal(both.dc, plain.dc)
    np.testing.assert_array_equal(both.string_energy, plain.string_energy)
    # Merging moves the line between a ripple and a peak.
    assert both.local_peak_loss == pytest.approx(exact.local_peak_loss, rel=0.2)
    assert local.losses["local_peak"] == pytest.approx(both.local_peak_loss, abs=1e-4)
    assert exact.local_peak_loss > 3e-3


@pytest.mark.parametrize(
    "options",
    [
        {"voltage_window": (100, 380), "strings_per_mppt": 1},
        {"strings": [[(k, 0, j) for j in range(n)] for k, n in enumerate((12, 12, 12, 10))]},
    ],
)
def test_uneven_rear_light_limits_strings_below_their_peak_voltage(weather, options):
    """Toward short circuit the darkest cells set the current, so their mean would give too much."""
    with warnings.catch_warnings(action="ignore", category=pm.MismatchWarning):  # of the voltages
        plant = rows(1, 25, 180, 5, 0.8, inverter_parameters={"pdc0": 3e4}, **options)
        merged, plain = (plant.run(SITE, weather, merge=merge) for merge in (0.08, 0))
    assert merged.dc.sum() == pytest.approx(plain.dc.sum(), rel=2e-4)


@pytest.mark.filterwarnings("ignore:.* looks shingled", "ignore:.*both edges")
@pytest.mark.parametrize("band", [(0.03, 0.5), (0.05, 0.9)])
def test_a_dirt_band_on_shingled_trackers(weather, band):
    name, mount = "SunPower_SPR_P19_410_COM", pvlib.pvsystem.SingleAxisTrackerMount(0, 180, 55)
    entry = pvlib.pvsystem.retrieve_sam("CECMod")[name]
    plant = pm.Plant.grid(pm.Module.from_cec(name), entry, mount, 3, 1, 6, 7, 1.4)
    merged, exact = (
        plant.run(SITE, weather[::5], dirt_band=band, **how).dc.sum() for how in ({}, {"merge": 0})
    )
    assert merged == pytest.approx(exact, rel=2e-4)
