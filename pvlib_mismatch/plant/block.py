"""What the kernels are given for a block of time steps, and what they give back."""

from typing import NamedTuple

import numpy as np

from .clusters import Diffuse
from .wiring import Groups


class Field(NamedTuple):
    """The plant as plain arrays."""

    runs: Groups  # of each string
    mppts: Groups  # their strings
    inverters: Groups  # their MPPTs
    up: np.ndarray  # by table: the normal is up cos(rotation) + across sin(rotation)
    across: np.ndarray
    mount: np.ndarray
    cluster: np.ndarray
    bifaciality: float


class Steps(NamedTuple):
    """Conditions by time step. Irradiance is in W/m², before soiling."""

    sun: np.ndarray  # (steps, 3)
    rotations: np.ndarray  # (steps, mounts) [degrees]
    dni: np.ndarray
    circumsolar: np.ndarray  # on a plane that faces the sun
    isotropic: np.ndarray  # on the horizontal
    horizon: np.ndarray  # on the vertical
    ground: np.ndarray  # reflected by open ground
    visible: np.ndarray  # 1 if the sun is above the far horizon, else 0
    temp_air: np.ndarray
    heating: np.ndarray  # [K per W/m²]
    clean: np.ndarray  # the share of light that soiling leaves
    kept: np.ndarray  # the share of current that derates leave

    def part(self, steps: slice | np.ndarray) -> "Steps":
        return Steps(*(np.ascontiguousarray(values[steps]) for values in self))


class Block(NamedTuple):
    """Some steps with their diffuse light."""

    steps: Steps
    diffuse: Diffuse


class StringLight(NamedTuple):
    """By (step, string): mean effective light with both faces, and the string in even light."""

    lit: np.ndarray  # [W/m²] where the sun shines
    shaded: np.ndarray  # and where it does not
    temperature: np.ndarray
    power: np.ndarray  # [W] at the mean of lit and shaded cells
    lit_power: np.ndarray
    lit_voltage: np.ndarray
    lit_box: np.ndarray  # i_sc times v_oc


class Operation(NamedTuple):
    """How a method finds the plant working, before derates [W, V]."""

    alone: np.ndarray  # (steps, strings): each at its own maximum
    delivered: np.ndarray  # (steps, strings): at the operating point
    together: np.ndarray  # (steps, MPPTs): at their maximum
    in_window: np.ndarray  # the same within the voltage window
    window_voltage: np.ndarray
    voltage: np.ndarray  # after clipping


# Sums over the plant at each step: incident and effective light on a lone table's front (by
# module), power times voltage there, and the power after each stage that keeps the light even.
INCIDENT, EFFECTIVE, WEIGHTED_VOLTAGE, REFERENCE, SOILING, BEAM, DIFFUSE, REAR = range(8)
