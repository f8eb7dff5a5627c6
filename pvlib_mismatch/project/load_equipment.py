"""A project's modules and inverters, as its sections describe them."""

from typing import Any, NamedTuple

import pandas as pd

from ..chain import ModuleSpread
from ..io.flash import read_flash_list
from ..io.pvsyst import read_pan
from ..io.voltage_log import read_voltage_log
from ..module import Module
from ..plant.inverter import Inverter
from ..plant.module_types import own_efficiency
from ..plausibility.findings import warn
from . import load_parts as parts
from .load_files import Reading
from .schema import equipment as schema
from .schema.project import section_of


class ModuleModel(NamedTuple):
    module: Module
    parameters: dict[str, Any]


class InverterModel(NamedTuple):
    parameters: dict[str, Any] | None = None
    window: Any = None


class Equipment(NamedTuple):
    """Each type by its name. That of [module] or [inverter] is None, and comes first."""

    modules: dict[str | None, ModuleModel]
    inverters: dict[str | None, InverterModel]

    @property
    def module(self) -> ModuleModel:
        """The type for which grids and roofs are laid out."""
        return next(iter(self.modules.values()))

    @property
    def inverter(self) -> InverterModel:
        return next(iter(self.inverters.values()), InverterModel())


def read_equipment(reader: Reading) -> Equipment:
    """Read every PAN file, OND file and database entry."""
    found = Equipment({}, {})
    for name, module in reader.project.module_sections().items():
        with reader.within(section_of("module", name)):
            found.modules[name], notes = _module(reader, module)
        reader.notes += [f"Module {name}: {note}" if name else note for note in notes]
    for name, inverter in reader.project.inverter_sections().items():
        with reader.within(section_of("inverter", name)):
            found.inverters[name], notes = _inverter(reader, inverter)
        reader.notes += [f"Inverter {name}: {note}" if name else note for note in notes]
    return found


def _module(reader: Reading, given: schema.Module) -> tuple[ModuleModel, list[str]]:
    overrides = given.given("pan", "cec", "tables", "rows")
    if given.pan:
        module, parameters = read_pan(reader.files[given.pan], **overrides)
        notes = list(parameters["notes"])
    else:
        parameters = parts.cec_entry("CECMod", given.cec or "")
        notes = ["The CEC database lists no cell layout: it is inferred, unless given."]
        module = Module.from_cec(pd.Series(parameters, name=parameters["Name"]), **overrides)
        parameters |= own_efficiency(module, parameters)
    return ModuleModel(module, parameters), notes


def _inverter(reader: Reading, given: schema.Inverter) -> tuple[InverterModel, list[str]]:
    if given.ond:
        from ..io.pvsyst import read_ond

        parameters = read_ond(reader.files[given.ond])
    elif given.cec:
        parameters = parts.cec_entry("CECInverter", given.cec)
    else:
        parameters = {"pdc0": given.pdc0, "eta_inv_nom": given.eta_inv_nom or 0.96}
    window: Any = given.voltage_window and tuple(given.voltage_window)
    Inverter.of(parameters, window)
    return InverterModel(parameters, window), list(parameters.get("notes", ()))


def read_spread(reader: Reading, equipment: Equipment) -> tuple[ModuleSpread | None, Any, Any]:
    """The spread among modules, the flash list and the voltage log."""
    if (given := reader.project.spread) is None:
        return None, None, None
    options, life = given.given("flash_list", "voltage_log"), reader.project.life
    names = "tz", "dayfirst", "round_to", "sheet", "decimal", "encoding", "columns"
    reading = {name: options.pop(name) for name in names if name in options}
    if given.voltage_log:
        return None, None, read_voltage_log(reader.files[given.voltage_log], **reading)
    flashed, on_bad = None, options.pop("on_bad")
    if given.flash_list:
        flashed = read_flash_list(reader.files[given.flash_list], on_bad=on_bad, **reading)
        power = flashed["p_mp"].mean()
        ratings = (each.parameters["STC"] for each in equipment.modules.values())
        rated = min(ratings, key=lambda watts: abs(watts - power))
        if abs(power / rated - 1) > 0.05:
            warn(
                f"{given.flash_list}: its modules average {power:.0f} W, but the project's "
                f"module has {rated:.0f} W. Only the list's spread is used."
            )
    if isinstance(given.power_tolerance, list):
        options["power_tolerance"] = tuple(given.power_tolerance)
    return ModuleSpread(**options, **life.given("years"), flash_list=flashed), flashed, None
