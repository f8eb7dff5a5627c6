"""Mismatch among unequal modules: in the simulated period, and over the plant's life."""

import copy
import math
from typing import TYPE_CHECKING

import pandas as pd

from .. import _checks
from .._warnings import warn
from ..chain.module_spread import ModuleSpread
from ..losses.ageing import ageing_mismatch
from ..losses.spread import Spread, curve_of
from ..models import bucciarelli
from ..studies.flash import FlashStudy

if TYPE_CHECKING:
    from .inputs import Inputs

_FORMULA = (
    "Module mismatch comes from Bucciarelli's formula, which reads about a quarter low against "
    "the circuit solver. With a flash list the solver's figure is used."
)


def module_spread(inputs: "Inputs", length: int, parallel: int) -> tuple[Spread | None, str]:
    """The spread to simulate, and a sentence on where its loss comes from."""
    spread: Spread | None = inputs.spread
    if inputs.voltage_log is not None:
        if spread is not None:
            raise ValueError("a voltage log contains the modules' spread: give one or the other")
        return None, "Module mismatch is that measured in the voltage log, by Rossa et al. (2021)."
    if inputs.run_options.get("module_level"):
        return spread, "Each module is held at its own maximum, so unequal modules cost nothing."
    flash = inputs.flash_list
    if spread is None and flash is None:
        return None, "No spread among modules is given, so new modules count as identical."
    spread = spread or ModuleSpread(flash_list=flash)
    if flash is None:
        return spread, _FORMULA
    if len(flash) < length:
        warn("the flash list fills no string, so the formula gives its loss")
        return spread, _FORMULA

    fill = _fill_factor(inputs, spread)
    exact = FlashStudy(flash, length, parallel, fill_factor=fill).exact_loss(seed=inputs.seed)
    current, voltage = spread.cv_current or 0.0, spread.cv_voltage or 0.0
    formula = float(bucciarelli.mismatch_loss(fill, current, voltage, length, parallel))
    if formula > 0:
        # The formula is quadratic in the CVs, so with these it gives the solver's loss.
        scale, spread = math.sqrt(exact / formula), copy.copy(spread)
        _checks.settle(spread, cv_current=scale * current, cv_voltage=scale * voltage)
    return spread, (
        f"The circuit solver gives {100 * exact:.3f} % for the {len(flash):,} new modules of the "
        f"flash list, placed at random, and this is used. Bucciarelli's formula gives "
        f"{100 * formula:.3f} %."
    )


def _fill_factor(inputs: "Inputs", spread: Spread | None) -> float:
    return float((spread and spread.fill_factor) or curve_of(inputs.module_parameters).fill_factor)


def life_table(
    inputs: "Inputs", spread: Spread | None, sizes: tuple[int, int, int], measured: float
) -> pd.DataFrame:
    """P50 and P90 of the plant by year, and P90 of one MPPT, on top of a `measured` loss.

    `sizes` are the modules in a string, the strings on an MPPT and the strings in all.
    """
    length, parallel, strings = sizes
    current = (spread and spread.cv_current) or 0.0
    voltage = (spread and spread.cv_voltage) or 0.0

    def aged(cv_voltage: float, count: int) -> pd.DataFrame:
        return ageing_mismatch(
            _fill_factor(inputs, spread),
            current,
            cv_voltage,
            length,
            count,
            inputs.life_years,
            degradation=inputs.degradation,
            degradation_spread=inputs.degradation_spread,
            seed=inputs.seed,
        )

    # Chance averages out over all strings, but only those of one MPPT share a voltage.
    shared = (1 - 1 / parallel) / (1 - 1 / strings) if strings > 1 else 0.0
    table = aged(voltage * math.sqrt(shared), strings)
    table["p90_mppt"] = aged(voltage, parallel)["p90"]
    return 0 * table if inputs.run_options.get("module_level") else table + measured


def growth_note(inputs: "Inputs") -> str:
    """How the loss is taken to grow."""
    if inputs.degradation_spread is None:
        return (
            "It grows by 0.04 points a year, as Rossa, Martínez-Moreno and Lorenzo (2021) "
            "observed on one array."
        )
    return (
        f"Modules lose current at {100 * inputs.degradation:g} % a year, with a standard deviation "
        f"of {100 * inputs.degradation_spread:g} %, and the circuit solver gives the growth."
    )
