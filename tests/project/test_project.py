import hashlib
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli import main
from pvlib_mismatch.project import init_project, run_project
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study.run import run_study
from support.projects import GRID, SMALL, edit, small_project


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path)


def test_template_loads_without_warnings_and_pickles(tmp_path):
    inputs = pickle.loads(pickle.dumps(load_project(init_project(tmp_path))))
    assert (list(inputs.plant.wiring["modules"]), len(inputs.weather)) == ([24] * 48, 8760)
    assert inputs.plant.capacity == pytest.approx(48 * 24 * 560, rel=0.015)
    assert inputs.mount.gcr == pytest.approx(2.278 / 5.5)
    assert inputs.warnings == ()
    assert inputs.checksums == {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in tmp_path.iterdir()
    }


@pytest.mark.parametrize("name", ["project.toml", "synthetic_terrain.csv"])
def test_init_never_overwrites(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = CliRunner().invoke(main, ["init", str(tmp_path)])
    assert result.exit_code == 1 and name in result.output
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_import_does_not_load_pydantic():
    code = "import sys, pvlib_mismatch.project, pvlib_mismatch.cli; exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(project, encoding):
    project.write_bytes(SMALL.replace("\n", "\r\n").encode(encoding))
    inputs = load_project(project)
    assert inputs.name == "Café <b>"
    assert any("Windows-1252" in text for text in inputs.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pitch", "pich", r"layout.pich: unknown key, did you mean layout.pitch\?"),
        ("[losses]", "[loses]", "did you mean losses"),
        ("soiling = 0.02", "tilt = 3", "did you mean mount.tilt"),
        ("0.02", "2", "losses.soiling: must be a fraction .* for 2 %, write 0.02"),
        ("0.02", "0.5", "for 0.5 %, write 0.005"),
        ("0.02", '"2 %"', "write a fraction"),
        ("0.02", "2 %", "write a fraction"),
        ("0.02", "0,02", "decimal point"),
        ("0.02", "[0.02, 0.03]", "losses.soiling: .*12 items"),
        ("0.02", "nan", "losses.soiling"),
        ("soiling = 0.02", "derates.lid = 1.5", "losses.derates.lid: .*write 0.015"),
        ("soiling = 0.02", "derates.clipping = 0.01", "cannot hold clipping"),
        ("version = 1", "version = 2", "reads project files of version 1"),
        ("version = 1", "", "version: missing"),
        ("'data\\days.csv'", '"data\\days.csv"', "single quotes"),
        ("'data\\days.csv'", '"data\\test.csv"', "single quotes"),
        ("days.csv", "Day.csv", "weather.file: there is no file .*did you mean days.csv"),
        ("rows = 3", "rows = true", "layout.rows: must be a whole number"),
        ("pitch = 4", "pitch = 1", r"\[layout\] pitch=1 m makes rows overlap"),
        ('"grid"', '"rows"', "has no use for rows"),
        ('"fixed"', '"tracker"', "has no use for tilt"),
        ("pdc0 = 9000", 'pdc0 = 9000\ncec = "x"', "exactly one of ond, cec, pdc0"),
        ("pdc0 = 9000", 'cec = "SMA America: STP 50-US-4 [480V]"', "did you mean SMA"),
    ],
)
def test_faults_are_named(project, old, new, message):
    with pytest.raises(ValueError, match=f"project.toml: .*{message}"):
        load_project(edit(project, old, new))


@pytest.mark.parametrize(
    ("rate", "years", "left"), [(0.05, 25, "0%"), (0.02, 40, "20%"), (0.01, 40, None)]
)
def test_a_degradation_that_wears_the_modules_out_warns(project, rate, years, left):
    edit(project, "[losses]", f"[life]\ndegradation = {rate}\nyears = {years}\n[losses]")
    told = [text for text in load_project(project).warnings if "life.degradation" in text]
    assert [text.split()[4] for text in told] == ([left] if left else [])


def test_cec_names_and_monthly_soiling(project):
    edit(project, 'pan = "synthetic_bifacial_560.PAN"', 'cec = "Canadian Solar Inc. CS6U-345M"')
    edit(project, "pdc0 = 9000", 'cec = "SMA America: STP 50-US-41 [480V]"')
    inputs = load_project(edit(project, "0.02", str([month / 100 for month in range(1, 13)])))
    assert inputs.plant.module.cells_in_series == 72
    assert inputs.plant.inverter_parameters["Paco"] == pytest.approx(50_000, rel=0.01)
    assert list(inputs.conditions.series["soiling"]) == [0.01] * 48 + [0.02] * 24


def test_terrain_and_horizon_as_a_spreadsheet_saves_them(project):
    points = [f"{x};{y};{10 + x / 20}".replace(".", ",") for x in (-50, 50) for y in (-50, 50)]
    text = "\n".join(["Survey", "Easting (m);Northing (m);Elevation (m)", *points])
    (project.parent / "ground.csv").write_text(text, encoding="utf-16")
    (project.parent / "far.csv").write_text("Azimuth (°),Elevation (°)\n90,4\n270,2", "utf-8")
    edit(project, "rows = 3", 'rows = 3\nterrain = "ground.csv"\nhorizon = "far.csv"')
    scene = load_project(project).plant.scene
    assert np.allclose([table.center[2] for table in scene.tables], 11.5)
    assert list(scene.horizon.elevation) == [4, 2]
    (project.parent / "far.csv").write_text("azimuth,elevation\n-90,4\n90,2")
    with pytest.raises(ValueError, match="0 is south"):
        load_project(project)


def test_layout_file_equals_the_grid_it_lists(project):
    grid = run_project(project)
    rows = "".join(f"0,{y},1.5,25,180,6,1\n" for y in (-4, 0, 4))
    (project.parent / "t.csv").write_text(f"x,y,z,tilt,azimuth,modules_wide,modules_high\n{rows}")
    edit(project, GRID, '[layout]\ntype = "file"\nfile = "t.csv"\n')
    edit(project, '[mount]\ntype = "fixed"\ntilt = 25\nazimuth = 180\n', "")
    rows = load_project(project).rows
    assert (rows.pitch, rows.height) == pytest.approx((4, 1.5))
    assert run_project(project).summary == pytest.approx(grid.summary, abs=1e-6)


def test_obstacle_to_the_south_shades(project):
    ring = [[-200, -12], [200, -12], [200, -10], [-200, -10], [-200, -12]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    wall = {"type": "Feature", "properties": {"height": 30}, "geometry": shape}
    (project.parent / "wall.json").write_text(json.dumps(wall))
    edit(project, "rows = 3", 'rows = 3\nobstacles = "wall.json"\ncoordinates = "metres"')
    assert run_project(project).summary["loss_beam_shading"] > 0.7


def test_endless_rows(project):
    edit(project, GRID, '[layout]\ntype = "rows"\npitch = 4\nheight = 1.5\n')
    inputs = load_project(edit(project, "[wiring]", "[wiring]\nmodules_per_string = 6"))
    assert inputs.project.is_endless
    assert (inputs.plant.hardware.string_weights.sum(), inputs.rows.pitch) == (3, 4)


def test_flash_list_of_another_module_warns(project):
    from importlib import resources

    sample = resources.files("pvlib_mismatch") / "data" / "synthetic_flash_list.csv"
    inputs = load_project(edit(project, "[losses]", f"[spread]\nflash_list = '{sample}'\n[losses]"))
    i_mp = pd.read_csv(sample)["Impp (A)"]
    assert inputs.plant.spread.cv_current == pytest.approx(i_mp.std() / i_mp.mean(), rel=0.01)
    assert any("module has 560 W" in warning for warning in inputs.warnings)


def test_run_command_writes_the_report(project, tmp_path):
    result = CliRunner().invoke(main, ["run", str(project), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    assert "Café &lt;b&gt;" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_least_beam_reaches_the_run(project):
    file = project.parent / "data" / "days.csv"
    clear = pd.read_csv(file)
    hazy = clear.assign(dni=clear.dni / 20, ghi=clear.dhi + (clear.ghi - clear.dhi) / 20)
    hazy.to_csv(file, index=False)
    edit(project, "[losses]", "[model]\nleast_beam = 0\n[losses]")
    every = run_project(project).summary["loss_beam_shading"]
    edit(project, "least_beam = 0", "least_beam = 100")
    assert load_project(project).options.least_beam == 100
    assert run_project(project).summary["loss_beam_shading"] < every


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('label = "middle"', 'label = "middle"\nencoding = "ANSI-1"', "weather.encoding: must be"),
        ("latitude = 36.1\nlongitude = -79.95\naltitude = 273", "", "longitude in [site]"),
        ("data\\days.csv", "data", "is a folder"),
    ],
)
def test_weather_slips_are_told_in_the_projects_words(project, old, new, told):
    result = CliRunner().invoke(main, ["run", str(edit(project, old, new))])
    assert result.exit_code == 1 and told in result.output


def test_flash_list_takes_an_encoding(project):
    rows = [f"Ж{k},{13.3 + k / 1000},{42 + k % 7 / 100},560" for k in range(40)]
    (project.parent / "f.csv").write_text(
        "\n".join(["Serial,Imp,Vmp,Pmax", *rows]), encoding="cp1251"
    )
    edit(project, "[losses]", '[spread]\nflash_list = "f.csv"\nencoding = "cp1251"\n[losses]')
    assert "Ж39" in load_project(project).flash_list.to_csv()


@pytest.mark.parametrize(
    ("inverter", "wide", "told"),
    [
        ("pdc0 = 3000", 6, "Clipping takes"),
        ('ond = "synthetic_inverter.OND"', 6, "voltage window takes 100.0%"),
        ('ond = "synthetic_inverter.OND"', 31, "in open circuit"),
        ('ond = "synthetic_inverter.OND"', 24, None),
    ],
)
def test_unsuited_strings_and_inverters_warn(project, inverter, wide, told):
    edit(edit(project, "pdc0 = 9000", inverter), "modules_wide = 6", f"modules_wide = {wide}")
    if wide > 6:  # enough strings for the inverter's 250 kW
        edit(edit(project, "rows = 3", "rows = 10"), "per_inverter = 3", "per_inverter = 10")
    raised = [w for w in run_project(project).results["warnings"] if "weather spans" not in w]
    assert [told in each for each in raised] == ([True] if told else [])


@pytest.mark.parametrize(
    ("latitude", "azimuth", "warns"),
    [(36.1, 0, True), (36.1, 90, False), (-36.1, 0, False), (-36.1, 180, True)],
)
def test_tables_facing_the_pole_warn(project, latitude, azimuth, warns):
    edit(edit(project, "36.1", str(latitude)), "azimuth = 180", f"azimuth = {azimuth}")
    told = run_study(load_project(project), compare=False).results["warnings"]
    assert any("equator" in each for each in told) == warns
