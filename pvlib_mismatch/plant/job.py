"""The work on one block of time steps, which any thread or process can do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..circuit import network
from ..models import sunveon
from ..module import Module
from ..shade import Scene
from . import block as total
from .block import Block, Field, Operation, StringLight
from .clusters import Cluster
from .inverter import Inverter, mean_voltage
from .response import Response
from .settings import Settings, edge_for
from .wiring import Groups

# Power after each stage that a block works out, in order.
STAGES = [
    "reference",
    "soiling",
    "beam_shading",
    "diffuse_shading",
    "rear_gain",
    "shading_mismatch",
    "parallel_mismatch",
    "voltage_window",
    "wiring",
    "clipping",
    "inverter",
]
SERIES = [
    "poa_global",
    "effective_irradiance",
    "reference_voltage",
    "voltage",
    "at_window",
    *STAGES,
]


class Outcome(NamedTuple):
    """A block's results: series by step, and sums over its steps by string or inverter."""

    series: dict[str, np.ndarray]
    sums: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Job:
    """Everything about a run that is the same at every step."""

    scene: Scene
    strings: Groups
    field: Field
    clusters: Sequence[Cluster]
    response: Response
    inverter: Inverter
    ohms: np.ndarray  # of each MPPT's wiring
    settings: Settings

    @property
    def module(self) -> Module:
        return self.scene.tables[0].module

    def __call__(self, block: Block, hours: np.ndarray) -> Outcome:
        from ._string_light import string_light, table_light

        field, settings, steps = self.field, self.settings, block.steps
        shape = len(hours), len(self.strings.sizes)
        tables = np.empty((len(hours), len(field.mount), 4))
        table_light(field, block, self.response.iam, tables)
        shadows, (shade, *submodules) = self._shade(block, tables)
        lit_shape = shape if not settings.on_curves else (0, 0)
        light = StringLight(*np.empty((4, *shape)), *np.empty((3, *lit_shape)))
        totals = np.zeros((len(hours), 8))
        string_light(field, block, self.response, tables, shade, light, totals)

        if settings.method == "regression":
            found = self._regression(light, *submodules)
        else:
            from ._wire_up import Exposure

            exposure = Exposure(
                field,
                block,
                self.response.devices,
                tables,
                light,
                shade,
                shadows.starts,
                shadows.pieces,
                self.settings.merge,
            )
            found = self._exact(exposure) if settings.on_curves else self._modules(exposure)
        wired = self._wiring_keeps(found, steps.kept) * steps.kept[:, None]
        offered = found.in_window * wired
        accepted = self.inverter.accepted(found.window_voltage, offered, field.inverters)
        clipped = accepted < 1
        if clipped.any() and settings.on_curves:
            share = found.in_window / field.inverters.spread(
                field.inverters.total(offered) + 1e-300
            )
            self._solve_mppts(exposure, np.where(clipped, share, 0), found)
        elif clipped.any():
            found.delivered[...] *= field.mppts.spread(accepted)
        drawn = field.mppts.total(found.delivered) * wired
        dc = field.inverters.total(drawn)
        ac = np.clip(self.inverter.ac(found.voltage, drawn, field.inverters), 0, None)

        whole = Groups(np.arange(drawn.shape[1]), np.array([0, drawn.shape[1]]))
        series = {
            "poa_global": totals[:, total.INCIDENT] / len(self.strings.members),
            "effective_irradiance": totals[:, total.EFFECTIVE] / len(self.strings.members),
            "reference_voltage": totals[:, total.WEIGHTED_VOLTAGE]
            / np.maximum(totals[:, total.REFERENCE], 1e-300),
            "voltage": mean_voltage(found.voltage, drawn, whole)[:, 0],
            "at_window": (found.together * np.isin(found.window_voltage, self.inverter.window)).sum(
                1
            ),
            "reference": totals[:, total.REFERENCE],
            "soiling": totals[:, total.SOILING],
            "beam_shading": totals[:, total.BEAM],
            "diffuse_shading": totals[:, total.DIFFUSE],
            "rear_gain": totals[:, total.REAR],
            "shading_mismatch": found.alone.sum(axis=1),
            "parallel_mismatch": found.together.sum(axis=1),
            "voltage_window": found.in_window.sum(axis=1),
            "wiring": offered.sum(axis=1),
            "clipping": dc.sum(axis=1),
            "inverter": ac.sum(axis=1),
        }
        beam = light.lit - light.shaded
        sums = {
            "strings": np.einsum("t,ts,ts->s", hours, found.delivered, field.mppts.spread(wired)),
            "beam": np.einsum("t,ts->s", hours, beam),
            "shaded_beam": np.einsum("t,ts,ts->s", hours, beam, shade),
            "inverter_dc": np.einsum("t,ti->i", hours, dc),
            "inverter_ac": np.einsum("t,ti->i", hours, ac),
        }
        return Outcome(series, sums)

    def no_sums(self) -> dict[str, np.ndarray]:
        """The sums of no steps."""
        by_string = dict.fromkeys(
            ("strings", "beam", "shaded_beam"), np.zeros(len(self.strings.sizes))
        )
        by_inverter = np.zeros(len(self.field.inverters.sizes))
        return by_string | {"inverter_dc": by_inverter, "inverter_ac": by_inverter}

    def _shade(self, block: Block, tables: np.ndarray) -> tuple[Any, np.ndarray]:
        """The shadows, and each string's shaded shares."""
        steps = block.steps
        if self.settings.shading_table is not None:
            east, north, up = steps.sun.T
            angles = np.degrees([np.arccos(up), np.arctan2(east, north) % (2 * math.pi)])
            return None, self.settings.shading_table._string_shade(*angles)
        # The longest shadows cost the most to cast, and take the least.
        beam = (tables[..., 0].mean(axis=1) + tables[..., 1].mean(axis=1)) * steps.visible
        shining = beam > self.settings.least_beam
        shadows = self.scene._shadows(steps.sun * shining[:, None], steps.rotations)
        counted = self.settings.method == "regression"
        edge = edge_for(self.module, self.settings.edge) if counted else None
        return shadows, self.scene._string_shade(shadows, *self.strings, edge)

    def _network(self, strings: int, modules: int) -> network.Network:
        # Where light is merged, ranking near-equal peaks or finding last digits would buy nothing.
        merge = self.settings.merge
        care = network.Care(max(merge / 2, 1e-3), 0.0, merge**2 / 10, 0.25) if merge else None
        return network.allocate(self.module, strings, modules, care)

    def _exact(self, exposure: Any) -> Operation:
        steps, strings = exposure.shade.shape
        mppts = len(self.field.mppts.sizes)
        found = Operation(*np.zeros((2, steps, strings)), *np.zeros((4, steps, mppts)))
        self._solve_mppts(exposure, np.zeros((0, 0)), found)
        return found

    def _solve_mppts(self, exposure: Any, shares: np.ndarray, found: Operation) -> None:
        from ._solve import solve_mppts
        from ._wire_up import bench

        size = int(self.field.mppts.sizes.max()), int(self.strings.sizes.max())
        limits = np.array(self.inverter.window), self.inverter.limit, np.ascontiguousarray(shares)
        arguments = exposure, bench(self.module, *size, by_submodule=True), *limits, found
        network.run(solve_mppts, self._network(*size), len(exposure.shade), *arguments)

    def _modules(self, exposure: Any) -> Operation:
        from ._solve import solve_modules
        from ._wire_up import bench

        power = np.zeros(exposure.shade.shape)
        arguments = exposure, bench(self.module, 1, 1, by_submodule=False), power
        network.run(solve_modules, self._network(1, 1), len(power), *arguments)
        return self._in_parallel(power, exposure.strings.lit_voltage, 1.0)

    def _regression(
        self, light: StringLight, submodules: np.ndarray, paired: np.ndarray
    ) -> Operation:
        power, voltage, mppts = light.lit_power, light.lit_voltage, self.field.mppts
        shaded = (submodules > 0) & (light.lit > 0)
        shares = submodules[shaded], np.minimum(light.shaded[shaded] / light.lit[shaded], 1)
        options: dict[str, Any] = {"coefficients": self.settings.coefficients}
        if self.module.half_cut:
            options["paired_share"] = np.minimum(paired[shaded], shares[0])
        for values, model in ((power, sunveon.string_mpp), (voltage, sunveon.string_voltage)):
            values[shaded] = model(
                values[shaded],
                *shares,
                self.module.half_cut,
                coefficients=self.settings.coefficients,
            )
        kept = np.ones((len(power), len(mppts.sizes)))
        steps = np.flatnonzero(shaded.any(axis=1))
        fill = power[steps] / np.maximum(light.lit_box[steps], 1e-300)
        mean, square = (mppts.total(fill**n) / mppts.sizes for n in (1, 2))
        cv = np.sqrt(np.maximum(square - mean**2, 0)) / np.maximum(mean, 1e-300)
        kept[steps] -= sunveon.parallel_mismatch(
            cv * (mppts.total(shaded[steps]) > 0), self.settings.emm(self.module)
        )
        return self._in_parallel(power, voltage, kept)

    def _in_parallel(
        self, power: np.ndarray, voltage: np.ndarray, kept: np.ndarray | float
    ) -> Operation:
        """Strings without curves: their voltage is moved into the window at no cost."""
        mppts = self.field.mppts
        together = mppts.total(power) * kept
        voltage = np.clip(mean_voltage(voltage, power, mppts), *self.inverter.window)
        delivered = power * mppts.spread(np.broadcast_to(kept, together.shape))
        return Operation(power, delivered, together, together, voltage, voltage)

    def _wiring_keeps(self, found: Operation, kept: np.ndarray) -> np.ndarray:
        """1 - R I² / P, by (step, MPPT)."""
        conductance = found.in_window / np.maximum(found.window_voltage, 1e-9) ** 2
        return np.maximum(1 - self.ohms * kept[:, None] * conductance, 0)
