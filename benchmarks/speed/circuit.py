"""A 28-module string, 14 of them differently shaded and anew at every step, beside two peers."""

import tempfile

import numpy as np
import pvlib
from pvmismatch import pvcell, pvmodule, pvstring
from v_pvmismatch import vpvcell, vpvmodule, vpvstring, vpvsystem

import pvlib_mismatch as pm
from benchmarks.timing import best_times

MODULES, SHADED, STEPS, PEER_STEPS = 28, 14, 4000, 8


def shade(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """For each step and shaded module: the cell rows in shade, and their share of the light."""
    rng = np.random.default_rng(0)
    return rng.integers(1, 13, (steps, SHADED)), rng.uniform(0.1, 0.9, (steps, SHADED))


def vectorised_peer(suns: np.ndarray, module: pvmodule.PVmodule) -> None:
    """v_pvmismatch's steps from cells to strings, which hand their curves on through files."""
    heat, kinds = np.full(suns.shape, 298.15), np.zeros(suns.shape[3:])
    cells, modules, strings = (
        vpvsystem.get_unique_Ee_Tcell(suns, heat, level, kinds)
        for level in ("cell", "module", "string")
    )
    places = np.array([[cell["idx"] for cell in column] for g in module.cell_pos for column in g]).T
    with tempfile.TemporaryDirectory() as folder:
        options = {"run_bpact": False, "run_cellcurr": False, "res_path": folder}
        vpvcell.two_diode_model(module.pvcells, cells[0], cells[2], cells[1], 101, res_path=folder)
        points = vpvmodule.calcMods(
            module.cell_pos, module, places, *modules[:2], *cells[:3], kinds, "series", **options
        )
        vpvstring.calcStrings(*strings[:2], *modules[:2], points, **options)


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

    ours, theirs, vectorised = best_times(
        lambda: pm.solve(module, parameters, light, 25),
        peer,
        lambda: vectorised_peer(light[:PEER_STEPS] / 1000, start),
    )
    print(f"Shaded string: {ours / STEPS * 1e6:.1f} µs a step")
    for name, seconds in (("PVMismatch", theirs), ("v_pvmismatch", vectorised)):
        print(f"  {name}: {seconds / PEER_STEPS / (ours / STEPS):.0f} times as long")


if __name__ == "__main__":
    main()
