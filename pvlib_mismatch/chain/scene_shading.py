"""The shade of a 3D scene as a ModelChain's losses model."""

from collections.abc import Callable, Sequence, Set
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pvlib.pvsystem import Array

from .. import _checks
from .._warnings import warn
from ..circuit.datasheet import datasheet_parameters
from ..circuit.parameters import DIODE_MODELS, diode_model
from ..light import inputs
from ..light.sky import direction
from ..losses.spread import LOSS
from ..models.sunveon import Coefficients
from ..module.plausible import warn_if_voltage_implausible
from ..plant import Plant, response
from ..plant.climate import Climate
from ..plant.result import stage_powers
from ..plant.settings import Settings
from ..plant.year import simulate
from ..shade import Scene, ShadingTable
from ..shade.scene import geometry_of
from ..shade.table import pose
from . import sky
from .array_run import ArrayRun, require_sun
from .hook import Effect, Hook, ratio, refuse_twice
from .module_spread import curve_in
from .row_shading import FRONT_LOSSES

Site = Scene | Plant
_LOSSES = (*FRONT_LOSSES, "parallel_mismatch")
_UNUSED = {"soiling", "rear_gain", "voltage_window", "wiring", "clipping", "inverter"}
_ROUNDING = 5e-5  # a ratio of two values from the plant's response tables
_MOST_ON_MPPT = 500  # strings: about the largest central inverter
_LOWEST_SUN = 89.9  # zenith [degrees]
_ASKEW = 2.0  # [degrees]
_POSED = ("up", "across")


@dataclass(frozen=True, eq=False)
class SceneShading(Hook):
    """A ``losses_model`` for the shade of tables, obstacles and terrain, and its mismatch.

    The scene runs under the chain's sun, sky model, albedo, angle-of-incidence model and cell
    temperature. The array then loses the share of its power that the scene does, so a lone
    table loses nothing, and a block can stand for a larger array. The loss table gains
    ``beam_shading``, ``diffuse_shading``, ``shading_mismatch`` and ``parallel_mismatch``, and
    the inverter sees the shaded array's voltage. There is no rear light: see `Plant.run`.

    Parameters
    ----------
    scene : Scene or Plant, or a sequence of them or None
        One for all arrays, or one for each, with None for an unshaded array. A Scene is cut into
        strings of the array's ``modules_per_string``. Of a Plant, the scene, strings, MPPTs and
        structure are used; the chain supplies the rest. Its ``spread``, if it has one, adds
        ``module_mismatch``.
    method : {"exact", "regression"}, default "exact"
        As in `Plant.run`.
    strings_per_mppt : int, optional
        For a Scene. By default the array's ``strings``, since pvlib puts an array on one MPPT.
    module_level, merge, cluster_angle, least_beam, edge, shading_table, coefficients
        As in `Plant.run`.
    """

    scene: Site | Sequence[Site | None]
    method: str = "exact"
    _: KW_ONLY
    strings_per_mppt: int | None = None
    module_level: bool = False
    merge: float = Settings.merge
    cluster_angle: float = Settings.cluster_angle
    least_beam: float = Settings.least_beam
    edge: float | None = None
    shading_table: ShadingTable | None = None
    coefficients: Coefficients | None = None

    def __post_init__(self) -> None:
        sites = tuple(self.scene) if isinstance(self.scene, list | tuple) else (self.scene,)
        if self.scene is None or not all(s is None or isinstance(s, Site) for s in sites):
            raise TypeError(
                "scene must be a Scene or a Plant, or a list of one or None per array, "
                f"not {type(self.scene).__name__}"
            )
        if isinstance(self.scene, list):
            _checks.settle(self, scene=sites)
        _checks.settle(self, method=self._settings().method)
        if self.strings_per_mppt is not None:
            count = _checks.count("strings_per_mppt", self.strings_per_mppt)
            _checks.settle(self, strings_per_mppt=count)
            if any(isinstance(site, Plant) for site in sites):
                raise ValueError("strings_per_mppt does not go with a Plant, which has its wiring")
        scenes = [s.scene if isinstance(s, Plant) else s for s in sites if s is not None]
        if any(scene.tables[0].module.bifaciality for scene in scenes):
            warn("the module is bifacial, but SceneShading adds no rear light: use Plant.run")

    def _settings(self) -> Settings:
        tuning = self.merge, self.cluster_angle, self.least_beam
        regression = self.edge, self.shading_table, self.coefficients
        return Settings(self.method, self.module_level, *tuning, *regression)

    def _site(self, run: ArrayRun) -> Site | None:
        if isinstance(self.scene, Site):
            return self.scene
        if len(self.scene) != (arrays := run.chain.system.num_arrays):
            raise ValueError(
                f"scene needs one entry per array: it has {len(self.scene)} for {arrays}"
            )
        return self.scene[run.position]

    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect | None:
        site = self._site(run)
        if site is None:
            return None
        require_sun(run, "SceneShading")
        refuse_twice("SceneShading", counted & set(_LOSSES))
        plant, model = _plant(site, run, self.strings_per_mppt)
        known = ~np.isnan(run.values("aoi") + run.values("cell_temperature"))
        steps = np.flatnonzero(known & (run.values("effective_irradiance") > 0))
        ratios = np.ones((len(_LOSSES) + 1, len(known)))
        if len(steps):
            climate = _climate(run, steps)
            _compare_mounts(run, plant.scene, climate.given, steps)
            series, _ = simulate(plant._job(self._settings(), 0.0, model), climate, None)
            ratios[:, steps] = _ratios(series)
        kept = dict(zip(_LOSSES, ratios[:-1], strict=True))
        if plant.spread is not None:
            light = run.chain.results.times, run.plane_irradiance()
            kept[LOSS] = 1 - plant._spread_loss(curve_in(run), *light, self.module_level)
        return Effect(kept, v_mp=ratios[-1])


def _ratios(series: pd.DataFrame) -> np.ndarray:
    """After over before for each loss, then for the voltage, as (ratios, steps)."""
    power = stage_powers(series, _UNUSED, {})[["reference", *_LOSSES]].to_numpy().T
    kept = ratio(power[1:], power[:-1])
    # Where no light is taken, a table is lit as if alone, and that is in the chain's own power.
    light = series[["reference", "beam_shading", "diffuse_shading"]].to_numpy().T
    kept[:-1, (np.abs(ratio(light[1:], light[:-1]) - 1) < 1e-10).all(axis=0)] = 1
    kept[np.isnan(kept) | (np.abs(kept - 1) < _ROUNDING)] = 1
    voltage = ratio(series["voltage"].to_numpy(), series["reference_voltage"].to_numpy())
    return np.vstack([kept, np.where((voltage > 0) & (kept != 1).any(axis=0), voltage, 1)])


def _plant(site: Site, run: ArrayRun, strings_per_mppt: int | None) -> tuple[Plant, str | None]:
    """The site with the array's module and no inverter, and the name of its diode model."""
    scene = site.scene if isinstance(site, Plant) else site
    module, parameters = scene.tables[0].module, dict(run.array.module_parameters)
    warn_if_voltage_implausible(module, parameters)
    model = getattr(run.chain.dc_model, "__name__", None)
    if model not in DIODE_MODELS and not (model := diode_model(parameters)):
        parameters, model = datasheet_parameters(module, parameters), "desoto"
    if isinstance(site, Plant):
        unused: Any = dict.fromkeys(["inverter_parameters", "voltage_window"])
        plant = replace(site, module_parameters=parameters, iam=_iam(run), **unused)
        return plant, model
    wiring = _wiring(scene, run.array, strings_per_mppt)
    return Plant(scene, parameters, iam=_iam(run), **wiring), model


def _wiring(scene: Scene, array: Array, strings_per_mppt: int | None) -> dict[str, Any]:
    """Plant's arguments for strings like the array's."""
    length, parallel = max(round(array.modules_per_string), 1), max(round(array.strings), 1)
    wide, high = geometry_of(scene).frames.modules.T
    total = int(wide @ high)
    if length == 1 and "pdc0" in array.module_parameters:
        # PVWatts users rate a whole string or array as one module, which says nothing of wiring.
        shared = parallel if len(set(wide)) == 1 else 1
        return {"strings_per_mppt": strings_per_mppt or shared}
    found: dict[str, Any] = {"modules_per_string": length}
    if (wide * high % length).any():
        if total > length and total % length:
            raise ValueError(
                f"the scene's {total} modules do not make whole strings of the array's "
                f"modules_per_string={length}: give SceneShading a Plant that lists the strings"
            )
        places = [(k, *at) for k in range(len(wide)) for at in np.ndindex(high[k], wide[k])]
        found = {"strings": [places[first : first + length] for first in range(0, total, length)]}
    elif (wide % length).any():
        found["strings"] = "u"
    strings = max(total // length, 1)
    if strings_per_mppt is None and min(parallel, strings) > _MOST_ON_MPPT:
        warn(
            f"the array has {parallel} strings, more than one MPPT takes: SceneShading puts "
            f"{_MOST_ON_MPPT} on each. Give it the real strings_per_mppt"
        )
    return found | {"strings_per_mppt": strings_per_mppt or min(parallel, _MOST_ON_MPPT)}


def _iam(run: ArrayRun) -> Callable[..., Any]:
    """The chain's angle-of-incidence model, as a function of any angle."""
    results = run.chain.results
    model: Any = run.chain.aoi_model
    if getattr(model, "__self__", None) is not run.chain:
        # A user's own model may depend on the times, so it is read off this run's results.
        angles, values = run.values("aoi"), run.values("aoi_modifier")
        seen = (angles < 90) & ~np.isnan(values)
        angles, first = np.unique(angles[seen], return_index=True)
        values = values[seen][first] if seen.any() else np.ones(0)
        last = values[-1] if seen.any() else 1.0
        return partial(np.interp, xp=np.append(angles, 90), fp=np.append(values, last))
    grid = pd.Series(np.linspace(0, 90, 901))
    aoi, modifier = results.aoi, results.aoi_modifier
    try:
        results.aoi = (grid,) * len(aoi) if isinstance(aoi, tuple) else grid
        model()
        values = np.broadcast_to(np.asarray(run.result("aoi_modifier"), float), len(grid))
    finally:
        results.aoi, results.aoi_modifier = aoi, modifier
    return partial(np.interp, xp=grid.to_numpy(), fp=values)


def _climate(run: ArrayRun, steps: np.ndarray) -> Climate:
    """The chain's conditions at `steps`. Cells keep its temperature, shaded or not."""
    results, model = run.chain.results, sky.sky_model(run)
    albedo = np.broadcast_to(sky.albedo(run), len(results.times))[steps]
    weather, _ = sky.horizontal(run, steps)
    given = inputs.conditions(results.solar_position.iloc[steps], weather, albedo, model)
    # The chain counts an averaged step's beam even if the sun has set by its stamp. That light
    # came from just above the horizon, where it is shaded.
    set_already = (given.zenith >= 90) & (given.dni > 0)
    given = given._replace(zenith=np.where(set_already, _LOWEST_SUN, given.zenith))
    temp_cell = np.clip(run.values("cell_temperature")[steps], response.COLDEST, response.HOTTEST)
    return Climate(given, model, temp_cell, np.zeros(len(steps)), *np.ones((2, len(steps))))


def _compare_mounts(
    run: ArrayRun, scene: Scene, given: inputs.Conditions, steps: np.ndarray
) -> None:
    """Refuse trackers for a fixed array and the reverse; warn if the tables face elsewhere."""
    mount, frames = run.array.mount, geometry_of(scene).frames
    tracks = bool(np.ptp(inputs.axis(mount).limits))
    if all(bool(np.ptp(inputs.axis(each).limits)) != tracks for each in geometry_of(scene).mounts):
        kinds = ("tracks", "are fixed") if tracks else ("is fixed", "track")
        raise ValueError(
            "the array's mount {}, but the scene's tables {}: give both one mount".format(*kinds)
        )
    if all(each == mount for each in geometry_of(scene).mounts):
        return
    plane = mount.get_orientation(*(pd.Series(angle, given.times) for angle in given[1:3]))
    angles = (np.broadcast_to(plane[f"surface_{key}"], len(steps)) for key in ("tilt", "azimuth"))
    own, mean = direction(*angles).T, np.zeros((len(steps), 3))
    for k, rotation in enumerate(geometry_of(scene).rotations(given).T):
        on = frames.mount == k
        # A normal is linear in these two, so their sums stand for all the mount's tables.
        sums = {key: frames.modules[on].prod(1) @ getattr(frames, key)[on] for key in _POSED}
        summed = frames._replace(**{key: value[None] for key, value in sums.items()})
        mean += pose(summed, 0, rotation)[2]
    apart = np.degrees(np.arctan2(np.linalg.norm(np.cross(own, mean), axis=1), (own * mean).sum(1)))
    askew = np.average(np.nan_to_num(apart), weights=run.values("effective_irradiance")[steps])
    if askew > _ASKEW:
        warn(
            f"the scene's tables face {askew:.0f}° away from the array's mount on average, so "
            "their losses may not be the array's: give both one mount, or each array its own scene"
        )
