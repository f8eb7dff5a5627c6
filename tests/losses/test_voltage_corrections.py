"""Temperature and meter gain, on synthetic logs whose loss the circuit solver knows."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pvlib import pvsystem

import pvlib_mismatch as pm
from pvlib_mismatch.cli.voltages import voltages
from support.chains import FULL, parameters

CEC = parameters("cec")
KEYS = "alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"


def simulate(shape=(1, 12), current=0.004, warm=None, meter=0.0, steps=40):
    """A log, two open-circuit readings and the true loss. `warm` is the shape that differs."""
    random = np.random.default_rng(0)
    light = random.uniform(150, 1000, steps)[:, None, None]
    given = dict(CEC) | {"I_L_ref": CEC["I_L_ref"] * random.normal(1, current, shape)}
    rise = np.broadcast_to(random.normal(30, 3, (steps, *(warm or shape))), (steps, *shape))
    heat, gains = 20 + rise * light / 1000, random.normal(1, meter, shape)
    cells = np.broadcast_to(light[..., None, None], (steps, *shape, 1, 1))
    diode = pvsystem.calcparams_cec(light, heat, *(given[key] for key in KEYS))

    def table(volts, start):
        times = pd.date_range(start, periods=steps, freq="5min")
        parts = {"voltage m": volts * gains, "temperature m": heat}
        frames = [pd.DataFrame(x.reshape(steps, -1), times).add_prefix(k) for k, x in parts.items()]
        return pd.concat(frames, axis=1).assign(poa_global=light.ravel()).rename_axis("time")

    powers = pm.mismatch(FULL, given, cells, heat).sum()
    log = table(pm.module_voltages(FULL, given, cells, heat), "2024-06-20 09:00")
    at_rest = table(pvsystem.v_from_i(0, *diode), "2024-06-19 09:00")[:2]
    return log, at_rest, 1 - powers["p_mp"] / powers["p_modules"]


def test_a_warm_module_in_a_string_is_no_loss():
    log, _, truth = simulate()
    study, plain = (pm.voltage_study(log, CEC, temperature_correction=c) for c in (None, False))
    assert study.mml == pytest.approx(truth, rel=0.06)
    assert plain.mml > 2 * truth
    assert (study.corrections, plain.corrections, study.notes) == (("temperature",), (), ())
    both = plain.instant.index
    assert list(study.instant["cv_voltage"][both]) == list(plain.instant["cv_voltage"])


def test_a_warm_string_is_a_loss_that_the_plain_form_misses():
    log, _, truth = simulate((4, 5), current=0.001, warm=(4, 1))
    assert pm.voltage_study(log, CEC).mml == pytest.approx(truth, rel=0.06)
    assert pm.voltage_study(log, CEC, temperature_correction=False).mml < 0.1 * truth


def test_open_circuit_readings_remove_meter_gain():
    log, at_rest, truth = simulate(meter=0.005)
    assert pm.voltage_study(log, CEC).mml > 1.5 * truth
    study = pm.voltage_study(pd.concat([at_rest, log]), CEC, open_circuit=at_rest)
    assert study.mml == pytest.approx(truth, rel=0.06)
    assert study.instant.index.equals(log.index)
    bare = at_rest.drop(columns="temperature m2")
    assert "lack temperatures" in pm.voltage_study(log, CEC, open_circuit=bare).notes[0]
    for wrong, words in (
        (log[:2], "disconnected"),
        (at_rest.drop(columns="voltage m1"), "voltage m1"),
        (at_rest.assign(poa_global=0), "unshaded instant"),
        (at_rest.assign(**{"voltage m3": 27.0}), "'m3' reads -"),
    ):
        with pytest.raises(ValueError, match=words):
            pm.voltage_study(log, CEC, open_circuit=wrong)


@pytest.mark.parametrize("reading", [np.nan, 0.0, -999.0, 35.0])
def test_a_broken_sensor_corrects_nothing_and_is_named(reading):
    log = simulate()[0].assign(**{"temperature m3": reading})
    study = pm.voltage_study(log, CEC)
    assert study.mml == pm.voltage_study(log, CEC, temperature_correction=False).mml
    assert "'m3'" in study.notes[0]
    assert pm.voltage_study(log, CEC, exclude="m3").corrections == ("temperature",)
    with pytest.raises(ValueError, match="'m3'"):
        pm.voltage_study(log, CEC, temperature_correction=True)


def test_a_missing_temperature_touches_no_other_instant():
    log = simulate()[0]
    whole = pm.voltage_study(log, CEC).instant["mml"]
    log.loc[log.index[5], "temperature m3"] = np.nan
    found = pm.voltage_study(log, CEC).instant["mml"]
    np.testing.assert_allclose(found.drop(log.index[5]), whole.drop(log.index[5]), rtol=1e-3)


def test_the_flags(tmp_path):
    log, at_rest, _ = simulate(meter=0.005)
    log.to_csv(source := tmp_path / "log.csv")
    at_rest.to_csv(rest := tmp_path / "open.csv")
    for flags, options, words in (
        (["--open-circuit", str(rest)], {"open_circuit": at_rest}, "temperature and meter gain"),
        (["--no-temperature-correction"], {"temperature_correction": False}, "as in the paper"),
    ):
        output = CliRunner().invoke(voltages, [str(source), *flags]).output
        assert words in output
        assert f"loss: {100 * pm.voltage_study(log, **options).mml:.3f}" in output
