"""The EMM named "plant", fitted to the yearly energy of synthetic backtracking plants."""

from dataclasses import replace

import numpy as np
import pvlib

import pvlib_mismatch as pm
from benchmarks.greensboro import greensboro
from benchmarks.sunveon_curves import modules
from pvlib_mismatch.models import sunveon

PLANTS = 24
_TRIAL = 0.1  # small enough that no loss reaches its cap, so the loss is linear in it


def random_plant(half_cut, rng):
    """Trackers on three random waves, with slopes of a few degrees."""
    module, entry = modules(72, half_cut, False, rng)[0]
    module = replace(module, bifaciality=0)
    lengths, headings = rng.uniform(80, 400, (3, 1)), rng.uniform(0, 2 * np.pi, (3, 1))
    phases, slopes = rng.uniform(0, 2 * np.pi, (3, 1)), rng.uniform(0.01, 0.05, (3, 1))

    def terrain(x, y):
        along = np.ravel(x) * np.sin(headings) + np.ravel(y) * np.cos(headings)
        waves = slopes * lengths / (2 * np.pi) * np.sin(2 * np.pi * along / lengths + phases)
        return waves.sum(axis=0).reshape(np.shape(x))

    high, gcr = rng.choice([1, 1, 2]), rng.uniform(0.3, 0.5)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, gcr=gcr)
    size = 10, rng.choice([2, 5, 10]), rng.integers(18, 31), high * module.length / gcr
    options = {"modules_high": high, "strings_per_mppt": 10, "terrain": terrain}
    return pm.Plant.grid(module, entry, mount, *size, high * module.length / 2 + 0.6, **options)


def plant_emm(half_cut, regression, seed):
    """(0, b) of EMM = b CV, by least squares on each plant's exact parallel mismatch."""
    site, _, weather = greensboro()
    weather = weather[weather.index.day_of_year % 10 == 0]
    trial = sunveon.Coefficients(half_cut, regression, (0, _TRIAL))
    exact, per_unit = np.zeros((2, PLANTS))
    for k in range(PLANTS):
        plant = random_plant(half_cut, np.random.default_rng([seed, half_cut, k]))
        exact[k] = plant.run(site, weather).losses["parallel_mismatch"]
        found = plant.run(site, weather, "regression", coefficients=trial)
        per_unit[k] = found.losses["parallel_mismatch"] / _TRIAL
    return 0.0, float(exact @ per_unit / (per_unit @ per_unit))
