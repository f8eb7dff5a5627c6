"""The solver's largest errors against ngspice: circuit_accuracy.py [SEED ...].

Without a seed it reads the cases that the tests use. Each seed makes 44 new ones with ngspice.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pvlib_mismatch as pm
from benchmarks.reference import make_circuits


def errors(case: dict) -> pd.Series:
    light = make_circuits.cell_irradiance(case)[None]
    module, parameters = pm.Module(**case["module"]), case["module_parameters"]
    found = pm.solve(module, parameters, light, case["temp_cell"]).iloc[0]
    return (found / pd.Series(case["expected"]) - 1).abs()[["p_mp", "i_sc", "v_oc"]]


def main() -> None:
    cases = [
        case | {"expected": make_circuits.solve(case)}
        for seed in sys.argv[1:]
        for case in make_circuits.cases(np.random.default_rng(int(seed)))
    ] or json.loads((Path(__file__).parents[2] / "tests/data/circuits.json").read_text())
    print(f"Largest error over {len(cases)} arrays, %")
    print((100 * pd.DataFrame(map(errors, cases)).max()).round(4).to_string())


if __name__ == "__main__":
    main()
