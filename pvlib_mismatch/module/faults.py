"""The faults that a module can have, and the checks that they fit the module."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from .. import _checks
from .module import Module
from .wiring import topology

_NEEDS = {
    "shorted_diode": ("diode",),
    "open_diode": ("diode",),
    "weak_cell": ("cell", "loss"),
    "open_branch": ("diode", "branch"),
    "dead_string": (),
}


@dataclass(frozen=True)
class Fault:
    """A fault of one module, for :class:`Plant`, :func:`solve` and :func:`iv_curve`.

    Parameters
    ----------
    kind : str
        - ``"shorted_diode"``: the cells behind `diode` give no voltage.
        - ``"open_diode"``: `diode` never conducts, so shaded cells behind it limit the string.
        - ``"weak_cell"``: `cell` acts as if it had `loss` less light, as a cracked one does.
        - ``"open_branch"``: the cells of `branch` behind `diode` are disconnected.
        - ``"dead_string"``: the whole string that holds the module is disconnected.
    place : tuple
        In a Plant, the module's (table, tier, column), with the table by number or name.
        For the solver's own calls, its (string, module).
    diode, branch : int
        A diode group of the module, and one of that group's parallel branches.
    cell : (int, int)
        Row and column in ``Module.shape``.
    loss : float
        Of the cell's photocurrent [fraction].

    Notes
    -----
    Everything counts from 0.

    Examples
    --------
    >>> parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    >>> module, short = pm.Module(72), pm.Fault("shorted_diode", (0, 0), diode=1)
    >>> round(pm.solve(module, parameters, 1000, 25, faults=[short])["p_mp"].item())
    200
    """

    kind: str
    place: tuple[Any, ...]
    _: KW_ONLY
    diode: int | None = None
    branch: int | None = None
    cell: tuple[int, int] | None = None
    loss: float | None = None

    def __post_init__(self) -> None:
        kind = _checks.choice("kind", self.kind, _NEEDS)
        if isinstance(self.place, str) or not isinstance(self.place, Iterable):
            raise TypeError(f"place must be like (table, tier, column), not {self.place!r}")
        _checks.settle(self, kind=kind, place=tuple(self.place))
        for name in ("diode", "branch", "cell", "loss"):
            if (getattr(self, name) is None) == (name in _NEEDS[kind]):
                verb = "needs" if name in _NEEDS[kind] else "has no use for"
                raise ValueError(f"a fault of kind {kind!r} {verb} {name}")
        for name in {"diode", "branch"} & set(_NEEDS[kind]):
            _checks.settle(self, **{name: _checks.count(name, getattr(self, name), at_least=0)})
        if self.cell is not None:
            if not hasattr(self.cell, "__len__") or len(self.cell) != 2:
                raise ValueError(f"cell must be (row, column), not {self.cell!r}")
            cell = tuple(_checks.count("each of cell", k, at_least=0) for k in self.cell)
            _checks.settle(self, cell=cell, loss=_checks.fraction("loss", self.loss))


Damage = frozenset[Fault]  # the faults within one module, without their place
SOUND: Damage = frozenset()


def listed(faults: Any) -> tuple[Fault, ...]:
    """Check the argument `faults`, which may be None, one Fault or several, and make it a tuple."""
    if faults is None:
        return ()
    if isinstance(faults, Fault):
        return (faults,)
    if isinstance(faults, str) or not isinstance(faults, Iterable):
        raise TypeError(f"faults must be a list of Fault, not {faults!r}")
    found = tuple(faults)
    for k, fault in enumerate(found):
        _checks.instance(f"faults[{k}]", fault, Fault)
    return found


def with_fault(name: str, damage: Damage, fault: Fault, module: Module) -> Damage:
    """Return `damage` with `fault` added.

    Raise ValueError if the fault does not fit the module, or contradicts an earlier one. `name` is
    what the message calls the fault.
    """
    wiring = topology(module)
    if fault.kind.endswith("_diode") and not module.bypass_diodes:
        raise ValueError(f"{name} is a fault of a bypass diode, but the module has none")
    if fault.diode is not None:
        _checks.count(f"{name}.diode", fault.diode, at_least=0, at_most=wiring.diodes - 1)
    if fault.branch is not None:
        last = int(wiring.branch[wiring.diode == fault.diode].max())
        _checks.count(f"{name}.branch", fault.branch, at_least=0, at_most=last)
    if fault.cell is not None and any(
        k >= n for k, n in zip(fault.cell, module.shape, strict=True)
    ):
        raise ValueError(f"{name}.cell is {fault.cell}, but the module has {module.shape} cells")
    fault = replace(fault, place=())
    for other in damage - {fault}:
        if (other.diode, other.branch, other.cell) == (fault.diode, fault.branch, fault.cell):
            raise ValueError(f"{name} contradicts an earlier fault of the same diode or cell")
    return damage | {fault}


def check_not_shorted(string: Any, modules: Sequence[tuple[Module, Damage]]) -> None:
    """Raise ValueError if every diode of a string's `modules` is shorted, so no cell is left."""
    if all(
        sum(fault.kind == "shorted_diode" for fault in damage) == topology(module).diodes
        for module, damage in modules
    ):
        raise ValueError(f"faults short every diode of string {string}, and so its whole MPPT")
