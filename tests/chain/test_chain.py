import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from pvlib_mismatch.chain import Losses, MismatchChain, RowShading, loss_table
from pvlib_mismatch.circuit.datasheet import datasheet_parameters
from pvlib_mismatch.light import Rows
from support.chains import (
    BIFACIAL,
    FULL,
    HALF,
    KINDS,
    ROWS,
    SITE,
    SOUTH,
    bifacial,
    database,
    five_days,
    parameters,
    stock,
    system,
)

WITH_PVWATTS_DEFAULTS = pytest.mark.filterwarnings("ignore:the pvwatts losses include")


@pytest.fixture
def weather():
    return five_days().copy()


def power(chain):
    dc = chain.results.dc
    return sum(d["p_mp"] if d.ndim == 2 else d for d in (dc if isinstance(dc, tuple) else [dc]))


def poa_data(weather, plant=None, **options):
    poa = stock(plant=plant, **options).run_model(weather).results.total_irrad
    return poa[["poa_global", "poa_direct", "poa_diffuse"]].join(weather.iloc[:, 3:])


def halve(chain):
    chain.results.dc = chain.results.dc / 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["exact", "linear", "martinez"])
def test_a_lone_row_loses_nothing(weather, kind, method):
    chain = stock(RowShading(replace(ROWS, n_rows=1), method), system(kind)).run_model(weather)
    plain = stock(plant=system(kind)).run_model(weather)
    np.testing.assert_array_equal(power(chain), power(plain).fillna(0))
    np.testing.assert_array_equal(chain.results.dc.fillna(0), plain.results.dc.fillna(0))
    assert (loss_table(chain).per_step == 0).all(axis=None)


@pytest.mark.parametrize("sky", ["isotropic", "perez", "perez-driesse", "klucher", "reindl"])
def test_every_sky_model(weather, sky):
    def total(rows, sky):
        return loss_table(stock(RowShading(rows), transposition_model=sky).run_model(weather)).total

    assert total(replace(ROWS, n_rows=1), sky) == 0
    assert total(ROWS, sky) == pytest.approx(total(ROWS, "haydavies"), rel=0.2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("strings", [1, 2, 3])
def test_losses_are_never_negative_and_multiply_out(weather, kind, strings):
    plant = system(kind, strings=strings)
    chain = stock(RowShading(ROWS), plant).run_model(weather)
    plain = power(stock(plant=plant).run_model(weather)).fillna(0)
    table = loss_table(chain)
    assert list(table.per_step) == ["beam_shading", "diffuse_shading", "shading_mismatch"]
    assert (table.per_step >= 0).all(axis=None)
    assert (table.energy_weighted > 0.005).all()
    np.testing.assert_allclose(plain * (1 - table.per_step).prod(axis=1), power(chain))
    np.testing.assert_allclose(plain * chain.results.losses, power(chain))
    assert table.total == pytest.approx(1 - power(chain).sum() / plain.sum())


def test_the_dc_models_agree_on_the_loss(weather):
    cec, *others = (
        loss_table(stock(RowShading(ROWS), system(kind)).run_model(weather)).total for kind in KINDS
    )
    assert others == pytest.approx([cec, cec], rel=0.1)


def test_portrait_half_cut_loses_less_than_full_cell(weather):
    full, half = (
        loss_table(stock(RowShading(replace(ROWS, module=module))).run_model(weather))
        for module in (FULL, HALF)
    )
    assert half.total < full.total - 0.005


def test_a_single_string_spans_the_tiers(weather):
    single = stock(RowShading(ROWS), system(strings=1)).run_model(weather)
    across = stock(RowShading(ROWS, wiring="across")).run_model(weather)
    np.testing.assert_allclose(2 * power(single), power(across))


def shaded_hour(time, dhi):
    """Synthetic weather with a low sun, and the shaded share of ROWS' table by pvlib."""
    index = pd.DatetimeIndex([f"1990-12-21 {time}"], tz=SITE.tz)
    weather = pd.DataFrame({"ghi": 0.0, "dni": 800.0, "dhi": dhi, "temp_air": 5.0}, index)
    sun = SITE.get_solarposition(index, temperature=5.0).iloc[0]
    share = pvlib.shading.shaded_fraction1d(
        sun["apparent_zenith"], sun["azimuth"], 90, 30, collector_width=4, pitch=6
    )
    return weather, float(share)


@pytest.mark.parametrize("time", ["08:20", "09:30", "12:00"])
@pytest.mark.parametrize("wiring", ["along", "across"])
def test_a_shaded_hour_against_dense_curves(time, wiring):
    weather, share = shaded_hour(time, dhi=100.0)
    hook = RowShading(replace(ROWS, module=FULL, reflectance=0), wiring=wiring)
    results = stock(hook, transposition_model="isotropic").run_model(weather).results

    edges = np.linspace(0, 1, 25)
    sky = pvlib.bifacial.utils.vf_row_sky_2d(30, 4 / 6, (edges[1:] + edges[:-1]) / 2)
    beam = (results.total_irrad["poa_direct"] * results.aoi_modifier).item()
    light = beam * (1 - np.clip(24 * (share - edges[:-1]), 0, 1)) + 100 * sky
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    cells = pvlib.pvsystem.calcparams_cec(
        light[:, None], results.cell_temperature.item(), *parameters("cec")[keys]
    )
    current = np.linspace(-3, 9, 12001)
    cell_voltage = pvlib.pvsystem.v_from_i(current, *cells) / 72
    low, high = 3 * np.maximum(2 * cell_voltage.reshape(2, 12, -1).sum(axis=1), -0.5)
    strings = [18 * low, 18 * high] if wiring == "along" else [9 * (low + high)] * 2
    voltage = np.linspace(0, 900, 9001)
    curve = voltage * sum(np.interp(voltage, v[::-1], current[::-1]) for v in strings)

    assert 0 < share < 1
    assert results.dc["p_mp"].item() == pytest.approx(curve.max(), rel=0.002)
    assert results.dc["v_mp"].item() == pytest.approx(voltage[curve.argmax()], rel=0.002)
    assert (results.dc["i_mp"] * results.dc["v_mp"]).item() == pytest.approx(curve.max(), rel=0.002)
    assert results.ac.item() == pytest.approx(
        pvlib.inverter.sandia(voltage[curve.argmax()], curve.max(), system().inverter_parameters),
        rel=0.003,
    )


@pytest.mark.parametrize(
    ("module", "orientation", "total"),
    [(FULL, "portrait", 3), (HALF, "portrait", 6), (FULL, "landscape", 3)],
)
def test_martinez_and_linear_against_pvlib(module, orientation, total):
    weather, share = shaded_hour("09:00", dhi=0.0)
    pitch = 3 if orientation == "portrait" else 1.5
    rows = Rows(module, pitch, height=1.6, orientation=orientation, reflectance=0)
    blocks = 3 if orientation == "portrait" else np.ceil(3 * share)
    assert 0 < share < 0.5
    for method, loss in [
        ("martinez", pvlib.shading.direct_martinez(1, 1, share, blocks, total)),
        ("linear", share),
    ]:
        chain = stock(RowShading(rows, method), system("pvwatts")).run_model(weather)
        assert loss_table(chain).total == pytest.approx(loss, abs=1e-4)


@pytest.mark.parametrize("sky", ["isotropic", "haydavies", "perez"])
def test_poa_data_give_the_same_losses(weather, sky):
    for chain in (
        stock(RowShading(ROWS), transposition_model=sky),
        bifacial(transposition_model=sky),
    ):
        expected = loss_table(chain.run_model(weather)).energy_weighted
        chain.run_model_from_poa(poa_data(weather, transposition_model=sky))
        np.testing.assert_allclose(loss_table(chain).energy_weighted, expected, atol=0.002)


def test_effective_irradiance_is_refused_even_after_a_full_run(weather):
    data = poa_data(weather).assign(effective_irradiance=500.0)
    for chain in (stock(RowShading(ROWS)), bifacial()):
        for _ in range(2):
            with pytest.raises(ValueError, match="needs the sun's position"):
                chain.run_model_from_effective_irradiance(data)
            chain.run_model(weather)
    chain = stock(Losses("pvwatts")).run_model_from_effective_irradiance(data)
    assert loss_table(chain).total == pytest.approx(pvlib.pvsystem.pvwatts_losses() / 100)


@pytest.mark.parametrize("kind", KINDS)
def test_several_arrays_and_a_tuple_of_one(weather, kind):
    mounts = (SOUTH, FixedMount(20, 200))
    for make in (lambda rows, plant: stock(RowShading(rows), plant), bifacial):
        rows = BIFACIAL if make is bifacial else ROWS
        both = make([rows, None], system(kind, mounts)).run_model(weather)
        first = make(rows, system(kind)).run_model((weather,))
        second = stock(plant=system(kind, mounts[1:])).run_model(weather)
        assert isinstance(first.results.dc, tuple)
        np.testing.assert_allclose(power(both), power(first) + power(second).fillna(0))
        assert loss_table(both, 0).total == pytest.approx(loss_table(first).total)
        assert loss_table(both, "roof 1").total == 0
        np.testing.assert_allclose(loss_table(both).power.iloc[:, -1], power(both), atol=1e-20)


@WITH_PVWATTS_DEFAULTS
def test_reruns_sharing_and_pickling(weather):
    hook = Losses(RowShading(ROWS), "pvwatts", halve)
    for chain in (stock(hook), bifacial(losses_model="pvwatts")):
        first = chain.run_model(weather).results.dc.copy()
        table = loss_table(chain).power
        stock(hook, system("sapm")).run_model(weather[:30])
        copy = pickle.loads(pickle.dumps(chain))
        pd.testing.assert_frame_equal(loss_table(copy).power, table)
        for again in (chain, copy):
            pd.testing.assert_frame_equal(again.run_model(weather).results.dc, first)
            pd.testing.assert_frame_equal(loss_table(again).power, table)


@WITH_PVWATTS_DEFAULTS
def test_pvwatts_leaves_the_voltage_and_functions_are_named(weather):
    shaded = stock(RowShading(ROWS)).run_model(weather).results.dc
    dc = stock(Losses(RowShading(ROWS), "PVWatts")).run_model(weather).results.dc
    kept = 1 - pvlib.pvsystem.pvwatts_losses() / 100
    np.testing.assert_allclose(dc[["v_mp", "v_oc"]], shaded[["v_mp", "v_oc"]])
    np.testing.assert_allclose(dc[["p_mp", "i_mp"]], kept * shaded[["p_mp", "i_mp"]])
    chain = stock(Losses(halve, "pvwatts", halve), system("pvwatts")).run_model(weather)
    assert loss_table(chain).energy_weighted.to_dict() == pytest.approx(
        {"halve": 0.5, "pvwatts": 1 - kept, "halve_2": 0.5}
    )


def test_a_hook_inside_a_users_function(weather):
    def own(chain):
        halve(RowShading(ROWS)(chain))

    chain = stock(own).run_model(weather)
    assert loss_table(chain).energy_weighted["other"] == pytest.approx(0.5)
    chain.losses_model = "no_loss"
    with pytest.raises(ValueError, match="no loss table"):
        loss_table(chain.run_model(weather))


def test_ohmic_loss_is_kept(weather):
    ohmic = {"dc_ohmic_model": "dc_ohms_from_percent"}
    chain = stock(RowShading(ROWS), **ohmic).run_model(weather)
    share = stock(RowShading(ROWS)).run_model(weather).results.losses
    np.testing.assert_allclose(power(chain), power(stock(**ohmic).run_model(weather)) * share)
    chain = bifacial(**ohmic).run_model(weather)
    lossless = bifacial().run_model(weather).results.dc
    lost = chain.system.dc_ohms_from_percent() * lossless["i_mp"] ** 2
    np.testing.assert_allclose(power(chain), lossless["p_mp"] - lost)
    assert loss_table(chain).energy["dc_ohmic"] == pytest.approx(power(chain).sum())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("column", ["ghi", "dni", "dhi", "temp_air"])
def test_missing_weather_stays_missing_and_alone(weather, kind, column):
    holed = weather.copy()
    holed.loc[weather.index[33], column] = np.nan
    for chain in (stock(RowShading(ROWS), system(kind)), bifacial(plant=system(kind))):
        expected = loss_table(chain.run_model(weather)).per_step
        expected.iloc[33] = np.nan
        pd.testing.assert_frame_equal(loss_table(chain.run_model(holed)).per_step, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tracker_at_night(weather, kind):
    plant = system(kind, [SingleAxisTrackerMount(max_angle=45, backtrack=False)])
    for chain in (stock(RowShading(ROWS), plant), bifacial(plant=plant)):
        table = loss_table(chain.run_model(weather))
        night = chain.results.solar_position["apparent_zenith"] > 90
        assert (table.per_step[night] == 0).all(axis=None)
        assert (power(chain)[night] == 0).all()
        assert table.per_step.notna().all(axis=None)
        assert table.energy_weighted["beam_shading"] > 0.03
        assert loss_table(chain.run_model(weather[:4])).total == 0


@pytest.mark.parametrize("kind", KINDS)
def test_monofacial_mismatch_chain_equals_the_hook(weather, kind):
    chain = bifacial(ROWS, system(kind)).run_model(weather)
    hooked = stock(RowShading(ROWS), system(kind)).run_model(weather)
    np.testing.assert_allclose(power(chain), power(hooked), rtol=1e-5)
    pd.testing.assert_frame_equal(
        loss_table(chain).per_step, loss_table(hooked).per_step, atol=1e-5
    )


@pytest.mark.parametrize("kind", KINDS)
def test_rear_light_adds_current_and_heat(weather, kind):
    chain = bifacial(plant=system(kind)).run_model(weather)
    plain = stock(plant=system(kind)).run_model(weather)
    table, poa = loss_table(chain), chain.results.total_irrad
    np.testing.assert_allclose(table.power["reference"], power(plain).fillna(0), 1e-5, 1e-20)
    np.testing.assert_allclose(table.power["rear_mismatch"], power(chain), atol=1e-20)
    np.testing.assert_allclose(
        chain.results.cell_temperature,
        pvlib.temperature.pvsyst_cell(poa["poa_global"] + poa["poa_back"], weather["temp_air"]),
    )
    rear = 0.7 * poa["poa_back"].sum()
    gain = rear / (chain.results.effective_irradiance.sum() - rear)
    assert -table.energy_weighted["rear_gain"] == pytest.approx(gain, rel=0.1)
    assert 0 < table.energy_weighted["rear_heating"] < 0.01
    assert (table.per_step[["shading_mismatch", "rear_mismatch"]] >= 0).all(axis=None)


def test_vertical_east_and_west_faces_are_alike(weather):
    rows = Rows(replace(HALF, bifaciality=1), pitch=8, height=1.6)
    east, west = (
        bifacial(rows, system(mounts=[FixedMount(90, azimuth)])).run_model(weather)
        for azimuth in (90, 270)
    )
    assert power(east).sum() == pytest.approx(power(west).sum(), rel=0.01)
    bright = power(east) > 3000
    np.testing.assert_allclose(power(east)[bright], power(west)[bright], rtol=0.05)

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


def test_the_pvfactors_engine_finds_a_like_loss(weather):
    weather, rows = weather[32:40], replace(ROWS, module=FULL, pitch=3, modules_high=1)
    native, other = (
        loss_table(stock(RowShading(rows, engine=engine)).run_model(weather)).total
        for engine in ("native", "pvfactors")
    )
    assert other != native
    assert other == pytest.approx(native, rel=0.1)


def test_misuse_is_explained(weather):
    with pytest.warns(UserWarning, match="MismatchChain"):
        RowShading(BIFACIAL)
    with pytest.raises(ValueError, match="twice"):
        stock(Losses(RowShading(ROWS), RowShading(ROWS))).run_model(weather)
    with pytest.raises(ValueError, match="twice"):
        bifacial(losses_model=Losses("pvwatts", RowShading(ROWS)))
    with pytest.raises(ValueError, match="twice"):
        bifacial(losses_model=lambda chain: RowShading(ROWS)(chain)).run_model(weather)
    with pytest.raises(ValueError, match="one entry per array"):
        stock(RowShading([ROWS, None])).run_model(weather)
    with pytest.raises(ValueError, match="method must be"):
        RowShading(ROWS, "fast")
    with pytest.raises(TypeError, match="rows must be"):
        RowShading(HALF)
    with pytest.raises(TypeError, match="each of models"):
        Losses(RowShading)
    with pytest.raises(ValueError, match="array must be"):
        loss_table(bifacial().run_model(weather), 1)


def test_datasheet_fits_return_the_datasheet():
    def stc(fit):
        return pvlib.pvsystem.singlediode(*pvlib.pvsystem.calcparams_desoto(1000, 25, **fit))

    for _, given in list(database("SandiaMod").items())[::10]:
        found = stc(datasheet_parameters(FULL, given))
        assert found["p_mp"] == pytest.approx(given["Impo"] * given["Vmpo"], rel=0.03)
        assert found["i_sc"] == pytest.approx(given["Isco"], rel=0.001)
    assert stc(datasheet_parameters(FULL, {"pdc0": 400}))["p_mp"] == pytest.approx(400, rel=0.01)
    with pytest.raises(ValueError, match="describe no I-V curve"):
        datasheet_parameters(FULL, {})


def test_a_zero_albedo_column_warns(weather):
    chain = bifacial(plant=system("pvwatts"))
    for albedo in (0.0, np.where(weather.index.month == 6, 0, 0.2)):
        with pytest.warns(UserWarning, match="albedo column is 0"):
            chain.run_model(weather.assign(albedo=albedo))
    with pytest.warns(UserWarning, match="albedo column is 0"):
        chain.run_model_from_poa(poa_data(weather, chain.system).assign(albedo=0.0))
    chain.run_model(weather.assign(albedo=np.where(weather["ghi"] > 0, 0.2, 0)))
    bifacial(ROWS, system("pvwatts")).run_model(weather.assign(albedo=0.0))


def test_a_module_that_contradicts_the_parameters_warns(weather):
    film = system()
    film.arrays[0].module_parameters = database("CECMod")["First_Solar__Inc__FS_6435A"]
    doubled = replace(ROWS, module=replace(HALF, cells_in_series=144))
    for rows, plant in ((ROWS, film), (doubled, system()), (doubled, system("sapm"))):
        for chain in (stock(RowShading(rows), plant), bifacial(rows, plant)):
            with pytest.warns(UserWarning, match="V per cell"):
                chain.run_model(weather[34:38])


def test_backtracking_for_wider_rows_warns(weather):
    default = system("pvwatts", [SingleAxisTrackerMount(max_angle=45)])
    for chain in (stock(RowShading(ROWS), default), bifacial(plant=default)):
        with pytest.warns(UserWarning, match="gcr=rows.gcr"):
            chain.run_model(weather)
    stock(RowShading(replace(ROWS, n_rows=1)), default).run_model(weather)
    matched = system("pvwatts", [SingleAxisTrackerMount(max_angle=45, gcr=ROWS.gcr)])
    stock(RowShading(ROWS), matched).run_model(weather)


@WITH_PVWATTS_DEFAULTS
@pytest.mark.parametrize("kind", ["pvwatts", "sapm"])
def test_pvlibs_named_configurations(weather, kind):
    plant = system(kind)
    plant.arrays[0].temperature_model_parameters = {"a": -3.56, "b": -0.075, "deltaT": 3}
    plain = getattr(ModelChain, f"with_{kind}")(plant, SITE).run_model(weather)
    lone = replace(ROWS, n_rows=1)
    chain = getattr(MismatchChain, f"with_{kind}")(plant, SITE, rows=lone, wiring="across")
    assert isinstance(chain, MismatchChain)
    assert chain.wiring == "across"
    np.testing.assert_allclose(power(chain.run_model(weather)), power(plain).fillna(0))


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy.optimize")
@pytest.mark.parametrize("kind", KINDS)
def test_both_tables_agree_where_shade_takes_all_the_light(kind):
    index = pd.date_range("1990-11-04 06:20", periods=12, freq="5min", tz=SITE.tz)
    beam = pd.DataFrame({"ghi": 0.0, "dni": 90.0, "dhi": 0.0}, index)
    hook = loss_table(stock(RowShading(ROWS), system(kind)).run_model(beam))
    table = loss_table(bifacial(ROWS, system(kind)).run_model(beam))
    assert (hook.total_per_step == 1).any()
    pd.testing.assert_frame_equal(table.power, hook.power, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(table.total_per_step, hook.total_per_step, atol=1e-6)
