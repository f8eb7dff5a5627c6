"""The work on one block of time steps, which any thread or process can do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..module import Module
from ..shade import Scene
from ..shade.scene import geometry_of
from ..shade.shading_table import string_shade
from . import block as total
from .block import Block, Field, Operation, StringLight
from .clusters import Cluster
from .inverter import Inverter, mean_voltage
from .regression import estimate, without_curves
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
        from ._kernels.string_light import string_light, table_light

        field, settings, steps = self.field, self.settings, block.steps
        shape = len(hours), len(self.strings.sizes)
        tables = np.empty((len(hours), len(field.mount), 4))
        table_light(field, block, self.response.iam, tables)
        shadows, (shade, submodules, paired) = self._shade(block, tables)
        lit_shape = shape if not settings.on_curves else (0, 0)
        light = StringLight(*np.empty((4, *shape)), *np.empty((3, *lit_shape)))
        totals = np.zeros((len(hours), 8))
        string_light(field, block, self.response, tables, shade, light, totals)

        inputs = field.mppts, self.inverter.window
        if settings.method == "regression":
            strings = estimate(
                self.module, light, submodules, paired, field.mppts, settings.coefficients
            )
            found = without_curves(*strings, *inputs)
        else:
            from .exact import Circuits, Exposure

            seen = field, block, self.response.devices, tables, light, shade
            exposure = Exposure(*seen, shadows.starts, shadows.pieces, settings.merge)
            circuits = Circuits(self.module, int(self.strings.sizes.max()), self.inverter, exposure)
            if settings.module_level:
                found = without_curves(circuits.module_maxima(), light.lit_voltage, 1.0, *inputs)
            else:
                found = circuits.track()

        wired = self._wiring_keeps(found, steps.kept) * steps.kept[:, None]
        offered = found.in_window * wired
        accepted = self.inverter.accepted(found.window_voltage, offered, field.inverters)
        clipped = accepted < 1
        if clipped.any() and settings.on_curves:
            share = found.in_window / field.inverters.spread(
                field.inverters.total(offered) + 1e-300
            )
            circuits.curtail(np.where(clipped, share, 0), found)
        elif clipped.any():
            found.delivered[...] *= field.mppts.spread(accepted)
        return self._outcome(found, wired, totals, light.lit - light.shaded, shade, hours)

    def _outcome(
        self,
        found: Operation,
        wired: np.ndarray,
        totals: np.ndarray,
        beam: np.ndarray,
        shade: np.ndarray,
        hours: np.ndarray,
    ) -> Outcome:
        """`wired` is the share of each MPPT's power that reaches its inverter."""
        field, at_window = self.field, np.isin(found.window_voltage, self.inverter.window)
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
            "at_window": (found.together * at_window).sum(axis=1),
            "reference": totals[:, total.REFERENCE],
            "soiling": totals[:, total.SOILING],
            "beam_shading": totals[:, total.BEAM],
            "diffuse_shading": totals[:, total.DIFFUSE],
            "rear_gain": totals[:, total.REAR],
            "shading_mismatch": found.alone.sum(axis=1),
            "parallel_mismatch": found.together.sum(axis=1),
            "voltage_window": found.in_window.sum(axis=1),
            "wiring": (found.in_window * wired).sum(axis=1),
            "clipping": dc.sum(axis=1),
            "inverter": ac.sum(axis=1),
        }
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
            return None, string_shade(self.settings.shading_table, *angles)
        # The longest shadows cost the most to cast, and take the least.
        beam = (tables[..., 0].mean(axis=1) + tables[..., 1].mean(axis=1)) * steps.visible
        shining = beam > self.settings.least_beam
        shadows = geometry_of(self.scene).shadows(steps.sun * shining[:, None], steps.rotations)
        counted = self.settings.method == "regression"
        edge = edge_for(self.module, self.settings.edge) if counted else None
        return shadows, geometry_of(self.scene).string_shade(shadows, *self.strings, edge)

    def _wiring_keeps(self, found: Operation, kept: np.ndarray) -> np.ndarray:
        """1 - R I² / P, by (step, MPPT)."""
        conductance = found.in_window / np.maximum(found.window_voltage, 1e-9) ** 2
        return np.maximum(1 - self.ohms * kept[:, None] * conductance, 0)
