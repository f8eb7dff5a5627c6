"""Which type of module each table has, which type each inverter is, and what is faulty."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..io.names import Names, listed
from ..layout import Layout
from ..module import Fault, module_size
from ..plant import Plant
from ..plant.wiring import group_labels
from ..plausibility.findings import warn
from ..shade import Table
from .load_equipment import Equipment
from .load_files import Reading

_SLACK = 0.02  # [m] by which a module may exceed the one that its table was placed for
Types = list[str | None]


class Numbering:
    """The number of a table or an inverter, given that number or its name."""

    def __init__(self, kind: str, names: Sequence[str | None]) -> None:
        self._kind, self._count = kind, len(names)
        self._uses = Counter(names)
        self._names = Names(kind, {name: k for k, name in enumerate(names) if name})
        self._labels = names

    def __call__(self, label: int | str) -> int:
        if isinstance(label, str):
            found = self._names.find(label)
            if self._uses[self._labels[found]] > 1:
                raise ValueError(f"{label!r} names several {self._kind}s: give a number")
            return found
        if label >= self._count:
            last = self._count - 1
            raise ValueError(f"there is no {self._kind} {label}: they count from 0 to {last}")
        return label


def table_numbers(plant: Plant) -> Numbering:
    """Of this plant's tables."""
    return Numbering("table", [table.name for table in plant.scene.tables])


def fitted(
    reader: Reading, equipment: Equipment, plant: Plant | None, layout: Layout | None
) -> dict[str, Any]:
    """The plant with its types and faults, and the fields of `Inputs` that describe those."""
    project, changes = reader.project, dict[str, Any]()
    modules: Types = [None]
    inverters: Types = [None] if equipment.inverters else []
    if plant is not None and project.modules:
        modules = _module_types(reader, plant, layout)
        tables = _tables(reader, equipment, plant, modules, layout)
        changes["scene"] = replace(plant.scene, tables=tables)
        changes["module_parameters"] = [equipment.modules[name].parameters for name in modules]
    if plant is not None and project.inverters:
        inverters = _inverter_types(reader, plant, layout)
        changes["inverter_parameters"] = [equipment.inverters[n].parameters for n in inverters]
        changes["voltage_window"] = [equipment.inverters[name].window for name in inverters]
    if plant is not None and changes:
        with reader.within("modules" if project.modules else "inverters"):
            plant = replace(plant, **changes)
    if plant is not None and project.faults:
        with reader.within("[faults]"):
            plant = replace(plant, faults=_faults(reader, plant))

    module, parameters = equipment.module
    if plant is not None:  # a layout may resize its modules
        wired = plant.hardware.wiring.strings.members[:, 0] if project.modules else [0]
        commonest = Counter(modules[k] for k in wired).most_common(1)[0][0]
        module = plant.scene.tables[modules.index(commonest)].module
        parameters = equipment.modules[commonest].parameters
    models = {name: each.parameters or {} for name, each in equipment.inverters.items()}
    return {
        "plant": plant,
        "module": module,
        "module_parameters": parameters,
        "module_types": _labels(modules, equipment.module.parameters, "module", project.modules),
        "inverter_types": _labels(inverters, models.get(None, {}), "PVWatts", project.inverters),
    }


def _labels(
    types: Types, usual: dict[str, Any], word: str, taken: Iterable[str]
) -> tuple[str, ...]:
    """The names for the results, where the type without one goes by its model."""
    model = " ".join(str(usual.get("Name") or word).replace("_", " ").split())
    model += " (unnamed)" * (model in taken)
    return tuple(name or model for name in types)


def _assigned(
    reader: Reading, kind: str, found: Types, claims: dict[str, list[int]], part: str
) -> Types:
    """The layout's types in `found`, overridden by each named type's `claims`."""
    owner: dict[int, str] = {}
    with reader.within(f"{kind}s"):
        for name, numbers in claims.items():
            for k in numbers:
                if owner.setdefault(k, name) != name:
                    raise ValueError(f"{part} {k} is listed under {owner[k]!r} and under {name!r}")
        types = [owner.get(k, name) for k, name in enumerate(found)]
        if getattr(reader.project, kind) is None and None in types:
            left = listed(k for k, name in enumerate(types) if name is None)
            raise ValueError(f"no type lists the {part}s {left}: list them, or give a [{kind}]")
    for name in (name for name in claims if name not in types):
        warn(f"{kind}s.{name} has no effect: it lists no {part}s, and no layout file names it.")
    return types


def _module_types(reader: Reading, plant: Plant, layout: Layout | None) -> Types:
    grid, number, claims = reader.project.layout, table_numbers(plant), {}
    row, wide = Numbering("row", [None] * (grid.rows or 0)), grid.tables_per_row or 0
    for name, given in reader.project.modules.items():
        with reader.within(f"modules.{name}"):
            claims[name] = [number(each) for each in given.tables or ()]
            claims[name] += [row(each) * wide + k for each in given.rows or () for k in range(wide)]
    drawn = list(layout.module_types if layout else ()) or [None] * len(plant.scene.tables)
    return _assigned(reader, "module", drawn, claims, "table")


def _tables(
    reader: Reading, equipment: Equipment, plant: Plant, types: Types, layout: Layout | None
) -> list[Table]:
    """Each table with the module of its type, about the same centre."""
    first, tables = next(iter(equipment.modules)), list(plant.scene.tables)
    drawn = (layout.module_types if layout else ()) or [first] * len(tables)
    for k, (name, before) in enumerate(zip(types, drawn, strict=True)):
        if name == before:
            continue
        module, there = equipment.modules[name].module, tables[k].module
        size, room = module_size(module), module_size(equipment.modules[before].module)
        with reader.within(f"modules.{name}"):
            if np.subtract(size, room).max() > _SLACK:
                raise ValueError(
                    f"its module of {size[0]:g} x {size[1]:g} m is larger than the {room[0]:g} x "
                    f"{room[1]:g} m that table {k} is placed for: make the largest type [module]"
                )
            if module_size(there) != room:  # the layout file draws its own size
                module = replace(module, length=there.length, width=there.width)
            tables[k] = replace(tables[k], module=module)
    return tables


def _inverter_types(reader: Reading, plant: Plant, layout: Layout | None) -> Types:
    count = len(plant.hardware.wiring.inverters.sizes)
    number = Numbering("inverter", group_labels(plant.mppts_per_inverter) or [None] * count)
    claims = {}
    for name, given in reader.project.inverters.items():
        with reader.within(f"inverters.{name}"):
            claims[name] = [number(each) for each in given.inverters or ()]
    drawn: Types = [None] * count
    if layout is not None and layout.inverter_types:
        with reader.within("wiring"):
            drawn = _drawn_types(plant, layout)
    return _assigned(reader, "inverter", drawn, claims, "inverter")


def _drawn_types(plant: Plant, layout: Layout) -> Types:
    """Each inverter has the type that the file gives its modules, also where [wiring] regroups."""
    drawn, wiring = layout.wiring, plant.hardware.wiring
    before, now = group_labels(drawn["mppts_per_inverter"]), group_labels(plant.mppts_per_inverter)
    if before and now and len(set(before)) == len(before) and set(now) <= set(before):
        # A plan may move modules between inverters that it calls by the layout's names.
        return [layout.inverter_types[before.index(name)] for name in now]
    type_at = {
        tuple(place): name
        for name, mppts in zip(layout.inverter_types, drawn["mppts_per_inverter"], strict=True)
        for mppt in mppts
        for string in drawn["strings_per_mppt"][mppt]
        for place in drawn["strings"][string]
    }
    owners = wiring.by_string()["inverter"].to_numpy()[wiring.strings.owner]
    found: dict[int, str | None] = {}
    for inverter, place in zip(owners.tolist(), wiring.strings.members.tolist(), strict=True):
        if (at := tuple(place)) in type_at and found.setdefault(inverter, type_at[at]) != type_at[
            at
        ]:
            raise ValueError(
                f"inverter {inverter} would join strings that the layout gives to the types "
                f"{found[inverter]!r} and {type_at[at]!r}"
            )
    return [found.get(k) for k in range(len(wiring.inverters.sizes))]


def _faults(reader: Reading, plant: Plant) -> list[Fault]:
    number, found = table_numbers(plant), []
    for k, given in enumerate(reader.project.faults):
        try:
            place = number(given.table), given.tier, given.column
            found.append(Fault(given.kind, place, **given.given("kind", "table", "tier", "column")))
        except ValueError as error:
            raise ValueError(f"faults[{k}]: {error}") from None
    return found
