"""Every calculation of a flash study, as ``pvlib-mismatch flash`` reports them."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...models.bucciarelli import sorting_value
from .study import FlashStudy


@dataclass(frozen=True)
class FlashResults:
    """Everything that the command works out, and the sentences that qualify it."""

    name: str
    study: FlashStudy
    placements: pd.Series
    expected: float
    exact: float
    plan: pd.DataFrame
    planned: float
    sorting: pd.DataFrame
    ageing: pd.DataFrame
    ageing_basis: str
    annual_revenue: float | None
    seed: int
    cautions: Sequence[str]


def analyse(
    name: str,
    study: FlashStudy,
    cautions: Sequence[str],
    *,
    tolerance: Sequence[float],
    annual_revenue: float | None,
    years: int,
    degradation: float | None,
    degradation_spread: float | None,
    trials: int | None,
    seed: int,
) -> FlashResults:
    """Run each of the study's calculations, with the command's options."""
    strings, length = study.strings or 1, study.modules_per_string
    # A larger array scatters less, and needs fewer trials.
    trials = trials or min(10_000, 20_000_000 // (strings * length))
    degradation = 0.005 if degradation is None else degradation
    ageing = study.ageing(
        years, degradation=degradation, degradation_spread=degradation_spread, seed=seed
    )
    basis = "Grows 0.04 points a year, as Rossa et al. (2021) observed on one array."
    if degradation_spread is not None:
        basis = (
            f"Modules lose {100 * degradation:.2f} % a year in current, with a standard deviation "
            f"of {100 * degradation_spread:.2f} %."
        )
    cautions = [*cautions, *(f"{p}. Rely on the exact loss." for p in study.validity.problems)]
    if rest := len(study.flash) % length:
        cautions.append(
            f"The plan's last string has only {rest} of {length} modules and an input to itself; "
            "keep them as spares if that voltage is too low."
        )
    if strings * length > len(study.flash):
        cautions.append("The array is larger than the list, so modules are drawn more than once.")
    sorting = study.sorting(tolerance or None, trials=max(trials // 10, 1), seed=seed)
    if annual_revenue is not None:
        sorting = sorting.assign(
            **sorting_value(sorting["loss_reduction"], annual_revenue)._asdict()
        )
    plan = study.stringing_plan()
    return FlashResults(
        name=name,
        study=study,
        placements=study.placements(trials, seed=seed),
        expected=study.expected_loss(),
        exact=study.exact_loss(seed=seed),
        plan=plan,
        planned=study.exact_loss(plan),
        sorting=sorting,
        ageing=ageing,
        ageing_basis=basis,
        annual_revenue=annual_revenue,
        seed=seed,
        cautions=cautions,
    )
