import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.chain import SceneShading
from pvlib_mismatch.chain.scene import _wiring
from support.chains import (
    HALF,
    KINDS,
    SITE,
    SOUTH,
    bifacial,
    five_days,
    greensboro,
    parameters,
    stock,
    system,
)

WALL = pm.building([(-30, -5), (0, -5), (0, -4), (-30, -4)], 6)


def scene(wide=18, high=1, rows=1, mount=SOUTH, obstacles=()):
    return pm.Scene(
        [pm.Table(HALF, (0, 6 * k, 2), mount, wide, high) for k in range(rows)], obstacles
    )


def chain(hook="no_loss", plant=None, **options):
    options = {"aoi_model": "physical", "spectral_model": "no_loss", **options}
    return ModelChain(plant or system(), SITE, losses_model=hook, **options)


def run(hook="no_loss", plant=None, weather=None, **options):
    with np.errstate(invalid="ignore"):
        return chain(hook, plant, **options).run_model(five_days() if weather is None else weather)


@pytest.mark.parametrize("method", ["exact", "regression"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_lone_table_loses_exactly_nothing(kind, method):
    found = run(SceneShading(scene(high=2), method), system(kind))
    expected = run(plant=system(kind)).results.dc
    np.testing.assert_array_equal(found.results.dc.where(expected.notna()), expected)
    assert pm.loss_table(found).total == 0


@pytest.mark.parametrize("mount", [SOUTH, SingleAxisTrackerMount(backtrack=False)])
def test_the_middle_of_a_long_field_agrees_with_rows(mount):
    field = pm.Plant.grid(HALF, parameters("cec"), mount, 5, 1, 400, 4.0, 1.6).scene
    middle = pm.Plant(field, parameters("cec"), strings=[[(2, 0, c) for c in range(191, 209)]])
    found = run(SceneShading(middle), system(mounts=[mount]))
    expected = run(pm.RowShading(pm.Rows(HALF, 4.0, 1.6)), system(mounts=[mount]))
    losses = pm.loss_table(expected).energy_weighted
    assert losses[:3].min() > 0.002
    np.testing.assert_allclose(pm.loss_table(found).energy_weighted, losses, atol=1e-3)
    bright = expected.results.dc["p_mp"] > 1000
    for column in ("p_mp", "v_mp"):
        pair = (each.results.dc[column][bright] for each in (found, expected))
        np.testing.assert_allclose(*pair, rtol=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_losses_multiply_out_and_a_gap_touches_no_other_step(kind):
    hook, weather = SceneShading(scene(rows=2, obstacles=WALL)), five_days().copy()
    whole = run(hook, system(kind))
    power = pm.loss_table(whole).power
    assert (pm.loss_table(whole).energy_weighted > 0).all()
    dc = whole.results.dc if kind == "pvwatts" else whole.results.dc["p_mp"]
    np.testing.assert_allclose(dc, power.iloc[:, -1], atol=1e-9)
    assert dc[dc.index.hour == 0].abs().max() < 1e-20  # pvlib's own rounding
    weather.iloc[12, 1] = weather.iloc[35, 3] = np.nan
    with np.errstate(invalid="ignore"):
        again = pm.loss_table(whole.run_model(weather)).power
    assert list(np.flatnonzero(again["reference"].isna())) == [12, 35]
    np.testing.assert_allclose(again.dropna(), power.drop(power.index[[12, 35]]), rtol=1e-9)
    assert pm.loss_table(run(hook, system(kind), weather.iloc[:4])).total == 0


def test_poa_input_gives_the_same_losses():
    hook = SceneShading(scene(rows=2, obstacles=WALL))
    first = run(hook)
    poa = first.results.total_irrad[["poa_global", "poa_direct", "poa_diffuse"]]
    with np.errstate(invalid="ignore"):
        second = chain(hook).run_model_from_poa(poa.join(five_days()[["temp_air", "wind_speed"]]))
    pair = (pm.loss_table(each).energy_weighted for each in (first, second))
    pd.testing.assert_series_equal(*pair, atol=1e-3)


@pytest.mark.filterwarnings("ignore:DC/AC is")  # only the DC power is read
def test_a_block_stands_for_a_larger_array_and_none_is_unshaded():
    block = scene(rows=2, obstacles=WALL)
    found = run(SceneShading([None, block]), system(mounts=[SOUTH, SOUTH], strings=2000))
    assert pm.loss_table(found, 0).total == 0
    assert pm.loss_table(found, 1).total == pytest.approx(
        pm.loss_table(run(SceneShading(block))).total
    )
    apart = pm.loss_table(run(SceneShading(block, strings_per_mppt=1)))
    assert apart.energy_weighted["parallel_mismatch"] == 0


def test_a_users_own_aoi_model_is_followed():
    def own(chain):
        chain.results.aoi_modifier = chain.system.get_iam(chain.results.aoi, "physical")

    hook = SceneShading(scene(rows=2, obstacles=WALL))
    expected = pm.loss_table(run(hook)).total
    assert pm.loss_table(run(hook, aoi_model=own)).total == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "modules"),
    [((36, 1, 1), [18, 18]), ((9, 2, 2), [18, 18]), ((12, 1, 3), [18, 18]), ((5, 1, 2), [10])],
)
def test_tables_are_cut_into_the_arrays_strings(shape, modules):
    site = scene(*shape)
    wiring = pm.Plant(site, parameters("cec"), **_wiring(site, system().arrays[0], None)).wiring
    assert list(wiring["modules"]) == modules
    assert not wiring["mppt"].any()


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda: SceneShading(scene(20)), "20 modules do not make whole strings"),
        (lambda: SceneShading([scene(), None]), "one entry per array"),
        (lambda: SceneShading(scene(), "linear"), "method"),
        (lambda: SceneShading(scene(mount=SingleAxisTrackerMount())), "is fixed, but"),
        (lambda: pm.Losses(pm.RowShading(pm.Rows(HALF, 4, 2)), SceneShading(scene())), "twice"),
        (lambda: pm.Losses(SceneShading(scene()), pm.RowShading(pm.Rows(HALF, 4, 2))), "twice"),
    ],
)
def test_contradictions_are_refused(hook, message):
    with pytest.raises(ValueError, match=message):
        run(hook())


def test_a_mismatch_chain_has_its_row_shade_already():
    options = {"aoi_model": "physical", "losses_model": SceneShading(scene())}
    with pytest.raises(ValueError, match="twice"), np.errstate(invalid="ignore"):
        pm.MismatchChain(system(), SITE, rows=pm.Rows(HALF, 4, 2), **options).run_model(five_days())


def test_tables_that_face_elsewhere_get_a_warning():
    with pytest.warns(UserWarning, match="face 10° away"):
        run(SceneShading(scene(mount=FixedMount(20, 180))))
    run(SceneShading(scene(mount=FixedMount(31, 181))))


def test_an_mppt_takes_the_tiers_in_turn_as_in_rows():
    site = scene(36, 2, 1)
    strings = _wiring(site, system().arrays[0], None)["strings"]
    assert [string[0] for string in strings] == [(0, 0, 0), (0, 1, 0), (0, 0, 18), (0, 1, 18)]
    with pytest.warns(pm.MismatchWarning, match="taken to cross tiers"):
        _wiring(scene(27, 2, 1), system().arrays[0], None)


@pytest.mark.parametrize("entry", ["rows", "scene"])
def test_the_regression_warns_where_shade_is_heavy(entry):
    shape = {"modules_high": 2, "orientation": "landscape"}
    if entry == "rows":
        hook = pm.RowShading(pm.Rows(HALF, 2.2, 1.6, **shape), "regression")
    else:
        field = pm.Plant.grid(HALF, parameters("cec"), SOUTH, 6, 1, 18, 2.2, 1.6, **shape)
        hook = SceneShading(field.scene, "regression")
    night = np.errstate(invalid="ignore")  # in stock pvlib
    with night, pytest.warns(pm.MismatchWarning, match="a tenth or more too low"):
        stock(hook).run_model(greensboro()[greensboro().index.day_of_year % 11 == 0])


def test_a_chain_meets_the_voltage_window_at_the_temperature_that_a_plant_does():
    tables = [pm.Table(HALF, (0, 4 * k, 1.5), SOUTH, modules_wide=18) for k in range(2)]
    scene = pm.Scene(tables, pm.building([(0, -8), (4, -8), (4, -4), (0, -4)], height=4))
    weather, array = five_days().loc["1990-12-18 08:00":"1990-12-18 16:00"], system()
    plant = pm.Plant(
        scene,
        parameters("cec"),
        strings_per_mppt=2,
        voltage_window=(array.inverter_parameters["Mppt_low"], 800),
        temperature_model_parameters={"u_c": 29, "u_v": 0, "module_efficiency": 0.1},
        iam=pvlib.iam.physical,
        diffuse_iam=False,
    )
    expected = plant.run(SITE, weather).loss_table.per_step["voltage_window"]
    found = pm.loss_table(bifacial(scene, array).run_model(weather)).per_step["voltage_window"]
    assert expected.max() > 0.05
    np.testing.assert_allclose(found, expected, atol=1e-3)
