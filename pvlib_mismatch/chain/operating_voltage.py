"""Mismatch measured from operating voltages, as a ModelChain's losses model."""

from collections.abc import Sequence, Set
from dataclasses import KW_ONLY, InitVar, dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import _checks
from .._arrays import by_step, numbers
from ..losses import Relation, fit_relation
from ..losses.voltages import VoltageStudy, voltage_study
from ..models import rossa
from ..plausibility.findings import warn
from .array_run import ArrayRun
from .checks import MEASURED
from .hook import Effect, Hook

Log: TypeAlias = pd.DataFrame | VoltageStudy
Cv: TypeAlias = float | pd.Series | Relation
_WIDEST = 0.1  # twice the deviation that the paper's curve is fitted to


@dataclass(frozen=True, eq=False)
class OperatingVoltage(Hook):
    """A ``losses_model`` for the mismatch that modules' operating voltages show.

    The method is that of Rossa et al. (2021). The loss table gains ``operating_mismatch``,
    which lowers power and current in every array. It contains the modules' spread, age and
    temperatures, so it does not go with `ModuleSpread`. Give exactly one of the first three.
    Any of them may be a list with an entry for each array, and None where an array has another
    source or no loss.

    Parameters
    ----------
    log : DataFrame or VoltageStudy
        A log of module voltages, or its study. A log is studied with the module of the array that
        it is applied to. The study's notes are passed on as warnings.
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

    References
    ----------
    Rossa, Martínez-Moreno and Lorenzo (2021), "Experimental observations in mismatch losses in
    monofacial and bifacial PV generators".

    Examples
    --------
    >>> hook = pm.OperatingVoltage(cv_voltage=0.008)
    >>> chain = ModelChain(system, location, aoi_model="physical", losses_model=hook)
    """

    log: InitVar[Log | Sequence[Log | None] | None] = None
    _: KW_ONLY
    cv_voltage: Cv | Sequence[Cv | None] | None = None
    relation: Relation | Sequence[Relation | None] | None = None
    coefficients: Any = "monofacial"
    by_irradiance: bool = True
    _log: "_Log | None" = field(default=None, init=False, repr=False)
    _by_array: "tuple[OperatingVoltage | None, ...]" = field(default=(), init=False, repr=False)

    def __post_init__(self, log: Any) -> None:
        sources = {"log": log, "cv_voltage": self.cv_voltage, "relation": self.relation}
        given = {name: source for name, source in sources.items() if source is not None}
        if given and all(isinstance(source, list | tuple) for source in given.values()):
            _checks.settle(self, _by_array=self._split(given))
            return
        if len(given) != 1:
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
            for note in study.notes:
                warn(f"voltage log: {note}")
            if isinstance(log, pd.DataFrame):
                _checks.settle(self, _log=_Log(log.copy(), self.by_irradiance, set(study.notes)))
        elif self.cv_voltage is None:
            if not callable(self.relation):
                raise TypeError(f"relation must be a function of irradiance, not {self.relation!r}")
        elif not callable(self.cv_voltage) and not isinstance(self.cv_voltage, pd.Series):
            _checks.number("cv_voltage (a fraction)", self.cv_voltage, at_least=0, at_most=_WIDEST)

    def _split(self, given: dict[str, Any]) -> "tuple[OperatingVoltage | None, ...]":
        """A hook for each array, from lists of sources."""
        if len({len(entries) for entries in given.values()}) > 1:
            raise ValueError(f"{' and '.join(given)} must each have one entry for every array")
        hooks = []
        for entries in zip(*given.values(), strict=True):
            own = {k: entry for k, entry in zip(given, entries, strict=True) if entry is not None}
            if own and "cv_voltage" not in given.keys() - own.keys():
                own["coefficients"] = self.coefficients
            hooks.append(OperatingVoltage(**own, by_irradiance=self.by_irradiance) if own else None)
        if not any(hooks):
            raise ValueError("give some array a log, cv_voltage or relation")
        return tuple(hooks)

    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect | None:
        if self._by_array:
            if (count := len(self._by_array)) != (arrays := run.chain.system.num_arrays):
                raise ValueError(
                    f"OperatingVoltage has sources for {count} arrays, but the system has {arrays}"
                )
            own = self._by_array[run.position]
            return None if own is None else own._effect(run, counted)
        light = run.plane_irradiance()
        lit, loss = light > 0, np.zeros(len(light))  # a relation need not hold in the dark
        if not lit.any():
            return Effect({MEASURED: 1.0})
        relation = self._log.relation(run.array.module_parameters) if self._log else self.relation
        if callable(relation):
            loss[lit] = _evaluate("relation's loss", relation, light[lit], 1)
            return Effect({MEASURED: 1 - loss})
        if callable(self.cv_voltage):
            cv = _evaluate("cv_voltage (a fraction)", self.cv_voltage, light[lit], _WIDEST)
        else:
            times = run.chain.results.times
            cv = by_step("cv_voltage", self.cv_voltage, times, 0, _WIDEST)[lit]
        loss[lit] = rossa.loss_from_cv(cv, self.coefficients)
        return Effect({MEASURED: 1 - loss})


@dataclass(frozen=True, eq=False)
class _Log:
    """A voltage log, which is studied once for each module type that the hook is applied to.

    `said` holds the notes that were already raised as warnings when the hook was made.
    """

    table: pd.DataFrame
    by_irradiance: bool
    said: set[str]
    relations: dict[str, Relation] = field(default_factory=dict)

    def relation(self, module_parameters: Any) -> Relation:
        """The logged loss as a function of irradiance, for modules with these parameters."""
        parameters = dict(module_parameters)
        if (key := repr(parameters)) not in self.relations:
            try:
                study = voltage_study(self.table, parameters)
            except ValueError as error:  # the log itself has passed, with the typical module
                warn(f"OperatingVoltage takes a typical module for the array's, because {error}")
                study = voltage_study(self.table)
            for note in study.notes:
                if note not in self.said:
                    warn(f"voltage log: {note}")
            self.relations[key] = fit_relation(study.instant, by_irradiance=self.by_irradiance)
        return self.relations[key]


def _evaluate(name: str, relation: Relation, light: np.ndarray, most: float) -> np.ndarray:
    """A user's function of irradiance, checked to give values from 0 to `most`."""
    values = numbers(name, relation(light), 0, most)
    if values.shape not in ((), light.shape):
        raise ValueError(f"{name} has shape {values.shape} for irradiance of {light.shape}")
    return np.broadcast_to(values, light.shape)
