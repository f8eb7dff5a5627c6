"""The main speed figures, each beside its peer: python -m benchmarks.speed."""

import subprocess
import sys

import numpy as np

from benchmarks.speed import chain as chain_speed
from benchmarks.speed import circuit as circuit_speed
from benchmarks.speed import light as light_speed
from benchmarks.speed import plant as plant_speed

_IMPORTS = """
import time
start = time.perf_counter()
import pvlib
middle = time.perf_counter()
import pvlib_mismatch
bare = time.perf_counter()
from pvlib_mismatch import *
print((bare - middle) / (middle - start), (time.perf_counter() - middle) / (middle - start))
"""


def import_cost() -> None:
    runs = [subprocess.check_output([sys.executable, "-c", _IMPORTS]).split() for _ in range(5)]
    bare, everything = np.median(np.array(runs, float), axis=0)
    print(f"import pvlib_mismatch adds {bare:.1%} to import pvlib; every name, {everything:.0%}")


if __name__ == "__main__":
    # The plant goes first: a child process inherits its parent's peak memory.
    for measure in (
        plant_speed.main,
        chain_speed.main,
        circuit_speed.main,
        light_speed.main,
        import_cost,
    ):
        measure()
        print(flush=True)
