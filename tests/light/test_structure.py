from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.light import Purlin
from pvlib_mismatch.light.cross_section import build_section, place_rows
from pvlib_mismatch.light.inputs import Axis
from pvlib_mismatch.light.rows import structure_names, with_only_structure, with_opaque_table
from pvlib_mismatch.light.section_columns import GROUND, MODULES, SKY, STRUCTURE
from pvlib_mismatch.light.views import ViewTabulator, angular_response

BARE = pm.Rows(pm.Module(72, length=2.0, width=1.0), 10, 2.4, 2, axis_offset=0.15)
PARTS = {
    "torque_tube": {"torque_tube": 0.15},
    "purlins": {"purlins": [Purlin(-1, 0.06, 0.09), Purlin(0.7, 0.06, 0.09)]},
    "posts": {"post_width": 0.15, "post_spacing": 7},
    "rails": {"rail_width": 0.04, "rail_depth": 0.06, "rail_spacing": 1.0},
}
ALL = {key: value for part in PARTS.values() for key, value in part.items()}
BUILT = replace(BARE, **ALL, structure_reflectance=0.5)
TRACKER = pvlib.pvsystem.SingleAxisTrackerMount(max_angle=55)
SITE = pvlib.location.Location(36, 0)
TIMES = pd.date_range("2025-06-01", periods=12, freq="2h", tz="UTC")
SUN, WEATHER = SITE.get_solarposition(TIMES), SITE.get_clearsky(TIMES)


def back(rows, weather=WEATHER, **options):
    return rows.irradiance(TRACKER, SUN, weather, **options).back


@pytest.mark.parametrize("side", [1, -1])
def test_views_sum_to_one(side):
    layout = place_rows(replace(BUILT, module_gap=0.1, transparency=0.1), Axis((-55, 55), 180))
    kinds = ViewTabulator(layout, np.array([-55.0, 0, 20])).views(side, layout.section.cells).kinds
    total = kinds[:, [SKY, GROUND, STRUCTURE]].sum(1) + kinds[:, MODULES:].sum(1)
    np.testing.assert_allclose(total, 1, atol=1e-9)


def test_rails_leave_the_view_of_crossed_strings():
    view = angular_response(None, build_section(BUILT).rails)[-1]
    assert view == pytest.approx(np.hypot(0.96, 0.06) - 0.06, abs=0.001)


def test_a_covered_cell_row_is_dark_however_white_the_purlin():
    rows = replace(BARE, purlins=[Purlin(0.1, 0.3, 0.1)], structure_reflectance=1)
    assert back(rows)[12].max() < 1e-9 < back(rows)[14].max()


@pytest.mark.parametrize("name", PARTS)
def test_each_element_alone(name):
    alone = with_only_structure(BUILT, name)
    assert structure_names(BUILT) == tuple(PARTS)
    assert structure_names(alone) == (name,)
    black = replace(BARE, **PARTS[name])
    pd.testing.assert_frame_equal(back(replace(alone, structure_reflectance=0)), back(black))
    assert back(black).sum().sum() < min(back(alone).sum().sum(), back(BARE).sum().sum())
    pd.testing.assert_frame_equal(back(with_only_structure(BUILT)), back(BARE))


def test_opaque_keeps_the_table_and_passes_nothing():
    gaps = {"module_gap": 0.2, "side_gap": 0.02, "bay_gap": 0.3, "modules_per_bay": 4}
    rows = replace(BARE, **gaps, transparency=0.1)
    solid = replace(BARE, module=pm.Module(72, length=2.1, width=1.0))
    assert with_opaque_table(rows).gcr == rows.gcr
    found = back(with_only_structure(with_opaque_table(rows))).sum().sum()
    assert found == pytest.approx(back(solid).sum().sum(), rel=0.015)
    assert with_opaque_table(BUILT) == BUILT


def test_parts_add_up_and_a_missing_step_stays_alone():
    weather = WEATHER.copy()
    weather.loc[TIMES[5], "dni"] = np.nan
    face = BUILT.irradiance(TRACKER, SUN, weather, iam=pvlib.iam.physical).back_face
    parts = face.direct + face.circumsolar + face.isotropic + face.ground + face.reflected
    pd.testing.assert_frame_equal(parts, face.lit)
    assert face.effective.isna().any(axis=1).tolist() == list(TIMES.hour == 10)
    pd.testing.assert_frame_equal(face.incident.drop(TIMES[5]), back(BUILT).drop(TIMES[5]))
    assert not back(BUILT, WEATHER * 0).any().any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"purlins": [Purlin(1, 0.1, 0.1), Purlin(0.95, 0.1, 0.1)]}, r"\[1\] overlaps purlins\[0"),
        ({"purlins": [Purlin(0, 0.1, 0.1)], "torque_tube": 0.15}, "overlaps the torque_tube"),
        ({"purlins": [Purlin(2, 0.1, 0.1)]}, "past the table's edge"),
        ({"purlins": [(1, 0.1, 0.1)]}, "must be a Purlin"),
        ({"purlins": Purlin(1, 0.1, 0.1)}, "sequence of Purlin"),
        ({"purlins": [Purlin(1.9, 0.1, 2)]}, "underground.*purlins"),
        (PARTS["rails"] | {"rail_depth": 2}, "underground.*rails"),
        ({"post_width": 0.1}, "post_spacing"),
        ({"rail_width": 0.1, "rail_spacing": 0.1}, "rails overlap"),
        ({"rail_depth": 0.1}, "rail_width"),
        ({"bay_gap": 0.1}, "modules_per_bay"),
        ({"structure_reflectance": 60}, "structure_reflectance"),
    ],
)
def test_refused_by_name(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        back(replace(BARE, **given))


@pytest.mark.parametrize("name", ["purlins", "posts", "rails"])
def test_pvfactors_refuses(name):
    with pytest.raises(ValueError, match=f"has no {name}"):
        back(replace(BARE, axis_offset=0, **PARTS[name]), engine="pvfactors")


def test_a_plant_takes_the_structure():
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    module = replace(BARE.module, bifaciality=0.8)
    layout = module, parameters, TRACKER, 3, 1, 8, 10, 2.4
    weather = WEATHER.assign(temp_air=20.0, wind_speed=1.0)
    bare, black, grey = (
        pm.Plant.grid(*layout, axis_offset=0.15, modules_high=2, **structure)
        .run(SITE, weather)
        .string_energy.to_numpy()
        .sum()
        for structure in ({}, ALL, ALL | {"structure_reflectance": 0.5})
    )
    assert black < grey < bare


def test_hourly_means_of_dni_extra_are_taken_as_a_tmy3_file_gives_them():
    extra = np.where(SUN.zenith < 90, 400.0, 0.0)
    pd.testing.assert_frame_equal(back(BUILT, WEATHER.assign(dni_extra=extra)), back(BUILT))
