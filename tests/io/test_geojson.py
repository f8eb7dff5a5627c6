import json

import numpy as np
import pytest
import shapely

from pvlib_mismatch.io.layout.geojson import read_obstacles

SQUARE = [[[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]]


def bounds(tmp_path, kind, coordinates, properties, **options):
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    points = shapely.get_coordinates(read_obstacles(path, **options), include_z=True)
    return pytest.approx([*points.min(0), *points.max(0)], abs=0.01)


def test_footprints(tmp_path):
    given = {"Height": "10 ft", "base": 2}
    assert bounds(tmp_path, "Polygon", SQUARE, given) == [0, 0, 2, 10, 10, 5.048]
    on_slope = bounds(tmp_path, "Polygon", SQUARE, {"height": 8}, terrain=lambda x, y: 50 + x / 5)
    assert on_slope == [0, 0, 50, 10, 10, 59]


def test_faces_and_walls(tmp_path):
    face = [[[0, 0, 0], [5, 0, 0], [5, 0, 3], [0, 0, 0]]]
    assert bounds(tmp_path, "Polygon", face, None) == [0, 0, 0, 5, 0, 3]
    assert bounds(tmp_path, "LineString", [[0, 0], [5, 1]], {"height": 2}) == [0, 0, 0, 5, 1, 2]


def test_a_tree_in_degrees(tmp_path):
    # At 45°, a degree is 78,847 m of longitude and 111,132 m of latitude.
    x, y = np.array([78_847, 111_132]) / 1000
    tree = "Point", [7.001, 45.001], {"height": 9, "radius": 2}
    assert bounds(tmp_path, *tree, origin=(45, 7)) == [x - 2, y - 2, 0, x + 2, y + 2, 9]
    with pytest.raises(ValueError, match="need origin"):
        bounds(tmp_path, *tree)
    with pytest.raises(ValueError, match="km from origin"):
        bounds(tmp_path, *tree, origin=(7, 45))


@pytest.mark.parametrize("height", [None, "tall", -1, "1,234", True])
def test_bad_heights(tmp_path, height):
    with pytest.raises(ValueError, match=r"feature 1 \('barn'\).*height"):
        bounds(tmp_path, "Polygon", SQUARE, {"name": "barn", "height": height})
