"""From the inverters to the meter, against hand calculations."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.losses import stages
from pvlib_mismatch.plant.simulate import to_meter
from pvlib_mismatch.plausibility.findings import report
from support.chains import SITE
from support.metered import TIMES, WEATHER, plant

MV = {"no_load_loss": 0.001, "load_loss": 0.01}
HV = {"no_load_loss": 0.002, "load_loss": 0.005, "transformer_rating": 2e6}
PLANT = plant()


def behind_a_megawatt(times, grid):
    """What the stages are told of inverters of 1 MW on this grid."""
    options = stages.checked_options({"grid": pm.Grid(**grid)})
    return stages.StageInputs(
        options=options,
        series=stages.options_by_step(options, times),
        plant=stages.PlantFacts(rated_ac=1e6),
        times=times,
        irradiance=np.ones(len(times)),
        plane_irradiance=None,
    )


def metered(ac, own=0.0, **grid):
    ac, inputs = np.array(ac, float), behind_a_megawatt(pd.RangeIndex(len(ac)), grid)
    run = SimpleNamespace(inputs=inputs, stages=stages.applying(inputs))
    return pd.DataFrame(to_meter(run, ac, 0 * ac + own))


def check(grid):
    inputs = behind_a_megawatt(TIMES, grid)
    for stage in stages.of_kind(stages.GridStage):
        report(stage.check(inputs))


def test_wiring_loses_with_the_square_of_what_own_use_leaves():
    found = metered([1_003_000, 503_000, 0], own=1000, auxiliary=2000, ac_wiring=0.02)
    assert list(found) == ["inverter_consumption", "auxiliary", "ac_wiring"]
    assert found["ac_wiring"].tolist() == pytest.approx([980_000, 495_000, -3000.18])


def test_transformers_in_series_and_at_night():
    # For 1 MW out, HV loses 4,000 + 2,500 W, and MV 1,000 + 10,000 × 1.0065² W.
    found = metered([1_017_630.4225, 0], transformers=[MV, HV])["transformer"]
    assert found[0] == pytest.approx(1e6, rel=1e-12)
    assert found[1] == pytest.approx(-5000, abs=0.1)


def test_the_losses_are_those_of_the_curtailed_power():
    # For 500 kW out, the transformer takes 503,500 W, which the wiring leaves of 508,675.0 W.
    grid = {"ac_wiring": 0.02, "transformers": MV, "auxiliary": 2000}
    found = metered([9e5, 5.05e5, np.nan], own=1000, export_limit=5e5, **grid)
    expected = [511_675, 510_675, 508_675, 503_500, 500_000]
    assert found.iloc[0].tolist() == pytest.approx(expected, abs=0.1)
    assert found.iloc[1, -1] == metered([5.05e5], own=1000, **grid).iloc[0, -1] < 5e5
    assert found.iloc[2].isna().all()


def test_an_export_limit_is_led_back_through_two_transformers_in_their_order():
    # For 500 kW out, the second loses 18,000 + 3,750 W, and the first 500 + 15,000 × 1.0435² W.
    first = {"no_load_loss": 0.001, "load_loss": 0.03, "transformer_rating": 5e5}
    second = {"no_load_loss": 0.009, "load_loss": 0.03, "transformer_rating": 2e6}
    found = metered([9e5], export_limit=5e5, transformers=[first, second]).iloc[0]
    assert found["export_limit"] == pytest.approx(538_583.384, abs=0.01)
    assert found["transformer"] == pytest.approx(5e5, abs=0.01)


def test_a_limit_of_zero_still_feeds_the_plant_and_an_infinite_one_is_none():
    found = metered([9e5, 9e5], export_limit=pd.Series([0, np.inf]), transformers=MV)
    assert found["export_limit"].tolist() == pytest.approx([1000, 9e5])
    assert found.iloc[0, -1] == pytest.approx(0, abs=1e-9)


def test_downtime_takes_its_share_of_a_plant_that_clips_and_is_limited():
    limit = 0.9 * 2 * PLANT.inverter_parameters["Paco"]
    grid = {"ac_wiring": 0.01, "transformers": MV, "auxiliary": 20, "export_limit": limit}
    plain = PLANT.run(SITE, WEATHER)
    up, down = (PLANT.run(SITE, WEATHER, grid=pm.Grid(**grid, availability=a)) for a in (1, 0.97))
    assert plain.grid is None
    assert plain.losses.index[-1] == "inverter"
    assert down.ac.equals(plain.ac)
    assert down.dc.equals(plain.dc)
    assert down.losses[["clipping", "export_limit"]].min() > 0.001
    assert limit - 1e-6 < up.grid.max() <= limit
    assert down.grid.sum() / up.grid.sum() == pytest.approx(0.97, rel=1e-12)
    assert up.grid.iloc[0] == pytest.approx(-2 * 3 - 20 - 0.001 * limit / 0.9, rel=1e-4)
    reference = down.loss_table.power["reference"].sum()
    assert reference * (1 - down.losses).prod() == pytest.approx(down.grid.sum())
    assert not down.loss_table.per_step.isna().any(axis=None)


def test_an_outage_gives_nothing_and_a_missing_value_touches_one_step():
    share = pd.Series(1.0, TIMES)
    share.iloc[[10, 12]] = 0, np.nan
    result = PLANT.run(SITE, WEATHER, grid=pm.Grid(availability=share))
    assert result.grid.iloc[10] == 0 < result.ac.iloc[10]
    assert np.flatnonzero(result.grid.isna()).tolist() == [12]
    assert result.inverter_energy["ac"].sum() == pytest.approx(result.loss_table.energy["inverter"])


def test_derates_may_have_the_new_stages_names():
    derates = {"transformer": 0.01, "spectral": 0.01, "auxiliary": 0.01}
    assert PLANT.run(SITE, WEATHER, derates=derates).grid is None
    with pytest.warns(pm.MismatchWarning, match="as extra_transformer"):
        losses = PLANT.run(SITE, WEATHER, derates=derates, grid=pm.Grid(transformers=MV)).losses
    assert losses[["extra_transformer", "spectral", "auxiliary"]].tolist() == pytest.approx(
        [0.01] * 3
    )


def test_downtime_as_a_derate_warns_only_where_clipping_hides_it():
    with pytest.warns(pm.MismatchWarning, match=r"Grid\(availability"):
        PLANT.run(SITE, WEATHER, derates={"Downtime": 0.03})
    PLANT.run(SITE, WEATHER.iloc[24:35], derates={"availability": 0.03})
    PLANT.run(SITE, WEATHER, derates={"availability": 1.0 * (np.arange(48) == 9)})


def test_a_grid_needs_inverters():
    with pytest.raises(ValueError, match="give inverter_parameters"):
        plant(dc_ac=None).run(SITE, WEATHER, grid=pm.Grid())
    with pytest.raises(TypeError, match="grid must be a Grid"):
        PLANT.run(SITE, WEATHER, grid={"availability": 0.97})


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"availability": 97}, "not a percentage"),
        ({"availability": np.nan}, "must be finite"),
        ({"availability": pd.Series([1.0])}, "same index"),
        ({"ac_wiring": 0.5}, "write 0.005"),
        ({"transformers": MV | {"no_load_loss": 0.1}}, "write 0.001"),
        ({"transformers": MV | {"transformer_rating": 1000}}, "not kVA"),
        ({"transformers": MV | {"rating": 1e6}}, "may have transformer_rating"),
        ({"auxiliary": -1}, "at least 0"),
        ({"auxiliary": 2e6}, "exceeds its rating"),
    ],
)
def test_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        check(grid)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"availability": 0.03}, "write 0.97"),
        ({"export_limit": 800}, "not kW"),
        ({"auxiliary": 2}, "not kW"),
        ({"auxiliary": 1e5}, "by night"),
        ({"ac_wiring": 0.05}, "not a percentage"),
        ({"transformers": MV | {"transformer_rating": 2e5}}, "all parallel units"),
    ],
)
def test_doubted(grid, message):
    with pytest.warns(pm.MismatchWarning, match=message):
        check(grid)


def test_no_stage_gains_where_the_plant_only_draws():
    grid = pm.Grid(export_limit=0, auxiliary=40, transformers=MV)
    result = PLANT.run(SITE, WEATHER, grid=grid)
    before, after = result.loss_table.energy.iloc[-2:]
    assert after < before < 0
    assert result.losses["transformer"] == pytest.approx((before - after) / -before)
    assert (result.losses["export_limit":] > 0).all()
