"""The scan of a merged circuit finds what the exact search finds, which ngspice checks."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import wrightomega

import pvlib_mismatch as pm
from pvlib_mismatch._numba import lanes
from pvlib_mismatch._numba.jit import kernel
from pvlib_mismatch.circuit import network, parameters
from pvlib_mismatch.circuit._kernels import scan, tangents
from pvlib_mismatch.circuit._kernels.assembly import assemble
from pvlib_mismatch.circuit.array import Circuit
from pvlib_mismatch.circuit.cell_map import cell_map
from pvlib_mismatch.module.wiring import topology
from support.chains import parameters as named

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes need compiled code")
STEPS = 150
PVSYST = {
    "alpha_sc": 0.005,
    "gamma_ref": 0.98,
    "mu_gamma": -0.0003,
    "I_L_ref": 13.8,
    "I_o_ref": 1.5e-11,
    "R_sh_ref": 600.0,
    "R_sh_0": 2500.0,
    "R_s": 0.2,
    "cells_in_series": 72,
}
DEVICES = {"cec": named("cec"), "pvsyst": PVSYST, "tight": {**named("cec"), "R_sh_ref": 2e4}}
MODULES = {
    "full": pm.Module(72),
    "half": pm.Module(72, half_cut=True),
    "one diode": pm.Module(72, bypass_diodes=1, half_cut=True, bypass_voltage=0),
    "thirds": pm.Module.from_cells(
        np.tile(np.arange(6) // 2, (36, 1)), np.tile(np.arange(36)[:, None] // 12, 6)
    ),
}


@kernel
def roots(z, out):
    for k in range(0, len(z), 8):
        found = tangents._log_omega(lanes.load(z, (k,)))
        lanes.store(out, (0, k), found[0])
        lanes.store(out, (1, k), found[1])


@kernel
def scan_steps(net, space, light, devices, counts, cells, variants, keys, places, window, out):
    """`out` takes the voltage, the power, and the sum of the strings' powers there."""
    for t in range(len(light)):
        assemble(net, light[t], devices[t], *counts, cells, variants, keys, places)
        if scan.outline(net, space):
            strings = net.state[0].strings
            out[t, 0], out[t, 1] = scan.highest_peak(net, space, 0, strings, *window)
            for s in range(strings):
                out[t, 2] += net.strings[s].count * space.strings[s].power


def scanned(module, device, light, temperature, window=(0.0, np.inf)):
    steps, strings, modules = light.shape[:3]
    net = network.allocate([module], strings, modules)
    cells, out = cell_map(topology(module), light.shape[3:]), np.zeros((steps, 3))
    scan_steps(
        net,
        tangents.allocate(net, wanted=True),
        light.reshape(steps, strings, modules, -1),
        parameters.devices(device, temperature),
        (np.ones((strings, modules)), np.ones(strings)),
        cells,
        np.zeros((strings, modules), np.int64),
        np.empty((strings, modules, len(cells.branches)), np.uint64),
        np.empty(strings, np.int64),
        window,
        out,
    )
    return out.T


def random_light(module, strings, modules, axis):
    random = np.random.default_rng([strings, modules, axis])
    grid = (module.shape[0], 1) if axis == 0 else (1, module.shape[1])
    shape, by_step = (STEPS, strings, modules, *grid), (STEPS, 1, 1, 1, 1)
    level, depth = 10 ** random.uniform(0.5, 3.1, by_step), 10 ** random.uniform(-3, -0.5, by_step)
    shadow = random.random(shape) < random.choice([0, 0.01, 0.05, 0.3], by_step)
    left = random.choice([0, 0.03, 0.15, 0.6, 0.85], by_step)
    light = level * (1 - depth * random.random(shape)) * np.where(shadow, left, 1)
    return light, random.uniform(-20, 70, (STEPS, 1, 1))


def test_the_root_of_the_diode_equation_is_scipys():
    z = np.r_[-np.geomspace(1e9, 1e-2, 2000), np.geomspace(1e-2, 1e9, 2000)].astype(np.float32)
    found, omega = np.empty((2, len(z))), wrightomega(z.astype(float))
    roots(z, found)
    assert_allclose(found[0], np.where(z > 0, np.log(omega + 1e-300), z - omega), 2e-7, atol=1e-4)
    assert_allclose(found[1], 1 / (1 + omega), rtol=3e-4)


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("strings", "modules", "axis"), [(1, 1, 0), (1, 5, 0), (1, 6, 1), (3, 4, 0)]
)
def test_it_finds_the_exact_maximum(module, device, strings, modules, axis):
    module, device = MODULES[module], DEVICES[device]
    light, temperature = random_light(module, strings, modules, axis)
    _, power, by_strings = scanned(module, device, light, temperature)
    exact = Circuit(module, device, light, temperature).maximum_power()["p_mp"].to_numpy()

    found = power > 0  # the others are left to the exact search
    assert found[light.min(axis=(1, 2, 3, 4)) > 0].mean() > 0.9
    # The exact search takes the microwatts that pass a wholly dark cell for nothing.
    assert_allclose(power[found], exact[found], rtol=3e-3, atol=5e-5)
    assert power.sum() == pytest.approx(exact[found].sum(), rel=1e-4)
    assert_allclose(by_strings[found], power[found], rtol=1e-6)


@pytest.mark.parametrize("window", [(20.0, 60.0), (100.0, 130.0), (150.0, 400.0), (120.0, 120.5)])
def test_it_finds_the_best_of_the_curve_within_a_window(window):
    module, device = MODULES["half"], DEVICES["cec"]
    light, temperature = random_light(module, 3, 4, 0)
    light, temperature = light[:40], temperature[:40]
    voltage, power, _ = scanned(module, device, light, temperature, window)
    curve = Circuit(module, device, light, temperature).curve(600)
    tried = np.linspace(*window, 2000)
    best = np.array([(tried * np.interp(tried, *each)).max() for each in zip(*curve, strict=True)])

    found = power > 0
    assert found[best > 0].mean() > 0.9
    assert_allclose(power[found], best[found], rtol=3e-3, atol=0.01)
    assert ((voltage[found] >= window[0]) & (voltage[found] <= window[1])).all()


@pytest.mark.parametrize(
    "module", [pm.Module(72, bypass_diodes=0), pm.Module(72, breakdown_factor=1e-4)]
)
def test_it_declines_curves_that_it_cannot_outline(module):
    assert not scanned(module, DEVICES["cec"], *random_light(module, 1, 2, 0)).any()
