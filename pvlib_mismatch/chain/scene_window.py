"""A scene's best point inside a voltage window, for the steps at which its maximum is outside."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..plant.climate import Climate
from ..plant.inverters import Inverters
from ..plant.job import Job
from ..plant.year import simulate
from ..shade import Survey
from .hook import Within, ratio

_ROUNDED = 0.001  # limits are rounded to this share, so that steps can be run together


def scene_within(
    job: Job,
    survey: Survey,
    lit: np.ndarray,
    series: pd.DataFrame,
    climate_at: Callable[[np.ndarray], Climate],
) -> Within | None:
    """`series` is the job's result at the `lit` steps of a run, and `climate_at` takes places in
    those. None if the job has no curves to move along."""

    def within(
        steps: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        at = np.searchsorted(lit, steps)
        free = series["voltage"].to_numpy()[at]
        limits = np.column_stack([low * free, high * free])
        bins = np.round(np.log(np.clip(limits, 1e-3, 1e9)) / _ROUNDED)
        windows, group = np.unique(np.exp(bins * _ROUNDED), axis=0, return_inverse=True)
        kept, voltage = np.empty((2, len(at)))
        for k, (lowest, highest) in enumerate(windows):
            same = group.ravel() == k
            inverters = Inverters.of(None, (lowest, highest), job.field.inverters)
            collector = replace(job.collector, inverters=inverters)
            held, _ = simulate(replace(job, collector=collector), survey, climate_at(at[same]))
            # Snow is the last stage at the maximum, and the series has it even without any.
            kept[same] = ratio(held["voltage_window"].to_numpy(), held["snow"].to_numpy())
            voltage[same] = held["voltage"]
        return np.clip(kept, 0, 1), np.where(kept > 0, np.clip(ratio(voltage, free), low, high), 0)

    return within if job.settings.on_curves else None
