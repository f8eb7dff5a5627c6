"""Reading a layout file, and giving each of its tables a mount."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from pvlib.tools import cosd, sind

from ... import _checks
from ...layout import Layout
from ...module import Module, module_size
from ...plant import cross_axis_tilts
from ...plausibility.findings import warn
from ...shade import Table
from .draft import Draft, Products, Rack
from .pvcollada import read_pvcollada
from .table_list import read_table_list


def read_layout(
    path: str | os.PathLike[str],
    module: Module | Mapping[str | None, Module],
    *,
    tracker: Mapping[str, Any] | None = None,
    prefer: str = "mesh",
    fit: str = "keep",
    rotation: float = 0.0,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    inverters: Iterable[str | None] | None = None,
) -> Layout:
    """Read a PVCollada 1 or 2 file, or a CSV or xlsx list of tables, told apart by content.

    Parameters
    ----------
    path : path-like
    module : Module or dict
        One for every table, or one for each name that the file gives a type of module. The key
        None is for tables that name no type. Each needs its length and width.
    tracker : dict, optional
        Keywords of ``pvlib.pvsystem.SingleAxisTrackerMount`` that override the file's. Without
        them, ``gcr`` and ``cross_axis_tilt`` follow from where the tables stand.
    prefer : {"mesh", "declared"}, default "mesh"
        Which to use where a PVCollada mesh disagrees with its declared angles. Either warns.
    fit : {"keep", "refill"}, default "keep"
        For a module of another size than a PVCollada file's: keep the file's tables, counts and
        wiring and draw the module at the file's size, or fill each rack with as many as fit.
    rotation : float, default 0
        Turns a PVCollada drawing clockwise about its origin: the azimuth of its y axis [degrees].
    sheet, decimal, encoding : str, optional
        The worksheet, decimal mark and text encoding, where the file leaves them open.
    inverters : list or dict, optional
        The names that the file may give types of inverter, with None if an inverter may name none.

    Returns
    -------
    Layout

    Raises
    ------
    ValueError
        Naming the file, the row or element, and the cause.

    Examples
    --------
    >>> tables = {"x": 0, "y": [0, 5], "z": 1.5, "modules_wide": 18, "tilt": 25, "azimuth": 180}
    >>> pd.DataFrame(tables).to_csv("tables.csv", index=False)
    >>> len(pm.read_layout("tables.csv", module).tables)
    2
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    products = Products(module, inverters)
    prefer = _checks.choice("prefer", prefer, ("mesh", "declared"))
    fit = _checks.choice("fit", fit, ("keep", "refill"))
    rotation = _checks.number("rotation", rotation)
    tracker = dict(tracker or {})
    known = [each.name for each in fields(SingleAxisTrackerMount)]
    if unknown := [name for name in tracker if name not in known]:
        raise ValueError(f"tracker has the unknown key {unknown[0]!r}; it takes {', '.join(known)}")
    with Path(path).expanduser().open("rb") as file:
        start = file.read(4096).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")
    if start.startswith(b"<") or Path(path).suffix.lower() in (".pvc", ".pvc2", ".dae"):
        options = {"prefer": prefer, "fit": fit, "rotation": rotation}
        draft = read_pvcollada(path, products, encoding=encoding, **options)
    elif rotation:
        raise ValueError("rotation is for PVCollada files; a list of tables gives its own azimuths")
    else:
        draft = read_table_list(path, products, sheet=sheet, decimal=decimal, encoding=encoding)
        if (prefer, fit) != ("mesh", "keep"):
            draft.warnings.append("prefer and fit have no effect on a list of tables.")
    tables = _tables(draft, tracker)
    draft.warnings += products.modules.cautions() + products.inverters.cautions()
    for message in draft.warnings:
        warn(f"{path}: {message}")
    notes = tuple(dict.fromkeys(draft.notes + draft.warnings))
    module_types = [rack.module_type for rack in draft.racks]
    return Layout(
        *(tables, tuple(draft.obstacles), draft.terrain, draft.location, draft.wiring, notes),
        module_types=tuple(module_types) if any(module_types) else (),
        inverter_types=tuple(draft.inverter_types) if any(draft.inverter_types) else (),
    )


def _tables(draft: Draft, tracker: dict[str, Any]) -> tuple[Table, ...]:
    """Turn racks into tables. Tracker settings come from `tracker`, the file, or defaults."""
    if "axis_azimuth" in tracker:
        _turn_axes(draft, _checks.number("axis_azimuth", tracker["axis_azimuth"]))
    trackers = [rack for rack in draft.racks if rack.settings is not None]
    given = [(rack.settings or {}) | tracker for rack in trackers]
    default: dict[str, Any] = {"max_angle": 60.0, "backtrack": True}
    if tracker and not trackers:
        draft.notes.append("The layout has no trackers, so the tracker settings are not used.")
    if any("max_angle" not in each for each in given):
        draft.notes.append("Trackers without a rotation limit turn to ±60°.")
    if any("gcr" not in each for each in given):
        if gcr := _ground_coverage(trackers):
            default["gcr"] = gcr
            draft.notes.append(f"The trackers' GCR, {gcr:g}, is worked out from their spacing.")
        else:
            default["backtrack"] = False
            if any(each.get("backtrack") and "gcr" not in each for each in given):
                draft.warnings.append(
                    "backtrack has no effect: no tracker has a neighbour to avoid, or a GCR."
                )
    if any("backtrack" not in each and "gcr" not in each for each in given):
        draft.notes.append(
            "Trackers are taken to backtrack."
            if default["backtrack"]
            else "No tracker has a neighbour or a GCR, so none backtracks."
        )
    mounts: dict[str, Any] = {}
    tables = []
    for rack in draft.racks:
        shape = dict(rack.shape)
        try:
            if rack.settings is None:
                mount = FixedMount(surface_tilt=rack.tilt, surface_azimuth=rack.azimuth)
            else:
                own = rack.settings | tracker
                backtrack = {"backtrack": True} if "gcr" in own else {}
                keywords = default | backtrack | {"axis_azimuth": rack.azimuth} | own
                keywords["backtrack"] = keywords["backtrack"] and "gcr" in keywords
                mount = SingleAxisTrackerMount(**keywords)
                shape["slope"] = shape.get("slope", 0.0) - mount.axis_tilt
            mount = mounts.setdefault(repr(mount), mount)
            tables.append(Table(shape.pop("module"), rack.center, mount, **shape))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{rack.source}: {error}") from None
    return _with_cross_axis_tilt(tables, draft, tracker)


def _with_cross_axis_tilt(
    tables: list[Table], draft: Draft, tracker: dict[str, Any]
) -> tuple[Table, ...]:
    """Give backtracking trackers without a ``cross_axis_tilt`` the one of their heights."""
    chosen = [
        k
        for k, rack in enumerate(draft.racks)
        if rack.settings is not None
        and "cross_axis_tilt" not in rack.settings | tracker
        and tables[k].mount.backtrack
    ]
    if chosen and (tilts := cross_axis_tilts([tables[k] for k in chosen])).any():
        draft.notes.append(
            f"The trackers' cross_axis_tilt, {tilts[0]:g}°, is worked out from their heights."
        )
        mounts: dict[str, Any] = {}
        for k, tilt in zip(chosen, tilts.tolist(), strict=True):
            mount = replace(tables[k].mount, cross_axis_tilt=tilt)
            tables[k] = replace(tables[k], mount=mounts.setdefault(repr(mount), mount))
    return tuple(tables)


def _turn_axes(draft: Draft, azimuth: float) -> None:
    """Point all trackers' axes to `azimuth`.

    If that reverses an axis, its slope, limits and wiring are mirrored, so that the modules stay
    where they are.
    """
    reversed_: dict[int, tuple[int, int]] = {}
    for k, rack in enumerate(draft.racks):
        if rack.settings is None:
            continue
        if cosd(azimuth - rack.azimuth) < -1e-9:
            rack.shape["slope"] = -rack.shape.get("slope", 0.0)
            reversed_[k] = rack.shape["modules_high"] - 1, rack.shape["modules_wide"] - 1
            if isinstance(limits := rack.settings.get("max_angle"), tuple):
                rack.settings["max_angle"] = (-limits[1], -limits[0])
        rack.azimuth = azimuth
    for string in draft.wiring.get("strings", ()):
        for at, (k, tier, column) in enumerate(string):
            if k in reversed_:
                string[at] = k, reversed_[k][0] - tier, reversed_[k][1] - column


def _ground_coverage(racks: list[Rack]) -> float | None:
    """Estimate the GCR as the median of table width over the distance to the nearest axis.

    Up to 300 racks are sampled. Return None if none has a neighbour beside it.
    """
    sizes = np.array([_extent(rack.shape) for rack in racks])
    centers = np.array([rack.center[:2] for rack in racks])
    ratios = []
    for k in np.unique(np.linspace(0, len(racks) - 1, 300).astype(int)):
        east, north = sind(racks[k].azimuth), cosd(racks[k].azimuth)
        along, across = np.abs((centers - centers[k]) @ [[east, north], [north, -east]]).T
        beside = (along < (sizes[:, 0] + sizes[k, 0]) / 2) & (across > sizes[k, 1] / 2)
        if beside.any():
            ratios.append(sizes[k, 1] / across[beside].min())
    return min(round(float(np.median(ratios)), 4), 1.0) if ratios else None


def _extent(shape: Mapping[str, Any]) -> np.ndarray:
    """A table's size along its axis and across it [m]."""
    size = np.array(module_size(shape["module"], shape["orientation"]))
    gaps = np.array([shape.get("side_gap", 0.0), shape.get("module_gap", 0.0)])
    return np.asarray((size + gaps) * [shape["modules_wide"], shape["modules_high"]] - gaps)
