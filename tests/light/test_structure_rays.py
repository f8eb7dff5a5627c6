"""A 3D path tracer that shares no code with the light model, and the model against it.

x is where the table faces, y runs along the rows and z is up. Posts, rails and gaps are real
boxes and openings, and light bounces until it is spent. Modules are black.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.light import Purlin

DNI, DHI, ALBEDO = 800.0, 150.0, 0.25
MODULE = pm.Module(72, length=2.0, width=1.0)
BARE = pm.Rows(MODULE, 10, 2.4, 2, axis_offset=0.15, module_gap=0.15, reflectance=0)
PURLINS = {"purlins": [Purlin(u, 0.06, 0.09) for u in (-1.6, -0.6, 0.5, 1.6)]}
POSTS = {"post_width": 0.15, "post_spacing": 7.0}
RAILS = {"rail_width": 0.04, "rail_depth": 0.06, "rail_spacing": 1.13}
GAPS = {"side_gap": 0.02, "bay_gap": 0.4, "modules_per_bay": 6}
TUBE = {"torque_tube": 0.15}
ALONG, UP = np.eye(3)[1:]


class Tracer:
    def __init__(self, rows, tilt, zenith, azimuth):
        """`azimuth` is from the direction that the table faces."""
        self.rows, self.rng = rows, np.random.default_rng(0)
        tilt, zenith, azimuth, slope = np.radians([tilt, zenith, azimuth, rows.slope])
        self.normal = np.array([np.sin(tilt), 0, np.cos(tilt)])
        self.across = np.array([-np.cos(tilt), 0, np.sin(tilt)])
        self.ground = np.array([np.sin(slope), 0, np.cos(slope)])
        flat = np.sin(zenith)
        self.sun = np.array([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)])
        self.half = (rows.modules_high * (MODULE.length + rows.module_gap) - rows.module_gap) / 2
        step = rows.pitch * np.array([1, 0, -np.tan(slope)])
        self.axes = [k * step + rows.height * UP for k in range(-2, 3)]

    def box(self, p, d, sides, repeat=None):
        """Entry into a prism along y, or into the pieces (width, spacing) that are left of it."""
        near, far, normal = np.zeros(len(p)), np.full(len(p), np.inf), np.zeros(p.shape)
        for axis, low, high in sides:
            a, b = (low - p @ axis) / (d @ axis), (high - p @ axis) / (d @ axis)
            normal[np.minimum(a, b) > near] = axis
            near, far = np.maximum(near, np.minimum(a, b)), np.minimum(far, np.maximum(a, b))
        if repeat:
            width, spacing = repeat
            y = (p[:, 1] + near * d[:, 1]) % spacing
            wait = np.where(d[:, 1] > 0, spacing - y, width - y) / d[:, 1]
            near = near + np.where(y < width, 0, wait)
            normal[y >= width] = ALONG
        return np.where(near < far, near, np.inf), normal

    def members(self, p, d):
        """Distance and normal for each member of a row whose axis is at the origin."""
        r, v = self.rows, self.rows.axis_offset
        for purlin in r.purlins:
            span = purlin.position - purlin.width / 2, purlin.position + purlin.width / 2
            yield self.box(p, d, [(self.across, *span), (self.normal, v - purlin.depth, v - 1e-7)])
        if r.rail_width:
            sides = (self.across, -self.half, self.half), (self.normal, v - r.rail_depth, v - 1e-7)
            yield self.box(p, d, sides, (r.rail_width, r.rail_spacing))
        if r.post_width:
            top = (v + r.post_width / 2 * self.normal[0]) / self.normal[2]  # at the modules
            sides = (np.eye(3)[0], -r.post_width / 2, r.post_width / 2), (UP, -2 * r.height, top)
            yield self.box(p, d, sides, (r.post_width, r.post_spacing))
        if r.torque_tube:
            q, e = p * [1, 0, 1], d * [1, 0, 1]
            a, b, c = (e * e).sum(1), (q * e).sum(1), (q * q).sum(1) - r.torque_tube**2 / 4
            t = (-b - np.sqrt(b * b - a * c)) / a
            yield np.where(t > 0, t, np.inf), (q + t[:, None] * e) / (r.torque_tube / 2)

    def on_module(self, p):
        r, u, y = self.rows, p @ self.across + self.half, p[:, 1]
        if r.bay_gap:
            bay = r.modules_per_bay * (MODULE.width + r.side_gap) - r.side_gap
            y = y % (bay + r.bay_gap)
            y = np.where(y < bay, y, np.nan)
        on_tier = (
            (u > 0) & (u < 2 * self.half) & (u % (MODULE.length + r.module_gap) < MODULE.length)
        )
        return on_tier & (y % (MODULE.width + r.side_gap) < MODULE.width)

    def first_hit(self, p, d):
        """Distance, normal and reflectance."""
        best = -(p @ self.ground) / (d @ self.ground)
        best[~(best > 0)] = np.inf
        normal, rho = np.tile(self.ground, (len(p), 1)), np.full(len(p), ALBEDO)
        for axis in self.axes:
            q = p - axis
            t = (self.rows.axis_offset - q @ self.normal) / (d @ self.normal)
            hit = (t > 0) & (t < best) & self.on_module(q + t[:, None] * d)
            best[hit], rho[hit] = t[hit], 0
            for t, n in self.members(q, d):
                hit = t < best
                best[hit], normal[hit] = t[hit], n[hit]
                rho[hit] = self.rows.structure_reflectance * (t[hit] > 0)
        return best, normal * -np.sign((normal * d).sum(1, keepdims=True)), rho

    def back(self, rays):
        """Mean irradiance on each of 12 cell rows a tier."""
        r, rng = self.rows, self.rng
        tier, place = np.divmod((np.arange(rays) + 0.5) / rays * r.modules_high, 1)
        u = tier * (MODULE.length + r.module_gap) + place * MODULE.length - self.half
        p = np.outer(u, self.across) + r.axis_offset * self.normal
        p[:, 1] = rng.uniform(0, 1e4, rays)
        ray = np.flatnonzero(self.on_module(p))
        cell = (np.arange(rays) * 12 * r.modules_high // rays)[ray]
        count, total = np.bincount(cell), np.zeros(12 * r.modules_high)
        p, n, weight = (
            p[ray] + self.axes[2],
            np.tile(-self.normal, (len(ray), 1)),
            np.ones(len(ray)),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            while len(p):
                p = p + 1e-6 * n
                sunny = np.isinf(self.first_hit(p, np.tile(self.sun, (len(p), 1)))[0])
                np.add.at(total, cell, weight * DNI * sunny * np.maximum(n @ self.sun, 0))
                d = rng.normal(size=p.shape)
                d = n + d / np.linalg.norm(d, axis=1, keepdims=True)  # Lambert's law
                d /= np.linalg.norm(d, axis=1, keepdims=True)
                t, n, rho = self.first_hit(p, d)
                np.add.at(total, cell, weight * DHI * np.isinf(t))
                weight = weight * rho
                on = np.isfinite(t) & (weight > 2e-3)
                p, n, weight, cell = p[on] + t[on, None] * d[on], n[on], weight[on], cell[on]
        return total / count


def modelled(rows, tilt, zenith, azimuth):
    sun = pd.DataFrame({"zenith": [zenith], "azimuth": [180 + azimuth]})
    weather = pd.DataFrame({"dni": [DNI], "dhi": [DHI]})
    mount = pvlib.pvsystem.FixedMount(tilt, 180)
    return rows.irradiance(mount, sun, weather, ALBEDO, "isotropic").back.to_numpy()[0]


@pytest.mark.parametrize(
    ("parts", "pose"),
    [
        (PURLINS, (30, 40, 30)),
        (PURLINS | TUBE | {"structure_reflectance": 0.7}, (30, 32, 10)),
        (PURLINS | TUBE | {"structure_reflectance": 0.7}, (50, 65, 160)),
        (GAPS, (30, 40, 30)),
        (RAILS, (50, 65, 140)),
        ({"post_width": 0.2, "post_spacing": 4, "slope": 8}, (30, 40, 30)),
    ],
)
def test_back_matches_rays(parts, pose):
    rows = replace(BARE, **parts)
    traced, found = Tracer(rows, *pose).back(48_000), modelled(rows, *pose)
    assert found.mean() == pytest.approx(traced.mean(), rel=0.025)
    assert np.abs(found - traced).max() < 0.12 * traced.mean()
    assert modelled(BARE, *pose).mean() != pytest.approx(traced.mean(), rel=0.025)
