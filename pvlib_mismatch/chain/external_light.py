"""Rear light that another tool has modelled, as `RearMismatch` takes it.

It is read in that tool's shape, checked against the chain's light, and spread over the cell rows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pvlib import irradiance
from pvlib.tools import cosd

from .._arrays import numbers
from ..light import Light, Rows, align_conditions
from ..plausibility.findings import Finding, Findings, assumed, report
from . import sky
from .array_run import ArrayRun
from .hook import ratio

# The columns for front and back: of infinite_sheds and ants2d, then of pvfactors.
_NAMES = (
    ("poa_front", "poa_back"),
    ("total_abs_front", "total_abs_back"),
    ("total_inc_front", "total_inc_back"),
)
_SAME = 1e-4  # relative distance within which two series are one, apart from a factor
_REMEDY = (
    "Run the chain with run_model_from_effective_irradiance or run_model_from_poa on "
    "front + bifaciality * rear, or use MismatchChain, which adds rear light itself"
)
_HALVINGS = 12  # of the bisection for GHI
_CLEAREST = 0.85  # the highest clearness index that the bisection tries


class ExternalLight(NamedTuple):
    """Irradiance on the chain's times [W/m²], before bifaciality."""

    rear: np.ndarray  # (time, segments)
    front: np.ndarray  # (time, segments); ones if it is unknown
    fronts: list[np.ndarray]  # by step; each version of the front that the tool gives


def for_array(name: str, given: Any, run: ArrayRun) -> Any:
    """One array's entry of a list or tuple. Any other value serves every array.

    The tuples that pvfactors and ants2d return are one array's data, and are recognised as such.
    """
    if isinstance(given, tuple | list):
        if {getattr(each, "name", None) for each in given} == {*_NAMES[1], *_NAMES[2]}:
            return {each.name: each for each in given}  # pvfactors_timeseries
        if len(given) == 2 and _has(given[1], "ground_direct"):
            return given[0]  # ants2d, with its ground components
        if len(given) != (arrays := run.chain.system.num_arrays):
            raise ValueError(
                f"{name} as a list needs one entry per array: it has {len(given)} for {arrays}. "
                "Give steps or segments as a Series, a DataFrame or a numpy array"
            )
        given = given[run.position]
        if isinstance(given, tuple | list):
            return for_array(name, given, run)
    return given


def _has(given: Any, key: str) -> bool:
    return isinstance(given, Mapping | pd.DataFrame) and key in given


def on_times(name: str, given: Any, times: pd.Index, segments_first: bool = False) -> np.ndarray:
    """`given` as (time steps, segments), on the chain's `times`.

    A plain array may have its time axis first or last. With `segments_first` it must be last.
    """
    if isinstance(given, pd.Series | pd.DataFrame):
        values = numbers(name, _aligned(name, given, times)).reshape(len(times), -1)
    else:
        values = numbers(name, given)
        shape, steps = values.shape, len(times)
        if not shape:
            values = np.full(steps, values)
        elif len(shape) > 2 or steps not in (shape[-1:] if segments_first else shape):
            raise ValueError(f"{name} has shape {shape}, but the chain ran {steps} steps")
        elif shape == (steps, steps) and steps > 1 and not segments_first:
            raise ValueError(f"{name} is square, so its time axis is unknown: give a DataFrame")
        values = (values.T if values.shape[-1] == steps else values).reshape(steps, -1)
    if np.isinf(values).any():
        raise ValueError(f"{name} must be finite")
    return values


def _aligned(name: str, given: pd.Series | pd.DataFrame, times: pd.Index) -> Any:
    """The rows of `given` at `times`, all of which it must have."""
    index = given.index
    if index.equals(times):
        return given
    problem = f"the index of {name} does not match the chain's times"
    if isinstance(times, pd.DatetimeIndex):
        if not isinstance(index, pd.DatetimeIndex):
            raise ValueError(f"{problem}: it is a {type(index).__name__}, not a DatetimeIndex")
        if (index.tz is None) != (times.tz is None):
            raise ValueError(f"{problem}: only one of them has a time zone")
    if index.has_duplicates:
        raise ValueError(f"{problem}: it repeats {index[index.duplicated()][0]}")
    places = index.get_indexer(times)
    if (lacking := places < 0).any():
        raise ValueError(
            f"{problem}: it lacks {lacking.sum()} of {len(times)}, first {times[lacking][0]}"
        )
    return given.iloc[places]


def read(rear: Any, front: Any, run: ArrayRun, bifaciality: float) -> ExternalLight:
    """One array's `rear` and `front`, whichever tool they come from."""
    times = run.chain.results.times
    if isinstance(rear, Light):
        both = rear.front_face, rear.back_face
        rear = dict(zip(_NAMES[1], (face.effective for face in both), strict=True))
        rear |= zip(_NAMES[2], (face.incident for face in both), strict=True)
    elif hasattr(getattr(rear, "back", None), "list_segments"):  # a row of pvfactors' own engine
        rear = {
            name: np.array([part.get_param_weighted(key) for part in side.list_segments])
            for key, names in (("qabs", _NAMES[1]), ("qinc", _NAMES[2]))
            for name, side in zip(names, (rear.front, rear.back), strict=True)
        }
    pairs = [(rear.get(f), rear[b]) for f, b in _NAMES if _has(rear, b)]
    named = bool(pairs)
    if not named:
        labels = map(str, rear.columns) if isinstance(rear, pd.DataFrame) else ()
        other = ("poa_", "total_", "effective_irr", "ghi")
        if isinstance(rear, Mapping) or any(label.startswith(other) for label in labels):
            raise ValueError(
                f"rear has none of {', '.join(b for _, b in _NAMES)}: give a tool's whole "
                "output, or the rear irradiance alone"
            )
        pairs = [(None, rear)]
    # Perez's dark horizon can leave pvfactors' rear light below zero.
    backs = [np.maximum(on_times("rear", b, times, named), 0) for _, b in pairs]
    faces = [f if front is None else front for f, _ in pairs]
    if any(f is None for f in faces):
        return ExternalLight(backs[0], np.ones((len(times), 1)), [])
    faces = [on_times("front", f, times, named and front is None) for f in faces]
    fronts = [f.mean(axis=1) for f in faces]
    # pvfactors and a Light give incident and absorbed light: take the one that the chain ran on.
    light = _given_light(run)
    apart = [
        np.nansum(np.abs(f + bifaciality * b.mean(axis=1) - light))
        for f, b in zip(fronts, backs, strict=True)
    ]
    best = int(np.argmin(apart))
    return ExternalLight(backs[best], np.maximum(faces[best], 0), fronts)


def _given_light(run: ArrayRun) -> np.ndarray:
    """What the user ran the chain on, before any angle-of-incidence or spectral model."""
    if run.has_sun and run.from_poa:
        return run.result("total_irrad")["poa_global"].to_numpy(dtype=float)
    return run.values("effective_irradiance")


def check_rear_in_chain(run: ArrayRun, external: ExternalLight, bifaciality: float) -> Findings:
    """Find that the chain's irradiance probably lacks the rear light, or its bifaciality.

    Raises a ValueError if the rear light is certainly missing.
    """
    light, back = _given_light(run), external.rear.mean(axis=1)
    known = (light > 0) & ~np.isnan(back + sum(external.fronts))
    light, back, fronts = light[known], back[known], [f[known] for f in external.fronts]
    rear = bifaciality * back
    if not rear.any():
        if fronts and back.any() and light.sum() > max(f.sum() for f in fronts) + back.sum() / 4:
            yield Finding(
                "bifaciality",
                "the bifaciality is 0, so there is no rear mismatch, yet the chain has more light "
                "than the front gets: give the Module its bifaciality",
            )
        return
    if not run.from_poa and _is_stock(run):
        raise ValueError(f"run_model gives the chain no rear light to lose. {_REMEDY}")
    if np.maximum(rear - light, 0).sum() > 0.2 * rear.sum():
        raise ValueError(
            f"bifaciality * rear exceeds the chain's irradiance, which must contain it. {_REMEDY}"
        )
    if not fronts or any(_distance(light, f + rear) < _SAME / 100 for f in fronts if f.any()):
        # The chain's light is proportional to front + rear. If the rear is proportional to the
        # front, so is the front alone, and only equality tells the two apart.
        lacking = any(np.allclose(light, f, rtol=1e-9, atol=0) for f in fronts)
    else:
        lacking = any(
            _distance(light, f) < min(_SAME, _distance(light, f + rear) / 10) for f in fronts
        )
    if lacking:
        raise ValueError(f"the chain's irradiance is the front's alone. {_REMEDY}")
    if bifaciality < 0.99 and any(np.allclose(light, f + back, rtol=1e-6) for f in fronts):
        yield Finding(
            "rear",
            f"the chain's irradiance is front + rear, without the bifaciality of {bifaciality:g}",
        )
    elif fronts and all(
        light.sum() < f.sum() and _distance(light, f + rear) > _SAME for f in fronts
    ):
        yield Finding(
            "rear",
            f"the chain has less light than the front alone, so it may lack the rear's. {_REMEDY}",
        )


def _is_stock(run: ArrayRun) -> bool:
    """Whether the effective irradiance is pvlib's own, to which no subclass has added."""
    poa = run.result("total_irrad")
    diffuse = poa["poa_diffuse"].to_numpy() * run.array.module_parameters.get("FD", 1.0)
    front = poa["poa_direct"].to_numpy() * run.values("aoi_modifier") + diffuse
    front = front * run.values("spectral_modifier")
    return bool(np.allclose(front, run.values("effective_irradiance"), equal_nan=True))


def _distance(light: np.ndarray, other: np.ndarray) -> float:
    """How far `light` is from a multiple of `other`, such as an even loss would leave."""
    if not other.sum() > 0:
        return np.inf
    return float(np.abs(light / light.sum() - other / other.sum()).sum())


def profile_from_segments(light: np.ndarray, rows: Rows | None) -> np.ndarray:
    """The light on each cell row over its mean, from light as (steps, equal segments).

    Segments are shared among the cell rows by overlap. Without `rows` they are kept as they are.
    """
    if rows is not None:
        cells = rows.modules_high * rows.module.shape[0 if rows.orientation == "portrait" else 1]
        old, new = np.linspace(0, 1, light.shape[1] + 1)[:, None], np.linspace(0, 1, cells + 1)
        overlap = np.minimum(old[1:], new[1:]) - np.maximum(old[:-1], new[:-1])
        light = light @ (cells * np.maximum(overlap, 0))
    return _relative(light)


def profiles_from_rows(
    run: ArrayRun, rows: Rows, steps: np.ndarray, front: np.ndarray, albedo: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The light on each cell row over its mean, on the front and on the back, at `steps`.

    If the weather has no dni and dhi, they are estimated from `front`, the front's light [W/m²].
    """
    chain = run.chain
    times = chain.results.times[steps]
    if not isinstance(times, pd.DatetimeIndex):
        raise TypeError("RearMismatch needs the sun's position: give the data a DatetimeIndex")
    sun = chain.location.get_solarposition(times, method=chain.solar_position_method)
    weather = run.result("weather").iloc[steps]
    if {"dni", "dhi"} <= set(weather):
        weather = weather[["dni", "dhi"]].clip(lower=0)
    else:
        text = "The rear's spread is found under a sky by Erbs, as the data have no dni and dhi."
        report([assumed("weather", text)])
        weather = _likely_sky(run, sun, front, albedo)
    model = sky.sky_model(run)
    light = rows.light_under(run.array.mount, align_conditions(sun, weather, albedo, model), model)
    return _relative(light.front.to_numpy()), _relative(light.back.to_numpy())


def _relative(light: np.ndarray) -> np.ndarray:
    """Light as (steps, cell rows) over each step's mean. A step with any NaN is all NaN."""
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
