"""One row's cross-section, and how a field of such rows stands on the ground.

The table's frame has its origin on the axis, u across the table from the first cell row to the
last, and v along the front normal. The ground's frame has x along the ground, toward where a
positive rotation faces, and z along the ground's normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pvlib.tools import cosd, sind, tand

from .members import Bay
from .section_columns import IS_MODULE, RADIUS, TRANSMISSION, U0, U1, V0, V1
from .structure import Rails


def segment(
    start: tuple[float, float],
    end: tuple[float, float],
    transmission: float = 0.0,
    is_module: bool = False,
    upright: bool = False,
    joined: bool = False,
) -> list[float]:
    """A flat obstacle. Modules run toward higher u."""
    return [*start, *end, 0.0, transmission, float(is_module), float(upright), float(joined)]


def circle(center: tuple[float, float], radius: float) -> list[float]:
    """A round, opaque obstacle."""
    return [*center, *center, radius, 0.0, 0.0, 0.0, 0.0]


@dataclass(frozen=True, eq=False)
class CrossSection:
    """What one row is made of, in the table's frame [m]."""

    obstacles: np.ndarray  # (obstacles, 9)
    cells: np.ndarray  # (cell rows, 2): the span of each in u
    offset: float  # v of the modules
    reflectance: float
    facets: np.ndarray  # (facets, 4): the ends of the tube's and purlins' sides, clockwise
    covered: np.ndarray  # (purlins, 2): the span of each in u
    structure_reflectance: float
    post_opacity: float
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
        """The table's width in equal spans of u."""
        edges = np.linspace(self.cells[0, 0], self.cells[-1, 1], count + 1)
        return np.column_stack([edges[:-1], edges[1:]])

    def depth(self, low: float, high: float) -> float:
        """How far below its axis the row reaches, turning from `low` to `high` [degrees]."""
        members = self.obstacles
        if self.rails:
            half, under = self.cells[-1, 1], self.offset - self.rails.depth
            members = np.vstack([members, segment((-half, under), (half, under))])
        u, v = members[:, [U0, U1]], members[:, [V0, V1]]
        straight_down = np.degrees(np.arctan2(-u, -v))
        passes = (straight_down - low) % 360 <= high - low
        at_ends = np.maximum(*(-u * sind(angle) - v * cosd(angle) for angle in (low, high)))
        return float((np.where(passes, np.hypot(u, v), at_ends) + members[:, [RADIUS]]).max())


@dataclass(frozen=True, eq=False)
class RowLayout:
    """Rows on a plane that contains the direction of their axes. Angles are in degrees."""

    section: CrossSection
    pitch: float  # horizontal
    height: float  # vertical
    n_rows: int
    limits: tuple[float, float]  # of the rotation; equal for a fixed mount
    axis_azimuth: float
    axis_tilt: float = 0.0
    slope: float = 0.0
    angle_step: float = 2.0
    ahead: int | None = None  # rows on the side that a positive rotation faces; by default half
    bay: Bay | None = None  # where the posts and rails stand

    def __post_init__(self) -> None:
        low, high = self.limits
        needed = self.section.depth(low - self.slope, high - self.slope) / self._lean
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
        posts = segment(top, foot, 1 - section.post_opacity, upright=True)
        return np.vstack([section.obstacles, posts])

    @property
    def fixed(self) -> bool:
        """Whether the rows have one rotation only."""
        return self.limits[0] == self.limits[1]

    @property
    def _lean(self) -> float:
        """Cosine of the ground's tilt."""
        return float(cosd(self.slope) * cosd(self.axis_tilt))

    @property
    def axis_z(self) -> float:
        """Distance of the axes from the ground."""
        return self.height * self._lean

    @property
    def axis_x(self) -> np.ndarray:
        """Places of the axes. The row that is read stands at 0; an odd one out, before it."""
        ahead = self.n_rows // 2 if self.ahead is None else self.ahead
        return np.arange(ahead + 1 - self.n_rows, ahead + 1) * (self.pitch / cosd(self.slope))

    def angles(self) -> np.ndarray:
        """Rotations from the ground at which views are tabulated.

        They follow from the mount alone, so no time step's result depends on another step.
        """
        low, high = (limit - self.slope for limit in self.limits)
        step = self.angle_step
        between = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
        return np.unique(np.clip([low, *between, high], low, high))

    def project(self, sun: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and z parts of unit vectors given as (east, north, up)."""
        azimuth, tilt = self.axis_azimuth, self.axis_tilt
        across = sun[0] * cosd(azimuth) - sun[1] * sind(azimuth)
        up = (sun[0] * sind(azimuth) + sun[1] * cosd(azimuth)) * sind(tilt) + sun[2] * cosd(tilt)
        cos, sin = cosd(self.slope), sind(self.slope)
        return across * cos - up * sin, across * sin + up * cos
