"""The words and the unit of energy that all parts of a study's report share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...losses import stages
from ..formats import number

Results = Mapping[str, Any]  # as results.json holds them
_LABELS = {
    "exact": "Exact circuit",
    "flat": "Flat 2 %",
}


def label(name: str) -> str:
    """The words for a loss or a method."""
    return _LABELS.get(name) or stages.label(name)


class EnergyUnit(NamedTuple):
    """A unit of energy, its size, and the decimals to show."""

    name: str
    kwh: float
    decimals: int

    def text(self, kwh: float | None) -> str:
        return number(None if kwh is None else kwh / self.kwh, self.decimals)


def energy_unit(results: Results) -> EnergyUnit:
    """One unit for a whole report, in which its energy has at least four digits."""
    energy = results["summary"]["dc_kwh"]
    if energy < 1e5:
        return EnergyUnit("kWh", 1, 0 if energy >= 1e3 else 1)
    return EnergyUnit("MWh", 1e3, 0 if energy >= 1e7 else 1)


def where(results: Results) -> str:
    """Where the study's energy is taken, in words. Results of version 1 end at the inverters."""
    if results["summary"]["ac_kwh"] is None:
        return "on the DC side"
    return "at the meter" if "grid_kwh" in results["summary"] else "at the inverters"
