"""The mismatch loss of new modules that are placed at random.

To second order, the loss is a factor times the variance that the wiring exposes: that of the
currents within strings, plus that of the voltages between strings. Bucciarelli's factor is
(C + 2) / 2. The exact factor is the circuit solver's loss divided by that variance, on a sample of
arrays. Chance moves the loss and the variance alike, so a small sample gives their ratio well.

Throughout, an array is `strings` in parallel, each of `length` modules.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..circuit import Circuit
from ..models import bucciarelli
from ..module import Module

METHODS = ("exact", "bucciarelli")
_SAMPLE = 2000  # modules in a sample; normally spread modules need only one sample
_MOST_ARRAYS = 200  # in a sample, since each array costs one call of the solver
_MOST_FLASHED = 20_000  # modules kept of a list
_SAMPLES = 4, 16  # least and most for a flash list, whose few weak modules may decide its loss
_PRECISION = 0.01  # relative standard error at which a list's sampling stops
_LEAST_VARIANCE = 1e-10  # a smaller one loses nothing by either factor, and drowns in rounding
_MOST_STRINGS = 20  # more in parallel add variance, and hardly change the factor
# Evenly lit cells share the module's voltage equally, so their number changes nothing.
_MODULE = Module(cells_in_series=6)
_THERMAL_OVER_V_OC = 0.04  # n k T / q over the open-circuit voltage of a silicon cell
_NO_SHUNT = 1e5  # of v_oc / i_sc
_MODULES_AT_ONCE = 1 << 17


class ModuleBatch(NamedTuple):
    """A delivery of new modules of one type. It is hashable, so its loss can be cached.

    `flashed` is a flash list from `pack_flash_list`. Without one, the modules are normally
    distributed, and `ends` gives their i_sc / i_mp and v_oc / v_mp, or NaN for typical values.
    """

    fill_factor: float
    cv_current: float
    cv_voltage: float
    flashed: bytes | None = None
    ends: tuple[float, float] = (np.nan, np.nan)


def pack_flash_list(
    i_mp: np.ndarray, v_mp: np.ndarray, i_sc: np.ndarray, v_oc: np.ndarray
) -> bytes:
    """Pack a flash list into bytes that do not depend on its order.

    Unknown `i_sc` and `v_oc` are NaN. A long list is thinned evenly in order of current, which
    keeps the shape of its distribution.
    """
    order = np.lexsort((v_oc, i_sc, v_mp, i_mp))
    count = min(len(order), _MOST_FLASHED)
    kept = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
    return np.array([values[kept] for values in (i_mp, v_mp, i_sc, v_oc)], float).tobytes()


def new_loss(batch: ModuleBatch, length: int, strings: int, method: str, seed: int = 0) -> float:
    """The mean loss at STC of `strings` in parallel, each of `length` modules [fraction]."""
    sizes = batch.cv_current, batch.cv_voltage, length, strings
    if method == "bucciarelli":
        return float(bucciarelli.mismatch_loss(batch.fill_factor, *sizes))
    variance = bucciarelli.wired_variance(*sizes)
    return float(loss_factor(batch, length, strings, method, seed) * variance)


def loss_factor(batch: ModuleBatch, length: int, strings: int, method: str, seed: int = 0) -> float:
    """The loss for each unit of :func:`bucciarelli.wired_variance`."""
    if method == "bucciarelli":
        return float(bucciarelli.characteristic_factor(batch.fill_factor) + 2) / 2
    if not bucciarelli.wired_variance(batch.cv_current, batch.cv_voltage, length, strings):
        return 0.0
    return _solve(batch, min(length, _SAMPLE), min(strings, _MOST_STRINGS), seed).factor


def unexplained_scatter(batch: ModuleBatch, length: int, strings: int) -> float:
    """Return the relative standard deviation of the loss among arrays of equal variance.

    It is next to nothing for new modules. It grows with the spread, because a string's weakest
    modules then decide its loss.
    """
    sizes = min(length, _SAMPLE), min(strings, _MOST_STRINGS)
    return float(_solve(batch, *sizes, 0).scatter * np.sqrt(np.prod(sizes) / (length * strings)))


class _SampledLoss(NamedTuple):
    factor: float  # as from `loss_factor`
    scatter: float  # as from `unexplained_scatter`, for the sampled size of array


@lru_cache(maxsize=256)
def _solve(batch: ModuleBatch, length: int, strings: int, seed: int) -> _SampledLoss:
    """Solve random arrays of the batch until the loss factor is known well enough."""
    size = length * strings
    count = min(max(_SAMPLE // size, 1), _MOST_ARRAYS)  # arrays in a sample
    if batch.flashed is None:
        i_mp, v_mp = _normal_modules(batch, count * size, seed)
        ends = np.array([batch.ends[0] * i_mp, batch.ends[1] * v_mp])
        arrays = np.arange(len(i_mp)).reshape(-1, strings, length)
        least = count
    else:
        points = np.frombuffer(batch.flashed).reshape(4, -1)
        i_mp, v_mp, ends = points[0], points[1], points[2:]
        least, most = (max(n * count, len(i_mp) // size) for n in _SAMPLES)
        dealt = random_arrays(np.arange(len(i_mp)), strings, length, most, seed)
        arrays = np.concatenate(list(dealt))
    current, voltage = (values[arrays] / values.mean() for values in (i_mp, v_mp))
    variance = current.var(2).mean(1) + voltage.mean(2).var(1)
    if variance[:least].mean() < _LEAST_VARIANCE:
        return _SampledLoss(loss_factor(batch, length, strings, "bucciarelli"), 0.0)

    ends = np.where(np.isnan(ends).any(0), typical_ends(batch.fill_factor, i_mp, v_mp), ends)
    diodes = diode_parameters(i_mp, v_mp, i_sc=ends[0], v_oc=ends[1])
    loss = np.empty(len(arrays))
    for done, modules in enumerate(arrays, 1):
        power = array_power({name: values[modules] for name, values in diodes.items()})
        loss[done - 1] = 1 - power / (i_mp[modules] * v_mp[modules]).sum()
        if done >= least:
            factor = loss[:done].sum() / variance[:done].sum()
            left = np.std(loss[:done] - factor * variance[:done], ddof=int(done > 1))
            scatter = left / max(loss[:done].mean(), _LEAST_VARIANCE)
            if scatter <= _PRECISION * done**0.5:
                break
    return _SampledLoss(float(max(factor, 0)), float(scatter))


def _normal_modules(batch: ModuleBatch, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return i_mp and v_mp at evenly spaced normal quantiles, shuffled independently.

    Their means of 10 A and 40 V are arbitrary, and do not change the loss.
    """
    random, scores = np.random.default_rng(seed), ndtri((np.arange(count) + 0.5) / count)
    current, voltage = (
        np.maximum(1 + cv * random.permutation(scores), 0.01)
        for cv in (batch.cv_current, batch.cv_voltage)
    )
    return 10 * current, 40 * voltage


def typical_ends(
    fill_factor: float, i_mp: np.ndarray, v_mp: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """i_sc and v_oc of the curve that Bucciarelli assumes for this fill factor."""
    c = bucciarelli.characteristic_factor(fill_factor)
    return i_mp * (1 + 1 / c), v_mp * (1 + np.log1p(c) / c)


def diode_parameters(
    i_mp: np.ndarray, v_mp: np.ndarray, i_sc: np.ndarray, v_oc: np.ndarray
) -> dict[str, np.ndarray]:
    """De Soto parameters of curves that peak exactly at (v_mp, i_mp).

    A mismatch of a hundredth of a percent is lost in a fit that misses the peak, so the peak's
    place and its zero slope are imposed. The series resistance is then found from v_oc, and the
    shunt from i_sc, at silicon's ideality. Where that would take a negative resistance, the
    resistance is left out and the ideality gives way.
    """
    low, high = np.zeros_like(v_mp), np.minimum(v_oc - v_mp, 0.9 * v_mp) / i_mp
    for _ in range(30):
        series = (low + high) / 2
        junction, slope = v_mp + i_mp * series, i_mp / (v_mp - i_mp * series)
        lost, span = i_sc - i_mp, junction - i_sc * series
        # With lost = diode + shunt * span, and slope = diode / thermal + shunt:
        thermal = np.minimum(_THERMAL_OVER_V_OC * v_oc, lost / slope)
        shunt = np.clip((lost - slope * thermal) / (span - thermal), 0, 0.9 * slope)
        shunt = np.maximum(shunt, i_sc / v_oc / _NO_SHUNT)
        thermal = np.maximum(thermal, v_oc / 200)  # keeps the saturation current a number
        diode = (slope - shunt) * thermal
        photo = i_mp + diode + shunt * junction
        too_much = diode * np.exp((v_oc - junction) / thermal) + shunt * v_oc < photo
        low, high = np.where(too_much, low, series), np.where(too_much, series, high)
    saturation = diode * np.exp(-junction / thermal)
    return {
        "I_L_ref": photo - saturation,
        "I_o_ref": saturation,
        "R_s": series,
        "R_sh_ref": 1 / shunt,
        "a_ref": thermal,
        "alpha_sc": np.zeros_like(photo),
    }


def array_power(parameters: dict[str, np.ndarray]) -> float:
    """Return one MPPT's maximum power at STC [W]. Each parameter has shape (strings, modules)."""
    light = np.full((1, *parameters["R_s"].shape, 1, 1), 1000.0)
    return float(Circuit(_MODULE, parameters, light, 25.0).maximum_power()["p_mp"].iloc[0])


def random_arrays(
    stock: np.ndarray, strings: int, length: int, trials: int, seed: int
) -> Iterator[np.ndarray]:
    """Batches of module numbers, each of shape (arrays, strings, length).

    A shuffle of the stock is dealt into as many arrays as it fills. A stock too small for one
    array stands for a larger order of the same kind, and is drawn with replacement.
    """
    random, size = np.random.default_rng(seed), strings * length
    shuffles = max(_MODULES_AT_ONCE // max(len(stock), size), 1)
    while trials > 0:
        if len(stock) < size:
            drawn = random.choice(stock, (shuffles, size))
        else:
            drawn = random.permuted(np.tile(stock, (shuffles, 1)), axis=1)
            drawn = drawn[:, : len(stock) // size * size]
        batch = drawn.reshape(-1, strings, length)[:trials]
        trials -= len(batch)
        yield batch
