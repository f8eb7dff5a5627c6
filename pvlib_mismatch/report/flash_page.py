"""The tables and page of ``pvlib-mismatch flash``."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..models.bucciarelli import sorting_value
from ..studies.flash import FlashStudy
from .flash_plots import NAMES, plot_flash
from .formats import number, percent, versions
from .page import Facts, KeyFigures, Page, Plot, Section, Table, Text


@dataclass(frozen=True)
class FlashResults:
    """Everything that the command works out, and the sentences that qualify it."""

    name: str
    study: FlashStudy
    placements: pd.Series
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
    strings, length = study._shape
    # A larger array scatters less, and needs fewer trials.
    trials = trials or min(10_000, 20_000_000 // (strings * length))
    degradation = 0.005 if degradation is None else degradation
    ageing = study.ageing(
        years, degradation=degradation, degradation_spread=degradation_spread, seed=seed
    )
    basis = "Grows 0.04 points a year, as Rossa et al. (2021) observed on one array."
    if degradation_spread is not None:
        basis = (
            f"Modules lose {percent(degradation)} a year in current, with a standard deviation "
            f"of {percent(degradation_spread)}."
        )
    cautions = [*cautions, *(f"{p}. Rely on the exact loss." for p in study.validity.problems)]
    if rest := len(study.flash) % length:
        cautions.append(
            f"The plan's last string has only {rest} of {length} modules and an input to itself; "
            "keep them as spares if that voltage is too low."
        )
    if strings * length > len(study.flash):
        cautions.append("The array is larger than the list, so modules are drawn more than once.")
    plan = study.stringing_plan()
    return FlashResults(
        name=name,
        study=study,
        placements=study.placements(trials, seed=seed),
        exact=study.exact_loss(seed=seed),
        plan=plan,
        planned=study.exact_loss(plan),
        sorting=study.sorting(tolerance or None, trials=max(trials // 10, 1), seed=seed),
        ageing=ageing,
        ageing_basis=basis,
        annual_revenue=annual_revenue,
        seed=seed,
        cautions=cautions,
    )


def subtitle(results: FlashResults) -> str:
    study = results.study
    return (
        f"{results.name}: {len(study.flash):,} modules, {study.flash['p_mp'].sum() / 1e3:,.1f} kWp,"
        f" in strings of {study.modules_per_string}, {study.strings:,} to a tracker input"
    )


def tables(results: FlashResults) -> list[Table]:
    """Spread, loss, sorting and ageing."""
    study, placed, ageing = results.study, results.placements, results.ageing
    spread = [
        (
            f"{name} ({unit})",
            *(number(value, 2) for value in study.flash[key].agg(["mean", "min", "max"])),
            percent(study.flash[key].std() / study.flash[key].mean()),
        )
        for (key, name), unit in zip(NAMES.items(), "AVW", strict=True)
    ]
    losses = {
        "Random placement, exact": results.exact,
        "Random placement, Bucciarelli": study.expected_loss(),
        f"Bucciarelli, P50 of {len(placed):,} placements": placed.median(),
        f"Bucciarelli, P90 of {len(placed):,} placements": placed.quantile(0.9),
        "Stringing plan, exact": results.planned,
    }
    years = sorted({*ageing.index[::5], ageing.index[-1]})
    return [
        Table("Modules", ("", "Mean", "Least", "Most", "CV"), spread),
        Table(
            "Mismatch loss of new modules at STC",
            ("", "Loss"),
            [(name, percent(loss, 4)) for name, loss in losses.items()],
            note="Shade, soiling, temperature and cable lengths add mismatch of their own.",
        ),
        _sorting_table(results),
        Table(
            "Mismatch loss with age, placed at random",
            ("Year", "P50", "P90"),
            [(str(year), *(percent(loss, 3) for loss in ageing.loc[year])) for year in years],
            note=f"Starts from Bucciarelli's loss. {results.ageing_basis}",
        ),
    ]


def _sorting_table(results: FlashResults) -> Table:
    header, rows, note = ["By", "Tolerance", "Kept", "Loss"], [], ""
    for row in results.sorting.to_dict("records"):
        tolerance, kept = f"±{percent(row['tolerance'])}", percent(row["kept"], 0)
        rows.append([NAMES[row["sort_by"]], tolerance, kept, percent(row["loss"], 4)])
        if results.annual_revenue is not None:
            rows[-1] += map(number, sorting_value(row["loss_reduction"], results.annual_revenue))
    if results.annual_revenue is not None:
        header += ["NPV", "Break-even cost"]
        note = (
            f"For a revenue of {number(results.annual_revenue)} a year over 20 years, with 2.4 % "
            "escalation, 2.72 % cost of capital, 2.42 % inflation and a margin of 20 %."
        )
    return Table("Keeping only modules near the mean (Bucciarelli)", header, rows, note=note)


def page(results: FlashResults) -> Page:
    study, last = results.study, results.ageing.index[-1]
    spread, loss, sorting, ageing = tables(results)
    headline = [
        ("Random placement", number(100 * results.exact, 3), "%"),
        ("With the stringing plan", number(100 * results.planned, 4), "%"),
        (f"Year {last}, P50", number(100 * results.ageing["p50"].iloc[-1], 2), "%"),
    ]
    figure = plot_flash(
        study,
        sorting=results.sorting,
        ageing=results.ageing,
        annual_revenue=results.annual_revenue,
        trials=min(len(results.placements), 2000),
        seed=results.seed,
    )
    caption = "The flashed values; the loss of random arrays; the effects of sorting and of age."
    checks = study.validity
    method = [
        ("Exact loss", "A single-diode curve through each module's flashed points, as a circuit."),
        (
            "Bucciarelli, sorting",
            "Webber and Riley (2013), Mismatch loss reduction in photovoltaic arrays as a result "
            "of sorting photovoltaic modules by max-power parameters, Eqs. 8 and 12 to 17.",
        ),
        (
            "Its conditions",
            f"Weighted variation {checks.current_variation:.2f} in Imp and "
            f"{checks.voltage_variation:.2f} in Vmp (limit 1); "
            f"correlation {checks.correlation:.2f} (limit ±0.5).",
        ),
        ("Mean fill factor", f"{study.fill_factor:.3f}"),
        ("Seed", str(results.seed)),
        ("Software", versions()),
    ]
    cautions = [Text(caution, warning=True) for caution in results.cautions]
    sections = [
        Section("Result", [KeyFigures(headline), *cautions, loss, Plot(figure, caption)]),
        Section("Details", [spread, sorting, ageing]),
        Section("Method", [Facts(method)]),
    ]
    return Page("Module mismatch from a flash list", subtitle(results), sections)
