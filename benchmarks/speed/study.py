"""A whole study, with its files and report, beside its plant's run.

The plant is that of `init`, with longer rows on level ground. An argument gives their number.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pvlib_mismatch as pm
from pvlib_mismatch.plant import simulate
from pvlib_mismatch.project.inputs import load_project


def project(folder: Path, rows: int) -> Path:
    path = pm.init_project(folder)
    text = path.read_text("utf-8").replace("\nterrain =", "\n# terrain =")
    text = text.replace("rows = 12 ", f"rows = {rows} ")
    path.write_text(text.replace("tables_per_row = 4", "tables_per_row = 24"), "utf-8")
    return path


def cpu_seconds(job) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main(rows: int = 12) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pm.run_project(pm.init_project(folder / "warm"), folder / "warm" / "out", progress=False)
        path = project(folder, rows)

        # Each reads the project anew, so that neither finds the other's traced views.
        def plant() -> None:
            given = load_project(path)
            options = replace(given.options, mppt="global")  # as a plain run has it
            simulate(given.plant, given.conditions, options)

        alone = cpu_seconds(plant)
        study = cpu_seconds(lambda: pm.run_project(path, folder / "out", progress=False))
        size = pm.read_results(folder / "out")["system"]
    print(
        f"{size['capacity_kwp'] / 1000:.1f} MWp, an hourly year: the study costs "
        f"{study / alone:.2f} times its plant's run ({study:.1f} against {alone:.1f} CPU seconds)"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
