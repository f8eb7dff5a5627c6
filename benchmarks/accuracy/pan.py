"""Accuracy of read_pan: python -m benchmarks.accuracy.pan [FILE.PAN ...]

Without arguments it reads the synthetic samples. For thin films the reference is pvlib's
bishop88 with the file's own values and recombination term, at conditions off the fit's grid.
"""

import math
import sys
from pathlib import Path

import numpy as np
from pvlib import pvsystem, singlediode
from scipy.optimize import fsolve

from pvlib_mismatch.io.pvsyst import read_pan
from pvlib_mismatch.io.pvsyst.blocks import read_object

ROOT = Path(__file__).parents[2]


def power(parameters, irradiance, temp_cell):
    system = pvsystem.PVSystem(module_parameters=parameters)
    return pvsystem.singlediode(*system.calcparams_pvsyst(irradiance, temp_cell))["p_mp"]


def with_recombination(path, parameters, irradiance, temp_cell):
    """Power with the file's term, and the power at STC if the term is simply left out."""
    pan = read_object(path, "pvModule")
    cells, v_oc, i_sc = (pan.number(key) for key in ("NCelS", "Voc", "Isc"))
    cdte = pan.text("Technol") == "mtCdTe"
    junctions = 1 if cdte else math.ceil(v_oc / cells / 0.95)
    term = {"d2mutau": pan.number("D2MuTau"), "NsVbi": 0.9 * junctions * cells}

    def five(currents, gap, light, temp):
        return pvsystem.calcparams_pvsyst(
            light, temp, pan.number("muISC") / 1000, pan.number("Gamma"),
            pan.optional("muGamma") or 0, *np.exp(currents), pan.number("RShunt"),
            pan.number("Rp_0"), pan.number("RSerie"), cells, pan.number("Rp_Exp"), gap,
        )  # fmt: skip

    def p_mp(currents, gap, light, temp, **term):
        junction = np.linspace(0, 0.98 * min(term.get("NsVbi", np.inf), 1.2 * v_oc), 20000)
        values = [np.asarray(x)[..., None] for x in five(currents, gap, light, temp)]
        return singlediode.bishop88(junction, *values, **term)[2].max(axis=-1)

    def ends(currents, **term):
        junction = np.array([i_sc * pan.number("RSerie"), v_oc])
        return singlediode.bishop88(junction, *five(currents, 1.5, 1000, 25), **term)[0] - [i_sc, 0]

    guess = np.log(i_sc) - np.array([0, v_oc / (0.0257 * cells * pan.number("Gamma"))])
    currents, plain = fsolve(lambda x: ends(x, **term), guess), fsolve(ends, guess)

    def warm(gap):
        ratio = p_mp(currents, gap[0], 1000, 45, **term) / p_mp(currents, gap[0], 1000, 25, **term)
        return ratio - 1 - 0.2 * pan.number("muPmpReq")

    gap = 1.5 if cdte else fsolve(warm, [1.7 * junctions], xtol=1e-4)[0]
    return p_mp(currents, gap, irradiance, temp_cell, **term), p_mp(plain, gap, 1000, 25)


def main(paths):
    grid = np.meshgrid([120.0, 160, 300, 550, 850, 1050], [5.0, 18, 37, 62])
    irradiance, temp_cell = (axis.ravel() for axis in grid)
    print("| File | STC against nameplate | Without D2MuTau | Largest error against bishop88 |")
    print("| --- | --- | --- | --- |")
    for path in paths:
        _, parameters = read_pan(path)
        cells = [path.name, f"{power(parameters, 1000, 25) / parameters['STC'] - 1:+.2%}", "", ""]
        if "recombination_residual" in parameters:
            exact, plain = with_recombination(path, parameters, irradiance, temp_cell)
            error = np.abs(power(parameters, irradiance, temp_cell) / exact - 1).max()
            cells[2:] = f"{plain / parameters['STC'] - 1:+.2%}", f"{error:.2%}"
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    samples = [*ROOT.glob("pvlib_mismatch/data/*.PAN"), *sorted(ROOT.glob("tests/data/*.PAN"))]
    main([Path(name) for name in sys.argv[1:]] or samples)
