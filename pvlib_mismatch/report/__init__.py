"""Plots and HTML reports."""

from .plant_map import plot_plant

__all__ = ["plot_plant"]
