"""A run's series by step, inverter and string."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.plant import chunks, model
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


def test_tasks_of_several_chunks_change_nothing(monkeypatch):
    expected, calls = plant(1.3).run(SITE, GAPPED), []
    monkeypatch.setattr(model, "_CHUNK", 1)
    monkeypatch.setattr(chunks, "_AT_ONCE", 1)
    found = plant(1.3).run(SITE, GAPPED, on_series=calls.append)
    assert (found.dc > 0).sum() >= 8  # two chunks
    np.testing.assert_allclose(found.ac, expected.ac, rtol=1e-9)
    pd.testing.assert_frame_equal(found.modules, expected.modules, rtol=1e-9)
    streamed = pd.concat(call["string_dc"] for call in calls)
    np.testing.assert_allclose(streamed.sum(), expected.string_energy)


@pytest.mark.parametrize("dc_ac", [1.3, None])
def test_streamed_series_hold_every_step_once_and_add_up(dc_ac, monkeypatch):
    monkeypatch.setattr(model, "_CHUNK", 1)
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
