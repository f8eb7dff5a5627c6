"""The work on some time steps, which any thread or process can do."""

import math
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._arrays import Buffers
from ..losses import SHADING, stages
from ..shade import Members, Scene, Views, Wired
from . import aged_output, modules, operation, stress
from .block import (
    BACK_BEAM,
    CLEAN_BEAM,
    FRONT_BEAM,
    OPEN_EFFECTIVE,
    TABLE_COLUMNS,
    Block,
    Field,
    Steps,
    StringLight,
    Totals,
)
from .diffuse import DiffuseLight
from .field import Build
from .makeup import Makeup
from .module_arrays import Layout, Operating, Sums
from .operation import Collector, Delivery
from .rear_split import RearSplit
from .response import Response
from .settings import Settings, edge_for
from .wiring import Groups

if TYPE_CHECKING:
    from .exact import Circuits

# A stage in even light is a field of `Totals`. The others follow from the circuits.
_BY_MODULE = ("poa_global", "poa_front", "poa_back", "effective_irradiance", "cell_irradiance")
SERIES = [*Totals._fields, *operation.SERIES, *SHADING, "spectral", "temp_cell"]
STAGES = [name for name in stages.NAMES if name in SERIES]


class Outcome(NamedTuple):
    """A job's results: series by step, and sums over its steps by module, string or inverter."""

    series: dict[str, np.ndarray]
    sums: dict[str, np.ndarray]
    details: dict[str, np.ndarray]  # by step, as `Extras` ask for them


def add_to(sums: dict[str, np.ndarray], more: dict[str, np.ndarray]) -> None:
    """Add the sums over `more` steps. Of peaks, the higher stays."""
    for name, values in more.items():
        (np.maximum if name == stress.PEAKS else np.add)(sums[name], values, out=sums[name])


class Extras(NamedTuple):
    """What a job finds only if it is asked to."""

    spectral: bool = False  # a stage for the steps' factor, which is otherwise in the reference
    parts: bool = False  # series by inverter and string
    ageing: bool = False  # the table of `aged_output`


class _Lit(NamedTuple):
    """The light of a block, from which both methods start."""

    block: Block
    tables: np.ndarray
    shadows: Any  # None with a shading table
    shares: np.ndarray
    strings: StringLight
    totals: Totals


class _Own(threading.local):
    """What each thread keeps from block to block."""

    def __init__(self) -> None:
        self.room = Buffers()


_NO_EXTRAS, _OWN = Extras(), _Own()


@dataclass(frozen=True, eq=False)
class Job:
    """Everything about a run that is the same at every step."""

    scene: Scene
    strings: Groups
    builds: tuple[Build, ...]
    dead: np.ndarray  # whether each string is disconnected
    diffuse: DiffuseLight
    response: Response
    rear_split: RearSplit | None  # None without rear light
    collector: Collector
    members: Members | None  # those that shade the backs
    extras: Extras = _NO_EXTRAS

    @property
    def field(self) -> Field:
        return self.collector.field

    @property
    def settings(self) -> Settings:
        return self.collector.settings

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.scene, self.field)

    @property
    def stages(self) -> list[str]:
        """The stages that apply to this plant and method, in order."""
        settings, inverters = self.settings, self.collector.inverters
        applies = {
            "spectral": self.extras.spectral,
            "mixed_modules": settings.on_curves and (self.field.parts.sizes > 1).any(),
            "optimisers": settings.optimiser_efficiency < 1,
            "faults": self.dead.any() or any(build.damage for build in self.builds),
            "dirt_band": settings.dirt_band[0] > 0,
            "local_peak": settings.on_curves and settings.mppt == "local",
            "voltage_window": settings.on_curves and (inverters.window != (0, np.inf)).any(),
            "current_limit": np.isfinite(inverters.max_current).any(),
            "wiring": self.collector.ohms.any(),
            "clipping": inverters.modelled,
            "inverter": inverters.modelled,
        }
        rear = "rear_gain", "rear_heating", "rear_mismatch"
        applies |= dict.fromkeys(rear, self.field.bifaciality > 0)
        return [name for name in STAGES if applies.get(name, True)]

    def prepare(self) -> None:
        """Work out now what all blocks share, which each copy in another process would do again."""
        _ = self.layout, self._makeup
        if self.settings.shading_table is None:
            _ = self.scene.geometry.casters, self._wired, self._edge

    def _light(self, steps: Steps, views: Views, *, rows: bool, room: Buffers) -> _Lit:
        from ._kernels.string_light import string_light, table_light

        field = self.field
        block = Block(
            steps, self.diffuse.at(steps, views, field, self.response, rows=rows, room=room)
        )
        shape = len(steps.sun), len(self.strings.sizes)
        tables = np.empty((shape[0], len(field.mount), TABLE_COLUMNS))
        table_light(field, block, self.response, tables)
        shadows, shares = self._shade(block, tables, room)
        unread = ("lit_power", "lit_voltage") if self.settings.on_curves else ()
        light = StringLight(
            *(np.empty((0, 0) if name in unread else shape) for name in StringLight._fields)
        )
        totals = Totals(*np.zeros((len(Totals._fields), shape[0])))
        string_light(field, self._makeup, block, self.response, tables, shares[0], light, totals)
        return _Lit(block, tables, shadows, shares, light, totals)

    def _circuits(self, lit: _Lit) -> "Circuits":
        from .exact import Circuits, Exposure

        exposure = Exposure(
            field=self.field,
            block=lit.block,
            devices=self.response.devices,
            tables=lit.tables,
            strings=lit.strings,
            shade=lit.shares[0],
            starts=lit.shadows.starts,
            pieces=lit.shadows.pieces,
            merge=self.settings.merge,
            obstacles=len(self.scene.geometry.solids) > 0,
        )
        return Circuits(self.builds, self.dead, self.collector.inverters, self.settings, exposure)

    def circuits(self, steps: Steps, views: Views) -> "Circuits":
        """The exact method's circuits in the light of these steps, not yet solved."""
        return self._circuits(self._light(steps, views, rows=True, room=Buffers()))

    def __call__(
        self, steps: Steps, views: Views, hours: np.ndarray, size: int | None = None
    ) -> Outcome:
        """For steps of these `hours`, in blocks of `size` or all at once."""
        sums, size = self.no_sums(), size or len(hours)
        cuts = [slice(first, first + size) for first in range(0, len(hours), size)]
        blocks = [self._block(steps.part(cut), views.part(cut), hours[cut], sums) for cut in cuts]
        series, details = (
            {name: np.concatenate([each[name] for each in found]) for name in found[0]}
            for found in zip(*blocks, strict=True)
        )
        return Outcome(series, sums, details)

    def _block(
        self, steps: Steps, views: Views, hours: np.ndarray, sums: dict[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Add one block to `sums`; return its series and its details."""
        settings = self.settings
        lit = self._light(steps, views, rows=settings.method != "regression", room=_OWN.room)
        block, tables, shadows, shares, light, totals = lit
        shade, submodules, _ = shares
        if settings.method == "regression":
            delivery = self.collector.by_regression(steps, light, shares)
        else:
            circuits = self._circuits(lit)
            light.power[...] = circuits.with_mixed_modules()
            delivery = self.collector.by_circuits(steps, light, circuits)

        found, series = delivery.found, delivery.series
        state = Operating(
            hours,
            tables,
            light.lit,
            light.shaded,
            shade,
            light.power,
            found.alone,
            found.delivered,
            delivery.wired,
            *shadows or (),
        )
        modules.add_block(self.layout, block, state, Sums(*(sums[name] for name in Sums._fields)))
        sums["inverter_dc"] += np.einsum("t,ti->i", hours, delivery.dc)
        sums["inverter_ac"] += np.einsum("t,ti->i", hours, delivery.ac)
        if settings.stress:
            add_to(sums, stress.block_stress(circuits, found, hours))
        series.update(totals._asdict(), **self._shading(light, submodules, found.alone))
        series["mixed_modules"] = light.power.sum(axis=1)
        if self.rear_split is not None:
            series["shading_mismatch"] = self.rear_split.power_with_even_backs(
                found.alone, block, tables, light, shade, shadows
            )
        series["spectral"] = totals.reference
        if self.extras.spectral:
            plain = self._without_spectrum(block, tables, shade, light)
            series["reference"] = plain.reference
            series["effective_irradiance"] = plain.effective_irradiance
        series["temp_cell"] = np.einsum("ts,s->t", light.temperature, self._module_shares)
        for name in _BY_MODULE:
            series[name] /= len(self.strings.members)
        return series, self._details(steps, delivery)

    @cached_property
    def _makeup(self) -> Makeup:
        return Makeup.of(self.field)

    @cached_property
    def _module_shares(self) -> np.ndarray:
        return np.asarray(self.strings.sizes / len(self.strings.members))

    def _without_spectrum(
        self, block: Block, tables: np.ndarray, shade: np.ndarray, like: StringLight
    ) -> Totals:
        """Totals in which a lone table's light, and so the reference, has no spectral factor."""
        from ._kernels.string_light import string_light

        tables, means = tables.copy(), block.diffuse.means.copy()
        tables[..., CLEAN_BEAM] /= block.steps.spectral[:, None]
        means[:, OPEN_EFFECTIVE] /= block.steps.spectral[:, None]
        block = block._replace(diffuse=block.diffuse._replace(means=means))
        unread = StringLight(*map(np.empty_like, like))
        totals = Totals(*np.zeros((len(Totals._fields), len(tables))))
        string_light(self.field, self._makeup, block, self.response, tables, shade, unread, totals)
        return totals

    @property
    def part_widths(self) -> dict[str, int]:
        """The series by inverter and string, with the number of columns in each."""
        sides = ("dc", "ac") if self.collector.inverters.modelled else ("dc",)
        widths = {f"inverter_{side}": len(self.field.inverters.sizes) for side in sides}
        return widths | dict.fromkeys(("string_dc", "string_voltage"), len(self.strings.sizes))

    def _details(self, steps: Steps, delivery: Delivery) -> dict[str, np.ndarray]:
        details, found, mppts = {}, delivery.found, self.field.mppts
        if self.extras.parts:
            details = {
                "inverter_dc": delivery.dc,
                "inverter_ac": delivery.ac,
                "string_dc": found.delivered * mppts.spread(delivery.wired),
                "string_voltage": mppts.spread(found.voltage),
            }
        if self.extras.ageing:
            details["aged"] = aged_output.at_shares(self.collector, steps, found)
        return details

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

    def no_sums(self) -> dict[str, np.ndarray]:
        """The sums of no steps."""
        inverters = len(self.field.inverters.sizes)
        sums = {f"inverter_{side}": np.zeros(inverters) for side in ("dc", "ac")}
        if self.settings.stress:
            sums |= stress.no_stress(len(self.strings.members))
        return sums | modules.no_sums(self.layout)._asdict()

    def _shade(self, block: Block, tables: np.ndarray, room: Buffers) -> tuple[Any, np.ndarray]:
        """The shadows, and each string's shaded shares."""
        steps = block.steps
        if self.settings.shading_table is not None:
            east, north, up = steps.sun.T
            angles = np.degrees([np.arccos(up), np.arctan2(east, north) % (2 * math.pi)])
            return None, self.settings.shading_table.string_shade(*angles)
        # The longest shadows cost the most to cast, and take the least.
        beam = (tables[..., FRONT_BEAM] + tables[..., BACK_BEAM]).mean(axis=1) * steps.visible
        shining = beam > self.settings.least_beam
        sun = steps.sun * shining[:, None]
        shadows = self.scene.geometry.shadows(sun, steps.rotations, self.members, room)
        return shadows, self.scene.geometry.string_shade(shadows, self._wired, self._edge)

    @cached_property
    def _wired(self) -> Wired:
        return self.scene.geometry.wired(*self.strings)

    @cached_property
    def _edge(self) -> float:
        edge = edge_for(self.collector.modules, self.settings.edge)
        return self.scene.geometry.checked_edge(edge)
