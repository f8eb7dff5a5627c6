"""Signs and units of temperature coefficients, and of temperature models' parameters."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .findings import Finding, Findings

_FALLING = ("gamma_pdc", "gamma_r", "beta_oc", "beta_voc", "Bvoco", "Bvmpo")
_STEEPEST = -0.02  # [1/K] a gamma_pdc under this is a percentage
# [1/K] The CEC database has 99 % of its currents, and all its powers, well inside these.
_CURRENT, _POWER = (-0.0002, 0.003), (-0.009, -0.0005)
_HEAT_LOSS = "heat flows from the module to the air"
_SIGNS = {
    "a": (-1, "SAPM's a is about -3.5"),
    "b": (-1, "wind cools, and SAPM's b is about -0.07"),
    "deltaT": (1, "cells are warmer than the module's back"),
    **dict.fromkeys(("u_c", "u_v", "u0", "u1"), (1, _HEAT_LOSS)),
}


def _value(parameters: Mapping[str, Any], key: str) -> float:
    value = parameters.get(key)
    return float(value) if isinstance(value, Real) else np.nan


def check_temperature_model(parameters: Mapping[str, Any]) -> None:
    """Refuse a parameter of the SAPM, PVsyst or Faiman model that has the wrong sign."""
    for key, (sign, reason) in _SIGNS.items():
        if sign * (value := _value(parameters, key)) < 0:
            raise ValueError(
                f"the temperature model's {key} = {value:g} must not be "
                f"{'positive' if sign < 0 else 'negative'}: {reason}"
            )


def check_coefficients(parameters: Mapping[str, Any], power_slope: float = np.nan) -> Findings:
    """Find the first doubtful coefficient. `power_slope` is the diode model's own [1/K]."""
    rising = [key for key in _FALLING if _value(parameters, key) > 0]
    alpha, current = _value(parameters, "alpha_sc"), _value(parameters, "I_L_ref")
    if rising:
        yield Finding(
            "module_parameters",
            f"The module's {rising[0]} = {parameters[rising[0]]:g} has the wrong sign: power and "
            "voltage fall as cells warm.",
        )
    elif (gamma := _value(parameters, "gamma_pdc")) < _STEEPEST:
        yield Finding(
            "module_parameters",
            f"The module's gamma_pdc = {gamma:g} is a fraction per °C: -0.35 %/°C is -0.0035.",
        )
    elif current > 0 and (alpha < _CURRENT[0] * current or alpha > _CURRENT[1] * current):
        yield Finding(
            "module_parameters",
            f"The module's alpha_sc = {alpha:g} A/°C changes its current by {alpha / current:+.3%} "
            "per °C, where about +0.05% is usual: check its sign and its unit.",
        )
    elif power_slope < _POWER[0] or power_slope > _POWER[1]:
        yield Finding(
            "module_parameters",
            f"The module's parameters change its power by {power_slope:+.2%} per °C, where -0.2% "
            "to -0.5% is usual: check the sign and unit of alpha_sc, mu_gamma, EgRef and dEgdT.",
        )
