"""What the kernels are given for a block of time steps, and what they give back."""

from typing import NamedTuple

import numpy as np

from .clusters import Diffuse
from .wiring import Groups

# The columns of the light by (step, table), in W/m² before soiling and shadows.
FRONT_BEAM = 0  # effective, with the circumsolar light
BACK_BEAM = 1  # the same on the back, after bifaciality and the far horizon
OPEN_DIFFUSE = 2  # effective, on the front of the reference: a table on its own
FRONT_INCIDENT = 3  # all light on a lone front over open ground
BACK_INCIDENT_BEAM = 4
TABLE_COLUMNS = 5
MOST_CURRENT = 2.0  # where `RearSplit.curve` ends, in units of i_mp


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
    open_ground: bool  # if not, the reference is `Diffuse.alone`, which shades its own ground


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
    heating: np.ndarray  # [K per W/m²] on the front
    back_heating: np.ndarray  # and on the back
    spectral: np.ndarray  # the factor on all effective light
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


class Totals(NamedTuple):
    """Sums over the plant by step, while each string's light is taken as even.

    A field that has the name of a loss stage is the power after that stage [W].
    """

    poa_global: np.ndarray  # this and the next three are summed over modules [W/m²]
    poa_back: np.ndarray
    effective_irradiance: np.ndarray  # of the reference
    cell_irradiance: np.ndarray  # effective in the field, on both faces
    weighted_voltage: np.ndarray  # the reference's power times its voltage
    reference: np.ndarray
    soiling: np.ndarray
    beam_shading: np.ndarray
    diffuse_shading: np.ndarray
    rear_gain: np.ndarray
    rear_heating: np.ndarray
