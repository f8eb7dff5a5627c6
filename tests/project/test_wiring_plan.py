"""A project's strings from ``wiring.plan``."""

import pytest

from pvlib_mismatch.project.inputs import load_project
from support.projects import GRID, edit, small_project

PLAN = "inverter,mppt,string,table,tier,column\n" + "".join(
    f"I,{table},S{table},{table},0,{column}\n" for table in (0, 1) for column in (3, 2, 1, 0)
)
ROOF = """[roof]
outline = [[0, 0], [14, 0], [14, 8], [0, 8]]
height = 5
[layout]
type = "roof"
mounting = "rows"
tilt = 10
pitch = 3
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "plan.csv").write_text(PLAN)
    return edit(small_project(tmp_path), "mppts_per_inverter = 3", 'plan = "plan.csv"')


@pytest.mark.parametrize("kind", ["grid", "roof", "file"])
def test_the_plan_wires_its_modules_in_order_and_no_others(project, kind):
    if kind != "grid":
        edit(project, '[mount]\ntype = "fixed"\ntilt = 25\nazimuth = 180\n', "")
    if kind == "roof":
        edit(edit(project, GRID, ROOF), "[wiring]", "[wiring]\nmodules_per_string = 5")
    if kind == "file":
        rows = "".join(f"0,{5 * k},2,25,180,6\n" for k in range(3))
        project.with_name("tables.csv").write_text("x,y,z,tilt,azimuth,modules_wide\n" + rows)
        edit(project, GRID, '[layout]\ntype = "file"\nfile = "tables.csv"\n')
    inputs = load_project(project)
    assert inputs.plant.strings == [[(t, 0, c) for c in (3, 2, 1, 0)] for t in (0, 1)]
    assert inputs.plant.wiring["string_name"].tolist() == ["S0", "S1"]
    assert inputs.plant.wiring["inverter"].tolist() == [0, 0]
    assert "plan.csv" in inputs.checksums
    assert any("wires 8 of the" in note for note in inputs.notes)
    assert not [text for text in inputs.defaults if text.startswith("wiring.")]


def test_keys_give_what_the_plan_has_no_column_for_and_warn_otherwise(project):
    edit(project, "[wiring]", "[wiring]\nstrings_per_mppt = 2")
    assert "in place of wiring.strings_per_mppt" in " ".join(load_project(project).warnings)
    lines = (line.split(",", 2)[2] for line in PLAN.splitlines(keepends=True))
    project.with_name("plan.csv").write_text("".join(lines))
    assert load_project(project).plant.wiring["mppt"].tolist() == [0, 0]


def test_endless_rows_refuse_a_plan(project):
    edit(project, GRID, '[layout]\ntype = "rows"\npitch = 4\nheight = 1.5\n')
    edit(project, "[wiring]", "[wiring]\nmodules_per_string = 6")
    with pytest.raises(ValueError, match=r'wiring\.plan needs layout\.type = "grid"'):
        load_project(project)
