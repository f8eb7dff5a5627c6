"""Keys that a project may hold, but that do nothing beside its others."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..light import axis
from ..module import Module
from ..plausibility.findings import warn
from .schema.project import Project, section_of

_BEHIND = (
    *("torque_tube", "purlins", "post_width", "post_spacing"),
    *("rail_width", "rail_depth", "rail_spacing", "structure_reflectance"),
)
_MEMBERS = "torque_tube", "purlins", "post_width", "rail_width"


def warn_of_idle_keys(
    project: Project, modules: Mapping[str | None, Module], mounts: list[Any]
) -> None:
    """Name them, with the reason. Earlier releases accepted them, so they are not refused."""
    for section, names, why in _idle(project, modules, mounts):
        kind, _, name = section.partition(".")
        part = project.modules[name] if name else getattr(project, kind)
        written = part.model_fields_set if part else ()
        if keys := [f"{section}.{n}" for n in names if n in written and getattr(part, n)]:
            warn(f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {why}.")


def _idle(
    project: Project, modules: Mapping[str | None, Module], mounts: list[Any]
) -> Iterator[tuple[str, tuple[str, ...], str]]:
    """The section, the keys and the reason, for each circumstance that holds."""
    layout, structure = project.layout, project.structure
    bifacial = any(module.bifaciality for module in modules.values())
    trackers = [mount for mount in mounts if len(set(axis(mount).limits)) > 1]
    yield "model", ("cluster_angle",), "every table's diffuse light is traced"
    if layout.type != "rows":
        yield "structure", ("n_rows", "angle_step"), "a 3D plant is traced with its own rows"
    elif not (trackers and bifacial):
        yield "structure", ("angle_step",), "it serves the PVsyst factors of bifacial trackers"
    if layout.type == "rows" and trackers and structure.n_rows == 2:
        why = 'trackers are shaded from both sides, so the rows are endless. Two are a "grid"'
        yield "structure", ("n_rows",), why
    if not bifacial:
        yield "losses", ("rear_soiling",), "the module is monofacial"
        why = "the module is monofacial, so the shade on its back costs nothing"
        yield "structure", _BEHIND, why
    elif not any(getattr(structure, name) for name in _MEMBERS):
        yield "structure", ("structure_reflectance",), "there is no tube, purlin, post or rail"
    if not trackers:
        angles = "axis_azimuth", "axis_tilt", "max_angle", "backtrack", "gcr", "cross_axis_tilt"
        yield "mount", (*angles, "rotations", "max_turn_rate"), "the layout has no trackers"
        yield "layout", ("tables_per_drive",), "the layout has no trackers"
    elif not any(mount.backtrack for mount in trackers):
        yield "mount", ("gcr", "cross_axis_tilt"), "the trackers do not backtrack"
        if layout.type != "file":  # whose reader says so itself
            yield (
                "mount",
                ("backtrack",),
                "a lone row has no neighbour to avoid, and no gcr is given",
            )
    for name, module in modules.items():
        if not module.breakdown_factor:
            keys = "breakdown_voltage", "breakdown_exp"
            yield section_of("module", name), keys, "breakdown_factor is 0"
    if not project.wiring.module_level:
        yield "wiring", ("optimiser_efficiency",), "module_level fits no optimisers"
    if layout.type != "file":
        if not (layout.terrain or layout.horizon):
            yield "layout", ("decimal",), "the layout names no table to read"
        if layout.modules_high == 1 and layout.mounting != "flush":
            yield "layout", ("module_gap",), "it lies between tiers, and modules_high is 1"
    if layout.tables_per_row == 1:
        yield "layout", ("table_gap",), "each row is one table"
    if project.spread and not project.spread.temperature_spread:
        yield "spread", ("temperature_between",), "temperature_spread is 0"
