"""What a plant's approximations and the regression change, against the run without any."""

from dataclasses import replace
from functools import partial

import pandas as pd

from benchmarks import headline
from benchmarks.accuracy import layouts

OFF = {"merge": 0, "least_beam": 0}


def merge_by_layout() -> None:
    location, weather = headline.year("1h")
    errors = {}
    for layout, module, plant in layouts.plants():
        merged, plain = plant.run(location, weather), plant.run(location, weather, merge=0)
        hours = (merged.dc / plain.dc - 1)[plain.dc > 0]
        errors[layout, module] = {
            "plant": merged.dc.sum() / plain.dc.sum() - 1,
            "worst string": max(merged.string_energy / plain.string_energy - 1, key=abs),
            "worst hour": max(hours, key=abs),
        }
    print("Change in energy from the default merge, %")
    print((100 * pd.DataFrame(errors).T).sort_index().round(3).to_string(), flush=True)


def approximations() -> None:
    location, weather = headline.year("1h")
    modules = {
        "half-cut": headline.MODULE,
        "half-cut, bifacial": replace(headline.MODULE, bifaciality=0.7),
        "full-cell": replace(headline.MODULE, half_cut=False),
    }
    for name, module in modules.items():
        plant = headline.plant(12, 10, module)
        run = partial(plant.run, location, weather)
        plain, merged = run(**OFF), run(least_beam=0)
        regression = run("regression", least_beam=0)
        pairs = {
            "merge": (merged, plain),
            "least_beam": (run(), merged),
            "both": (run(), plain),
            "regression": (run("regression"), plain),
            "shading table": (run("regression", shading_table=plant.shading_table()), regression),
        }
        errors = {
            label: {
                "plant": found.dc.sum() / base.dc.sum() - 1,
                "worst string": max(found.string_energy / base.string_energy - 1, key=abs),
            }
            for label, (found, base) in pairs.items()
        }
        print(f"\n{name}: {plant}\nChange in yearly energy, %")
        print((100 * pd.DataFrame(errors).T).round(3), flush=True)


def main() -> None:
    merge_by_layout()
    approximations()


if __name__ == "__main__":
    main()
