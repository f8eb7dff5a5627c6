"""The modules that differ from their neighbours, by a fault or by an optimiser."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..module import SOUND, Damage, Fault, check_not_shorted, with_fault
from ..shade import Table
from .wiring import Groups


class Faults(NamedTuple):
    """A plant's faults. Modules are numbered as in the strings' `members`."""

    damage: dict[int, Damage]
    dead: np.ndarray  # by string

    @staticmethod
    def of(faults: Sequence[Fault], tables: Sequence[Table], strings: Groups) -> "Faults":
        found = Faults({}, np.zeros(len(strings.sizes), bool))
        if not faults:
            return found
        places, owner = [fault.place for fault in faults], strings.owner
        for k, m in enumerate(wired_modules("faults", places, tables, strings).tolist()):
            if faults[k].kind == "dead_string":
                found.dead[owner[m]] = True
            else:
                module, before = tables[strings.members[m, 0]].module, found.damage.get(m, SOUND)
                found.damage[m] = with_fault(f"faults[{k}]", before, faults[k], module)
        for s in np.unique(owner[list(found.damage)]):
            modules = [
                (tables[strings.members[m, 0]].module, found.damage.get(m, SOUND))
                for m in range(*strings.starts[s : s + 2])
            ]
            check_not_shorted(s, modules)
        return found

    @property
    def any(self) -> bool:
        return bool(self.damage or self.dead.any())


def wired_modules(
    name: str, places: Sequence[Any], tables: Sequence[Table], strings: Groups
) -> np.ndarray:
    """The number of the module at each (table, tier, column); `name` is the argument's."""
    if not len(places):
        return np.zeros(0, np.int64)
    named: dict[str, int | None] = {}
    for k, table in enumerate(tables):
        if table.name is not None:
            named[table.name] = None if table.name in named else k
    number = {tuple(place): m for m, place in enumerate(strings.members.tolist())}
    found = []
    for k, given in enumerate(places):
        place = list(given) if np.iterable(given) and not isinstance(given, str) else []
        if place and isinstance(place[0], str):
            if named.get(place[0]) is None:
                how = "several tables are" if place[0] in named else "no table is"
                raise ValueError(f"{name}[{k}]: {how} named {place[0]!r}")
            place[0] = named[place[0]]
        if len(place) != 3 or not all(isinstance(each, Integral) for each in place):
            raise ValueError(f"{name}[{k}] must be at a (table, tier, column), not at {given!r}")
        if tuple(place) not in number:
            raise ValueError(
                f"{name}[{k}]: no string has a module at (table, tier, column) = "
                f"({', '.join(map(str, given))}); these count from 0"
            )
        found.append(number[tuple(place)])
    return np.array(found, np.int64)
