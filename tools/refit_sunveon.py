"""Refit the shipped Sunveon coefficients: python -m tools.refit_sunveon [--seed N]."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from benchmarks.sunveon_curves import KINDS, layouts
from benchmarks.sunveon_plants import plant_emm
from pvlib_mismatch._files import write_whole
from pvlib_mismatch.models import sunveon
from pvlib_mismatch.studies.sunveon import (
    fit_strings,
    heavily_shaded_mppts,
    mppt_table,
    string_table,
)

SHIPPED = Path(__file__).parents[1] / "pvlib_mismatch" / "data" / "sunveon.json"
LAYOUTS = 96


def refit(half_cut, seed):
    strings, mppts, names = [], {"refit": [], "backtracking": []}, set()
    for mounting, _, found, modules, rng in layouts(LAYOUTS, half_cut, False, seed):
        singles, groups = found.strings().with_shade(), found.mppts().with_shade()
        for module, entry in modules if len(singles) else []:
            names.add(entry.name)
            strings.append(string_table(module, entry, singles.with_shade(400, rng)))
            if len(heavy := heavily_shaded_mppts(singles, 10, rng)):
                mppts["refit"].append(mppt_table(module, entry, heavy))
            if mounting == "backtracking":
                mppts["backtracking"].append(mppt_table(module, entry, groups.with_shade(30, rng)))
    table = pd.concat(strings, ignore_index=True)
    tables = {name: pd.concat(parts) for name, parts in mppts.items()}
    emm = {n: sunveon.fit_parallel_mismatch(t["cv_ff_mix"], t["emm"]) for n, t in tables.items()}
    source = {"curves": len(table), "modules": len(names), "layouts": LAYOUTS}
    source |= {f"{name}_mppts": len(t) for name, t in tables.items()}
    regression = fit_strings(table, half_cut).regression
    return regression, emm | {"plant": plant_emm(half_cut, regression, seed)}, source


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    options = parser.parse_args()
    stored = {"format": 1, "seed": options.seed, "fitted_on": {}, "regression": {}, "emm": {}}
    for kind, half_cut in KINDS.items():
        regression, emm, stored["fitted_on"][kind] = refit(half_cut, options.seed)
        stored["regression"][kind] = asdict(regression)
        stored["emm"] |= {f"{name}_{kind}": [round(v, 5) for v in q] for name, q in emm.items()}
        print(kind, stored["fitted_on"][kind], flush=True)
    write_whole(options.output, json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
