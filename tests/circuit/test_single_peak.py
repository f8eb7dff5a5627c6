"""The short way to a single peak gives what the search of the whole outline gives."""

import numpy as np
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.circuit.array import Circuit
from support.chains import parameters

MODULES = [
    pm.Module(72),
    pm.Module(72, half_cut=True),
    pm.Module(72, bypass_diodes=0),
    pm.Module(72, bypass_diodes=2, half_cut=True, bypass_voltage=0),
]


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize(("strings", "modules"), [(1, 1), (3, 1), (2, 2), (1, 3)])
@pytest.mark.parametrize("axis", [0, 1])
def test_it_agrees_with_the_outline(module, strings, modules, axis):
    random, steps = np.random.default_rng([strings, modules, axis]), 200
    grid = (module.shape[0], 1) if axis == 0 else (1, module.shape[1])
    shape, by_step = (steps, strings, modules, *grid), (steps, 1, 1, 1, 1)
    level, depth = 10 ** random.uniform(-1, 3.1, by_step), 10 ** random.uniform(-3, 0, by_step)
    shadow = random.random(shape) < random.choice([0, 0.1, 0.5], by_step)
    left = random.choice([0, 0.1, 0.6], by_step)
    light = level * (1 - depth * random.random(shape)) * np.where(shadow, left, 1)
    circuit = Circuit(module, parameters("cec"), light, random.uniform(-20, 70, shape[:3]))
    short, outlined = circuit.solve().points, circuit.solve(curve_points=2).points
    np.testing.assert_allclose(short[:, :2], outlined[:, :2], rtol=1e-7, atol=1e-9)
    # The outline takes the microwatts that pass a wholly dark cell for nothing.
    np.testing.assert_allclose(short[:, 2:].prod(1), outlined[:, 2:].prod(1), rtol=1e-8, atol=1e-5)
    if modules == 1:  # digits that differ show that the short way was taken
        assert (short != outlined).any(axis=1).sum() > 10
