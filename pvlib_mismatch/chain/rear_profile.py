"""How light is spread over a table's cell rows, relative to its mean."""

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.tools import cosd

from ..light import Rows, align_conditions
from . import sky
from .array_run import ArrayRun
from .hook import ratio

_HALVINGS = 12
_CLEAREST = 0.85  # clearness index


def from_segments(light: np.ndarray, rows: Rows | None) -> np.ndarray:
    """Equal segments' light, shared among the cell rows by overlap."""
    if rows is not None:
        cells = rows.modules_high * rows.module.shape[0 if rows.orientation == "portrait" else 1]
        old, new = np.linspace(0, 1, light.shape[1] + 1)[:, None], np.linspace(0, 1, cells + 1)
        overlap = np.minimum(old[1:], new[1:]) - np.maximum(old[:-1], new[:-1])
        light = light @ (cells * np.maximum(overlap, 0))
    return _relative(light)


def from_rows(
    run: ArrayRun, rows: Rows, steps: np.ndarray, front: np.ndarray, albedo: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The spreads on the front and the back at `steps`, when the front gets `front` [W/m²]."""
    chain = run.chain
    times = chain.results.times[steps]
    if not isinstance(times, pd.DatetimeIndex):
        raise TypeError("RearMismatch needs the sun's position: give the data a DatetimeIndex")
    sun = chain.location.get_solarposition(times, method=chain.solar_position_method)
    weather = run.result("weather").iloc[steps]
    if {"dni", "dhi"} <= set(weather):
        weather = weather[["dni", "dhi"]].clip(lower=0)
    else:
        weather = _likely_sky(run, sun, front, albedo)
    model = sky.sky_model(run)
    light = rows.light_under(run.array.mount, align_conditions(sun, weather, albedo, model), model)
    return _relative(light.front.to_numpy()), _relative(light.back.to_numpy())


def _relative(light: np.ndarray) -> np.ndarray:
    values = np.maximum(light, 0)
    mean = values.mean(axis=1, keepdims=True)
    return np.where(np.isnan(mean), np.nan, ratio(values, mean))


def _likely_sky(
    run: ArrayRun, sun: pd.DataFrame, front: np.ndarray, albedo: float | np.ndarray
) -> pd.DataFrame:
    """The dni and dhi, related as by Erbs, that put `front` on the array's plane."""
    plane = run.array.mount.get_orientation(sun["apparent_zenith"], sun["azimuth"])
    tilt, facing = (np.nan_to_num(plane[f"surface_{key}"]) for key in ("tilt", "azimuth"))
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    days = sun.index.dayofyear.to_numpy()
    extra = irradiance.get_extra_radiation(days)
    step = _CLEAREST / 2 * extra * np.maximum(cosd(zenith), 0.065)
    ghi = step
    for _ in range(_HALVINGS):
        parts = irradiance.erbs(ghi, zenith, days)
        found = irradiance.get_total_irradiance(
            tilt, facing, zenith, azimuth, parts["dni"], ghi, parts["dhi"],
            dni_extra=extra, albedo=albedo, model="haydavies",
        )  # fmt: skip
        step = step / 2
        ghi = ghi + np.where(found["poa_global"] < front, step, -step)
    return pd.DataFrame({"dni": parts["dni"], "dhi": parts["dhi"]}, sun.index)
