"""Corrections for what moves a voltage reading at no cost in power: temperature and meter gain.

A module loses power by the distance of its voltage from its own V_mp, for which Rossa et al. take
the array's mean voltage. Dividing each reading by what temperature does to V_mp removes the false
loss of a warm module in a string. It keeps the true loss of a warm string, which its neighbours
hold above its own V_mp.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks
from ..._arrays import numbers
from ...models import rossa
from .screen import (
    channels,
    chunks,
    dead_by_day,
    flag,
    local_days,
    row_median,
    temperature_readings,
)

_KELVIN = 273.15
_FURTHEST = 30.0  # [K] from the median; beyond it a sensor has failed or come off its module
# The corners between which a module's voltage is interpolated.
_IRRADIANCES = np.array([200.0, 1000.0])  # [W/m²]
_TEMPERATURES = np.array([15.0, 55.0])  # [°C]
_MOST_GAPS = 0.1  # share of a module's readings that may lack a temperature without a note
_LEAST_LIGHT = 100.0  # [W/m²] for an open-circuit reading
_MOST_GAIN = 0.05  # a larger error is a failed module or channel
_LEAST_RISE = 1.05  # of open-circuit over operating voltage, at any two likely temperatures


@dataclass
class Corrector:
    """Corrects a log's voltages, and keeps what it did in `applied` and its doubts in `notes`."""

    log: pd.DataFrame
    names: list[str]
    source: Any  # diode parameters, or else the typical module is taken
    temperature: bool | None  # `temperature_correction` of `voltage_study`
    open_circuit: pd.DataFrame | None
    applied: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __call__(self, rows: np.ndarray, volts: np.ndarray) -> np.ndarray:
        """Return the corrected `volts`, of shape (rows, modules), for the `rows` of the log."""
        if self.temperature or (self.temperature is None and channels(self.log, "temperature")):
            volts = self._by_temperature(rows, volts)
        if self.open_circuit is None:
            return volts
        live = ~np.isnan(volts).all(axis=0)
        names = [name for name, alive in zip(self.names, live, strict=True) if alive]
        gains, wanted = np.ones(len(live)), self.temperature is not False
        usual = float(np.nanmedian(row_median(volts)))
        gains[live], done = _meter_gains(self.open_circuit, names, usual, self.source, wanted)
        if "temperature" in self.applied and not done:
            self.notes.append(
                "The open-circuit readings lack temperatures, so the modules count as equally "
                "warm then. Any difference raises the estimate."
            )
        self.applied.append("meter gain")
        volts = volts / gains
        volts[:, live] *= _photocurrent_share(volts[:, live], self.source)
        return volts

    def _by_temperature(self, rows: np.ndarray, volts: np.ndarray) -> np.ndarray:
        temps, read = _sensor_readings(self.log, self.names, rows), ~np.isnan(volts)
        gaps = (np.isnan(temps) & read).sum(axis=0) / np.maximum(read.sum(axis=0), 1)
        worst = self.names[gaps.argmax()]
        if gaps.max() == 1:
            lack = f"module {worst!r} has no working temperature sensor"
            if self.temperature:
                raise ValueError(f"temperature_correction needs every module's temperature: {lack}")
            if set(self.names) <= set(channels(self.log, "temperature")):
                self.notes.append(
                    f"Voltages are not corrected for temperature, as {lack}. The estimate may be "
                    "several times too high: exclude that module."
                )
            return volts
        if gaps.max() > _MOST_GAPS:
            self.notes.append(
                f"The temperature of {worst} is missing or stuck at {100 * gaps.max():.0f} % of "
                "its readings. It counts as the mean there, which raises the estimate."
            )
        self.applied.append("temperature")
        light = numbers("poa_global", self.log["poa_global"])[rows]
        return _at_mean_temperature(volts, temps, light, self.source, "v_mp")


def _sensor_readings(log: pd.DataFrame, names: list[str], rows: np.ndarray) -> np.ndarray:
    """Temperatures [°C] of shape (rows, names); NaN where a sensor is absent, broken or stuck."""
    columns, temps = channels(log, "temperature"), np.full((len(rows), len(names)), np.nan)
    for k, name in enumerate(names):
        if name in columns:
            temps[:, k] = temperature_readings(log, columns[name], rows)
    temps[np.abs(temps - row_median(temps)[:, None]) > _FURTHEST] = np.nan
    day = pd.factorize(local_days(log.index[rows]))[0]
    temps[dead_by_day(temps + _KELVIN, day)[day]] = np.nan
    return temps


def _at_mean_temperature(
    volts: np.ndarray, temps: np.ndarray, light: np.ndarray, source: Any, point: str
) -> np.ndarray:
    """Return `volts` as if the modules in each row all had their mean temperature.

    A module without a temperature is left as read. `point` is ``"v_mp"`` or ``"v_oc"``, and
    `source` is as for `rossa.module_point`.
    """
    voltage_at, corrected = _voltage_model(source, point), np.empty_like(volts)
    for chunk in chunks(volts):
        read = ~np.isnan(temps[chunk] + volts[chunk])
        total = np.where(read, temps[chunk], 0).sum(axis=1, keepdims=True)
        mean = total / np.maximum(read.sum(axis=1, keepdims=True), 1)
        own, lit = np.where(read, temps[chunk], mean), light[chunk, None]
        corrected[chunk] = volts[chunk] * voltage_at(lit, mean) / voltage_at(lit, own)
    return corrected


def _voltage_model(source: Any, point: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return a module's voltage as a function that is linear in log irradiance and temperature."""
    lights, temps = np.meshgrid(_IRRADIANCES, _TEMPERATURES)
    cool, warm = rossa.module_point(source, lights.ravel(), temps.ravel(), point).reshape(2, 2)

    def voltage(light: np.ndarray, temps: np.ndarray) -> np.ndarray:
        share = np.log(light / _IRRADIANCES[0]) / np.log(_IRRADIANCES[1] / _IRRADIANCES[0])
        low, high = (dim + share * (bright - dim) for dim, bright in (cool, warm))
        return np.asarray(low + (high - low) * (temps - _TEMPERATURES[0]) / np.ptp(_TEMPERATURES))

    return voltage


def _meter_gains(
    readings: pd.DataFrame, names: list[str], operating: float, source: Any, by_temperature: bool
) -> tuple[np.ndarray, bool]:
    """Each channel's open-circuit voltage over the mean, and whether temperature was taken out.

    `operating` is the log's usual voltage [V]. A module's own excess in V_oc counts as gain,
    since its V_mp has the same excess; `_photocurrent_share` is the exception.
    """
    _checks.instance("open_circuit", readings, pd.DataFrame)
    columns = channels(readings, "voltage")
    if absent := [name for name in names if name not in columns]:
        raise ValueError(
            f"open_circuit has no column 'voltage {absent[0]}': add it, or exclude that module"
        )
    if "poa_global" not in readings or not isinstance(readings.index, pd.DatetimeIndex):
        raise ValueError("open_circuit must be like a log, with time stamps and poa_global")
    light = numbers("open_circuit's poa_global", readings["poa_global"])
    volts = numbers("open_circuit's voltages", readings[[columns[name] for name in names]])
    read = (volts > 1) & np.isfinite(volts)
    usable = read.all(axis=1) & np.isfinite(light) & (light >= _LEAST_LIGHT)
    rows = np.flatnonzero(usable & ~flag(readings, "shaded"))
    if not rows.size:
        raise ValueError(
            f"open_circuit needs an unshaded instant of {_LEAST_LIGHT:g} W/m² or more with a "
            f"reading of every module; {names[read.sum(axis=0).argmin()]!r} has the fewest"
        )
    volts = volts[rows]
    if (usual := np.median(volts)) < _LEAST_RISE * operating:
        raise ValueError(
            f"open_circuit reads {usual:.1f} V, and the running modules {operating:.1f} V: "
            "take these readings with the strings disconnected"
        )
    temps = _sensor_readings(readings, names, rows)
    if by_temperature := bool(by_temperature and (whole := ~np.isnan(temps).any(axis=1)).any()):
        volts = _at_mean_temperature(volts, temps, light[rows], source, "v_oc")[whole]
    gains = np.median(volts / volts.mean(axis=1, keepdims=True), axis=0)
    errors = gains / np.median(gains) - 1
    if abs(errors[worst := np.abs(errors).argmax()]) > _MOST_GAIN:
        raise ValueError(
            f"module {names[worst]!r} reads {errors[worst]:+.1%} from the median in open_circuit, "
            "too much for a meter's gain: exclude it"
        )
    return gains, by_temperature


def _photocurrent_share(volts: np.ndarray, source: Any) -> np.ndarray:
    """By module, the part of its V_oc ratio that is no gain but its own photocurrent.

    A module with 1 % more current runs about 1 % higher in its string. Its V_oc is some 0.04 %
    higher too, but not its V_mp, so dividing by V_oc alone would hide a twelfth of the loss.
    """
    v_oc = rossa.module_point(source, _IRRADIANCES, 25.0, "v_oc")
    slope = np.log(v_oc[1] / v_oc[0]) / np.log(_IRRADIANCES[1] / _IRRADIANCES[0])
    lasting = np.nan_to_num(row_median((volts / row_median(volts)[:, None]).T), nan=1.0)
    return np.asarray(lasting ** (slope / (1 - slope)))
