"""Rows against ray casting, ants2d and pvfactors: python -m benchmarks.accuracy.light [SEED]."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
from pvlib.bifacial import ants2d
from pvlib.bifacial.pvfactors import pvfactors_timeseries
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from benchmarks.greensboro import greensboro
from benchmarks.reference.make_rays import row_cases
from pvlib_mismatch import Module
from pvlib_mismatch.light import Rows

MODULE = Module(72, length=2.0, width=1.0)
FIXED = FixedMount(30, 180)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=60, gcr=0.4)
PARTS = ("isotropic", "horizon", "ground", "reflected")


def rotation(mount, sun):
    if isinstance(mount, FixedMount):
        return pd.Series(float(mount.surface_tilt), sun.index), mount.surface_azimuth - 90
    turned = mount.get_orientation(sun.apparent_zenith, sun.azimuth)
    return turned.tracker_theta.fillna(0), mount.axis_azimuth


def ants(rows, mount, sun, weather, model, **options):
    ghi = weather.dhi + weather.dni * np.maximum(pvlib.tools.cosd(sun.apparent_zenith), 0)
    return ants2d.get_irradiance(
        *rotation(mount, sun),
        sun.apparent_zenith,
        sun.azimuth,
        rows.gcr,
        rows.height,
        rows.pitch,
        ghi,
        weather.dhi,
        weather.dni,
        0.25,
        model=model,
        axis_tilt=getattr(mount, "axis_tilt", 0),
        cross_axis_slope=rows.slope,
        **options,
    )


def pvfactors_sides(rows, mount, sun, weather):
    """Front and back from pvlib's own call of pvfactors, with its defaults."""
    angle, axis_azimuth = rotation(mount, sun)
    facing = axis_azimuth + np.where(angle < 0, -90, 90)
    with np.errstate(all="ignore"):
        return pvfactors_timeseries(
            *(sun.azimuth, sun.apparent_zenith, facing, angle.abs(), axis_azimuth, sun.index),
            *(weather.dni, weather.dhi, rows.gcr, rows.height, rows.gcr * rows.pitch, 0.25),
        )[:2]


def pvfactors_parts(rows, mount, sun, weather):
    """The parts of `pvfactors_sides` by side [kWh/m²]; its ground includes the other rows."""
    from pvfactors.run import run_timeseries_engine

    def report(array):
        return {
            side: {
                name: np.nansum(
                    sum(map(getattr(array.ts_pvrows[1], side).get_param_weighted, keys))
                )
                / 1000
                for name, keys in (
                    ("sun", ["direct", "circumsolar"]),
                    ("isotropic", ["isotropic"]),
                    ("horizon", ["horizon"]),
                    ("ground", ["reflection"]),
                )
            }
            for side in ("front", "back")
        }

    angle, axis_azimuth = rotation(mount, sun)
    facing = axis_azimuth + np.where(angle < 0, -90, 90)
    field = {"n_pvrows": 3, "axis_azimuth": axis_azimuth, "gcr": rows.gcr}
    field |= {"pvrow_height": rows.height, "pvrow_width": rows.gcr * rows.pitch}
    optics = {"rho_front": 0.03, "rho_back": 0.05, "horizon_band_angle": 15}
    series = weather.dni, weather.dhi, sun.apparent_zenith, sun.azimuth, angle.abs(), facing
    with np.errstate(all="ignore"):
        return run_timeseries_engine(
            report, field, sun.index, *map(np.array, series), 0.25, irradiance_model_params=optics
        )


def yearly(frame):
    return frame.to_numpy().mean(1).sum() / 1000


def against_rays(seed):
    worst = 0
    for case in row_cases(np.random.default_rng(seed)):
        light = Rows(Module(**case["module"]), **case["rows"]).irradiance(
            FixedMount(case["surface_tilt"], case["surface_azimuth"]),
            {"zenith": case["solar_zenith"], "azimuth": case["solar_azimuth"]},
            case,
            case["albedo"],
            "isotropic",
        )
        for side, expected in case["expected"].items():
            error = np.abs(getattr(light, side).to_numpy()[0] - expected)
            worst = max(worst, (error / np.maximum(1, 0.01 * np.array(expected))).max())
    print(f"Ray casting, seed {seed}: the worst value is off by {worst:.2f} of 1 % or 1 W/m²\n")


def against_fixed(sun, weather):
    """A tracker's tables against a fixed mount, which is computed finely at its own angle."""
    rows = Rows(MODULE, 5, 1.5, torque_tube=0.13, axis_offset=0.1)
    sun, weather = (table[weather.dhi > 0].iloc[::23] for table in (sun, weather))
    light, worst = rows.irradiance(TRACKER, sun, weather), 0
    for step, angle in enumerate(rotation(TRACKER, sun)[0]):
        mount = FixedMount(abs(angle), 90 if angle < 0 else 270)
        exact = rows.irradiance(mount, sun.iloc[[step]], weather.iloc[[step]])
        for side in ("front", "back"):
            expected = getattr(exact, side).to_numpy()[0, :: -1 if angle < 0 else 1]
            worst = max(worst, np.abs(getattr(light, side).iloc[step] - expected).max())
    print(f"Tracker against fixed mounts, {len(sun)} hours: at worst {worst:.2f} W/m² apart\n")


def against_ants(sun, weather):
    print("Yearly difference from ants2d, 21 black rows, front / back [%]")
    for name, mount, slope in (
        ("fixed", FIXED, 0),
        ("fixed", FIXED, 10),
        ("fixed", FIXED, -10),
        ("tracker", TRACKER, 0),
        ("tracker", replace(TRACKER, cross_axis_tilt=8), 8),
        ("tracker, axis tilt 10", replace(TRACKER, axis_tilt=10, cross_axis_tilt=-5), -5),
    ):
        rows = Rows(MODULE, 5, 1.5, n_rows=21, reflectance=0, slope=slope)
        cells = []
        for model in ("isotropic", "haydavies", "perez"):
            light = rows.irradiance(mount, sun, weather, model=model)
            peer = ants(rows, mount, sun, weather, model).sum() / 1000
            front, back = yearly(light.front) / peer.poa_front, yearly(light.back) / peer.poa_back
            cells.append(f"{model} {100 * front - 100:+.2f} / {100 * back - 100:+.2f}")
        print(f"  {name}, slope {slope}: " + ", ".join(cells))


def against_pvfactors(sun, weather):
    rows = Rows(MODULE, 5, 1.5, reflectance=0.03)
    for name, mount in (("fixed", FIXED), ("tracker", TRACKER)):
        table = {}
        for engine in ("native", "pvfactors"):
            light = rows.irradiance(mount, sun, weather, model="perez", engine=engine)
            for side, face in (("front", light.front_face), ("back", light.back_face)):
                parts = {part: yearly(getattr(face, part)) for part in PARTS}
                total = yearly(face.incident)
                table[side, engine] = {"sun": total - sum(parts.values()), **parts, "total": total}
        peer = ants(rows, mount, sun, weather, "perez").sum() / 1000
        stock_parts = pvfactors_parts(rows, mount, sun, weather)
        lone = replace(rows, n_rows=1).irradiance(mount, sun, weather, model="perez")
        table["front", "lone row"] = {"horizon": yearly(lone.front_face.horizon)}
        for side, stock in zip(
            ("front", "back"), pvfactors_sides(rows, mount, sun, weather), strict=True
        ):
            table[side, "pvlib's pvfactors"] = stock_parts[side] | {"total": stock.sum() / 1000}
            table[side, "ants2d"] = {
                "sun": peer[f"poa_{side}_direct"],
                "isotropic": peer[f"poa_{side}_sky_diffuse"],
                "ground": peer[f"poa_{side}_ground_diffuse"],
                "total": peer[f"poa_{side}"],
            }
        print(f"\nPerez, {name} [kWh/m²]\n{pd.DataFrame(table).T.sort_index().round(1)}")


def main():
    _, sun, weather = greensboro()
    against_rays(int(sys.argv[1]) if len(sys.argv) > 1 else 1)
    against_fixed(sun, weather)
    against_ants(sun, weather)
    against_pvfactors(sun, weather)


if __name__ == "__main__":
    main()
