"""This checkout beside a release's: the same numbers, in no more time.

    git worktree add ../release RELEASE_COMMIT
    python -m benchmarks.beside_release ../release [CASE or PROJECT.toml ...]

Each tree runs every case in a process of its own, through public calls only, and they take turns.
A case first runs on a little weather, so that no compilation is timed. Times are those of
the processor, summed over threads.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
from pvlib.modelchain import ModelChain

import pvlib_mismatch as pm
from benchmarks import headline
from benchmarks.speed import chain, ranking, traced_light

ROOT = Path(__file__).parents[1]
SITE, HOURS = headline.year("1h")


def figures(table):
    return table.energy.iloc[-1], table.energy_weighted.to_dict()


def plant_case(build, step="1h", **options):
    weather = headline.year(step)[1]

    def run(steps):
        return figures(build().run(SITE, weather.iloc[steps], **options).loss_table)

    return run


def chain_case(build, steps):
    for _ in range(20):
        found = build().run_model(HOURS.iloc[steps])
    return figures(pm.loss_table(found))


def restrung(steps):
    better = ranking.roof(5).restring(SITE, HOURS.iloc[steps])
    return figures(better.run(SITE, HOURS.iloc[steps]).loss_table)


def ranked(steps):
    found = ranking.roof(5).rank_modules(SITE, HOURS.iloc[steps], count=10)
    return 1 + found["total_gain"].iloc[-1], {}


def study(path, steps):
    with tempfile.TemporaryDirectory() as folder:
        found = pm.run_project(path or pm.init_project(folder), Path(folder, "out"))
    losses = found.tables["losses"]
    life = {"lifetime": found.summary["lifetime_kwh"] / losses["energy_kwh"].iloc[-1] / 25}
    return losses["energy_kwh"].iloc[-1], losses["loss"].to_dict() | life


def site(path, steps):
    sys.path.append(str(ROOT / "tests"))
    from support.sites import plant_of

    case = json.loads(path.read_text())
    weather = pd.DataFrame(case["steps"])
    weather = weather.set_index(pd.DatetimeIndex(weather.pop("time")))[["dni", "dhi", "temp_air"]]
    options = {"model": "isotropic", "albedo": case["scene"]["albedo"]}
    location = type(SITE)(**case["location"])
    return figures(plant_of(case["scene"]).run(location, weather, **options).loss_table)


def row_shading():
    hook = pm.RowShading(chain.field())
    return ModelChain(chain.system(), SITE, losses_model=hook, **chain.MODELS)


def bifacial_chain():
    module = pm.Module(72, half_cut=True, length=2.0, width=1.0, bifaciality=0.7)
    return pm.MismatchChain(chain.system(), SITE, chain.field(module), **chain.MODELS)


CASES = {
    "headline": plant_case(headline.whole, "15min"),
    "regression": plant_case(headline.whole, "15min", method="regression"),
    "small": plant_case(partial(headline.whole, 3, 10)),
    "roof": plant_case(traced_light.roof),
    "stress": plant_case(partial(ranking.roof, 5), stress=True),
    "best": plant_case(partial(headline.plant, 6, 2), rotations="best"),
    "row_shading": partial(chain_case, row_shading),
    "bifacial_chain": partial(chain_case, bifacial_chain),
    "restring": restrung,
    "ranking": ranked,
    "study": partial(study, None),
    **{path.stem: partial(site, path) for path in sorted(ROOT.glob("tests/data/sites/*.json"))},
}


def serve():
    """Run each case that is named on standard input, and answer with its figures and time."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name = line.strip()
        case = CASES.get(name) or partial(study, name)
        if getattr(case, "func", None) is not site:
            case(slice(32, 40))
        start = time.process_time()
        found = case(slice(None))
        print(pickle.dumps((*found, time.process_time() - start)).hex(), flush=True)


def main(release, *names):
    # The release's package comes first on the path, and the benchmarks are this checkout's.
    script = f"import sys, pvlib_mismatch; sys.path.insert(0, {str(ROOT)!r}); "
    script += "from benchmarks.beside_release import serve; serve()"
    workers = [
        subprocess.Popen(
            [sys.executable, "-P", "-c", script],
            env=os.environ | {"PYTHONPATH": str(Path(tree).resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for tree in (release, ROOT)
    ]
    print("case: change in energy; the loss that moved most; time against the release's")
    for name in names or CASES:
        answers = []
        for worker in workers:
            print(name, file=worker.stdin, flush=True)
            answers.append(pickle.loads(bytes.fromhex(worker.stdout.readline())))
        (then, before, was), (now, after, took) = answers
        moved = {key: after.get(key, 0) - before.get(key, 0) for key in before | after}
        most = max(moved, key=lambda key: abs(moved[key]), default="none")
        print(
            f"{Path(name).stem}: {now / then - 1:+.4%}; {most} {100 * moved.get(most, 0):+.3f} "
            f"points; {took / was:.2f} ({took:.1f} s against {was:.1f} s)",
            flush=True,
        )
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])
