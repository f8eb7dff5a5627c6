"""A Scene or a Plant, run under the conditions of one array of a chain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pvlib.pvsystem import Array
from pvlib.tools import cosd

from ..circuit import DIODE_MODELS, datasheet_parameters, diode_model
from ..light import direction, inputs
from ..losses import SHADING
from ..module import Module, check_voltage
from ..plant import Plant, cautions, response
from ..plant.climate import Climate
from ..plant.job import SERIES
from ..plant.result import stage_powers
from ..plant.run import module_mismatch
from ..plant.settings import Settings
from ..plant.setup import job_for
from ..plant.year import simulate
from ..plausibility.findings import report, warn
from ..plausibility.weather import already_checked
from ..shade import Scene, pose
from . import sky
from .array_run import ArrayRun, heating_slope, iam_function
from .cover import ArrayCover, Cover
from .hook import Within, ratio
from .module_spread import curve_in
from .scene_window import scene_within

Site = Scene | Plant
AS_BUILT = ("faults", "dirt_band", "snow")  # the stages that may follow parallel_mismatch
_MOST_ON_MPPT = 500  # strings: about the largest central inverter
_LOWEST_SUN = 89.9  # zenith [degrees]
_ASKEW = 2.0  # [degrees]
_POSED = ("up", "across")


@dataclass(frozen=True)
class SceneRun:
    """What a site does at the lit `steps` of a chain's run. Arrays are by those steps."""

    steps: np.ndarray
    power: dict[str, np.ndarray]  # [W] per module: "reference", then after each stage in order
    voltage: np.ndarray  # the MPPTs' over the reference's; 1 where that has none
    module_voltage: np.ndarray  # [V] the MPPTs', per module in series
    effective_irradiance: np.ndarray  # [W/m²] the cells' mean in the field, of both faces
    poa_back: np.ndarray  # [W/m²] 0 without rear light
    poa_front: np.ndarray  # [W/m²] that reaches the front
    temperature_rise: np.ndarray  # [K] from the chain's own; negative in shade
    shading: pd.DataFrame  # the columns of `LossTable.shading`, at every step of the run
    module_mismatch: np.ndarray | None  # the loss from a Plant's spread, at every step
    within: Within | None  # the best point inside a voltage window


def run_scene(
    site: Site,
    run: ArrayRun,
    settings: Settings | None = None,
    *,
    strings_per_mppt: int | None = None,
    cover: ArrayCover | None = None,
    rear: bool = False,
) -> SceneRun:
    """Run `site` with the array's module, light and temperature model.

    The chain must have its effective irradiance and cell temperature; it needs no DC result.
    The stages end with ``parallel_mismatch``, or those of `AS_BUILT` that apply. With `rear`, both
    faces get their true light. Without it the run is a hook's, and takes no shade from a table
    with nothing around it.
    """
    cover = cover or Cover().on(run, site)
    settings = replace(settings or Settings(), dirt_band=cover.band)
    plant, model = _plant(site, run, strings_per_mppt)
    lone = not rear and _is_lone(plant.scene)
    hardware, rear = plant.hardware, rear and plant.module.bifaciality > 0
    job, survey = job_for(hardware, settings, sky.sky_model(run), rear=rear, diode_model=model)
    steps = _lit_steps(run, rear)
    heating = heating_slope(run)[steps]
    series = pd.DataFrame(columns=SERIES, dtype=float)
    if len(steps):
        climate = _climate(run, steps, heating, cover)
        _compare_mounts(run, plant.scene, climate.given, steps)
        series, _ = simulate(job, survey, climate)

    absent = {"soiling": cover.soiling is None, "snow": cover.snow is None}
    stages = [name for name in job.stages[: job.stages.index("snow") + 1] if not absent.get(name)]
    power = stage_powers(series, stages, {}) / len(hardware.wiring.strings.members)
    cautions.opaque_tables(hardware, series.index, power.sum())
    voltage = series["voltage"].to_numpy()
    change = ratio(voltage * series["reference"].to_numpy(), series["weighted_voltage"].to_numpy())
    after = {name: power[name].to_numpy() for name in stages}
    if lone:
        bare, start = after["parallel_mismatch"], after["reference"]
        change[after[stages[-1]] == bare] = 1
        after = {
            name: start * ratio(after[name], bare) if name in AS_BUILT else start for name in stages
        }
    times, spread = run.chain.results.times, None
    if plant.spread is not None:
        light = run.plane_irradiance()
        spread = module_mismatch(hardware, curve_in(run), times, light, job.settings)
    shading = np.zeros((len(times), len(SHADING)))
    shading[run.dark_and_missing()[1]] = np.nan
    shading[steps] = series[list(SHADING)]
    return SceneRun(
        steps=steps,
        power=after,
        voltage=np.where(change > 0, change, 1),
        module_voltage=voltage / hardware.wiring.strings.sizes.mean(),
        effective_irradiance=series["cell_irradiance"].to_numpy(),
        poa_back=series["poa_back"].to_numpy(),
        poa_front=series["poa_front"].to_numpy(),
        temperature_rise=heating * series.eval("poa_front + poa_back - poa_global").to_numpy(),
        shading=pd.DataFrame(shading, times, list(SHADING)),
        module_mismatch=spread,
        within=scene_within(
            job, survey, steps, series, lambda at: _climate(run, steps[at], heating[at], cover)
        ),
    )


def one_module(site: Site) -> Module:
    """The module of all tables. A pvlib Array has one, so a site of several types is refused."""
    tables = (site.scene if isinstance(site, Plant) else site).tables
    mixed = isinstance(site, Plant) and len(site.hardware.types) > 1
    if mixed or any(table.module != tables[0].module for table in tables):
        raise ValueError(
            "the scene has several types of module or power bins, but an Array of a chain has one: "
            "use Plant.run, or give each type its own Array and scene"
        )
    return tables[0].module


def _is_lone(scene: Scene) -> bool:
    around = scene.terrain is not None or scene.horizon is not None or len(scene.obstacles)
    return len(scene.tables) == 1 and not around


def _lit_steps(run: ArrayRun, rear: bool) -> np.ndarray:
    effective = run.values("effective_irradiance")
    lit = effective > 0
    if rear and not run.from_poa:  # the back can be lit while the front is dark
        zenith = run.chain.results.solar_position["apparent_zenith"].to_numpy()
        dni = np.maximum(run.result("weather")["dni"].to_numpy(dtype=float), 0)
        lit |= (effective == 0) & (dni * cosd(zenith) > sky.STRAY_BEAM)
    return np.flatnonzero(lit & ~np.isnan(run.values("aoi") + run.values("cell_temperature")))


def _plant(site: Site, run: ArrayRun, strings_per_mppt: int | None) -> tuple[Plant, str | None]:
    """The site with the array's module and no inverter, and the name of its diode model."""
    scene = site.scene if isinstance(site, Plant) else site
    module, parameters = one_module(site), dict(run.array.module_parameters)
    report(check_voltage(module, parameters))
    model = getattr(run.chain.dc_model, "__name__", None)
    if model not in DIODE_MODELS and not (model := diode_model(parameters)):
        parameters, model = datasheet_parameters(module, parameters), "desoto"
    glass: Any = {"iam": iam_function(run), "diffuse_iam": False}
    if isinstance(site, Plant):
        unused: Any = dict.fromkeys(["inverter_parameters", "voltage_window"])
        plant = replace(site, module_parameters=parameters, **glass, **unused)
        return plant, model
    wiring = _wiring(scene, run.array, strings_per_mppt)
    return Plant(scene, parameters, **glass, **wiring), model


def _wiring(scene: Scene, array: Array, strings_per_mppt: int | None) -> dict[str, Any]:
    """Plant's arguments for strings like the array's."""
    length, parallel = max(round(array.modules_per_string), 1), max(round(array.strings), 1)
    wide, high = scene.geometry.frames.modules.T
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
    else:  # as in Rows, an MPPT's strings take the tiers in turn
        runs = [(k, *at) for k in range(len(wide)) for at in np.ndindex(wide[k] // length, high[k])]
        along = range(length)
        found = {"strings": [[(k, t, run * length + c) for c in along] for k, run, t in runs]}
    if ((wide % length > 0) & (high > 1) & (wide * high != length)).any():
        warn(
            f"strings of {length} do not fit the tiers of the scene's tables, so they are taken to "
            "cross tiers, which changes their mismatch: give a Plant that has the real strings"
        )
    strings = max(total // length, 1)
    if strings_per_mppt is None and min(parallel, strings) > _MOST_ON_MPPT:
        warn(
            f"the array has {parallel} strings, more than one MPPT takes: SceneShading puts "
            f"{_MOST_ON_MPPT} on each. Give it the real strings_per_mppt"
        )
    return found | {"strings_per_mppt": strings_per_mppt or min(parallel, _MOST_ON_MPPT)}


@already_checked()
def _climate(run: ArrayRun, steps: np.ndarray, heating: np.ndarray, cover: ArrayCover) -> Climate:
    """The chain's conditions at `steps`. In an open plane's light, cells have its temperature."""
    results, model = run.chain.results, sky.sky_model(run)
    albedo = np.broadcast_to(sky.albedo(run), len(results.times))[steps]
    weather, _ = sky.horizontal(run, steps)
    given = inputs.conditions(results.solar_position.iloc[steps], weather, albedo, model)
    # The chain counts an averaged step's beam even if the sun has set by its stamp. That light
    # came from just above the horizon, where it is shaded.
    set_already = (given.zenith >= 90) & (given.dni > 0)
    given = given._replace(zenith=np.where(set_already, _LOWEST_SUN, given.zenith))
    temp_cell = np.clip(run.values("cell_temperature")[steps], response.COLDEST, response.HOTTEST)
    return Climate(
        given,
        model,
        temp_air=temp_cell - heating * run.plane_irradiance()[steps],
        heating=heating,
        spectral=run.values("spectral_modifier")[steps],
        clean=1 - cover.at("soiling", steps),
        rear_clean=1 - cover.at("rear_soiling", steps),
        snow=cover.at("snow", steps),
        kept=np.ones(len(steps)),
    )


def _compare_mounts(
    run: ArrayRun, scene: Scene, given: inputs.SunAndSky, steps: np.ndarray
) -> None:
    """Refuse trackers for a fixed array and the reverse; warn if the tables face elsewhere."""
    mount, frames = run.array.mount, scene.geometry.frames
    tracks = run.tracks
    if all(bool(np.ptp(inputs.axis(each).limits)) != tracks for each in scene.geometry.mounts):
        kinds = ("tracks", "are fixed") if tracks else ("is fixed", "track")
        raise ValueError(
            "the array's mount {}, but the scene's tables {}: give both one mount".format(*kinds)
        )
    if all(each == mount for each in scene.geometry.mounts):
        return
    plane = mount.get_orientation(*(pd.Series(angle, given.times) for angle in given[1:3]))
    angles = (np.broadcast_to(plane[f"surface_{key}"], len(steps)) for key in ("tilt", "azimuth"))
    own, mean = direction(*angles).T, np.zeros((len(steps), 3))
    for k, rotation in enumerate(scene.geometry.rotations(given).T):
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
