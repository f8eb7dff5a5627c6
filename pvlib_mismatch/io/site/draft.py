"""What `read_layout` gives to the reader of each layout format, and what it gets back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pvlib.location import Location

from ... import _checks
from ...module import Module, module_size
from ...shade import Terrain
from ..names import Names, listed

MOST_TABLES = 200_000


@dataclass
class Rack:
    """A table as a file gives it, before it has a mount. A tracker's `azimuth` is its axis's."""

    source: str  # the file, and the row or name in it, for errors
    center: tuple[float, float, float]
    azimuth: float
    tilt: float
    settings: dict[str, Any] | None  # keywords of SingleAxisTrackerMount; None for a fixed table
    shape: dict[str, Any]  # Table's other keywords
    module_type: str | None = None


@dataclass
class Draft:
    """A layout before its mounts are made. `read_layout` raises the `warnings`."""

    racks: list[Rack] = field(default_factory=list)
    obstacles: list[Any] = field(default_factory=list)
    terrain: Terrain | None = None
    location: Location | None = None
    wiring: dict[str, Any] = field(default_factory=dict)
    inverter_types: list[str | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _TypeNames:
    """Matches the types of module or inverter in a file to those that the caller gives.

    None stands for the usual type. If the caller names no types, all the file's are the usual one.
    """

    def __init__(self, kind: str, known: Iterable[str | None] | None) -> None:
        names = [None] if known is None else list(known)
        for name in names:
            if name is not None:
                _checks.instance(f"the name of each {kind} type", name, str)
        self._kind, self._has_usual = kind, None in names
        self._names = Names(f"{kind} type", {name: name for name in names if name is not None})
        self._unused: dict[str, str] = {}

    def name(self, *spellings: str) -> str | None:
        """Return the caller's name for a type with these spellings, or None for the usual type."""
        given = [each for each in spellings if each]
        if given and self._names.known:
            return self._names.find(*given)
        if not self._has_usual:
            raise ValueError(
                f"the {self._kind} type is missing: known are {listed(self._names.known)}"
            )
        if given:
            self._unused.setdefault(given[0].casefold(), given[0])
        return None

    def cautions(self) -> list[str]:
        """Return a warning if the file tells types apart and the caller does not."""
        if len(self._unused) < 2:
            return []
        names = list(self._unused.values())
        return [
            f"the file names {len(names)} {self._kind} types ({listed(names)}), "
            "which are taken as one: describe each under its name."
        ]


class Products:
    """The arguments `module` and `inverters` of `read_layout`, checked and ready for look-up."""

    def __init__(
        self, module: Module | Mapping[str | None, Module], inverters: Iterable[str | None] | None
    ) -> None:
        self.by_name: dict[str | None, Module]
        self.by_name = dict(module) if isinstance(module, Mapping) else {None: module}
        if not self.by_name:
            raise ValueError("module must be a Module, or a dict of one or more by name")
        for name, each in self.by_name.items():
            _checks.instance("module" if name is None else f"module[{name!r}]", each, Module)
            module_size(each)
        if isinstance(inverters, str):
            raise TypeError(f"inverters must be a list of names, not {inverters!r}")
        self.modules, self.inverters = (
            _TypeNames("module", self.by_name),
            _TypeNames("inverter", inverters),
        )
