"""From the sizes of rows to the cross-section that the engine works on."""

import math
from itertools import pairwise

import numpy as np

from ..module import module_size
from . import inputs
from .design import RowDesign, table_width
from .members import repeating_bay
from .section import CrossSection, RowLayout, circle, segment
from .structure import Rails, purlin_outline, purlin_span

_TUBE_FACETS = 16  # in which it reflects


def build_section(rows: RowDesign) -> CrossSection:
    """What one row is made of."""
    along, across = module_size(rows.module, rows.orientation)
    half, v = table_width(rows) / 2, rows.axis_offset
    starts = np.arange(rows.modules_high) * (across + rows.module_gap) - half
    per_module = rows.module.shape[0 if rows.orientation == "portrait" else 1]
    edges = starts[:, None] + np.linspace(0, across, per_module + 1)
    gap = rows.side_gap
    if rows.bay_gap and rows.modules_per_bay:
        gap += (rows.bay_gap - rows.side_gap) / rows.modules_per_bay
    open_share = gap / (along + gap)
    passes = open_share + (1 - open_share) * rows.transparency
    rails = None
    if rows.rail_width and rows.rail_spacing:
        rails = Rails(rows.rail_width, rows.rail_depth, rows.rail_spacing)
        passes *= 1 - rails.width / rails.spacing
    if passes < 1e-4:  # its power over many rows would underflow
        passes = 0.0
    tiers = edges[:, [0, -1]] if rows.module_gap and rows._open_between_tiers else [(-half, half)]
    obstacles = [segment((start, v), (end, v), passes, is_module=True) for start, end in tiers]
    # A purlin needs no side against the modules: what crosses that crosses another.
    facets = [ends for purlin in rows.purlins for ends in pairwise(purlin_outline(purlin, v))]
    obstacles += [segment(*ends, joined=k % 3 < 2) for k, ends in enumerate(facets)]
    if radius := rows.torque_tube / 2:
        obstacles.append(circle((0, 0), radius))
        turns = np.linspace(0, 2 * np.pi, _TUBE_FACETS + 1)
        facets += pairwise(zip(radius * np.sin(turns), radius * np.cos(turns), strict=True))
    cells = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
    return CrossSection(
        np.array(obstacles, float),
        cells,
        v,
        rows.reflectance,
        facets=np.reshape(facets, (-1, 4)),
        covered=np.reshape([purlin_span(purlin) for purlin in rows.purlins], (-1, 2)),
        structure_reflectance=rows.structure_reflectance,
        # A convex body stops diffuse light in proportion to its surface: four sides of a
        # post, against two of a sheet.
        post_opacity=2 * rows.post_width / (rows.post_spacing or math.inf),
        rails=rails,
    )


def place_rows(rows: RowDesign, axis: inputs.Axis) -> RowLayout:
    """The rows about `axis`; refuses a table that would reach underground."""
    place = rows.pitch, rows.height, rows.n_rows
    bay = repeating_bay(rows, axis.limits)
    return RowLayout(build_section(rows), *place, *axis, rows.slope, rows.angle_step, bay=bay)
