import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from pvlib.tools import cosd

import pvlib_mismatch as pm
from pvlib_mismatch.chain import MismatchChain, RowShading, loss_table
from pvlib_mismatch.light import Rows
from support.chains import (
    BIFACIAL,
    FULL,
    HALF,
    KINDS,
    ROWS,
    SITE,
    SOUTH,
    WITH_PVWATTS_DEFAULTS,
    bifacial,
    five_days,
    parameters,
    poa_data,
    power,
    stock,
    system,
    without_window,
)

TEMPERATURE_MODELS = {
    "sapm": {"a": -3.56, "b": -0.075, "deltaT": 3},
    "pvsyst": {"u_c": 25, "u_v": 1.2},
    "noct_sam": {"noct": 45, "module_efficiency": 0.18},
    "fuentes": {"noct_installed": 45},
}


@pytest.fixture
def weather():
    return five_days().copy()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["exact", "linear", "martinez", "regression"])
def test_over_black_ground_a_monofacial_chain_equals_the_hook(weather, kind, method):
    weather = weather.assign(albedo=0.0)
    chain = bifacial(ROWS, without_window(kind), method=method).run_model(weather)
    hooked = stock(RowShading(ROWS, method), without_window(kind)).run_model(weather)
    np.testing.assert_allclose(power(chain), power(hooked), rtol=1e-4, atol=1e-9)
    table, other = loss_table(chain), loss_table(hooked)
    pd.testing.assert_frame_equal(table.per_step, other.per_step, atol=1e-4)
    pd.testing.assert_frame_equal(table.shading, other.shading, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_rear_light_adds_current_and_heat(weather, kind):
    chain = bifacial(plant=system(kind)).run_model(weather)
    plain = stock(plant=system(kind)).run_model(weather)
    table, poa = loss_table(chain), chain.results.total_irrad
    np.testing.assert_allclose(table.power["reference"], power(plain).fillna(0), 1e-5, 1e-20)
    np.testing.assert_allclose(table.power.iloc[:, -1], power(chain), atol=1e-20)
    rear = 0.7 * poa["poa_back"].sum()
    gain = rear / (chain.results.effective_irradiance.sum() - rear)
    assert -table.energy_weighted["rear_gain"] == pytest.approx(gain, rel=0.1)
    assert 0 < table.energy_weighted["rear_heating"] < 0.01
    assert (table.per_step[["shading_mismatch", "rear_mismatch"]] >= 0).all(axis=None)


def with_temperature_model(model, rows=BIFACIAL):
    plant = system("pvwatts")
    plant.arrays[0].temperature_model_parameters = TEMPERATURE_MODELS[model]
    return MismatchChain(plant, SITE, rows, aoi_model="no_loss", temperature_model=model)


@pytest.mark.parametrize("model", TEMPERATURE_MODELS)
def test_cells_heat_with_the_light_that_reaches_them(weather, model):
    weather = weather[:48]
    results = with_temperature_model(model).run_model(weather).results
    # Without an IAM, the effective light is the front's incident light and 0.7 of the back's.
    incident = results.effective_irradiance + 0.3 * results.total_irrad["poa_back"]
    given = {"surface_tilt": 30} if model == "fuentes" else {}
    function = getattr(pvlib.temperature, model + "_cell" * (model in ("sapm", "pvsyst")))
    air = weather["temp_air"], weather["wind_speed"]
    expected = function(incident, *air, **TEMPERATURE_MODELS[model], **given)
    assert (incident < results.total_irrad["poa_global"] - 50).any()
    day = results.total_irrad["poa_global"] > 0
    np.testing.assert_allclose(results.cell_temperature[day], expected[day], atol=1e-6)


@pytest.mark.parametrize("column", ["cell_temperature", "module_temperature"])
def test_a_measured_temperature_stays(weather, column):
    data = weather.assign(**{column: weather["temp_air"] + 10})
    chain = with_temperature_model("sapm").run_model(data)
    plain = stock(plant=chain.system).run_model(data)
    np.testing.assert_array_equal(chain.results.cell_temperature, plain.results.cell_temperature)
    assert loss_table(chain).energy_weighted["rear_heating"] == pytest.approx(0, abs=1e-6)


def test_a_temperature_in_the_data_stays_even_if_it_is_the_models(weather):
    given = stock().run_model(weather).results.cell_temperature
    chain = bifacial().run_model(weather.assign(cell_temperature=given))
    np.testing.assert_array_equal(chain.results.cell_temperature, given)


@pytest.mark.parametrize("sky", ["isotropic", "haydavies", "perez", "reindl", "klucher"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:.*faces away from the equator")
def test_it_does_not_matter_which_face_is_the_front(weather, sky, seed):
    random = np.random.default_rng([seed, len(sky)])
    rows = Rows(
        replace(FULL, half_cut=bool(random.integers(2)), bifaciality=1),
        pitch=random.uniform(5, 12),
        height=random.uniform(2.2, 3),
        modules_high=2,
        orientation=random.choice(["portrait", "landscape"]),
        n_rows=int(random.choice([1, 3, 5])),
    )
    tilt, azimuth = (90, random.uniform(30, 80))[seed], random.uniform(0, 180)
    weather = weather.assign(albedo=random.uniform(0.1, 0.8))
    one, other = (
        bifacial(rows, system(mounts=[mount]), transposition_model=sky).run_model(weather).results
        for mount in (FixedMount(tilt, azimuth), FixedMount(180 - tilt, azimuth + 180))
    )
    np.testing.assert_allclose(one.effective_irradiance, other.effective_irradiance, 1e-4, 1e-3)
    np.testing.assert_allclose(one.cell_temperature, other.cell_temperature, atol=0.01)
    np.testing.assert_allclose(one.dc["p_mp"], other.dc["p_mp"], rtol=2e-4, atol=0.05)


class Mirrored(pvlib.location.Location):
    """A site whose sun rises in the west."""

    def get_solarposition(self, *args, **kwargs):
        sun = super().get_solarposition(*args, **kwargs)
        return sun.assign(azimuth=360 - sun["azimuth"])


@pytest.mark.parametrize("seed", range(3))
def test_mirroring_east_and_west_changes_nothing(weather, seed):
    random = np.random.default_rng(seed)
    tilt, turn = random.uniform(15, 90), random.uniform(-90, 90)
    rows = replace(BIFACIAL, pitch=random.uniform(6, 9), height=2.5)
    tables = []
    for site, sign in ((SITE, 1), (Mirrored(SITE.latitude, SITE.longitude, SITE.tz, 273), -1)):
        mount = FixedMount(tilt, 180 + sign * turn)
        if seed == 0:
            mount = SingleAxisTrackerMount(0, 180 + sign * turn / 4, 55, backtrack=False)
        chain = MismatchChain(system(mounts=[mount]), site, rows, aoi_model="physical")
        tables.append(loss_table(chain.run_model(weather)).power)
    pd.testing.assert_frame_equal(*tables, rtol=1e-4, atol=0.01)


def test_a_lone_row_shades_its_own_ground():
    # A vertical wall on the ground, under an even sky, by crossed strings: ground at x sees
    # (1 + x / r) / 2 of the sky, and the wall sees that ground with a weight of (1 - x / r) / 2.
    index = pd.DatetimeIndex(["1990-06-21 12:00"], tz=SITE.tz)
    overcast = pd.DataFrame({"ghi": 200.0, "dni": 0.0, "dhi": 200.0, "albedo": 0.5}, index)
    x = np.geomspace(1e-6, 1e6, 100_001)
    ground = np.trapezoid((1 - x**2 / (1 + x**2)) / 4, x)
    rows = Rows(FULL, pitch=8, height=1.0001, n_rows=1)
    chain = bifacial(rows, system(mounts=[FixedMount(90, 90)])).run_model(overcast)
    assert chain.results.effective_irradiance.item() == pytest.approx(100 + 100 * ground, rel=0.002)
    assert loss_table(chain).energy_weighted["diffuse_shading"] > 0.05


@pytest.mark.parametrize("orientation", ["portrait", "landscape"])
@pytest.mark.parametrize("wiring", ["along", "across"])
def test_posts_shade_the_back_cell_by_cell(orientation, wiring):
    index = pd.date_range("1990-04-10 11:00", periods=6, freq="h", tz=SITE.tz)
    weather = pd.DataFrame({"ghi": 0.0, "dni": 800.0, "dhi": 100.0, "cell_temperature": 30}, index)
    build = {"modules_high": 2, "orientation": orientation, "post_width": 0.12, "post_spacing": 4}
    rows = Rows(replace(HALF, bifaciality=0.8), pitch=10, height=2.6, **build)
    plant, mount = without_window(), FixedMount(90, 90)
    plant.arrays[0].mount = mount
    options = {"aoi_model": "no_loss", "wiring": wiring}
    exact, linear, regression = (
        MismatchChain(plant, SITE, rows, method=method, **options).run_model(weather)
        for method in ("exact", "linear", "regression")
    )
    light = rows.irradiance(mount, exact.results.solar_position, weather)

    def solved(bay):
        cells = light.on_cells(rows.module, bay=bay)[0]
        cells = cells if wiring == "along" else cells.reshape(6, 1, -1, *cells.shape[3:])
        return (
            36
            * pm.solve(rows.module, parameters("cec"), cells, 30)["p_mp"]
            / cells[0, ..., 0, 0].size
        )

    np.testing.assert_allclose(power(exact), solved(bay=True), rtol=1e-4)
    assert power(exact).sum() < 0.98 * solved(bay=False).sum()
    np.testing.assert_allclose(
        linear.results.effective_irradiance, exact.results.effective_irradiance
    )
    # Until the next row's shadow comes, the regression sees no shaded submodule.
    np.testing.assert_allclose(power(regression)[:5], power(linear)[:5], rtol=1e-3)


def test_poa_data_need_the_horizontal_components_for_vertical_rows(weather):
    rows = Rows(replace(HALF, bifaciality=1), pitch=8, height=1.6)
    east, west = (
        bifacial(rows, system(mounts=[FixedMount(90, azimuth)])).run_model(weather)
        for azimuth in (90, 270)
    )
    data = poa_data(weather, east.system)
    with pytest.warns(UserWarning, match="add ghi, dni and dhi"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy.optimize")
        east.run_model_from_poa(data)
    east.run_model_from_poa(data.join(weather[["ghi", "dni", "dhi"]]))
    assert power(east).sum() == pytest.approx(power(west).sum(), rel=0.01)


def test_the_back_works_with_a_dark_front_but_not_after_sunset():
    index = pd.DatetimeIndex(["1990-06-21 15:00", "1990-06-21 20:00"], tz=SITE.tz)
    beam = pd.DataFrame({"ghi": 0.0, "dni": 800.0, "dhi": 0.0, "albedo": 0.0}, index)
    rows = Rows(replace(HALF, bifaciality=1), pitch=8, height=1.6, reflectance=0)
    back = bifacial(rows, system(mounts=[FixedMount(90, 90)])).run_model(beam)
    front = stock(plant=system(mounts=[FixedMount(90, 270)])).run_model(beam)
    np.testing.assert_allclose(power(back), [power(front).iloc[0], 0], rtol=1e-5, atol=1e-20)


@WITH_PVWATTS_DEFAULTS
@pytest.mark.parametrize("kind", ["pvwatts", "sapm"])
def test_pvlibs_named_configurations(weather, kind):
    plant = system(kind)
    plant.arrays[0].temperature_model_parameters = {"a": -3.56, "b": -0.075, "deltaT": 3}
    weather = weather.assign(albedo=0.0)
    plain = getattr(ModelChain, f"with_{kind}")(plant, SITE).run_model(weather)
    lone = replace(ROWS, n_rows=1)
    chain = getattr(MismatchChain, f"with_{kind}")(plant, SITE, rows=lone, wiring="across")
    assert isinstance(chain, MismatchChain)
    assert chain.wiring == "across"
    day = plain.results.solar_position["apparent_zenith"] < 90
    np.testing.assert_allclose(power(chain.run_model(weather))[day], power(plain).fillna(0)[day])


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy.optimize")
@pytest.mark.parametrize("kind", KINDS)
def test_both_tables_agree_where_shade_takes_all_the_light(kind):
    index = pd.date_range("1990-11-04 06:20", periods=12, freq="5min", tz=SITE.tz)
    beam = pd.DataFrame({"ghi": 0.0, "dni": 90.0, "dhi": 0.0, "albedo": 0.0}, index)
    hook = loss_table(stock(RowShading(ROWS), without_window(kind)).run_model(beam))
    table = loss_table(bifacial(ROWS, without_window(kind)).run_model(beam))
    assert (hook.total_per_step == 1).any()
    pd.testing.assert_frame_equal(table.power, hook.power, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(table.total_per_step, hook.total_per_step, atol=1e-6)


def small_plant(module=BIFACIAL.module, **options):
    layout = {"modules_high": 2, "strings_per_mppt": 2, **options}
    return pm.Plant.grid(module, parameters("cec"), SOUTH, 3, 1, 18, 6.0, 1.6, **layout)


@pytest.mark.parametrize("kind", KINDS)
def test_a_scene_for_one_array_and_rows_for_another(weather, kind):
    plant = system(kind, (SOUTH, SOUTH, SOUTH))
    chain = bifacial([small_plant().scene, BIFACIAL, None], plant).run_model(weather)
    results, (scene, rows, none) = chain.results, (loss_table(chain, k) for k in range(3))
    plain = power(stock(plant=system(kind)).run_model(weather)).fillna(0)
    np.testing.assert_allclose(scene.power["reference"], plain, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(loss_table(chain).power.iloc[:, -1], power(chain), atol=1e-9)
    assert none.total == 0
    assert none.shading is None
    # One of the scene's three rows has no neighbour in front, and a low sun passes the rows' ends.
    beam = scene.energy_weighted["beam_shading"] / rows.energy_weighted["beam_shading"]
    assert 0.5 < beam < 2 / 3
    lone = bifacial(replace(BIFACIAL, n_rows=1)).run_model(weather).results.total_irrad
    backs = [
        poa["poa_back"].sum() for poa in (results.total_irrad[1], results.total_irrad[0], lone)
    ]
    assert backs[0] < backs[1] < backs[2]


def test_a_scenes_cells_heat_with_the_light_that_reaches_them(weather):
    zenith = SITE.get_solarposition(weather.index, temperature=weather["temp_air"])[
        "apparent_zenith"
    ]
    weather = weather[zenith < 85].assign(ghi=weather["dhi"] + weather["dni"] * cosd(zenith))
    results = with_temperature_model("pvsyst", small_plant().scene).run_model(weather).results
    incident = results.effective_irradiance + 0.3 * results.total_irrad["poa_back"]
    air = weather["temp_air"], weather["wind_speed"]
    expected = pvlib.temperature.pvsyst_cell(incident, *air, **TEMPERATURE_MODELS["pvsyst"])
    assert (incident < results.total_irrad["poa_global"] - 50).any()
    np.testing.assert_allclose(results.cell_temperature, expected, atol=0.05)


def test_a_plants_spread_counts_once(weather):
    spread = pm.ModuleSpread(cv_current=0.02)
    own, given = (
        loss_table(chain.run_model(weather)).energy_weighted["module_mismatch"]
        for chain in (bifacial(small_plant(spread=spread)), bifacial(small_plant(), spread=spread))
    )
    assert own == pytest.approx(given, rel=0.02)
    with pytest.raises(ValueError, match="twice"):
        bifacial(small_plant(spread=spread), spread=spread).run_model(weather)


def test_options_for_rows_are_refused_with_a_scene():
    with pytest.raises(ValueError, match="method must be"):
        bifacial(small_plant(), method="martinez")
    with pytest.raises(ValueError, match="give a Plant"):
        bifacial(small_plant().scene, wiring="across")
