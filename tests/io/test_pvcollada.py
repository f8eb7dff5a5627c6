import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.io.site import read_layout
from pvlib_mismatch.shade.table import table_frames

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "pvcollada"
samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the PVCollada samples are absent")
MODULE = pm.Module(72, length=2.0, width=1.0)
LARGE = pm.Module(72, length=2.278, width=1.134)
PARAMETERS = {
    "alpha_sc": 0.004, "a_ref": 1.9, "I_L_ref": 9.5, "I_o_ref": 1e-10,
    "R_sh_ref": 500.0, "R_s": 0.3, "Adjust": 0.0,
}  # fmt: skip
# A synthetic rack of 4 x 1 modules, tilted 36.87° to the south, and a wall.
XML = """<?xml version="1.0"?>
<COLLADA xmlns:pv="urn:pv"><asset><unit meter="1"/><up_axis>Z_UP</up_axis><extra><technique>
<pv:components><pv:modules><pv:module id="m"><pv:length>2000</pv:length><pv:width>1000</pv:width>
</pv:module></pv:modules></pv:components></technique></extra></asset>
<library_geometries><geometry id="rack"><mesh>
<source id="s"><float_array>-2 -0.8 1 2 -0.8 1 2 0.8 2.2 -2 0.8 2.2</float_array></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2 0 2 3</p></triangles></mesh>
<extra><technique><pv:rack><pv:rack_type>fixed_tilt</pv:rack_type><pv:tilt>36.87</pv:tilt>
<pv:azimuth>180</pv:azimuth><pv:module_id>m</pv:module_id></pv:rack></technique></extra></geometry>
<geometry id="wall"><mesh>
<source id="s2"><float_array>0 9 0 4 9 0 4 9 3 2 9 1 0 9 3</float_array></source>
<vertices id="v2"><input semantic="POSITION" source="#s2"/></vertices>
<polygons><input semantic="VERTEX" source="#v2" offset="0"/><p>0 1 2 3 4</p></polygons></mesh>
</geometry></library_geometries><library_nodes></library_nodes>
<library_visual_scenes><visual_scene id="scene"><node id="top"><!--move-->
<instance_geometry url="#rack"/><instance_geometry url="#wall"/></node></visual_scene>
</library_visual_scenes></COLLADA>
"""


def read(tmp_path, *changes, **options):
    text = XML
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "a.pvc2").write_text(text)
    return read_layout(tmp_path / "a.pvc2", MODULE, **options)


def sample(pattern, module=LARGE, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read_layout(next(SAMPLES.glob(pattern)), module, **options)


def test_transforms_apply_last_first(tmp_path):
    move = "<translate>10 0 0</translate><rotate>0 0 1 30</rotate><translate>2 0 0</translate>"
    (table,) = read(tmp_path, ("<!--move-->", move)).tables
    assert table.center == pytest.approx((10 + 3**0.5, 1, 1.6))
    assert (table.mount.surface_tilt, table.mount.surface_azimuth) == (36.87, 150)
    assert (table.modules_wide, table.modules_high, table.module) == (4, 1, MODULE)


def test_y_up(tmp_path):
    layout = read(tmp_path, ("Z_UP", "Y_UP"), ("<!--move-->", "<rotate>1 0 0 -90</rotate>"))
    assert layout.tables[0].center == pytest.approx((0, 0, 1.6))
    assert layout.tables[0].mount.surface_azimuth == 180


def test_a_concave_obstacle_keeps_its_area(tmp_path):
    corners = np.array([face.exterior.coords for face in read(tmp_path).obstacles])
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    assert np.linalg.norm(normals, axis=1).sum() / 2 == pytest.approx(12 - 4)


@pytest.mark.parametrize(("prefer", "tilt"), [("mesh", 36.87), ("declared", 20)])
def test_disagreement(tmp_path, prefer, tilt):
    with pytest.warns(UserWarning, match=f"tilt 20°.*36.9°. The {prefer}"):
        layout = read(tmp_path, ("36.87", "20"), prefer=prefer)
    assert layout.tables[0].mount.surface_tilt == tilt


def test_version_1_tracker(tmp_path):
    drive = """<tracker_parameters><module_width>1</module_width><module_height>2</module_height>
    <axis_vertices><float_array>0 0 2</float_array><float_array>0 4.8 3.4</float_array>
    </axis_vertices><min_phi>-25</min_phi><max_phi>30</max_phi></tracker_parameters>"""
    (table,) = read(
        tmp_path,
        (re.search("<pv:rack>.*</pv:rack>", XML, re.DOTALL)[0], drive),
        ("-2 -0.8 1 2 -0.8 1 2 0.8 2.2 -2 0.8 2.2", "-1 0 2 1 0 2 1 4.8 3.4 -1 4.8 3.4"),
    ).tables
    assert (table.mount.axis_azimuth, table.mount.max_angle) == (180, (-25, 30))
    assert table.slope == pytest.approx(np.degrees(np.arctan(1.4 / 4.8)), abs=1e-3)
    assert (table.modules_wide, table.mount.axis_tilt) == (5, 0)


def test_racks_of_unequal_size_make_one_plant(tmp_path):
    move = "<translate>9 0 0</translate><scale>0.95 1 1</scale>"
    second = f'<node>{move}<instance_geometry url="#rack"/></node>'
    count = "<pv:module_columns>4</pv:module_columns><pv:tilt>"
    with pytest.warns(UserWarning, match="size|shrunk"):
        layout = read(tmp_path, ("<!--move-->", second), ("<pv:tilt>", count))
    plant = pm.Plant(layout.scene(), PARAMETERS)
    np.testing.assert_allclose(plant.scene.geometry.frames.size, [[3.8, 2], [4, 2]], atol=1e-3)


NESTED = '<node id="n0"/>' + "".join(
    f'<node id="n{k + 1}">' + f'<instance_node url="#n{k}"/>' * 10 + "</node>" for k in range(9)
)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<COLLADA ", '<!DOCTYPE a [<!ENTITY b "c">]><COLLADA ', "DOCTYPE"),
        ("<!--move-->", '<instance_node url="#top"/>', "contains itself"),
        ("<!--move-->", NESTED, "instances"),
        ('"#wall"', '"other.dae#wall"', "another file"),
        ("0 2 3</p>", "0 2 9</p>", "line 8: <p> names a vertex"),
        ("36.87", "36,87", "decimal mark"),
        ("</COLLADA>", "", "damaged XML"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=f"a.pvc2.*{cause}"):
        read(tmp_path, (old, new))


@samples
@pytest.mark.parametrize("pattern", ["Very*with_*", "Very*without*"])
def test_fixed_samples(pattern):
    layout = sample(pattern)
    centers = [(-13.94 / 2, -4.6 / 2 - 8 * k, 1) for k in range(3)]
    np.testing.assert_allclose([t.center for t in layout.tables], centers, atol=1e-9)
    (mount,) = {repr(t.mount): t.mount for t in layout.tables}.values()
    assert mount.surface_tilt == pytest.approx(np.degrees(np.arctan(200 / 460)), abs=0.005)
    # The high edge is the southern one, though the file declares 180°.
    assert mount.surface_azimuth == 0
    assert any("disagree on 3 of 3" in note for note in layout.notes)
    assert sample(pattern, prefer="declared").tables[0].mount.surface_azimuth == 180
    text = next(SAMPLES.glob(pattern)).read_text("utf-8")
    for name in ("latitude", "longitude"):
        assert getattr(layout.location, name) == float(re.search(f"<{name}>(.*?)<", text)[1])


@samples
@pytest.mark.parametrize("pattern", ["Track*with_*", "Track*without*"])
def test_tracker_samples(pattern):
    layout = sample(pattern)
    centers = [(-2 - 8 * k, -7.64 - y, 1.5) for k in range(3) for y in (0, 15.78, 33.06, 48.84)]
    np.testing.assert_allclose([t.center for t in layout.tables], centers, atol=1e-9)
    (mount,) = {id(t.mount): t.mount for t in layout.tables}.values()
    assert (mount.axis_azimuth, mount.gcr) == (180, pytest.approx(4 / 8, abs=0.001))
    if layout.wiring:
        assert layout.wiring["strings"][3] == [(t, 1, c) for t in range(4, 8) for c in range(6)]
        assert layout.wiring["mppts_per_inverter"] == [list(range(6))]


@samples
def test_version_1_sample():
    text = (SAMPLES / "SampleFixedPVC.pvc").read_text("utf-8-sig")
    arrays = re.findall(r'count="24">([^<]+)</float_array', text)
    x, y, z = np.array([a.split() for a in arrays], float).reshape(66, 8, 3)[:, :4].T
    corners = np.stack([x, -z, y]).T * 0.025399986284007407
    tables = sample("Sample*").tables
    np.testing.assert_allclose([t.center for t in tables], corners.mean(1), atol=0.002)
    normal = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    normal *= np.sign(normal[:, 2:]) / np.linalg.norm(normal, axis=1, keepdims=True)
    frames = table_frames(tables, np.zeros(3))[0]
    tilt = np.radians([[t.mount.surface_tilt] for t in tables])
    np.testing.assert_allclose(
        frames.up * np.cos(tilt) + frames.across * np.sin(tilt), normal, atol=3e-4
    )
    sides = np.linalg.norm(corners[:, [1, 3]] - corners[:, :1], axis=2)
    np.testing.assert_allclose(frames.size, sides, atol=0.01)


@samples
@pytest.mark.parametrize("fit", ["keep", "refill"])
@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.glob("*.pvc*")))
@pytest.mark.filterwarnings("ignore:An azimuth of 0")  # one sample is drawn facing north
def test_samples_run(name, fit):
    layout = sample(name, fit=fit)
    assert any("2.278 x 1.134" in note for note in layout.notes)
    plant = pm.Plant(layout.scene(), PARAMETERS, **layout.wiring)
    site = layout.location or pvlib.location.Location(-25, 15, altitude=0)
    times = pd.date_range("2024-03-21 08:00", periods=3, freq="3h", tz="UTC")
    sky, sun = site.get_clearsky(times, model="simplified_solis"), site.get_solarposition(times)
    sun = {"solar_zenith": sun.apparent_zenith, "solar_azimuth": sun.azimuth}
    facing = layout.tables[0].mount.get_orientation(**sun)
    light = pvlib.irradiance.get_total_irradiance(
        facing["surface_tilt"], facing["surface_azimuth"], **sun, **sky
    )
    # Heat and reflection take up to a quarter of what the light at noon would give.
    ratio = plant.run(site, sky).dc / plant.capacity / (light.poa_global / 1000)
    assert 0.75 < ratio.iloc[1] < 1.05


FILES = Path(__file__).parent / "geometry"  # all synthetic


@pytest.mark.parametrize(
    ("name", "plain"),
    [("inset_columns.pvc2", "plain.pvc2"), ("tracker_optimizers.pvc2", "tracker.pvc2")],
)
def test_as_the_plain_file(name, plain):
    found, expected = (read_layout(FILES / each, LARGE) for each in (name, plain))
    assert [table.modules_wide for table in found.tables] == [12] * 4
    assert not found.obstacles
    for a, b in zip(found.tables, expected.tables, strict=True):
        assert a.center == pytest.approx(b.center)
        assert (a.mount, a.module, a.side_gap) == (b.mount, b.module, b.side_gap)


@pytest.mark.parametrize("side", [1, -1])
def test_unequal_insets_move_the_modules(tmp_path, side):
    insets = "<inset_first_column>1</inset_first_column><inset_last_row>0.5</inset_last_row>"
    turn = f"<rotate>0 0 1 {90 - 90 * side}</rotate>"
    longer = "2 0.8 2.2 -2 0.8 2.2", "2 1.2 2.5 -2 1.2 2.5"
    changes = ("<pv:tilt>", insets + "<pv:tilt>"), ("<!--move-->", turn), longer
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if side < 0 else "error")  # it then faces north
        (table,) = read(tmp_path, *changes).tables
    assert (table.modules_wide, table.modules_high) == (3, 1)
    assert table.center == pytest.approx((side * 0.5, 0, 1.6))


def test_an_unmarked_part_of_a_tracker_is_named(tmp_path):
    text = (FILES / "tracker_optimizers.pvc2").read_text()
    (tmp_path / "a.pvc2").write_text(re.sub("<pv:optimizer3d.*?>", "", text))
    with pytest.warns(pm.MismatchWarning, match="'G' is part of a tracker"):
        assert not read_layout(tmp_path / "a.pvc2", LARGE).obstacles


@pytest.mark.parametrize(
    ("tag", "indices", "area"),
    [
        ("triangles", "<p>0 1 2 0 2 3</p>", 36),
        ("polylist", "<vcount>3 3</vcount><p>0 1 2 0 2 3</p>", 36),
        ("polygons", "<ph><p>0 1 2 3</p><h>4 5 6</h></ph>", 35.5),
        ("polygons", "<ph><p>0 1 2</p><h>4 5 6</h></ph>", 17.5),
        ("polygons", "<p>0 1 2 3 0 4 6 5 4</p>", 35.5),
        ("tristrips", "<p>0 1 3 2</p>", 36),
        ("trifans", "<p>0 1 2 3</p><p>4 5 6</p>", 36.5),
        ("lines", "<p>0 1 2 3</p>", 0),
        ("linestrips", "<p>0 1 2 3</p>", 0),
    ],
)
def test_kinds_of_mesh(tmp_path, tag, indices, area):
    layout = read(
        tmp_path,
        ("0 9 0 4 9 0 4 9 3 2 9 1 0 9 3", "0 9 0 6 9 0 6 9 6 0 9 6 4 9 1 5 9 1 5 9 2"),
        ("polygons>", f"{tag}>"),
        ("<p>0 1 2 3 4</p>", indices),
    )
    faces = [np.array(face.exterior.coords) for face in layout.obstacles]
    found = sum(np.linalg.norm(np.cross(b - a, c - a)) / 2 for a, b, c, _ in faces)
    assert found == pytest.approx(area)
    assert any("lines of 'wall' are ignored" in note for note in layout.notes) == (not area)


def test_a_convex_hull(tmp_path):
    hull = '<geometry id="hull"><convex_mesh convex_hull_of="#wall"/></geometry>'
    layout = read(
        tmp_path,
        ("4 9 3 2 9 1 0 9 3", "0 12 0 0 9 3 1 9.5 0.5"),
        ('url="#wall"', 'url="#hull"'),
        ("</library_geometries>", hull + "</library_geometries>"),
    )
    assert len(layout.obstacles) == 4


@pytest.mark.parametrize(
    ("geometry", "tens", "cause"), [("rack", 5, "200,000 racks"), ("wall", 4, "0 triangles")]
)
def test_limits_are_counted_before_anything_is_made(tmp_path, geometry, tens, cause):
    nodes = '<node id="n0">' + f'<instance_geometry url="#{geometry}"/>' * 3 + "</node>"
    for k in range(tens):
        nodes += f'<node id="n{k + 1}">' + f'<instance_node url="#n{k}"/>' * 10 + "</node>"
    with pytest.raises(ValueError, match=f"limit of .*{cause}"):
        read(tmp_path, ("<!--move-->", nodes), ("0 1 2 3 4</p>", "0 1 2 3 4 " * 50 + "</p>"))
