"""Rows and Light among pvlib's plain functions."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm

MODULE = pm.Module(72, length=2.0, width=1.0, bifaciality=0.7)
ROWS = pm.Rows(MODULE, 5.0, 1.5, n_rows=4, torque_tube=0.1, axis_offset=0.1)
TIMES = pd.date_range("2021-03-01", periods=24, freq="h", tz="Etc/GMT+5")
SUN = pvlib.solarposition.get_solarposition(TIMES, 36, -80)
SKY = pd.DataFrame({"dni": 700.0 * (SUN.apparent_zenith < 88), "dhi": 80.0 * (SUN.zenith < 100)})
DIODE = {
    "alpha_sc": 0.004,
    "a_ref": 1.8,
    "I_L_ref": 9,
    "I_o_ref": 1e-10,
    "R_sh_ref": 400,
    "R_s": 0.3,
}


def tracked(**options):
    return pvlib.tracking.singleaxis(SUN.apparent_zenith, SUN.azimuth, **options)


def assert_same(rows, angles, mount, steps=slice(None), **options):
    sun, sky = SUN[steps], SKY[steps]
    found, expected = rows.irradiance(angles, sun, sky, **options), rows.irradiance(mount, sun, sky)
    np.testing.assert_allclose(found.front, expected.front, atol=1e-3, equal_nan=False)
    np.testing.assert_allclose(found.back, expected.back, atol=1e-3, equal_nan=False)


def test_gcr_in_place_of_pitch():
    rows = pm.Rows(MODULE, gcr=0.41, height=2.5, modules_high=2, module_gap=0.1)
    assert (rows.pitch, rows.gcr) == pytest.approx((10, 0.41))
    assert replace(rows, pitch=8.2).gcr == pytest.approx(0.5)
    assert replace(rows, pitch=None, gcr=0.5).pitch == pytest.approx(8.2)
    assert {pickle.loads(pickle.dumps(rows))} == {replace(rows)}
    for wrong, why in (({}, "pitch or gcr"), ({"pitch": 5, "gcr": 0.3}, "not both")):
        with pytest.raises(TypeError, match=why):
            pm.Rows(MODULE, height=1.5, **wrong)
    with pytest.raises(ValueError, match=r"gcr.*fraction"):
        pm.Rows(MODULE, gcr=40, height=1.5)


@pytest.mark.parametrize("pose", [(25, 180), (0, 180), (90, 90), (35, 10), (120, 270)])
def test_tilt_and_azimuth(pose):
    rows, by_day = (
        replace(ROWS, slope=4),
        [pd.Series(v, TIMES).where(SUN.zenith < 95) for v in pose],
    )
    assert_same(rows, pose, FixedMount(*pose))
    assert_same(rows, by_day, FixedMount(*pose))


@pytest.mark.parametrize("backtrack", [False, True])
@pytest.mark.parametrize(("azimuth", "tilt"), [(180, 0), (0, 0), (200, 15), (10, -5), (90, 0)])
def test_singleaxis_output_equals_its_mount(azimuth, tilt, backtrack):
    options = {"axis_azimuth": azimuth, "axis_tilt": tilt, "max_angle": 55, "backtrack": backtrack}
    assert_same(replace(ROWS, slope=3), tracked(**options), SingleAxisTrackerMount(**options))


def test_parts_of_singleaxis_output():
    options = {"axis_azimuth": 180, "max_angle": 55}
    angles, mount = tracked(**options), SingleAxisTrackerMount(**options)
    pair = angles.surface_tilt, angles.surface_azimuth
    assert_same(ROWS, pair, mount)
    assert_same(ROWS, angles.fillna(0), mount)
    assert_same(ROWS, angles[["tracker_theta"]], mount, axis_azimuth=180)
    for steps in (slice(11, 12), slice(14, 15), slice(0, 4)):
        assert_same(ROWS, angles[steps], mount, steps)
    with pytest.raises(ValueError, match="give axis_azimuth"):
        ROWS.irradiance(angles[["tracker_theta"]], SUN, SKY)
    with pytest.raises(ValueError, match="give axis_azimuth"):
        replace(ROWS, slope=5).irradiance(pair, SUN, SKY)


def test_a_missing_angle_by_day_stays_at_its_step():
    angles = tracked(axis_azimuth=180, max_angle=55)
    expected = ROWS.irradiance(angles, SUN, SKY).back.copy()
    angles.iloc[12] = expected.iloc[12] = np.nan
    np.testing.assert_allclose(ROWS.irradiance(angles, SUN, SKY).back, expected, atol=1e-6)


def test_angles_that_rows_cannot_take():
    for angles, why in (
        ((SUN.zenith.clip(upper=60), SUN.azimuth), "one fixed axis"),
        ((90, SUN.azimuth), "vertical axis"),
        ((pd.Series(20.0, range(24)), 180), "same index"),
        ({"tilt": 20}, "surface_tilt"),
    ):
        with pytest.raises(ValueError, match=why):
            ROWS.irradiance(angles, SUN, SKY)


@pytest.mark.parametrize("orientation", ["portrait", "landscape"])
def test_a_light_goes_to_the_solver(orientation):
    rows = pm.Rows(MODULE, gcr=0.8, height=2, modules_high=2, orientation=orientation)
    light = rows.irradiance((35, 180), SUN, SKY, iam=pvlib.iam.physical)
    by_row = (light.front_face.effective + 0.7 * light.back_face.effective).to_numpy()
    cells = np.empty((24, 2, 1, 12, 6))
    for tier, row, column in np.ndindex(2, 12, 6):
        across = 12 * tier + row if orientation == "portrait" else 6 * tier + column
        cells[:, tier, 0, row, column] = by_row[:, across]
    for call in (pm.solve, pm.mismatch, pm.iv_curve, pm.module_voltages):
        found, expected = (call(MODULE, DIODE, given, 30) for given in (light, cells))
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    assert pm.mismatch(MODULE, DIODE, light, 30).index.equals(TIMES)
    with pytest.raises(ValueError, match="same index"):
        pm.solve(MODULE, DIODE, light, pd.Series(30.0, TIMES[::-1]))
    with pytest.raises(ValueError, match="cell grid"):
        pm.solve(pm.Module(60), DIODE, light, 30)
