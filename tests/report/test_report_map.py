from dataclasses import replace

import numpy as np
import pytest
import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.report import plot_plant
from support.chains import HALF, SITE, five_days, parameters

EAST, NORTH = 594_000, 3_995_000


@pytest.fixture(scope="module")
def result():
    table = pm.Table(HALF, (EAST, NORTH, 3), FixedMount(60, 180), 8, 2)
    shed = pm.building(shapely.box(EAST - 9, NORTH - 4, EAST - 5, NORTH), 6)
    plant = pm.Plant(pm.Scene([table], shed), parameters("cec"), strings="u", modules_per_string=8)
    return plant.run(SITE, five_days(), "regression")


def drawn(figure, name):
    (found,) = (each for each in figure.axes[0].collections if each.get_gid() == name)
    return found, [shapely.Polygon(path.vertices - (EAST, NORTH)) for path in found.get_paths()]


def test_u_strings_and_obstacles_lie_where_they_are(result):
    figure = plot_plant(result, "shade")
    strings, shapes = drawn(figure, "strings")
    # Tiers 2 m long at 60° cover 1 m each.
    expected = [(-4, -1, 0, 0), (-4, 0, 0, 1), (0, -1, 4, 0), (0, 0, 4, 1)]
    np.testing.assert_allclose(shapely.bounds(shapes), expected, atol=1e-6)
    np.testing.assert_array_equal(strings.get_array(), result.string_shade[[0, 0, 1, 1]])
    np.testing.assert_allclose(shapely.total_bounds(drawn(figure, "obstacles")[1]), (-9, -4, -5, 0))
    assert figure.axes[0].get_aspect() == 1


@pytest.mark.parametrize("what", ["energy", "inverter"])
def test_specific_energies_average_to_the_plants(result, what):
    values = drawn(plot_plant(result, what), "strings")[0].get_array()
    assert values.mean() == pytest.approx(
        result.dc.sum() / result.plant.hardware.module_watts.sum()
    )


def test_bad_arguments_are_named(result):
    with pytest.raises(ValueError, match="what"):
        plot_plant(result, "power")
    with pytest.raises(TypeError, match="result"):
        plot_plant(result.plant)


@pytest.mark.parametrize("what", ["energy", "shade", "light"])
def test_each_module_is_drawn_in_its_place_with_its_value(result, what):
    modules = result.modules
    expected = {
        "energy": modules["energy"] / result.plant.hardware.module_watts,
        "shade": modules["shade"],
        "light": modules["front"] / 1000,
    }
    found, shapes = drawn(plot_plant(result, f"module_{what}"), "strings")
    np.testing.assert_allclose(found.get_array(), expected[what])
    middles = shapely.get_coordinates(shapely.centroid(shapes))
    np.testing.assert_allclose(middles, modules[["x", "y"]].to_numpy() - (EAST, NORTH), atol=1e-6)


def test_a_box_shows_on_the_roof_that_carries_it():
    roof = pm.building(shapely.box(EAST - 9, NORTH - 9, EAST + 9, NORTH + 9), 6)
    box = pm.building(shapely.box(EAST + 5, NORTH, EAST + 6, NORTH + 1), 1, base=6)
    table = pm.Table(HALF, (EAST, NORTH, 6.5), FixedMount(15, 180), 8)
    plant = pm.Plant(pm.Scene([table], [box, roof]), parameters("cec"))
    found, shapes = drawn(plot_plant(plant.run(SITE, five_days(), "regression")), "obstacles")
    tops = np.flatnonzero(shapely.area(shapes) > 0.5)
    np.testing.assert_allclose(shapely.area(shapes)[tops], [324, 1])  # in the order of drawing
    pale, dark = found.get_facecolor()[tops, :3].mean(axis=1)
    assert pale > dark + 0.4


def test_one_bad_module_shows_on_a_far_flung_plant(result):
    tables = [pm.Table(HALF, (x, 0, 3), FixedMount(60, 180), 8) for x in (0, 900)]
    plant = pm.Plant(pm.Scene(tables), parameters("cec"))
    x = np.r_[np.arange(8), 900 + np.arange(8)] - 3.5
    modules = result.modules.assign(x=x, y=0.0, shade=np.where(np.arange(16) == 12, 0.4, 0.01))
    (image,) = (
        plot_plant(replace(result, plant=plant, modules=modules), "module_shade").axes[0].images
    )
    (squares,), (west, east, *_) = image.get_array(), image.get_extent()
    assert sorted(set(squares.compressed())) == [0.01, 0.4]
    edges = np.linspace(west, east, len(squares) + 1)
    assert edges[squares.argmax()] <= x[12] < edges[squares.argmax() + 1]
