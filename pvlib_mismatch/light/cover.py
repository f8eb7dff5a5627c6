"""Snow and dirt on the front of a table: the checks of both, and the light that they leave."""

from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._arrays import by_step
from ..module import Module, module_size
from ..plausibility.findings import warn
from .cross_section import build_section
from .design import RowDesign, table_width

_WIDEST_BAND = 0.3  # [m] dirt that a frame holds back reaches a cell or two up the glass


def band_numbers(value: Any) -> tuple[float, float]:
    """A dirt band as its width [m] and the share of light lost under it; (0, 0) for none."""
    if value is None:
        return 0.0, 0.0
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise TypeError(
            f"dirt_band must be (width in metres, share of light lost), as (0.03, 0.5), "
            f"not {value!r}"
        )
    width = _checks.number("dirt_band's width (in metres)", value[0], at_least=0)
    lost = _checks.fraction("dirt_band's share of light lost", value[1])
    return (width, lost) if width and lost else (0.0, 0.0)


def checked_dirt_band(
    value: Any, module: Module, orientation: str, tracks: bool
) -> tuple[float, float]:
    """`band_numbers`, if the band fits on these modules, with warnings of what is assumed."""
    width, lost = band_numbers(value)
    if not width:
        return width, lost
    across = module_size(module, orientation)[1]
    units = f"The width is in metres: for {width:g} cm, write {width / 100:g}."
    if width > across:
        raise ValueError(
            f"dirt_band is {width:g} m wide, but a module in {orientation} measures only "
            f"{across:g} m from its lower edge to its upper one. {units}"
        )
    if width > _WIDEST_BAND:
        warn(f"dirt_band is {width:g} m wide, where a few centimetres are usual. {units}")
    if tracks:
        warn(
            "On a tracker, dirt_band lies along both edges of every module, as each is the lower "
            "one for half the day."
        )
    return width, lost


def snow_series(value: Any, times: pd.Index) -> np.ndarray:
    """The covered share of a table's slant height at each step. NaN stays missing."""
    if value is None:
        return np.zeros(len(times))
    if isinstance(value, str | bool):
        raise TypeError(f"snow must be a share from 0 to 1, or a Series of them, not {value!r}")
    name = "snow (the covered share of the slant height, not a depth or a percentage)"
    return by_step(name, value, times, 0, 1)


def front_uncovered(
    rows: RowDesign,
    rotation: np.ndarray,
    tracks: bool,
    band: tuple[float, float],
    snow: np.ndarray,
) -> np.ndarray:
    """The share of its front's light that each cell row keeps, as (steps, cell rows).

    At a positive `rotation`, and when level, the first cell row is the lowest.
    """
    low, high = (build_section(rows).cells + table_width(rows) / 2).T
    across = module_size(rows.module, rows.orientation)[1]
    base = np.repeat(low.reshape(rows.modules_high, -1)[:, 0], len(low) // rows.modules_high)

    def below(line: Any) -> np.ndarray:
        # Rounded, so that a line on a cell's edge leaves no sliver of light.
        return np.clip((line - low) / (high - low), 0, 1).round(12)

    width, lost = band
    dirty = below(base + width)
    if tracks:
        dirty = np.minimum(dirty + 1 - below(base + across - width), 1)
    left = (1 - lost * dirty) * (1 - below(snow[:, None] * table_width(rows)))
    return np.where(rotation[:, None] < 0, left[:, ::-1], left)
