"""Drawings of the remedies: strings to wire, modules to fit, and gain against count."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..plant.wiring import Groups
from ..shade import Scene
from ._style import GREY, INK, NAVY, ORANGE, TEAL, WIDTH, house_style, new_figure
from .plant_map import _obstacles, outlines

PLACE, STRING = ["table", "tier", "column"], ["inverter", "mppt", "string"]
_COLOURS = NAVY, ORANGE, TEAL, "#8e44ad", "#a07800"  # more strings in one drawing would tangle
_SHEET = 38.0  # [m] across a drawing whose numbers can still be read
_MOST_STRINGS = len(_COLOURS)
_MOST_NUMBERS, _MOST_VECTORS = 60, 600


def _shapes(scene: Scene, places: np.ndarray) -> np.ndarray:
    return outlines(scene, Groups(places, np.arange(len(places) + 1)))[0]


def _plan_view(scene: Scene, around: np.ndarray | None = None) -> tuple[Figure, Axes, float]:
    """All modules in grey, seen about the points `around`; and the scale [points per metre]."""
    places = scene.geometry.whole_tables[0]
    shapes = _shapes(scene, places)
    points = (shapes if around is None else around).reshape(-1, 2)
    margin = 1.5 + 0.02 * np.ptp(points, axis=0).max()
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    scale = min((WIDTH - 0.8) / (high - low)[0], 8 / (high - low)[1], 0.45)
    width, height = scale * (high - low)
    figure = Figure(figsize=(WIDTH, height + 0.6))
    left = (WIDTH - width + 0.6) / 2
    axes = figure.add_axes(
        (left / WIDTH, 0.5 / (height + 0.6), width / WIDTH, height / (height + 0.6))
    )
    near = shapes[((shapes > low) & (shapes < high)).all(axis=2).any(axis=1)]
    many = len(near) > _MOST_VECTORS
    look: Any = {"fc": "#e4e7eb", "ec": GREY, "lw": 0.3 * (not many), "rasterized": many}
    _obstacles(axes, scene)
    axes.add_collection(PolyCollection(list(near), **look))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="East (m)", ylabel="North (m)")
    return figure, axes, 72 * scale


def sheets(plan: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A plan's changed strings, in groups that each fit one drawing."""
    group: list[pd.DataFrame] = []
    for _, string in plan[plan["changed"]].groupby(STRING, sort=False):
        extent = np.ptp(pd.concat([*group, string])[["east_m", "north_m"]].to_numpy(), axis=0)
        if group and (extent.max() > _SHEET or len(group) == _MOST_STRINGS):
            yield pd.concat(group)
            group = []
        group.append(string)
    if group:
        yield pd.concat(group)


@house_style()
def stringing(scene: Scene, sheet: pd.DataFrame) -> Figure:
    """Strings in cable order, with each module's position and each string's label."""
    shapes = _shapes(scene, sheet[PLACE].to_numpy())
    figure, axes, scale = _plan_view(scene, shapes)
    middles, size = shapes.mean(axis=1), float(np.clip(0.42 * scale, 3.5, 8))
    strings = sheet.groupby(STRING, sort=False).ngroup().to_numpy()
    for k, colour in zip(np.unique(strings), _COLOURS, strict=False):
        own = strings == k
        fill = to_rgba(colour, 0.3)
        axes.add_collection(PolyCollection(list(shapes[own]), fc=fill, ec=colour, lw=0.5))
        x, y = middles[own].T
        axes.plot(x, y, color=colour, lw=1.3, solid_joinstyle="round", zorder=3)
        axes.scatter(x, y, (1.5 * size) ** 2, "white", edgecolors=colour, lw=0.7, zorder=4)
        text: Any = {"ha": "center", "va": "center_baseline", "fontsize": size, "zorder": 5}
        for position, (east, north) in enumerate(middles[own][1:], start=2):
            axes.text(east, north, str(position), **text)
        box = {"boxstyle": "square,pad=0.25", "fc": colour, "ec": "white", "lw": 0.5}
        label = f"S{k + 1}"
        axes.text(x[0], y[0], label, color="white", weight="bold", bbox=box, **text | {"zorder": 6})
    return figure


@house_style()
def marked(scene: Scene, places: np.ndarray) -> Figure:
    """The plant with these modules picked out, and the first of them numbered from 1."""
    shapes = _shapes(scene, places)
    figure, axes, scale = _plan_view(scene)
    axes.add_collection(PolyCollection(list(shapes), fc=ORANGE, ec=INK, lw=0.5, zorder=3))
    look: Any = {"ha": "center", "va": "center_baseline", "color": "white", "weight": "bold"}
    if scale < 7:  # a module is too small to hold its number
        look["bbox"] = {"boxstyle": "circle,pad=0.15", "fc": ORANGE, "ec": "white", "lw": 0.4}
    for k, (x, y) in enumerate(shapes.mean(axis=1)[:_MOST_NUMBERS]):
        axes.text(x, y, str(k + 1), fontsize=7, zorder=4 + 1 / (k + 1), **look)
    return figure


@house_style()
def gain_curve(curve: Sequence[float], chosen: tuple[int, float] | None) -> Figure:
    """Gain against the number of optimisers, with a dot at the `chosen` number and gain."""
    figure, gains = new_figure(2.8), np.array([0, *curve], float)
    axes = figure.subplots()
    axes.plot(gains, color=NAVY)
    if chosen:
        axes.plot(*chosen, "o", color=ORANGE)
    axes.set(xlabel="Optimisers, in the order of the ranking", ylabel="Gain", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda gain, _: f"{round(100 * gain, 6):+g} %" if abs(gain) > 1e-9 else "0 %")
    )
    axes.grid(axis="y")
    return figure
