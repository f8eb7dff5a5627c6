"""Warnings of strings and inverters that do not suit each other."""

from typing import TYPE_CHECKING

import pandas as pd

from .._warnings import warn
from ..circuit import solve

if TYPE_CHECKING:
    from .inputs import Inputs

# Losses past these shares are more often a slip in the wiring than a design.
_WINDOW, _CLIPPING = 0.02, 0.1


def check(inputs: "Inputs", loss: pd.Series, modules: pd.Series) -> None:
    """Warn from each stage's loss and the number of modules in each string."""
    longest, shortest = int(modules.max()), int(modules.min())
    if (outside := loss.get("voltage_window", 0.0)) > _WINDOW:
        sizes = f"{shortest} to {longest}" if shortest < longest else longest
        warn(
            f"The inverter's voltage window takes {outside:.1%} of the energy, with strings of "
            f"{sizes} modules: check wiring.modules_per_string and the inverter."
        )
    if (clipped := loss.get("clipping", 0.0)) > _CLIPPING:
        warn(
            f"Clipping takes {clipped:.1%} of the energy: check the inverter's size, "
            "wiring.strings_per_mppt and wiring.mppts_per_inverter."
        )
    # Only an OND file states a rating: the CEC table's Vdcmax is the highest voltage tested.
    inverter = inputs.inverter_parameters or {}
    if "mppts" in inverter and inverter.get("Vdcmax") and "temp_air" in inputs.weather:
        coldest = float(inputs.weather["temp_air"].min())
        cold = solve(inputs.module, inputs.module_parameters, 1000, coldest)
        v_oc = longest * cold["v_oc"].iloc[0]
        if v_oc > inverter["Vdcmax"]:
            warn(
                f"A string of {longest} modules reaches {v_oc:,.0f} V in open circuit at "
                f"1000 W/m² and the weather's lowest {coldest:.0f} °C, above the inverter's "
                f"{inverter['Vdcmax']:,.0f} V."
            )
