import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.io.site import read_layout

MODULE = pm.Module(72, length=2.0, width=1.0)
TRACKERS = """name,x,y,z,type,modules,slope,inverter,mppt
a,0,0,2.5,tracker,10,1.5,A,1
b,5,0,2.5,tracker,10,-1,A,1
c,10,0,2.5,tracker,10,0,B,1
"""


def read(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return read_layout(tmp_path / "a.csv", MODULE, **options)


def test_trackers_share_a_mount(tmp_path):
    layout = read(tmp_path, TRACKERS, tracker={"max_angle": 50})
    (mount,) = {id(t.mount): t.mount for t in layout.tables}.values()
    assert (mount.gcr, mount.max_angle, mount.backtrack) == (2 / 5, 50, True)
    assert [t.slope for t in layout.scene().tables] == [1.5, -1, 0]
    assert layout.wiring["strings_per_mppt"] == [[0, 1], [2]]
    assert layout.wiring["mppts_per_inverter"] == [[0], [1]]


def test_a_reversed_axis_keeps_its_lie(tmp_path):
    layout = read(tmp_path, TRACKERS, tracker={"axis_azimuth": 0})
    assert (layout.tables[0].slope, layout.wiring["strings"][0][0]) == (-1.5, (0, 0, 9))


def test_units_and_spellings(tmp_path):
    text = "Site\nEasting (ft);Northing_ft;Z [cm];Tilt (°);Azimuth;Columns\n10;2,5;150;20;170;8\n"
    (table,) = read(tmp_path, text).tables
    assert table.center == pytest.approx((3.048, 0.762, 1.5))
    assert (table.mount.surface_tilt, table.mount.surface_azimuth) == (20, 170)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("b,5", "b,", "x is missing"),
        ("10,-1", "9.5,-1", "whole number"),
        ("-1,A,1", "-1,A,", "mppt is missing"),
        ("tracker,10,-1", "fixed,10,-1", "tilt is missing"),
    ],
)
def test_errors_name_the_row(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=f"a.csv, row 3: .*{cause}"):
        read(tmp_path, TRACKERS.replace(old, new))
