"""When snow covers the tables, and how it slides off each of them.

The sliding is that of Marion et al. (2013), as `pvlib.snow.coverage_nrel` has it. That function
takes one plane, and finds snowfall in single steps, so that its result depends on their length.
Here snowfall is found over a window of time, and all planes are followed together.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

WINDOW = 24.0  # [h] within which `threshold_snowfall` must gather
STEEP, BARE = 60.0, 70.0  # [degrees] between these tilts, a table holds ever less snow, then none
_BRIEF, _LONG = 3.0, 13.0  # [h] the running medians of a quiet depth sensor and of a noisy one
_NOISE_WINDOW = 72.0  # [h] over which a sensor's noise is measured
_MOST_READINGS = 6.0  # in an hour, whose errors count as independent
_MARGIN = 7.0  # standard errors of a median: the range that noise alone keeps through a winter
_DEEP, _SAME_DEPTH = 5.0, 0.25  # [cm] that cannot melt in one step, and a share of that depth
_ROUNDING = 1e-6  # [cm], and [h]
_AT_ONCE = 500_000  # steps times planes
_MOST_GROUPS, _MOST_KEPT = 32, 16_000_000  # groups of planes, and steps times groups
_BINS, _ALIKE = 251, 1e-5  # sums by which planes are compared, and a difference that is none


@dataclass(frozen=True)
class SnowModel:
    """The weather's column that tells of snow, and the parameters with pvlib's defaults."""

    source: str
    initial_coverage: float = 0.0
    threshold_snowfall: float = 1.0
    threshold_depth: float = 1.0
    can_slide_coefficient: float = -80.0
    slide_amount_coefficient: float = 0.197


class Snowfall(NamedTuple):
    """What the weather does to all tables alike, by step in the order of time."""

    covers: np.ndarray  # whether new snow covers them
    clears: np.ndarray  # whether the ground is bare, and so are they
    least: float  # the most new snow that noise can hide [cm]


def find_snowfall(
    model: SnowModel, clock: np.ndarray, fall: np.ndarray, depth: np.ndarray
) -> Snowfall:
    """Find the snowfalls in a record of `fall` or of `depth` [cm], at the rising times `clock` [h].

    A step without a value has no snowfall. A rise of the depth then shows at its next reading.
    """
    known, covers = ~np.isnan(depth), np.zeros(len(clock), bool)
    level, margin = _without_noise(clock[known], depth[known])
    depth = np.full(len(clock), np.nan)
    depth[known] = level
    if model.source == "snow_depth":
        covers[known] = _rises(clock[known], level, model.threshold_snowfall, margin)
    else:
        total, margin = np.r_[0, np.nancumsum(fall)], np.zeros(len(clock) + 1)
        covers = _rises(np.r_[clock[:1], clock], total, model.threshold_snowfall, margin)[1:]
    clears = depth < model.threshold_depth
    if model.source == "snowfall":
        clears &= ~_awaits_reading(clock, depth, covers, model.threshold_depth)
    return Snowfall(covers & ~clears, clears, float(margin.max(initial=0)))


def _awaits_reading(
    clock: np.ndarray, depth: np.ndarray, covers: np.ndarray, threshold: float
) -> np.ndarray:
    """Whether snow has fallen that the `depth` shows only later, as it is read daily and held."""
    held = pd.DataFrame({"clock": clock, "depth": depth}).ffill()
    following = held.where(held["depth"].diff().abs() > 0, axis=0).bfill()
    shown = (following["depth"] >= threshold) & (following["clock"] - clock <= WINDOW)
    until = np.maximum.accumulate(np.where(covers & shown, following["clock"], -np.inf))
    return np.asarray(clock < until)


def find_dropouts(clock: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Whether a sensor has failed: deep snow reads 0 at once, and is back within `WINDOW`."""
    found, known = np.zeros(len(depth), bool), np.flatnonzero(~np.isnan(depth))
    read = known[depth[known] != 0]
    for k in np.flatnonzero(np.diff(np.searchsorted(known, read)) > 1):
        before, after = read[k : k + 2]
        deep = depth[before] >= _DEEP and abs(depth[after] / depth[before] - 1) <= _SAME_DEPTH
        found[before + 1 : after] = deep and clock[after] - clock[before] <= WINDOW
    return found & (depth == 0)


def _without_noise(clock: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The running median of a depth, and how far noise alone may still raise it [cm].

    A median leaves a depth that only rises or only falls as it is, whether by steps or steadily.
    What it takes away is therefore noise.
    """
    if len(depth) < 3:
        return depth, np.zeros(len(depth))
    step = max(float(np.median(np.diff(clock))), 1 / 3600)

    def around(values: np.ndarray, hours: float, quantile: float = 0.5) -> np.ndarray:
        half = min(int(hours / step / 2 + _ROUNDING), len(values))
        padded = pd.Series(np.pad(values, half, "symmetric"))
        return padded.rolling(2 * half + 1).quantile(quantile).to_numpy()[2 * half :]

    brief = around(depth, _BRIEF)
    # 95 % of normal noise lies within two standard deviations, and rare spikes do not count.
    noise = around(np.abs(depth - brief), _NOISE_WINDOW, 0.95) / 2
    error = _MARGIN * noise * np.sqrt(np.pi / 2 / min(1 / step, _MOST_READINGS))  # over one hour
    noisy = error / np.sqrt(_BRIEF) > SnowModel.threshold_snowfall
    level = np.where(noisy, around(depth, _LONG), brief) if noisy.any() else brief
    return level, error / np.sqrt(np.where(noisy, _LONG, _BRIEF))


def _rises(
    clock: np.ndarray, level: np.ndarray, threshold: float, margin: np.ndarray
) -> np.ndarray:
    """Whether new snow covers the tables at each reading of its `level` [cm].

    It does for as long as over `threshold` falls in an hour, and each time that slower snow adds
    up to that within `WINDOW`. A rise must also exceed the `margin` of the noise.
    """
    found, needed = np.zeros(len(level), bool), np.maximum(threshold, margin) + _ROUNDING
    if len(level) < 2:
        return found
    series, before = (
        pd.Series(level, pd.to_timedelta(clock, "h").round("s")),
        np.r_[level[0], level[:-1]],
    )
    hour, day = (
        np.minimum(series.rolling(pd.Timedelta(hours=h), closed="both").min().to_numpy(), before)
        for h in (1.0, WINDOW)
    )
    counted, last = -np.inf, 0  # the level up to which snow has covered the tables, and when
    for now in np.flatnonzero((level > before) & (level - day > needed)).tolist():
        counted = max(min(counted, level[last:now].min()), day[now])
        last, rise = now, level[now] - counted
        if level[now] - hour[now] > needed[now]:
            found[now], counted = True, level[now]
        elif rise > needed[now]:
            counted += rise - rise % needed[now]
            # Noise can complete a rise long after the snow has stopped.
            first, near = now, level[now] - margin[now] / 2
            while first and level[first - 1] > near and clock[now] - clock[first] < WINDOW:
                first -= 1
            found[first] = True
    return found


Blocks = Iterator[tuple[slice, np.ndarray]]


def slide(
    model: SnowModel,
    snowfall: Snowfall,
    hours: np.ndarray,
    temp_air: np.ndarray,
    planes: Callable[[slice], tuple[np.ndarray, np.ndarray]],
    count: int,
) -> Blocks:
    """Yield some steps at a time with the covered share by (step, plane). Others have no snow.

    `hours` is the length of each step. `planes` gives the tilt [degrees] and the irradiance [W/m²]
    of `count` planes, by (step, plane).
    """
    left, size = np.full(count, model.initial_coverage), max(_AT_ONCE // max(count, 256), 1)
    for first in range(0, len(hours), size):
        steps = slice(first, first + size)
        if not (left.any() or snowfall.covers[steps].any()):
            continue
        tilt, light = planes(steps)
        slides = temp_air[steps, None] > light / model.can_slide_coefficient
        gone = (
            model.slide_amount_coefficient * np.sin(np.radians(tilt)) * hours[steps, None] * slides
        )
        if not first:  # the initial coverage is that of the first step
            gone[0] = 0
        cover = (
            np.clip((BARE - tilt) / (BARE - STEEP), 0, 1).round(9) * ~snowfall.clears[steps, None]
        )
        for row, lost, is_new in zip(cover, gone, snowfall.covers[steps], strict=True):
            left = row if is_new else np.minimum(row, np.maximum(left - lost, 0), out=row)
        yield steps, cover


def in_groups(
    blocks: Callable[[], Blocks], light: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The covered share by (step, group), and the group of each of `count` planes.

    A few planes are a group each. Of many, those whose snow is most alike under this `light`, by
    step, share their mean, which bounds the memory.
    """
    most = int(np.clip(_MOST_KEPT // max(len(light), 1), 2, _MOST_GROUPS))
    group = np.arange(count)
    if count > most:
        sums, bins = np.zeros((_BINS, count)), np.arange(len(light)) % _BINS
        for steps, cover in blocks():
            np.add.at(sums, bins[steps], cover * light[steps, None])
        group, apart = np.zeros(count, int), np.full(count, np.inf)
        for k in range(most):  # each new group forms around the plane that is served worst
            distance = np.abs(sums - sums[:, [apart.argmax()]]).sum(axis=0)
            group[distance < apart], apart = k, np.minimum(distance, apart)
            if apart.max() <= _ALIKE * light.sum():
                break
    sizes, order = np.bincount(group), np.argsort(group, kind="stable")
    found = np.zeros((len(light), len(sizes)))
    for steps, cover in blocks():
        found[steps] = np.add.reduceat(cover[:, order], sizes.cumsum() - sizes, axis=1) / sizes
    return found, group
