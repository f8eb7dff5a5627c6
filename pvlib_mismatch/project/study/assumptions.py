"""What a study assumes, in the words of its report."""

from collections.abc import Iterator

from ...light import sky
from ...plant import TURN_RATE, PlantResult
from ...plausibility.findings import sentences
from .. import endless
from ..defaults import LISTED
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


def assumptions(inputs: Inputs, result: PlantResult) -> list[str]:
    """The sentences on what was assumed in reading the project, in its run and in the study.

    They leave out what the project's `defaults` say.
    """
    project, options = inputs.project, inputs.options
    of_run = sentences((f for f in result.findings if f.subject not in LISTED), "assumption")
    return [
        *dict.fromkeys([*inputs.notes, *of_run]),
        endless.assumption(project.pattern) if project.is_endless else _IN_3D,
        _IAM_ON_ALL if inputs.plant.diffuse_iam else _IAM_ON_BEAM,
        sky.EFFECT_ON_ROW_LOSS[options.model],
        *_as_built(inputs),
        *_ALWAYS,
        _NO_GRID if options.of_stages["grid"] is None else _GRID,
    ]


def _as_built(inputs: Inputs) -> Iterator[str]:
    plant, options = inputs.plant, inputs.options
    if options.seeks_best_angles:
        yield (
            "Each drive takes the angle that gives the designed plant the most power, and turns by "
            f"at most {options.max_turn_rate or TURN_RATE:g}° a minute. This assumes that the "
            "weather is known, so a real controller wins less."
        )
    elif isinstance(options.rotations, str):
        yield "Each drive backtracks for its real neighbours, whose designed positions it knows."
    if plant.height_scatter or plant.angle_scatter:
        yield (
            f"Tables stand off their design by a standard deviation of {plant.height_scatter:g} m "
            f"in height and {plant.angle_scatter:g}° in angle, in one draw with seed {plant.seed}."
        )
    if plant.faults:
        yield "The listed faults last for the whole period."
    if isinstance(chosen := options.module_level, tuple):
        yield (
            f"Optimisers are on {len(chosen):,} of the modules. The mismatch over the plant's life "
            "is that of strings without any."
        )
    if options.mppt == "local":
        yield "Every MPPT stays on the peak nearest to open circuit."
    if len(set(inputs.module_types)) > 1:
        yield (
            "The commonest type of module stands for all in the mismatch over the plant's life, "
            "in a voltage log and in PVsyst's bifacial factors."
        )
    if options.rotations is not None and plant.module.bifaciality:
        yield "PVsyst's bifacial factors are those of rows that follow the mount's own angles."
