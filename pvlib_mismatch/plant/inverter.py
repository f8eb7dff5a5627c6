"""pvlib's inverter models, with their voltage window and the DC power at which they clip."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pvlib import inverter

from .. import _checks
from ..circuit.network import PowerLimit
from .wiring import Groups

_KEYS = {
    "sandia": ("Paco", "Pdco", "Vdco", "Pso", "C0", "C1", "C2", "C3", "Pnt"),
    "adr": ("Pnom", "Vnom", "Pacmax", "Pnt", "ADRCoefficients"),
    "pvwatts": ("pdc0",),
}
_WINDOWS = (("Mppt_low", "Mppt_high"), ("MPPTLow", "MPPTHi"))
_ADR_LIMITS = ("Vmin", "Vmax", "Vdcmax", "MPPTLow", "MPPTHi")


@dataclass(frozen=True, eq=False)
class Inverter:
    """One model of inverter. Without parameters it passes any power at any voltage."""

    parameters: Mapping[str, Any]
    model: str | None
    window: tuple[float, float]

    @staticmethod
    def of(parameters: Mapping[str, Any] | None, window: tuple[float, float] | None) -> "Inverter":
        """The model that `parameters` complete; `window` overrides the one in them."""
        given, model = {} if parameters is None else dict(parameters), None
        if parameters is not None:
            lacking = {m: [k for k in keys if k not in given] for m, keys in _KEYS.items()}
            model = min(lacking, key=lambda m: len(lacking[m]) / len(_KEYS[m]))
            if lacking[model]:
                raise ValueError(
                    "inverter_parameters must complete pvlib's Sandia, ADR or PVWatts model; "
                    f"for {model!r} they lack {', '.join(lacking[model])}"
                )
            _checks.number(
                f"inverter_parameters[{_KEYS[model][0]!r}]", given[_KEYS[model][0]], above=0
            )
        if window is None:
            keys = next((k for k in _WINDOWS if k[0] in given or k[1] in given), _WINDOWS[0])
            low, high = (float(given.get(key, math.nan)) for key in keys)
            window = (low if low > 0 else 0.0, high if high > 0 else math.inf)
        if np.shape(window) != (2,) or not 0 <= window[0] <= window[1]:
            raise ValueError(f"voltage_window must be (lowest, highest) in volts, not {window!r}")
        return Inverter(given, model, (float(window[0]), float(window[1])))

    def _single(self, voltage: np.ndarray, power: np.ndarray) -> np.ndarray:
        if self.model == "sandia":
            return inverter.sandia(voltage, power, self.parameters)
        if self.model == "adr":
            # The window is applied to the operating point, so ADR's own cut-off is lifted.
            limits = dict(zip(_ADR_LIMITS, (0, math.inf, math.inf, 0, math.inf), strict=True))
            return inverter.adr(voltage, power, {**self.parameters, **limits})
        keys = ("pdc0", "eta_inv_nom", "eta_inv_ref")
        return inverter.pvwatts(
            power, **{k: self.parameters[k] for k in keys if k in self.parameters}
        )

    def ac(self, voltage: np.ndarray, power: np.ndarray, inverters: Groups) -> np.ndarray:
        """AC power by (step, inverter), from the voltage and power by (step, MPPT)."""
        total = inverters.total(power)
        if self.model is None:
            return total
        if self.model == "sandia":
            slot = np.arange(len(inverters.members)) - inverters.starts[inverters.owner]
            inputs = np.zeros((2, inverters.sizes.max(), *total.shape))
            for padded, values in zip(inputs, (voltage, power), strict=True):
                padded[slot, :, inverters.owner] = values[:, inverters.members].T
            with np.errstate(invalid="ignore"):  # an input's share of no power
                found = inverter.sandia_multi(*inputs, self.parameters)
            return np.where(total > 0, found, -abs(self.parameters["Pnt"]))
        mean = mean_voltage(voltage, power, inverters)
        return self._single(mean.ravel(), total.ravel()).reshape(total.shape)

    @cached_property
    def limit(self) -> PowerLimit:
        """The DC power at which the output stops rising, by DC voltage."""
        voltage = np.linspace(10, 2500, 250)
        if self.model is None:
            return PowerLimit(voltage, np.full(len(voltage), 1e300))
        rated = float(self.parameters[_KEYS[self.model][0]])
        most = {"sandia": rated, "adr": self.parameters.get("Pacmax")}.get(self.model)
        most = most or rated * self.parameters.get("eta_inv_nom", 0.96)
        low, high = np.zeros(len(voltage)), np.full(len(voltage), 3.0 * most)
        for _ in range(45):
            middle = (low + high) / 2
            full = self._single(voltage, middle) >= most
            low, high = np.where(full, low, middle), np.where(full, middle, high)
        return PowerLimit(voltage, high)

    def accepted(self, voltage: np.ndarray, power: np.ndarray, inverters: Groups) -> np.ndarray:
        """The share of each MPPT's power that its inverter takes, at unchanged voltage."""
        limit = np.interp(mean_voltage(voltage, power, inverters), *self.limit)
        return inverters.spread(limit / np.maximum(inverters.total(power), limit))


def mean_voltage(voltage: np.ndarray, power: np.ndarray, groups: Groups) -> np.ndarray:
    """Each group's voltage, weighted by power; 0 without power."""
    return groups.total(voltage * power) / np.maximum(groups.total(power), 1e-300)
