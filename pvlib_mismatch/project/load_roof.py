"""The layout of a project's roof."""

import numpy as np
from pvlib.location import Location

from ..layout import Layout, Roof
from ..module import Module
from ..plausibility.findings import warn
from .schema.project import Project


def roof_of(project: Project) -> Roof:
    """The building of the section [roof]."""
    assert project.roof is not None
    keep_outs = [(each.outline, each.height) for each in project.roof.keep_outs]
    return Roof(**project.roof.given("keep_outs"), keep_outs=keep_outs)


def filled(roof: Roof, project: Project, module: Module, location: Location) -> Layout:
    """Without an azimuth, rows face the equator and domes east and west, square to the walls."""
    given, wiring = project.layout, project.wiring
    shape = {"modules_high", "orientation", "module_gap", "side_gap"}
    options = given.model_dump(
        include={"tilt", "azimuth", "align", "clearance", "ridge_gap", *shape}, exclude_none=True
    )
    if given.azimuth is None and given.mounting != "flush":
        equator = 90 + 90 * np.copysign(1, location.latitude)
        options = {"azimuth": equator if given.mounting == "rows" else 90, "align": True} | options
    if given.mounting == "flush" and "temperature" not in project.model_fields_set:
        warn(
            "Flush modules are taken to be as cool as free-standing ones (u_c = 29), which "
            "overstates their yield. Give [temperature]: PVsyst suggests u_c = 20 and u_v = 0 "
            "with an air gap behind them."
        )
    return roof.fill(
        module,
        given.mounting or "",
        row_pitch=given.pitch,
        modules_per_string=wiring.modules_per_string,
        strings=wiring.pattern or "along",
        strings_per_mppt=wiring.strings_per_mppt,
        **options,
    )
