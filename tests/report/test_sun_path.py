import numpy as np
import pandas as pd
import pvlib
import pytest
import shapely

import pvlib_mismatch as pm
from pvlib_mismatch.report.study.sun_path import sun_path


def sun_at(latitude, step="1h"):
    times = pd.date_range("2021-01-01 00:30", "2021-12-31 23:30", freq=step, tz="UTC")
    times = times[times.dayofyear % 5 == 0]
    return pvlib.solarposition.get_solarposition(times, latitude, 7)[["zenith", "azimuth"]]


def drawn(figure):
    (sky,) = (each for each in figure.axes[0].collections if each.get_gid() == "sky")
    return np.array([shapely.Polygon(path.vertices) for path in sky.get_paths()]), sky.get_array()


@pytest.mark.parametrize("latitude", [52, 8, 0, -34, 78])
def test_a_loss_lies_where_pvlib_puts_the_sun(latitude):
    sun = sun_at(latitude)
    east, north = (f(np.radians(sun["azimuth"])) * sun["zenith"] for f in (np.sin, np.cos))
    before = pd.Series(1.0, sun.index)
    after = before.where(east < 0, 0.6)  # shade all morning
    figure = sun_path(sun, [(before, after), (after, after / 2)], latitude=latitude, minutes=60)
    patches, loss = drawn(figure)
    middle = shapely.get_x(shapely.centroid(patches))
    np.testing.assert_allclose(loss[middle > 15], 1 - 0.6 / 2)
    np.testing.assert_allclose(loss[middle < -15], 0.5)
    suns = shapely.points(east, north)[sun["zenith"] < 90]
    assert shapely.distance(shapely.union_all(shapely.buffer(patches, 0.01)), suns).max() < 0.5
    assert shapely.distance(shapely.multipoints(suns), patches).max() < 0.5


def test_steps_count_by_energy_and_missing_ones_not_at_all():
    sun = pd.DataFrame({"zenith": [40, 40, 40, 120], "azimuth": 170})
    stage = pd.Series([9, 1, np.nan, 0]), pd.Series([9, 0, np.nan, 0])
    assert drawn(sun_path(sun, [stage], latitude=40, minutes=60))[1].tolist() == pytest.approx(
        [0.1]
    )


def test_hills_in_the_east_stand_on_the_right():
    hills = pm.Horizon([0, 90, 180, 270], [0, 20, 0, 0])
    sun, one = pd.DataFrame({"zenith": [40], "azimuth": [10]}), pd.Series([1.0])
    (line,) = sun_path(sun, [(one, one)], latitude=-30, minutes=60, horizon=hills).axes[0].lines
    skyline = shapely.LineString(line.get_xydata())
    assert shapely.distance(skyline, shapely.points([(70, 0), (-90, 0), (0, 90)])).max() < 1e-6
