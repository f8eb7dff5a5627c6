"""Scene against ray casting, shapely, pvlib and Rows."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import shapely
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from pvlib_mismatch import Module, Rows
from pvlib_mismatch.light.sky import direction
from pvlib_mismatch.shade import Horizon, Scene, Table, Terrain, building, sun_positions, tree
from pvlib_mismatch.shade.shadows import reference
from pvlib_mismatch.shade.table import submodule_edges
from support.ray_cast import scene_of

PLAIN = Module(72, length=2.0, width=1.0)
HALF = Module(72, half_cut=True, length=2.0, width=1.0)
UNEVEN = Module(96, columns=8, bypass_diodes=(2, 4, 2), length=1.6, width=1.05)
TRACKER = SingleAxisTrackerMount(0, 180, 60, gcr=0.4)
CASES = json.loads((Path(__file__).parents[1] / "data" / "scenes.json").read_text())
FLAT = Table(HALF, (0, 0, 1), FixedMount(0, 180), 4)


def hills(x, y):
    return 1.5 * np.sin(x / 9) + np.cos(y / 13)


def suns(seed, count):
    rng = np.random.default_rng(seed)
    return rng.uniform(50, 89.5, count), rng.uniform(0, 360, count)


def jumble(seed, shift=(0, 0, 0)):
    """Tables of every kind among obstacles, on hills."""
    rng = np.random.default_rng(seed)
    east, north, up = shift
    tables = []
    for i, j in np.ndindex(3, 3):
        mounts = [
            FixedMount(rng.uniform(0, 90), rng.uniform(0, 360)),
            SingleAxisTrackerMount(rng.uniform(0, 10), rng.uniform(0, 360), 55, backtrack=False),
            TRACKER,
        ]
        place = 10.0 * i + east, 10.0 * j + north, hills(10 * i, 10 * j) + 4 + up
        gaps = rng.choice([0, 0.1], 3)
        tables.append(
            Table(
                (HALF, PLAIN, UNEVEN)[i],
                place,
                mounts[rng.integers(3)],
                4,
                rng.integers(1, 3),
                ("portrait", "landscape")[rng.integers(2)],
                slope=rng.uniform(-5, 5),
                **dict(zip(("axis_offset", "module_gap", "side_gap"), gaps, strict=True)),
            )
        )
    x = np.linspace(-40, 60, 15)
    yard = shapely.box(28, 0, 38, 12) - shapely.box(30, 2, 34, 8) - shapely.box(35, 9, 39, 13)
    obstacles = [
        building(shapely.transform(yard, lambda p: np.add(p, (east, north))), 9, up),
        tree(shapely.Point(east + 5, north + 5).buffer(2, 2), 10, up, trunk_height=3),
        shapely.Polygon(np.add([(-3, 10, 0), (25, 11, 0), (9, 10, 8)], shift)),
    ]
    ground = hills(*np.meshgrid(x, x)) + 9 * (abs(x - 10) > 45) + up
    with pytest.warns(UserWarning, match="passes through"):  # the hardest case for shadows
        return Scene(tables, obstacles, Terrain.from_grid(x + east, x + north, ground))


@pytest.mark.parametrize("engine", ["compiled", "shapely"])
@pytest.mark.parametrize("case", CASES)
def test_ray_cast_scenes(case, engine):
    scene = scene_of(case)
    found = scene.shaded_fraction(case["solar_zenith"], case["solar_azimuth"], engine=engine)
    np.testing.assert_allclose(found[0], case["expected"], atol=0.0005)


@pytest.mark.parametrize("seed", range(3))
def test_compiled_path_matches_shapely(seed):
    scene, position = jumble(seed), suns(seed, 10)
    expected = scene.shaded_fraction(*position, engine="shapely")
    assert ((expected > 0.01) & (expected < 0.99)).sum() > 10
    np.testing.assert_allclose(scene.shaded_fraction(*position), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("mount", "spacing", "options"),
    [
        (FixedMount(90, 90), (3, 4, 0), {}),  # vertical, end to end
        (FixedMount(25, 180), (4, 3, 0), {}),  # touching in one plane
        (FixedMount(0, 180), (0, 0.5, 0.4), {}),  # one over the other
        (FixedMount(60, 270), (4, 4.5, 0.2), {"modules_high": 3, "module_gap": 0.3}),
    ],
)
def test_edges_that_line_up_with_the_sun_match_shapely(mount, spacing, options):
    places = np.array([(i, j, 3 * i + j) for i, j in np.ndindex(3, 3)]) * spacing + (0, 0, 4)
    scene = Scene([Table(HALF, place, mount, 4, **options) for place in places])
    position = [0, 60, 60, 60, 75, 85, 89.99, 89.99], [0, 90, 180, 270, 133, 0, 180.02, 90]
    expected = scene.shaded_fraction(*position, engine="shapely")
    assert ((expected > 0.01) & (expected < 0.99)).sum() > 5
    np.testing.assert_allclose(scene.shaded_fraction(*position), expected, atol=1e-7)


def test_a_batch_that_runs_out_of_room_is_cast_again(monkeypatch):
    scene, position = jumble(0), suns(0, 10)
    expected = scene.shaded_fraction(*position)
    monkeypatch.setattr("pvlib_mismatch.shade.shadows._kernels.cast._PAIRS", 8)
    np.testing.assert_array_equal(scene.shaded_fraction(*position), expected)


@pytest.mark.parametrize("edge", [0.001, 0.06])
def test_submodules_and_cells_match_shapely(edge):
    scene, position = jumble(4), suns(4, 5)
    geometry = scene.geometry
    frames, triangles = geometry.frames, np.concatenate([geometry.solids, geometry.ground])
    steps = zip(direction(*position).T, geometry.rotations(sun_positions(*position)), strict=True)
    shades = np.array([reference.shadows(frames, triangles, *step) for step in steps])

    def overlap(k, per, inset):
        """(time, tiers, columns, parts along the module, parts across it)."""
        table = scene.tables[k]
        u, v = submodule_edges(table)
        if per != "submodule":
            cells = table.module.shape[:: -1 if table.orientation == "portrait" else 1]
            parts = cells if per == "cell" else (1, 1)
            u, v = (np.linspace(0, e[-1], n + 1) for e, n in zip((u, v), parts, strict=True))
        tier, column, i, j = np.indices((*frames.modules[k, ::-1], len(u) - 1, len(v) - 1))
        u0, v0 = column * frames.module_pitch[k, 0], tier * frames.module_pitch[k, 1]
        low, high = (u0 + u[i], v0 + v[j]), (u0 + u[i + 1], v0 + v[j + 1])
        boxes = shapely.box(*np.add(low, inset), *np.subtract(high, inset))
        shares = shapely.area(shades[:, k, None, None, None, None] & boxes) / shapely.area(boxes)
        return shares.swapaxes(3, 4) if table.orientation == "portrait" else shares

    for k in range(9):
        for per in ("submodule", "cell") if k % 4 == 0 else ("submodule",):
            found = scene.module_shade(*position, k, per)
            np.testing.assert_allclose(found, overlap(k, per, 0), atol=1e-6)
    touched = [overlap(k, "submodule", edge) > 0 for k in range(9)]
    expected = np.hstack([table.mean((2, 3, 4)) for table in touched])
    np.testing.assert_allclose(scene.shaded_submodules(*position, edge=edge), expected)
    leapfrog = [[(k, 0, column) for k in (0, 1, 2) for column in (0, 2, 3, 1)[k:]]]
    expected = np.mean([touched[k][:, 0, c].mean((1, 2)) for k, _, c in leapfrog[0]], 0)
    np.testing.assert_allclose(scene.shaded_submodules(*position, leapfrog, edge)[:, 0], expected)


def test_large_field_at_low_sun_matches_shapely():
    """Over 64 tables in any order make a tree of three levels, and their shadows criss-cross."""
    rng = np.random.default_rng(0)
    places = rng.permutation([(5.0 * i, 10.0 * j) for i, j in np.ndindex(22, 3)])
    tables = [
        Table(HALF, (x, y, 2 + rng.uniform(0, 0.6)), TRACKER, 9, slope=rng.uniform(-4, 4))
        for x, y in places
    ]
    scene, position = Scene(tables), ([88.0, 80.0], [95.0, 235.0])
    expected = scene.shaded_fraction(*position, engine="shapely")
    assert ((expected > 0.01) & (expected < 0.99)).sum() > 80
    np.testing.assert_allclose(scene.shaded_fraction(*position), expected, atol=1e-6)


def test_thousands_of_specks_each_count():
    """They need more room than any buffer has at first, and lie on 300 of 600 submodules."""
    table = Table(HALF, (0, 0, 1), FixedMount(0, 180), 100)
    specks = [
        shapely.Polygon([(x, y, 2), (x + 0.02, y, 2), (x, y + 0.02, 2)])
        for x in np.arange(-50, 50, 1 / 3) + 0.1
        for y in np.linspace(0.1, 0.8, 5)
    ]
    scene, noon = Scene([table], specks), ([0.0] * 3, [180.0] * 3)
    np.testing.assert_allclose(scene.shaded_fraction(*noon), len(specks) * 0.02**2 / 2 / 200)
    np.testing.assert_allclose(scene.shaded_submodules(*noon), 0.5)


@pytest.mark.parametrize("flip", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_thin_shadow_keeps_its_area_beside_a_nearly_upright_end(flip):
    """On the table, that end is a nanometre wide."""
    plan = np.multiply([(-1.5, 0.9999), (1.5, 0.9), (-1.49999, 2)], flip)
    scene = Scene([FLAT], [shapely.Polygon(np.c_[plan, [2, 2, 2]])])
    expected = (shapely.Polygon(plan) & shapely.box(-2, -1, 2, 1)).area / 8
    np.testing.assert_allclose(scene.shaded_fraction(0, 180), expected, rtol=1e-6)


def test_utm_coordinates_lose_nothing():
    position = suns(1, 40)
    far = jumble(1, (440_000, 4_470_000, 650)).shaded_fraction(*position)
    np.testing.assert_allclose(far, jumble(1).shaded_fraction(*position), atol=1e-6)


@pytest.mark.parametrize("mount", [FixedMount(35, 270), SingleAxisTrackerMount(0, 180, 60, False)])
def test_long_field_matches_pvlib_and_rows(mount):
    scene = Scene([Table(PLAIN, (4 * k, 0, 1.5), mount, 999 - 990 * (k == 2)) for k in range(5)])
    zenith, azimuth = np.linspace(40, 85, 10), np.linspace(220, 300, 10)
    turn = mount.get_orientation(zenith, azimuth).get("tracker_theta", 35)
    expected = pvlib.shading.shaded_fraction1d(
        zenith, azimuth, 180, turn, collector_width=2, pitch=4
    )
    assert expected.max() > 0.5
    np.testing.assert_allclose(scene.shaded_fraction(zenith, azimuth)[:, 2], expected, atol=1e-9)
    position, weather = {"zenith": zenith, "azimuth": azimuth}, {"dni": 800.0, "dhi": 0.0}
    rows = Rows(PLAIN, 4, 1.5, reflectance=0)
    beam = np.asarray(rows.irradiance(mount, position, weather, 0, "isotropic").front)
    lit = 800 * np.cos(np.radians(pvlib.irradiance.aoi(turn, 270, zenith, azimuth)))
    cells = scene.module_shade(zenith, azimuth, 2, "cell")[:, 0, 4, :, 0]
    np.testing.assert_allclose(cells, 1 - beam / lit[:, None], atol=1e-6)


def test_backtracking_shades_only_on_rolling_ground():
    position = suns(0, 300)
    flat = Scene([Table(HALF, (5 * k, 0, 1.5), TRACKER, 9) for k in range(9)], (), lambda x, y: 0)
    assert not flat.shaded_fraction(*position).any()
    assert not flat.shaded_submodules(*position, edge=0).any()
    rolling = [Table(HALF, (5 * k, 0, 1.5 + np.sin(k / 3)), TRACKER, 9) for k in range(9)]
    assert Scene(rolling).shaded_fraction(*position).mean() > 0.02


def test_slope_tips_the_table_like_axis_tilt():
    level, tipped = (SingleAxisTrackerMount(tilt, 170, (20, 20)) for tilt in (0, 12))
    wall, position = building([(3, -9), (4, -9), (4, 9), (3, 9)], 3), suns(2, 50)
    one = Scene([Table(PLAIN, (0, 0, 2), level, 9, slope=12)], wall)
    other = Scene([Table(PLAIN, (0, 0, 2), tipped, 9)], wall)
    np.testing.assert_allclose(one.shaded_fraction(*position), other.shaded_fraction(*position))
    north, *_, south = one.module_shade(70, 90, 0)[0, 0]
    assert north < south


def test_counting_starts_at_the_lower_west_corner():
    patch = shapely.Polygon([(-2, -1, 2), (-1.7, -1, 2), (-1.7, -0.5, 2), (-2, -0.5, 2)])
    scene = Scene([FLAT], [patch, patch])
    expected = np.zeros((1, 1, 4, 2, 3))
    expected[0, 0, 0, 0, 0] = 0.45
    np.testing.assert_allclose(scene.module_shade(0, 0, 0, "submodule"), expected, atol=1e-9)
    assert scene.shaded_submodules(0, 0) == pytest.approx(1 / 24)


def test_holes_pass_light_and_only_what_is_sunward_shades():
    frame = shapely.box(-5, -5, 5, 5) - shapely.box(0, 0, 1, 1)
    for z, expected in ((2, 7 / 8), (1, 0), (0.5, 0)):
        scene = Scene([FLAT], shapely.MultiPolygon([shapely.force_3d(frame, z)]))
        assert scene.shaded_fraction(0, 0) == pytest.approx(expected)


def test_a_ridge_casts_the_same_shade_in_every_form():
    def ridge(x, y):
        return np.interp(x, [10, 20, 30], [0, 6, 0])

    x, y = np.arange(-10.0, 41, 10), np.array([50.0, -50])
    grid = Terrain.from_grid(x, y, ridge(*np.meshgrid(x, y)))
    points = Terrain.from_points(np.unique(grid.triangles.reshape(-1, 3), axis=0))
    zenith = np.degrees(np.arctan2(19, 5))  # the crest's shadow ends at x = 1
    for terrain in (grid, points, Terrain(grid.triangles[:, ::-1])):
        np.testing.assert_allclose(terrain.elevation([12, 25, 99], 7), [1.2, 3, np.nan])
        assert Scene([FLAT], (), terrain).shaded_fraction(zenith, 90) == pytest.approx(0.25)
    found = Scene([FLAT], (), ridge).shaded_fraction([70, 80, 80], [90, 90, 270])
    assert found[:, 0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_rough_ground_matches_shapely(seed):
    rng = np.random.default_rng(seed)
    terrain = Terrain.from_points(rng.uniform((-30, -30, -3), (30, 30, 0.9), (150, 3)))
    hill = terrain.triangles.copy()
    hill[..., 2] += 4 * (np.hypot(hill[..., 0], hill[..., 1]) // 14 == 1)
    scene, position = Scene([FLAT], (), Terrain(hill)), (rng.uniform(76, 86, 30), suns(seed, 30)[1])
    expected = scene.shaded_fraction(*position, engine="shapely")
    assert ((expected > 0.01) & (expected < 0.99)).sum() > 3
    np.testing.assert_allclose(scene.shaded_fraction(*position), expected, atol=1e-6)


def test_horizon_night_and_missing_values():
    times = pd.date_range("2024-01-01", periods=5, freq="h")
    zenith = pd.Series([85, 75, 95, np.nan, 85], times)
    table = Table(HALF, (0, 0, 1), TRACKER, 4, name="A1")
    for horizon in (Horizon([350, 10, 180], [10, 10, 0]), pd.Series([0, 10], [180, 0])):
        scene = Scene([table], horizon=horizon)
        found = scene.shaded_fraction(zenith, [0, 0, 0, 0, 180])
        pd.testing.assert_frame_equal(found, pd.DataFrame({"A1": [1, 0, 0, np.nan, 0]}, times))
    assert scene.shaded_fraction([], []).shape == (0, 1)
    assert scene.module_shade(85, 0, "A1").tolist() == [[[1] * 4]]


def test_scenes_pickle_and_share_between_threads():
    scene, position = jumble(2), suns(2, 300)
    expected = scene.shaded_fraction(*position)
    with ThreadPoolExecutor(3) as pool:
        scenes = [scene, scene, pickle.loads(pickle.dumps(scene))]
        for found in pool.map(lambda each: each.shaded_fraction(*position), scenes):
            np.testing.assert_array_equal(found, expected)
    pickle.dumps(Scene([FLAT], terrain=lambda x, y: 0 * x))


def test_hundreds_of_slats_on_one_table():
    edges = np.linspace(-2, 2, 801)
    slats = shapely.force_3d(shapely.box(edges[:-1:2], -3, edges[1::2], 3), 2)
    np.testing.assert_allclose(Scene([FLAT], slats).shaded_fraction([0, 0], 0), 0.5)


@pytest.mark.parametrize(
    ("center", "mount", "crosses"),
    [
        ((0, 0, 2), TRACKER, True),
        ((1.9, 0, 2), TRACKER, True),
        ((1.8, 0, 2.37), TRACKER, True),
        ((0, 3.9, 2), TRACKER, True),
        ((0.5, 0, 2.4), FixedMount(20, 180), True),
        ((2, 0, 2), TRACKER, False),
        ((0, 4, 2), TRACKER, False),
        ((0, 0, 3.5), FixedMount(20, 180), False),
    ],
)
def test_intersecting_tables_are_named(center, mount, crosses):
    tables = [Table(PLAIN, (0, 0, 2), TRACKER, 4), Table(PLAIN, center, mount, 4, name="B")]
    if crosses:
        with pytest.raises(ValueError, match=r"tables\[0\] and tables\[1\] \('B'\) intersect"):
            Scene(tables)
    else:
        assert len(Scene(tables).tables) == 2


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ([(0, 5, 0), (2, 5, 2), (2, 5, 0), (0, 5, 2)], "not a valid polygon: self-intersection"),
        ([(0, 5, 0), (2, 5, 0), (2, 6, 2), (0, 5, 2)], "not planar"),
        ([(0, 0, 0), (1, 1, 1), (2, 2, 2)], "not a valid polygon"),
        ([(0, 0), (1, 0), (1, 1)], "no heights"),
    ],
)
def test_bad_polygons_are_named(corners, words):
    with pytest.raises(ValueError, match=rf"obstacles\[1\] .*{words}"):
        Scene([FLAT], [building([(5, 5), (6, 5), (6, 6)], 2), shapely.Polygon(corners)])


def test_other_bad_input_is_named():
    scene = Scene([FLAT])
    with pytest.raises(ValueError, match=r"tables\[0\] is 0.366 m underground"):
        Scene([Table(PLAIN, (0, 0, 0.5), TRACKER, 4)], terrain=lambda x, y: 0)
    with pytest.raises(ValueError, match=r"\(0, 0, 1\) is wired twice: in strings\[0\] and .*1"):
        scene.shaded_submodules(0, 0, [[(0, 0, 0), (0, 0, 1)], [(0, 0, 1)]])
    with pytest.raises(ValueError, match=r"strings\[0\].*\(0, 1, 0\)"):
        scene.shaded_submodules(0, 0, [[(0, 1, 0)]])
    with pytest.raises(ValueError, match="edge"):
        scene.shaded_submodules(0, 0, edge=0.5)
    with pytest.raises(ValueError, match="solar_zenith"):
        scene.shaded_fraction(-3, 0)
    with pytest.raises(ValueError, match="under none of the tables"):
        Scene([FLAT], terrain=Terrain([[(50, 0, 0), (60, 0, 0), (50, 9, 0)]]))


def test_importing_is_light():
    code = "import sys, pvlib_mismatch.shade; sys.exit(len({'numba', 'shapely'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
