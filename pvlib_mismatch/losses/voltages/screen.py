"""Which readings and instants of a voltage log can be used: dead channels and Rossa's filters."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import numbers

_CHUNK = 30_000  # readings
_NO_READING = 0.1  # of the log's usual voltage: an open lead or a stopped logger
_STUCK_READINGS = 12  # equal readings, through whole days, before a channel counts as stuck...
_STUCK_SWING = 0.02  # ...while the array's voltage moves by this share
_MOST_IRRADIANCE = 2000.0  # [W/m²] more is a fault code


@dataclass(frozen=True, eq=False)
class Screened:
    """The rows of a log that pass every filter, and what was learnt from the others."""

    rows: np.ndarray  # positions in the log
    voltages: np.ndarray  # (rows, modules), NaN where a channel is dead for the day
    corrected: np.ndarray  # the same, corrected for temperature and meter gain
    removed: pd.Series  # this and `modules` are as in VoltageStudy
    modules: pd.DataFrame


def chunks(values: np.ndarray) -> list[slice]:
    """Cut the rows into chunks small enough that temporary arrays stay in the processor's cache."""
    step = max(_CHUNK // values.shape[1], 1)
    return [slice(start, start + step) for start in range(0, len(values), step)]


def channels(log: pd.DataFrame, quantity: str, exclude: Collection[str] = ()) -> dict[str, str]:
    """The column of each module that has a ``<quantity> <name>`` column."""
    prefix = f"{quantity} "
    found = {c[len(prefix) :]: c for c in log if isinstance(c, str) and c.startswith(prefix)}
    return {name: column for name, column in found.items() if name not in exclude}


def flag(log: pd.DataFrame, name: str) -> np.ndarray:
    """A true-or-false column; false where it is absent or empty."""
    if name not in log:
        return np.zeros(len(log), bool)
    return numbers(f"the log's {name} column", log[name], 0, 1) > 0


def temperature_readings(log: pd.DataFrame, column: str, rows: np.ndarray) -> np.ndarray:
    """Return a column of temperatures [°C] at `rows`, with NaN where the sensor is broken."""
    values = numbers(f"column {column!r}", log[column])[rows]
    # A broken sensor gives a fault code, or zero throughout.
    read = (values > -60) & (values < 120) & np.nan_to_num(values).any()
    return np.where(read, values, np.nan)


def local_days(times: pd.Index) -> pd.DatetimeIndex:
    """Each stamp's date. Without a zone, since some zones skip midnight when clocks change."""
    return pd.DatetimeIndex(times).tz_localize(None).normalize()


def screen(
    log: pd.DataFrame,
    columns: dict[str, str],
    min_irradiance: float,
    band: float,
    correct: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Screened:
    """Apply the filters in turn. An instant is counted under the first that it fails.

    `columns` gives each module's column. `correct` takes the positions and the voltages of the
    daylight rows, and returns the corrected voltages, to which the band is applied.
    """
    light = numbers("the log's poa_global column", log["poa_global"])
    failures = {
        "no irradiance reading": ~np.isfinite(light) | (light > _MOST_IRRADIANCE),
        "low irradiance": (light < min_irradiance) | (light <= 0),
        "shaded": flag(log, "shaded"),
    }
    passing, removed = np.ones(len(log), bool), {}
    for name, failed in failures.items():
        removed[name] = int((passing & failed).sum())
        passing &= ~failed
    rows = np.flatnonzero(passing)
    if not rows.size:
        raise _nothing_left(removed, "Is poa_global in W/m²?")

    volts = np.empty((len(rows), len(columns)), order="F")
    for k, column in enumerate(columns.values()):
        volts[:, k] = numbers(f"column {column!r}", log[column])[rows]
    volts[~((volts > 1) & np.isfinite(volts))] = np.nan
    if np.isnan(volts).all():
        raise ValueError("no module reads above 1 V in daylight: voltages must be positive volts")
    volts[volts < _NO_READING * np.nanmedian(row_median(volts))] = np.nan
    day = pd.factorize(local_days(log.index[rows]))[0]
    dead_days = dead_by_day(volts, day)
    dead = dead_days[day]
    volts[dead] = np.nan

    whole = (np.isnan(volts) == dead).all(axis=1) & ((~dead).sum(axis=1) >= 2)
    removed["missing voltage"] = int((~whole).sum())
    if not whole.any():
        raise _nothing_left(removed, "Two or more modules must be read at the same instants.")

    corrected = correct(rows, volts)
    offset = corrected / np.where(whole, row_median(corrected), np.nan)[:, None]
    offset -= 1
    outside = (offset > band + 1e-12) | (offset < -band - 1e-12)
    modules = _module_table(offset, outside, day, pd.Index(list(columns), name="module"))
    # A day on which nothing was read is the logger's gap, not any one channel's.
    modules["dead_days"] = dead_days[~dead_days.all(axis=1)].sum(axis=0)
    del offset
    inside = whole & ~outside.any(axis=1)
    removed["outside the band"] = int((whole & ~inside).sum())
    if not inside.any():
        worst = modules["outside_band"].idxmax()
        raise _nothing_left(
            removed,
            f"Module {worst!r} runs at {modules.at[worst, 'deviation']:+.1%} from the median: "
            "exclude it, or widen the band.",
        )
    kept = volts[inside]
    corrected = kept if corrected is volts else corrected[inside]
    return Screened(rows[inside], kept, corrected, pd.Series(removed, name="instants"), modules)


def _nothing_left(removed: dict[str, int], advice: str) -> ValueError:
    counts = ", ".join(f"{name}: {count}" for name, count in removed.items() if count)
    return ValueError(f"no instant of the log passes the filters ({counts}). {advice}")


def row_median(values: np.ndarray) -> np.ndarray:
    """As ``nanmedian`` along rows, but quick, and silent on a row of NaN."""
    median = np.empty(len(values))
    for chunk in chunks(values):
        ordered = np.sort(values[chunk], axis=1)
        row, count = np.arange(len(ordered)), (~np.isnan(ordered)).sum(axis=1)
        median[chunk] = (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2
    return median


def dead_by_day(volts: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return a mask of shape (days, modules): the channel had no reading that day, or was stuck.

    `volts` has shape (rows, modules), and `day` numbers each row's day from 0.
    """
    days = pd.DataFrame(volts, copy=False).groupby(day)
    count, high, low = days.count().to_numpy(), days.max().to_numpy(), days.min().to_numpy()
    array_high, array_low = row_median(high), row_median(low)
    dead, flat = count == 0, high == low
    for k in np.flatnonzero(flat.any(axis=0)):
        # Days in a row at one value are judged together, since a sparse log has few readings a day.
        goes_on = flat[1:, k] & flat[:-1, k] & (high[1:, k] == high[:-1, k])
        starts = np.flatnonzero(np.r_[True, ~goes_on])
        swing = 1 - np.fmin.reduceat(array_low, starts) / np.fmax.reduceat(array_high, starts)
        stuck = (np.add.reduceat(count[:, k], starts) >= _STUCK_READINGS) & (swing > _STUCK_SWING)
        dead[:, k] |= flat[:, k] & np.repeat(stuck, np.diff(starts, append=len(flat)))
    return dead


def _module_table(
    offset: np.ndarray, outside: np.ndarray, day: np.ndarray, names: pd.Index
) -> pd.DataFrame:
    """Build `VoltageStudy.modules` from each voltage's relative `offset` from the median.

    This comes before the band filter, which would hide the modules that stand out most.
    """
    daily = pd.DataFrame(offset, columns=names, copy=False).groupby(day).median()
    deviation, days = daily.median(), daily.count()
    persistence = (daily * deviation > 0).sum() / days
    robust_sigma = 1.4826 * (deviation - deviation.median()).abs().median()
    far = deviation.abs() > max(3 * robust_sigma, 0.005)
    return pd.DataFrame(
        {
            "deviation": deviation,
            "persistence": persistence,
            "stands_out": far & (persistence >= 0.8) & (days >= 3),
            "outside_band": outside.sum(axis=0) / pd.Series((~np.isnan(offset)).sum(axis=0), names),
            "days": days,
        }
    )
