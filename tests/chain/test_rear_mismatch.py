import pickle
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pvlib.bifacial import ants2d, infinite_sheds, power_mismatch_deline
from pvlib.bifacial.pvfactors import pvfactors_timeseries
from pvlib.modelchain import ModelChain

import pvlib_mismatch as pm
from pvlib_mismatch.chain import RearMismatch
from support.chains import KINDS, SITE, SOUTH, five_days, parameters, system

# pvlib's single-diode model lets this through from scipy, with or without a hook.
pytestmark = pytest.mark.filterwarnings(
    "ignore:invalid value:RuntimeWarning:scipy.optimize._chandrupatla"
)

MODULE = pm.Module(72, length=2.0, width=1.0, bifaciality=0.7)
ROWS = pm.Rows(MODULE, pitch=5.0, height=1.2)
SKY = five_days()
SUN = SITE.get_solarposition(SKY.index)
ANGLES = SUN.apparent_zenith, SUN.azimuth
FIELD = 0.4, 1.2, 5.0, SKY.ghi, SKY.dhi, SKY.dni, 0.25


@cache
def tool(name):
    """A tool's own output, and the mean front and rear light in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name == "pvfactors":
            out = pvfactors_timeseries(
                *ANGLES[::-1], 180, 30, 90, SKY.index, SKY.dni, SKY.dhi, 0.4, 1.2, 2.0, 0.25
            )
            return out, out[2], out[3]
        if name == "pvfactors row":
            from pvfactors.engine import PVEngine
            from pvfactors.geometry import OrderedPVArray

            array = OrderedPVArray(90, 0.4, 1.2, 3, 2.0, cut={1: {"back": 6}})
            engine, ones = PVEngine(array), np.ones(len(SKY))
            engine.fit(SKY.index, SKY.dni, SKY.dhi, *ANGLES, 30 * ones, 180 * ones, 0.25)
            row = engine.run_full_mode(lambda array: array.ts_pvrows[1])
            sides = (side.get_param_weighted("qinc") for side in (row.front, row.back))
            return row, *(pd.Series(side, SKY.index) for side in sides)
        if name == "sheds":
            out = infinite_sheds.get_irradiance(30, 180, *ANGLES, *FIELD)
        else:
            segments = 12 if name == "segments" else 1
            out = ants2d.get_irradiance(30, 90, *ANGLES, *FIELD, "haydavies", row_segments=segments)
    means = (np.atleast_2d(out[key]).mean(axis=0) for key in ("poa_front", "poa_back"))
    return out, *(pd.Series(mean, SKY.index) for mean in means)


def data(name="sheds", bifaciality=0.7):
    _, front, rear = tool(name)
    return SKY.assign(effective_irradiance=front + bifaciality * rear)


def run(hook, given=None, plant=None):
    chain = ModelChain(plant or system(), SITE, aoi_model="no_loss", losses_model=hook)
    return chain.run_model_from_effective_irradiance(data() if given is None else given)


def loss(chain, array=None):
    return pm.loss_table(chain, array).per_step["rear_mismatch"]


@pytest.mark.parametrize("name", ["pvfactors", "pvfactors row", "sheds", "ants", "segments"])
def test_every_tool(name):
    out, front, rear = tool(name)
    lit = front + rear > 1
    share = (0.7 * rear.clip(lower=0) / (front + 0.7 * rear))[lit]
    for options in ({"f_mr": 0.1}, {"f_mr": 0.07, "before_7_4_6": True}):
        found = loss(run(RearMismatch(out, bifaciality=0.7, **options), data(name)))
        np.testing.assert_allclose(found[lit], 0.1 * share, atol=1e-12)
    for method in ("exact", "deline"):
        assert (
            1e-5 < pm.loss_table(run(RearMismatch(out, method, rows=ROWS), data(name))).total < 0.01
        )
    for factor in (1, 0.98):
        with pytest.raises(ValueError, match="front's alone"):
            run(RearMismatch(out, rows=ROWS), SKY.assign(effective_irradiance=factor * front))


def test_segments_against_the_solver_and_pvlib():
    out, front, _ = tool("segments")
    lit, given = (front > 20).to_numpy(), data("segments").assign(cell_temperature=30.0)
    cells = (front.to_numpy() + 0.7 * out["poa_back"]).T[lit]
    uneven, even = (
        pm.solve(MODULE, parameters("cec"), light[:, None, None, :, None], 30.0)
        for light in (cells, cells.mean(axis=1, keepdims=True))
    )
    chain = run(RearMismatch(out["poa_back"], rows=ROWS), given)
    np.testing.assert_allclose(loss(chain)[lit], 1 - uneven.p_mp / even.p_mp, atol=1e-7)
    np.testing.assert_allclose(chain.results.dc.v_mp[lit], 18 * uneven.v_mp, rtol=1e-4)
    both, alone = (
        pm.solve(MODULE, parameters("cec"), light.T[lit, None, None, :, None], 30.0).p_mp
        for light in (
            out["poa_front"] + 0.7 * b for b in (out["poa_back"], tool("segments")[2].values)
        )
    )
    found = loss(run(RearMismatch(out, rows=ROWS), given))[lit]
    np.testing.assert_allclose(found, np.maximum(1 - both / alone, 0), atol=1e-7)
    rmad = np.abs(cells[:, None] - cells[:, :, None]).mean(axis=(1, 2)) / cells.mean(axis=1)
    for rear in (out, out["poa_back"], pd.DataFrame(out["poa_back"].T, SKY.index)):
        for options in ({"bifaciality": 0.7}, {"rows": ROWS}):
            found = loss(run(RearMismatch(rear, "deline", **options), given))
            np.testing.assert_allclose(found[lit], power_mismatch_deline(rmad), atol=1e-12)


def test_spread_from_rows_is_like_that_of_ants2d():
    out, _, rear = tool("segments")
    expected = pm.loss_table(run(RearMismatch(out, rows=ROWS), data("segments"))).total
    for given in (data("segments"), data("segments").drop(columns=["dni", "dhi"])):
        chain = run(RearMismatch(rear, rows=replace(ROWS, n_rows=21, reflectance=0)), given)
        assert pm.loss_table(chain).total == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("kind", KINDS)
def test_dc_models_arrays_and_a_second_run(kind):
    hook = pickle.loads(pickle.dumps(RearMismatch([tool("sheds")[0], None], rows=ROWS)))
    chain = run(hook, [data(), data()], system(kind, (SOUTH, SOUTH)))
    first = loss(chain, 0)
    assert first.max() > 1e-4
    assert (loss(chain, 1) == 0).all()
    assert (first[SKY.ghi == 0] == 0).all()
    chain.run_model_from_effective_irradiance([data().iloc[:48]] * 2)
    np.testing.assert_allclose(loss(chain, 0), first.iloc[:48], atol=1e-9)


def test_from_poa():
    out = tool("sheds")[0]
    poa = SKY.assign(poa_direct=out.poa_front_direct)
    poa["poa_diffuse"] = out.poa_front_diffuse + 0.7 * out.poa_back
    poa["poa_global"] = poa.poa_direct + poa.poa_diffuse
    chain = run(RearMismatch(out, rows=ROWS))
    expected = loss(chain)
    np.testing.assert_allclose(loss(chain.run_model_from_poa(poa)), expected, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"method": "deline"}, {"f_mr": 0.1}])
def test_missing_monofacial_and_no_rear_light(options):
    rear = tool("sheds")[2]
    whole = loss(run(RearMismatch(rear, rows=ROWS, **options)))
    holed, given = rear.copy(), data()
    holed.iloc[[0, 12]] = np.nan
    given.loc[SKY.index[13], "effective_irradiance"] = np.nan
    chain = run(RearMismatch(holed.tz_convert("UTC"), rows=ROWS, **options), given)
    whole.iloc[[12, 13]] = np.nan
    np.testing.assert_allclose(loss(chain), whole, atol=1e-9)
    assert pm.loss_table(chain).total > 0
    for hook in (
        RearMismatch(rear * 0, rows=ROWS, **options),
        RearMismatch(tool("sheds")[0], bifaciality=0, **options),
    ):
        assert pm.loss_table(run(hook, data(bifaciality=0))).total == 0


def test_a_series_of_factors_may_be_negative():
    _, front, rear = tool("sheds")
    f_mr = pd.Series(np.linspace(-0.05, 0.2, len(SKY)), SKY.index).where(rear > 0)
    found = loss(run(RearMismatch(rear, f_mr=f_mr, bifaciality=0.7)))
    expected = (f_mr / (1 + front / (0.7 * rear))).fillna(0)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_refusals_and_warnings():
    out, _, rear = tool("sheds")
    hook = RearMismatch(out, rows=ROWS)
    with pytest.raises(ValueError, match="twice"):
        pm.MismatchChain(system(), SITE, ROWS, aoi_model="no_loss", losses_model=hook)
    with pytest.raises(ValueError, match="twice"):
        run(pm.Losses(hook, hook))
    with pytest.raises(ValueError, match="no rear light"):
        run(hook).run_model(SKY)
    with pytest.warns(UserWarning, match="without the bifaciality"):
        run(hook, data(bifaciality=1), system("pvwatts"))
    with pytest.warns(UserWarning, match="bifaciality is 0"):
        run(RearMismatch(out, bifaciality=0), plant=system("pvwatts"))
    with pytest.raises(ValueError, match="percentage"):
        RearMismatch(rear, f_mr=10)
    for given, words in [
        (rear.shift(freq="30min"), "index of rear .* lacks 120"),
        (rear.tz_localize(None), "time zone"),
        (rear.to_numpy()[1:], "120 steps"),
        ([rear, rear], "one entry per array"),
        (rear * 100, "exceeds"),
        (out[["poa_global"]], "none of poa_back"),
        (rear, "one value a step"),
        (tool("segments")[0]["poa_back"], "layout"),
    ]:
        with pytest.raises(ValueError, match=words):
            run(RearMismatch(given, bifaciality=0.7))


@pytest.mark.parametrize("kind", ["effective", "incident"])
def test_a_light_goes_in_as_it_is(kind):
    light = ROWS.irradiance(SOUTH, SUN, SKY, iam=lambda aoi: np.cos(np.radians(aoi)) ** 0.3)
    front, back = getattr(light.front_face, kind), getattr(light.back_face, kind)
    given = SKY.assign(effective_irradiance=(front + 0.7 * back).mean(axis=1))
    expected = loss(run(RearMismatch(back, rows=ROWS, front=front), given))
    assert expected.max() > 1e-4
    np.testing.assert_allclose(loss(run(RearMismatch(light), given)), expected, atol=1e-12)


def test_a_plants_words_for_wiring():
    found = [RearMismatch(SKY.ghi, wiring=word).wiring for word in ("row", "u")]
    assert found == ["along", "across"]
