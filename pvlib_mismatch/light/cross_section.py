"""One row's cross-section, and how a field of such rows stands on the ground.

Two frames are used throughout this package, both in metres:

- The table's frame turns with the table, and has its origin on the axis. u runs across the table
  from the first cell row to the last, and v along the front's normal.
- In the ground's frame, x runs along the ground toward where a positive rotation faces, and z
  along the ground's normal.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pvlib.tools import cosd, sind, tand

from ..module import module_size
from . import inputs
from .design import Purlin, RowDesign, purlin_span, table_width
from .members import Bay, repeating_bay
from .section_columns import IS_MODULE, RADIUS, TRANSMISSION, U0, U1, V0, V1

_TUBE_FACETS = 16  # a torque tube reflects light as a polygon with this many sides


class Rails(NamedTuple):
    """Members across the table, directly behind the modules, repeated along the row [m]."""

    width: float
    depth: float
    spacing: float

    def passes(self, along: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """The share of the back that parallel rays reach between the rails.

        `along` and `normal` are the sizes of the rays' components along the row and the back's
        normal.
        """
        hidden = self.width + self.depth * along / np.maximum(normal, 1e-12)
        return np.maximum(1 - hidden / self.spacing, 0)

    @property
    def flank_view(self) -> float:
        """The view factor from a rail's side to the back beside it, by Hottel's crossed strings."""
        clear = self.spacing - self.width
        return (1 - self.depth / (clear + math.hypot(clear, self.depth))) / 2


@dataclass(frozen=True, eq=False)
class CrossSection:
    """What one row is made of, in the table's frame [m]."""

    obstacles: np.ndarray  # (obstacles, 9): modules, purlins and tube; see `section_columns`
    cells: np.ndarray  # (cell rows, 2): the span of each in u
    offset: float  # v of the modules
    reflectance: float  # of the modules
    facets: np.ndarray  # (facets, 4): u0, v0, u1, v1 of the tube's and purlins' sides, clockwise
    covered: np.ndarray  # (purlins, 2): the span of each in u
    structure_reflectance: float
    post_opacity: float  # of the porous sheet that stands for the posts in diffuse light
    rails: Rails | None

    @property
    def transmission(self) -> float:
        """Share of light that passes through a table of modules."""
        return float(self.obstacles[self.obstacles[:, IS_MODULE] > 0, TRANSMISSION].max())

    @property
    def structure(self) -> np.ndarray:
        """The obstacles that are not modules: the torque tube and the purlins' sides."""
        return self.obstacles[self.obstacles[:, IS_MODULE] == 0]

    def strips(self, count: int) -> np.ndarray:
        """Divide the table's width into equal spans of u, as (count, 2)."""
        edges = np.linspace(self.cells[0, 0], self.cells[-1, 1], count + 1)
        return np.column_stack([edges[:-1], edges[1:]])

    def depth(self, low: float, high: float) -> float:
        """How far below its axis the row reaches [m] as it turns from `low` to `high` [degrees]."""
        members = self.obstacles
        if self.rails:
            half, under = self.cells[-1, 1], self.offset - self.rails.depth
            members = np.vstack([members, _segment((-half, under), (half, under))])
        u, v = members[:, [U0, U1]], members[:, [V0, V1]]
        straight_down = np.degrees(np.arctan2(-u, -v))
        passes = (straight_down - low) % 360 <= high - low
        at_ends = np.maximum(*(-u * sind(angle) - v * cosd(angle) for angle in (low, high)))
        return float((np.where(passes, np.hypot(u, v), at_ends) + members[:, [RADIUS]]).max())


@dataclass(frozen=True, eq=False)
class RowLayout:
    """Equal rows on a plane that is parallel to their axes. Angles are in degrees.

    Light is computed for the middle row. A table that would reach underground is refused.
    """

    section: CrossSection
    pitch: float  # horizontal distance between axes [m]
    height: float  # of the axes, vertically above the ground [m]
    n_rows: int
    limits: tuple[float, float]  # of the rotation; equal for a fixed mount
    axis_azimuth: float
    axis_tilt: float = 0.0
    slope: float = 0.0
    angle_step: float = 2.0
    bay: Bay | None = None  # where the posts and rails stand

    def __post_init__(self) -> None:
        low, high = self.limits
        needed = self.section.depth(low - self.slope, high - self.slope) / self._cos_ground_tilt
        if needed > self.height + 1e-9:
            pose = f"a tilt of {low:g}°" if self.fixed else f"rotations of {low:g}° to {high:g}°"
            ground = f" on a slope of {self.slope:g}°" if self.slope else ""
            members = {"purlins": len(self.section.covered), "rails": self.section.rails}
            named = " and ".join(name for name, present in members.items() if present)
            parts = f", counting its {named}" if named else ""
            raise ValueError(
                f"height={self.height:g} m puts the table underground at {pose}{ground}{parts}: "
                f"height is that of the axis or table centre, and must be at least {needed:.3f} m"
                + ("" if self.fixed else ", or the mount's max_angle smaller")
            )

    @cached_property
    def obstacles(self) -> np.ndarray:
        """The section's obstacles, and its posts as a porous sheet from their top to the ground."""
        section = self.section
        if not section.post_opacity:
            return section.obstacles
        u, v = self.bay.sheet if self.bay else (0.0, 0.0)
        cos, sin = cosd(self.slope), sind(self.slope)
        top = u * cos + v * sin, v * cos - u * sin
        foot = u / cos - self.axis_z * tand(self.slope), -self.axis_z
        posts = _segment(top, foot, 1 - section.post_opacity, upright=True)
        return np.vstack([section.obstacles, posts])

    @property
    def fixed(self) -> bool:
        """Whether the rows have one rotation only."""
        return self.limits[0] == self.limits[1]

    @property
    def _cos_ground_tilt(self) -> float:
        """Cosine of the ground's tilt."""
        return float(cosd(self.slope) * cosd(self.axis_tilt))

    @property
    def axis_z(self) -> float:
        """The distance of the axes from the ground, along its normal [m]."""
        return self.height * self._cos_ground_tilt

    @property
    def axis_x(self) -> np.ndarray:
        """The x of each row's axis [m]. The middle row is at 0, and an extra row at positive x."""
        ahead = self.n_rows // 2
        return np.arange(ahead + 1 - self.n_rows, ahead + 1) * (self.pitch / cosd(self.slope))

    def angles(self) -> np.ndarray:
        """The rotations from the ground at which view factors are tabulated [degrees].

        They follow from the mount alone, so no time step's result depends on another step.
        """
        low, high = (limit - self.slope for limit in self.limits)
        step = self.angle_step
        between = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
        return np.unique(np.clip([low, *between, high], low, high))

    def project(self, sun: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and z components of unit vectors, given as (3, steps) for east, north and up."""
        azimuth, tilt = self.axis_azimuth, self.axis_tilt
        across = sun[0] * cosd(azimuth) - sun[1] * sind(azimuth)
        up = (sun[0] * sind(azimuth) + sun[1] * cosd(azimuth)) * sind(tilt) + sun[2] * cosd(tilt)
        cos, sin = cosd(self.slope), sind(self.slope)
        return across * cos - up * sin, across * sin + up * cos


def build_section(rows: RowDesign) -> CrossSection:
    """The cross-section of one row of this design."""
    along, across = module_size(rows.module, rows.orientation)
    half, v = table_width(rows) / 2, rows.axis_offset
    starts = np.arange(rows.modules_high) * (across + rows.module_gap) - half
    per_module = rows.module.shape[0 if rows.orientation == "portrait" else 1]
    edges = starts[:, None] + np.linspace(0, across, per_module + 1)

    # Gaps and rails repeat along the row, so they enter as a mean transmission of the table.
    gap = rows.side_gap
    if rows.bay_gap and rows.modules_per_bay:
        gap += (rows.bay_gap - rows.side_gap) / rows.modules_per_bay
    open_share = gap / (along + gap)
    passes = open_share + (1 - open_share) * rows.transparency
    rails = None
    if rows.rail_width and rows.rail_spacing:
        rails = Rails(rows.rail_width, rows.rail_depth, rows.rail_spacing)
        passes *= 1 - rails.width / rails.spacing
    if passes < 1e-4:  # multiplied over many rows, it would underflow
        passes = 0.0

    tiers = edges[:, [0, -1]] if rows.module_gap and rows._open_between_tiers else [(-half, half)]
    obstacles = [_segment((start, v), (end, v), passes, is_module=True) for start, end in tiers]
    # A purlin has three sides. A ray through the fourth, against the modules, crosses one of them.
    facets = [ends for purlin in rows.purlins for ends in pairwise(_purlin_outline(purlin, v))]
    obstacles += [_segment(*ends, joined=k % 3 < 2) for k, ends in enumerate(facets)]
    if radius := rows.torque_tube / 2:
        obstacles.append(_circle((0, 0), radius))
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
    """Lay out the rows on their `axis`. Raises ValueError if a table would reach underground."""
    return RowLayout(
        section=build_section(rows),
        pitch=rows.pitch,
        height=rows.height,
        n_rows=rows.n_rows,
        limits=axis.limits,
        axis_azimuth=axis.azimuth,
        axis_tilt=axis.tilt,
        slope=rows.slope,
        angle_step=rows.angle_step,
        bay=repeating_bay(rows, axis.limits),
    )


def _purlin_outline(purlin: Purlin, offset: float) -> list[tuple[float, float]]:
    """A purlin's four corners as (u, v), starting and ending at the modules' v, `offset`."""
    (low, high), v = purlin_span(purlin), offset - purlin.depth
    return [(high, offset), (high, v), (low, v), (low, offset)]


def _segment(
    start: tuple[float, float],
    end: tuple[float, float],
    transmission: float = 0.0,
    is_module: bool = False,
    upright: bool = False,
    joined: bool = False,
) -> list[float]:
    """A flat obstacle, as a row of `CrossSection.obstacles`. A module must run toward higher u."""
    return [*start, *end, 0.0, transmission, float(is_module), float(upright), float(joined)]


def _circle(center: tuple[float, float], radius: float) -> list[float]:
    """A round, opaque obstacle, as a row of `CrossSection.obstacles`."""
    return [*center, *center, radius, 0.0, 0.0, 0.0, 0.0]
