"""Plots of an operating-voltage study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from .. import _checks
from ..losses.voltages import VoltageStudy, years_since_first
from ..models.rossa import loss_from_cv
from ._style import GREY, NAVY, ORANGE, TEAL, house_style, new_figure

_MOST_DOTS, _MOST_NAMES = 1500, 40


@house_style()
def figure(study: VoltageStudy) -> Figure:
    """The figure of `plot_voltage_study`."""
    _checks.instance("study", study, VoltageStudy)
    figure = new_figure(8.0)
    panels = figure.subplot_mosaic("ttt;cvh;mmm")
    _over_time(panels["t"], study)
    _against_cv(panels["c"], study)
    _spread(panels["v"], study, "voltage_range", "Voltage, highest − lowest (V)")
    _spread(panels["h"], study, "temperature_range", "Temperature, highest − lowest (K)")
    _modules(panels["m"], study)
    for axes in panels.values():
        axes.grid(axis="y")
    return figure


def _over_time(axes: Axes, study: VoltageStudy) -> None:
    if len(study.daily) < 4:
        clock = study.instant.index.tz_localize(None)
        axes.plot(clock, 100 * study.instant["mml"], ".", color=NAVY, ms=3, label="Instant")
    else:
        axes.plot(100 * study.daily["mml"], ".", color=GREY, ms=4, label="Day")
    if len(study.monthly) > 2:
        middles = study.monthly.index + np.timedelta64(14, "D")
        axes.plot(middles, 100 * study.monthly["mml"], "o-", color=NAVY, ms=4, label="Month")
        if study.trend:
            line = study.trend.level + study.trend.slope * years_since_first(study.monthly.index)
            axes.plot(middles, 100 * line, "--", color=ORANGE, label="Trend")
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(ylabel="Mismatch loss (%)", ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1))


def _against_cv(axes: Axes, study: VoltageStudy) -> None:
    dots = study.instant.iloc[:: -(-len(study.instant) // _MOST_DOTS)]
    axes.plot(100 * dots["cv_voltage"], 100 * dots["mml"], ".", color=NAVY, ms=2, label="This log")
    cv = np.linspace(0, dots["cv_voltage"].max(), 50)
    for name, colour in (("monofacial", ORANGE), ("bifacial", TEAL)):
        loss = 100 * loss_from_cv(cv, name)
        axes.plot(100 * cv, loss, "--", color=colour, lw=1, label=f"Rossa, {name}")
    axes.set(xlabel="CV of voltage (%)", ylabel="Mismatch loss (%)", xlim=0, ylim=0)
    axes.legend(fontsize="small", loc="upper left")


def _spread(axes: Axes, study: VoltageStudy, column: str, label: str) -> None:
    dots = study.instant.dropna(subset=column)
    axes.set(xlabel="Irradiance (W/m²)", ylabel=label)
    if dots.empty:
        axes.text(0.5, 0.5, "Needs two or more sensors", ha="center", color=GREY)
        axes.set(xticks=[], yticks=[])
        return
    dots = dots.iloc[:: -(-len(dots) // _MOST_DOTS)]
    axes.plot(dots["poa_global"], dots[column], ".", color=GREY, ms=2, alpha=0.5)
    axes.plot(study.by_irradiance[column], "o-", color=NAVY, ms=4)
    axes.set(xlim=0, ylim=0)


def _modules(axes: Axes, study: VoltageStudy) -> None:
    table = study.modules
    at = np.arange(len(table))
    axes.bar(
        at, 100 * table["deviation"].fillna(0), color=np.where(table["stands_out"], ORANGE, NAVY)
    )
    for position in at[table["days"] == 0]:
        axes.text(position, 0, " dead", rotation=90, ha="center", va="bottom", color=GREY)
    shown = at[:: -(-len(at) // _MOST_NAMES)]
    names = [name if len(name) <= 16 else f"…{name[-15:]}" for name in table.index[shown]]
    axes.set_xticks(shown, names, rotation=90 * (sum(map(len, names)) > 70), parse_math=False)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(xlabel="Module", ylabel="Usual voltage against the median (%)")
