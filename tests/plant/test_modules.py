from dataclasses import replace

import numpy as np
import pvlib
import pytest
import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from support.chains import FULL, HALF, SITE, five_days, parameters

pytestmark = pytest.mark.filterwarnings("ignore:method='regression' (finds|takes no loss)")
BOX = pm.building(shapely.box(3, -3.6, 4, -2.6), 4)
BOX += pm.building(shapely.box(7, 2.6, 15, 3.6), 3)
# Out of order, over two tables and two tiers, with modules left out.
STRINGS = [
    [(1, 0, 7), (0, 1, 2), *((0, 0, column) for column in range(8))],
    [*((1, 1, column) for column in range(8)), (0, 1, 5), (0, 1, 6)],
]


def two_tables(module=HALF, tilt=25, **wiring):
    mount = FixedMount(tilt, 180)
    # In one plane, so that neither reflects light onto the other.
    tables = [pm.Table(module, (9 * k, 0, 2.2), mount, 8, 2, side_gap=0.1) for k in range(2)]
    return pm.Plant(pm.Scene(tables, BOX), parameters("cec"), **wiring)


@pytest.mark.parametrize(
    "options", [{}, {"method": "regression"}, {"module_level": True}, {"soiling": 0.1}]
)
def test_modules_add_up_to_their_strings(options):
    plant = two_tables(
        replace(HALF, bifaciality=0.7),
        strings=STRINGS,
        strings_per_mppt=2,
        wiring_loss=0.02,
        inverter_parameters={"pdc0": 3500.0},
    )
    weather = five_days().copy()
    weather.iloc[12] = np.nan
    result = plant.run(SITE, weather, **options)
    modules = result.modules
    assert [sorted(each) for each in STRINGS] == [
        list(own[["table", "tier", "column"]].itertuples(index=False, name=None))
        for _, own in modules.groupby("string")
    ]
    sums = modules.groupby("string")["energy"].sum()
    np.testing.assert_allclose(sums, result.string_energy, rtol=1e-12)
    assert (modules[["energy", "front", "back"]] > 0).all(axis=None)
    lone = (modules["front"] / (1 - modules["front_loss"])).mean()
    clean = 1 - options.get("soiling", 0)
    assert lone == pytest.approx(clean * result.effective_irradiance.sum(), rel=1e-6)


@pytest.mark.parametrize(("tilt", "bifaciality"), [(25, 0), (90, 1)])
def test_beam_light_is_pvlibs_less_the_scenes_shade(tilt, bifaciality):
    plant = two_tables(replace(HALF, bifaciality=bifaciality), tilt, iam=np.ones_like)
    weather = five_days().assign(dhi=0.0)[["dni", "dhi"]]
    modules = plant.run(SITE, weather, "regression", albedo=0).modules
    sun = SITE.get_solarposition(weather.index)
    angles = sun["apparent_zenith"], sun["azimuth"]
    beam = weather["dni"] * pvlib.irradiance.aoi_projection(tilt, 180, *angles) * (angles[0] < 90)
    front, back = beam.clip(lower=0).to_numpy(), -bifaciality * beam.clip(upper=0).to_numpy()
    shade = np.hstack([plant.scene.module_shade(*angles, k).reshape(-1, 16) for k in range(2)])
    assert shade.max() > 0.5
    assert back.any() == bool(bifaciality)
    np.testing.assert_allclose(modules["front"], front @ (1 - shade), rtol=1e-3)
    np.testing.assert_allclose(modules["back"], back @ (1 - shade), rtol=1e-3, atol=1)
    expected = (front + back) @ shade / (front + back).sum()
    np.testing.assert_allclose(modules["shade"], expected, atol=1e-3)
    # The lower west module: 3.5 pitches of 1.1 m west, and 1 m down the slope.
    place = -3.85, -np.cos(np.radians(tilt)), 2.2 - np.sin(np.radians(tilt))
    assert modules.loc[0, ["x", "y", "z"]].tolist() == pytest.approx(place, abs=1e-9)


def test_a_chimney_costs_the_modules_behind_it_and_no_others():
    chimney = pm.building(shapely.box(1, -2.6, 1.7, -1.9), 4)
    scene = pm.Scene([pm.Table(FULL, (0, 0, 0.7), FixedMount(25, 180), 12)], chimney)
    cool = {"iam": np.ones_like, "temperature_model_parameters": {"u0": 1e9, "u1": 0}}
    weather = five_days().iloc[12:14].assign(dni=[900.0, 0.0], dhi=0.0, temp_air=25.0)
    modules = pm.Plant(scene, parameters("cec"), **cool).run(SITE, weather, albedo=0).modules
    sun = SITE.get_solarposition(weather.index[:1])
    shade = scene.module_shade(sun["apparent_zenith"], sun["azimuth"], 0, "cell")
    light = modules["front"].max() * (1 - shade)
    circuit = FULL, parameters("cec"), light, 25
    power = pm.module_voltages(*circuit)[0, 0] * pm.solve(*circuit)["i_mp"].item()
    lit = shade[0, 0].max(axis=(1, 2)) == 0
    assert 8 < lit.sum() < 12
    np.testing.assert_allclose(modules["energy"][lit], power[lit], rtol=0.01)
    assert modules["energy"][~lit].sum() == pytest.approx(power[~lit].sum(), abs=0.1 * power.max())


def test_a_shading_table_shades_a_string_evenly():
    plant = two_tables()
    table = pm.ShadingTable.build(plant.scene)
    result = plant.run(SITE, five_days(), "regression", shading_table=table)
    modules = result.modules
    np.testing.assert_allclose(modules["shade"], result.string_shade[modules["string"]])
    np.testing.assert_allclose(modules.groupby("string")["energy"].sum(), result.string_energy)


def test_night_gives_zeros():
    modules = two_tables().run(SITE, five_days().iloc[:3], "regression").modules
    assert (modules.loc[:, "front":] == 0).all(axis=None)
