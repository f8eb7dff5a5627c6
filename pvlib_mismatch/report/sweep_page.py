"""A sweep's comparison, for the console, a page and a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..io.tabular import write_csv
from ..losses.stages import label
from .formats import number, percent, versions
from .page import Facts, Page, Plot, Section, Table, Text

_CASES_ACROSS = 6  # in one table of losses, which then fits a printed page
_SIGNS = "A loss is negative and a gain has a plus. sweep.csv holds losses, with the opposite sign."
_YIELDS = {
    "capacity_kwp": ("kWp", 1),
    "dc_kwh": ("DC kWh", 0),
    "ac_kwh": ("AC kWh", 0),
    "grid_kwh": ("Meter kWh", 0),
    "first_year_p90_kwh": ("Year 1 P90 kWh", 0),
    "specific_yield": ("kWh/kWp", 1),
}


def _text(value: Any) -> str:
    return "-" if value is None or value != value else str(value)


def tables(frame: pd.DataFrame) -> list[Table]:
    """The yields by case, then the losses."""
    varied = frame.attrs["varied"]
    shown = {
        name: form for name, form in _YIELDS.items() if name in frame and frame[name].notna().any()
    }
    numbers = frame.drop(columns=varied).astype(float)
    change = numbers["specific_yield"] / numbers["specific_yield"].iloc[0] - 1
    rows = [
        [
            str(case),
            *(_text(frame.at[case, key]) for key in varied),
            *(number(row[name], decimals) for name, (_, decimals) in shown.items()),
            percent(change[case], signed=True),
            percent(row["performance_ratio"], 1),
        ]
        for case, row in numbers.iterrows()
    ]
    header = ["Case", *varied, *(title for title, _ in shown.values()), "Change", "PR"]
    note = "Change is that of kWh/kWp from case 0. PR is the performance ratio."
    found = [Table("Yield", header, rows, text_columns=1 + len(varied), note=note)]
    changes = -numbers.filter(regex="^loss_").T
    for first in range(0, len(frame), _CASES_ACROSS):
        part = changes.iloc[:, first : first + _CASES_ACROSS]
        rows = [
            [label(name.removeprefix("loss_")), *(percent(each, signed=True) for each in row)]
            for name, row in part.iterrows()
        ]
        header = ["Stage", *(f"Case {case}" for case in part)]
        found.append(Table("Gains and losses", header, rows, note=_SIGNS))
    return found


def write(frame: pd.DataFrame, name: str, warnings: list[str], folder: Path) -> None:
    """Write ``sweep.csv`` and ``sweep.html``, each whole."""
    from .sweep_plot import chart

    caption = "Specific yield and performance ratio of each case. Axes do not start at zero."
    sections = [Section("Comparison", [Plot(chart(frame), caption), *tables(frame)])]
    if warnings:
        sections.append(Section("Warnings", [Text(text, warning=True) for text in warnings]))
    facts = [
        ("Software", versions()),
        ("Inputs", "Each case's settings and checksums are in cases/"),
    ]
    sections.append(Section("Provenance", [Facts(facts)]))
    Page(name, f"Sweep of {', '.join(frame.attrs['varied'])}", sections).write(
        folder / "sweep.html"
    )
    write_csv(frame, folder / "sweep.csv")
