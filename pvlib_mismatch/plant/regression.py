"""The Sunveon method, for one block of steps: a regression for strings, and EMM for MPPTs."""

from typing import Any

import numpy as np

from ..models import sunveon
from ..module import Module
from .block import Operation, StringLight
from .inverter import mean_voltage
from .wiring import Groups


def estimate(
    module: Module,
    light: StringLight,
    submodules: np.ndarray,
    paired: np.ndarray,
    mppts: Groups,
    coefficients: sunveon.Coefficients | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each string's power and voltage, and the share of their power that each MPPT keeps."""
    power, voltage = light.lit_power, light.lit_voltage
    shaded = (submodules > 0) & (light.lit > 0)
    shares = submodules[shaded], np.minimum(light.shaded[shaded] / light.lit[shaded], 1)
    options: dict[str, Any] = {"half_cut": module.half_cut, "coefficients": coefficients}
    if module.half_cut:
        options["paired_share"] = np.minimum(paired[shaded], shares[0])
    for values, model in ((power, sunveon.string_mpp), (voltage, sunveon.string_voltage)):
        values[shaded] = model(values[shaded], *shares, **options)

    kept = np.ones((len(power), len(mppts.sizes)))
    steps = np.flatnonzero(shaded.any(axis=1))
    fill = power[steps] / np.maximum(light.lit_box[steps], 1e-300)
    mean, square = (mppts.total(fill**n) / mppts.sizes for n in (1, 2))
    cv = np.sqrt(np.maximum(square - mean**2, 0)) / np.maximum(mean, 1e-300)
    emm = coefficients or f"plant_{'half_cut' if module.half_cut else 'standard'}"
    kept[steps] -= sunveon.parallel_mismatch(cv * (mppts.total(shaded[steps]) > 0), emm)
    return power, voltage, kept


def without_curves(
    power: np.ndarray,
    voltage: np.ndarray,
    kept: np.ndarray | float,
    mppts: Groups,
    window: tuple[float, float],
) -> Operation:
    """Strings in parallel whose curves are unknown: their voltage enters the window at no cost."""
    together = mppts.total(power) * kept
    voltage = np.clip(mean_voltage(voltage, power, mppts), *window)
    delivered = power * mppts.spread(np.broadcast_to(kept, together.shape))
    return Operation(power, delivered, together, together, voltage, voltage)
