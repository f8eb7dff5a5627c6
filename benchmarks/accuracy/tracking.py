"""What terrain-aware backtracking wins on synthetic sites, and how right its light is.

python -m benchmarks.accuracy.tracking [gains] [rays] [poses]
"""

import runpy
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pvlib

import pvlib_mismatch as pm
from benchmarks import headline
from benchmarks.reference import make_sites
from pvlib_mismatch.shade.tracing import nodes

SHADE = ["beam_shading", "shading_mismatch", "parallel_mismatch"]


def gentle(x, y):
    """The headline plant's ground, lowered until flat backtracking loses 2.1 %."""
    return 0.45 * headline.rolling(x, y)


def steep(x, y):
    return 3 * np.sin(x / 19) * np.cos(y / 33)


def sampled_year():
    """Every 17th quarter of an hour, which meets all times of day and of the year."""
    site, weather = headline.year()
    return site, weather.iloc[::17]


def by_hand(plant, ground, margin):
    """A mount for each table, with the slope between its two neighbours and a larger gcr."""
    tables = []
    for table in plant.scene.tables:
        (x, y, _), pitch = table.center, headline.PITCH
        tilt = np.degrees(np.arctan((ground(x + pitch, y) - ground(x - pitch, y)) / (2 * pitch)))
        mount = replace(table.mount, cross_axis_tilt=round(tilt, 1), gcr=table.mount.gcr * margin)
        tables.append(replace(table, mount=mount))
    scene = pm.Scene(tables, terrain=plant.scene.terrain)
    return pm.Plant(scene, headline.PARAMETERS, strings_per_mppt=10)


def gains() -> None:
    site, weather = sampled_year()
    # The same weather half a year later, as far south of the equator.
    south = pvlib.location.Location(-site.latitude, site.longitude, altitude=site.altitude)
    cases = {
        "gentle": (site, weather, {"terrain": gentle}),
        "gentle, south": (south, weather.shift(182, freq="D"), {"terrain": gentle}),
        "gentle, scatter": (
            site,
            weather,
            {"terrain": gentle, "height_scatter": 0.03, "angle_scatter": 1.0},
        ),
        "gentle, 4 to a drive": (site, weather, {"terrain": gentle, "tables_per_drive": 4}),
        "headline": (site, weather, {}),
        "steep": (site, weather, {"terrain": steep}),
    }
    print("In %: shade and its mismatch by the mounts, the same by terrain, and the energy won")
    for name, (place, year, options) in cases.items():
        plant = headline.plant(24, 4, **options)
        flat, aware = (plant.run(place, year, rotations=r) for r in (None, "terrain"))
        lost = [result.losses[SHADE].sum() for result in (flat, aware)]
        figures = *lost, aware.dc.sum() / flat.dc.sum() - 1
        print(f"{name:22}", *(f"{100 * x:6.2f}" for x in figures), flush=True)
        for margin in (1.0, 1.05, 1.1) if name == "gentle" else ():
            won = by_hand(plant, gentle, margin).run(place, year).dc.sum() / flat.dc.sum() - 1
            print(f"  a mount per table, gcr × {margin:.2f}  {100 * won:6.2f}", flush=True)


def rays() -> None:
    """Against every cell ray traced, at the same angles."""
    sites = runpy.run_path(str(Path(__file__).parents[2] / "tests" / "support" / "sites.py"))
    scene, steps = make_sites.scenes()["f_rolling"], make_sites.sample(24)
    plant, site = sites["plant_of"](scene), pvlib.location.Location(**make_sites.SITE)
    weather = steps[["dni", "dhi", "temp_air"]].asfreq("h")
    aware = plant.rotations(site, weather, "terrain")
    stuck = aware.copy()
    stuck[[6, 7, 8]] = 40.0
    print("Error in %: energy, worst string, worst module's front, and its back")
    cases = {"mounts": plant.rotations(site, weather), "terrain": aware, "and a stuck row": stuck}
    for name, angles in cases.items():
        turns = angles.loc[steps.index].to_numpy().T
        with mock.patch.object(make_sites, "rotations", side_effect=list(turns)):
            units = make_sites.trace(scene, steps, rays=64, seed=0)
        wanted = {k: x.sum(0) for k, x in make_sites.expected(scene, steps, units)["grey"].items()}
        found = plant.run(site, weather, model="isotropic", albedo=0.25, rotations=angles)
        errors = (
            [found.string_energy.sum() / wanted["string"].sum() - 1],
            found.string_energy / wanted["string"] - 1,
            found.modules["front"] / wanted["module_front"] - 1,
            found.modules["back"] / plant.module.bifaciality / wanted["module_back"] - 1,
        )
        print(f"{name:22}", *(f"{100 * max(each, key=abs):+6.2f}" for each in errors), flush=True)


def poses() -> None:
    """A large bifacial plant against itself with every table traced at every step."""
    site, weather = sampled_year()
    weather = weather.iloc[::7]
    plant = headline.plant(30, 10, replace(headline.MODULE, bifaciality=0.7))
    aware = plant.rotations(site, weather, "terrain")
    stuck = aware.copy()
    stuck[list(range(5, 300, 31))] = np.linspace(-55, 55, 10)
    print("Error in %: energy, and worst string")
    cases = {"terrain": aware, "and 10 stuck tables": stuck}
    for name, angles in cases.items():
        found = plant.run(site, weather, rotations=angles).string_energy
        with mock.patch.object(nodes, "_ASTRAY", -np.inf):
            wanted = plant.run(site, weather, rotations=angles).string_energy
        errors = found.sum() / wanted.sum() - 1, max(found / wanted - 1, key=abs)
        print(f"{name:22}", *(f"{100 * x:+6.2f}" for x in errors), flush=True)


if __name__ == "__main__":
    for part in (gains, rays, poses):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
