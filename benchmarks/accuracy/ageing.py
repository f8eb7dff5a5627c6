"""A year's AC energy by the what-if of a study's life, against runs with the loss as a derate."""

import warnings

import numpy as np
import pandas as pd
import pvlib

import pvlib_mismatch as pm
from benchmarks import headline
from pvlib_mismatch.plant import Conditions, RunOptions, simulate, with_less_current

LIFE = 1 - 0.005 * (np.arange(30) + 0.5)  # the share of the current that each year keeps
YEARS = (1, 4, 15, 30)
SANDIA = pvlib.pvsystem.retrieve_sam("CECInverter")["SMA_America__STP_60_US_10__480V_"]
WATTS = 4 * 28 * headline.PARAMETERS["STC"]


def sandia(dc_ac: float, **more: float) -> dict:
    """The same inverter, scaled to four strings and without its window."""
    scale = WATTS / dc_ac / SANDIA["Paco"]
    scaled = {key: scale * SANDIA[key] for key in ("Paco", "Pdco", "Pso", "Pnt")}
    same = {key: SANDIA[key] for key in ("C1", "C2", "C3")}
    return scaled | same | {"C0": SANDIA["C0"] / scale, "Vdco": 1100.0} | more


def main() -> None:
    warnings.simplefilter("ignore", pm.MismatchWarning)
    location, weather = headline.year("1h")
    inverters = {f"Sandia, DC/AC {ratio}": sandia(ratio) for ratio in (1.0, 1.25, 1.5)}
    inverters["PVWatts, DC/AC 1.3"] = {"pdc0": WATTS / 1.3 / 0.96}
    inverters["DC/AC 1.1, 15 A for two strings"] = sandia(1.1, max_current=15)
    errors = {}
    for name, inverter in inverters.items():
        wiring = {"strings_per_mppt": 2, "mppts_per_inverter": 2, "wiring_loss": 0.015}
        plant = headline.plant(16, 4, inverter_parameters=inverter, **wiring)
        conditions = Conditions.from_weather(location, weather, options := RunOptions())
        aged = with_less_current(simulate(plant, conditions, options), conditions, LIFE)["output"]
        errors[name] = {
            year: aged[year - 1]
            / plant.run(location, weather, derates={"age": 1 - LIFE[year - 1]}).ac.sum()
            - 1
            for year in YEARS
        }
    print("Error in yearly AC energy by year of life, %")
    print((100 * pd.DataFrame(errors).T).round(4).to_string())


if __name__ == "__main__":
    main()
