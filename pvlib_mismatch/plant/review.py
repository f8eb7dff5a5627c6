"""What a run hands to the checks in `plausibility`."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ..circuit import solve
from ..light import inputs
from ..losses import LossTable, step_hours
from ..plausibility import compass, fractions, results, temperature
from ..plausibility.findings import report
from . import cautions
from .climate import Climate, horizontal
from .hardware import Hardware
from .inverter_review import _told, review_inverters

_WARM = 50.0  # [°C]
_WHOLE_DAY = 20.0  # [h] days with fewer known hours cannot be scaled to a year
_BEST_INVERTER = 0.98


def review(
    blocks: Sequence[tuple[Hardware, float]],
    climate: Climate,
    derates: Mapping[str, np.ndarray],
    power: pd.DataFrame,
) -> None:
    """Warn of inputs that disagree or, if none explains it, of a result unlike a real plant's.

    A plant is `blocks` of one design, each with the number of times that it counts. `power` is
    theirs together [W]: nominal, then ``reference``, then after each stage.
    """
    hardware, times = blocks[0][0], climate.given.times
    if "inverter" in power:
        cautions.downtime(derates, power)
        power = power.iloc[:, : list(power).index("inverter") + 1]  # the grid has its own checks
    table = LossTable(power)
    losses = {str(name): float(loss) for name, loss in table.energy_weighted.items()}
    lit = times[power.iloc[:, 0].to_numpy() > 0]
    is_yield = cautions.gives_a_yield(lit)
    _review_design(hardware, climate)
    given = {"soiling": 1 - climate.clean} | {f"derates[{n!r}]": v for n, v in derates.items()}
    explained = [_told(fractions.check_loss(name, _mean(climate, v))) for name, v in given.items()]
    coldest = np.fmin.reduce(climate.temp_air, initial=np.inf)
    explained.append(review_inverters(blocks, coldest, losses, is_yield=is_yield))
    cautions.opaque_tables(hardware, lit, table.energy)
    if not is_yield or any(explained) or _told(results.check_losses(losses)):
        return
    highest = _highest_ratio(hardware, climate) * (_BEST_INVERTER if "inverter" in power else 1)
    if _told(results.check_ratio(1 - table.total, highest, losses)):
        return
    hours = step_hours(times)[power.iloc[:, 0].notna().to_numpy()].sum()
    if (
        lit.month.nunique() >= 10
        and hours >= _WHOLE_DAY * lit.tz_localize(None).floor("D").nunique()
    ):
        watts = sum(count * each.capacity for each, count in blocks)
        report(results.check_yield(table.energy.iloc[-1] / watts * 8760 / hours))


def _mean(climate: Climate, values: np.ndarray) -> float:
    """Weighted by the light on the ground; NaN without any."""
    light = horizontal(climate.given)
    known = (light > 0) & ~np.isnan(values)
    return float(np.average(values[known], weights=light[known])) if known.any() else np.nan


def _modules_by_mount(hardware: Hardware) -> np.ndarray:
    geometry = hardware.scene.geometry
    mount = geometry.frames.mount[hardware.wiring.strings.members[:, 0]]
    return np.bincount(mount, minlength=len(geometry.mounts))


def _review_design(hardware: Hardware, climate: Climate) -> None:
    given, commonest = climate.given, hardware.types[hardware.module_counts.argmax()]
    report(
        compass.check_facing(
            hardware.scene.geometry.mounts,
            _modules_by_mount(hardware),
            compass.latitude_under(given.times, given.zenith, given.azimuth),
            bifacial=commonest.module.bifaciality > 0,
        )
    )
    for each in compress(hardware.types, hardware.module_counts):
        warm = solve(each.module, each.parameters, 1000, _WARM)["p_mp"].iloc[0]
        slope = (warm / each.at_stc["p_mp"] - 1) / (_WARM - 25)
        report(temperature.check_coefficients(each.parameters, slope))
    report(fractions.check_albedo(_mean(climate, given.albedo)))


def _highest_ratio(hardware: Hardware, climate: Climate) -> float:
    geometry = hardware.scene.geometry
    axes = [inputs.axis(mount) for mount in geometry.mounts]
    tilts = np.array([max(abs(np.mean(axis.limits)), abs(axis.tilt)) for axis in axes])
    grounds = [_mean(climate, climate.given.albedo), geometry.surrounding_albedo or 0.0]
    return results.highest_ratio(
        bifaciality=hardware.bifaciality,
        albedo=np.nanmax([*grounds, *geometry.reflectance]),
        tilt=tilts[_modules_by_mount(hardware) > 0].max(),
        temp_air=_mean(climate, climate.temp_air),
    )
