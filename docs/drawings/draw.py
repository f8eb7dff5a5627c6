"""Draw the manual's pictures beside this file: python docs/drawings/draw.py.

Tables stand where the package's own geometry puts them, the ground's slope is checked against
`Rows`, and cells are coloured by a module's own topology.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Polygon, Rectangle
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from pvlib.tools import cosd, sind

import pvlib_mismatch as pm
from pvlib_mismatch.module.wiring import topology
from pvlib_mismatch.report._style import GREY, INK, NAVY, ORANGE, TEAL, house_style
from pvlib_mismatch.report.scene_view import modules

HERE = Path(__file__).parent
MODULE = pm.Module(72, length=2.0, width=1.0)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=30, backtrack=False)
EARTH, GLASS = "#e9e2d3", "#d5e1f0"
X, Y, Z = range(3)


def corners(table, rotation):
    """The corners of a table's modules, as (tier, column, corner, xyz)."""
    geometry = pm.Scene([table]).geometry
    points = modules(geometry, np.array([float(rotation)])) + geometry.origin
    _, tier, column = geometry.whole_tables[0].T
    placed = np.empty((table.modules_high, table.modules_wide, 4, 3))
    placed[tier, column] = points
    return placed


def sheet(axes, x, y, title):
    axes.set(xlim=x, ylim=y, aspect="equal")
    axes.set_axis_off()
    axes.set_title(title, loc="left", fontsize=10)
    return axes


def towards(angle):
    return np.array([cosd(angle), sind(angle)])


def term(axes, name, at, *, to=None):
    """An argument's name, with a line `to` what it means."""
    line = None if to is None else {"arrowstyle": "-", "color": ORANGE, "linewidth": 0.7}
    style = {"color": ORANGE, "family": "monospace", "ha": "center", "va": "center"}
    axes.annotate(name, at if to is None else to, at, arrowprops=line, **style)


def note(axes, text, at, **style):
    axes.text(*at, text, **{"ha": "center", "va": "center"} | style)


def span(axes, start, end):
    style = {"arrowstyle": "<->", "color": ORANGE, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", start, end, arrowprops=style)


def guide(axes, *points):
    axes.plot(*np.transpose(points), color=GREY, linewidth=0.7, linestyle="--")


def angle(axes, at, base, turn, radius):
    """Mark `turn` degrees, anticlockwise from the direction `base`."""
    low, high = sorted((base, base + turn))
    axes.add_patch(Arc(at, 2 * radius, 2 * radius, theta1=low, theta2=high, color=ORANGE))
    guide(axes, at, at + 1.15 * radius * towards(base))


def ground(axes, rise, left, right):
    """A plane through the origin that rises `rise` degrees to the right. Returns its height."""
    x, gradient = np.array(axes.get_xlim()), np.tan(np.radians(rise))
    bottom = axes.get_ylim()[0]
    axes.fill_between(x, gradient * x, bottom, color=EARTH, linewidth=0)
    axes.plot(x, gradient * x, color=GREY)
    note(axes, f"← {left}", (x[0] + 0.1, bottom + 0.2), ha="left")
    note(axes, f"{right} →", (x[1] - 0.1, bottom + 0.2), ha="right")
    return lambda x: gradient * x


def section(axes, table, rotation, across):
    """Draw a table end on, with its post. Returns each tier's edges, the first edge first."""
    edges = corners(table, rotation)[:, 0, [0, 3]][..., [across, Z]]
    x, z = table.center[across], table.center[Z]
    axes.plot([x, x], [z - table.height, z], color=GREY, linewidth=2.5, solid_capstyle="butt")
    for tier in edges:
        axes.plot(*tier.T, color=NAVY, linewidth=4, solid_capstyle="butt")
    return edges


def check(tables, rows, zenith, azimuth):
    """Stop unless `rows`, with the labelled values, has the shade of the second drawn table."""
    index = pd.DatetimeIndex(["2025-01-01"], tz="UTC")
    sun = pd.DataFrame({"zenith": zenith, "azimuth": azimuth}, index)
    light = rows.irradiance(tables[0].mount, sun, pd.DataFrame({"dni": 500, "dhi": 50}, index))
    shade = light.front_face.shaded_fraction.to_numpy()
    drawn = pm.Scene(tables).module_shade(zenith, azimuth, table=1, per="cell")[0, :, 0, :, 0]
    if not shade.any() or not np.allclose(shade, drawn.ravel(), atol=1e-3):
        raise AssertionError(f"Rows shades {shade}, but the drawing {drawn}")


def rows():
    figure = Figure(figsize=(8, 3.7), layout="constrained")
    title = "Fixed rows that face south, seen from the east"
    axes = sheet(figure.subplots(), (-3.6, 9.6), (-1, 4.6), title)
    tilt, slope, pitch, height = 28, 7, 6.5, 2.2
    level = ground(axes, slope, "south", "north")
    centres = np.array([(y, level(y) + height) for y in (0, pitch)])
    shape = {"module_gap": 0.2, "height": height}
    tables = [pm.Table(MODULE, (0, *at), FixedMount(tilt, 180), 1, 2, **shape) for at in centres]
    front, back = (section(axes, table, tilt, Y) for table in tables)
    check(tables, pm.Rows(MODULE, pitch, modules_high=2, slope=slope, **shape), 80, 180)

    for y, z in centres:
        guide(axes, (y, z), (y, 4.3))
    span(axes, (0, 4.2), (pitch, 4.2))
    term(axes, "pitch", (pitch / 2, 4.4))
    guide(axes, centres[0], centres[0] + (0.8, 0))
    span(axes, (0.6, 0), (0.6, height))
    guide(axes, (0, 0), (4, 0))
    term(axes, "height", (1.15, 1.2))
    angle(axes, (0, 0), 0, slope, 3.5)
    term(axes, "slope > 0", (4.5, 0.15))
    angle(axes, back[0, 0], 0, tilt, 1.1)
    term(axes, "surface_tilt", back[0, 0] + (0.6, -0.25))
    for number, tier in enumerate(front):
        note(axes, f"tier {number}", tier.mean(axis=0) + np.array([-0.15, 0.3]), rotation=tilt)
    term(axes, "module_gap", centres[1] + (1.4, -0.5), to=centres[1])
    term(axes, "cell row 0", front[0, 0] + (-0.7, -0.6), to=front[0, 0])
    return figure


def tracker():
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    title = "Trackers with axis_azimuth=180 in the afternoon, seen from the south"
    axes = sheet(figure.subplots(), (-2.6, 6.2), (-0.7, 3.2), title)
    rotation, slope, pitch, height, offset = TRACKER.max_angle, 6, 4.0, 1.5, 0.35
    level = ground(axes, slope, "west", "east")
    hubs = np.array([(x, level(x) + height) for x in (0, pitch)])
    shape = {"axis_offset": offset, "height": height}
    tables = [pm.Table(MODULE, (x, 0, z), TRACKER, 1, **shape) for x, z in hubs]
    check(tables, pm.Rows(MODULE, pitch, slope=slope, **shape), 85, 270)
    for (x, z), table in zip(hubs, tables, strict=True):
        ((first, last),) = section(axes, table, rotation, X)
        axes.add_patch(Circle((x, z), 0.11, facecolor="white", edgecolor=INK, zorder=3))
        guide(axes, (x, z), (x, 3))
    normal = ((first + last) / 2 - hubs[1]) / offset

    span(axes, (0, 2.9), (pitch, 2.9))
    term(axes, "pitch", (pitch / 2, 3.03))
    angle(axes, hubs[0], 90, rotation, 1.05)
    guide(axes, hubs[0], hubs[0] + 1.25 * normal)
    term(axes, "rotation > 0", (-1.25, 2.45))
    guide(axes, hubs[0], hubs[0] + (0.6, 0))
    span(axes, (0.45, 0), (0.45, height))
    term(axes, "height", (0.82, 0.8))
    angle(axes, (0, 0), 0, slope, 2.2)
    term(axes, "slope > 0", (2.95, 0.1))
    beside = hubs[1] + 0.3 * (last - first)
    guide(axes, hubs[1], beside)
    span(axes, beside, beside + offset * normal)
    term(axes, "axis_offset", beside + np.array([0.8, -0.1]), to=beside + offset * normal / 2)
    term(axes, "torque_tube", hubs[1] + (0.9, -0.55), to=hubs[1] + (0.07, -0.07))
    term(axes, "cell row 0", first + np.array([-0.6, -0.4]), to=first)
    return figure


def plan(axes, table, rotation):
    """Draw a table from above, with each module's tier and column."""
    points = corners(table, rotation)[..., [X, Y]]
    for place in np.ndindex(points.shape[:2]):
        axes.add_patch(Polygon(points[place], facecolor=GLASS, edgecolor=NAVY))
        note(axes, "{}, {}".format(*place), points[place].mean(axis=0))
    return points


def table():
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    grid = figure.subplot_mosaic("ab;cc", height_ratios=(3, 2), width_ratios=(5, 4))
    gaps = {"module_gap": 0.15, "side_gap": 0.12}

    title = "A portrait table that faces south, from above.\nEach module shows its tier and column."
    axes = sheet(grid["a"], (-3.9, 3.6), (-2.9, 2.7), title)
    points = plan(axes, pm.Table(MODULE, (0, 0, 2), FixedMount(20, 180), 4, 2, **gaps), 20)
    (west, south), (east, north) = points.min(axis=(0, 1, 2)), points.max(axis=(0, 1, 2))
    span(axes, (west, south - 0.3), (east, south - 0.3))
    term(axes, "modules_wide=4", (0, south - 0.6))
    span(axes, (west - 0.3, south), (west - 0.3, north))
    note(axes, "modules_high=2", (west - 0.6, 0), rotation=90, color=ORANGE, family="monospace")
    term(axes, "side_gap", (0.9, north + 0.45), to=(0, north - 0.2))
    term(axes, "module_gap", (3.25, 0.6), to=(east - 0.2, 0))

    title = "A landscape tracker with\naxis_azimuth=180, from above"
    axes = sheet(grid["b"], (-2.6, 3.6), (-3.6, 3.4), title)
    plan(axes, pm.Table(MODULE, (0, 0, 2), TRACKER, 3, 2, "landscape", **gaps), 0)
    guide(axes, (0, 3.4), (0, -3.5))
    axes.annotate("north", (2.4, 2.6), (2.4, 1.2), ha="center", arrowprops={"arrowstyle": "->"})

    axes = sheet(grid["c"], (-5.5, 5.5), (-1, 2), "A tracker's slope along its axis, from the east")
    slope = 6
    ground(axes, slope, "south, the axis azimuth", "north")
    tipped = pm.Table(MODULE, (0, 0, 1.2), TRACKER, 6, slope=slope, side_gap=0.12)
    edges = corners(tipped, 0)[0, :, :2][..., [Y, Z]]
    for column, edge in enumerate(edges):
        axes.plot(*edge.T, color=NAVY, linewidth=4, solid_capstyle="butt")
        note(axes, f"column {column}", edge.mean(axis=0) + np.array([0, 0.25]), rotation=slope)
    angle(axes, edges[-1, 1], 0, slope, 5)
    term(axes, "slope > 0", edges[-1, 1] + (6.4, 0.15))
    return figure


def cells():
    size = {"length": 2.0, "width": 1.0}
    thirds, strips = np.indices((36, 6)), np.indices((68, 6))
    layouts = {
        "Full cells": pm.Module(72, **size),
        "Half-cut": pm.Module(72, half_cut=True, **size),
        "Third-cut": pm.Module.from_cells(thirds[1] // 2, thirds[0] // 12, **size),
        "Shingled": pm.Module.from_cells(strips[0] // 34, strips[1], **size),
        "Thin film": pm.Module(40, columns=40, bypass_diodes=0, **size),
    }
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    for axes, (name, module) in zip(figure.subplots(ncols=5), layouts.items(), strict=True):
        sheet(axes, (-0.02, 1.02), (-0.5, 2.02), name)
        wired, (high, wide) = topology(module), module.shape
        for branch in np.unique(wired.submodule):
            row, column = np.nonzero(wired.submodule == branch)
            x = np.arange(column.min(), column.max() + 2) / wide
            y = np.arange(row.min(), row.max() + 2) * 2 / high
            colour = (NAVY, ORANGE, TEAL)[wired.diode[row[0], column[0]]]
            box = (x[0], y[0]), np.ptp(x), np.ptp(y)
            axes.add_patch(Rectangle(*box, facecolor=(colour, 0.55), edgecolor=INK, linewidth=1.5))
            axes.vlines(x[1:-1], y[0], y[-1], color="white", linewidth=0.5)
            axes.hlines(y[1:-1], x[0], x[-1], color="white", linewidth=0.5)
        diodes = f"{wired.diodes} diodes" if module.bypass_diodes else "no diode"
        branches = f"{wired.branches} branches each" if wired.branches > 1 else "all in series"
        note(axes, f"shape {module.shape}\n{diodes}\n{branches}", (0.5, -0.06), va="top")
    key = "Cells of one colour share a bypass diode. A dark outline is one branch, in series."
    figure.supxlabel(f"{key}\nRow 0 is at the bottom, and column 0 on the left.", fontsize=9)
    return figure


def scene():
    """The README's picture: a synthetic site on a winter morning."""
    south = FixedMount(25, 180)
    tables = [pm.Table(MODULE, (0, 6.5 * k, 1.5), south, 22, 2) for k in range(3)]
    shed = pm.building([(13, -7), (19, -7), (19, -2), (13, -2)], height=4)
    return pm.plot_scene(pm.Scene(tables, shed), 73, 140, view_zenith=58, view_azimuth=190)


DRAWINGS = (rows, tracker, table, cells)

if __name__ == "__main__":
    with house_style():
        for draw in DRAWINGS:
            draw().savefig(HERE / f"{draw.__name__}.svg", metadata={"Date": None, "Creator": None})
    scene().savefig(HERE / "scene.png", dpi=100)
