"""The Sunveon regression and EMM quadratic, fitted to one module."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks
from ...circuit import Circuit
from ...models import sunveon
from ...module import Module, as_plain, is_plain
from . import shadows, string_curves


def fit_strings(table: pd.DataFrame, half_cut: bool) -> sunveon.Coefficients:
    """The regression of a `string_curves.string_table`."""
    power, voltage, shaded, diffuse = (
        table[name] for name in ("power", "voltage", "shaded_share", "diffuse_share")
    )
    paired = table["paired_share"] if half_cut else None
    return sunveon.fit_regression(power, voltage, shaded, diffuse, half_cut, paired_share=paired)


def refit_sunveon(
    module: Module,
    module_parameters: Mapping[str, Any],
    *,
    orientation: str | None = None,
    population: str = "backtracking",
    layouts: int = 12,
    seed: int = 0,
) -> sunveon.Coefficients:
    """Fit the Sunveon string regression and EMM quadratic to a module's own curves.

    Shadows come from random synthetic plants of this module, and curves from the circuit solver.

    Parameters
    ----------
    module : Module
        Full-cell or half-cut, with a length and a width.
    module_parameters : dict or Series
        pvlib's CEC, De Soto or PVsyst parameters.
    orientation : {"portrait", "landscape"}, optional
        Both by default. Naming one makes the half-cut regression better where
        `paired_share` is not given.
    population : {"backtracking", "heavy"}, default "backtracking"
        The MPPTs of ten strings that EMM is fitted on: backtracking trackers on rolling
        ground, or unrelated heavily shaded strings as in the paper.
    layouts : int, default 12
        Plants to draw, at least 3. Each gives up to 1,000 strings and 200 MPPTs.
    seed : int, default 0

    Returns
    -------
    models.sunveon.Coefficients
        For the `coefficients` of `string_mpp`, `string_voltage` and `parallel_mismatch`, and for
        the `coefficients` or `emm` of `Plant.run`.

    References
    ----------
    López Dalmau et al., "Predicting shading losses in photovoltaic plants: a novel approach".

    Examples
    --------
    >>> coefficients = pm.refit_sunveon(module, parameters, layouts=3)
    >>> hook = pm.RowShading(pm.Rows(module, 4, 1.5), "regression", coefficients=coefficients)
    """
    Circuit(module, module_parameters, 1000, 25)  # refuses bad input before any geometry
    if not is_plain(module):
        raise ValueError(
            "module must be full-cell or half-cut: the regression has no terms for the peaks of "
            "another wiring, which needs method='exact'"
        )
    module = as_plain(module)
    population = _checks.choice("population", population, ("backtracking", "heavy"))
    if orientation is not None:
        orientation = _checks.choice("orientation", orientation, shadows.ORIENTATIONS)
    layouts = _checks.count("layouts", layouts, at_least=3, at_most=1000)
    rng = np.random.default_rng(_checks.count("seed", seed, at_least=0))
    strings, mppts = [], []
    for number in range(layouts):
        mounting, turned = shadows.kind(number)
        found = shadows.sample(module, mounting, orientation or turned, rng)
        if len(picked := found.strings().with_shade(1000, rng)):
            strings.append(string_curves.string_table(module, module_parameters, picked))
        if population == "heavy":
            picked = string_curves.heavily_shaded_mppts(found, 200, rng)
        else:
            picked = found.mppts().with_shade(200 if mounting == "backtracking" else 0, rng)
        if len(picked):
            mppts.append(string_curves.mppt_table(module, module_parameters, picked))
    if not strings or not mppts:
        raise ValueError(f"layouts={layouts} gave too little shade to fit: ask for more")
    parallel = pd.concat(mppts)
    emm = sunveon.fit_parallel_mismatch(parallel["cv_ff_mix"], parallel["emm"])
    return replace(fit_strings(pd.concat(strings, ignore_index=True), module.half_cut), emm=emm)
