"""The tables and the page of an operating-voltage study."""

from collections.abc import Sequence

import pandas as pd

from ..losses.voltages import TREND_MONTHS, VoltageStudy
from .formats import number, percent, versions
from .page import Block, Facts, KeyFigures, Page, Plot, Section, Table, Text


def subtitle(study: VoltageStudy, name: str) -> str:
    """The log, its size and its dates."""
    first, last = study.instant.index[[0, -1]]
    return f"{name}: {len(study.modules)} modules, {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def findings(study: VoltageStudy) -> list[tuple[str, str]]:
    """The result in a few lines."""
    trend = f"needs {TREND_MONTHS} months of data"
    if study.trend:
        slope, low, high = (
            number(100 * value, 3, signed=True)
            for value in (study.trend.slope, study.trend.low, study.trend.high)
        )
        trend = f"{slope} points a year (95 % interval {low} to {high})"
    odd = study.modules["deviation"][study.modules["stands_out"]]
    names = ", ".join(f"{name} ({percent(value, signed=True)})" for name, value in odd.items())
    return [
        ("Mismatch loss", f"{percent(study.mml, 3)}, weighted by irradiance"),
        ("Trend", trend),
        ("Modules that stand out", names or "none"),
    ]


def summary_tables(study: VoltageStudy, split: pd.Series | None) -> list[Table]:
    """The filters and, where there are any, the causes and the extended subsets."""
    counts = {**study.removed, "kept": len(study.instant)}
    total = sum(counts.values())
    rows = [(k.capitalize(), number(n), percent(n / total, 1)) for k, n in counts.items()]
    tables = [Table("Filters, in the order applied", ("", "Instants", "Share"), rows, total=True)]
    if split is not None:
        labels = {"intrinsic": "Intrinsic (flash spread)"}
        if pd.isna(split["rear"]):
            labels["extrinsic"] = "Rear light, temperature and the rest"
        else:
            labels |= {"rear": "Rear light", "temperature": "Temperature and the rest"}
        labels["total"] = "Total, rear uncovered"
        causes = [(label, percent(split[part], 3)) for part, label in labels.items()]
        tables.append(Table("Loss by cause", ("Cause", "Loss"), causes, total=True))
    if len(study.extension):
        subsets = [
            (", ".join(names), number(n), number(slope, 2), number(r2, 2), number(factor, 2))
            for names, n, slope, r2, factor in study.extension.itertuples(index=False)
        ]
        header = ("Modules", "Instants", "CV slope", "R²", "Loss factor")
        tables.append(Table("Subsets scaled to the whole array", header, subsets))
    return tables


def page(
    study: VoltageStudy, name: str, split: pd.Series | None, settings: Sequence[tuple[str, str]]
) -> Page:
    """The whole report. `settings` are the choices that the result depends on."""
    from .voltage_plots import plot_voltage_study

    figures = [
        ("Mismatch loss", number(100 * study.mml, 3), "%"),
        ("Median CV of voltage", number(100 * study.instant["cv_voltage"].median(), 2), "%"),
        ("Instants kept", number(len(study.instant)), ""),
    ]
    result: list[Block] = [
        KeyFigures(figures),
        Facts(findings(study)),
        *(Text(note, warning=True) for note in study.notes),
        Plot(
            plot_voltage_study(study),
            "Top: loss over time. Middle: kept instants, with the published relations and the "
            "means by irradiance. Bottom: each module's usual voltage, orange if it stands out.",
        ),
        *summary_tables(study, split),
    ]
    sides = (("below", study.curve.below), ("above", study.curve.above))
    quadratic = "; ".join(f"{side} V_mp, a = {a:.4f} and b = {b:.2f}" for side, (a, b) in sides)
    method: list[Block] = [
        Text(
            "A module at a relative distance Δv from the mean voltage loses a |Δv| + b Δv² of its "
            "power, and the mismatch loss is the mean over the modules. It leaves out shade, and "
            "mismatch among the cells of a module. Source: Rossa, Martínez-Moreno and Lorenzo "
            "(2021), “Experimental observations in mismatch losses in monofacial and bifacial PV "
            "generators”, doi 10.1002/pip.3447."
        ),
        Facts([*settings, ("Coefficients, for fractions", quadratic), ("Software", versions())]),
    ]
    return Page(
        "Mismatch from operating voltages",
        subtitle(study, name),
        [Section("Result", result), Section("Detail", _detail(study)), Section("Method", method)],
    )


def _detail(study: VoltageStudy) -> list[Table]:
    months = [
        (f"{date:%Y-%m}", percent(mml, 3), percent(cv), number(instants))
        for date, mml, cv, instants in study.monthly.itertuples()
    ]
    modules = [
        (
            row.Index,
            "dead" if not row.days else "stands out" if row.stands_out else "",
            percent(row.deviation, signed=True),
            percent(row.persistence, 0),
            percent(row.outside_band, 1),
            number(row.dead_days),
        )
        for row in study.modules.itertuples()
    ]
    header = ("Module", "", "Deviation", "Days on that side", "Outside the band", "Dead days")
    return [
        Table("By month", ("Month", "Loss", "CV of voltage", "Instants"), months),
        Table("By module", header, modules, text_columns=2),
    ]
