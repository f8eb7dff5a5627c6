"""The arrays that a plant's kernels are given for a chunk of time steps, and those they fill."""

from typing import NamedTuple

import numpy as np

from .._arrays import in_lanes
from ..circuit import record
from ..module import SOUND, Damage, Module
from .hardware.wiring import Groups

# The columns of the light by (step, table), in W/m² before shadows.
FRONT_BEAM = 0  # effective after soiling, with the circumsolar light
BACK_BEAM = 1  # the same on the back, after bifaciality and the far horizon
OPEN_BEAM = 2  # effective on the front, before any stage's factor
FRONT_INCIDENT_BEAM = 3
BACK_INCIDENT_BEAM = 4
TABLE_COLUMNS = 5
# The columns of `Diffuse.means`: in the field, and on the front of a lone table over open ground.
FRONT_INCIDENT, BACK_INCIDENT, OPEN_EFFECTIVE, OPEN_INCIDENT = range(4)
# Then come two for each tier, so that tier k has these plus 2 k: the means of `front` and `both`.
TIER_FRONT, TIER_BOTH = 4, 5
SPREAD = 4  # bands that are spread over the cell rows at once

# A strip is so many `modules` of one `string`, side by side on one tier of a `table`.
#   u0, v0       its corner in the table's frame, along the table and across it [m]
#   u_pitch      from one module to the next [m]
#   du, dv       the size of a cell [m]
#   slant        the size of the table across [m]
#   row, rows    the tier's first cell row across the table, and the number of its rows
#   segment      the segment whose diffuse light the modules share
#   thirds       the first of that segment's three parts, or -1 if it is not cut
#   sound        the modules' `Build` without faults
#   build        their `Build` at the stage that is being solved
#   optimised    whether the strip is one module with an optimiser, whose `efficiency` that is
#   profile      its row in the arrays of the covers
STRIP = record(
    "u0 v0 u_pitch du dv slant efficiency",
    "string table type segment thirds modules row rows portrait sound build optimised profile",
)
PART = record("modules", "type")


class Build(NamedTuple):
    """A module as it lies on its table. Strips name these by their place in a list."""

    module: Module
    portrait: bool
    damage: Damage = SOUND


class PlantArrays(NamedTuple):
    """The plant as plain arrays."""

    strips: Groups  # of each string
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


# A strip's share of its string's modules, and where its light is. `column` is its tier's
# TIER_FRONT.
_TERM = np.dtype(
    [("share", "f8"), ("table", "u4"), ("segment", "u4"), ("column", "u4")], align=True
)


class StringTerms(NamedTuple):
    """What each string is made of, for the kernel that takes eight strings at once.

    Arrays by string are filled up to whole lanes, with strings of no modules.
    """

    strips: np.ndarray  # the term of each
    starts: np.ndarray  # of each string's
    modules: np.ndarray
    weight: np.ndarray  # how many times the string counts in the plant's totals
    heating: np.ndarray  # as in `PlantArrays`
    types: np.ndarray  # (most parts, strings): of each part
    counts: np.ndarray  # and its modules
    in_thirds: np.ndarray  # (any, 2): the string and the number of each strip that has thirds

    @classmethod
    def of(cls, plant: PlantArrays, weights: np.ndarray) -> "StringTerms":
        strips, parts, string = plant.strips.members, plant.parts, plant.strips.owner
        modules = np.bincount(string, strips["modules"])
        terms = np.empty(len(strips), _TERM)
        terms["share"] = strips["modules"] / modules[string]
        terms["table"], terms["segment"] = strips["table"], strips["segment"]
        terms["column"] = TIER_FRONT + 2 * (strips["row"] // strips["rows"])
        types, counts = np.zeros((2, parts.sizes.max(), len(modules)))
        own = np.arange(len(parts.members)) - parts.starts[parts.owner], parts.owner
        types[own], counts[own] = parts.members["type"], parts.members["modules"]
        cut = np.flatnonzero(strips["thirds"] >= 0)
        return cls(
            strips=terms,
            starts=plant.strips.starts.astype(np.uint64),
            modules=in_lanes(modules),
            weight=in_lanes(weights),
            heating=in_lanes(plant.heating),
            types=in_lanes(types),
            counts=in_lanes(counts),
            in_thirds=np.column_stack([string[cut], cut]),
        )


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
    # (steps, 1 + even stages): the factor on the front's effective light at the reference, and
    # after each stage that takes light evenly
    factors: np.ndarray
    front_factor: np.ndarray  # the last of those
    back_factor: np.ndarray
    kept: np.ndarray  # the share of current that derates leave

    def part(self, steps: slice | np.ndarray) -> "Steps":
        return Steps(*(np.ascontiguousarray(values[steps]) for values in self))


class Planes(NamedTuple):
    """How the segments stand, filled up to whole lanes."""

    up: np.ndarray  # this and the next as in `PlantArrays`, but only upward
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


class Ambient(NamedTuple):
    """Some steps with their diffuse light."""

    steps: Steps
    diffuse: Diffuse


class StringLight(NamedTuple):
    """By (step, string): mean effective light with both faces, and the string in even light."""

    lit: np.ndarray  # [W/m²] where the sun shines
    shaded: np.ndarray  # and where it does not
    back: np.ndarray  # [W/m²] the back's part of the string's mean light
    temperature: np.ndarray
    power: np.ndarray  # [W] at the mean of lit and shaded cells
    along: np.ndarray  # [W/m²] the most that light differs between the thirds of any module
    lit_power: np.ndarray
    lit_voltage: np.ndarray
    lit_box: np.ndarray  # i_sc times v_oc


class OperatingPoints(NamedTuple):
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
    """Sums over the plant by step, while each string's light is taken as even."""

    poa_global: np.ndarray  # this and the next four are summed over modules [W/m²]
    poa_front: np.ndarray  # in the field, where `poa_global` is an open plane's
    poa_back: np.ndarray
    effective_irradiance: np.ndarray  # of the reference
    cell_irradiance: np.ndarray  # effective in the field, on both faces
    weighted_voltage: np.ndarray  # the reference's power times its voltage
    in_shadows: np.ndarray  # [W] the power of lone tables without the beam that shadows take
    front_only: np.ndarray  # [W] in the light that reaches the fronts
    unheated: np.ndarray  # [W] with the backs' light too, but not its heat


class ShadedStrings(NamedTuple):
    """What the regression knows of strings, each by (step, string)."""

    lit_power: np.ndarray  # [W] p_mp with every cell in the lit state
    lit_voltage: np.ndarray  # [V] v_mp there
    lit_box: np.ndarray  # [W] i_sc times v_oc there
    lit: np.ndarray  # [W/m²] effective irradiance of the lit state
    shaded: np.ndarray  # [W/m²] and of the shaded state
    shaded_share: np.ndarray  # of the submodules
    paired_share: np.ndarray  # as in `sunveon.string_mpp`; read for half-cut modules only


class EdgeBand(NamedTuple):
    """Shade as a band along the lower or upper edge of strings."""

    shaded_fraction: np.ndarray  # by (step, string): of the area
    cell_rows: np.ndarray  # by string: in one submodule, counted up the slope
    shaded_share: np.ndarray  # by string: the submodules that lie along one edge
    paired_share: np.ndarray  # by string: those whose other half lies there too


class Peaked(NamedTuple):
    """Each string on its own."""

    power: np.ndarray  # this and the next two by (step, string) [W]: at its maximum
    voltage: np.ndarray  # [V]: there
    case: np.ndarray  # its row in the next two, or -1 if it is evenly lit
    currents: np.ndarray  # by (case, peak), over the lit string's
    powers: np.ndarray


class Parallel(NamedTuple):
    """Strings by (step, MPPT)."""

    together: np.ndarray  # [W] their common maximum
    apart: np.ndarray  # [W] the sum of their own
    voltage: np.ndarray  # [V] the mean of their own, weighted by power


# The columns of the peaks. The last two are for cells without breakdown: the reverse voltage, and
# roughly the dissipation if an unbounded shunt kept its resistance of full sun.
CURRENT, DISSIPATION, REVERSE, LEAKY = range(4)
