"""An array of a MismatchChain in its field: first its light, then its power by stage.

The chain runs its DC model between the two.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..light import Rows
from ..module import Module
from ..plant import Plant
from ..plant.settings import Settings
from ..plausibility.findings import report, warn
from ..shade import Scene, isolated_rows
from . import sky
from .array_run import ArrayRun, heating_slope
from .checks import check_rows
from .cover import ArrayCover
from .hook import ratio
from .rows.electrical import ElectricalModel
from .rows.light import CellLight, as_built, field_light
from .rows.methods import MethodOptions
from .rows.stages import BIFACIAL, StagePowers, StageTemperatures, row_stages, temperatures
from .scene_run import AS_BUILT, SceneRun, one_module, run_scene

ArrayField = Rows | Scene | Plant


class MeanLight(NamedTuple):
    """Means over the cells at the `steps` that have light [W/m², °C]."""

    steps: np.ndarray
    effective: np.ndarray  # of both faces
    poa_back: np.ndarray | None  # None if monofacial
    temp_cell: np.ndarray


def field_module(field: ArrayField) -> Module:
    return field.module if isinstance(field, Rows) else one_module(field)


def scene_settings(method: MethodOptions) -> Settings:
    """`method` for a Scene or a Plant; refuses one that is for rows only."""
    return Settings(method.name, coefficients=method.coefficients, emm=method.emm)


@dataclass(frozen=True)
class InRows:
    """An array in endless rows."""

    model: ElectricalModel
    method: MethodOptions
    cells: CellLight
    heat: StageTemperatures
    cover: ArrayCover
    module_mismatch = None

    @staticmethod
    def of(
        run: ArrayRun,
        rows: Rows,
        method: MethodOptions,
        wiring: str,
        engine: str,
        cover: ArrayCover,
    ) -> "InRows | None":
        """None if no step has light."""
        report(check_rows(run, rows))
        cells = field_light(run, rows, engine, by_cell=method.name == "exact")
        if cells is None:
            return None
        model, cells = ElectricalModel(run, rows, wiring), as_built(run, rows, cells, cover)
        return InRows(model, method, cells, temperatures(model, cells), cover)

    @property
    def light(self) -> MeanLight:
        cells, back = self.cells, self.cells.incident.back
        return MeanLight(
            steps=cells.steps,
            effective=cells.cells.mean(axis=1),
            poa_back=None if back is None else back.mean(axis=1),
            temp_cell=self.model.mean(self.heat.real),
        )

    def stages(self) -> StagePowers:
        return row_stages(self.model, self.cells, self.method, self.heat, self.cover)


@dataclass(frozen=True)
class InScene:
    """An array that a Scene or a Plant stands for."""

    model: ElectricalModel
    found: SceneRun
    unshaded: np.ndarray  # the chain's own effective irradiance
    open_plane: np.ndarray  # the chain's own cell temperature
    front_light: np.ndarray  # about the effective irradiance that reaches the front
    rear_warming: np.ndarray  # [K]
    scale: np.ndarray  # the chain's light over the scene's, where they have different sources

    @staticmethod
    def of(
        run: ArrayRun, site: Scene | Plant, method: MethodOptions, cover: ArrayCover
    ) -> "InScene | None":
        """None if no step has light."""
        found = run_scene(site, run, scene_settings(method), cover=cover, rear=True)
        if not len(found.steps):
            return None
        table = (site if isinstance(site, Scene) else site.scene).tables[0]
        model = ElectricalModel(run, isolated_rows(table, {}), "along")
        unshaded = run.values("effective_irradiance")[found.steps]
        open_plane = run.values("cell_temperature")[found.steps]
        scale = np.ones(len(unshaded))
        other_sky = sky.sky_model(run) != run.chain.transposition_model.lower()
        if other_sky and table.module.bifaciality and sky.sky_model(run) != "perez":
            warn(
                f"a scene has no {run.chain.transposition_model!r} sky, so its rear light is found "
                f"under {sky.sky_model(run)!r}, which can move the yield by 0.3 %"
            )
        if run.from_poa or other_sky or run.array.module_parameters.get("FD", 1) != 1:
            own = model.circuit.even(unshaded, open_plane)
            scale = np.where(unshaded > 0, ratio(own["p_mp"], found.power["reference"]), 1)
        reaches = ratio(found.poa_front, run.plane_irradiance()[found.steps])
        return InScene(
            model,
            found,
            unshaded=unshaded,
            open_plane=open_plane,
            front_light=unshaded * reaches,
            rear_warming=heating_slope(run)[found.steps] * found.poa_back,
            scale=scale,
        )

    @property
    def module_mismatch(self) -> np.ndarray | None:
        return self.found.module_mismatch

    @property
    def light(self) -> MeanLight:
        found = self.found
        back = found.poa_back if "rear_gain" in found.power else None
        temp_cell = self.open_plane + found.temperature_rise
        return MeanLight(found.steps, found.effective_irradiance * self.scale, back, temp_cell)

    def stages(self) -> StagePowers:
        """The scene's stages, from the chain's own reference and valued by its DC model."""
        model, found, light = self.model, self.found, self.light.effective
        real = self.light.temp_cell
        unshaded, mean = model.even(self.unshaded, self.open_plane), model.even(light, real)
        beam = ratio(found.power["beam_shading"], found.power["reference"])
        power = {"reference": unshaded["p_mp"], "beam_shading": unshaded["p_mp"] * beam}
        if "soiling" in found.power:
            clean = ratio(found.power["soiling"], found.power["reference"])
            power["soiling"] = unshaded["p_mp"] * clean
        later = [name for name in AS_BUILT if name in found.power]
        worth = dict.fromkeys([*BIFACIAL[1:], *later], self._worth(light, real))
        if "rear_gain" in found.power:
            worth["diffuse_shading"] = self._worth(self.front_light, real - self.rear_warming)
            worth["rear_gain"] = self._worth(light, real - self.rear_warming)
        last = found.power["beam_shading"]
        for name, share in worth.items():
            last = found.power.get(name, last)
            power[name] = last * share
        voltage = ratio(found.module_voltage, model.circuit.even(light, real)["v_mp"])
        same = np.ones(len(light))
        return StagePowers(
            steps=found.steps,
            power=power,
            unshaded=unshaded,
            mean=mean,
            change={"v_mp": voltage, "v_oc": same, "i_sc": same},
            shading={str(name): v.to_numpy()[found.steps] for name, v in found.shading.items()},
            within=found.within,
        )

    def _worth(self, light: np.ndarray, temp_cell: np.ndarray) -> np.ndarray:
        """The chain's watts for one of the scene's, in about this light."""
        if self.model.is_circuit:
            return self.scale
        own, circuit = (r.even(light, temp_cell) for r in (self.model, self.model.circuit))
        return self.scale * ratio(own["p_mp"], circuit["p_mp"])
