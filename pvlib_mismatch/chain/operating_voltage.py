"""Mismatch measured from operating voltages, as a ModelChain's losses model."""

from collections.abc import Set
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._arrays import by_step, numbers
from ..losses.measured import Relation, fit_relation
from ..models import rossa
from ..studies.voltages import VoltageStudy, voltage_study
from .array_run import ArrayRun
from .hook import Effect, Hook
from .overlaps import MEASURED

_WIDEST = 0.1  # twice the deviation that the paper's curve is fitted to


@dataclass(frozen=True, eq=False)
class OperatingVoltage(Hook):
    """A ``losses_model`` for the mismatch that modules' operating voltages show.

    The method is that of Rossa et al. (2021). The loss table gains ``operating_mismatch``,
    which lowers power and current in every array. It contains the modules' spread, age and
    temperatures, so it does not go with `ModuleSpread`. Give exactly one of the first three.

    Parameters
    ----------
    log : DataFrame or VoltageStudy
        A log of module voltages, or its study.
    cv_voltage : float, Series or callable
        Standard deviation over mean of the operating voltages, or a function that gives it from
        an array of irradiance [W/m²].
    relation : callable
        Gives the loss [fraction] from an array of irradiance [W/m²].
    coefficients : default "monofacial"
        For `cv_voltage`, as in :func:`pvlib_mismatch.models.rossa.loss_from_cv`.
    by_irradiance : bool, default True
        Follow the log's loss against irradiance, and keep its end values beyond the logged range.
        If False, take its overall loss at every step.
    """

    log: InitVar[pd.DataFrame | VoltageStudy | None] = None
    _: KW_ONLY
    cv_voltage: float | pd.Series | Relation | None = None
    relation: Relation | None = None
    coefficients: Any = "monofacial"
    by_irradiance: bool = True

    def __post_init__(self, log: Any) -> None:
        if sum(each is not None for each in (log, self.cv_voltage, self.relation)) != 1:
            raise ValueError("give exactly one of log, cv_voltage or relation")
        rossa.loss_from_cv(0.0, self.coefficients)
        default = isinstance(self.coefficients, str) and self.coefficients == "monofacial"
        if self.cv_voltage is None and not default:
            raise ValueError("coefficients go with cv_voltage: for a log, pass its own study")
        if log is not None:
            study = voltage_study(log) if isinstance(log, pd.DataFrame) else log
            if not isinstance(study, VoltageStudy):
                raise TypeError(
                    f"log must be a DataFrame or a VoltageStudy, not {type(log).__name__}: "
                    "read a file first, and give a CV as cv_voltage="
                )
            _checks.settle(
                self, relation=fit_relation(study.instant, by_irradiance=self.by_irradiance)
            )
        elif self.cv_voltage is None:
            if not callable(self.relation):
                raise TypeError(f"relation must be a function of irradiance, not {self.relation!r}")
        elif not callable(self.cv_voltage) and not isinstance(self.cv_voltage, pd.Series):
            _checks.number("cv_voltage (a fraction)", self.cv_voltage, at_least=0, at_most=_WIDEST)

    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect:
        light = run.plane_irradiance()
        lit, loss = light > 0, np.zeros(len(light))  # a relation need not hold in the dark
        if not lit.any():
            return Effect({MEASURED: 1.0})
        if self.relation is not None:
            loss[lit] = _evaluate("relation's loss", self.relation, light[lit], 1)
            return Effect({MEASURED: 1 - loss})
        if callable(self.cv_voltage):
            cv = _evaluate("cv_voltage (a fraction)", self.cv_voltage, light[lit], _WIDEST)
        else:
            times = run.chain.results.times
            cv = by_step("cv_voltage", self.cv_voltage, times, 0, _WIDEST)[lit]
        loss[lit] = rossa.loss_from_cv(cv, self.coefficients)
        return Effect({MEASURED: 1 - loss})


def _evaluate(name: str, relation: Relation, light: np.ndarray, most: float) -> np.ndarray:
    values = numbers(name, relation(light), 0, most)
    if values.shape not in ((), light.shape):
        raise ValueError(f"{name} has shape {values.shape} for irradiance of {light.shape}")
    return np.broadcast_to(values, light.shape)
