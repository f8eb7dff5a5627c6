"""Each sky model against Radiance, and what the all-weather sky and posts cost.

python -m benchmarks.accuracy.sky [CASES.json]
"""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import pvlib

import pvlib_mismatch as pm
from benchmarks.greensboro import greensboro
from benchmarks.timing import best_times
from pvlib_mismatch.light.sky import MODELS

TESTS = Path(__file__).parents[2] / "tests"
errors = runpy.run_path(str(TESTS / "light/test_all_weather.py"))["errors"]


def accuracy(path):
    print("| Rows | Sky | Row loss | Radiance's | Back, yearly | Back, rms |")
    for case in json.loads(Path(path).read_text()):
        for model in MODELS:
            figures = " | ".join(f"{100 * x:.2f}" for x in errors(case, model))
            print(f"| {case['name']} | {model} | {figures} |")


def speed():
    _, sun, weather = greensboro()
    rows = pm.Rows(pm.Module(72, length=2.0, width=1.0), 9, 1.9, axis_offset=0.1)
    built = replace(rows, post_width=0.12, post_spacing=3)

    def year(rows, model):
        light = rows.irradiance(pvlib.pvsystem.FixedMount(90, 90), sun, weather, model=model)
        return light.front, light.back

    plain, uneven, posts = best_times(
        lambda: year(rows, "haydavies"),
        lambda: year(rows, "perez-allweather"),
        lambda: year(built, "haydavies"),
        repeats=3,
    )
    print(
        f"A year of vertical rows: {plain:.3f} s; all-weather {uneven:.3f} s; posts {posts:.3f} s"
    )


if __name__ == "__main__":
    accuracy(sys.argv[1] if len(sys.argv) > 1 else TESTS / "data/skies.json")
    speed()
