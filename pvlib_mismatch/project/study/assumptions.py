"""What a study assumes, in the words of its report."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ...light import sky
from ...plant.best_angles import TURN_RATE
from .. import endless

if TYPE_CHECKING:
    from ..inputs import Inputs

_ALWAYS = (
    "Capacity is the sum of the modules' nameplates. Nominal energy is capacity times the "
    "irradiation on the fronts of unshaded tables, which is also the base of the performance "
    "ratio. Specific yield and performance ratio end at the meter, or at DC without an inverter.",
    "The sun is taken at the middle of each weather step, and its shade stands for the whole step.",
    "The simulated year has no mean degradation, which enters the years of life. Snow, faults "
    "and downtime count only if the project lists them.",
)
_NO_GRID = (
    "Losses after the inverter are not modelled. The inverters' night and auxiliary use is given "
    "beside the AC energy, and is not taken off it."
)
_GRID = (
    "Energy at the meter is net of all that the plant draws, by day and night. Downtime takes "
    "the same share of every step."
)
_IAM_ON_ALL = "The angle-of-incidence loss acts on beam and diffuse light, on both faces."
_IAM_ON_BEAM = (
    "The angle-of-incidence loss acts on the beam alone, as in a stock ModelChain. Sky, "
    "circumsolar and ground light lose nothing to reflection, which overstates the yield."
)
_IN_3D = (
    "Every cell has its own beam shade, and the sky and reflected light that it sees past tables, "
    "obstacles, terrain and horizon, by ray tracing. Light is reflected once."
)


def assumptions(inputs: "Inputs") -> list[str]:
    """The readers' notes, and then the study's own."""
    options, plant = inputs.run_options, inputs.plant
    return [
        *inputs.notes,
        endless.assumption(inputs.pattern) if plant is None else _IN_3D,
        _IAM_ON_ALL if (plant or inputs).diffuse_iam else _IAM_ON_BEAM,
        sky.EFFECT_ON_ROW_LOSS[options.get("model", "haydavies")],
        *_as_built(inputs, options),
        *_ALWAYS,
        _GRID if inputs.grid else _NO_GRID,
    ]


def _as_built(inputs: "Inputs", options: Mapping[str, Any]) -> Iterator[str]:
    plant, rotations = inputs.plant, options.get("rotations")
    if isinstance(rotations, str) and rotations == "best":
        yield (
            "Each drive takes the angle that gives the designed plant the most power, and turns by "
            f"at most {options.get('max_turn_rate', TURN_RATE):g}° a minute. This assumes that the "
            "weather is known, so a real controller wins less."
        )
    elif isinstance(rotations, str):
        yield "Each drive backtracks for its real neighbours, whose designed positions it knows."
    if plant is not None and (plant.height_scatter or plant.angle_scatter):
        yield (
            f"Tables stand off their design by a standard deviation of {plant.height_scatter:g} m "
            f"in height and {plant.angle_scatter:g}° in angle, in one draw with seed {plant.seed}."
        )
    if plant is not None and plant.faults:
        yield "The listed faults last for the whole period."
    if isinstance(chosen := options.get("module_level"), list):
        yield (
            f"Optimisers are on {len(chosen):,} of the modules. The mismatch over the plant's life "
            "is that of strings without any."
        )
    if options.get("mppt") == "local":
        yield "Every MPPT stays on the peak nearest to open circuit."
    if len(set(inputs.module_types or ())) > 1:
        yield (
            "The commonest type of module stands for all in the mismatch over the plant's life, "
            "in a voltage log and in PVsyst's bifacial factors."
        )
    if rotations is not None and inputs.module.bifaciality:
        yield "PVsyst's bifacial factors are those of rows that follow the mount's own angles."
