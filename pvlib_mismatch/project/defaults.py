"""The values that move a project's yield, and that it leaves to us."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..module import Module
from ..plant.climate import ALBEDO, has_albedo
from .schema import Project


def defaults_of(
    project: Project, module: Module, weather: pd.DataFrame, array: dict[str, Any], wired: set[str]
) -> tuple[str, ...]:
    """A phrase for each, led by its key. `wired` are the layout's own keywords of `Plant`."""
    return (
        *_site_and_module(project, module, weather),
        *_tables(project, module, array["mount"]),
        *_electrical(project, array, wired),
    )


def _site_and_module(project: Project, module: Module, weather: pd.DataFrame) -> Iterator[str]:
    if project.site.albedo is None and not has_albedo(weather):
        yield f"site.albedo = {ALBEDO:g}, as the weather has none"
    if "sky" not in project.model.model_fields_set:
        yield f'model.sky = "{project.model.sky}"'
    if "temperature" not in project.model_fields_set:
        heat = project.temperature
        yield f"temperature.u_c = {heat.u_c:g} and u_v = {heat.u_v:g}, for free-standing tables"
    if project.module.cec:
        for name in ("half_cut", "bifaciality"):
            if getattr(project.module, name) is None:
                value = str(getattr(module, name)).lower()
                yield f"module.{name} = {value}, inferred from the CEC entry"


def _tables(project: Project, module: Module, mount: Any) -> Iterator[str]:
    layout = project.layout
    if layout.type != "file" and "orientation" not in layout.model_fields_set:
        yield f'layout.orientation = "{layout.orientation}"'
    if module.bifaciality and not project.structure.given("n_rows", "angle_step"):
        yield "no [structure]: nothing shades the modules' backs"
    if not hasattr(mount, "backtrack"):
        return
    given = project.mount.given() if project.mount else {}
    steering = ("gcr", "cross_axis_tilt") if mount.backtrack else ()
    for name in ("axis_azimuth", "max_angle", "backtrack", *steering):
        if name not in given:
            value = getattr(mount, name)
            text = f"{value:.4g}" if isinstance(value, float) else str(value).lower()
            source = ", from the layout" if name in steering else ""
            if layout.type == "file" and not source:
                source = ", the layout file's or else the usual"
            yield f"mount.{name} = {text}{source}"


def _electrical(project: Project, array: dict[str, Any], wired: set[str]) -> Iterator[str]:
    wiring, inverter = project.wiring, project.inverter
    if wiring.pattern is None and "strings" not in wired and project.layout.modules_high > 1:
        yield 'wiring.pattern = "along"'
    sizes = {"modules_per_string": "strings", "strings_per_mppt": "strings_per_mppt"}
    if inverter is not None:
        sizes["mppts_per_inverter"] = "mppts_per_inverter"
    for name, keyword in sizes.items():
        if getattr(wiring, name) is None and keyword not in wired:
            yield f"wiring.{name} = {array[name]}"
    if inverter is not None and inverter.pdc0 and inverter.eta_inv_nom is None:
        yield "inverter.eta_inv_nom = 0.96"
    for name in ("soiling", "wiring"):
        if name not in project.losses.model_fields_set:
            yield f"losses.{name} = 0"
    if project.spread is None and not wiring.module_level:
        yield "no [spread]: all modules are equal"
