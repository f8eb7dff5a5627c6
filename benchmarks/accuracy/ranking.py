"""The ranking of modules against every possible choice, by exact runs of small random roofs.

python -m benchmarks.accuracy.ranking [FIRST_SEED] [CASES]
"""

import sys
import warnings
from itertools import combinations

import numpy as np
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from benchmarks.greensboro import greensboro
from benchmarks.headline import PARAMETERS
from pvlib_mismatch.design import without

PLACE = ["table", "tier", "column"]


def roof(seed: int) -> pm.Plant:
    """Eight modules among two boxes, as one string, two strings in parallel, or two apart."""
    rng = np.random.default_rng(seed)
    module = pm.Module(72, half_cut=bool(rng.integers(2)), length=2.0, width=1.0)
    mount, way = FixedMount(rng.uniform(10, 30), 180), rng.choice(["portrait", "landscape"])
    tables = [pm.Table(module, (0, 3 * k, 0.8), mount, 4, orientation=str(way)) for k in range(2)]
    boxes = []
    for x, y in zip(rng.uniform(-3, 2, 2), (-2.2, 1.2), strict=True):
        wide = rng.uniform(0.3, 1.5)
        outline = [(x, y), (x + wide, y), (x + wide, y + 0.6), (x, y + 0.6)]
        boxes += pm.building(outline, rng.uniform(1.5, 4))
    one = {"strings": [[(k, 0, column) for k in range(2) for column in range(4)]]}
    wiring = (one, {"strings_per_mppt": 2}, {})[seed % 3]
    return pm.Plant(pm.Scene(tables, boxes), PARAMETERS, **wiring)


def main(first: int = 0, cases: int = 6) -> None:
    site, _, year = greensboro()
    weather = year[year.index.day_of_year % 46 == 0]
    warnings.simplefilter("ignore", pm.MismatchWarning)
    print("share of the best gain for 1, 2 and 3 optimisers; and the best pair to leave out")
    for seed in range(first, first + cases):
        plant, options = roof(seed), {"optimiser_efficiency": 0.99, "progress": False}
        given = plant.run(site, weather, progress=False)
        places = [tuple(each) for each in given.modules[PLACE].to_numpy().tolist()]
        whole = plant.rank_modules(site, weather, **options)
        line = f"roof {seed}:"
        for count in (1, 2, 3):
            gains = {
                frozenset(some): plant.run(site, weather, module_level=some, **options).dc.sum()
                - given.dc.sum()
                for some in combinations(places, count)
            }
            own = plant.rank_modules(site, weather, count=count, **options)
            alone, top = (
                gains[frozenset(map(tuple, each[PLACE].to_numpy()[:count]))] / max(gains.values())
                for each in (own, whole)
            )
            line += f"  count={count} {alone:.1%}, top of all {top:.1%};"
        best = max(
            without(plant, pair).run(site, weather, progress=False).dc.sum()
            for pair in combinations(places, 2)
        )
        out = plant.rank_modules(site, weather, "leave_out", count=2, progress=False)
        print(f"{line}  {out['total_gain'].iloc[-1]:+.2%} of {best / given.dc.sum() - 1:+.2%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
