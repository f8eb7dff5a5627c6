"""The Sunveon method: a regression for strings, and EMM for the strings of an MPPT."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..models import sunveon
from ..module import Module, is_plain
from ..plausibility.findings import NOTABLE, warn
from .block import Field, StringLight
from .shade_depth import Band, edge_band
from .string_states import Parallel, Peaked, Strings
from .wiring import Groups

Emm = str | tuple[float, float] | sunveon.Coefficients | None

_REFITS = ("refit", "backtracking", "plant")
_NAMES = (
    "peaks",
    "printed",
    *_REFITS,
    *(f"{refit}_{kind}" for refit in _REFITS for kind in ("standard", "half_cut")),
)
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """The regression's answer."""

    power: np.ndarray  # (steps, strings) [W]: each at its own maximum, optical loss included
    voltage: np.ndarray  # (steps, strings) [V]: there
    kept: np.ndarray  # (steps, MPPTs): 1 - EMM
    parallel: Parallel


def check_emm(emm: Any) -> Emm:
    """A user's `emm` in the form that `in_parallel` takes, or an error that lists the choices."""
    if emm is None or isinstance(emm, sunveon.Coefficients):
        return emm
    if isinstance(emm, str):
        return _checks.choice("emm", emm, _NAMES)
    if not isinstance(emm, tuple | list | np.ndarray) or np.asarray(emm, object).shape != (2,):
        raise TypeError(
            f"emm must be a name such as 'printed', a pair (a, b) or Coefficients, not {emm!r}"
        )
    return _checks.number("emm's a", emm[0]), _checks.number("emm's b", emm[1])


def warn_if_unfitted(method: str, module: Module) -> None:
    """Warn if a shortcut meets a wiring that it was not made for."""
    if method in ("regression", "martinez") and not is_plain(module):
        warn(
            f"method={method!r} was made for full-cell and half-cut modules, and its shading loss "
            "can be far off for this module's wiring: use method='exact'"
        )


def chosen_emm(emm: Emm, coefficients: sunveon.Coefficients | None, half_cut: bool) -> Emm:
    """The quadratic for `sunveon.parallel_mismatch`, or None for the strings' peaks."""
    if emm is None:
        return coefficients
    if isinstance(emm, sunveon.Coefficients) and emm.half_cut != half_cut:
        raise ValueError(
            f"emm was fitted with half_cut={emm.half_cut}, but the module has half_cut={half_cut}"
        )
    if emm in _REFITS:
        return f"{emm}_{'half_cut' if half_cut else 'standard'}"
    return None if emm == "peaks" else emm


def in_parallel(
    strings: Strings,
    half_cut: bool,
    *,
    band: Band | None = None,
    counts: np.ndarray | None = None,
    mppts: Groups | None = None,
    coefficients: sunveon.Coefficients | None = None,
    emm: Emm = None,
) -> Estimate:
    """Shaded strings, each at its own maximum and together on their MPPTs.

    `band` comes from `edge_band`; without it, shaded submodules are wholly in the shaded state.
    `counts` says how many strings each column stands for (1 by default; any weight will do), and
    `mppts` groups the columns (all on one by default). `emm` comes from `check_emm`: by default
    the common maximum of curves through the strings' peaks, or the quadratic of `coefficients`
    if those are given. The inputs are left as they are, and NaN stays at its step and MPPT.

    Examples
    --------
    One step, with a string that is a third shaded and three lit ones on an MPPT:

    >>> given = 7000, 750, 9000, 1000, 200, [1 / 3, 0], [1 / 3, 0]
    >>> strings = Strings(*(np.full((1, 2), values, float) for values in given))
    >>> counts = np.array([1.0, 3.0])
    >>> found = in_parallel(strings, half_cut=True, counts=counts, emm=check_emm(None))
    >>> p_mp = found.power @ counts * found.kept[:, 0]
    >>> v_mp = (found.power * found.voltage) @ counts / (found.power @ counts)
    >>> ff_mix, cv = fill_factors(found.power, strings.lit_box, counts=counts)
    """
    weights, mppts = _wired(strings.lit_power.shape[1], counts, mppts)
    peaked, parallel = _peaks(strings, half_cut, band, coefficients, weights, mppts)
    quadratic = chosen_emm(emm, coefficients, half_cut)
    power, voltage, together, apart = (
        peaked.power,
        peaked.voltage,
        parallel.together,
        parallel.apart,
    )
    if quadratic is None:
        loss = (apart - together) / np.maximum(apart, 1e-300)
        return Estimate(power, voltage, 1 - loss * (loss > _ROUNDING), parallel)
    _, cv = fill_factors(power, strings.lit_box, counts=weights, mppts=mppts)
    # Fill factors also differ a little in even light, which is no shading mismatch.
    cv *= mppts.total((power < strings.lit_power) * weights) > 0
    loss = sunveon.quadratic_emm(cv, quadratic)
    # Nearly every plant leaves the range at dawn, when there is next to no power to lose.
    # A quadratic that reads low must not excuse itself, so the peaks say what is at stake.
    at_stake = np.maximum(apart * loss, apart - together) * (cv > sunveon.HIGHEST_CV)
    if np.nansum(at_stake) > NOTABLE * np.nansum(apart):
        warn(
            f"over {NOTABLE:.1%} of the power is lost at a CV of FF_mix above {sunveon.HIGHEST_CV}"
            ", where the EMM quadratic is outside its range: use emm='peaks' or method='exact'"
        )
    return Estimate(power, voltage, 1 - loss, parallel)


def fill_factors(
    power: np.ndarray,
    lit_box: np.ndarray,
    *,
    counts: np.ndarray | None = None,
    mppts: Groups | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """FF_mix by (step, string) and its CV by (step, MPPT), for `in_parallel`'s `power`."""
    weights, mppts = _wired(power.shape[1], counts, mppts)
    ff_mix = power / np.maximum(lit_box, 1e-300)
    strings = mppts.total(weights)
    mean = mppts.total(ff_mix * weights) / strings
    variance = mppts.total((ff_mix - mppts.spread(mean)) ** 2 * weights) / strings
    return ff_mix, np.sqrt(variance) / np.maximum(mean, 1e-300)


def _wired(
    columns: int, counts: np.ndarray | None, mppts: Groups | None
) -> tuple[np.ndarray, Groups]:
    weights = np.ones(columns) if counts is None else np.array(counts, float)
    return weights, mppts or Groups(np.arange(columns), np.array([0, columns]))


def _peaks(
    strings: Strings,
    half_cut: bool,
    band: Band | None,
    coefficients: sunveon.Coefficients | None,
    counts: np.ndarray,
    mppts: Groups,
) -> tuple[Peaked, Parallel]:
    """The strings' own maxima, and their MPPTs'."""
    from ._kernels.common_peak import common_peak
    from ._kernels.string_peaks import string_peaks

    regression, shape = sunveon.regression_for(half_cut, coefficients), strings.lit_power.shape
    strings = Strings(*(_plain(values, shape) for values in strings))
    fraction, *by_string = band or (strings.shaded_share, 1, 1, 1)
    band = Band(_plain(fraction, shape), *(_plain(each, shape[1:]) for each in by_string))
    by_case = np.empty((2, strings.lit.size, 3))
    peaked = Peaked(np.empty(shape), np.empty(shape), np.empty(shape, np.int32), *by_case)
    string_peaks(strings, band, bool(half_cut), regression.power, regression.voltage, peaked)
    parallel = Parallel(*np.empty((3, shape[0], len(mppts.sizes))))
    common_peak(mppts, counts, strings.lit_power, strings.lit_voltage, peaked, parallel)
    return peaked, parallel


def _plain(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """As the one type of array that the kernels are compiled for."""
    whole = values if np.shape(values) == shape else np.broadcast_to(values, shape)
    return np.require(whole, float, ["C", "W"])


def band_of(module: Module, field: Field) -> Band:
    """The `edge_band` of a plant's strings, at no step."""
    runs, first = field.runs.members, field.runs.starts[:-1]
    tier = runs["row"] // runs["rows"]
    tiers = np.maximum.reduceat(tier, first) - np.minimum.reduceat(tier, first) + 1
    portrait = np.add.reduceat(runs["modules"] * (2 * runs["portrait"] - 1), first) >= 0
    return edge_band(module, np.empty((0, len(first))), portrait=portrait, tiers=tiers)


def strings_of(light: StringLight, shares: np.ndarray) -> Strings:
    """A plant's strings in one block of steps, with the `shares` of `string_shade`."""
    return Strings(
        lit_power=light.lit_power,
        lit_voltage=light.lit_voltage,
        lit_box=light.lit_box,
        lit=light.lit,
        shaded=light.shaded,
        shaded_share=shares[1],
        paired_share=shares[2],
    )
