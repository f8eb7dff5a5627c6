"""The array against the inverter: power, voltage window and voltage limit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .whole import warn

_LEAST_RATIO, _MOST_RATIO, _KILOWATTS = 0.5, 2.0, 100.0  # DC/AC
# Losses past these shares of a yield are more often a slip in the wiring than a design.
_WINDOW, _CLIPPING = 0.02, 0.1
_BRIEF_WINDOW = 0.25  # a few hot or cold days can lose more than a year does
_GROUPING = "strings_per_mppt and mppts_per_inverter"


def rated_dc(parameters: Mapping[str, Any]) -> float:
    """The power that a module's parameters list for standard test conditions [W], or NaN."""
    for keys in (("pdc0",), ("STC",), ("I_mp_ref", "V_mp_ref"), ("Impo", "Vmpo")):
        if all(key in parameters for key in keys):
            return float(np.prod([parameters[key] for key in keys]))
    return np.nan


def rated_ac(parameters: Mapping[str, Any]) -> float:
    """The AC rating in the parameters of pvlib's Sandia, ADR or PVWatts model [W], or NaN."""
    for key in ("Paco", "Pacmax"):
        if key in parameters:
            return float(parameters[key])
    return float(parameters.get("pdc0", np.nan) * parameters.get("eta_inv_nom", 0.96))


def check_underloaded(capacity: float, inverters: float, rating: float) -> bool:
    """Warn of far too few modules [W] for `inverters` of this `rating` [W]; return whether."""
    if doubtful := (ratio := capacity / (inverters * rating)) < _LEAST_RATIO:
        warn(
            f"DC/AC is only {ratio:.2g}: {capacity / 1000:,.1f} kWp feed {inverters:,.0f} × "
            f"{rating / 1000:,.4g} kW of inverters, which are inefficient at so low a load. The "
            f"rating is that of one inverter, in watts, and {_GROUPING} say what each one takes: "
            "by default a single string."
        )
    return bool(doubtful)


def check_overloaded(
    ratio: float, clipped: float = 0.0, *, is_yield: bool = False, grouping: str = _GROUPING
) -> bool:
    """Warn of too high a DC/AC `ratio`, or of the share `clipped`; return whether."""
    if doubtful := ratio > _MOST_RATIO or (is_yield and clipped > _CLIPPING):
        lost = f"Clipping takes {clipped:.1%} of the energy, and " if clipped > 0 else ""
        advice = f"check the inverter's size, {grouping}"
        if ratio > _KILOWATTS:
            advice = "the inverter's rating (pdc0, Paco or Pacmax) is in watts, not kilowatts"
        warn(f"{lost}DC/AC is {ratio:,.2f}: {advice}.")
    return bool(doubtful)


def check_window(
    lost: float, lengths: np.ndarray, v_mp: float, window: tuple[float, float], *, is_yield: bool
) -> bool:
    """Warn if strings of `lengths` modules of `v_mp` [V] lose much to `window`; return whether."""
    if doubtful := lost > (_WINDOW if is_yield else _BRIEF_WINDOW):
        ends = np.unique([lengths.min(), lengths.max()])
        sizes, volts = (" to ".join(f"{n:,.0f}" for n in each) for each in (ends, ends * v_mp))
        warn(
            f"The inverter's voltage window takes {lost:.1%} of the energy, with strings of "
            f"{sizes} modules: they work at {volts} V at STC, and it spans {window[0]:,.0f} to "
            f"{window[1]:,.0f} V. Check modules_per_string and the inverter."
        )
    return bool(doubtful)


def voltage_limit(parameters: Mapping[str, Any]) -> float | None:
    """Only an OND file states a rating: the CEC table's Vdcmax is the highest voltage tested."""
    return (parameters.get("Vdcmax") or None) if "mppts" in parameters else None


def check_open_circuit(modules: int, v_oc: float, coldest: float, limit: float) -> None:
    """Warn if a string of `modules`, each of `v_oc` [V] at `coldest` [°C], exceeds `limit`."""
    if modules * v_oc > limit:
        warn(
            f"A string of {modules} modules reaches {modules * v_oc:,.0f} V in open circuit at "
            f"1000 W/m² and the weather's lowest {coldest:.0f} °C, above the inverter's "
            f"{limit:,.0f} V."
        )
