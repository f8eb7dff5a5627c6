"""A diode curve through each module's flashed points, and the exact loss of wiring them."""

import numpy as np

from ..circuit import Circuit
from ..models.bucciarelli import characteristic_factor
from ..module import Module

# Evenly lit cells share the module's voltage equally, so their number changes nothing.
_MODULE = Module(cells_in_series=6)
_THERMAL_OVER_V_OC = 0.04  # n k T / q over the open-circuit voltage of a silicon cell
_NO_SHUNT = 1e5  # of v_oc / i_sc


def typical_ends(
    fill_factor: float, i_mp: np.ndarray, v_mp: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """i_sc and v_oc of the curve that Bucciarelli assumes for this fill factor."""
    c = characteristic_factor(fill_factor)
    return i_mp * (1 + 1 / c), v_mp * (1 + np.log1p(c) / c)


def diode_parameters(
    i_mp: np.ndarray, v_mp: np.ndarray, i_sc: np.ndarray, v_oc: np.ndarray
) -> dict[str, np.ndarray]:
    """De Soto parameters of curves that peak exactly at (v_mp, i_mp).

    A mismatch of a hundredth of a percent is lost in a fit that misses the peak, so the peak's
    place and its zero slope are imposed. The series resistance is then found from v_oc, and the
    shunt from i_sc, at silicon's ideality. Where that would take a negative resistance, the
    resistance is left out and the ideality gives way.
    """
    low, high = np.zeros_like(v_mp), np.minimum(v_oc - v_mp, 0.9 * v_mp) / i_mp
    for _ in range(30):
        series = (low + high) / 2
        junction, slope = v_mp + i_mp * series, i_mp / (v_mp - i_mp * series)
        lost, span = i_sc - i_mp, junction - i_sc * series
        # With lost = diode + shunt * span, and slope = diode / thermal + shunt:
        thermal = np.minimum(_THERMAL_OVER_V_OC * v_oc, lost / slope)
        shunt = np.clip((lost - slope * thermal) / (span - thermal), 0, 0.9 * slope)
        shunt = np.maximum(shunt, i_sc / v_oc / _NO_SHUNT)
        thermal = np.maximum(thermal, v_oc / 200)  # keeps the saturation current a number
        diode = (slope - shunt) * thermal
        photo = i_mp + diode + shunt * junction
        too_much = diode * np.exp((v_oc - junction) / thermal) + shunt * v_oc < photo
        low, high = np.where(too_much, low, series), np.where(too_much, series, high)
    saturation = diode * np.exp(-junction / thermal)
    return {
        "I_L_ref": photo - saturation,
        "I_o_ref": saturation,
        "R_s": series,
        "R_sh_ref": 1 / shunt,
        "a_ref": thermal,
        "alpha_sc": np.zeros_like(photo),
    }


def array_power(parameters: dict[str, np.ndarray]) -> float:
    """Maximum power [W] at STC on one tracker input, from parameters of (strings, modules)."""
    light = np.full((1, *parameters["R_s"].shape, 1, 1), 1000.0)
    return float(Circuit(_MODULE, parameters, light, 25.0).maximum_power()["p_mp"].iloc[0])
