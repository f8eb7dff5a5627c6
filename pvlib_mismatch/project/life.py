"""Mismatch among unequal modules: in the simulated period, and as they age."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..chain.module_spread import ModuleSpread
from ..losses import Spread, added_loss, life_losses, module_batch, new_loss, reference_curve

if TYPE_CHECKING:
    from .inputs import Inputs


def module_spread(inputs: "Inputs", length: int, parallel: int) -> tuple[Spread | None, str]:
    """The spread to simulate, and a sentence on where its loss comes from."""
    spread: Spread | None = inputs.spread
    if inputs.voltage_log is not None:
        if spread is not None:
            raise ValueError("a voltage log contains the modules' spread: give one or the other")
        return None, "Module mismatch is that measured in the voltage log, by Rossa et al. (2021)."
    if inputs.run_options.get("module_level") is True:
        return spread, "Each module is held at its own maximum, so unequal modules cost nothing."
    flash = inputs.flash_list
    if spread is None and flash is None:
        return None, "No spread among modules is given, so new modules count as identical."
    spread = spread or ModuleSpread(flash_list=flash)
    batch = module_batch(spread, reference_curve(inputs.module_parameters))
    source = "The circuit solver" if spread.method == "exact" else "Bucciarelli's formula"
    modules = "new modules of the given spread"
    if flash is not None:
        modules = f"the {len(flash):,} new modules of the flash list"
    loss = new_loss(batch, length, parallel, spread.method)
    return spread, f"{source} gives {100 * loss:.3f} % for {modules}, placed at random."


def life_table(
    inputs: "Inputs", spread: Spread | None, sizes: tuple[int, int, int], measured: float
) -> pd.DataFrame:
    """By year, the loss that 5 and 9 in 10 placements stay below, on top of a `measured` one.

    `sizes` are the modules in a string, the strings on an MPPT and the strings in all.
    """
    length, parallel, strings = sizes
    spread = spread or Spread(cv_current=0.0)
    batch = module_batch(spread, reference_curve(inputs.module_parameters))

    def aged(mppts: float) -> pd.DataFrame:
        return life_losses(
            batch,
            length,
            parallel,
            inputs.life_years,
            mppts=mppts,
            degradation=inputs.degradation,
            degradation_spread=inputs.degradation_spread,
            seed=inputs.seed,
            method=spread.method,
        )

    table = aged(mppts=strings / parallel)
    table["p90_mppt"] = aged(mppts=1)["p90"]
    return 0 * table if inputs.run_options.get("module_level") is True else table + measured


def added_mismatch(
    inputs: "Inputs", spread: Spread | None, sizes: tuple[int, int, int], ages: np.ndarray
) -> np.ndarray:
    """The mean loss that each of these ages adds to that of new modules."""
    length, parallel, strings = sizes
    optimised = inputs.run_options.get("module_level") or ()
    if optimised is True or length * parallel == 1:
        return np.zeros(len(ages))
    batch = module_batch(
        spread or Spread(cv_current=0.0), reference_curve(inputs.module_parameters)
    )
    rates = inputs.degradation, inputs.degradation_spread
    bare = max(1 - len(optimised) / (length * strings), 0.0)
    return bare * added_loss(batch, length, parallel, ages, *rates)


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
