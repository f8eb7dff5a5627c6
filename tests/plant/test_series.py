"""A run's series by step, inverter and string, and its output when aged."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.plant import year
from pvlib_mismatch.plant.ageing import aged_ac
from support.chains import SITE
from support.metered import WEATHER, plant

GAPPED = WEATHER.copy()
GAPPED.iloc[[2, 11], 1] = np.nan


def test_the_conditions_are_pvlibs():
    heat = {"u0": 25.0, "u1": 6.84}
    series = plant(temperature_model_parameters=heat).run(SITE, GAPPED).series
    sun = SITE.get_solarposition(WEATHER.index, temperature=10)
    assert series["solar_zenith"].tolist() == pytest.approx(sun["apparent_zenith"].tolist())
    pd.testing.assert_frame_equal(series[list(GAPPED)], GAPPED)
    expected = pvlib.temperature.faiman(series["poa_front"], 10, 2, **heat)
    np.testing.assert_allclose(series["temp_cell"], expected)
    assert np.flatnonzero(series["temp_cell"].isna()).tolist() == [2, 11]


def test_tasks_of_several_blocks_change_nothing(monkeypatch):
    expected, calls = plant(1.3).run(SITE, GAPPED), []
    monkeypatch.setattr(year, "_BLOCK", 1)
    monkeypatch.setattr(year, "_AT_ONCE", 1)
    found = plant(1.3).run(SITE, GAPPED, on_series=calls.append)
    assert (found.dc > 0).sum() >= 8  # two blocks
    np.testing.assert_allclose(found.ac, expected.ac, rtol=1e-9)
    pd.testing.assert_frame_equal(found.modules, expected.modules, rtol=1e-9)
    streamed = pd.concat(call["string_dc"] for call in calls)
    np.testing.assert_allclose(streamed.sum(), expected.string_energy)


@pytest.mark.parametrize("dc_ac", [1.3, None])
def test_streamed_series_hold_every_step_once_and_add_up(dc_ac, monkeypatch):
    monkeypatch.setattr(year, "_BLOCK", 1)
    calls = []
    result = plant(dc_ac, wiring_loss=0.02).run(SITE, GAPPED, on_series=calls.append)
    assert max(len(call["string_dc"]) for call in calls) == 8
    found = {name: pd.concat(call[name] for call in calls) for name in calls[0]}
    totals = {"string_dc": result.dc, "inverter_dc": result.dc, "inverter_ac": result.ac}
    assert ("inverter_ac" in found) == bool(dc_ac)
    for name in found.keys() & totals.keys():
        assert found[name].index.equals(WEATHER.index)
        np.testing.assert_allclose(found[name].sum(axis=1, skipna=False), totals[name])
    np.testing.assert_allclose(found["string_dc"].sum(), result.string_energy)
    weighted = (found["string_dc"] * found["string_voltage"]).sum(axis=1, skipna=False)
    np.testing.assert_allclose(weighted, result.voltage * result.dc)


@pytest.mark.parametrize(
    ("dc_ac", "inverter", "options"),
    [
        (1.0, {}, {}),
        (1.5, {"aux_power": 10, "aux_threshold": 2000}, {}),
        (1.3, {"ac_limit": [(0, 7000), (20, 5000)]}, {"method": "regression"}),
        (1.1, {"max_current": 15}, {"method": "regression"}),
    ],
)
def test_aged_output_is_that_of_a_run_with_a_derate(dc_ac, inverter, options):
    built = plant(dc_ac, inverter=inverter, wiring_loss=0.02)
    new = built.run(SITE, GAPPED, derates={"other": 0.02}, _ageing=True, **options)
    kept = np.random.default_rng(0).uniform(0.7, 1.12, len(WEATHER))
    old = built.run(SITE, GAPPED, derates={"other": 0.02, "age": 1 - kept}, **options)
    ac, consumption = aged_ac(new, kept)
    assert ac.sum() == pytest.approx(old.ac.sum(), rel=2e-4)
    assert consumption.sum() == pytest.approx(old.consumption.sum(), rel=0.03)
    assert ac.isna().equals(old.ac.isna())
    assert aged_ac(new, 1.0)[0].equals(new.ac)
    assert aged_ac(new, 0.0)[0].sum() == 0
    with pytest.raises(ValueError, match="kept must be from 0"):
        aged_ac(new, 85)
    with pytest.raises(ValueError, match="kept nothing"):
        aged_ac(old, 0.9)
