"""A plant's life: the mismatch among modules as they age, and the energy of each year."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...chain import ModuleSpread
from ...losses import LOSS, Spread, added_loss, life_losses, module_batch, new_loss, reference_curve
from ...plausibility.findings import warn
from .exceedance import Budget
from .simulation import Simulation
from .years import COMPLETE, WeatherYears

if TYPE_CHECKING:
    from ..inputs import Inputs

KEYS = ("first_year_kwh", "first_year_p90_kwh", "lifetime_kwh", "lifetime_p90_kwh")
_TEN = 10  # years
_AGEING = re.compile(r"degrad|(?<![a-z])(ageing|aging|age)(?![a-z])")
_AT_THE_START = re.compile(r"induced|initial|(?<![a-z])(lid|letid)(?![a-z])")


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


def shares_kept(
    inputs: "Inputs", spread: Spread | None, sizes: tuple[int, int, int], simulated: float
) -> pd.DataFrame:
    """For each year, and at least ten, the share of the simulated current that is left.

    `simulated` is the run's own loss among unequal modules. What its ``spread.age`` added to that
    is given back, as the life starts from new modules.
    """
    years = pd.RangeIndex(1, max(inputs.life_years, _TEN) + 1, name="year")
    age = years.to_numpy() - 0.5
    added = added_mismatch(inputs, spread, sizes, age)
    (then,) = added_mismatch(inputs, spread, sizes, np.array([spread.age if spread else 0.0]))
    degradation = np.minimum(inputs.degradation * age, 1.0)
    kept = (1 - degradation) * np.maximum(1 - (added - then) / (1 - simulated), 0)
    columns = {"age": age, "degradation": degradation, "added_mismatch": added, "dc_kept": kept}
    return pd.DataFrame(columns, years)


def lifetime(
    inputs: "Inputs",
    simulation: Simulation,
    years: WeatherYears,
    spread: Spread | None,
    sizes: tuple[int, int, int],
    summary: dict[str, float],
    by_year: pd.DataFrame,
) -> tuple[dict[str, float], dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary's `KEYS`, the sentences on their basis, and the tables."""
    figures = dict.fromkeys(KEYS, np.nan)
    if not years.counted:
        why = "Not assessed: the weather holds no whole year."
        return figures, {"lifetime_basis": why, "exceedance_basis": why}, {}
    _warn_if_counted_twice(inputs)
    table = shares_kept(inputs, spread, sizes, summary[f"loss_{LOSS}"] if spread else 0.0)
    energies = [years.energy(simulation.aged(kept)) for kept in table["dc_kept"]]
    table = table.join(pd.DataFrame(energies, table.index).add_suffix("_kwh"))
    energy, last = table["energy_kwh"], inputs.life_years
    table["specific_yield"] = energy / summary["capacity_kwp"]
    table["performance_ratio"] = energy / summary["nominal_kwh"]
    table["cumulative_kwh"] = energy.cumsum()
    table["p90_kwh"] = np.nan
    figures |= {"first_year_kwh": energy[1], "lifetime_kwh": table["cumulative_kwh"][last]}

    tables, basis = {}, "Not assessed: the project states no [uncertainty]."
    complete = by_year["specific_yield"][by_year["coverage"] >= COMPLETE]
    if budget := Budget.of(inputs.uncertainty or {}, complete):
        tables, basis = budget.tables(table, last), budget.basis()
        table["p90_kwh"] = [budget.exceeded(table.loc[[n]])["p90_kwh"] for n in table.index]
        p90 = tables["exceedance"]["p90_kwh"]
        figures |= {"first_year_p90_kwh": p90["first_year"], "lifetime_p90_kwh": last * p90["life"]}
    facts = {"lifetime_basis": " ".join(_basis(inputs, spread)), "exceedance_basis": basis}
    return figures, facts, {"lifetime": table[:last], **tables}


def _warn_if_counted_twice(inputs: "Inputs") -> None:
    for name in inputs.run_options.get("derates") or ():
        word = name.lower()
        if inputs.degradation and _AGEING.search(word) and not _AT_THE_START.search(word):
            warn(
                f"losses.derates.{name} is taken in every year of life, and life.degradation "
                "comes on top of it. If both mean the same ageing, leave one out."
            )


def _basis(inputs: "Inputs", spread: Spread | None) -> Iterator[str]:
    yield (
        f"Modules lose {100 * inputs.degradation:g} % of their initial power a year. Each year is "
        "taken at its middle, so the first has half a year of that. Degradation and the growth of "
        "mismatch act before the inverter, and clipping and all later losses are found anew. "
        "Derates, such as light-induced degradation, are taken once and stay."
    )
    if spread is not None and spread.age:
        yield f"The life starts from new modules, not from the simulated age of {spread.age:g}."
    if inputs.voltage_log is not None:
        yield "The life starts at the time of the voltage log, whose mismatch is taken once."
