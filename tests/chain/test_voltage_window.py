from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.chain import RowShading, loss_table
from pvlib_mismatch.light import Rows
from support.chains import (
    FULL,
    SITE,
    SOUTH,
    bifacial,
    five_days,
    parameters,
    power,
    shaded_hour,
    stock,
    system,
)

# pvlib's ADR model divides by the night's voltage of 0.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:pvlib.inverter")


@pytest.fixture
def weather():
    return five_days().copy()


def adr(low=560.0, high=800.0):
    """A synthetic ADR inverter for `system`, whose strings work at about 650 V."""
    limits = {"Vmin": low, "MPPTLow": low, "Vmax": high, "MPPTHi": high, "Vdcmax": 1000.0}
    coefficients = [0.004, 0.02, 0.01, 0, 0, 0, 0, 0, 0]
    rating = {"Pnom": 12e3, "Vnom": 650.0, "Pacmax": 12e3, "Pnt": 1.0}
    return limits | rating | {"ADRCoefficients": coefficients}


def with_inverter(inverter, kind="cec"):
    plant = system(kind)
    plant.inverter_parameters = inverter
    return plant


LANDSCAPE = Rows(FULL, pitch=1.6, height=1.0, orientation="landscape")


@pytest.mark.parametrize("kind", ["cec", "sapm"])
@pytest.mark.parametrize("low", [480.0, 560.0, 640.0])
def test_shade_never_takes_an_adr_inverter_out_of_its_range(weather, kind, low):
    plant = with_inverter(adr(low), kind)
    runs = stock(plant=plant).run_model(weather).results.ac.notna()
    rear = replace(LANDSCAPE, module=replace(FULL, bifaciality=0.7))
    for chain in (stock(RowShading(LANDSCAPE), plant), bifacial(rear, plant)):
        results, table = chain.run_model(weather).results, loss_table(chain)
        assert results.ac[runs].notna().all()
        assert table.energy_weighted["voltage_window"] > 0.001
        assert (table.per_step["voltage_window"] >= 0).all()
        np.testing.assert_allclose(table.power["voltage_window"], power(chain), atol=1e-9)
        np.testing.assert_allclose(results.dc["i_mp"] * results.dc["v_mp"], power(chain), atol=1e-6)


@pytest.mark.parametrize("make", [lambda rows, plant: stock(RowShading(rows), plant), bifacial])
@pytest.mark.parametrize("low", [480.0, 640.0])
def test_the_best_point_in_the_window_against_dense_curves(make, low):
    weather, _ = shaded_hour("12:00", dhi=100.0)
    weather["albedo"] = 0.0
    rows = replace(LANDSCAPE, pitch=1.45, reflectance=0)
    sun = SITE.get_solarposition(weather.index, temperature=5.0).iloc[0]
    share = pvlib.shading.shaded_fraction1d(
        sun["apparent_zenith"], sun["azimuth"], 90, 30, collector_width=1, pitch=1.45
    )
    plain = stock(transposition_model="isotropic").run_model(weather).results
    edges = np.linspace(0, 1, 7)
    sky = pvlib.bifacial.utils.vf_row_sky_2d_integ(30, 1 / 1.45, x0=edges[:-1], x1=edges[1:])
    beam = (plain.total_irrad["poa_direct"] * plain.aoi_modifier).item()
    sunlit = 1 - np.clip(6 * (share - edges[:-1]), 0, 1)
    light = beam * sunlit + 100 * sky
    incident = (plain.total_irrad["poa_direct"].item() * sunlit + 100 * sky).mean()
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    cells = pvlib.pvsystem.calcparams_cec(
        light[:, None], pvlib.temperature.pvsyst_cell(incident, 5.0), *parameters("cec")[keys]
    )
    current = np.linspace(0, 9, 90001)
    groups = (pvlib.pvsystem.v_from_i(current, *cells) / 6).reshape(3, 2, -1).sum(axis=1)
    voltage = 18 * np.maximum(groups, -0.5).sum(axis=0)
    curve = 2 * current * voltage
    best = np.argmax(curve * (voltage >= low))

    chain = make(rows, with_inverter(adr(low)))
    chain.transposition_model = "isotropic"
    dc = chain.run_model(weather).results.dc.iloc[0]
    assert voltage[curve.argmax()] < low
    assert dc["p_mp"] == pytest.approx(curve[best], rel=0.005)
    assert dc["v_mp"] == pytest.approx(voltage[best], rel=0.005)
    lost = loss_table(chain).energy_weighted["voltage_window"]
    assert lost == pytest.approx(1 - curve[best] / curve.max(), abs=0.003)


def test_sandias_window_is_adrs(weather):
    sandia = {**system().inverter_parameters, "Mppt_low": 560.0, "Mppt_high": 800.0}
    one, other = (
        stock(RowShading(LANDSCAPE), with_inverter(inverter)).run_model(weather)
        for inverter in (sandia, adr())
    )
    pd.testing.assert_frame_equal(one.results.dc, other.results.dc)


@pytest.mark.parametrize(("low", "high"), [(660.0, 800.0), (300.0, 600.0), (900.0, 950.0)])
def test_a_lone_row_loses_nothing_to_a_window_that_pvlib_ignores(weather, low, high):
    plant = with_inverter({**system().inverter_parameters, "Mppt_low": low, "Mppt_high": high})
    lone = stock(RowShading(replace(LANDSCAPE, n_rows=1)), plant).run_model(weather)
    pd.testing.assert_series_equal(
        lone.results.ac, stock(plant=plant).run_model(weather).results.ac
    )


def test_without_a_curve_the_voltage_moves_at_no_cost_with_a_warning(weather):
    hook, plant = RowShading(LANDSCAPE, "regression"), with_inverter(adr())
    with pytest.warns(pm.MismatchWarning, match="voltage window"), np.errstate(invalid="ignore"):
        held = stock(hook, plant).run_model(weather)
    free = stock(hook, with_inverter({"pdc0": 2e4})).run_model(weather)
    np.testing.assert_allclose(power(held), power(free))
    assert held.results.ac[stock(plant=plant).run_model(weather).results.ac.notna()].notna().all()


@pytest.mark.parametrize("kind", ["cec", "sapm"])
def test_a_scene_loses_to_the_window_what_its_rows_do(weather, kind):
    layout = {"orientation": "landscape"}
    field = pm.Plant.grid(FULL, parameters("cec"), SOUTH, 5, 1, 200, 1.6, 1.0, **layout).scene
    middle = pm.Plant(field, parameters("cec"), strings=[[(2, 0, c) for c in range(91, 109)]])
    plant = with_inverter(adr(), kind)
    runs = stock(plant=plant).run_model(weather).results.ac.notna()
    rows = loss_table(stock(RowShading(LANDSCAPE), plant).run_model(weather)).energy_weighted
    for chain in (stock(pm.SceneShading(middle), plant), bifacial(middle, plant)):
        assert chain.run_model(weather).results.ac[runs].notna().all()
        lost = loss_table(chain).energy_weighted["voltage_window"]
        assert lost == pytest.approx(rows["voltage_window"], rel=0.03)
