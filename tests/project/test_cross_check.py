"""A study beside a PVsyst export. The exports are synthetic, but for the last test's."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.io.pvsyst import Export
from pvlib_mismatch.plant import Conditions
from pvlib_mismatch.project.cross_check.compare import cross_check
from pvlib_mismatch.project.cross_check.diagram import reordered
from pvlib_mismatch.project.cross_check.hours import paired
from pvlib_mismatch.project.endless import endless_plant
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study.run import run_study
from pvlib_mismatch.report.page import Page
from pvlib_mismatch.report.study.cross_check import sections
from support.projects import edit, small_project

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "pvsyst-runs"
HOUR = pd.Timedelta(hours=1)
WEATHER = {"ghi": "GlobHor", "dhi": "DiffHor", "temp_air": "T_Amb", "wind_speed": "WindVel"}


def as_endless_rows(inputs):
    """A grid's rows, strings and inverters, without their ends."""
    plant, (strings, mppts, inverters) = inputs.plant, inputs.plant.hardware.wiring
    plant = endless_plant(
        *(inputs.rows, inputs.mount, inputs.module_parameters),
        pattern="along",
        modules_per_string=int(strings.sizes[0]),
        strings=len(strings.sizes),
        strings_per_mppt=int(mppts.sizes[0]),
        mppts_per_inverter=int(inverters.sizes[0]),
        inverter_parameters=plant.inverter_parameters,
        temperature_model_parameters=plant.temperature_model_parameters,
        wiring_loss=plant.wiring_loss,
        spread=plant.spread,
    )
    layout = inputs.project.layout.model_copy(update={"type": "rows"})
    return replace(
        inputs, plant=plant, project=inputs.project.model_copy(update={"layout": layout})
    )


def synthetic(weather, watts):
    """A run of an array of `watts`, in which every stage takes a round share."""
    run = weather[list(WEATHER)].rename(columns=WEATHER)
    run["GlobInc"] = 1.5 * run["GlobHor"]
    run["ShdLoss"], run["IAMLoss"] = 0.04 * run["GlobInc"], 0.96 * 0.03 * run["GlobInc"]
    run["GlobEff"], run["GlobBak"] = 0.96 * 0.97 * 0.98 * run["GlobInc"], np.sqrt(run["GlobHor"])
    run["EArrNom"] = watts / 1000 * (run["GlobEff"] + 0.8 * run["GlobBak"])
    run["TempLss"], run["EArrMPP"] = 0.01 * run["EArrNom"], 0.95 * run["EArrNom"]
    run["E_Grid"] = 0.9 * run["EArrMPP"]
    return run


def write(run, file):
    units = {name: "W" if name[0] == "E" or name == "TempLss" else "W/m²" for name in run}
    units |= {"T_Amb": "°C", "WindVel": "m/s"}
    body = run.set_axis((run.index - HOUR / 2).strftime("%d/%m/%y %H:%M"))
    head = f"PVSYST 7.4.8\nSynthetic\ndate;{';'.join(run)}\n;{';'.join(units[n] for n in run)}\n\n"
    file.write_bytes((head + body.to_csv(sep=";", decimal=",", header=False)).encode("cp1252"))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = small_project(tmp_path_factory.mktemp("cross"))
    plain = load_project(path)
    assert plain.pvsyst_export is None
    run = synthetic(plain.weather, plain.plant.capacity)
    write(run, path.parent / "run.CSV")
    edit(path, "soiling = 0.02", "soiling = 0.02\nderates = {lid = 0.015, other = 0.01}")
    edit(
        path, "[losses]", '[cross_check]\npvsyst = "run.CSV"\n[grid]\navailability = 0.97\n[losses]'
    )
    inputs = load_project(path)
    return inputs, run_study(inputs), run


def check(case, run):
    inputs, study, _ = case
    given = replace(inputs, pvsyst_export=Export("<b>.CSV", run, HOUR))
    return cross_check(given, study.series)


def test_pvsysts_side_is_read_as_it_was_made(case):
    inputs, study, _ = case
    stages, facts = study.tables["cross_check"], study.results["cross_check"]
    given = stages["pvsyst_loss"]
    assert given[["transposition", "shading", "iam"]].tolist() == pytest.approx([-0.5, 0.04, 0.03])
    assert given["soiling+front_reflection"] == pytest.approx(0.02)
    assert stages.loc["soiling+front_reflection", "study_loss"] == pytest.approx(0.02)
    assert facts["pvsyst_capacity_kwp"] == pytest.approx(inputs.plant.capacity / 1000)
    assert facts["pvsyst_bifaciality"] == pytest.approx(0.8)
    assert not [text for text in study.results["warnings"] if "run.CSV" in text]


def test_both_sides_multiply_out_from_the_horizontal_to_the_grid(case):
    inputs, study, run = case
    start = inputs.plant.capacity / 1000 * run["GlobHor"].sum() / 1000
    ends = start * (1 - study.tables["cross_check"][["pvsyst_loss", "study_loss"]]).prod()
    assert ends.tolist() == pytest.approx([run["E_Grid"].sum() / 1000, study.summary["grid_kwh"]])


def test_the_fronts_light_is_that_which_the_modules_summed(case):
    _, study, _ = case
    found = study.tables["cross_check_hours"]["GlobEff_study"].sum()
    assert found == pytest.approx(study.plant_result.modules["front"].mean(), rel=5e-4)


def test_the_order_is_pvsysts_by_hand():
    # 1 kW of modules whose efficiency does not depend on the light.
    stages = {"diode_model": 1000, "iam": 950, "diffuse_shading": 700, "rear_gain": 770}
    stages |= {"rear_heating": 760, "shading_mismatch": 684, "voltage_window": 342, "LID": 171}
    stages |= {"clipping": 150, "inverter": 140, "export_limit": 100, "transformer": 99}
    light = {"ghi": 800, "poa_global": 1000, "poa_front": 900, "cell_irradiance": 880 * 1.1}
    given = light | {"temp_cell": 50, "spectral_factor": 1.1}
    series = pd.DataFrame([given | {f"after_{name}": watts for name, watts in stages.items()}])
    after = reordered(series, 1000, lambda light, _: np.ones(1), np.array([0.96])).iloc[0]
    expected = {"shading": 900, "iam": 800 / 0.96, "soiling": 800, "rear": 880}
    expected |= {"temperature": 760 / 1.1, "spectral": 760, "electrical": 684, "lid": 342}
    expected |= {"inverter": 332, "clipping": 311, "limits": 140, "transformer": 139}
    assert after[list(expected)].to_dict() == pytest.approx(expected)
    assert after.iloc[-1] == pytest.approx(99)


def test_bias_and_rms_of_the_grid_alone(case):
    grid = case[1].series["grid"]
    facts, tables = check(case, (grid / 1.05).to_frame("E_Grid"))
    ((only,), lit) = facts["quantities"], grid[case[1].series["cell_irradiance"] > 0]
    assert only["bias"] == pytest.approx(0.05, rel=1e-4)
    assert only["rms"] == pytest.approx(0.05 * np.sqrt((lit**2).mean()) / lit.mean(), rel=1e-4)
    assert list(tables) == ["cross_check_hours"]
    html = Page("", "", sections({"cross_check": facts, "tables": {}}, *tables.values())).to_html()
    assert "+5.00 %" in html and "&lt;b&gt;.CSV" in html and "<img" in html


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda run: run.assign(EArrNom=2 * run["EArrNom"]), "array of 20.. kW"),
        (lambda run: 1000 * run[["E_Grid"]], "another size .* unit"),
        (lambda run: run.shift(1, fill_value=0), "60 minutes later"),
        (lambda run: run.shift(freq=-365 * 24 * HOUR - 24 * HOUR), "dated 2020.* of 2021"),
        (lambda run: run.assign(GlobHor=0.9 * run["GlobHor"]), "other weather"),
        (lambda run: run.iloc[:48], "48 of the study's 72 hours"),
        (lambda run: run.shift(freq=2400 * HOUR), "no daylight hour"),
        (lambda run: run[["TempLss"]], "has none of"),
    ],
)
def test_an_export_of_another_case_is_noticed(case, change, message):
    with pytest.warns(pm.MismatchWarning, match=message):
        check(case, change(case[2]))


def test_the_generic_year_is_paired_by_the_calendar_without_a_warning(case):
    run = case[2]
    facts, tables = check(case, run.set_axis(run.index - pd.DateOffset(years=31)))
    assert "dated 1990" in facts["notes"][0]
    assert tables["cross_check_hours"]["E_Grid_pvsyst"].tolist() == run["E_Grid"].round(3).tolist()


def test_short_steps_are_averaged_and_an_hour_with_a_gap_is_left_out():
    times = pd.date_range("2021-06-01 00:07:30", periods=4 * 240, freq="15min", tz="Europe/Rome")
    ours = pd.DataFrame({"light": np.tile([1.0, 2, 3, 6], 240)}, times)
    ours.iloc[5] = np.nan
    hours = pd.date_range("2021-05-31 23:30", periods=240, freq="h", tz="Etc/GMT-1")
    export = Export("run", pd.DataFrame({"GlobHor": 3.0}, hours), HOUR)
    own, theirs, _ = paired(ours, export, "light", "GlobHor")
    assert list(own.index) == list(theirs.index) == list(hours.delete(1))
    assert (own["light"] == 3).all()


def test_a_weather_file_with_results_is_compared_unasked_and_never_stops_the_study(case, tmp_path):
    path, run = small_project(tmp_path), case[2]
    edit(
        path,
        "'data\\days.csv'\nlabel = \"middle\"",
        "'run.CSV'\ntz = 'UTC-05:00'\nshift_minutes = 5",
    )
    write(run, tmp_path / "run.CSV")
    inputs = load_project(path)
    assert list(inputs.pvsyst_export.data.index) == list(inputs.weather.index)
    write(run[list(WEATHER.values())], tmp_path / "run.CSV")
    assert load_project(path).pvsyst_export is None
    write(run.assign(E_Grid="off"), tmp_path / "run.CSV")
    assert any("no cross-check" in text for text in load_project(path).warnings)
    edit(path, "[losses]", '[cross_check]\npvsyst = "run.CSV"\n[losses]')
    with pytest.raises(ValueError, match=r"\[cross_check\].*E_Grid is 'off'"):
        load_project(path)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the PVsyst runs are not distributed")
def test_some_days_of_a_real_run_agree_at_the_grid():
    inputs = as_endless_rows(load_project(SAMPLES / "fixed.toml"))  # they cost less
    some = inputs.weather[inputs.weather.index.dayofyear % 122 == 60]
    inputs = replace(
        inputs, conditions=Conditions.from_weather(inputs.location, some, inputs.options)
    )
    study = run_study(inputs, compare=False)
    facts, _ = cross_check(inputs, study.series)
    grid = next(each for each in facts["quantities"] if each["variable"] == "E_Grid")
    assert grid["study"] == pytest.approx(grid["pvsyst"], rel=0.015)
    assert facts["pvsyst_bifaciality"] == pytest.approx(0.7, abs=0.001)
