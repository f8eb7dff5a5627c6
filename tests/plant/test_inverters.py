"""A plant's inverters on their own, against pvlib's functions."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.plant.hardware.inverters import Inverters
from pvlib_mismatch.plant.hardware.wiring import grouped

SANDIA = pvlib.pvsystem.retrieve_sam("CECInverter")["SMA_America__STP_50_US_41__480V_"]
ADR = pvlib.pvsystem.retrieve_sam("ADRInverter")["KACO__blueplanet_50_0_TL3_M1_480V__CEC_2013_"]
PVWATTS = {"pdc0": 50e3, "eta_inv_nom": 0.97}
DERATING = {"ac_limit": [(30, 55e3), (50, 50e3), (60, 0)]}
GROUPS = grouped("inverters", [[4, 0], [2], [1, 5, 3]], 6, "MPPT")
MILD = np.full(40, 20.0)


def operation():
    random = np.random.default_rng(1)
    power = random.uniform(0, 70e3, (40, 6)) / GROUPS.spread(GROUPS.sizes)
    power[0], power[1] = 0, 1
    return random.uniform(600, 790, (40, 6)), power


def test_each_type_follows_its_own_model_in_pvlib():
    voltage, power = operation()
    found = Inverters.of([PVWATTS, ADR, SANDIA], None, GROUPS).ac(voltage, power, MILD)
    v, p = voltage.T, power.T
    assert found[:, 0] == pytest.approx(pvlib.inverter.pvwatts(p[0] + p[4], **PVWATTS))
    assert found[:, 1] == pytest.approx(pvlib.inverter.adr(v[2], p[2], ADR))
    expected = pvlib.inverter.sandia_multi(v[1::2, 1:], p[1::2, 1:], SANDIA)
    assert found[1:, 2] == pytest.approx(expected)
    assert found[0, 2] == -SANDIA.Pnt


@pytest.mark.parametrize("model", [SANDIA, ADR, PVWATTS], ids=["sandia", "adr", "pvwatts"])
def test_the_dc_limit_just_gives_the_output_that_the_air_allows(model):
    inverters = Inverters.of({**model, **DERATING}, None, grouped("inverters", 1, 1, "MPPT"))
    air, allowed = np.array([-5, 30, 41, 50, 57.0]), [55e3, 55e3, 52_250, 50e3, 15e3]
    voltages, limits = inverters.limits(air)
    limit = np.array([[np.interp(703, voltages, each[0])] for each in limits])
    voltage = np.full((5, 1), 703.0)
    assert inverters.ac(voltage, 2 * limit, air)[:, 0] == pytest.approx(allowed)
    assert inverters.ac(voltage, limit, air)[:, 0] == pytest.approx(allowed, rel=1e-5)
    assert (inverters.ac(voltage, 0.9999 * limit, air)[:, 0] < allowed).all()
    assert inverters.accepted(voltage, 2 * limit, air) == pytest.approx(0.5)


def test_several_types_accept_what_each_does_alone():
    voltage, power = operation()
    types, air = [PVWATTS, ADR, {**SANDIA, **DERATING}], np.linspace(20, 65, 40)
    found = Inverters.of(types, None, GROUPS).accepted(voltage, power, air)
    for each, mppts in zip(types, ([4, 0], [2], [1, 5, 3]), strict=True):
        alone = Inverters.of(each, None, GROUPS).accepted(voltage, power, air)[:, mppts]
        assert found[:, mppts] == pytest.approx(alone)
        assert alone.min() < 1


def test_lists_labels_and_windows():
    listed = Inverters.of([SANDIA, PVWATTS, dict(SANDIA)], [None, (1, 2), None], GROUPS)
    assert listed.kind.tolist() == [0, 0, 1, 0, 0, 0]
    assert listed.window[1:3].tolist() == [[SANDIA.Mppt_low, SANDIA.Mppt_high], [1, 2]]
    table = pd.DataFrame({"c": SANDIA, "a": SANDIA, "b": ADR})
    for given in ({"c": SANDIA, "a": SANDIA, "b": ADR}, {k: table[k].dropna() for k in table}):
        assert Inverters.of(given, None, GROUPS, ("a", "b", "c")).type_of.tolist() == [0, 1, 0]
    assert not Inverters.of(None, [(1, 2), (3, 4), (1, 2)], GROUPS).modelled


@pytest.mark.parametrize(
    ("mppts", "joined", "amperes"),
    [
        (None, True, [30, 30, 30]),
        (3, None, [30, 30, 30]),
        (3, False, [30, 30, 30]),
        (3, True, [30, 90, 30]),
        (2, None, [30, 30, 20]),
        (2, True, [30, 60, 20]),
    ],
)
def test_a_wired_mppt_has_one_input_unless_they_are_joined(mppts, joined, amperes):
    given = {**SANDIA, "max_current": 30, "mppts": mppts, "joined_inputs": joined}
    inverters = Inverters.of(given, None, GROUPS)
    assert inverters.max_current[[0, 2, 1]].tolist() == amperes


def test_the_cec_tables_idcmax_is_no_limit():
    assert SANDIA.Idcmax == pytest.approx(SANDIA.Pdco / SANDIA.Vdco)
    assert np.isinf(Inverters.of(SANDIA, None, GROUPS).max_current).all()


def test_night_and_auxiliary_use():
    fans = {**PVWATTS, "Pnt": 2, "aux_power": 100, "aux_threshold": 1000}
    inverters = Inverters.of([fans, {**SANDIA, "Pnt": 5}, fans], None, GROUPS)
    ac = np.array([[0, 0, 0], [500, -5, 2000], [2000, 2000, 2000], [np.nan, 0, 0]])
    assert inverters.consumption(ac) == pytest.approx([9, 105, 200, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("parameters", "window", "cause"),
    [
        ([SANDIA] * 2, None, "inverter_parameters lists 2 inverters, but the wiring has 3"),
        (SANDIA, [(1, 2)] * 4, "voltage_window lists 4 inverters, but the wiring has 3"),
        ({"a": SANDIA, "x": SANDIA}, None, "names inverter 'x', but the wiring has a, b, c"),
        ({"a": SANDIA, "c": SANDIA}, None, "no entry for inverter 'b'"),
        ([SANDIA, None, SANDIA], None, "none for inverter b"),
        ([SANDIA, SANDIA, {"Paco": 1}], None, r"inverter_parameters\[c\] must complete"),
        (["SMA", "SMA", "SMA"], None, "must be a dict or a Series"),
        ({**SANDIA, "ac_limit": [(30, 55), (50, 50)]}, None, "must be in watts"),
        ({**SANDIA, "ac_limit": [(50, 5e4), (30, 5e4)]}, None, "rising temperatures"),
        ({**SANDIA, "ac_limit": 5e4}, None, "must be pairs"),
        ({**SANDIA, "max_current": 0}, None, "max_current'] must be above 0"),
    ],
)
def test_bad_input_is_named(parameters, window, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Inverters.of(parameters, window, GROUPS, ("a", "b", "c"))


@pytest.mark.parametrize(
    ("key", "meant"),
    [("max_curent", "max_current"), ("AC_limits", "ac_limit"), ("n_mppts", "mppts")],
)
def test_a_misspelt_limit_warns(key, meant):
    with pytest.warns(UserWarning, match=f"{key}.* has no effect: did you mean '{meant}'"):
        Inverters.of({**SANDIA, key: 3}, None, GROUPS)
