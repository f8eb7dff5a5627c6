"""Roofs are checked on the corners of their modules, against sums done by hand."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely import affinity

import pvlib_mismatch as pm
from pvlib_mismatch.shade.table import pose

pytestmark = pytest.mark.filterwarnings("ignore::pvlib_mismatch.MismatchWarning")

MODULE = pm.Module(72, length=2.0, width=1.0)
COURT = shapely.Polygon([(0, 0), (31, 0), (31, 22), (21, 22), (21, 9), (9, 9), (9, 22), (0, 22)])
BOX, WALKWAY = shapely.box(3, 4, 6, 6), shapely.box(15, 0, 16, 9)
MOUNTINGS = {
    "rows": {"tilt": 15, "azimuth": 10, "row_pitch": 3.1, "modules_high": 2},
    "domes": {"tilt": 10, "azimuth": 100, "modules_high": 2},
    "flush": {},
}


def corners(layout):
    """Of each module, by (table, tier, column)."""
    geometry = layout.scene().geometry
    frames = geometry.frames
    middle, v, _ = pose(frames, slice(None), geometry.limits[:, 0])
    square, found = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), {}
    for k, (wide, high) in enumerate(frames.modules):
        for tier, column in np.ndindex(high, wide):
            own = frames.module_pitch[k] * (column, tier) + square * frames.module_size[k]
            own -= frames.size[k] / 2
            found[k, tier, column] = middle[k] + geometry.origin + own @ [frames.axis[k], v[k]]
    return found


def normal(points):
    found = np.cross(points[1] - points[0], points[3] - points[0])
    return found / np.linalg.norm(found)


def court(mounting, pitch=0, turn=0, shift=(0, 0), **options):
    def moved(shape):
        return affinity.translate(affinity.rotate(shape, -turn, origin=(0, 0)), *shift)

    keep_outs = [(moved(BOX), 2), moved(WALKWAY)]
    roof = pm.Roof(moved(COURT), 6, pitch, 180 + turn, base=200, parapet=1, keep_outs=keep_outs)
    options = MOUNTINGS[mounting] | options
    if "azimuth" in options:
        options["azimuth"] += turn
    return roof.fill(MODULE, mounting, orientation="landscape", **options)


@pytest.mark.parametrize(
    ("roof", "mounting", "options", "count"),
    [
        ({}, "flush", {}, 20 * 5),
        ({"parapet": 1}, "flush", {}, 19 * 4),
        ({"pitch": 60, "azimuth": 0}, "flush", {}, 20 * 10),  # the slope is 22 m long
        ({"keep_outs": [[(4.8, 0), (6.2, 11)]]}, "flush", {}, 18 * 5),
        ({}, "rows", {"tilt": 60, "azimuth": 180, "row_pitch": 3}, 20 * 4),
        ({}, "domes", {"tilt": 60, "ridge_gap": 0, "row_pitch": 3}, 10 * 7 * 2),
    ],
)
def test_what_fits_exactly_is_placed(roof, mounting, options, count):
    layout = pm.Roof([(0, 0), (21, 11)], 5, **roof).fill(MODULE, mounting, **options)
    assert len(corners(layout)) == count
    assert f"room for {count} modules" in layout.notes[0]


@pytest.mark.parametrize("pitch", [0, 25])
@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_modules_keep_their_distances(mounting, pitch):
    layout = court(mounting, pitch, clearance=0.2)
    found = corners(layout)
    points = np.array(list(found.values()))
    cos, tan = np.cos(np.radians(pitch)), np.tan(np.radians(pitch))
    above = (points[..., 2] - 206 - tan * points[..., 1]) * cos
    for k in range(len(layout.tables)):
        assert above[[place[0] == k for place in found]].min() == pytest.approx(0.2)

    def unrolled(shape):
        return affinity.scale(shape, 1, 1 / cos, origin=(0, 0))

    plans = unrolled(shapely.union_all(shapely.polygons(points[..., :2]), grid_size=1e-7))
    inside = unrolled(COURT.buffer(-0.3, join_style="mitre"))
    assert inside.contains(plans)
    assert 0.499 < inside.boundary.distance(plans) < 1
    assert unrolled(BOX | WALKWAY).distance(plans) > 0.299
    geometry = layout.scene().geometry
    assert geometry.surroundings.guess is None
    assert geometry.surroundings.level + geometry.origin[2] == pytest.approx(200)


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_strings_are_neighbours_that_face_one_way(mounting):
    layout = court(mounting, 6, modules_per_string=11, strings_per_mppt=3)
    found, strings = corners(layout), layout.wiring["strings"]
    wired = [place for string in strings for place in string]
    assert len(set(wired)) == len(wired) == 11 * len(strings)
    fit = len(corners(court(mounting, 6)))
    assert fit - len(wired) < 44
    assert f"leave {fit - len(wired)} over" in layout.notes[1]
    for mppt in layout.wiring["strings_per_mppt"]:
        normals = [normal(found[place]) for s in mppt for place in strings[s]]
        assert np.ptp(normals, axis=0).max() < 1e-9
    for string in strings:
        middles = np.array([found[place].mean(0) for place in string])
        steps = [np.linalg.norm(middles[:k] - middles[k], axis=1).min() for k in range(1, 11)]
        assert max(steps) < 11
        assert np.median(steps) < 2.01


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("length", [11, 17, 24])
def test_the_cable_never_jumps_from_one_branch_of_a_string_to_another(mounting, length):
    layout = court(mounting, modules_per_string=length)
    found = corners(layout)
    for string in layout.wiring["strings"]:
        middles = np.array([found[place].mean(0) for place in string])
        apart = np.linalg.norm(middles[:, None] - middles, axis=2)
        widest_gap = minimum_spanning_tree(apart).max()  # which any cable has to cross
        assert np.diagonal(apart, 1).max() < max(5, widest_gap) + 1


def test_a_string_follows_a_tier_or_takes_whole_columns_on_both_sides_of_a_dome():
    roof = pm.Roof([(0, 0), (9.5, 7)], 5)
    for pattern, tiers, columns in (("along", 1, 6), ("across", 2, 3)):
        options = {"modules_high": 2, "modules_per_string": 6, "strings": pattern}
        strings = np.array(roof.fill(MODULE, "domes", tilt=10, **options).wiring["strings"])
        assert [[len(set(part)) for part in s.T] for s in strings] == [[1, tiers, columns]] * 4


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_turning_and_moving_the_building_changes_nothing(mounting):
    here = court(mounting, 8, modules_per_string=9)
    there = court(mounting, 8, turn=137, shift=(500_000, 4_000_000), modules_per_string=9)
    assert here.wiring == there.wiring
    zenith, azimuth = [80, 70, 75], np.array([20, 120, 250])
    shade = here.scene().shaded_fraction(zenith, azimuth)
    assert shade.max() > 0.1
    assert there.scene().shaded_fraction(zenith, azimuth + 137) == pytest.approx(shade, abs=1e-5)


def test_flush_modules_lie_as_the_roof_does_and_shade_nothing():
    layout = pm.Roof(COURT, 3, 35, 20).fill(MODULE, "flush")
    assert {(t.mount.surface_tilt, t.mount.surface_azimuth, t.slope) for t in layout.tables} == {
        (35, 20, 0)
    }
    assert layout.scene().shaded_fraction([10, 60, 80], [0, 90, 330]).max() < 1e-6


def test_a_parapet_casts_the_shadow_of_its_height():
    """At 45°, a wall 1.1 m above the modules reaches over a setback of 0.5 m and 0.6 m more."""
    layout = pm.Roof([(0, 0), (11.6, 3.6)], 5, parapet=1.2).fill(MODULE, "flush")
    assert layout.scene().shaded_fraction(45, 180).item() == pytest.approx(0.6 / 2)


def test_rows_keep_their_tilt_on_a_slope_and_can_follow_the_walls():
    roof = pm.Roof(affinity.rotate(COURT, 20), 6, 5, 340)
    table = roof.fill(MODULE, "rows", tilt=15, azimuth=180, align=True, row_pitch=4).tables[0]
    found = table.mount.surface_tilt, table.mount.surface_azimuth, table.slope
    assert found == pytest.approx((15, 160, 0), abs=1e-5)


def test_the_surface_has_its_own_reflectance():
    layout = pm.Roof([(0, 0), (9, 9)], 5, reflectance=0.7).fill(MODULE, "flush")
    shed = pm.building(shapely.box(20, 0, 22, 2), 3)
    for given, rest in ((0.1, [0.1] * 18), ([0.2], [np.nan] * 8 + [0.2] * 10)):
        found = layout.scene([shed], obstacle_reflectance=given).geometry.surroundings
        np.testing.assert_array_equal(found.reflectance, [0.7] * 2 + rest)


def test_many_left_over_draw_a_warning():
    with pytest.warns(pm.MismatchWarning, match="take 20 modules and leave 12 over"):
        pm.Roof([(0, 0), (9, 9)], 5).fill(MODULE, "flush", modules_per_string=20)


@pytest.mark.parametrize(
    ("roof", "options", "words"),
    [
        ({"outline": [(0, 0), (9, 9), (9, 0), (0, 9)]}, {}, "outline is not a valid polygon"),
        ({"outline": [(7, 45), (7.001, 45.001)]}, {}, "no module fits"),
        ({"outline": [(0, 0), (9000, 9000)]}, {}, "outline is in metres"),
        ({"pitch": 20}, {}, "needs azimuth"),
        ({"keep_outs": [[(20, 0), (22, 2)]]}, {}, r"keep_outs\[0\] lies outside"),
        ({"keep_outs": [(BOX, -1)]}, {}, r"height of keep_outs\[0\]"),
        ({"keep_outs": [(0, 0), (2, 2)]}, {}, r"keep_outs\[0\] must be a polygon"),
        ({}, {"tilt": 10}, "leave tilt out"),
        ({}, {"modules_per_string": 40}, "room for 32 modules"),
        ({}, {"mounting": "rows", "tilt": 10, "row_pitch": 3}, "rows need azimuth"),
        ({}, {"mounting": "domes", "tilt": 10, "row_pitch": 3}, "makes rows overlap"),
    ],
)
def test_faults_are_named(roof, options, words):
    with pytest.raises(ValueError, match=words):
        replace(pm.Roof([(0, 0), (9, 9)], 5), **roof).fill(
            MODULE, **{"mounting": "flush"} | options
        )
