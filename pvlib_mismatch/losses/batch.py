"""The loss of new modules placed at random. Hooks, plants, projects and studies all ask here.

To second order the loss is a factor times the variance that the wiring exposes. Bucciarelli's
factor is (C + 2) / 2. The solver's is its loss over that variance on a sample of arrays. Chance
moves both alike, so a small sample gives their ratio well.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..models import bucciarelli
from .module_curves import array_power, diode_parameters, typical_ends
from .placement import random_arrays

METHODS = ("exact", "bucciarelli")
_SAMPLE = 2000  # modules; a pair of CVs takes one such sample
_MOST_ARRAYS = 200  # of a sample: each is a call of the solver, however small it is
_MOST_FLASHED = 20_000  # modules kept of a list
_SAMPLES = 4, 16  # least and most for a list, whose few weak modules may decide its loss
_PRECISION = 0.01  # relative standard error at which a list's sampling stops
_LEAST_VARIANCE = 1e-10  # a smaller one loses nothing by either factor, and drowns in rounding
_MOST_STRINGS = 20  # more in parallel add variance, and hardly change the factor


class ModuleBatch(NamedTuple):
    """New modules of one type: those in `flashed`, from `pack`, or else normally spread ones."""

    fill_factor: float
    cv_current: float
    cv_voltage: float
    flashed: bytes | None = None
    ends: tuple[float, float] = (np.nan, np.nan)  # i_sc / i_mp and v_oc / v_mp of normal ones


def pack(i_mp: np.ndarray, v_mp: np.ndarray, i_sc: np.ndarray, v_oc: np.ndarray) -> bytes:
    """A flash list as a cache key, whatever its order. Unknown `i_sc` and `v_oc` are NaN.

    A long list is thinned evenly in order of current, which keeps the shape of its spread.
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
    """The relative standard deviation of the solver's loss among arrays of equal variance.

    It is next to nothing for new modules. In a wide spread, a string's weakest modules decide.
    """
    sizes = min(length, _SAMPLE), min(strings, _MOST_STRINGS)
    return float(_solve(batch, *sizes, 0).scatter * np.sqrt(np.prod(sizes) / (length * strings)))


class _Solved(NamedTuple):
    factor: float
    scatter: float


@lru_cache(maxsize=256)
def _solve(batch: ModuleBatch, length: int, strings: int, seed: int) -> _Solved:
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
        return _Solved(loss_factor(batch, length, strings, "bucciarelli"), 0.0)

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
    return _Solved(float(max(factor, 0)), float(scatter))


def _normal_modules(batch: ModuleBatch, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """i_mp and v_mp at evenly spaced quantiles, shuffled apart. Their means change no loss."""
    random, scores = np.random.default_rng(seed), ndtri((np.arange(count) + 0.5) / count)
    current, voltage = (
        np.maximum(1 + cv * random.permutation(scores), 0.01)
        for cv in (batch.cv_current, batch.cv_voltage)
    )
    return 10 * current, 40 * voltage
