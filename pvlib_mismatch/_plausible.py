"""Warnings for a module description that is possible, but probably a slip."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._layouts import _positive

if TYPE_CHECKING:
    from .module import Module

# Open-circuit volts of a cell. The CEC database spans 0.55 to 0.78 in wafers, 0.5 to 2.3 in films.
_LEAST_VOLTS, _MOST_WAFER_VOLTS, _MOST_STRIPE_VOLTS = 0.45, 0.9, 2.6
_THERMAL_VOLTS = 0.025693  # at 25 °C
# A whole wafer's longer side over its shorter one.
_SQUARE, _OBLONG = 1.35, 1.8


def warn_if_voltage_implausible(
    module: "Module", parameters: Mapping[str, Any], stacklevel: int = 2
) -> None:
    """Warn if `parameters` seem to be another module's. Those without a voltage pass.

    `stacklevel` counts from the caller, as if it had called ``warnings.warn``.
    """
    if (v_oc := _open_circuit_voltage(parameters)) is None:
        return
    cells = module.cells_in_series
    most = _MOST_STRIPE_VOLTS if min(module.shape) == 1 else _MOST_WAFER_VOLTS
    # Tandem cells exceed the range, and their parameters confirm the count. That cannot excuse
    # a low voltage, because some list half-cells.
    confirmed = cells == _first(parameters, "cells_in_series", "N_s", "Cells_in_Series")
    if v_oc / cells < _LEAST_VOLTS or (v_oc / cells > most and not confirmed):
        warnings.warn(
            f"module_parameters give {v_oc:.1f} V at open circuit, or {v_oc / cells:.2f} V per "
            f"cell of a Module with cells_in_series={cells}, where {_LEAST_VOLTS} to {most} V is "
            "usual: check that both describe the same module (144 half-cells are "
            "Module(72, half_cut=True))",
            stacklevel=stacklevel + 1,
        )


def warn_if_sides_swapped(module: "Module", stacklevel: int = 2) -> None:
    """Warn if a grid's wafers are oblong as given, but square with the sides exchanged."""
    if module.length is None or module.width is None or min(module.shape) == 1:
        return
    grid = module.cells_in_series / module.columns**2
    sides = module.length / module.width
    given, swapped = abs(math.log(sides / grid)), abs(math.log(sides * grid))
    if given > math.log(_OBLONG) and swapped < math.log(_SQUARE):
        warnings.warn(
            f"length={module.length:g} and width={module.width:g} look swapped: they make cells "
            f"of {1000 * module.length / module.shape[0]:.0f} by "
            f"{1000 * module.width / module.columns:.0f} mm. The length runs along the "
            f"{module.columns} columns, however the module is mounted; Rows sets the orientation",
            stacklevel=stacklevel + 1,
        )


def _open_circuit_voltage(parameters: Mapping[str, Any]) -> float | None:
    """As listed, or else that of the diode without its shunt [V]."""
    if listed := _first(parameters, "V_oc_ref", "Voco", "v_oc"):
        return listed
    light, dark, slope, gamma, cells = (
        _positive(parameters, key)
        for key in ("I_L_ref", "I_o_ref", "a_ref", "gamma_ref", "cells_in_series")
    )
    if slope is None and gamma and cells:
        slope = gamma * cells * _THERMAL_VOLTS
    return slope * math.log1p(light / dark) if light and dark and slope else None


def _first(parameters: Mapping[str, Any], *keys: str) -> float | None:
    return next(filter(None, (_positive(parameters, key) for key in keys)), None)
