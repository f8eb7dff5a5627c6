import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.chain import ModuleSpread, OperatingVoltage
from pvlib_mismatch.losses.voltages import voltage_study
from support.chains import BIFACIAL, KINDS, SOUTH, bifacial, five_days, stock, system

HOOK = OperatingVoltage(cv_voltage=0.0078)


def table(hook, light):
    data = pd.DataFrame({"effective_irradiance": light, "cell_temperature": 25.0})
    return pm.loss_table(stock(hook).run_model_from_effective_irradiance(data))


@pytest.mark.parametrize("kind", KINDS)
def test_rossas_printed_value_with_night_and_a_gap(kind):
    weather = five_days().copy()
    weather.iloc[12] = np.nan
    chain = stock(HOOK, system(kind, (SOUTH, SOUTH))).run_model(weather).run_model(weather)
    found = pm.loss_table(chain)
    assert found.energy_weighted["operating_mismatch"] == pytest.approx(0.00105, abs=5e-6)
    assert found.total_per_step.iloc[0] == 0
    assert list(np.flatnonzero(found.total_per_step.isna())) == [12]
    chain.run_model_from_poa([each.copy() for each in chain.results.total_irrad])
    assert pm.loss_table(chain).total == pytest.approx(found.total)


def test_relations_are_not_asked_about_the_dark():
    light = pd.Series([0.0, 100, 1000], pd.date_range("2020", periods=3, freq="h", tz="UTC"))
    found = table(OperatingVoltage(relation=lambda g: 1 / g), light).total_per_step
    assert list(found) == pytest.approx([0, 0.01, 0.001])
    found = table(OperatingVoltage(cv_voltage=lambda g: 1 / g, coefficients="bifacial"), light)
    assert found.total_per_step.iloc[1] == pytest.approx(0.0008)
    with pytest.raises(ValueError, match="percentage"):
        table(OperatingVoltage(relation=lambda g: 2.0), light)


def test_a_synthetic_log_gives_back_its_loss():
    times = pd.date_range("2020-06-01", periods=600, freq="5min", tz="UTC")
    light = pd.Series(np.linspace(150, 1000, 600), times)
    volts = {f"voltage {k}": 30 * (1 + (k - 3) * (0.008 - 5e-6 * light)) for k in range(7)}
    log = pd.DataFrame(volts).assign(poa_global=light)
    study = voltage_study(log, system().arrays[0].module_parameters)
    assert study.mml != pytest.approx(voltage_study(log).mml, rel=0.02)
    found = table(pickle.loads(pickle.dumps(OperatingVoltage(log))), light).total_per_step
    assert np.average(found, weights=light) == pytest.approx(study.mml)
    assert list(found[50:-50]) == pytest.approx(list(study.instant["mml"][50:-50]), rel=0.02)
    flat = table(OperatingVoltage(study, by_irradiance=False), light)
    assert list(flat.total_per_step) == pytest.approx([study.mml] * 600)


def test_the_studys_notes_are_warnings():
    times = pd.date_range("2020-06-01", periods=100, freq="5min", tz="UTC")
    log = pd.DataFrame(30 + np.random.default_rng(0).normal(0, 0.05, (100, 10)), times)
    log.iloc[20:, :2] *= 0.93
    log = log.add_prefix("voltage ").assign(poa_global=800.0)
    for source in (log, voltage_study(log), [log]):
        with pytest.warns(pm.MismatchWarning, match="band removed 80 %"):
            OperatingVoltage(source)


def test_one_source_for_each_array():
    plant = system("cec", (SOUTH,) * 3)
    hook = OperatingVoltage(cv_voltage=[0.0078, None, None], relation=[None, lambda g: 0.02, None])
    chain = stock(hook, plant).run_model(five_days())
    found = [pm.loss_table(chain, k).total for k in range(3)]
    assert found == pytest.approx([0.00105, 0.02, 0], abs=5e-6)
    with pytest.raises(ValueError, match="3 arrays, but the system has 1"):
        stock(hook).run_model(five_days())
    with pytest.raises(ValueError, match="exactly one"):
        OperatingVoltage(cv_voltage=[0.01], relation=[abs])


def test_nothing_is_counted_twice():
    spread = ModuleSpread(cv_current=0.01)
    both = pm.Losses(HOOK, spread), pm.Losses(spread, HOOK), pm.Losses(HOOK, HOOK)
    for chain in (*map(stock, both), bifacial(spread=spread, losses_model=HOOK)):
        with pytest.raises(ValueError, match="twice"):
            chain.run_model(five_days())
    with pytest.warns(UserWarning, match="rear_mismatch counts twice"):
        bifacial(plant=system("pvwatts"), losses_model=HOOK).run_model(five_days())
    bifacial(replace(BIFACIAL, modules_high=1), losses_model=HOOK).run_model(five_days())


@pytest.mark.parametrize(
    "given", [{}, {"cv_voltage": 0.78}, {"cv_voltage": 0.01, "relation": abs}, {"log": "log.csv"}]
)
def test_bad_input(given):
    with pytest.raises((TypeError, ValueError), match=r"cv_voltage"):
        OperatingVoltage(**given)


def test_an_array_of_coefficients_without_a_cv_names_the_mistake():
    with pytest.raises(ValueError, match="coefficients go with cv_voltage"):
        OperatingVoltage(relation=np.zeros_like, coefficients=np.array([0.002, 17]))
