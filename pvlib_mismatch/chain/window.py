"""The inverter's voltage window, for an array whose maximum a hook has moved.

pvlib tracks the maximum at any voltage. Its Sandia model ignores ``Mppt_low`` and ``Mppt_high``,
and its ADR model gives NaN well outside its range. A hook answers only for what it changes, so
the window always takes in the voltage at which the chain had the array working.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..circuit import IVCurve
from ..plausibility.findings import warn
from .array_run import ArrayRun

# From steps, and the lowest and highest voltage at each, to the best power between and its
# voltage. Voltages and power are over those at the array's own maximum.
Within = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_TOLERANCE = 0.1  # pvlib.inverter.adr's vtol: this far outside its range it still gives a number
_FLAT_TOP = 0.03  # a maximum's power changes by about 1 % within this share of its voltage
_UNPRICED = 0.01  # of the energy


class Window(NamedTuple):
    """Voltages [V] between which an inverter tracks, and the highest that it is rated for."""

    low: float
    high: float
    rated: float

    def runs_at(self, voltage: np.ndarray) -> np.ndarray:
        """Whether pvlib's models describe the inverter there."""
        least, most = self.low * (1 - _TOLERANCE), self.rated * (1 + _TOLERANCE)
        return (voltage > 0) & (voltage >= least) & (voltage <= most)


def window_of(run: ArrayRun) -> Window | None:
    """The inverter's window; None if it has none, or the DC model gives no voltage."""
    given, dc = run.chain.system.inverter_parameters, run.result("dc")

    def volts(*keys: str) -> list[float]:
        values = (float(given.get(key) or math.nan) for key in keys)
        return [value for value in values if value > 0]

    lows, highs = volts("Mppt_low", "MPPTLow", "Vmin"), volts("Mppt_high", "MPPTHi")
    ratings = highs + volts("Vmax", "Vdcmax")
    if dc.ndim == 1 or "v_mp" not in dc or not (lows or highs):
        return None
    rated = max(ratings, default=math.inf)
    return Window(max(lows, default=0.0), min(highs, default=rated), rated)


def hold(
    window: Window,
    before: np.ndarray,
    voltage: np.ndarray,
    power: np.ndarray,
    within: Within | None,
    varied: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The shares of its `power` and `voltage` that an array keeps inside the window, by step.

    `before` is its voltage without the hook. Where the inverter could not run at that either,
    the array does not suit it, and is left as pvlib would leave it. Without `within` there is
    no curve to move along, so the voltage enters the window at no cost, as in a plant.
    """
    kept, moved = np.ones((2, len(voltage)))
    low, high = np.minimum(window.low, before), np.maximum(window.high, before)
    outside = (voltage < low) | (voltage > high)
    if varied is not None:
        outside[varied] = True
    steps = np.flatnonzero(outside & window.runs_at(before) & (voltage > 0) & (power > 0))
    if not len(steps):
        return kept, moved
    low, high = low[steps] / voltage[steps], high[steps] / voltage[steps]
    if within is not None:
        kept[steps], moved[steps] = within(steps, low, high)
        return kept, moved
    moved[steps] = np.clip(1, low, high)
    share = power[np.abs(moved - 1) > _FLAT_TOP].sum() / np.nansum(power)
    if share > _UNPRICED:
        warn(
            f"{share:.0%} of the power lies outside the inverter's voltage window, and this "
            "method takes no loss for that: use method='exact'",
            "method",
        )
    return kept, moved


def best_within(curve: IVCurve, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest power of each curve from `low` to `high`, and its voltage; 0 if it has none."""
    voltage = np.clip(curve.voltage, low[:, None], high[:, None])
    current = np.array([np.interp(*each) for each in zip(voltage, *curve, strict=True)])
    best = (voltage * current).argmax(axis=1)[:, None]
    power, voltage = (np.take_along_axis(v, best, 1)[:, 0] for v in (voltage * current, voltage))
    return np.maximum(power, 0), np.where(power > 0, voltage, 0)
