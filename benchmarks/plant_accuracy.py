"""What a plant's approximations and the regression change, against the run without any."""

from dataclasses import replace

import headline
import pandas as pd

OFF = {"merge": 0, "cluster_angle": 0, "least_beam": 0}
RUNS = {name: {other: 0 for other in OFF if other != name} for name in OFF} | {
    "all three (default)": {},
    "regression": {"method": "regression"},
}


def main() -> None:
    location, weather = headline.year("1h")
    modules = {
        "half-cut": headline.MODULE,
        "half-cut, bifacial": replace(headline.MODULE, bifaciality=0.7),
        "full-cell": replace(headline.MODULE, half_cut=False),
    }
    for name, module in modules.items():
        plant = headline.plant(12, 10, module)
        plain = plant.run(location, weather, **OFF)
        runs = {label: plant.run(location, weather, **options) for label, options in RUNS.items()}
        table = plant.shading_table()
        tabled = plant.run(location, weather, "regression", shading_table=table)
        pairs = {label: (run, plain) for label, run in runs.items()}
        pairs["shading table, against direct"] = tabled, runs["regression"]
        errors = {
            label: {
                "plant": run.dc.sum() / base.dc.sum() - 1,
                "worst string": max(run.string_energy / base.string_energy - 1, key=abs),
            }
            for label, (run, base) in pairs.items()
        }
        print(f"\n{name}: {plant}\nChange in yearly energy, %")
        print((100 * pd.DataFrame(errors).T).round(3), flush=True)


if __name__ == "__main__":
    main()
