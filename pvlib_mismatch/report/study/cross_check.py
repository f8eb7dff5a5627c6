"""The cross-check against PVsyst, as a study's page and the console show it."""

import calendar
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...plausibility.findings import NOTABLE
from .._style import GREY, NAVY, house_style, new_figure
from ..formats import number, percent
from ..page import Block, Facts, PageSection, Plot, Text, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_UNSEEN = 0.00005  # rounds to 0.00 %
_SUMS = ("kWh", "kWh/m²")
_LARGE = 1e5  # [kWh] from which energies are in MWh


def sections(results: Mapping[str, Any], hours: pd.DataFrame | None = None) -> list[PageSection]:
    """The report's section, if the study has a cross-check; with a plot if it has the `hours`."""
    if not (check := results.get("cross_check")):
        return []
    last = [each for each in check["quantities"] if each["unit"] in _SUMS][-1]
    words = [
        f"The study is compared with {check['file']} over {check['hours']:,} hours, before any "
        f"ageing. At {last['variable']} it differs from PVsyst by {_gap(last)}, and by "
        f"{percent(last['rms'], 1)} rms in the hours with light.",
        *check["notes"],
    ]
    if capacity := check["pvsyst_capacity_kwp"]:
        back = check["pvsyst_bifaciality"]
        words.append(
            f"The export implies an array of {number(capacity, 1)} kW at STC"
            + (f", with a bifaciality of {number(back, 3)}." if back else ".")
        )
    blocks: list[Block] = [Text(" ".join(words)), *console_tables(results)]
    if hours is not None:
        caption = (
            f"{last['variable']}, hour by hour. Left: each hour with light. Middle and right: "
            "the study less PVsyst, as the mean and the range of 9 in 10 hours."
        )
        blocks.append(Plot(plot_hours(hours, last["variable"], last["unit"] == "kWh"), caption))
    if known := [(each["label"], each["text"]) for each in check["known"]]:
        blocks += [Text("What is known to differ:"), Facts(known)]
    return [PageSection("Cross-check against PVsyst", blocks)]


def console_tables(results: Mapping[str, Any]) -> list[TextTable]:
    """The stages and the totals side by side. There are none without a cross-check."""
    if not (check := results.get("cross_check")):
        return []
    stages = results["tables"].get("cross_check")
    return [*([_stages(stages)] if stages else []), _quantities(check["quantities"])]


def _value(value: float | None) -> float:
    return float("nan") if value is None else value


def _gap(quantity: Mapping[str, Any]) -> str:
    ratio = _value(quantity["study"]) / (quantity["pvsyst"] or float("nan"))
    return percent(ratio - 1, signed=True)


def _stages(stages: list[dict[str, Any]]) -> TextTable:
    rows = []
    for row in stages:
        theirs, ours, gap = (_value(row[key]) for key in ("pvsyst_loss", "study_loss", "gap"))
        if abs(theirs) < _UNSEEN and abs(ours) < _UNSEEN:
            continue
        changes = [percent(-loss, signed=True) for loss in (theirs, ours)]
        mark = "* " * (abs(gap) > NOTABLE)
        source = row["variables"] or "by difference"
        rows.append([row["label"], source, *changes, mark + number(100 * gap, 2, signed=True)])
    return TextTable(
        "Stages in PVsyst's order",
        ["Stage", "In the export", "PVsyst", "Study", "Gap (points)"],
        rows,
        text_columns=2,
        note="A loss is negative, and a star marks a gap over 0.3 points. The optical stages count "
        "light, not power, and shading comes before reflection, so they differ from the study's "
        "own loss table. A line found by difference holds all that the export does not itemise "
        "between two of its totals.",
    )


def _quantities(quantities: list[dict[str, Any]]) -> TextTable:
    rows = []
    large = any(each["unit"] == "kWh" and _value(each["study"]) > _LARGE for each in quantities)
    for each in quantities:
        per, unit = (1000, "MWh") if large and each["unit"] == "kWh" else (1, each["unit"])
        bias, rms = _value(each["bias"]), _value(each["rms"])
        if each["unit"] in _SUMS:
            errors = [_gap(each), percent(bias, signed=True), percent(rms)]
        else:
            errors = ["", f"{number(bias, 2, signed=True)} {unit}", f"{number(rms, 2)} {unit}"]
        values = [number(_value(each[side]) / per, 1) for side in ("pvsyst", "study")]
        rows.append([f"{each['label']} ({unit})", each["variable"], *values, *errors])
    return TextTable(
        "Totals and hours beside PVsyst's",
        ["Quantity", "Variable", "PVsyst", "Study", "Gap", "Hourly bias", "Hourly rms"],
        rows,
        text_columns=2,
        note="Bias and rms are of the study less PVsyst in the hours with light, against PVsyst's "
        "mean in them. Temperature and voltage are means while the array runs. Every hour is in "
        "cross_check_hours.csv.",
    )


@house_style()
def plot_hours(hours: pd.DataFrame, variable: str, is_power: bool) -> "Figure":
    """One variable against PVsyst's, and their difference by time of day and by month."""
    from matplotlib.ticker import MaxNLocator

    per, unit = (1000, "kW") if is_power else (1, "W/m²")
    theirs, ours = (hours[f"{variable}_{side}"] / per for side in ("pvsyst", "study"))
    lit = (theirs > 0) | (ours > 0)
    error, times = (ours - theirs)[lit], pd.DatetimeIndex(hours.index[lit])
    figure = new_figure(2.8)
    both, by_hour, by_month = figure.subplots(1, 3)
    both.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    both.plot(theirs[lit], ours[lit], ".", color=NAVY, markersize=2, alpha=0.5, rasterized=True)
    both.set(xlabel=f"PVsyst ({unit})", ylabel=f"Study ({unit})")
    by_month.sharey(by_hour)
    for axes, groups in ((by_hour, times.hour + 0.5), (by_month, times.month)):
        each = error.groupby(groups)
        mean = each.mean()
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.vlines(mean.index, each.quantile(0.05), each.quantile(0.95), NAVY, alpha=0.3, lw=5)
        axes.plot(mean.index, mean, "o", color=NAVY, markersize=3.5)
    by_hour.set(xlabel=f"Hour of the day ({times.tz})", ylabel=f"Study less PVsyst ({unit})")
    by_hour.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    by_month.set_xticks(range(1, 13), [name[0] for name in calendar.month_abbr[1:]])
    by_month.set(xlabel="Month", xlim=(0.4, 12.6))
    for axes in (both, by_hour, by_month):
        axes.grid(axis="y")
    return figure
