"""The regression's loss among parallel strings, against the circuit and the paper."""

import re
from dataclasses import replace
from importlib import resources

import numpy as np
import pvlib
import pytest
from pvlib.pvsystem import Array, FixedMount, PVSystem, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.models import sunveon
from pvlib_mismatch.models._string_peaks import corners, regression_peaks
from pvlib_mismatch.plant import check_emm
from pvlib_mismatch.plant.electrical.regression import ShadedStrings, fill_factors, in_parallel
from pvlib_mismatch.plant.hardware.wiring import Groups

DIODE = {
    "alpha_sc": 0.0048,
    "a_ref": 1.8,
    "I_L_ref": 9.6,
    "I_o_ref": 4e-11,
    "R_sh_ref": 600.0,
    "R_s": 0.33,
    "Adjust": 5.0,
}


def module(half_cut):
    return pm.Module(72, half_cut=half_cut, length=2.0, width=1.0)


@pytest.fixture(scope="module")
def climate():
    path = resources.files("pvlib") / "data" / "723170TYA.CSV"
    year, header = pvlib.iotools.read_tmy3(path, coerce_year=1990)
    year = year[["dni", "dhi", "temp_air"]].astype(float).shift(freq="-30min")
    return pvlib.location.Location.from_tmy(header), year[year.index.day_of_year % 21 == 0]


def error(plant, climate, **options):
    """The regression's parallel mismatch less the exact one, and the exact one."""
    exact = plant.run(*climate).losses["parallel_mismatch"]
    return plant.run(*climate, "regression", **options).losses["parallel_mismatch"] - exact, exact


def rows(half_cut=False, mount=None, pitch=5.8, tiers=4, orientation="landscape"):
    options = {"modules_high": tiers, "orientation": orientation, "strings_per_mppt": 2 * tiers}
    mount = mount or FixedMount(25, 180)
    rated = DIODE | {"STC": pm.solve(module(half_cut), DIODE, 1000, 25)["p_mp"].iloc[0]}
    return pm.Plant.grid(module(half_cut), rated, mount, 6, 1, 16, pitch, 2.2, **options)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"half_cut": True},
        {"half_cut": True, "mount": FixedMount(30, 180), "pitch": 3.1, "tiers": 2},
        {"mount": FixedMount(35, 200), "pitch": 4.2, "tiers": 3},
        {"mount": FixedMount(90, 90), "pitch": 6, "tiers": 2, "half_cut": True},
        {"mount": SingleAxisTrackerMount(backtrack=False), "tiers": 2, "orientation": "portrait"},
    ],
)
def test_parallel_mismatch_of_rows_is_near_the_exact_one(climate, layout):
    wrong_by, exact = error(rows(**layout), climate)
    assert abs(wrong_by) < 0.003 < exact


def test_a_plant_takes_the_chosen_emm(climate):
    plant = rows()
    one, two = (plant.run(*climate, "regression", emm=(0, b)).losses for b in (0.001, 0.002))
    assert two["parallel_mismatch"] == pytest.approx(2 * one["parallel_mismatch"])
    assert 0 < one["parallel_mismatch"] < 0.001
    with pytest.raises(ValueError, match="emm is for method='regression' only"):
        plant.run(*climate, emm="printed")
    with pytest.raises(ValueError, match="emm must be one of"):
        pm.SceneShading(plant, "regression", emm="ours")


def random_strings(rng, steps, strings):
    """Half-cut strings of 20 modules, half of them shaded."""
    lit = rng.uniform(200, 1000, (steps, 1)) * rng.uniform(0.95, 1, (steps, strings))
    shaded_share = rng.uniform(-1, 1, lit.shape).clip(0)
    return ShadedStrings(
        lit_power=7 * lit,
        lit_voltage=rng.uniform(740, 760, lit.shape),
        lit_box=9 * lit,
        lit=lit,
        shaded=lit * rng.uniform(0, 1, (steps, 1)),
        shaded_share=shaded_share,
        paired_share=shaded_share * rng.choice([0, 0.5, 1], lit.shape),
    )


def columns(strings, picked):
    return ShadedStrings(*(values[:, picked] for values in strings))


@pytest.mark.parametrize("count", [2, 7, 300])
def test_the_closed_form_is_the_maximum_of_the_dense_curves(count):
    strings = random_strings(np.random.default_rng(count), 6, count)
    found = in_parallel(strings, True)
    volts = np.linspace(1, 950, 2000)[:, None, None]
    for t, (power, voltage, _, lit, shaded, share, paired) in enumerate(zip(*strings, strict=True)):
        peaks = regression_peaks(
            sunveon.regression_for(True, None), True, share, shaded / lit, paired
        )
        current, peak = (np.array(np.broadcast_arrays(*each)) for each in corners(peaks))
        place = peak / current
        current, place = np.where(share > 0, current, 1), np.where(share > 0, place.clip(1e-3), 1)
        curves = current * power / voltage * (17 - (volts / (place * voltage)) ** 16) / 16
        dense = (curves.max(axis=1).sum(axis=1) * volts.ravel()).max()
        assert found.power[t].sum() * found.kept[t, 0] == pytest.approx(dense, rel=1e-4)


@pytest.mark.parametrize("emm", [None, (0.0, 0.005)])
def test_order_counts_and_grouping_describe_the_same_strings(emm):
    strings = random_strings(np.random.default_rng(0), 40, 3)
    kept = in_parallel(strings, True, counts=np.array([1, 3, 2]), emm=emm).kept
    assert (kept < 0.9995).any()
    listed = columns(strings, [2, 1, 0, 1, 2, 1, 0])
    mppts = Groups(np.array([6, 5, 0, 3, 1, 4, 2]), np.array([0, 1, 7]))
    alone, together = in_parallel(listed, True, mppts=mppts, emm=emm).kept.T
    np.testing.assert_allclose(together, kept[:, 0], rtol=1e-12)
    np.testing.assert_allclose(alone, 1, rtol=1e-12)


@pytest.mark.parametrize("emm", [None, (0.0, 0.005)])
@pytest.mark.parametrize("field", ["lit_power", "lit", "shaded", "shaded_share"])
def test_a_missing_value_stays_at_its_step_and_night_loses_nothing(field, emm):
    strings = random_strings(np.random.default_rng(1), 4, 3)
    expected = in_parallel(strings, True, emm=emm).kept[:, 0]
    for values in strings[:5]:
        values[0] = 0
    getattr(strings, field)[1, 0] = np.nan
    found = in_parallel(strings, True, emm=emm)
    np.testing.assert_allclose(found.kept[:, 0], [1, np.nan, *expected[2:]])
    assert not found.power[0].any()


def two_strings(shaded_share, diffuse_share):
    """A lit string beside a shaded one."""
    values = 7000, 750, 9000, 1000, 1000 * diffuse_share, [0, shaded_share], [0, shaded_share]
    return ShadedStrings(*(np.full((1, 2), value, float) for value in values))


@pytest.mark.parametrize(("columns_shaded", "diffuse"), [(2, 0.15), (2, 0.8), (4, 0.2), (6, 0.01)])
def test_a_shaded_string_beside_a_lit_one_loses_as_in_the_circuit(columns_shaded, diffuse):
    light = np.full((1, 2, 1, 12, 6), 1000.0)
    light[:, 1, ..., :columns_shaded] *= diffuse
    lit, shaded, both = (
        pm.solve(module(False), DIODE, part, 25)["p_mp"].iloc[0]
        for part in (light[:, :1], light[:, 1:], light)
    )
    found = in_parallel(two_strings(columns_shaded / 6, diffuse), False)
    assert found.kept[0, 0] == pytest.approx(both / (lit + shaded), abs=0.01)


def test_each_quadratic_can_be_chosen():
    strings = two_strings(0.2, 0.2)
    power = sunveon.string_mpp(7000, np.array([0, 0.2]), 0.2)
    cv = np.ptp(power) / power.sum()
    assert fill_factors(power[None], strings.lit_box)[1] == pytest.approx(cv)
    own = sunveon.Coefficients(
        False, sunveon.Regression((0.04, *[0] * 4, 1, 0, 0), [1] * 9), (1, 0)
    )
    for emm, expected in [
        ("printed", (0.0076 * (100 * cv) ** 2 + 0.2445 * 100 * cv) / 100),
        ("refit", sunveon.parallel_mismatch(cv, "refit_standard")),
        ([0, 0.5], cv / 2),
        (own, cv**2),
    ]:
        assert 1 - in_parallel(strings, False, emm=check_emm(emm)).kept == pytest.approx(expected)
    by_default, by_name, by_peaks = (
        in_parallel(strings, False, coefficients=own, emm=emm).kept for emm in (None, own, "peaks")
    )
    assert by_default == by_name != by_peaks
    with pytest.raises(ValueError, match="emm was fitted with half_cut=False"):
        in_parallel(strings, True, emm=own)


def test_a_quadratic_warns_where_its_range_matters():
    with pytest.warns(pm.MismatchWarning, match="outside its range"):
        in_parallel(two_strings(1, 0.01), False, emm="printed")
    noon, dawn = two_strings(0, 0.2), two_strings(1, 0.01)
    dawn = dawn._replace(lit_power=dawn.lit_power / 1000)
    day = ShadedStrings(*map(np.vstack, zip(noon, dawn, strict=True)))
    assert in_parallel(day, False, emm="printed").kept[0] == 1


@pytest.mark.parametrize("emm", ["ours", 0.3, True, (1,), (1, 2, 3), (1, np.nan), ("a", 1), {1, 2}])
def test_a_bad_emm_is_refused_by_name(emm):
    with pytest.raises((TypeError, ValueError), match="emm"):
        check_emm(emm)


BIFACIAL = replace(module(True), bifaciality=0.75)
TRACKER = SingleAxisTrackerMount(0, 180, 55, True, 0.4)


def share_told(raised):
    (text,) = (str(each.message) for each in raised if each.category is pm.MismatchWarning)
    return float(re.search(r"about ([\d.]+)%", text)[1]) / 100


@pytest.mark.parametrize(
    ("mount", "height", "structure"),
    [(TRACKER, 1.4, {"torque_tube": 0.13, "axis_offset": 0.1}), (FixedMount(25, 180), 1.0, {})],
)
def test_the_rear_mismatch_that_is_left_out_is_told(climate, mount, height, structure):
    plant = pm.Plant.grid(BIFACIAL, DIODE, mount, 3, 1, 6, 5, height, **structure)
    with pytest.warns(pm.MismatchWarning, match="regression.*uneven rear light") as raised:
        counted = plant.run(*climate, "regression", albedo=0.6).losses["rear_mismatch"]
    exact = plant.run(*climate, albedo=0.6).losses["rear_mismatch"]
    assert share_told(raised) == pytest.approx(exact - counted, rel=0.15)


def test_backs_that_lose_little_draw_no_warning(climate):
    plant = pm.Plant.grid(BIFACIAL, DIODE, FixedMount(90, 90), 3, 1, 6, 8, 1.6)
    exact, regression = (plant.run(*climate, by, albedo=0.2) for by in ("exact", "regression"))
    assert regression.dc.sum() == pytest.approx(exact.dc.sum(), rel=3e-3)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # pvlib, at night
def test_a_chain_tells_the_rear_mismatch_that_is_left_out(climate):
    site, weather = climate
    zenith = site.get_solarposition(weather.index)["zenith"].clip(upper=90)
    weather = weather.assign(ghi=weather["dhi"] + weather["dni"] * pvlib.tools.cosd(zenith))
    heat = {"temperature_model_parameters": {"u_c": 29, "u_v": 0}}
    array = Array(FixedMount(25, 180), 0.6, module_parameters=DIODE, modules_per_string=6, **heat)
    system, rows = PVSystem([array], inverter_parameters={"pdc0": 3e3}), pm.Rows(BIFACIAL, 5, 1.0)

    def loss(method):
        chain = pm.MismatchChain(system, site, rows=rows, method=method, aoi_model="physical")
        return pm.loss_table(chain.run_model(weather)).energy_weighted["rear_mismatch"]

    with pytest.warns(pm.MismatchWarning, match="regression.*uneven rear light") as raised:
        counted = loss("regression")
    assert share_told(raised) == pytest.approx(loss("exact") - counted, rel=0.15)
