"""A module's response to even light, temperature and angle, tabulated for the kernels."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pvlib import iam as iam_models
from pvlib import temperature

from ..circuit.array import Circuit
from ..circuit.parameters import devices
from ..light.views import Iam, modifier
from ..module import Module

COLDEST, HOTTEST = -70.0, 130.0  # [°C]
# Irradiance nodes are the floats whose last bits are zero: 32 to each doubling.
DIMMEST, BRIGHTEST, DROPPED_BITS = 2.0**-6, 2.0**12, 47
FIRST_NODE = int(np.float64(DIMMEST).view(np.int64)) >> DROPPED_BITS

_HEAT_MODELS: tuple[tuple[Any, set[str], set[str]], ...] = (
    (temperature.sapm_cell, {"a", "b", "deltaT"}, {"irrad_ref"}),
    (temperature.pvsyst_cell, {"u_c", "u_v"}, {"module_efficiency", "alpha_absorption"}),
    (temperature.faiman, {"u0", "u1"}, set()),
)


class Response(NamedTuple):
    """Tables whose linear interpolation is good to about 1e-5."""

    even: np.ndarray  # (temperatures, irradiances, 3): p_mp / G, v_mp and i_sc v_oc / G
    devices: np.ndarray  # (temperatures, the columns of a device)
    iam: np.ndarray  # by the cosine of the angle of incidence, from 0 to 1


def tabulate(
    module: Module, parameters: Mapping[str, Any], model: str | None, iam: Iam | None
) -> Response:
    last = int(np.float64(BRIGHTEST).view(np.int64)) >> DROPPED_BITS
    nodes = (np.arange(FIRST_NODE, last + 1, dtype=np.int64) << DROPPED_BITS).view(np.float64)
    light, heat = np.meshgrid(nodes, np.linspace(COLDEST, HOTTEST, 81))
    point = Circuit(module, parameters, light.ravel(), heat.ravel(), model=model).maximum_power()
    per_light = point[["p_mp", "i_sc"]].div(light.ravel(), axis=0)
    even = np.column_stack([per_light["p_mp"], point["v_mp"], per_light["i_sc"] * point["v_oc"]])
    cosines = np.linspace(0, 1, 2049)
    return Response(
        np.ascontiguousarray(even).reshape(*light.shape, 3),
        devices(parameters, np.linspace(COLDEST, HOTTEST, 2001), model),
        np.ones(len(cosines)) if iam is None else modifier(iam, cosines).copy(),
    )


def default_iam(parameters: Mapping[str, Any]) -> Iam:
    """The module's own profile or model, as a ModelChain would infer it; else plain glass."""
    for model, keys in (
        (iam_models.interp, ("theta_ref", "iam_ref")),
        (iam_models.physical, ("n", "K", "L")),
        (iam_models.ashrae, ("b",)),
        (iam_models.martin_ruiz, ("a_r",)),
    ):
        if all(key in parameters for key in keys):
            return partial(model, **{key: parameters[key] for key in keys})
    return iam_models.physical


def heating(
    model_parameters: Mapping[str, float], module_parameters: Mapping[str, Any], wind: np.ndarray
) -> np.ndarray:
    """Cell temperature above the air's, per W/m²: these three models are linear in the light."""
    for model, required, optional in _HEAT_MODELS:
        if required <= set(model_parameters.keys()):
            given = {**module_parameters, **model_parameters}
            chosen = {key: given[key] for key in required | optional if key in given}
            return np.asarray(model(1000.0, 0.0, wind, **chosen)) / 1000
    raise ValueError(
        "temperature_model_parameters must be those of pvlib's SAPM (a, b, deltaT), "
        "PVsyst (u_c, u_v) or Faiman (u0, u1) model"
    )
