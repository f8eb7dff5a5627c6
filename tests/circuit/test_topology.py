"""Cell layouts that no `Module` argument describes, against dense curves from pvlib."""

import sys

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.module.topology import Topology, topology

DIODE = {
    "alpha_sc": 0.0048,
    "a_ref": 0.6,
    "I_L_ref": 9.6,
    "I_o_ref": 4e-11,
    "R_sh_ref": 200.0,
    "R_s": 0.11,
    "Adjust": 5.0,
}
ROW, COLUMN = np.indices((16, 6))
# Groups of one, two and five branches, the last of unequal lengths, scattered over the module.
SCATTERED = np.random.default_rng(0).permutation(
    np.repeat([0, 5, 6, 10, 11, 12, 13, 14], [8, 14, 14, 12, 12, 12, 13, 11])
).reshape(16, 6)  # fmt: skip
LAYOUTS = {
    "quarter-cut": Topology(COLUMN // 2, ROW // 4),
    "shingled": Topology(ROW // 8, COLUMN),
    "irregular": Topology(SCATTERED // 5, SCATTERED % 5),
}


class Custom(pm.Module):
    shape = (16, 6)


@pytest.fixture(params=LAYOUTS)
def module(request, monkeypatch):
    """A module whose layout is told to `module/topology.py` alone."""
    custom = Custom(24, length=1.0, width=1.0)
    topology.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(
            sys.modules[Topology.__module__], "Topology", lambda *_: LAYOUTS[request.param]
        )
        topology(custom)
    yield custom
    topology.cache_clear()


def group_voltage(module, light, branch, current):
    branches, curves = np.unique(branch), []
    scale, series = len(branches), module.cells_in_series
    own = np.r_[-np.geomspace(300, 1e-6, 1500), current[current >= 0]] / scale
    for b in branches:
        il, i0, rs, rsh, nvt = pvlib.pvsystem.calcparams_cec(light[branch == b, None], 30, **DIODE)
        cell = il / scale, i0 / scale, rs * scale / series, rsh * scale / series, nvt / series
        curves.append(pvlib.pvsystem.v_from_i(own, *cell).sum(axis=0))
    grid = np.unique(curves)
    total = sum(np.interp(grid, v[::-1], own[::-1]) for v in curves)
    return np.maximum(np.interp(current, total[::-1], grid[::-1]), -module.bypass_voltage)


def dense_power(module, light):
    """The maximum of one string under `light` of shape (modules, rows, columns)."""
    wiring, current = topology(module), np.linspace(0, 11, 4000)
    voltage = sum(
        group_voltage(module, cells[wiring.diode == d], wiring.branch[wiring.diode == d], current)
        for cells in np.broadcast_to(light, (len(light), *module.shape))
        for d in range(wiring.diodes)
    )
    return (voltage * current).max()


@pytest.mark.parametrize("shape", [(16, 6), (16, 1), (1, 6), (1, 1)])
def test_any_layout_matches_dense_curves(module, shape):
    light = np.random.default_rng(1).choice([250.0, 700.0, 950.0, 1000.0], (2, *shape))
    found = pm.solve(module, DIODE, light[None, None], 30)["p_mp"].iloc[0]
    assert found == pytest.approx(dense_power(module, light), rel=3e-4)


@pytest.mark.parametrize(
    ("module", "orientation"),
    [("quarter-cut", "portrait"), ("shingled", "landscape"), ("irregular", "portrait")],
    indirect=["module"],
)
def test_a_plant_takes_any_layout(module, orientation):
    site = pvlib.location.Location(36.1, -79.95, "Etc/GMT+5")
    times = pd.DatetimeIndex(["1990-12-21 13:00"], tz=site.tz)
    weather = pd.DataFrame({"dni": 800.0, "dhi": 0.0, "temp_air": 30.0}, times)
    post = pm.building([(-0.9, -2), (-0.6, -2), (-0.6, -1.8), (-0.9, -1.8)], 1.9)
    table = pm.Table(module, (0, 0, 1), FixedMount(25), 3, 1, orientation)
    scene = pm.Scene([table], post)
    sun = site.get_solarposition(times, temperature=30)[["apparent_zenith", "azimuth"]].iloc[0]
    shade = scene.module_shade(*sun, 0, "cell")[0][0]
    assert shade.max() == 1
    light = np.maximum(pvlib.irradiance.beam_component(25, 180, *sun, 800) * (1 - shade), 1e-4)
    heat = {"u0": 1e12, "u1": 0}
    plant = pm.Plant(scene, DIODE, iam=np.ones_like, temperature_model_parameters=heat)
    expected = dense_power(module, light)
    for merge, tolerance in ((0, 1e-3), (0.08, 1e-2)):
        found = plant.run(site, weather, albedo=0, model="isotropic", merge=merge).dc.iloc[0]
        assert found == pytest.approx(expected, rel=tolerance)
