"""A ModelChain whose modules stand in rows and take light on both faces."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from pvlib.location import Location
from pvlib.modelchain import PVWATTS_CONFIG, SAPM_CONFIG, ModelChain
from pvlib.pvsystem import PVSystem

from .. import _checks
from .._warnings import warn
from . import sky
from .array_run import ArrayRun, array_runs, require_sun
from .cautions import warn_if_ground_black, warn_if_inconsistent
from .cell_light import CellLight, cell_light
from .electrical import WIRINGS, Response
from .hook import Effect, apply, ratio
from .ledger import Ledger
from .losses import Losses
from .module_spread import ModuleSpread
from .rear_mismatch import RearMismatch
from .row_shading import (
    ENGINES,
    FRONT_LOSSES,
    RowShading,
    RowsPerArray,
    checked_rows,
    front_stages,
    rows_of,
    with_light_credited,
)

_ALL_LOSSES = (*FRONT_LOSSES[:2], "rear_gain", "rear_heating", FRONT_LOSSES[2], "rear_mismatch")
_FAINT_SHARE = 1e-3  # of the unshaded power; less is too little to scale back up from
_BLIND_SHARE = 0.02  # of the front's light; a tilted plane facing the equator stays below it


class MismatchChain(ModelChain):
    """A :class:`pvlib.modelchain.ModelChain` with row shade and rear light, solved cell by cell.

    The front is treated as in `RowShading`. Rear light adds to each cell's current, by the
    module's bifaciality, and to the irradiance that the temperature model sees. The loss table
    runs from the stock chain's DC power through ``beam_shading``, ``diffuse_shading``,
    ``rear_gain``, ``rear_heating``, ``shading_mismatch`` and ``rear_mismatch``.

    ``results.effective_irradiance`` is the mean over the cells, of both faces.
    ``results.total_irrad`` stays the unshaded front's, and gains ``poa_back`` [W/m²].

    Parameters
    ----------
    system, location
        As for ModelChain.
    rows : Rows, or a sequence of Rows or None
        The field: one for all arrays, or one for each, with None for an array without shade
        or rear light.
    spread : ModuleSpread, optional
        Adds ``module_mismatch``, before the losses of ``losses_model``.
    wiring, engine
        As for `RowShading`.
    **kwargs
        As for ModelChain. ``losses_model`` is applied as by `Losses`, after the losses above.
    """

    def __init__(
        self,
        system: PVSystem,
        location: Location,
        rows: RowsPerArray,
        *,
        spread: ModuleSpread | None = None,
        wiring: str = "along",
        engine: str = "native",
        **kwargs: Any,
    ) -> None:
        self.rows = checked_rows(rows)
        if spread is not None:
            _checks.instance("spread", spread, ModuleSpread)
        self.spread = spread
        self.wiring = _checks.choice("wiring", wiring, WIRINGS)
        self.engine = _checks.choice("engine", engine, ENGINES)
        super().__init__(system, location, **kwargs)
        rows_of(self.rows, ArrayRun(self, 0))

    @classmethod
    def with_pvwatts(
        cls, system: PVSystem, location: Location, rows: RowsPerArray, **kwargs: Any
    ) -> Self:
        """A chain with the models of ``ModelChain.with_pvwatts``; keywords override them.

        The PVWatts losses include shading and mismatch by default: see `Losses`.
        """
        return cls(system, location, rows, **{**PVWATTS_CONFIG, **kwargs})

    @classmethod
    def with_sapm(
        cls, system: PVSystem, location: Location, rows: RowsPerArray, **kwargs: Any
    ) -> Self:
        """A chain with the models of ``ModelChain.with_sapm``; keywords override them."""
        return cls(system, location, rows, **{**SAPM_CONFIG, **kwargs})

    @property
    def losses_model(self) -> Any:
        return self._losses_model

    @losses_model.setter
    def losses_model(self, model: Any) -> None:
        losses = Losses(model)
        if any(isinstance(each, RowShading) for each in losses.models):
            raise ValueError(
                "RowShading would count row shade twice: MismatchChain already contains it"
            )
        if any(isinstance(each, RearMismatch) for each in losses.models):
            raise ValueError(
                "RearMismatch would count rear mismatch twice: MismatchChain already solves it"
            )
        self._losses_model = partial(losses, self)

    def _run_from_effective_irrad(self, data: Any) -> "MismatchChain":
        runs = array_runs(self)
        require_sun(runs[0], "MismatchChain")
        self._prepare_temperature(data)
        fields = {}
        for run in runs:
            given = data[run.position] if isinstance(data, tuple) else data
            if run.from_poa and "albedo" in given:
                run.result("weather")["albedo"] = given["albedo"]
            if (rows := rows_of(self.rows, run)) is not None:
                warn_if_inconsistent(run, rows)
                bifacial = rows.module.bifaciality > 0
                if bifacial:
                    _warn_if_blind(run)
                    warn_if_ground_black(run)
                light = cell_light(run, rows, self.engine, with_rear=bifacial)
                fields[run.position] = Response(run, rows, self.wiring), light
        front_only_temperature = [run.values("cell_temperature") for run in runs]
        self._take_light(data, {k: light for k, (_, light) in fields.items() if light is not None})
        self.dc_model()

        any_rear = any(response.rows.module.bifaciality for response, _ in fields.values())
        names = _ALL_LOSSES if any_rear else FRONT_LOSSES
        power = np.array([run.power() for run in runs])
        stages = {name: power.copy() for name in ("reference", *names)}
        effects = {}
        for k, (response, light) in fields.items():
            if light is not None:
                watts, effects[k] = _solve(response, light, front_only_temperature[k])
                for name, stage in stages.items():
                    stage[k, light.steps] = watts[name]
        ledger = Ledger(self, list(stages.pop("reference")))
        for name, stage in stages.items():
            ledger.record(name, stage, fields.keys())
        for run in runs:
            apply(run, effects.get(run.position, Effect({})), ledger.dark[run.position])

        self.dc_ohmic_model()
        ledger.record_change(self, "dc_ohmic")
        ledger.publish(self)
        if self.spread is not None:
            self.spread(self)
        self.losses_model()
        self.ac_model()
        return self

    def _take_light(self, data: Any, lights: dict[int, CellLight]) -> None:
        """Put the field's mean light, and the temperature that follows, in the results."""
        results = self.results
        effective, reported, heating = [], [], []
        for run in array_runs(self):
            mean, poa = run.values("effective_irradiance").copy(), run.result("total_irrad")
            back = np.where(np.isnan(mean), np.nan, 0.0)
            if (light := lights.get(run.position)) is not None:
                mean[light.steps] = _both_faces(light).mean(axis=1)
                if light.poa_back is not None:
                    back[light.steps] = light.poa_back
            effective.append(pd.Series(mean, results.times))
            reported.append(poa.assign(poa_back=back))
            heating.append(poa.assign(poa_global=poa["poa_global"] + np.nan_to_num(back)))

        def packed(values: list[Any]) -> Any:
            return tuple(values) if len(values) > 1 else values[0]

        results.effective_irradiance = packed(effective)
        if any(light.rear is not None for light in lights.values()):
            results.total_irrad = packed(heating)
            self._prepare_temperature(data)
        results.total_irrad = packed(reported)


def _both_faces(light: CellLight) -> np.ndarray:
    return light.front if light.rear is None else light.front + light.rear


def _solve(
    response: Response, light: CellLight, front_only_temperature: np.ndarray
) -> tuple[dict[str, np.ndarray], Effect]:
    """Each stage's power [W], and the step from the power in the mean light to the last."""
    cool = front_only_temperature[light.steps]
    warm = response.run.values("cell_temperature")[light.steps]
    power, _, even = front_stages(response, light, cool)
    cells = _both_faces(light)
    power["rear_gain"] = even["p_mp"]
    if light.rear is not None:
        power["rear_gain"] = response.even(cells.mean(axis=1), cool)["p_mp"]
        even = response.even(cells.mean(axis=1), warm)
    power["rear_heating"] = even["p_mp"]
    mismatch = response.mismatch(cells, warm, even)
    both = front = mismatch["p_mp"]
    power = with_light_credited(power, both)
    if light.rear is None:
        power["rear_gain"] = power["rear_heating"] = power["diffuse_shading"]
    else:
        even_rear = light.front + light.rear.mean(axis=1, keepdims=True)
        front = response.mismatch(even_rear, warm, even)["p_mp"]
    # Where uneven rear light fills in the front's shade, the shade's mismatch is the smaller.
    power["shading_mismatch"] = power["rear_heating"] * np.minimum(np.maximum(front, both), 1)
    power["rear_mismatch"] = power["rear_heating"] * np.minimum(both, 1)
    shares = {name: ratio(values, even["p_mp"]) for name, values in power.items()}

    ratios = np.ones((4, len(front_only_temperature)))
    ratios[:, light.steps] = (
        shares["rear_mismatch"],
        *(mismatch[k] for k in ("v_mp", "v_oc", "i_sc")),
    )
    return _in_watts(response.run, light, power, shares), Effect(
        {"mismatch": ratios[0]}, *ratios[1:]
    )


def _in_watts(
    run: ArrayRun, light: CellLight, module: dict[str, np.ndarray], shares: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The array's stages, as `shares` of its DC power in the mean light.

    Where shade leaves next to none of that, they are built up from one `module`'s instead.
    """
    dc, left = run.power()[light.steps], module["rear_heating"]
    faint = left < _FAINT_SHARE * module["reference"]
    count = run.array.modules_per_string * run.array.strings
    return {
        name: np.where(faint & (module[name] > left), count * module[name], dc * share)
        for name, share in shares.items()
    }


def _warn_if_blind(run: ArrayRun) -> None:
    front = np.nan_to_num(run.values("effective_irradiance"))
    if front[sky.beam_unknown(run)].sum() > _BLIND_SHARE * front.sum() > 0:
        warn(
            "POA data do not show the sun while it is behind the modules, so the back gets no "
            "direct light then: add ghi, dni and dhi columns to the data"
        )
