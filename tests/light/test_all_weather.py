"""Perez's all-weather sky."""

import numpy as np
import pytest

from pvlib_mismatch.light import sky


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
