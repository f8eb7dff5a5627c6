"""Beam shadows of a table's own members, against the same members drawn as obstacles."""

import itertools

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from scipy.spatial import ConvexHull
from shapely import Polygon

import pvlib_mismatch as pm
from pvlib_mismatch.light import sky
from pvlib_mismatch.shade.shadows.members import table_members
from pvlib_mismatch.shade.table import pose

MODULE = pm.Module(72, length=2.0, width=1.0, bifaciality=0.8)
POSTS = {"post_width": 0.12, "post_spacing": 3.0}
RAILS = {"rail_width": 0.04, "rail_depth": 0.06, "rail_spacing": 1.0}
LENGTHWISE = {"torque_tube": 0.1, "purlins": [pm.Purlin(0.6, 0.05, 0.08)]}
RANDOM = np.random.default_rng(0)
ZENITH, AZIMUTH = RANDOM.uniform(20, 88, 80), RANDOM.uniform(0, 360, 80)
SUN = sky.direction(ZENITH, AZIMUTH).T


def by_module(scene, rotation, structure=None):
    """Shaded share of each module of the first table, as (suns, modules)."""
    geometry = scene.geometry
    built = table_members(scene.tables, structure or {})
    shadows = geometry.shadows(SUN, np.full((len(SUN), 1), float(rotation)), built)
    places = geometry.whole_tables[0][: geometry.whole_tables[1][1]]
    return geometry.string_shade(shadows, geometry.wired(places, np.arange(len(places) + 1)), None)[
        0
    ]


def solid(points):
    return [Polygon(face) for face in np.array(points)[ConvexHull(points).simplices]]


def box(middle, *halves):
    return solid([middle + np.dot(s, halves) for s in itertools.product((-1, 1), repeat=3)])


@pytest.mark.parametrize(
    ("mount", "rotation", "slope", "top"),
    [
        (FixedMount(90, 90), 90, 0, 1.0),  # level with the upper edge
        (FixedMount(60, 20), 60, 0, (0.1 + 0.06 * 0.75**0.5) / 0.5),  # up to the modules
        (SingleAxisTrackerMount(0, 170, 60), -50, 0, 0.0),
        (SingleAxisTrackerMount(0, 170, 60), 55, 12, 0.0),
    ],
)
@pytest.mark.filterwarnings("ignore:An obstacle passes through")  # drawn members do not turn
@pytest.mark.filterwarnings("ignore:.*under the roof")  # nor are they a roof
def test_members_shade_as_obstacles_do(mount, rotation, slope, top):
    table = pm.Table(MODULE, (0, 0, 2), mount, 7, axis_offset=0.1, slope=slope)
    tables = [table, pm.Table(MODULE, (-3, -3, 2), mount, 7, axis_offset=0.1)]
    frames = pm.Scene(tables).geometry.frames
    _, v, normal = pose(frames, 0, np.array(float(rotation)))
    u, across, up, center = frames.axis[0], frames.across[0], np.eye(3)[2], np.array(table.center)
    level = np.cross(up, across)
    ring = [np.cos(a) * v + np.sin(a) * normal for a in np.arange(96) * np.pi / 48]
    drawn = [
        *(box(center + k * 3 * u + (top - 3) * up, 0.06 * level, 0.06 * across, 3 * up)
          for k in (-1, 0, 1)),
        *(box(center + (k - 3.5) * u + 0.07 * normal, 0.02 * u, v, 0.03 * normal)
          for k in range(8)),
        box(center + 0.6 * v + 0.06 * normal, 3.5 * u, 0.025 * v, 0.04 * normal),
        solid([center + 0.05 * r + end * u for r in ring for end in (-3.5, 3.5)]),
    ]  # fmt: skip
    bare = by_module(pm.Scene(tables), rotation)
    found = by_module(pm.Scene(tables), rotation, POSTS | RAILS | LENGTHWISE)
    wanted, behind = by_module(pm.Scene(tables, drawn), rotation), SUN @ normal < 0
    assert (found - bare)[behind].mean() > 0.05
    # The tube's ends are taken as octagons, and a post's top as square to a tilted axis.
    assert found[behind] == pytest.approx(wanted[behind], abs=0.004)
    assert found[behind, 2:5] == pytest.approx(wanted[behind, 2:5], abs=0.002)
    assert (found == bare)[~behind].all()


@pytest.mark.parametrize(
    ("tilt", "offset", "orientation", "structure"),
    [
        (90, 0.0, "portrait", POSTS),
        (90, 0.1, "landscape", {"post_width": 0.1, "post_spacing": 2.0}),
        (50, 0.1, "portrait", POSTS | RAILS | LENGTHWISE),
    ],
)
def test_rows_agree_with_the_middle_of_a_long_table(tilt, offset, orientation, structure):
    mount, build = FixedMount(tilt, 100), {"orientation": orientation, "axis_offset": offset}
    rows = pm.Rows(MODULE, 10, 2, n_rows=1, **build, **structure)
    sun = pd.DataFrame({"zenith": ZENITH, "azimuth": AZIMUTH})
    light = rows.irradiance(mount, sun, sun.assign(dni=800, dhi=0), model="isotropic")
    back = light.sides[1]
    cells, steep = back.shade_by_cell(np.arange(len(sun)))[0], back.cos_aoi > 0.03
    table = pm.Table(MODULE, (0, 0, 2), mount, 60, **build)
    wanted = by_module(pm.Scene([table]), tilt, structure)[:, 30 : 30 + cells.shape[2]]
    assert wanted[steep].mean() > 0.03
    assert cells.mean(axis=(1, 3))[steep] == pytest.approx(wanted[steep], abs=0.004)
    assert cells.mean(axis=(2, 3)) == pytest.approx(light.back_face.shaded_fraction.to_numpy())


def test_a_post_darkens_the_cells_that_its_shadow_falls_on():
    rows = pm.Rows(MODULE, 10, 2, n_rows=1, axis_offset=0.5, post_width=0.1, post_spacing=2)
    # The table faces south, so its bay runs east. A sun in the north-west throws shadows east.
    sun = pd.DataFrame({"zenith": [90 - 1e-6], "azimuth": [315.0]})
    light = rows.irradiance((90, 180), sun, sun.assign(dni=800, dhi=0), 0, "isotropic")
    cells = light.on_cells(MODULE, bay=True)[0]
    sunlit = np.array([[1, 1, 0.4, 0.4, 1, 1], [1] * 6])  # shadow from 0.4 to 0.6 m
    assert cells.shape == (1, 1, 2, 12, 6)
    assert cells[0, 0, :, 7] == pytest.approx(0.8 * 800 * 0.5**0.5 * sunlit)
    assert light.on_cells(MODULE)[0] == pytest.approx(cells.mean(axis=2, keepdims=True))


def test_posts_add_rear_mismatch_to_a_vertical_rows_factors():
    site = pvlib.location.Location(48, 0)
    weather = site.get_clearsky(pd.date_range("2025-06-01", periods=12, freq="2h", tz="UTC"))
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    bare, built = (
        pm.bifacial_factors(
            pm.Rows(MODULE, 30, 2, axis_offset=0.1, **posts),
            parameters,
            FixedMount(90, 90),
            site,
            weather,
        ).yearly
        for posts in ({}, {"post_width": 0.12, "post_spacing": 1.0})
    )
    assert built["f_mr"] > bare["f_mr"] + 0.05
