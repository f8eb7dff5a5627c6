"""What the kernels are given for a block of time steps, and what they give back."""

from typing import NamedTuple

import numpy as np

from ..circuit import record
from .wiring import Groups

# The columns of the light by (step, table), in W/m² before shadows.
FRONT_BEAM = 0  # effective after soiling, with the circumsolar light
BACK_BEAM = 1  # the same on the back, after bifaciality and the far horizon
CLEAN_BEAM = 2  # on the front, before soiling
FRONT_INCIDENT_BEAM = 3
BACK_INCIDENT_BEAM = 4
TABLE_COLUMNS = 5
# The columns of `Diffuse.means`: in the field, and on the front of a lone table over open ground.
FRONT_INCIDENT, BACK_INCIDENT, OPEN_EFFECTIVE, OPEN_INCIDENT = range(4)
# Then come two for each tier, so that tier k has these plus 2 k: the means of `front` and `both`.
TIER_FRONT, TIER_BOTH = 4, 5
SPREAD = 4  # bands that are spread over the cell rows at once
MOST_CURRENT = 2.0  # where `RearSplit.curve` ends, in units of i_mp

# `modules` of one string side by side on one tier, from `u0` and `v0` in the table's frame, with
# cells of `du` by `dv`. `row` is the tier's first cell row across the table, of its `rows`, and
# `slant` the table's size that way. They lie in one `segment`, and so share their diffuse light.
# `thirds` is that segment's. `unit` is their build when sound, and `faulty` with their faults.
RUN = record(
    "u0 v0 u_pitch du dv slant",
    "table type segment thirds modules row rows portrait tracks unit faulty optimised",
)
PART = record("modules", "type")


class Field(NamedTuple):
    """The plant as plain arrays."""

    runs: Groups  # of each string
    parts: Groups  # of each string: its modules by type
    mppts: Groups  # their strings
    inverters: Groups  # their MPPTs
    up: np.ndarray  # by table: the normal is up cos(rotation) + across sin(rotation)
    across: np.ndarray
    mount: np.ndarray
    type: np.ndarray  # of module
    bifacialities: np.ndarray  # by type
    bifaciality: float  # the greatest
    heating: np.ndarray  # by string, as a multiple of the steps'


class Steps(NamedTuple):
    """Conditions by time step. Irradiance is in W/m², before soiling."""

    sun: np.ndarray  # (steps, 3)
    rotations: np.ndarray  # (steps, mounts) [degrees]
    dni: np.ndarray
    circumsolar: np.ndarray  # on a plane that faces the sun
    isotropic: np.ndarray  # on the horizontal
    horizon: np.ndarray  # on the vertical
    pattern: np.ndarray  # as in `Sky`
    albedo: np.ndarray
    ground: np.ndarray  # reflected by open ground
    visible: np.ndarray  # 1 if the sun is above the far horizon, else 0
    temp_air: np.ndarray
    heating: np.ndarray  # [K per W/m²]
    spectral: np.ndarray  # the factor on all effective light
    clean: np.ndarray  # the share of light that soiling leaves on the front
    rear_clean: np.ndarray  # and on the back
    snow: np.ndarray  # the covered share of the tables' slant height
    kept: np.ndarray  # the share of current that derates leave

    def part(self, steps: slice | np.ndarray) -> "Steps":
        return Steps(*(np.ascontiguousarray(values[steps]) for values in self))


class Planes(NamedTuple):
    """How the segments stand, filled up to whole lanes."""

    up: np.ndarray  # this and the next as in `Field`, but only upward
    across: np.ndarray
    mount: np.ndarray  # this and the next two in single precision
    type: np.ndarray
    bifaciality: np.ndarray
    turns: np.ndarray  # (steps, mounts, sine and cosine)


class Profiles(NamedTuple):
    """How the columns of the views make up each segment's cell rows."""

    kind: np.ndarray  # by segment
    counts: tuple[int, int]  # of the columns that are bands or cell rows, on the front and the back
    back: int  # the back's first column
    rows: int  # the most of any kind
    by_row: bool  # whether the backs' columns are the cell rows already
    # `RayWeights.to_rows` by (face, `LANES` cell rows, `SPREAD` columns), kind after kind.
    to_rows: np.ndarray
    to_tiers: np.ndarray  # as in `RayWeights`, but filled up to whole lanes


class Diffuse(NamedTuple):
    """Diffuse light in single precision [W/m²]. Each last axis is filled up to whole lanes.

    The regression averages diffuse light, so it is given no cell rows.
    """

    front: np.ndarray  # (steps, segments, cell rows): effective after soiling
    both: np.ndarray  # the same, with the back's light after bifaciality
    means: np.ndarray  # (steps, columns, segments): over the cell rows; only tiers' after soiling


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
    along: np.ndarray  # [W/m²] the most that light differs between the thirds of any module
    lit_power: np.ndarray
    lit_voltage: np.ndarray
    lit_box: np.ndarray  # i_sc times v_oc


class Operation(NamedTuple):
    """How a method finds the plant working, before derates [W, V]."""

    alone: np.ndarray  # (steps, strings): each at its own maximum
    delivered: np.ndarray  # (steps, strings): at the operating point
    together: np.ndarray  # (steps, MPPTs): at their maximum
    local: np.ndarray  # at the peak nearest to open circuit, if that is sought
    in_window: np.ndarray  # where they track, within the voltage window
    in_limits: np.ndarray  # the same within their current limit
    window_voltage: np.ndarray  # there
    voltage: np.ndarray  # after clipping

    def clear(self, where: np.ndarray, mppts: Groups) -> None:
        """Forget how these (step, MPPT)s work, but not their strings' own maxima."""
        np.copyto(self.delivered, 0.0, where=mppts.spread(where))
        for values in self[2:]:
            np.copyto(values, 0.0, where=where)


class Totals(NamedTuple):
    """Sums over the plant by step, while each string's light is taken as even.

    A field that has the name of a loss stage is the power after that stage [W].
    """

    poa_global: np.ndarray  # this and the next four are summed over modules [W/m²]
    poa_front: np.ndarray  # in the field, where `poa_global` is an open plane's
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
