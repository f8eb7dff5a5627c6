"""A 28-module string, 14 of them differently shaded and anew at every step, beside PVMismatch."""

import numpy as np
import pvlib
from pvmismatch import pvcell, pvmodule, pvstring
from timing import best_times

import pvlib_mismatch as pm

MODULES, SHADED, STEPS, PEER_STEPS = 28, 14, 4000, 8


def shade(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """For each step and shaded module: the cell rows in shade, and their share of the light."""
    rng = np.random.default_rng(0)
    return rng.integers(1, 13, (steps, SHADED)), rng.uniform(0.1, 0.9, (steps, SHADED))


def main() -> None:
    rows, suns = shade(STEPS)
    light = np.full((STEPS, 1, MODULES, 12, 6), 1000.0)
    in_shade = np.arange(12) < rows[..., None]
    light[:, 0, :SHADED] *= np.where(in_shade, suns[..., None], 1)[..., None]
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    module = pm.Module(72)

    layout = pvmodule.STD72
    columns = [column for group in layout for column in group]
    start = pvmodule.PVmodule(cell_pos=layout, pvcells=pvcell.PVcell())

    def peer() -> None:
        string = pvstring.PVstring(numberMods=MODULES, pvmods=start)
        for t in range(PEER_STEPS):
            changes = {}
            for m in range(SHADED):
                cells = [cell["idx"] for column in columns for cell in column[: rows[t, m]]]
                changes[m] = {"cells": cells, "Ee": suns[t, m]}
            # Starting from the lit modules spares PVMismatch the work of undoing the last shade.
            string.pvmods = [start] * MODULES
            string.setSuns(changes)
            string.Pstring.max()

    ours, theirs = best_times(lambda: pm.solve(module, parameters, light, 25), peer)
    ours, theirs = ours / STEPS, theirs / PEER_STEPS
    print(f"shaded string: {ours * 1e6:.1f} µs a step, PVMismatch {theirs * 1e3:.1f} ms")
    print(f"{theirs / ours:.0f} times faster than PVMismatch")


if __name__ == "__main__":
    main()
