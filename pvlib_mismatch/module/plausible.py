"""Whether a module's electrical parameters suit its cells."""

import math
from collections.abc import Mapping
from typing import Any

from ..plausibility.findings import Finding, Findings
from .databases import positive
from .module import Module

# Open-circuit volts of a cell. The CEC database spans 0.55 to 0.78 in wafers, 0.5 to 2.3 in films.
_LEAST_VOLTS, _MOST_WAFER_VOLTS, _MOST_STRIPE_VOLTS = 0.45, 0.9, 2.6
_THERMAL_VOLTS = 0.025693  # at 25 °C


def check_voltage(module: Module, parameters: Mapping[str, Any]) -> Findings:
    """Find `parameters` whose voltage per cell suggests that they belong to another module.

    Parameters that give no open-circuit voltage pass.
    """
    if (v_oc := _open_circuit_voltage(parameters)) is None:
        return
    cells = module.cells_in_series
    most = _MOST_STRIPE_VOLTS if min(module.shape) == 1 else _MOST_WAFER_VOLTS
    # Tandem cells exceed the range, and their parameters confirm the count. That cannot excuse
    # a low voltage, because some list half-cells.
    confirmed = cells == _first_positive(parameters, "cells_in_series", "N_s", "Cells_in_Series")
    if v_oc / cells < _LEAST_VOLTS or (v_oc / cells > most and not confirmed):
        yield Finding(
            "module_parameters",
            f"module_parameters give {v_oc:.1f} V at open circuit, or {v_oc / cells:.2f} V per "
            f"cell of a Module with cells_in_series={cells}, where {_LEAST_VOLTS} to {most} V is "
            "usual: check that both describe the same module (144 half-cells are "
            "Module(72, half_cut=True))",
        )


def _open_circuit_voltage(parameters: Mapping[str, Any]) -> float | None:
    """The listed open-circuit voltage [V], or else that of the diode without its shunt."""
    if listed := _first_positive(parameters, "V_oc_ref", "Voco", "v_oc"):
        return listed
    light, dark, slope, gamma, cells = (
        positive(parameters, key)
        for key in ("I_L_ref", "I_o_ref", "a_ref", "gamma_ref", "cells_in_series")
    )
    if slope is None and gamma and cells:
        slope = gamma * cells * _THERMAL_VOLTS
    return slope * math.log1p(light / dark) if light and dark and slope else None


def _first_positive(parameters: Mapping[str, Any], *keys: str) -> float | None:
    return next(filter(None, (positive(parameters, key) for key in keys)), None)
