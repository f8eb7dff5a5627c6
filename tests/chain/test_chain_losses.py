import pickle

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.chain import Losses, RowShading, loss_table
from support.chains import (
    ROWS,
    WITH_PVWATTS_DEFAULTS,
    bifacial,
    five_days,
    power,
    stock,
    system,
)


@pytest.fixture
def weather():
    return five_days().copy()


def halve(chain):
    chain.results.dc = chain.results.dc / 2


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
