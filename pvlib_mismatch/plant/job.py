"""The work on one block of time steps, which any thread or process can do."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..losses import stages
from ..losses.table import SHADING
from ..module import Module
from ..shade import Scene
from ..shade.members import Members
from ..shade.scene import geometry_of
from ..shade.shading_table import string_shade
from ..shade.views.survey import Views
from . import modules
from .block import (
    BACK_BEAM,
    FRONT_BEAM,
    TABLE_COLUMNS,
    Block,
    Field,
    Operation,
    Steps,
    StringLight,
    Totals,
)
from .diffuse import DiffuseLight
from .inverter import Inverter, mean_voltage
from .module_arrays import Layout, Operating
from .rear_split import RearSplit
from .regression import estimate, without_curves
from .response import Response
from .settings import Settings, edge_for
from .wiring import Groups

# A stage in even light is a field of `Totals`. These follow from the circuits, in `_outcome`.
_ELECTRICAL = (
    "shading_mismatch",
    "rear_mismatch",
    "parallel_mismatch",
    "voltage_window",
    "wiring",
    "clipping",
    "inverter",
)
_BY_MODULE = ("poa_global", "poa_front", "poa_back", "effective_irradiance", "cell_irradiance")
SERIES = [*Totals._fields, *_ELECTRICAL, *SHADING, "voltage", "at_window"]
STAGES = [name for name in stages.NAMES if name in SERIES]


class Outcome(NamedTuple):
    """A block's results: series by step, and sums over its steps by module, string or inverter."""

    series: dict[str, np.ndarray]
    sums: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Job:
    """Everything about a run that is the same at every step."""

    scene: Scene
    strings: Groups
    field: Field
    diffuse: DiffuseLight
    response: Response
    rear_split: RearSplit | None  # None without rear light
    inverter: Inverter
    ohms: np.ndarray  # of each MPPT's wiring
    settings: Settings
    members: Members | None  # those that shade the backs

    @property
    def module(self) -> Module:
        return self.scene.tables[0].module

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.scene, self.field)

    @property
    def stages(self) -> list[str]:
        """The stages that apply to this plant and method, in order."""
        applies = {
            "voltage_window": self.settings.on_curves and self.inverter.window != (0, np.inf),
            "wiring": self.ohms.any(),
            "clipping": self.inverter.model is not None,
            "inverter": self.inverter.model is not None,
        }
        rear = "rear_gain", "rear_heating", "rear_mismatch"
        applies |= dict.fromkeys(rear, self.field.bifaciality > 0)
        return [name for name in STAGES if applies.get(name, True)]

    def __call__(self, steps: Steps, views: Views, hours: np.ndarray) -> Outcome:
        from ._kernels.string_light import string_light, table_light

        field, settings = self.field, self.settings
        block = Block(steps, self.diffuse.at(steps, views, field, self.response))
        shape = len(hours), len(self.strings.sizes)
        tables = np.empty((len(hours), len(field.mount), TABLE_COLUMNS))
        table_light(field, block, self.response, tables)
        shadows, shares = self._shade(block, tables)
        shade, submodules, _ = shares
        unread = ("lit_power", "lit_voltage") if settings.on_curves else ()
        light = StringLight(
            *(np.empty((0, 0) if name in unread else shape) for name in StringLight._fields)
        )
        totals = Totals(*np.zeros((len(Totals._fields), len(hours))))
        string_light(field, block, self.response, tables, shade, light, totals)

        inputs = field.mppts, self.inverter.window
        if settings.method == "regression":
            strings = estimate(
                self.module, light, shares, field, settings.coefficients, settings.emm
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
        outcome = self._outcome(found, wired, light.lit - light.shaded, shade, hours)
        powers = light.power, found.alone, found.delivered
        state = Operating(hours, tables, shade, *powers, wired, *shadows or ())
        outcome.sums.update(modules.block_sums(self.layout, block, state)._asdict())
        outcome.series.update(totals._asdict(), **self._shading(light, submodules, found.alone))
        if self.rear_split is not None:
            outcome.series["shading_mismatch"] = self.rear_split.power_with_even_backs(
                found.alone, block, tables, light, shade, shadows
            )
        for name in _BY_MODULE:
            outcome.series[name] /= len(self.strings.members)
        return outcome

    def _shading(
        self, light: StringLight, submodules: np.ndarray, power: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The columns of ``LossTable.shading``, from each string's own maximum `power`."""
        from ._kernels.string_light import fill_factors

        ff_mix, cv = np.zeros((2, len(power)))
        fill_factors(self.field.mppts, power, light.lit_box, ff_mix, cv)
        return {
            "lit_irradiance": light.lit.mean(axis=1),
            "shaded_irradiance": light.shaded.mean(axis=1),
            "shaded_submodules": submodules.mean(axis=1),
            "ff_mix": ff_mix,
            "ff_mix_cv": cv,
        }

    def _outcome(
        self,
        found: Operation,
        wired: np.ndarray,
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
            "voltage": mean_voltage(found.voltage, drawn, whole)[:, 0],
            "at_window": (found.together * at_window).sum(axis=1),
            "shading_mismatch": found.alone.sum(axis=1),
            "rear_mismatch": found.alone.sum(axis=1),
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
        by_module = modules.no_sums(self.layout)._asdict()
        return by_module | by_string | {"inverter_dc": by_inverter, "inverter_ac": by_inverter}

    def _shade(self, block: Block, tables: np.ndarray) -> tuple[Any, np.ndarray]:
        """The shadows, and each string's shaded shares."""
        steps = block.steps
        if self.settings.shading_table is not None:
            east, north, up = steps.sun.T
            angles = np.degrees([np.arccos(up), np.arctan2(east, north) % (2 * math.pi)])
            return None, string_shade(self.settings.shading_table, *angles)
        # The longest shadows cost the most to cast, and take the least.
        beam = (tables[..., FRONT_BEAM] + tables[..., BACK_BEAM]).mean(axis=1) * steps.visible
        shining = beam > self.settings.least_beam
        sun = steps.sun * shining[:, None]
        shadows = geometry_of(self.scene).shadows(sun, steps.rotations, self.members)
        edge = edge_for(self.module, self.settings.edge)
        return shadows, geometry_of(self.scene).string_shade(shadows, *self.strings, edge)

    def _wiring_keeps(self, found: Operation, kept: np.ndarray) -> np.ndarray:
        """1 - R I² / P, by (step, MPPT)."""
        conductance = found.in_window / np.maximum(found.window_voltage, 1e-9) ** 2
        return np.maximum(1 - self.ohms * kept[:, None] * conductance, 0)
