"""Perez's all-weather sky."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.light import sky

CASES = json.loads((Path(__file__).parents[1] / "data/skies.json").read_text())
MODULE = pm.Module(72, length=2.0, width=1.0)
STEPS = pd.DataFrame(CASES[0]["steps"]).assign(dni_extra=1367.0)


def dome(rings=90, turns=120):
    """Directions, and each one's share of an even sky's light on the horizontal."""
    zenith, azimuth = np.meshgrid((np.arange(rings) + 0.5) * 90 / rings, np.arange(turns) / turns)
    weights = np.sin(np.radians(2 * zenith.ravel()))
    return sky.direction(zenith.ravel(), 360 * azimuth.ravel()).T, weights / weights.sum()


def test_any_weather_keeps_dhi_and_is_nowhere_negative():
    random = np.random.default_rng(0)
    zenith, dhi = random.uniform(0, 95, 400), 10 ** random.uniform(-1, 2.9, 400)
    dni = random.uniform(0, 1100, 400) * random.choice([0, 0.1, 1], 400)
    dhi[:3], zenith[3:6] = (0, 1e-300, 1e-6), (0, 89.999, 90)
    parts = sky.split_sky("perez-allweather", zenith, dni, dhi, np.full(400, 1367.0))
    sun, (directions, weights) = sky.direction(zenith, random.uniform(0, 360, 400)), dome()
    radiance = parts.isotropic[:, None] + sky.deviation(parts, sun, directions)
    assert (radiance >= 0).all()
    assert (parts.circumsolar >= 0).all()
    assert radiance @ weights + parts.circumsolar * sun[2] == pytest.approx(dhi, rel=0.003)


@pytest.mark.parametrize("column", range(4))
def test_a_missing_step_touches_no_other_and_twilight_is_even(column):
    given = np.array([[40.0, 40, 93], [700, 700, 0], [120, 120, 5], [1367] * 3])
    given[column, 1] = np.nan
    parts = sky.split_sky("perez-allweather", *given)
    found = sky.deviation(parts, sky.direction(given[0], np.zeros(3)), dome(6, 8)[0])
    assert np.isnan(parts.dni).tolist() == [False, True, False]
    assert np.ptp(found[0]) > 100
    assert not found[1:].any()


def errors(case, model):
    """The front's yearly loss to other rows, Radiance's, and the back's mean and rms error."""
    steps, layout = pd.DataFrame(case["steps"]), case["layout"]
    steps.index = pd.DatetimeIndex(steps.pop("time"))
    kind = FixedMount if "surface_tilt" in layout["mount"] else SingleAxisTrackerMount
    module = pm.Module(72, length=layout["width"], width=1.0)
    field, lone = (
        pm.Rows(module, layout["pitch"], layout["height"], n_rows=n, reflectance=0).irradiance(
            kind(**layout["mount"]), steps, steps, layout["albedo"], model
        )
        for n in (21, 1)
    )

    def year(values):
        return np.average(np.reshape(values, (len(steps), -1)).mean(axis=1), weights=steps.hours)

    traced = case["expected"]
    miss = field.back.to_numpy().reshape(len(steps), 6, -1).mean(axis=2) - traced["back"]
    return (
        1 - year(field.front.to_numpy()) / year(lone.front.to_numpy()),
        1 - year(traced["front"]) / year(traced["lone_front"]),
        year(miss) / year(traced["back"]),
        year(miss**2) ** 0.5 / year(traced["back"]),
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_rows_match_radiance(case):
    loss, traced, bias, rms = errors(case, "perez-allweather")
    assert loss == pytest.approx(traced, abs=0.002)
    assert abs(bias) < 0.015
    assert rms < 0.04


def test_a_level_row_gets_dhi():
    light = pm.Rows(MODULE, 5, 2).irradiance((0, 180), STEPS, STEPS, model="perez-allweather")
    face = light.front_face
    assert (face.isotropic + face.circumsolar)[5].to_numpy() == pytest.approx(STEPS.dhi)


def test_a_lone_row_on_a_slope_gets_the_sky_before_it_and_above_the_ground():
    rows = pm.Rows(MODULE, 5, 2, n_rows=1, slope=-12)
    face = rows.irradiance((40, 110), STEPS, STEPS, model="perez-allweather").front_face
    parts = sky.split_sky(
        "perez-allweather", *STEPS[["zenith", "dni", "dhi", "dni_extra"]].T.values
    )
    sun, (rays, weights) = sky.direction(STEPS.zenith.values, STEPS.azimuth.values), dome()
    normal, ground = sky.direction(np.array([40, -12]), np.array([110, 110])).T
    weights = weights / rays[:, 2] * np.maximum(rays @ normal, 0) * (rays @ ground > 0)
    wanted = (parts.isotropic[:, None] + sky.deviation(parts, sun, rays)) @ weights
    assert face.isotropic[5].to_numpy() == pytest.approx(wanted, rel=0.01)


def test_parts_add_up_with_structure_night_and_a_missing_step():
    steps = STEPS[:6].copy()
    steps.loc[1, "dhi"], steps.loc[2, ["zenith", "dni", "dhi"]] = np.nan, (130, 0, 0)
    built = {"torque_tube": 0.1, "axis_offset": 0.1, "post_width": 0.1, "post_spacing": 4}
    rows = pm.Rows(MODULE, 5, 2, structure_reflectance=0.5, **built)
    face = rows.irradiance((70, 0), steps, steps, model="perez-allweather").back_face
    parts = face.direct + face.circumsolar + face.isotropic + face.ground + face.reflected
    pd.testing.assert_frame_equal(parts + face.horizon, face.lit)
    assert face.incident.isna().any(axis=1).tolist() == [False, True] + [False] * 4
    assert not face.incident.loc[2].any()
