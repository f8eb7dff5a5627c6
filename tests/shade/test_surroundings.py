"""Where the ground is taken to be, and how bright each surface is."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm

MODULE = pm.Module(72, length=2.0, width=1.0)
SQUARE = [(-10, -10), (10, -10), (10, 20), (-10, 20)]
SHED = [(30, 0), (34, 0), (34, 4), (30, 4)]


def rows(z, azimuth=180, **options):
    """Three rows 5 m apart, whose lowest edges are 0.5 m under their centres."""
    back = -np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    return [
        pm.Table(MODULE, (*(5 * k * back), height), FixedMount(30, azimuth), 8, **options)
        for k, height in enumerate(np.broadcast_to(z, 3))
    ]


def ground(scene, x=0.0, y=0.0):
    """The ground's elevation in the user's coordinates, and the warning."""
    geometry = scene.geometry
    found = geometry.surroundings
    if not len(found.ground):
        return found.level + geometry.origin[2], found.guess
    assert found.level < found.ground[..., 2].min()
    return pm.Terrain(found.ground + geometry.origin).elevation(x, y), found.guess


def known(z):
    return pytest.approx(z, abs=1e-6), None


@pytest.mark.parametrize("base", [0, 5, 100, -20])
def test_a_stated_height_is_kept_whatever_stands_beside(base):
    tables = rows(base + 2.5, height=2.5)
    assert ground(pm.Scene(tables)) == known(base)
    assert ground(pm.Scene(tables, pm.building(SHED, 9, base - 3))) == known(base)


@pytest.mark.parametrize("base", [0, 3, 273, -20])
@pytest.mark.parametrize("height", [None, 1.0])
def test_the_ground_under_a_roof_is_the_foot_of_its_walls(base, height):
    around = [pm.building(SQUARE, 8, base), pm.building(SHED, 9, base - 3)]
    assert ground(pm.Scene(rows(base + 9, height=height), around)) == known(base)


def test_a_roof_without_walls_is_above_zero_unless_that_is_too_far():
    def roof(z):
        return pm.Scene(rows(z + 1), shapely.force_3d(shapely.Polygon(SQUARE), z))

    assert ground(roof(8)) == known(0)
    assert "level at z = 300 m" in ground(roof(300))[1]


def test_the_ground_runs_through_uneven_feet_and_on_along_their_plane():
    assert ground(pm.Scene(rows([2, 3, 4], height=2)), 50, 105) == known(21)
    assert ground(pm.Scene(rows([2, 4, 3], height=2)), 0, [0, 5, 10]) == known([0, 2, 1])
    # A table that faces south has its axis to the east.
    assert ground(pm.Scene(rows(2, height=2, slope=5)), 40) == known(-40 * np.tan(np.radians(5)))


def test_without_heights_the_ground_is_zero_or_the_foot_of_the_obstacles():
    assert ground(pm.Scene(rows(1.5), pm.building(SHED, 9, -3))) == known(0)
    assert ground(pm.Scene(rows(274.5), pm.building(SHED, 9, 273))) == known(273)


@pytest.mark.parametrize(
    ("z", "level", "words"),
    [
        (273, 272, "0.5 m under their lowest edges"),
        (0, -1, "0.5 m under their lowest edges"),
        ([100, 101, 102], 99, "0.5 m under their lowest edges"),
        (8, 0, "z = 0 m, 7.5 m under"),
        ([1, 2, 3], 0, "z = 0 m, 0.5 to 2.5 m under"),
    ],
)
def test_a_guess_says_what_was_taken(z, level, words):
    found, guess = ground(pm.Scene(rows(z)))
    assert found == pytest.approx(level)
    assert words in guess


def test_a_table_without_a_height_shares_the_ground_of_the_others_if_it_can():
    first, second, third = rows(102, height=2)
    assert ground(pm.Scene([first, second, replace(third, height=None)])) == known(100)
    sunk = replace(third, center=(0, 10, 99), height=None)
    found, guess = ground(pm.Scene([first, second, sunk]), 0, [0, 10])
    assert found == pytest.approx([100, 98])
    assert "1 of 3" in guess


def test_terrain_that_misses_a_table_is_named():
    patch = pm.Terrain.from_grid([-9, 9], [-3, 7], np.zeros((2, 2)))
    assert "1 of 3 tables, first tables[2]" in ground(pm.Scene(rows(2), terrain=patch))[1]
    assert ground(pm.Scene(rows(2), terrain=lambda x, y: 0.1 * y), 0, 30) == known(3)


@pytest.mark.parametrize("azimuth", [180, 217, 0])
def test_the_border_turns_with_the_plant(azimuth):
    geometry = pm.Scene(rows(2, azimuth)).geometry
    border, turn = geometry.surroundings.border, np.radians(azimuth)
    ahead, along = np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), -np.sin(turn)]])
    for direction, reach in ((along, 4 + 2), (ahead, np.cos(np.radians(30)) + 2)):
        for step, inside in ((-0.01, True), (0.01, False)):
            point = direction * (reach + step) - geometry.origin[:2]
            assert (border[:, :2] @ point <= border[:, 2]).all() == inside


def test_reflectances_follow_their_obstacles_and_leave_the_shade_alone():
    wall = shapely.Polygon([(0, -5, 0), (5, -5, 0), (5, -5, 2)])
    plain = pm.Scene(rows(2), [pm.building(SHED, 3), wall], horizon=pm.Horizon([0], [5]))
    scene = pm.Scene(
        plain.tables,
        [pm.building(SHED, 3), wall],
        horizon=plain.horizon,
        obstacle_reflectance=[0.6, None],
        surrounding_albedo=0.1,
    )
    found = replace(scene, tables=rows(3)).geometry.surroundings
    np.testing.assert_array_equal(found.reflectance, [0.6] * 10 + [np.nan])
    assert (found.beyond, found.hills) == (0.1, 0.1)
    snowy = replace(scene, horizon=pm.Horizon([0], [5], reflectance=0.8), obstacle_reflectance=0)
    assert snowy.geometry.surroundings.hills == 0.8
    assert not snowy.geometry.surroundings.reflectance.any()
    assert snowy.geometry.fingerprint == plain.geometry.fingerprint


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"obstacle_reflectance": [0.2, 0.3]}, "each of the 5 entries"),
        ({"obstacle_reflectance": 60}, "obstacle_reflectance is a fraction"),
        ({"surrounding_albedo": -1}, "surrounding_albedo must be at least 0"),
    ],
)
def test_bad_reflectances_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        pm.Scene(rows(2), pm.building(SHED, 3), **options)
