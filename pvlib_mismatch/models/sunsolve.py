"""PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

The guide compares six runs: 1 as built; 2 without rear current; 3 with the structure transparent;
4 also without gaps or transmission; 5 and 6 also with albedos of 0.3 and 0.2. A rear current
already contains the bifaciality. Currents may be in any one unit, and so may powers.

Every function takes numbers, arrays or Series, and every factor is a fraction. A factor that has
no light to act on is 0, and a missing input gives NaN at its own step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._arrays import common_shape, like, numbers, shares

__all__ = [
    "albedo_factor",
    "combined_mismatch_factor",
    "dc_power",
    "factors",
    "mismatch_factor",
    "rear_irradiance",
    "rear_mismatch_factor",
    "shading_factor",
    "transmission_factor",
]

_FAINT = 1e-3  # below this share of the current, the rear's effect on mismatch is noise
_EQUAL_INTERVALS = 8  # this many equal intervals in a row show a step length, rather than gaps
_POWERS = ("power", "power_no_mismatch")
_COLUMNS = (("current_front", "current_rear", *_POWERS), _POWERS, *[("current_rear",)] * 4)


def transmission_factor(current_rear_3: Any, current_rear_4: Any) -> Any:
    """f_T, the rear light gained through gaps and modules: ``I_R3 / I_R4 - 1`` (Eq. 10).

    Parameters
    ----------
    current_rear_3, current_rear_4 : numeric
        Rear current without structure: with gaps and transmission, and without.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.transmission_factor(1.05, 1.0).round(3).item()
    0.05
    """
    clear, opaque = _amounts(current_rear_3=current_rear_3, current_rear_4=current_rear_4)
    return like(_over(clear - opaque, opaque), current_rear_3, current_rear_4)


def shading_factor(current_rear_1: Any, current_rear_3: Any) -> Any:
    """f_S, the rear light lost to the structure: ``1 - I_R1 / I_R3`` (Eq. 13).

    Parameters
    ----------
    current_rear_1, current_rear_3 : numeric
        Rear current as built, and with the structure transparent.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.shading_factor(0.9, 1.0).round(3).item()
    0.1
    """
    built, clear = _amounts(current_rear_1=current_rear_1, current_rear_3=current_rear_3)
    return like(_over(clear - built, clear), current_rear_1, current_rear_3)


def albedo_factor(
    current_rear_4: Any,
    current_rear_5: Any,
    current_rear_6: Any,
    albedos: tuple[float, float] = (0.3, 0.2),
) -> Any:
    """f_A, the grey albedo that gives the rear current of the real ground (Eq. 15).

    ``f_A = a_6 + (a_5 - a_6) (I_R4 - I_R6) / (I_R5 - I_R6)``, and NaN where runs 5 and 6 are equal.

    Parameters
    ----------
    current_rear_4, current_rear_5, current_rear_6 : numeric
        Rear current of bare, opaque rows over the real ground and over two grey ones.
    albedos : (float, float), default (0.3, 0.2)
        Of runs 5 and 6. They are best near the answer: (0.8, 0.6) for snow.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.albedo_factor(1.25, 1.5, 1.0).round(3).item()
    0.25
    """
    if np.shape(albedos) != (2,) or albedos[0] == albedos[1]:
        raise ValueError(f"albedos must be two different fractions, not {albedos!r}")
    fifth, sixth = (_checks.fraction("albedos", albedo) for albedo in albedos)
    real, one, other = _amounts(
        current_rear_4=current_rear_4, current_rear_5=current_rear_5, current_rear_6=current_rear_6
    )
    found = sixth + (fifth - sixth) * _over(real - other, one - other, np.nan)
    return like(found, current_rear_4, current_rear_5, current_rear_6)


def mismatch_factor(power: Any, power_no_mismatch: Any) -> Any:
    """f_M from run 1, or f_MF from run 2: ``1 - P / P_noM`` (Eqs. 17 and 18).

    Parameters
    ----------
    power, power_no_mismatch : numeric
        The module's maximum power, and the sum of its cells' own maxima.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.mismatch_factor(396, 400).round(3).item()
    0.01
    """
    wired, ideal = _amounts(power=power, power_no_mismatch=power_no_mismatch)
    return like(_over(ideal - wired, ideal), power, power_no_mismatch)


def rear_mismatch_factor(
    f_m: Any,
    f_mf: Any,
    current_front: Any,
    current_rear: Any,
    *,
    before_7_4_6: bool = False,
    bifaciality: float | None = None,
) -> Any:
    """f_MR, PVsyst's rear mismatch loss factor: ``(f_M - f_MF) (1 + I_F1 / I_R1)`` (Eq. 5).

    It is negative where rear light evens out the front's.

    Parameters
    ----------
    f_m, f_mf : numeric
        Mismatch loss with both faces, and with the front alone [fraction].
    current_front, current_rear : numeric
        Of run 1.
    before_7_4_6 : bool, default False
        For PVsyst before 7.4.6, multiply by `bifaciality` (Eq. 4).
    bifaciality : float, optional
        Given with `before_7_4_6`, and only then.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.rear_mismatch_factor(0.005, 0.001, 9, 1).round(3).item()
    0.04
    """
    _checks.instance("before_7_4_6", before_7_4_6, bool)
    if before_7_4_6 != (bifaciality is not None):
        raise ValueError(
            "give before_7_4_6=True and bifaciality together, or neither: only PVsyst before "
            "7.4.6 has the bifaciality in f_MR"
        )
    scale = convention_factor(bifaciality, before_7_4_6)
    both, alone = numbers("f_m", f_m, -1, 1), numbers("f_mf", f_mf, -1, 1)
    front, rear = _amounts(current_front=current_front, current_rear=current_rear)
    common_shape(f_m=both, f_mf=alone, current_front=front, current_rear=rear)
    found = scale * _over((both - alone) * (front + rear), rear)
    return like(found, f_m, f_mf, current_front, current_rear)


def combined_mismatch_factor(
    f_m: Any, current_front: Any, current_rear: Any, bifaciality: float
) -> Any:
    """The older factor that charges all mismatch to the rear: ``f_M f_B (1 + I_F1 / I_R1)``.

    This is Eq. 31 in currents. It suits PVsyst before 7.4.6, with no front mismatch entered
    elsewhere. The arguments are those of `rear_mismatch_factor`.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.combined_mismatch_factor(0.005, 9, 1, 0.7).round(3).item()
    0.035
    """
    return rear_mismatch_factor(
        f_m, 0.0, current_front, current_rear, before_7_4_6=True, bifaciality=bifaciality
    )


def rear_irradiance(ideal: Any, f_t: Any, f_s: Any) -> Any:
    """PVsyst's rear irradiance: ``Φ_ideal (1 + f_T) (1 - f_S)`` (Eq. 7).

    Parameters
    ----------
    ideal : numeric
        On the back of bare, opaque rows [W/m²].
    f_t, f_s : numeric
        Transmission and shading factors [fraction].

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.rear_irradiance(100, f_t=0.05, f_s=0.1).round(3).item()
    94.5
    """
    light = numbers("ideal", ideal, 0)
    gained, lost = numbers("f_t", f_t, -1), numbers("f_s", f_s, most=1)
    common_shape(ideal=light, f_t=gained, f_s=lost)
    return like(light * (1 + gained) * (1 - lost), ideal, f_t, f_s)


def dc_power(
    front: Any,
    rear: Any,
    efficiency: Any,
    bifaciality: float,
    f_mr: Any,
    *,
    f_bs: Any = 0.0,
    f_m1: Any = 0.0,
    f_m2: Any = 0.0,
    area: float = 1.0,
    before_7_4_6: bool = False,
) -> Any:
    """PVsyst's DC power with all its mismatch factors [W] (Eq. 30).

    ``P = A η [Φ_F + f_B (1 - f_MR) Φ_R] (1 - f_BS) (1 - f_M1) (1 - f_M2)``

    Parameters
    ----------
    front, rear : numeric
        Irradiance after the IAM and before bifaciality [W/m²]; see `rear_irradiance`.
    efficiency, bifaciality : numeric
        η, of the front, and f_B [fraction].
    f_mr, f_bs, f_m1, f_m2 : numeric
        Losses to rear mismatch, beam shading, module mismatch and string mismatch [fraction].
    area : float, default 1
        Of all the modules [m²].
    before_7_4_6 : bool, default False
        Whether the rear's term is the earlier ``(f_B - f_MR) Φ_R`` (Eq. 1).

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> pm.models.sunsolve.dc_power(900, 100, 0.2, 0.7, f_mr=0.1).round(3).item()
    192.6
    """
    _checks.instance("before_7_4_6", before_7_4_6, bool)
    f_b = _checks.fraction("bifaciality", bifaciality)
    on_front, on_rear = _amounts(front=front, rear=rear)
    eta, uneven = shares("efficiency", efficiency), numbers("f_mr", f_mr)
    # Among many steps, one with little rear light can rightly pass 1.
    if uneven.ndim == 0 and abs(uneven) > 1:
        raise ValueError(f"f_mr is a fraction, not a percentage: it is {uneven:g}")
    given = {"f_bs": f_bs, "f_m1": f_m1, "f_m2": f_m2}
    losses = {name: numbers(name, loss, -1, 1) for name, loss in given.items()}
    common_shape(front=on_front, rear=on_rear, efficiency=eta, f_mr=uneven, **losses)
    light = on_front + (f_b - uneven if before_7_4_6 else f_b * (1 - uneven)) * on_rear
    power = _checks.number("area", area, above=0) * eta * light
    for loss in losses.values():
        power = power * (1 - loss)
    return like(np.asarray(power), front, rear, efficiency, f_mr, *given.values())


def factors(
    runs: Sequence[pd.DataFrame],
    bifaciality: float,
    by: str = "year",
    *,
    albedos: tuple[float, float] = (0.3, 0.2),
) -> Any:
    """Every factor from the six runs of any light model or ray tracer.

    A step follows the guide's equations, with f_MR set to 0 where the rear gives under 0.1 % of
    the current. A longer period applies them to sums: of powers, and of currents weighted by
    run 1's ``power_no_mismatch`` per unit of current. Its f_MR is also divided by ``1 - f_MF``,
    because PVsyst multiplies the two losses where Eq. 5 adds them. With f_MF as ``f_m1``,
    `dc_power` then returns the period's energy.

    Parameters
    ----------
    runs : sequence of six DataFrames
        On one index of equally long steps. Run 1 needs ``current_front``, ``current_rear``,
        ``power`` and ``power_no_mismatch``; run 2 the two powers; the others ``current_rear``.
        A step with a missing value is NaN, and is left out of the sums.
    bifaciality : float
    by : {"year", "day", "step"}
        "year" is the whole of the tables, however long.
    albedos : (float, float), default (0.3, 0.2)
        Of runs 5 and 6.

    Returns
    -------
    DataFrame, or Series for the year
        ``f_a``, ``f_t``, ``f_s``, ``f_b``, ``f_m``, ``f_mf``, ``f_mr`` and ``f_mr_before_7_4_6``.

    References
    ----------
    PV Lighthouse, "Step-by-step guide to determine PVSyst bifacial inputs with SunSolve".

    Examples
    --------
    >>> first = {"current_front": 10, "current_rear": 0.9, "power": 396, "power_no_mismatch": 400}
    >>> second = {"power": 367, "power_no_mismatch": 367}
    >>> others = [{"current_rear": current} for current in (1.0, 0.95, 1.1, 0.8)]
    >>> noon = pd.DatetimeIndex(["2025-06-21 12:00"])
    >>> runs = [pd.DataFrame(run, noon) for run in (first, second, *others)]
    >>> pm.models.sunsolve.factors(runs, bifaciality=0.7)[["f_s", "f_m"]].round(3).tolist()
    [0.1, 0.01]
    """
    by = _checks.choice("by", by, ("year", "day", "step"))
    f_b = _checks.fraction("bifaciality", bifaciality)
    table = _joined(runs)
    if by != "step":
        require_equal_steps("runs", table.index)
        table = _sums(table, by)
    front, rear = table["current_front", 1], table["current_rear"]
    f_m, f_mf = (mismatch_factor(*(table[name, run] for name in _POWERS)) for run in (1, 2))
    f_mr = rear_mismatch_factor(f_m, f_mf, front, rear[1])
    if by == "step":
        f_mr = f_mr.mask(rear[1] < _FAINT * (front + rear[1]), 0.0)
    else:
        f_mr = like(_over(f_mr.to_numpy(), 1 - f_mf.to_numpy()), f_mr)
    found = pd.DataFrame(
        {
            "f_a": albedo_factor(rear[4], rear[5], rear[6], albedos),
            "f_t": transmission_factor(rear[3], rear[4]),
            "f_s": shading_factor(rear[1], rear[3]),
            "f_b": f_b,
            "f_m": f_m,
            "f_mf": f_mf,
            "f_mr": f_mr,
            "f_mr_before_7_4_6": convention_factor(f_b, before_7_4_6=True) * f_mr,
        }
    )
    return found.iloc[0].rename(None) if by == "year" else found


def convention_factor(bifaciality: float | None, before_7_4_6: bool) -> float:
    """f_MR in the given convention, over f_MR from PVsyst 7.4.6 on (Eqs. 4 and 5)."""
    return _checks.fraction("bifaciality", bifaciality) if before_7_4_6 else 1.0


def _joined(runs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table of the columns in use, keyed by (name, run). A step with any NaN is all NaN."""
    if not isinstance(runs, Sequence) or len(runs) != len(_COLUMNS):
        raise ValueError("runs must be a list of six DataFrames, in the guide's order")
    columns = {}
    for number, (run, names) in enumerate(zip(runs, _COLUMNS, strict=True), 1):
        _checks.instance(f"run {number}", run, pd.DataFrame)
        if not run.index.equals(runs[0].index):
            raise ValueError(f"run {number} must have the same index as run 1")
        for name in names:
            if name not in run:
                raise ValueError(f"run {number} has no {name!r} column")
            (columns[name, number],) = _amounts(**{f"run {number}'s {name}": run[name]})
    table = pd.DataFrame(columns, runs[0].index)
    return table.where(table.notna().all(axis=1), axis=0)


def _sums(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Each period's sums, with currents weighted by run 1's power per unit of current."""
    current = table["current_front", 1] + table["current_rear", 1]
    worth = _over(table["power_no_mismatch", 1].to_numpy(), current.to_numpy())
    is_power = table.columns.get_level_values(0).isin(_POWERS)
    table = table * np.where(is_power, 1.0, worth[:, None])
    if by == "year":
        return table.sum(min_count=1).to_frame().T
    return table.groupby(local_dates(table.index)).sum(min_count=1)


def require_equal_steps(name: str, times: pd.Index) -> None:
    """Raise ValueError for repeated times or mixed step lengths, which a plain sum weights wrongly.

    Gaps are allowed, and so are the mixed years of a TMY.
    """
    if not isinstance(times, pd.DatetimeIndex):
        return
    if times.has_duplicates:
        raise ValueError(f"{name} must hold each time once: {times[times.duplicated()][0]} repeats")
    minutes = np.asarray(times.sort_values().diff()[1:] / pd.Timedelta("1min"))
    if len(minutes) < _EQUAL_INTERVALS:
        return
    windows = np.lib.stride_tricks.sliding_window_view(minutes, _EQUAL_INTERVALS)
    lengths = np.unique(windows[np.ptp(windows, axis=1) == 0, 0])
    if len(lengths) > 1 and lengths[1] < 24 * 60:
        raise ValueError(
            f"{name} must have equally long steps, not both {lengths[0]:g} and {lengths[1]:g} "
            "minutes: resample to one length"
        )


def local_dates(times: pd.Index) -> pd.DatetimeIndex:
    """Each step's local date. It has no time zone, since a change of clocks can skip midnight."""
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError("by='day' needs runs with times as their index")
    return times.tz_localize(None).normalize().rename("date")


def _amounts(**given: Any) -> list[np.ndarray]:
    """Currents, powers or irradiances: finite, not negative, and of shapes that fit."""
    found = {name: numbers(name, values, 0) for name, values in given.items()}
    for name, values in found.items():
        if np.isinf(values).any():
            raise ValueError(f"{name} must be finite, or NaN where it is missing")
    common_shape(**found)
    return list(found.values())


def _over(top: np.ndarray, bottom: np.ndarray, undefined: float = 0.0) -> np.ndarray:
    """`top` / `bottom`, or `undefined` where `bottom` is 0. NaN stays NaN."""
    found = np.where(np.isnan(top + bottom), np.nan, undefined)
    return np.divide(top, bottom, out=found, where=bottom != 0)
