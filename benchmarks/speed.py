"""The main speed figures, each beside its peer: python benchmarks/speed.py."""

import subprocess
import sys

import chain_speed
import circuit_speed
import light_speed
import plant_speed

_IMPORTS = """
import time
start = time.perf_counter()
import pvlib
middle = time.perf_counter()
import pvlib_mismatch
print((time.perf_counter() - middle) / (middle - start))
"""


def import_cost() -> None:
    shares = sorted(
        float(subprocess.check_output([sys.executable, "-c", _IMPORTS])) for _ in range(5)
    )
    print(f"import pvlib_mismatch adds {shares[2]:.0%} to import pvlib")


if __name__ == "__main__":
    for measure in (
        import_cost,
        chain_speed.main,
        circuit_speed.main,
        light_speed.main,
        plant_speed.main,
    ):
        measure()
        print(flush=True)
