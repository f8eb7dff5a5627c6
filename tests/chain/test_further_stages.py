"""A stage that is added to the list reaches MismatchChain, which knows it by no name."""

import numpy as np
import pandas as pd
import pytest

import pvlib_mismatch as pm
from support.chains import BIFACIAL, SOUTH, bifacial, five_days, power, system, without_window

SCENE = pm.Scene([pm.Table(BIFACIAL.module, (0, 4 * k, 1.5), SOUTH, 18) for k in range(2)])
IN_BOTH = pytest.mark.parametrize("field", [BIFACIAL, SCENE], ids=["rows", "scene"])


pytestmark = pytest.mark.usefixtures("toy_stages")


def run(field, **options):
    return bifacial(field, without_window(), **options).run_model(five_days())


@IN_BOTH
def test_an_even_stage_after_soiling_multiplies_with_it(field):
    hazy = run(field, soiling=0.05, haze=0.1)
    soiled = run(field, soiling=1 - 0.95 * 0.9, rear_soiling=0.1)
    np.testing.assert_allclose(power(hazy), power(soiled), rtol=1e-6)
    losses = pm.loss_table(hazy).energy_weighted
    assert list(losses.index[:3]) == ["soiling", "haze", "beam_shading"]
    np.testing.assert_allclose(losses.iloc[:2], [0.05, 0.1], atol=0.003)


@IN_BOTH
def test_a_cover_takes_what_a_dirt_band_on_the_same_cells_does(field):
    width = BIFACIAL.module.length / BIFACIAL.module.shape[0]
    moss = pm.loss_table(run(field, moss=0.5)).energy_weighted["moss"]
    band = pm.loss_table(run(field, dirt_band=(width, 0.5))).energy_weighted["dirt_band"]
    assert moss > 0.1
    assert moss == pytest.approx(band, rel=0.01)


@IN_BOTH
def test_a_dc_stage_takes_its_share_of_power_and_leaves_the_voltage(field):
    lid = pd.Series(np.linspace(0, 0.05, len(five_days())), five_days().index)
    aged, new = run(field, lid=lid), run(field)
    np.testing.assert_allclose(power(aged), power(new) * (1 - lid), atol=1e-6)
    np.testing.assert_allclose(aged.results.dc["v_mp"], new.results.dc["v_mp"], rtol=1e-9)
    assert pm.loss_table(aged).energy_weighted.index[-1] == "lid"
    assert "lid" not in pm.loss_table(new).energy_weighted


def test_each_array_has_its_own_entry():
    chain = bifacial([BIFACIAL, SCENE], system(mounts=(SOUTH, SOUTH)), lid=[0.02, None])
    chain.run_model(five_days())
    found = [pm.loss_table(chain, k).energy_weighted["lid"] for k in range(2)]
    assert found == pytest.approx([0.02, 0])


def test_a_circuit_stage_is_for_scenes_only():
    losses = pm.loss_table(run(SCENE, fuses=1)).energy_weighted
    assert losses["fuses"] == pytest.approx(0.5, abs=0.05)
    with pytest.raises(ValueError, match="Rows cannot have fuses"):
        bifacial(fuses=1)
    np.testing.assert_array_equal(power(run(BIFACIAL, fuses=0)), power(run(BIFACIAL)))


@pytest.mark.parametrize("name", ["spectral", "optimiser_efficiency", "derates", "grid"])
def test_the_options_that_only_a_plant_has_are_not_taken(name):
    with pytest.raises(TypeError, match=name):
        bifacial(**{name: 1.0})
