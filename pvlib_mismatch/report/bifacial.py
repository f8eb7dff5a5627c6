"""Daily bifacial factors. matplotlib is imported with the first plot."""

import calendar
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from ..studies.bifacial import BifacialFactors
from ._style import NAVY, ORANGE, house_style, new_figure
from .formats import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = {
    "f_a": "Albedo",
    "f_t": "Transmission",
    "f_s": "Structure shading",
    "f_m": "Cell mismatch",
    "f_mr": "Rear mismatch",
}
_MONTH_STARTS = (1, 60, 121, 182, 244, 305)  # of every other month
_LEAST_SPAN = 0.2  # [%] so that rounding in a constant factor is not drawn as a trend


def plot_bifacial_factors(result: BifacialFactors) -> "Figure":
    """Plot each day's factors against season and diffuse fraction, with the year's as a line.

    Parameters
    ----------
    result : BifacialFactors
        Its f_MR is shown as for PVsyst 7.4.6 and later. Days without light are left out.

    Returns
    -------
    matplotlib.figure.Figure
        Not known to pyplot: show it in a notebook, or use its ``savefig``.

    Examples
    --------
    >>> rows = pm.Rows(pm.Module(72, length=2, width=1, bifaciality=0.7), pitch=5, height=1.5)
    >>> mount = pvlib.pvsystem.FixedMount(25)
    >>> result = pm.bifacial_factors(rows, parameters, mount, location, weather, albedo=0.25)
    >>> figure = pm.plot_bifacial_factors(result)
    """

    _checks.instance("result", result, BifacialFactors)
    days = result.daily.dropna(subset="diffuse_fraction")
    places = days.index.day_of_year, 100 * days["diffuse_fraction"]
    with house_style():
        figure = new_figure(8.0)
        grid = figure.subplots(len(_PANELS), 2, sharex="col", sharey="row")
        for pair, (key, name) in zip(grid, _PANELS.items(), strict=True):
            year = result.yearly[key]
            for axes, place in zip(pair, places, strict=True):
                dots = axes.scatter(place, 100 * days[key], 7, NAVY, alpha=0.6, linewidths=0)
                line = axes.axhline(100 * year, color=ORANGE, linewidth=1.2)
                axes.grid()
            if np.ptp(pair[0].get_ylim()) < _LEAST_SPAN or np.ptp(days[key]) < 1e-9:
                middle = np.mean(pair[0].get_ylim())
                pair[0].set_ylim(middle - _LEAST_SPAN / 2, middle + _LEAST_SPAN / 2)
            pair[0].set_ylabel("%")
            title = f"{name}: {percent(year)}"
            pair[0].set_title(title, loc="left", fontsize="medium", weight="bold")
        season, cloud = grid[-1]
        season.set_xticks(_MONTH_STARTS, calendar.month_abbr[1::2])
        season.set(xlim=(0, 367), xlabel="Day of the year")
        cloud.set(xlim=(0, 102), xlabel="Diffuse fraction (%)")
        figure.legend([dots, line], ["Day", "Year"], loc="outside upper right", ncols=2)
    return figure
