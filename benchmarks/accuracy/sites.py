"""Plants against sites whose every cell was ray traced.

    python -m benchmarks.accuracy.sites [CASE.json ...]

By default the cases are those of the tests. benchmarks/reference/make_sites.py makes more.
"""

import runpy
import sys
from pathlib import Path

TESTS = Path(__file__).parents[2] / "tests"


def main() -> None:
    errors = runpy.run_path(str(TESTS / "support" / "sites.py"))["errors"]
    print("Error in %: yearly energy, worst string, rms of the steps")
    for path in map(Path, sys.argv[1:] or sorted(TESTS.glob("data/sites/*.json"))):
        for variant, figures in errors(path):
            print(f"{path.stem:24}{variant:16}", *(f"{100 * x:+7.2f}" for x in figures), flush=True)


if __name__ == "__main__":
    main()
