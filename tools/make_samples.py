"""Write the synthetic flash list and voltage log that ship with the package.

Run as ``python -m tools.make_samples``. It prints the log's true mismatch.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

import pvlib_mismatch as pm

DATA = Path(pm.__file__).parent / "data"
MODULE = pm.Module(72)
# An invented 72-cell module of about 400 W, in De Soto's parameters.
NOMINAL = {
    "alpha_sc": 0.005,
    "a_ref": 1.85,
    "I_L_ref": 10.4,
    "I_o_ref": 3e-11,
    "R_sh_ref": 500.0,
    "R_s": 0.28,
}


def draw(rng, count):
    """Modules with a CV of 1 % in photocurrent, 0.4 % in voltage and 5 % in resistance."""
    spread = {"I_L_ref": 0.01, "a_ref": 0.004, "R_s": 0.05}
    return NOMINAL | {k: NOMINAL[k] * rng.normal(1, cv, count) for k, cv in spread.items()}


def own_maxima(parameters, irradiance, temperature):
    diode = pvlib.pvsystem.calcparams_desoto(irradiance, temperature, **parameters)
    return pvlib.pvsystem.singlediode(*(x.ravel() for x in np.broadcast_arrays(*diode)))


def flash_list(count=420):
    points = own_maxima(draw(np.random.default_rng(1), count), 1000.0, 25.0)
    headings = {
        "p_mp": "Pmax (W)",
        "i_mp": "Impp (A)",
        "v_mp": "Vmpp (V)",
        "i_sc": "Isc (A)",
        "v_oc": "Voc (V)",
    }
    table = points[list(headings)].round({"p_mp": 2, "i_mp": 3, "v_mp": 2, "i_sc": 3, "v_oc": 2})
    table.index = pd.Index([f"SYN{n + 1:05d}" for n in range(count)], name="Serial number")
    return table.rename(columns=headings)


def voltage_log(count=12):
    """One string, hourly by day on the 15th of each month for three years, and its true loss."""
    rng = np.random.default_rng(2)
    times = pd.date_range("2021-01-01", "2024-01-01", freq="h", tz="Etc/GMT-1")
    times = times[times.day == 15]
    site = pvlib.location.Location(40.4, -3.7, altitude=650)
    sun, sky = site.get_solarposition(times), site.get_clearsky(times)
    poa = pvlib.irradiance.get_total_irradiance(
        30, 180, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]
    )["poa_global"]
    poa = (poa * rng.uniform(0.7, 1, len(poa)))[poa > 30].round()
    light = poa.to_numpy()[:, None]
    air = 15 - 9 * np.cos(2 * np.pi * (poa.index.month.to_numpy()[:, None] - 1) / 12)
    temperature = air + light * 0.03 * rng.normal(1, 0.04, count)
    parameters = draw(rng, count)
    shaded = (sun["apparent_elevation"][poa.index] < 10).to_numpy()
    cells = np.ones((len(poa), 1, count, 1, 1)) * light[:, :, None, None, None]
    cells[shaded, :, :2] *= 0.3
    per_module = {k: v[None] if np.ndim(v) else v for k, v in parameters.items()}
    arguments = (MODULE, per_module, cells, temperature[:, None])
    voltages = pm.module_voltages(*arguments)[:, 0]
    loss = pm.mismatch(*arguments)["module"].to_numpy()
    kept = ~shaded & (poa.to_numpy() >= 100)
    log = pd.DataFrame({"poa_global": poa.astype(int), "shaded": shaded.astype(int)})
    for word, values in (("voltage", voltages.round(2)), ("temperature", temperature.round(1))):
        log[[f"{word} M{m + 1:02d}" for m in range(count)]] = values
    return log.rename_axis("time"), np.average(loss[kept], weights=poa[kept])


if __name__ == "__main__":
    flash_list().to_csv(DATA / "synthetic_flash_list.csv", lineterminator="\n")
    log, truth = voltage_log()
    log.to_csv(DATA / "synthetic_voltage_log.csv", lineterminator="\n")
    print(f"True loss, unshaded, from 100 W/m², weighted by irradiance: {truth:.4%}")
