"""The tables and page of ``pvlib-mismatch flash``."""

from ..studies.flash import FlashResults
from .flash_plots import NAMES, plot_flash
from .formats import number, percent, versions
from .page import Facts, KeyFigures, Page, Plot, Section, Table, Text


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
        "Random placement, Bucciarelli": results.expected,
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
            note=f"Starts from the exact loss. {results.ageing_basis}",
        ),
    ]


def _sorting_table(results: FlashResults) -> Table:
    header, rows, note = ["By", "Tolerance", "Kept", "Loss"], [], ""
    for row in results.sorting.to_dict("records"):
        tolerance, kept = f"±{percent(row['tolerance'])}", percent(row["kept"], 0)
        rows.append([NAMES[row["sort_by"]], tolerance, kept, percent(row["loss"], 4)])
        if results.annual_revenue is not None:
            rows[-1] += [number(row["npv"]), number(row["break_even_cost"])]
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
