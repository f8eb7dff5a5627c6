"""pvlib's diode models, in the form the kernels read."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pvlib import pvsystem

from .. import _checks

# The columns of a *device*, which is one module's parameters at one temperature: photocurrent
# [A per W/m²], saturation current [A], series resistance [ohm], pvlib's nNsVth [V], and four
# constants of the shunt resistance. At the irradiance G, that resistance is
# SHUNT_BASE + SHUNT_SPAN exp(-SHUNT_DECAY G) + SHUNT_INVERSE / G, which covers all three models.
PHOTO, SATURATION, SERIES, THERMAL, SHUNT_BASE, SHUNT_SPAN, SHUNT_DECAY, SHUNT_INVERSE = range(8)

_CALCPARAMS = {
    "cec": pvsystem.calcparams_cec,
    "desoto": pvsystem.calcparams_desoto,
    "pvsyst": pvsystem.calcparams_pvsyst,
}
DIODE_MODELS = tuple(_CALCPARAMS)


@cache
def _defaults(model: str) -> dict[str, Any]:
    """The model's module parameters, with pvlib's defaults; None marks a required one."""
    arguments = list(inspect.signature(_CALCPARAMS[model]).parameters.values())[2:]
    return {a.name: None if a.default is a.empty else a.default for a in arguments}


def _missing(model: str, module_parameters: Mapping[str, Any]) -> list[str]:
    return [k for k, v in _defaults(model).items() if v is None and k not in module_parameters]


def diode_model(module_parameters: Mapping[str, Any]) -> str | None:
    """The single-diode model that these parameters complete, in pvlib's order of preference."""
    return next((m for m in _CALCPARAMS if not _missing(m, module_parameters)), None)


def _values(model: str, module_parameters: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The model's parameters as checked float arrays, with pvlib's defaults filled in."""
    if missing := _missing(model, module_parameters):
        raise ValueError(
            "module_parameters must complete the CEC, De Soto or PVsyst single-diode model; "
            f"for {model!r} they lack {', '.join(missing)}"
        )
    values = {}
    for key, default in _defaults(model).items():
        given = module_parameters.get(key, default)
        try:
            values[key] = np.asarray(given, float)
        except (TypeError, ValueError):
            raise TypeError(f"module_parameters[{key!r}] must be a number, not {given!r}") from None
        if np.isnan(values[key]).any():
            raise ValueError(f"module_parameters[{key!r}] is missing (NaN)")
    for key in ("I_L_ref", "I_o_ref", "R_sh_ref", "R_sh_0", "a_ref", "gamma_ref", "R_sh_exp"):
        if key in values and (values[key] <= 0).any():
            raise ValueError(f"module_parameters[{key!r}] must be above 0")
    if (values["R_s"] < 0).any():
        raise ValueError("module_parameters['R_s'] must be at least 0")
    return values


def devices(
    module_parameters: Mapping[str, Any], temp_cell: np.ndarray, model: str | None = None
) -> np.ndarray:
    """A module's single-diode parameters at each temperature, of shape (..., 8).

    The last axis has the columns PHOTO to SHUNT_INVERSE. Parameters may be arrays, which broadcast
    against `temp_cell` [°C]. By default the `model` is the one that lacks the fewest parameters.
    """
    if not hasattr(module_parameters, "keys"):
        raise TypeError(
            f"module_parameters must be a dict or a Series, not {type(module_parameters).__name__}"
        )
    model = model or min(_CALCPARAMS, key=lambda m: len(_missing(m, module_parameters)))
    values = _values(_checks.choice("model", model, _CALCPARAMS), module_parameters)
    reference = values["irrad_ref"]
    photo, saturation, series, _, thermal = _CALCPARAMS[model](reference, temp_cell, **values)
    shunt: tuple[Any, ...] = (0.0, 0.0, 0.0, values["R_sh_ref"] * reference)
    if model == "pvsyst":
        dark, fade = values["R_sh_0"], np.exp(-values["R_sh_exp"])
        base = np.maximum((values["R_sh_ref"] - dark * fade) / (1 - fade), 0)
        shunt = (base, dark - base, values["R_sh_exp"] / reference, 0.0)
    columns = (np.maximum(photo, 0) / reference, saturation, series, thermal, *shunt)
    return np.stack(np.broadcast_arrays(*columns), axis=-1)
