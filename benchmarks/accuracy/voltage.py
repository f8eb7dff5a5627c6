"""Closed loop: solve arrays of known mismatch, and estimate it from their voltages alone.

Run: python -m benchmarks.accuracy.voltage
"""

from functools import partial

import numpy as np
import pandas as pd
import pvlib

import pvlib_mismatch as pm
from pvlib_mismatch.losses.voltages import voltage_study
from pvlib_mismatch.models import rossa

MULTI, MONO = "Siliken_Modules_SLK60P6L_SLV_WHT_245Wp", "LG_Electronics_Inc__LG350Q1C_A5"
# Module, (strings, modules), and standard deviations of current, temperature [K] and meter gain.
CASES = {
    "7 × 3, current 1.3 %, 2 K": (MULTI, (3, 7), 0.013, 2.0, 0.0),
    "19 × 1, current 0.8 %, 2 K": (MONO, (1, 19), 0.008, 2.0, 0.0),
    "19 × 1, current 0.8 %": (MONO, (1, 19), 0.008, 0.0, 0.0),
    "19 × 1, current 0.2 %, 2 K": (MONO, (1, 19), 0.002, 2.0, 0.0),
    "7 × 3, current 1.3 %, meters 0.5 %": (MULTI, (3, 7), 0.013, 0.0, 0.005),
    "7 × 3, current 0.2 %, strings 3 K": (MULTI, (3, 7), 0.002, -3.0, 0.0),
    "7 × 3, current 2.5 %": (MULTI, (3, 7), 0.025, 0.0, 0.0),
}
PRINTED = ("monofacial", "bifacial", "2018_module", "2018_hot_module", "2018_string", "2018_array")


def simulate(parameters, shape, current, kelvin, meter, seed, steps=96):
    """A synthetic log, its open-circuit readings, and the solver's loss among its modules.

    A negative `kelvin` is a spread between whole strings.
    """
    random = np.random.default_rng(seed)
    module = pm.Module.from_cec(parameters)
    light = random.uniform(150, 1000, steps)
    differing = dict(parameters)
    differing["I_L_ref"] = parameters["I_L_ref"] * random.normal(1, current, shape)
    rise = 30 + random.normal(0, abs(kelvin), (steps, *shape))
    if kelvin < 0:
        rise[:] = rise[..., :1]
    heat = 20 + rise * light[:, None, None] / 1000
    cells = np.broadcast_to(light[:, None, None, None, None], (steps, *shape, 1, 1))
    gains = random.normal(1, meter, shape)
    volts = pm.module_voltages(module, differing, cells, heat) * gains
    powers = pm.mismatch(module, differing, cells, heat)
    log = pd.DataFrame(
        np.hstack([volts.reshape(steps, -1), heat.reshape(steps, -1), light[:, None]]),
        pd.date_range("2024-06-01", periods=steps, freq="5min"),
        [f"{kind} {k}" for kind in ("voltage", "temperature") for k in range(volts[0].size)]
        + ["poa_global"],
    )
    keys = "alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"
    diode = pvlib.pvsystem.calcparams_cec(light[0], heat[0], *(differing[key] for key in keys))
    at_rest = log[:1].shift(freq="-1h")
    at_rest.iloc[0, : gains.size] = (pvlib.pvsystem.v_from_i(0, *diode) * gains).ravel()
    return log, at_rest, 1 - powers["p_mp"].sum() / powers["p_modules"].sum()


def filtered(log, parameters):
    """The estimate with the default band, or NaN if it leaves no instant."""
    try:
        return voltage_study(log, parameters).mml
    except ValueError as error:
        if "outside the band" not in str(error):
            raise
        return np.nan


def main():
    database, table = pvlib.pvsystem.retrieve_sam("CECMod"), {}
    for case, (name, *settings) in CASES.items():
        rows = []
        for seed in range(10):
            log, at_rest, truth = simulate(database[name], *settings, seed)
            own = voltage_study(log, database[name], band=0.5)
            row = {"truth": truth, "own module": own.mml}
            study = partial(voltage_study, log, band=0.5)
            row["own module, open circuit"] = study(database[name], open_circuit=at_rest).mml
            row["own module, plain"] = study(database[name], temperature_correction=False).mml
            row["typical"] = study().mml
            for preset in PRINTED:
                row[preset] = study(coefficients=preset, temperature_correction=False).mml
            for preset in ("monofacial", "bifacial"):
                loss = rossa.loss_from_cv(own.instant["cv_voltage"], preset)
                row[f"CV, {preset}"] = np.average(loss, weights=own.instant["poa_global"])
            row["CV"] = own.instant["cv_voltage"].mean()
            row["filtered"] = filtered(log, database[name])
            rows.append(row)
        found = pd.DataFrame(rows)
        mean, own = found.mean(), found["own module"] / found["truth"]
        answered = found.dropna()
        table[case] = {
            "true loss": f"{100 * mean['truth']:.3f} %",
            "CV of voltage": f"{100 * mean['CV']:.2f} %",
            "own module, range": f"{own.min():.2f} to {own.max():.2f}",
            **{k: f"{mean[k] / mean['truth']:.2f}" for k in found.columns[1:-2]},
            "own module, 3 % band": f"{mean['filtered'] / answered['truth'].mean():.2f}",
            "arrays with an instant in the band": str(len(answered)),
        }
    print("Estimate over truth, for 10 arrays a case\n")
    print("| | " + " | ".join(table) + " |\n|" + " --- |" * (len(table) + 1))
    for label, row in pd.DataFrame(table).iterrows():
        print(f"| {label} | " + " | ".join(row).replace("nan", "none") + " |")


if __name__ == "__main__":
    main()
