"""Every table of a study, against calculations by hand with pvlib and PVsyst's own equation."""

import inspect

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study import methods
from pvlib_mismatch.project.study import tables as study_tables
from pvlib_mismatch.project.study.run import run_study
from support.projects import (
    GRID,
    MODULE,
    MONOFACIAL,
    PARAMETERS,
    days,
    edit,
    rows_inputs,
    small_project,
    with_options,
)

# Tilt, azimuth and modules of four lone tables, each a string. Two inverters take two each.
TABLES = ((20, 180, 10), (35, 150, 12), (10, 230, 8), (60, 200, 6))
PDC0, SOILING, LISTED, MODULES = 9000.0, 0.03, 0.01, 0.015
CLOSE = 2e-4


def module_power(parameters, light, temp_cell):
    """[kW]"""
    names = inspect.signature(pvlib.pvsystem.calcparams_pvsyst).parameters
    given = {name: parameters[name] for name in names if name in parameters}
    diode = pvlib.pvsystem.calcparams_pvsyst(np.maximum(light, 1e-6), temp_cell, **given)
    return pvlib.pvsystem.singlediode(*diode, method="newton")["p_mp"] / 1000


def string_by_hand(inputs, tilt, azimuth, modules):
    """One lone string's power after each stage [kW], over black ground under an even sky."""
    weather, parameters = inputs.weather, inputs.module_parameters
    sun = inputs.location.get_solarposition(weather.index, temperature=weather["temp_air"])
    angles = tilt, azimuth, sun["apparent_zenith"], sun["azimuth"]
    dni = weather["dni"].where(sun["apparent_zenith"] < 90, 0)
    beam = pvlib.irradiance.beam_component(*angles, dni)
    sky = pvlib.irradiance.isotropic(tilt, weather["dhi"])
    light = beam * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    light += sky * pvlib.iam.marion_diffuse("physical", tilt)["sky"]
    glass = {name: parameters[name] for name in ("module_efficiency", "alpha_absorption")}
    heat = pvlib.temperature.pvsyst_cell(beam + sky, weather["temp_air"], u_c=29, u_v=0, **glass)
    rated = module_power(parameters, 1000.0, 25.0)
    soiled = module_power(parameters, light * (1 - SOILING), heat)
    power = {
        "nominal": rated * (beam + sky) / 1000,
        "iam": rated * light / 1000,
        "irradiance_level": module_power(parameters, light, 25.0),
        "temperature": module_power(parameters, light, heat),
        "soiling": soiled,
        "offered": soiled * (1 - MODULES) * (1 - LISTED),
    }
    return modules * pd.DataFrame(power, weather.index)


class Lone:
    """A study of `TABLES`, with the same worked out by hand."""

    def __init__(self):
        derates = {"module_mismatch": MODULES, "ageing": LISTED}
        options = {"albedo": 0.0, "model": "isotropic", "soiling": SOILING, "derates": derates}
        tables = [
            pm.Table(
                MONOFACIAL, (5000 * k, 7000 * k, 2), FixedMount(tilt, azimuth), n, name=f"T{k}"
            )
            for k, (tilt, azimuth, n) in enumerate(TABLES)
        ]
        plant = pm.Plant(
            pm.Scene(tables),
            PARAMETERS,
            mppts_per_inverter=2,
            inverter_parameters={"pdc0": PDC0},
            iam=pvlib.iam.physical,
        )
        base = rows_inputs(45, rows=None, plant=plant, run_options=options)
        self.study = run_study(base)
        self.strings = [string_by_hand(base, *table) for table in TABLES]
        self.rated = module_power(PARAMETERS, 1000.0, 25.0)
        self.capacity = 36 * self.rated
        self.offered = [sum(s["offered"] for s in self.strings[k : k + 2]) for k in (0, 2)]
        self.dc = [power.clip(upper=PDC0 / 1000) for power in self.offered]
        self.ac = [pvlib.inverter.pvwatts(power, PDC0 / 1000) for power in self.offered]
        self.power = sum(self.strings).assign(clipping=sum(self.dc), inverter=sum(self.ac))

    def yields(self, energy):
        return {
            "poa_kwh_m2": energy["nominal"] / self.capacity,
            "nominal_kwh": energy["nominal"],
            "dc_kwh": energy["clipping"],
            "ac_kwh": energy["inverter"],
            "specific_yield": energy["inverter"] / self.capacity,
            "performance_ratio": energy["inverter"] / energy["nominal"],
        }


@pytest.fixture(scope="module")
def lone():
    return Lone()


def test_losses(lone):
    table, energy = lone.study.tables["losses"], lone.power.sum().rename({"offered": "ageing"})
    assert dict(table["energy_kwh"][energy.index]) == pytest.approx(dict(energy), rel=CLOSE)
    loss = (1 - energy / energy.shift()).drop(["nominal", "ageing"])
    assert (loss.abs() > 0.003).all()
    expected = dict.fromkeys(table.index, 0.0) | dict(loss)
    expected |= {"module_mismatch": MODULES, "ageing": LISTED}
    assert dict(table["loss"]) == pytest.approx(expected, abs=CLOSE)
    del expected["nominal"]
    named = {name: lone.study.summary[f"loss_{name}"] for name in expected}
    assert named == pytest.approx(expected, abs=CLOSE)


def test_summary(lone):
    expected = lone.yields(lone.power.sum()) | {"capacity_kwp": lone.capacity}
    total = lone.study.summary
    assert {name: total[name] for name in expected} == pytest.approx(expected, rel=CLOSE)
    assert total["mismatch"] == pytest.approx(MODULES, abs=2e-5)


def test_monthly(lone):
    months = lone.power.groupby(lone.power.index.strftime("%Y-%m")).sum()
    expected = pd.DataFrame(lone.yields(months))
    table = lone.study.tables["monthly"].dropna()
    assert list(table.index) == list(expected.index)
    assert table[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), rel=3 * CLOSE)
    assert table["mismatch"].to_numpy() == pytest.approx(MODULES, abs=2e-5)


def test_strings(lone):
    table, modules = lone.study.tables["strings"], np.array(TABLES)[:, 2]
    places = table[["table_name", "east_m", "north_m", "modules", "mppt", "inverter"]]
    assert places.to_numpy().tolist() == [
        [f"T{k}", 5000 * k, 7000 * k, n, k, k // 2] for k, n in enumerate(modules)
    ]
    taken = [(dc / offered).fillna(1) for dc, offered in zip(lone.dc, lone.offered, strict=True)]
    energy = np.array([(s["offered"] * taken[k // 2]).sum() for k, s in enumerate(lone.strings)])
    specific = energy / (modules * lone.rated)
    assert list(table["capacity_kwp"]) == pytest.approx(modules * lone.rated, rel=CLOSE)
    assert list(table["dc_kwh"]) == pytest.approx(energy, rel=CLOSE)
    assert list(table["specific_yield"]) == pytest.approx(specific, rel=CLOSE)
    against = specific / np.median(specific) - 1
    assert list(table["against_median"]) == pytest.approx(against, abs=CLOSE)


def test_inverters(lone):
    expected = [
        [2, n * lone.rated, dc.sum(), ac.sum(), ac.sum() / (n * lone.rated)]
        for n, dc, ac in zip((22, 14), lone.dc, lone.ac, strict=True)
    ]
    columns = ["strings", "capacity_kwp", "dc_kwh", "ac_kwh", "specific_yield"]
    found = lone.study.tables["inverters"][columns].to_numpy()
    assert found == pytest.approx(np.array(expected), rel=CLOSE)


def test_without_shade_the_methods_differ_by_the_flat_share_alone(lone):
    kept = np.array([1 - MODULES] * 3 + [0.98])
    expected = np.c_[1 - kept, kept * lone.power["soiling"].sum(), kept / kept[0] - 1]
    table = lone.study.tables["methods"].loc[["exact", "regression", "linear", "flat"]]
    assert table.to_numpy() == pytest.approx(expected, rel=CLOSE, abs=2e-5)
    values = dict(lone.study.tables["pvsyst"]["value"])
    assert values == pytest.approx({"electrical_shading": 0, "module_mismatch": MODULES}, abs=2e-5)


def test_a_strings_beam_shade_is_pvlibs():
    module, weather = MONOFACIAL, days(60)
    grid = module, PARAMETERS, FixedMount(30, 180), 2, 1, 400, 3.0, 1.5
    plant = pm.Plant.grid(*grid, modules_per_string=20, iam=np.ones_like)
    base = rows_inputs(60, plant=plant, run_options={"model": "isotropic", "least_beam": 0})
    table = run_study(base, compare=False).tables["strings"]
    sun = base.location.get_solarposition(weather.index, temperature=weather["temp_air"])
    angles = sun["apparent_zenith"], sun["azimuth"]
    beam = pvlib.irradiance.beam_component(30, 180, *angles, weather["dni"] * (angles[0] < 90))
    geometry = {"collector_width": module.length, "pitch": 3.0}
    shade = pvlib.shading.shaded_fraction1d(*angles, 90, 30, **geometry)
    southern = np.cos(np.radians(sun["azimuth"])) < 0
    expected = np.average(shade * southern, weights=beam)
    assert table.loc[30, "beam_shade"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("layout", [GRID, '[layout]\ntype = "rows"\npitch = 4\nheight = 1.5\n'])
def test_without_diffuse_iam_only_the_beam_is_reflected(layout, tmp_path):
    path = edit(small_project(tmp_path), GRID, f"{layout}[model]\ndiffuse_iam = false\n")
    inputs = load_project(edit(path, "[wiring]", "[wiring]\nmodules_per_string = 6"))
    study, weather = run_study(inputs, compare=False), inputs.weather
    sun = inputs.location.get_solarposition(weather.index, temperature=5)
    angles = 25, 180, sun["apparent_zenith"], sun["azimuth"]
    extra = pvlib.irradiance.get_extra_radiation(weather.index)
    sky = weather["dni"], weather["ghi"], weather["dhi"], extra
    light = pvlib.irradiance.get_total_irradiance(*angles, *sky, model="haydavies")
    profile = (inputs.module_parameters[name] for name in ("theta_ref", "iam_ref"))
    lost = light["poa_direct"] * (1 - pvlib.iam.interp(pvlib.irradiance.aoi(*angles), *profile))
    incident = light["poa_global"].sum()
    assert study.summary["poa_kwh_m2"] == pytest.approx(incident / 1000, rel=CLOSE)
    assert study.summary["loss_iam"] == pytest.approx(lost.sum() / incident, abs=CLOSE)
    assert any("beam alone" in text for text in study.results["assumptions"])


def by_stage(start, **losses):
    kept = pd.Series({"nominal": 0.0, **losses}).rsub(1).cumprod()
    return start * kept


def test_methods_and_mismatch_take_every_kind_of_mismatch_and_nothing_else():
    light = {"rear_gain": -0.25, "rear_heating": 0.2}  # which leaves 1000
    later = {"voltage_window": 0.5, "module_mismatch": 0.01, "wiring": 0.3}
    uneven = {"shading_mismatch": 0.1, "rear_mismatch": 0.05, "parallel_mismatch": 0.04}
    exact = by_stage(1000, **light, **uneven, **later)
    regression = by_stage(1000, **light, shading_mismatch=0.2, parallel_mismatch=0.0, **later)
    table = methods.method_table(exact, regression)
    energy = np.array([812.592, 792, 990, 980])
    assert table.to_numpy() == pytest.approx(np.c_[1 - energy / 1000, energy, energy / 812.592 - 1])
    assert study_tables.summary(exact, 1.0)["mismatch"] == pytest.approx(0.187408)


def racked(**changes):
    """Low, close bifacial rows over bright ground, with a tube that shades their backs."""
    options = {"albedo": 0.6, "derates": {"module_mismatch": MODULES}}
    build = {"modules_high": 2, "axis_offset": 0.15, "torque_tube": 0.25, "transparency": 0.05}
    rows = pm.Rows(MODULE, 7.0, 1.3, **build | changes)
    return rows_inputs(45, rows=rows, run_options=options, inverter_parameters=None, wiring_loss=0)


@pytest.fixture(scope="module")
def bifacial():
    return run_study(racked())


def rear_over_front(study):
    """f_B Φ_R / Φ_F, from the plant's run, which shares no sum with the factors."""
    return -study.summary["loss_rear_gain"]


@pytest.mark.parametrize("before_7_4_6", [False, True])
def test_pvsysts_equation_gives_the_studys_energy(bifacial, before_7_4_6):
    """P = N η [Φ_F + f_B (1 - f_MR) Φ_R] (1 - electrical) (1 - module mismatch)."""
    value, total = bifacial.tables["pvsyst"]["value"], bifacial.summary
    rear = rear_over_front(bifacial)
    # Older versions take the factor from the rear's light before the bifaciality.
    lost = value["f_mr_before_7_4_6"] / 0.75 if before_7_4_6 else value["f_mr"]
    light = (1 + (1 - lost) * rear) / (1 + rear)
    kept = light * (1 - value["electrical_shading"]) * (1 - value["module_mismatch"])
    even = bifacial.tables["losses"]["energy_kwh"].shift()["shading_mismatch"]
    assert even * kept == pytest.approx(total["dc_kwh"], rel=CLOSE)
    assert 1 - kept == pytest.approx(total["mismatch"], abs=CLOSE)
    # Each part is large enough to be missed.
    parts = 1 - light, value["electrical_shading"], total["loss_rear_mismatch"]
    assert min(parts) > 5 * CLOSE


def test_the_factors_carry_bare_opaque_rows_to_those_built(bifacial):
    value = bifacial.tables["pvsyst"]["value"]
    bare, opaque = (
        rear_over_front(run_study(racked(torque_tube=0.0, transparency=share), compare=False))
        for share in (0.05, 0.0)
    )
    assert value["f_s"] == pytest.approx(1 - rear_over_front(bifacial) / bare, rel=0.03)
    assert value["f_t"] == pytest.approx(bare / opaque - 1, rel=0.03)
    assert (value["f_a"], value["f_b"]) == pytest.approx((0.6, 0.75), rel=0.01)


def test_the_methods_are_those_of_two_studies(bifacial):
    estimated = run_study(with_options(racked(), method="regression"), compare=False)
    energy = bifacial.tables["methods"]["dc_kwh"]
    assert energy["exact"] == pytest.approx(bifacial.summary["dc_kwh"])
    assert energy["regression"] == pytest.approx(estimated.summary["dc_kwh"])
