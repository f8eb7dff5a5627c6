"""The types of module and inverter that a layout file names."""

from collections.abc import Iterable, Mapping

from ... import _checks
from ...module import Module, module_size
from ..names import Names, listed


class Types:
    """Matches a file's names to the caller's. If the caller has none, the file's are only noted."""

    def __init__(self, kind: str, known: Iterable[str | None] | None) -> None:
        names = [None] if known is None else list(known)
        for name in names:
            if name is not None:
                _checks.instance(f"the name of each {kind} type", name, str)
        self._kind, self._has_usual = kind, None in names
        self._names = Names(f"{kind} type", {name: name for name in names if name is not None})
        self._unused: dict[str, str] = {}

    def name(self, *spellings: str) -> str | None:
        """The caller's name for the type that the file spells so; None for the usual type."""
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
        """That the file tells types apart, and the caller does not."""
        if len(self._unused) < 2:
            return []
        names = list(self._unused.values())
        return [
            f"the file names {len(names)} {self._kind} types ({listed(names)}), "
            "which are taken as one: describe each under its name."
        ]


class Products:
    """The `module` and `inverters` of `read_layout`."""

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
        self.modules, self.inverters = Types("module", self.by_name), Types("inverter", inverters)
