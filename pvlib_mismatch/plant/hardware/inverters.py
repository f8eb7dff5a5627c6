"""A plant's inverters, of one type or of several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...plausibility.inverter import rated_ac
from .inverter import VOLTAGES, Inverter
from .wiring import Groups


class _Fleet(NamedTuple):
    """The inverters of one type."""

    type: Inverter
    inverters: np.ndarray  # their numbers in the plant
    mppts: np.ndarray  # their MPPTs' numbers in the plant
    groups: Groups  # of places in `mppts`


@dataclass(frozen=True, eq=False)
class Inverters:
    """Every inverter of a plant. Voltage and power are by (step, MPPT), `temp_air` by step."""

    types: tuple[Inverter, ...]
    type_of: np.ndarray  # (inverters,): each inverter's index in `types`
    groups: Groups  # the numbers of each inverter's MPPTs
    labels: list[str]
    weights: np.ndarray  # how many times each counts in the plant's totals

    @staticmethod
    def of(
        parameters: Any,
        voltage_window: Any,
        inverters: Groups,
        labels: tuple[str, ...] | None = None,
        weights: Sequence[float] | None = None,
    ) -> "Inverters":
        """Parameters and window are each one for all, a list by inverter, or a dict by label."""
        count = len(inverters.sizes)
        counted = np.ones(count) if weights is None else np.array(weights, float).reshape(count)
        names = [str(label) for label in labels or range(count)]
        own_parameters = _by_inverter("inverter_parameters", parameters, names, _is_parameters)
        own_windows = _by_inverter("voltage_window", voltage_window, names, _is_window)
        if own_parameters is None and own_windows is None:
            only = Inverter.of(parameters, voltage_window)
            return Inverters((only,), np.zeros(count, np.int64), inverters, names, counted)

        types: list[Inverter] = []
        by_value: dict[str, int] = {}
        by_identity: dict[tuple[int, int], int] = {}
        type_of = np.empty(count, np.int64)
        for k, label in enumerate(names):
            given = parameters if own_parameters is None else own_parameters[k]
            window = voltage_window if own_windows is None else own_windows[k]
            if (pair := (id(given), id(window))) not in by_identity:
                name = "inverter_parameters" + ("" if own_parameters is None else f"[{label}]")
                found = Inverter.of(given, window, name)
                by_identity[pair] = by_value.setdefault(_value(found), len(types))
                if by_identity[pair] == len(types):
                    types.append(found)
            type_of[k] = by_identity[pair]
        bare = np.array([each.model is None for each in types])[type_of]
        if bare.any() and not bare.all():
            raise ValueError(
                f"inverter_parameters has none for inverter {names[bare.argmax()]}: "
                "give them for every inverter, or for none"
            )
        return Inverters(tuple(types), type_of, inverters, names, counted)

    @property
    def modelled(self) -> bool:
        """Whether the inverters have parameters, and so an AC side."""
        return self.types[0].model is not None

    @property
    def rated_ac(self) -> float:
        """The rated output of all inverters together [W]; NaN without a model."""
        return float(
            np.array([rated_ac(each.parameters) for each in self.types])[self.type_of]
            @ self.weights
        )

    @cached_property
    def kind(self) -> np.ndarray:
        """The index in `types` of each MPPT's inverter."""
        return self.groups.spread(self.type_of)

    @cached_property
    def window(self) -> np.ndarray:
        """Each MPPT's lowest and highest voltage, with the shape (MPPTs, 2) [V]."""
        return np.array([each.window for each in self.types])[self.kind]

    @cached_property
    def max_current(self) -> np.ndarray:
        """The highest current of each MPPT [A]; infinite without a limit."""
        found = np.empty(len(self.type_of))
        for fleet in self._fleets:
            found[fleet.inverters] = fleet.type.current_limit(fleet.groups.sizes)
        return self.groups.spread(found)

    def describe(self, kind: int) -> str:
        """A sentence to end a warning about one of several `types`; empty if all are alike."""
        if len(self.types) == 1:
            return ""
        first, *others = np.flatnonzero(self.type_of == kind)
        more = f" and {len(others)} more of its type" * bool(others)
        return f" This concerns inverter {self.labels[first]}{more}."

    def limits(self, temp_air: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced voltages, and the DC power of full output by (step, type, voltage)."""
        power = np.empty((len(temp_air), len(self.types), len(VOLTAGES)))
        for k, each in enumerate(self.types):
            power[:, k] = each.highest_dc(temp_air)
        return VOLTAGES, power

    def accepted(self, voltage: np.ndarray, power: np.ndarray, temp_air: np.ndarray) -> np.ndarray:
        """The share of each MPPT's power that its inverter takes, at unchanged voltage."""
        if len(self.types) == 1:
            return self.types[0].accepted(voltage, power, self.groups, temp_air)
        found = np.empty(power.shape)
        for each, _, mppts, groups in self._fleets:
            found[:, mppts] = each.accepted(voltage[:, mppts], power[:, mppts], groups, temp_air)
        return found

    def ac(self, voltage: np.ndarray, power: np.ndarray, temp_air: np.ndarray) -> np.ndarray:
        """AC power by (step, inverter) [W], which can be negative at the lowest loads."""
        if len(self.types) == 1:
            return self.types[0].ac(voltage, power, self.groups, temp_air)
        found = np.empty((len(power), len(self.type_of)))
        for each, inverters, mppts, groups in self._fleets:
            found[:, inverters] = each.ac(voltage[:, mppts], power[:, mppts], groups, temp_air)
        return found

    def consumption(self, ac: np.ndarray) -> np.ndarray:
        """Night and auxiliary use of all inverters by step [W], from `ac` by (step, inverter)."""
        total = np.zeros(len(ac))
        for each, numbers, _, _ in self._fleets:
            total += (each.consumption(ac[:, numbers]) * self.weights[numbers]).sum(axis=1)
        return total

    @cached_property
    def _fleets(self) -> list[_Fleet]:
        fleets = []
        for k, each in enumerate(self.types):
            inverters = np.flatnonzero(self.type_of == k)
            mppts = self.groups.members[self.type_of[self.groups.owner] == k]
            starts = np.append(0, np.cumsum(self.groups.sizes[inverters]))
            fleets.append(_Fleet(each, inverters, mppts, Groups(np.arange(len(mppts)), starts)))
        return fleets


def _is_parameters(entry: Any) -> bool:
    return hasattr(entry, "keys")


def _is_window(entry: Any) -> bool:
    return isinstance(entry, Sequence | np.ndarray) and not isinstance(entry, str)


def _by_inverter(
    name: str, given: Any, labels: list[str], is_entry: Callable[[Any], bool]
) -> list[Any] | None:
    """An entry for each inverter, or None if `given` is one for all."""
    keyed = hasattr(given, "keys")
    if not keyed and not isinstance(given, Sequence | np.ndarray):
        return None
    entries = [entry for _, entry in given.items()] if keyed else list(given)
    if not all(entry is None or is_entry(entry) for entry in entries) or (keyed and not entries):
        return None
    if not keyed:
        if len(entries) != len(labels):
            raise ValueError(
                f"{name} lists {len(entries)} inverters, but the wiring has {len(labels)}: "
                "give one entry for each, or a single one, not in a list, for all"
            )
        return entries
    by_label = {str(key): entry for key, entry in given.items()}
    for label in sorted(by_label.keys() - set(labels))[:1]:
        known = ", ".join(labels[:8]) + ", ..." * (len(labels) > 8)
        raise ValueError(f"{name} names inverter {label!r}, but the wiring has {known}")
    for label in labels:
        if label not in by_label:
            raise ValueError(f"{name} has no entry for inverter {label!r}")
    return [by_label[label] for label in labels]


def _value(inverter: Inverter) -> str:
    """A text that is the same for inverters with equal parameters and windows."""
    items = (
        (str(key), value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
        for key, value in inverter.parameters.items()
    )
    return repr((sorted(items, key=lambda item: item[0]), inverter.window))
