"""The regression's parallel mismatch against the exact method's, by EMM and kind of layout."""

import argparse
import warnings
from importlib import resources

import numpy as np
import pandas as pd
import pvlib
import shapely
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from benchmarks.headline import PARAMETERS
from benchmarks.sunveon_plants import random_plant

CHOICES = ("peaks", "printed", "refit", "backtracking", "plant")


def climates():
    """Every eleventh day at Greensboro (36° N) and Sand Point (55° N)."""
    found = []
    for name in ("723170TYA.CSV", "703165TY.csv"):
        path = resources.files("pvlib") / "data" / name
        weather, header = pvlib.iotools.read_tmy3(path, coerce_year=1990)
        weather = weather[["dni", "dhi", "temp_air", "wind_speed"]].shift(freq="-30min")
        days = weather[weather.index.day_of_year % 11 == 0].astype(float)
        found.append((pvlib.location.Location.from_tmy(header), days))
    return found


def rows(half_cut, rng, mount, gcr, orientation):
    """Eight rows, with a string to a tier and the tiers of one or two rows on an MPPT."""
    module = pm.Module(72, half_cut=half_cut, length=2.0, width=1.0)
    tiers = int(rng.integers(2, 7) if orientation == "landscape" else rng.integers(1, 4))
    slant = tiers * (module.width if orientation == "landscape" else module.length)
    return pm.Plant.grid(
        module,
        PARAMETERS,
        mount,
        rows=8,
        tables_per_row=1,
        modules_wide=20,
        pitch=slant / gcr,
        height=slant / 2 + 0.6,
        modules_high=tiers,
        orientation=orientation,
        strings_per_mppt=tiers * (2 if tiers == 1 else int(rng.integers(1, 3))),
    )


def fixed(orientation):
    def draw(half_cut, rng):
        mount = FixedMount(rng.uniform(10, 45), rng.uniform(140, 220))
        return rows(half_cut, rng, mount, rng.uniform(0.35, 0.9), orientation)

    return draw


def vertical(half_cut, rng):
    orientation = str(rng.choice(["landscape", "portrait"]))
    mount = FixedMount(90, rng.choice([90, 180]))
    return rows(half_cut, rng, mount, rng.uniform(0.2, 0.6), orientation)


def true_tracking(half_cut, rng):
    orientation = str(rng.choice(["landscape", "portrait"]))
    mount = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, backtrack=False)
    return rows(half_cut, rng, mount, rng.uniform(0.3, 0.5), orientation)


def roof(half_cut, rng):
    """Low rows on a flat roof among three boxes, with two to six strings on an MPPT."""
    boxes = [
        pm.building(shapely.box(x, y, x + 2, y + 2), height=rng.uniform(1, 4))
        for x, y in ((rng.uniform(-12, 10), -9), (13, rng.uniform(-6, 4)), (-15, 0))
    ]
    return pm.Plant.grid(
        pm.Module(72, half_cut=half_cut, length=2.0, width=1.0),
        PARAMETERS,
        FixedMount(rng.uniform(8, 20), 180),
        rows=6,
        tables_per_row=1,
        modules_wide=12,
        pitch=rng.uniform(1.3, 1.8),
        height=0.3,
        orientation="landscape",
        obstacles=boxes,
        strings_per_mppt=int(rng.choice([2, 3, 6])),
    )


LAYOUTS = {
    "fixed rows, landscape": fixed("landscape"),
    "fixed rows, portrait": fixed("portrait"),
    "backtracking on rolling ground": random_plant,
    "tracking without backtracking": true_tracking,
    "vertical rows": vertical,
    "roof with obstacles": roof,
}


def measure(draw, plants, seed):
    """Yearly parallel mismatch [%] by plant: exact, and by each EMM."""
    sites, found = climates(), []
    for k in range(plants):
        plant = draw(bool(k % 2), np.random.default_rng([seed, k]))
        site, weather = sites[k // 2 % 2]
        runs = {"exact": plant.run(site, weather)}
        runs |= {emm: plant.run(site, weather, "regression", emm=emm) for emm in CHOICES}
        found.append({name: 100 * run.losses["parallel_mismatch"] for name, run in runs.items()})
    return pd.DataFrame(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=12, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pm.MismatchWarning)  # quadratics are run out of their range
    print("| layout | exact: mean, most | " + " | ".join(f'`"{c}"`' for c in CHOICES) + " |")
    print("| --- " * (len(CHOICES) + 2) + "|")
    for name, draw in LAYOUTS.items():
        losses = measure(draw, options.plants, options.seed)
        exact = losses.pop("exact")
        errors = (losses[emm] - exact for emm in CHOICES)
        cells = (f"{e.mean():+.2f}, {e[e.abs().idxmax()]:+.2f}" for e in errors)
        print(f"| {name} | {exact.mean():.2f}, {exact.max():.2f} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
