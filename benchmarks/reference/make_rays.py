"""Write ray-cast row irradiance and table shade: make_rays.py SEED ROWS.json SCENES.json."""

import json
import sys
from pathlib import Path

import numpy as np


def sun_vector(zenith, azimuth):
    z, a = np.radians([zenith, azimuth])
    return np.array([np.sin(z) * np.sin(a), np.sin(z) * np.cos(a), np.cos(z)])


def row_irradiance(case, rays=1500, points=24):
    """Middle of five black rows on flat, endless ground under an isotropic sky.

    Works in the cross-section, x toward where the front faces and z up.
    """
    r = case["rows"]
    tilt = np.radians(case["surface_tilt"])
    normal, up = np.array([np.sin(tilt), np.cos(tilt)]), np.array([-np.cos(tilt), np.sin(tilt)])
    half = case["module"]["length"] * r["modules_high"] / 2
    axes = [np.array([k * r["pitch"], r["height"]]) for k in range(-2, 3)]
    _, across, vertical = sun_vector(
        case["solar_zenith"], case["solar_azimuth"] - case["surface_azimuth"]
    )
    sun = np.array([across, vertical])

    def blocked(origin, direction):
        hit = False
        for axis in axes:
            to_row = axis + r["axis_offset"] * normal - origin
            t = (to_row @ normal) / (direction @ normal)
            hit = hit | ((t > 1e-9) & (abs(t * (direction @ up) - to_row @ up) < half))
            to_axis = axis - origin
            unit = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
            miss = to_axis[..., 0] * unit[..., 1] - to_axis[..., 1] * unit[..., 0]
            hit = hit | (((to_axis * unit).sum(-1) > 0) & (abs(miss) < r["torque_tube"] / 2))
        return hit

    def fan(facing):  # equal steps in sine carry equal view factor
        s = (np.arange(rays) + 0.5) / rays * 2 - 1
        return np.sqrt(1 - s * s)[:, None] * facing + s[:, None] * np.array([-facing[1], facing[0]])

    def on_ground(x):
        return np.stack([x, np.zeros_like(x)], -1)

    grid = np.linspace(-12 * r["pitch"], 12 * r["pitch"], 2401)
    sky_view = 1 - blocked(on_ground(grid)[:, None], fan(np.array([0.0, 1.0]))).mean(1)
    segments = case["module"]["cells_in_series"] // case["module"]["columns"] * r["modules_high"]
    along = ((np.arange(segments * points) + 0.5) / (segments * points) * 2 - 1) * half
    origin = axes[2] + r["axis_offset"] * normal + along[:, None] * up
    fine = ((np.arange(segments * 2000) + 0.5) / (segments * 2000) * 2 - 1) * half
    sunlit = ~blocked(axes[2] + r["axis_offset"] * normal + fine[:, None] * up, sun)
    result = {}
    for side, facing in (("front", normal), ("back", -normal)):
        d = fan(facing)
        x = origin[:, None, 0] - origin[:, None, 1] * d[:, 0] / d[:, 1]
        ground = case["dhi"] * np.interp(x, grid, sky_view, 1, 1)
        ground += case["dni"] * vertical * ~blocked(on_ground(x), sun)
        seen = np.where(d[:, 1] > 0, case["dhi"], case["albedo"] * ground) * ~blocked(
            origin[:, None], d
        )
        beam = case["dni"] * max(sun @ facing, 0) * sunlit.reshape(segments, -1).mean(1)
        result[side] = (seen.reshape(segments, -1).mean(1) + beam).round(2).tolist()
    return result


def row_cases(rng):
    for k in range(16):
        high, tube = 1 + k % 2, 0.13 * (k % 4 == 0)
        case = {
            "module": {"cells_in_series": 72, "columns": 6, "length": 2.0, "width": 1.0},
            "rows": {
                "pitch": round(2 * high / rng.uniform(0.3, 0.7), 2),
                "height": round(high + rng.uniform(0.2, 0.8), 2),
                "modules_high": high,
                "n_rows": 5,
                "reflectance": 0,
                "torque_tube": tube,
                "axis_offset": tube,
            },
            "surface_tilt": {2: 0, 6: 90}.get(k, int(rng.integers(10, 60))),
            "surface_azimuth": int(rng.choice([0, 90, 160, 180, 270])),
            "solar_zenith": int(rng.integers(15, 84)),
            "solar_azimuth": int(rng.integers(0, 360)),
            "dni": int(rng.integers(300, 950)),
            "dhi": int(rng.integers(40, 300)),
            "albedo": round(rng.uniform(0.15, 0.7), 2),
        }
        yield case | {"expected": row_irradiance(case)}


def corners(table, module):
    normal = sun_vector(table["surface_tilt"], table["surface_azimuth"])
    side = sun_vector(90, table["surface_azimuth"] - 90)
    u = side * table["modules_wide"] * module["width"]
    v = np.cross(normal, side) * table["modules_high"] * module["length"]
    start = np.array(table["center"]) - u / 2 - v / 2
    return np.array([start, start + u, start + u + v, start + v])


def table_shade(case, samples=400_000):
    """Share of each table that other tables and convex obstacles hide from the sun."""
    sun = sun_vector(case["solar_zenith"], case["solar_azimuth"])
    tables = [corners(t, case["module"]) for t in case["tables"]]
    a, b = (np.arange(samples) + 0.5) / samples, np.arange(samples) * (5**0.5 - 1) / 2 % 1
    shares = []
    for own in tables:
        origin = own[0] + a[:, None] * (own[1] - own[0]) + b[:, None] * (own[3] - own[0])
        hidden = np.zeros(samples, bool)
        for face in [t for t in tables if t is not own] + list(map(np.array, case["obstacles"])):
            normal = np.cross(face[1] - face[0], face[2] - face[0])
            t = (face[0] - origin) @ normal / (sun @ normal)
            spot, inside = origin + t[:, None] * sun, t > 0
            for p, q in zip(face, np.roll(face, -1, 0), strict=False):
                inside &= (spot - p) @ np.cross(normal, q - p) >= 0
            hidden |= inside
        shares.append(round(float(hidden.mean()), 5))
    return shares


def scene_cases(rng):
    for k in range(12):
        facing = int(rng.choice([0, 90, 180, 200]))
        ahead, side = sun_vector(90, facing), sun_vector(90, facing - 90)
        offset = np.array([440_000, 4_470_000, 650]) * (k % 3 == 0)  # UTM coordinates

        def at(x, y, z, ahead=ahead, side=side, offset=offset):
            return (offset + x * side + y * ahead + [0, 0, z]).round(6).tolist()

        case = {
            "module": {"cells_in_series": 72, "columns": 6, "length": 2.0, "width": 1.0},
            "tables": [
                {
                    "center": at(8.5 * i + rng.uniform(-0.2, 0.2), -6 * j, rng.uniform(1.5, 2.6)),
                    "surface_tilt": int(rng.integers(20, 35)),
                    "surface_azimuth": facing,
                    "modules_wide": 8,
                    "modules_high": 2,
                }
                for i in range(2)
                for j in range(3)
            ],
            # A wall ahead, a gable that crosses the tables' planes, and a wall behind them all.
            "obstacles": [
                [at(-2, 5, 0), at(3, 5, 0), at(3, 5, 4), at(-2, 5, 4)],
                [at(14, 2, 0), at(14, -9, 0), at(14, -3, 7)],
                [at(-5, -18, 0), at(12, -18, 0), at(12, -18, 9), at(-5, -18, 9)],
            ],
            "solar_zenith": int(rng.integers(62, 86)),
            "solar_azimuth": int(facing + rng.integers(-70, 70)) % 360,
        }
        yield case | {"expected": table_shade(case)}


if __name__ == "__main__":
    rng = np.random.default_rng(int(sys.argv[1]))
    for path, cases in zip(sys.argv[2:], (row_cases, scene_cases), strict=False):
        Path(path).write_text("[\n" + ",\n".join(map(json.dumps, cases(rng))) + "\n]\n")
