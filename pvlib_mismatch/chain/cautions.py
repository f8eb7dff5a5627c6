"""Warnings for a system, field and weather that run together but probably disagree."""

import numpy as np
import pandas as pd
from pvlib.modelchain import PVWATTS_CONFIG, ModelChain

from ..light import Rows, review_weather
from ..module import check_voltage
from ..plausibility import compass, fractions, inverter, temperature
from ..plausibility.findings import report, warn
from ..plausibility.weather import sample
from . import sky
from .array_run import ArrayRun, array_runs

_GCR_MARGIN = 0.95  # leaves room for a rounded ratio, or one without the gaps between modules
_BLACK_SHARE = 0.05  # of the light


def warn_if_weather_implausible(runs: list[ArrayRun]) -> None:
    """Check each of the arrays' weather tables once, whole and with its night."""
    seen: list[pd.DataFrame] = []
    for run in runs:
        weather, results = run.result("weather"), run.chain.results
        if run.has_sun and {"dni", "dhi"} <= set(weather) and not any(map(weather.equals, seen)):
            seen.append(weather)
            at = sample(len(weather))
            zenith = results.solar_position["apparent_zenith"].to_numpy()[at]
            review_weather(zenith, weather.iloc[at], weather.index)


def check_system(chain: ModelChain, *, bifacial: bool) -> None:
    """Check a chain's arrays against its site and its inverter."""
    arrays = chain.system.arrays
    modules = [array.modules_per_string * array.strings for array in arrays]
    for run in array_runs(chain):
        temperature.check_temperature_model(run.array.temperature_model_parameters)
        report(temperature.check_coefficients(run.array.module_parameters))
        if np.ndim(run.array.albedo) == 0:
            report(fractions.check_albedo(run.array.albedo))
    watts = np.multiply(modules, [inverter.rated_dc(array.module_parameters) for array in arrays])
    sizes = watts if np.isfinite(watts).all() else modules
    mounts = [array.mount for array in arrays]
    report(compass.check_facing(mounts, sizes, chain.location.latitude, bifacial=bifacial))
    # A chain needs an inverter, so a huge one is the usual way to ask for DC power alone.
    if (rating := inverter.rated_ac(chain.system.inverter_parameters)) > 0:
        report(
            inverter.check_overloaded(
                watts.sum() / rating, grouping="modules_per_string and strings"
            )
        )


def warn_if_inconsistent(run: ArrayRun, rows: Rows) -> None:
    """Compare an array's module and mount with the field it stands in."""
    report(check_voltage(rows.module, run.array.module_parameters))
    mount = run.array.mount
    gcr = getattr(mount, "gcr", None)
    backtracks = getattr(mount, "backtrack", False) and gcr is not None and rows.n_rows > 1
    if backtracks and np.all(np.asarray(gcr) < _GCR_MARGIN * rows.gcr):
        warn(
            f"the mount backtracks for gcr={np.max(np.asarray(gcr)):.3f}, but the rows have "
            f"gcr={rows.gcr:.3f}, so they still shade each other: give the mount gcr=rows.gcr "
            "(pvlib's default is 2/7)"
        )


def warn_if_ground_black(run: ArrayRun) -> None:
    """Weather files write 0 for an unknown albedo. An array's own 0 is taken as meant."""
    albedo = sky.albedo(run)
    if not isinstance(albedo, pd.Series):
        return
    given = run.result("total_irrad")["poa_global"] if run.from_poa else run.result("weather").ghi
    light = np.fmax(given.to_numpy(dtype=float), 0)
    black = light[albedo.to_numpy(dtype=float) == 0].sum()
    if black > _BLACK_SHARE * light.sum():
        warn(
            f"the weather's albedo column is 0 for {black / light.sum():.0%} of the light, so the "
            "ground reflects nothing to the back then. TMY3 files write 0 for unknown: fill the "
            "column, or drop it to use the array's albedo"
        )


def warn_if_pvwatts_dropped(chain: ModelChain, model: object) -> None:
    """Warn if `model` fills the chain's one losses slot, where PVWatts' losses seem to belong.

    ``with_pvwatts`` leaves no mark on a chain but its models, of which Perez's sky is the one
    that a plain ModelChain would not have chosen for the same system.
    """
    if getattr(chain.losses_model, "func", None) is not model:
        return
    configured = (
        getattr(chain.dc_model, "__name__", None) == "pvwatts_dc"
        and getattr(chain.ac_model, "__name__", None) == "pvwatts_inverter"
        and chain.transposition_model == PVWATTS_CONFIG["transposition_model"]
    )
    percent = chain.system.pvwatts_losses()
    if percent and (configured or any(chain.system.losses_parameters.values())):
        warn(
            f"this losses_model takes the place of the PVWatts losses, so their {percent:.1f} % "
            'is not taken: give Losses(..., "pvwatts") to keep them, or Losses(..., "no_loss") '
            "to do without"
        )
