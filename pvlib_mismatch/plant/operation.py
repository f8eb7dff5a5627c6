"""From the light on a block's strings to what their MPPTs and inverters make of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..module import Module
from .block import Field, Operation, Steps, StringLight
from .inverter import mean_voltage, voltage_rise
from .inverters import Inverters
from .module_types import layout_numbers
from .regression import band_of, in_parallel, strings_of
from .settings import Settings
from .shade_depth import Band
from .wiring import Groups

if TYPE_CHECKING:
    from .exact import Circuits

# The stages that change the MPPTs' maxima, in order.
_MAXIMA = ("parallel_mismatch", "optimisers", "faults", "dirt_band", "snow")
STAGES = (
    *("mixed_modules", "shading_mismatch", "rear_mismatch", *_MAXIMA, "local_peak"),
    *("voltage_window", "current_limit", "wiring", "clipping", "inverter"),
)
SERIES = (*STAGES, "voltage", "at_window", "consumption")


class Delivery(NamedTuple):
    """What reaches the inverters, and leaves them [W]."""

    found: Operation
    wired: np.ndarray  # (steps, MPPTs): the share of each MPPT's power that reaches its inverter
    dc: np.ndarray  # (steps, inverters)
    ac: np.ndarray
    series: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Collector:
    """A plant's DC side, from its strings to its inverters."""

    field: Field
    modules: tuple[Module, ...]  # by type
    inverters: Inverters
    ohms: np.ndarray  # of each MPPT's wiring
    settings: Settings

    @cached_property
    def _layouts(self) -> list[tuple[Module, Band, np.ndarray]]:
        """Each layout of module with its band, and whether each string has it."""
        layout = layout_numbers(self.modules)[self.field.parts.members["type"]]
        used = [(self.modules[k], layout == k) for k in np.unique(layout)]
        return [(module, band_of(module, self.field), strings) for module, strings in used]

    def by_regression(self, steps: Steps, light: StringLight, shares: np.ndarray) -> Delivery:
        """With the `shares` of `string_shade`. Each MPPT has one layout of module."""
        mppts = self.field.mppts
        first, *others = (
            in_parallel(
                strings_of(light, shares),
                module.half_cut,
                band=band._replace(shaded_fraction=shares[0]),
                mppts=mppts,
                coefficients=self.settings.coefficients,
                emm=self.settings.emm,
            )
            for module, band, _ in self._layouts
        )
        power, _, kept, (_, apart, voltage) = first
        for own, (_, _, strings) in zip(others, self._layouts[1:], strict=True):
            power = np.where(strings, own.power, power)
            chosen = own.kept, own.parallel.apart, own.parallel.voltage
            kept, apart, voltage = np.where(
                mppts.total(1 * strings), chosen, (kept, apart, voltage)
            )
        found = self._without_curves(steps, power, apart, voltage, kept)
        return self._deliver(steps, found, {"parallel_mismatch": found.together.sum(axis=1)})

    def by_circuits(self, steps: Steps, light: StringLight, circuits: "Circuits") -> Delivery:
        if not self.settings.module_level:
            return self._deliver(steps, *circuits.operate(), circuits)
        after = circuits.module_maxima()
        alone, *_, power = after["parallel_mismatch"], *after.values()
        mppts = self.field.mppts
        apart, voltage = mppts.total(power), mean_voltage(light.lit_voltage, power, mppts)
        found = self._without_curves(steps, power, apart, voltage, 1.0)._replace(alone=alone)
        return self._deliver(steps, found, {name: each.sum(axis=1) for name, each in after.items()})

    def _without_curves(
        self,
        steps: Steps,
        power: np.ndarray,
        apart: np.ndarray,
        voltage: np.ndarray,
        kept: np.ndarray | float,
    ) -> Operation:
        """Strings in parallel whose curves are unknown: they enter the window at no cost.

        `power` is by string. Its sum `apart`, the mean `voltage` and the share `kept` are by MPPT.
        """
        mppts, (lowest, highest) = self.field.mppts, self.inverters.window.T
        together = limited = apart * kept
        voltage = np.clip(voltage, lowest, highest)
        if np.isfinite(self.inverters.max_current).any():
            limited, voltage = self.within_current(together, voltage, steps.kept[:, None])
            kept = kept * limited / np.maximum(together, 1e-300)
        delivered = mppts.spread(np.broadcast_to(kept, together.shape))
        delivered *= power
        return Operation(power, delivered, together, together, together, limited, voltage, voltage)

    def within_current(
        self, power: np.ndarray, voltage: np.ndarray, kept: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The MPPTs' power and voltage within their current limit, on a typical curve."""
        needed, highest = power * kept / self.inverters.max_current, self.inverters.window[:, 1]
        if self.settings.module_level:  # optimisers raise their voltage at no cost, too
            voltage = np.clip(needed, voltage, highest)
        share = np.minimum(voltage / np.maximum(needed, 1e-300), 1)
        raised = np.minimum(voltage * voltage_rise(share), highest)
        return power * share * raised / np.maximum(voltage, 1e-300), raised

    def wired(self, power: np.ndarray, voltage: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The share of each MPPT's power that derates and the wiring leave."""
        conductance = power / np.maximum(voltage, 1e-9) ** 2
        return np.maximum(1 - self.ohms * kept * conductance, 0) * kept  # 1 - R I² / P

    def _deliver(
        self,
        steps: Steps,
        found: Operation,
        maxima: dict[str, np.ndarray],
        circuits: "Circuits | None" = None,
    ) -> Delivery:
        """Take the wiring's loss and clip. `maxima` are the sums after those of `_MAXIMA`."""
        field = self.field
        wired = self.wired(found.in_limits, found.window_voltage, steps.kept[:, None])
        offered = found.in_limits * wired
        accepted = self.inverters.accepted(found.window_voltage, offered, steps.temp_air)
        if (clipped := accepted < 1).any() and circuits is not None:
            whole = field.inverters.spread(field.inverters.total(offered) + 1e-300)
            circuits.curtail(np.where(clipped, found.in_limits / whole, 0), found)
        elif clipped.any():
            found.delivered[...] *= field.mppts.spread(accepted)

        drawn = field.mppts.total(found.delivered) * wired
        dc = field.inverters.total(drawn)
        ac = np.clip(self.inverters.ac(found.voltage, drawn, steps.temp_air), 0, None)
        every = Groups(np.arange(drawn.shape[1]), np.array([0, drawn.shape[1]]))
        lowest, highest = self.inverters.window.T
        at_window = (found.window_voltage == lowest) | (found.window_voltage == highest)
        sums = {
            "at_window": found.together * at_window,
            "shading_mismatch": found.alone,
            "local_peak": found.local,
            "voltage_window": found.in_window,
            "current_limit": found.in_limits,
            "wiring": offered,
            "clipping": dc,
            "inverter": ac,
        }
        series = {name: values.sum(axis=1) for name, values in sums.items()}
        series["rear_mismatch"] = last = series["shading_mismatch"]
        for name in _MAXIMA:
            series[name] = last = maxima.get(name, last)
        series["voltage"] = mean_voltage(found.voltage, drawn, every)[:, 0]
        series["consumption"] = self.inverters.consumption(ac)
        return Delivery(found, wired, dc, ac, series)
