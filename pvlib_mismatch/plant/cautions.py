"""Warnings for plants that the regression, or the model of light, cannot describe."""

import re
from collections.abc import Mapping
from itertools import compress

import numpy as np
import pandas as pd
from pvlib.tools import cosd

from ..circuit import solve
from ..light import inputs
from ..plausibility.findings import NOTABLE, warn
from ..shade import Survey
from .climate import Climate
from .hardware import Hardware
from .module_types import ModuleType
from .regression import warn_if_unfitted
from .settings import Settings

_ASKEW = 10.0  # [degrees] between tables of one string
_UNEQUAL = 0.03  # of their voltage, at which two strings in parallel lose about 0.3 %
_OUTSIDE = 0.01  # of the energy
_HEAVY = 0.03  # the mismatch of which a tenth is 0.3 % of the yield
_SURFACE_LIGHT = 0.5  # on walls and the floor between them, as a share of that on the modules
_DOWNTIME = re.compile("availab|down_?time|outage", re.IGNORECASE)
_HIDDEN = 1e-4  # of the yield
_FEW_DAYS = 30  # a run of fewer gives no yield


def _warn(blind_to: str, subject: str = "method") -> None:
    warn(f"method='regression' {blind_to}: use method='exact'", subject)


def gives_a_yield(times: pd.Index) -> bool:
    """Whether these lit steps fall on enough days for their sum to be judged as a yield."""
    return (
        isinstance(times, pd.DatetimeIndex)
        and len(np.unique(times.tz_localize(None).floor("D"))) >= _FEW_DAYS
    )


def _spread(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(values, starts[:-1]) - np.minimum.reduceat(values, starts[:-1])


def regression(settings: Settings, hardware: Hardware) -> None:
    """Name the mismatch that the regression would miss or overstate."""
    if settings.method != "regression":
        return
    scene, (strings, mppts, _) = hardware.scene, hardware.wiring
    modules = dict.fromkeys(
        each.module for each in compress(hardware.types, hardware.module_counts)
    )
    for module in modules:
        warn_if_unfitted(settings.method, module)
    if settings.coefficients is None and any(1 in module.shape for module in modules):
        _warn("is fitted to crystalline modules, and overstates the loss of thin-film stripes")
    lengths = _spread(strings.sizes[mppts.members], mppts.starts) > 0
    volts = hardware.by_string([each.at_stc["v_mp"] for each in hardware.types])
    voltages = _spread(np.log(volts)[mppts.members], mppts.starts) > _UNEQUAL
    for k in np.flatnonzero(lengths | voltages)[:1]:
        unequal = "length" if lengths[k] else "voltage"
        _warn(f"understates the loss from strings of unequal {unequal}, as on MPPT {k}")
    frames = scene.geometry.frames
    middle = np.radians([np.mean(inputs.axis(mount).limits) for mount in scene.geometry.mounts])
    turn = middle[frames.mount, None]
    normal = (frames.up * np.cos(turn) + frames.across * np.sin(turn))[strings.members[:, 0]]
    askew = (normal * normal[strings.starts[strings.owner]]).sum(axis=1) < cosd(_ASKEW)
    for k in strings.owner[askew][:1]:
        _warn(f"misses the loss from modules that face different ways, as in string {k}")


def window(settings: Settings, series: pd.DataFrame) -> None:
    """Say so if the regression's voltages often leave the inverter's window."""
    outside, total = series["at_window"].sum(), series["parallel_mismatch"].sum()
    if settings.method == "regression" and outside > _OUTSIDE * total:
        lost = f"the {outside / total:.0%} of power outside the voltage window"
        _warn(f"takes no loss for {lost}", "regression")


def short_strings(
    settings: Settings, hardware: Hardware, climate: Climate, series: pd.DataFrame
) -> None:
    """Say so if strings of optimisers enter the voltage window only by boosting their modules."""
    lowest = hardware.wiring.mppts.spread(hardware.inverters.window[None, :, 0])[0]
    power, light = (series[name].to_numpy() for name in ("parallel_mismatch", "poa_global"))
    lit = (power > 0) & (light > 0)
    if not (settings.module_level and lowest.any() and lit.any()):
        return
    light, heat = light[lit], np.clip(climate.temp_air + climate.heating * light, -100, 200)[lit]

    def v_oc(kind: ModuleType, steps: slice | np.ndarray) -> np.ndarray:
        return solve(kind.module, kind.parameters, light[steps], heat[steps])["v_oc"].to_numpy()

    # The step below whose voltage lies just as much of the energy as matters.
    order = np.argsort(v_oc(hardware.types[0], slice(None)))
    energy = np.cumsum(power[lit][order])
    step = order[np.searchsorted(energy, [NOTABLE * energy[-1]])]
    reach = hardware.by_string([v_oc(kind, step)[0] for kind in hardware.types])
    if (short := lowest - reach).max() > 0:
        k = short.argmax()
        warn(
            "module_level=True lets strings reach the inverter's voltage window at no cost, but "
            f"string {k}, of {hardware.wiring.strings.sizes[k]} modules, has only {reach[k]:,.0f} "
            f"V in open circuit at {light[step[0]]:.0f} W/m² and {heat[step[0]]:.0f} °C, and the "
            f"window begins at {lowest[k]:,.0f} V: the yield is too high unless the optimisers "
            "can boost the voltage that far"
        )


def heavy_shade(method: str, times: pd.Index, even: np.ndarray, together: np.ndarray) -> None:
    """Say so if the regression finds so much mismatch that its error matters to the yield."""
    lost, total = np.nansum(even - together), np.nansum(even)
    if method != "regression" or not lost > _HEAVY * total:
        return
    if gives_a_yield(times):
        share = f"{lost / total:.1%}"
        _warn(f"finds {share} of mismatch, which can be a tenth or more too low", "regression")


def bright_walls(survey: Survey, bifaciality: float, times: pd.Index, albedo: np.ndarray) -> None:
    """Say so if the light that is reflected twice matters to the yield over these lit steps."""
    if not gives_a_yield(times):
        return
    seen = survey.second_bounce
    by_power = np.array([1, bifaciality])[: len(seen)] @ seen
    missed = _SURFACE_LIGHT * np.polynomial.polynomial.polyval(albedo, by_power)
    if missed.mean() > NOTABLE:
        warn(
            "light is reflected once, but between these bright obstacles and the surface under the "
            f"modules it bounces again: the yield is low by roughly {missed.mean():.1%}"
        )


def downtime(derates: Mapping[str, np.ndarray], power: pd.DataFrame) -> None:
    """Say so if a limit gives back what a derate takes for downtime. `power` is by stage."""
    for name in (name for name in derates if _DOWNTIME.search(str(name))):
        stages, values = list(power), power.to_numpy()
        first = stages.index("clipping")
        limits = [k for k in range(first, len(stages)) if stages[k] in ("clipping", "export_limit")]
        held = np.any([values[:, k] < 0.999 * values[:, k - 1] for k in limits], axis=0)
        ac = power["inverter"].to_numpy()
        hidden = np.nansum(held * derates[name] * ac) / (np.nansum(ac) or 1)
        if hidden > _HIDDEN:
            warn(
                f"derates[{name!r}] is taken before the inverters, so it costs little or nothing "
                f"while they are at a limit: the yield is high by about {hidden:.2%}. "
                "Give downtime as the grid's availability: Grid(availability=...), or [grid] in "
                "a project.",
                "whole plant",
            )


def opaque_tables(hardware: Hardware, times: pd.Index, energy: pd.Series) -> None:
    """Say so if the beam that transparent tables would pass matters. `energy` is by stage."""
    transparency = hardware.structure.get("transparency", 0)
    if not transparency or len(hardware.scene.tables) == 1 or not gives_a_yield(times):
        return
    lost = 1 - energy / energy.shift()
    missed = transparency * (lost["beam_shading"] + lost["shading_mismatch"])
    if missed > NOTABLE:
        warn(
            f"tables cast full shadows on each other whatever their transparency, here "
            f"{transparency:g}: the yield is low by up to {missed:.1%}",
            "whole plant",
        )
