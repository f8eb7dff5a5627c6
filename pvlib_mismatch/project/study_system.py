"""What a study says of its equipment. Capacity is that of the nameplates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..module import is_plain, module_size, topology
from ..plant import Plant
from ..plant.module_types import ModuleType
from ..plant.nameplate import module_watts, nameplate
from ..plausibility.inverter import rated_ac
from . import simulation
from .simulation import Blocks


def system(blocks: Blocks) -> dict[str, Any]:
    """The size of the project that the blocks stand for, each by its weight."""
    counts = np.zeros(4)
    for plant, weight in blocks:
        wiring = plant.wiring
        groups = wiring[["mppt", "inverter"]].nunique()
        counts += weight * np.array([wiring["modules"].sum(), len(wiring), *groups])
    dc = sum(weight * module_watts(plant).sum() for plant, weight in blocks) / 1000
    ac = simulation.rated_ac(blocks) / 1000
    return {
        "capacity_kwp": dc,
        "model_capacity_kwp": sum(plant.capacity * weight for plant, weight in blocks) / 1000,
        "ac_capacity_kw": ac,
        "dc_ac_ratio": dc / ac,
        **dict(zip(("modules", "strings", "mppts", "inverters"), map(round, counts), strict=True)),
    }


def _inverters(plant: Plant) -> list[Any]:
    """The parameters of each inverter."""
    inverters = plant.hardware.inverters
    return [inverters.types[k].parameters for k in inverters.type_of]


def types(
    blocks: Blocks, modules: Sequence[str], inverters: Sequence[str]
) -> dict[str, list[dict[str, Any]]]:
    """Each type and its number, from the names by table and by inverter, or one for all."""
    panels: dict[str, dict[str, Any]] = {}
    units: dict[str, dict[str, Any]] = {}
    for plant, weight in blocks:
        hardware, tables = plant.hardware, plant.hardware.wiring.strings.members[:, 0]
        if modules:
            kinds = pd.Series(hardware.table_type[tables])
            for name, own in kinds.groupby(_by_number(modules, tables), sort=False):
                kind = hardware.types[own.iloc[0]]
                entry = panels.setdefault(str(name), {"name": name, **_module(kind), "modules": 0})
                entry["modules"] += weight * len(own)
        if inverters:
            each = _inverters(plant)
            for name, given in zip(_by_number(inverters, range(len(each))), each, strict=True):
                model = {"model": _product(given, "PVWatts"), "ac_kw": rated_ac(given) / 1000}
                entry = units.setdefault(name, {"name": name, **model, "inverters": 0})
                entry["inverters"] += weight
    for entry in panels.values():
        entry["modules"] = round(entry["modules"])
        entry["capacity_kwp"] = entry["modules"] * entry["nameplate_w"] / 1000
    for entry in units.values():
        entry["inverters"] = round(entry["inverters"])
    return {"module_types": list(panels.values()), "inverter_types": list(units.values())}


def _product(parameters: Any, otherwise: str) -> str:
    return " ".join(str(parameters.get("Name") or otherwise).replace("_", " ").split())


def _module(kind: ModuleType) -> dict[str, Any]:
    module, (length, width) = kind.module, module_size(kind.module)
    wiring = topology(module)
    layout = "half-cut" if module.half_cut else "full-cell"
    if not is_plain(module):
        layout = f"custom, with up to {wiring.branches} branches in parallel"
    return {
        "model": _product(kind.parameters, "module"),
        "nameplate_w": nameplate(kind),
        "model_w": float(kind.at_stc["p_mp"]),
        "cells": wiring.diode.size,
        "cell_grid": list(module.shape),
        "bypass_diodes": wiring.diodes if module.bypass_diodes else 0,
        "layout": layout,
        "bifaciality": module.bifaciality,
        "length_m": length,
        "width_m": width,
    }


def _by_number(names: Sequence[str], numbers: Any) -> np.ndarray:
    return np.array(names, object).take(np.asarray(numbers), mode="clip")


def name_types(
    tables: dict[str, pd.DataFrame], modules: Sequence[str], inverters: Sequence[str]
) -> None:
    """Add a last column with the type of each module, string and inverter, where they differ."""
    if len(set(modules or ())) > 1:
        each = tables["modules"]
        each["module_type"] = _by_number(modules, each["table"])
        strings = np.repeat(np.arange(len(tables["strings"])), tables["strings"]["modules"])
        mixed = each["module_type"].groupby(strings).unique()
        tables["strings"]["module_type"] = [" + ".join(names) for names in mixed]
    if len(set(inverters or ())) > 1:
        tables["inverters"]["inverter_type"] = list(inverters)
