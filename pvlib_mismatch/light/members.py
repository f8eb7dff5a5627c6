"""Posts, rails, purlins and the torque tube as 3D bodies that shade their own table's back.

Posts and rails repeat along the row, which a cross-section cannot show. This file finds the length
after which they repeat, and the stripes of shadow that they cast.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..module import module_size
from .design import RowDesign, purlin_span, table_width

_LONGEST_BAY = 24  # in modules; a bay is longer only if the posts stand further apart
_MISFIT = 0.03  # a spacing may be changed by this share, so that it repeats with the modules


class Member(NamedTuple):
    """A box in the table's frame (see `cross_section`), repeated along the row [m]."""

    u0: float
    u1: float
    v0: float
    v1: float
    width: float = math.inf  # along the row; inf for a member that is as long as the table
    spacing: float = math.inf  # from centre to centre along the row
    upright: bool = False  # the member is vertical, and does not turn with the table
    round: bool = False  # the member is the cylinder that fits in the box


def _post_top(rows: RowDesign, limits: tuple[float, float], behind: float) -> float:
    """How far a post rises above the axis [m], on a vertical line that is `behind` the axis [m].

    A tracker's post ends at the axis. A fixed table's post goes on until it meets the modules, or
    is level with their upper edge.
    """
    if limits[0] != limits[1]:
        return 0.0
    sin, cos = abs(math.sin(math.radians(limits[0]))), math.cos(math.radians(limits[0]))
    edge = table_width(rows) / 2 * sin + rows.axis_offset * cos
    meets = (rows.axis_offset + behind * sin) / max(cos, 1e-12)
    return min(meets, max(edge, rows.axis_offset))


def structure_members(rows: RowDesign, limits: tuple[float, float]) -> dict[str, Member]:
    """The structure's members by name, for rows that turn within `limits` [degrees]."""
    half, v, found = table_width(rows) / 2, rows.axis_offset, {}
    if radius := rows.torque_tube / 2:
        found["tube"] = Member(-radius, radius, -radius, radius, round=True)
    for k, purlin in enumerate(rows.purlins):
        found[f"purlin {k}"] = Member(*purlin_span(purlin), v - purlin.depth, v)
    if (side := rows.post_width / 2) and rows.post_spacing:
        # Sunlight comes from above, so any foot well below the table will do.
        ends = -2 * (half + v), _post_top(rows, limits, side)
        found["posts"] = Member(-side, side, *ends, 2 * side, rows.post_spacing, upright=True)
    if rows.rail_width and rows.rail_spacing:
        depth = max(rows.rail_depth, 1e-5)  # a flat strip still covers cells
        found["rails"] = Member(-half, half, v - depth, v, rows.rail_width, rows.rail_spacing)
    return found


@dataclass(frozen=True, eq=False)
class Bay:
    """The length after which an endless row repeats. A post and a rail stand at each end."""

    length: float  # [m]
    cells: np.ndarray  # (modules, a module's cells along the row, 2): the span of each [m]
    posts: Member | None
    rails: Member | None
    sheet: tuple[float, float]  # the top of the posts' porous sheet, as (u, v) at no rotation


def repeating_bay(rows: RowDesign, limits: tuple[float, float]) -> Bay | None:
    """The shortest bay that holds whole numbers of modules, posts and rails.

    The spacings of posts and rails are adjusted to fit it exactly. Returns None for rows that have
    neither. `limits` are those of the rotation [degrees].
    """
    members = structure_members(rows, limits)
    spacings = np.array([each.spacing for each in members.values() if each.spacing < math.inf])
    if not len(spacings):
        return None
    along, gap = module_size(rows.module, rows.orientation)[0], rows.side_gap
    # The modules themselves repeat in units: one module, or the group between two bay gaps.
    group, last_gap = 1, gap
    if rows.bay_gap and rows.modules_per_bay:
        group, last_gap = rows.modules_per_bay, rows.bay_gap
    unit = group * (along + gap) - gap + last_gap
    most = max(_LONGEST_BAY // group, min(math.ceil(spacings.max() / unit), 100))
    held = np.arange(1, most + 1)[:, None] * unit / spacings
    misfit = np.abs(np.maximum(held.round(), 1) / held - 1).max(axis=1)
    units = int(np.maximum(misfit, _MISFIT).round(9).argmin()) + 1

    starts = np.arange(units)[:, None] * unit + np.arange(group) * (along + gap) + last_gap / 2
    count = rows.module.shape[1 if rows.orientation == "portrait" else 0]
    edges = starts.reshape(-1, 1) + np.linspace(0, along, count + 1)
    length = units * unit
    posts, rails = (
        each._replace(spacing=length / max(round(length / each.spacing), 1)) if each else None
        for each in (members.get("posts"), members.get("rails"))
    )
    cells = np.stack([edges[:, :-1], edges[:, 1:]], axis=-1)
    # In diffuse light, a porous sheet stands for the posts. In the plane of a vertical table it
    # would hide nothing, so it is moved to the middle of the part of a post behind the modules.
    tilt = math.radians(limits[0]) if limits[0] == limits[1] else 0.0
    back = max(rows.post_width / 2 - rows.axis_offset, 0) / 2 * math.sin(tilt)
    return Bay(length, cells, posts, rails, (back, _post_top(rows, limits, abs(back))))


def stripes(
    member: Member | None,
    u: np.ndarray,
    offset: float,
    sun: np.ndarray,
    rotation: np.ndarray,
    axis_tilt: float,
) -> np.ndarray:
    """The shadow of one post or rail on lines that run along the back of the table.

    Parameters
    ----------
    member
        It stands at 0 along the row. None casts no shadow.
    u : (lines,)
        Where the lines lie across the table [m]. Their v is `offset`.
    sun : (3, steps)
        The unit vector toward the sun: along the row, along u and along v.
    rotation : (steps,)
        From the horizontal, in degrees like `axis_tilt`.

    Returns
    -------
    (steps, lines, 2)
        The start and the length of the shadow along each line [m].
    """
    if member is None:
        return np.zeros((len(rotation), len(u), 2))
    along, to_u, to_v = sun[..., None]
    v, shift, width = np.full(len(u), offset), np.zeros(1), member.width
    if member.upright:
        turn, lean = np.radians(rotation)[:, None], math.tan(math.radians(axis_tilt))
        sin, cos = np.sin(turn), np.cos(turn)
        u, v = u * cos - v * sin, u * sin + v * cos
        to_u, to_v = to_u * cos - to_v * sin, to_u * sin + to_v * cos
        along, shift, width = along + lean * to_v, lean * v, width * math.hypot(1, lean)
    # How far the ray from each line has gone when it enters and leaves the member's outline.
    enters, leaves = np.zeros(1), np.full(1, np.inf)
    for start, rate, ends in ((u, to_u, member[:2]), (v, to_v, member[2:4])):
        first, second = ((end - start) / np.where(rate == 0, 1e-30, rate) for end in ends)
        enters = np.maximum(enters, np.minimum(first, second))
        leaves = np.minimum(leaves, np.maximum(first, second))
    start = -np.maximum(along * enters, along * leaves) - shift - width / 2
    length = width + np.abs(along) * (leaves - enters)
    return np.where((leaves > enters + 1e-9)[..., None], np.stack([start, length], axis=-1), 0.0)
