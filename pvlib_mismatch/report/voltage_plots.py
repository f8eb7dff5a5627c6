"""The plot of an operating-voltage study, which loads matplotlib only when it is drawn."""

from typing import TYPE_CHECKING

from ..losses.voltages import VoltageStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_voltage_study(study: VoltageStudy) -> "Figure":
    """Draw a study: loss over time and against CV, spreads against irradiance, and the modules.

    Returns
    -------
    matplotlib.figure.Figure
        Not known to pyplot: save it with its ``savefig``.

    Examples
    --------
    >>> log = pm.read_voltage_log(files(pm) / "data/synthetic_voltage_log.csv")
    >>> figure = pm.plot_voltage_study(pm.voltage_study(log))
    """
    from ._voltage_figure import figure

    return figure(study)
