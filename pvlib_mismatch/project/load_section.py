"""The cross-section that stands for a plant read from a layout file."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..light import Rows
from ..light.inputs import axis
from ..light.rows import layout_of
from ..plant.clusters import cluster, cross_section
from ..shade import Scene, Table


def _kind(table: Table) -> tuple[Any, ...]:
    frame = axis(table.mount)
    angles = np.round([*frame.limits, frame.azimuth % 360])
    return *angles, table.modules_high, table.orientation


def representative(scene: Scene, structure: dict[str, Any]) -> tuple[Any, Rows | None]:
    """The commonest kind of table's mount, and level rows of its median pitch and height.

    There are no rows if no such table has a neighbour ahead or behind.
    """
    kinds = [_kind(table) for table in scene.tables]
    commonest = Counter(kinds).most_common(1)[0][0]
    chosen = [k for k, kind in enumerate(kinds) if kind == commonest]
    table = scene.tables[chosen[0]]
    clusters, owner = cluster(scene, structure, 0.1)
    layouts = [clusters[c].layout for c in owner[chosen] if clusters[c].layout.n_rows > 1]
    if not layouts:
        return table.mount, None
    pitch, height = np.median([(each.pitch, each.height) for each in layouts], axis=0)
    try:
        rows = replace(cross_section(table, structure), pitch=float(pitch), height=float(height))
        layout_of(rows, axis(table.mount))
    except ValueError:  # tables that fit their slope may not fit level ground
        return table.mount, None
    return table.mount, rows
