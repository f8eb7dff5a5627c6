"""Light on the middle row, as plain arrays of (time, cell rows), each computed when first read."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from pvlib.tools import cosd

from . import sectors
from .members import Bay, stripes
from .reflection import facet_views
from .section import RowLayout
from .section_columns import (
    COS,
    IS_MODULE,
    POSTS,
    RADIUS,
    SIN,
    STRIPS,
    SUN_X,
    SUN_Z,
    U0,
    U1,
    UPRIGHT,
    V0,
    V1,
)
from .sky import Sky
from .views import GAUSS, PLAIN, Iam, ViewFactors, ViewTabulator, evaluate_iam, response

DIFFUSE = ("isotropic", "horizon", "ground", "reflected")
_LINES = 6  # along the row, in each cell row, on which the shadows of posts and rails are measured
_BLOCK = 1024  # steps whose lines are held at once


class RowSide(ABC):
    """The light on one face [W/m²]. Engines give its parts; the states follow from them."""

    field: "RowField"
    side: int  # +1 front, -1 back

    @property
    @abstractmethod
    def shade(self) -> tuple[np.ndarray, np.ndarray]:
        """The share of each cell row in shadow, and the share of its beam that is stopped."""

    def shade_by_cell(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`shade` at `steps`, as (steps, cell rows, modules of a bay, their cells along the row).

        The last two axes have length 1, but on a back with posts or rails. Its cells differ only
        where `cos_aoi` is above 0. Their mean is `shade`, and `on_modules` puts them in order.
        """
        shaded, blocked = self.shade
        return shaded[steps, :, None, None], blocked[steps, :, None, None]

    def mean_by_cell(self, steps: np.ndarray, effective: bool = False) -> np.ndarray:
        """`mean` at `steps`, with the axes of `shade_by_cell`."""
        beam, diffuse = (x[steps, :, None, None] for x in self.beam_and_diffuse(effective))
        return diffuse + beam * (1 - self.shade_by_cell(steps)[1])

    @abstractmethod
    def beam_parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Direct and circumsolar light in the lit state, by time step."""

    @abstractmethod
    def diffuse_part(self, name: str, effective: bool = False) -> np.ndarray:
        """One of `DIFFUSE`, before or after the IAM."""

    def diffuse_sum(self, effective: bool) -> np.ndarray:
        """All of `DIFFUSE`."""
        return np.sum([self.diffuse_part(name, effective) for name in DIFFUSE], axis=0)

    @cached_property
    def cos_aoi(self) -> np.ndarray:
        """Projection of the beam on the face; 0 with the sun behind it."""
        sin, cos, sun_x, sun_z = self.field.pose.T
        return np.maximum(self.side * (sun_x * sin + sun_z * cos), 0)

    @cached_property
    def _incident(self) -> tuple[np.ndarray, np.ndarray]:
        return np.add(*self.beam_parts())[:, None], self.diffuse_sum(False)

    @cached_property
    def _effective(self) -> tuple[np.ndarray, np.ndarray]:
        if self.field.iam is None:
            return self._incident
        beam = np.add(*self.beam_parts())
        if (sunny := beam > 0).any():
            beam[sunny] *= evaluate_iam(self.field.iam, self.cos_aoi[sunny])
        return beam[:, None], self.diffuse_sum(True)

    def beam_and_diffuse(self, effective: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Light that a shadow takes, as (time, 1), and light that it leaves."""
        return self._effective if effective else self._incident

    def lit(self, effective: bool = False) -> np.ndarray:
        """Light on the part of each cell row that is in the sun."""
        beam, diffuse = self.beam_and_diffuse(effective)
        return beam + diffuse

    def shaded(self, effective: bool = False) -> np.ndarray:
        """Light on the part in shadow, with the beam that passes through the rows before it."""
        beam, diffuse = self.beam_and_diffuse(effective)
        if not self.field.transmission:
            return diffuse.copy()
        shaded, blocked = self.shade
        stopped = np.full(shaded.shape, 1 - self.field.transmission)
        np.divide(blocked, shaded, out=stopped, where=shaded > 0)
        return diffuse + beam * (1 - stopped)

    def mean(self, effective: bool = False) -> np.ndarray:
        """Light on the whole of each cell row."""
        beam, diffuse = self.beam_and_diffuse(effective)
        light = 1 - self.shade[1]
        light *= beam
        light += diffuse
        return light


class RowField:
    """A layout under a series of suns and skies. A side that is never read costs nothing.

    Parameters
    ----------
    layout : RowLayout
    rotation : ndarray
        From the horizontal, within the layout's limits [degrees].
    sun : ndarray
        From `sky.direction`. Like `sky`, it serves any number of layouts.
    sky : Sky
    albedo : ndarray or float
    iam : callable, optional
    """

    def __init__(
        self,
        layout: RowLayout,
        rotation: np.ndarray,
        sun: np.ndarray,
        sky: Sky,
        albedo: np.ndarray | float,
        iam: Iam | None = None,
    ) -> None:
        self.layout, self.rotation, self.sky, self.albedo = layout, rotation, sky, albedo
        self.sun, self.iam = sun, iam
        self.transmission = layout.section.transmission
        sun_x, sun_z = layout.project(sun)
        self.missing = np.isnan(rotation + sun_x + sky.dni + albedo)
        self.active = ~self.missing & (sky.dni + sky.circumsolar + sky.isotropic > 0)
        angle = np.where(self.missing, layout.limits[0], rotation) - layout.slope
        # A sun that has set and gives no beam casts no shadow.
        casts = (sun[2] > 0) | (sky.dni > 0)
        turn = np.radians(angle)
        self.pose = np.column_stack([np.sin(turn), np.cos(turn), sun_x * casts, sun_z * casts])

        angles = layout.angles()
        place = np.interp(angle[self.active], angles, np.arange(len(angles)))
        lower = place.astype(np.intp)
        needed = np.zeros(len(angles), bool)
        needed[lower] = needed[lower + (place > lower)] = True
        edges = sectors.EDGES if sky.pattern.size else sectors.EDGES[:1]
        self.tabulator = ViewTabulator(layout, angles[needed], edges)
        self.node, self.blend = np.full(len(angle), -1), np.zeros(len(angle))
        self.node[self.active], self.blend[self.active] = needed.cumsum()[lower] - 1, place - lower
        self._glow: dict[int, np.ndarray] = {}
        self._on_facet: dict[int, np.ndarray] = {}

    def face(self, side: int) -> "NativeSide":
        """The front (+1) or the back (-1)."""
        return NativeSide(self, side, self.layout.section.cells)

    def blank(self, columns: int) -> np.ndarray:
        """Zeros as (time, columns), with NaN at the missing steps."""
        values = np.zeros((len(self.missing), columns))
        values[self.missing] = np.nan
        return values

    @cached_property
    def response(self) -> np.ndarray:
        """Cumulative weight of the directions before a face, after the IAM."""
        return response(self.iam)

    @cached_property
    def sources(self) -> np.ndarray:
        """The light of sky and open ground by time step, as `columns` names it."""
        sky, layout = self.sky, self.layout
        horizon = sky.horizon
        if horizon.any():
            horizon = horizon * np.sqrt(1 - (cosd(self.rotation) * cosd(layout.axis_tilt)) ** 2)
        sunlit = (sky.dni + sky.circumsolar) * np.maximum(self.pose[:, SUN_Z], 0)
        sources = [sky.isotropic, horizon, self.albedo * sky.isotropic, self.albedo * sunlit]
        if sky.pattern.size:
            excess = sectors.brightness(layout, self.sun, sky)
            sources += [excess, np.reshape(self.albedo, (-1, 1)) * excess]
        return np.column_stack(sources)

    @cached_property
    def shadows(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the shadows on the ground, and their number at each step."""
        from ._kernels import steps as kernels

        layout, tabulator, steps = self.layout, self.tabulator, len(self.pose)
        obstacles = layout.obstacles
        edges = np.empty((steps, 2 * len(obstacles) * layout.n_rows, 2))
        counts = np.zeros(steps, np.intp)
        scene = obstacles, layout.axis_x, layout.axis_z
        kernels.ground_shadows(*scene, self.pose, tabulator.scale, tabulator.bins, edges, counts)
        return edges, counts

    def glow(self, side: int) -> np.ndarray:
        """Light that strips of the other rows' `side` reflect; they are lit as this row is."""
        section = self.layout.section
        if not section.reflectance or self.layout.n_rows == 1:
            return self.blank(0)
        if side not in self._glow:
            strips = NativeSide(self, side, section.strips(STRIPS), is_source=True)
            self._glow[side] = section.reflectance * strips.mean()
        return self._glow[side]

    def on_facet(self, k: int) -> np.ndarray:
        """Light on a facet of the tube or a purlin, by time step."""
        if k not in self._on_facet:
            self._on_facet[k] = _facet_light(self, self.layout.section.facets[k])
        return self._on_facet[k]


class NativeSide(RowSide):
    """Spans of one face, lit by the view-factor tables. A source of reflections gets none."""

    def __init__(
        self, field: RowField, side: int, spans: np.ndarray, is_source: bool = False
    ) -> None:
        self.field, self.side, self.spans, self.is_source = field, side, spans, is_source
        self.rails = field.layout.section.rails if side < 0 else None
        self.bay = field.layout.bay if side < 0 else None
        self._views: dict[bool, ViewFactors] = {}

    @cached_property
    def shade(self) -> tuple[np.ndarray, np.ndarray]:
        shares = self.section_shade(self.field.pose, self.spans)
        if self.bay:
            modules = np.column_stack([self.bay.cells[:, 0, 0], self.bay.cells[:, -1, 1]])
            sunny = np.flatnonzero((self.cos_aoi > 0) & ~self.field.missing)
            for steps in np.split(sunny, range(_BLOCK, len(sunny), _BLOCK)):
                shares[:, steps] = self._bay_shade(self.bay, steps, modules).mean(axis=-1)
        shares[:, self.field.missing] = np.nan
        return shares[0], shares[1]

    def shade_by_cell(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.bay:
            return super().shade_by_cell(steps)
        cells, missing = self.bay.cells, self.field.missing[steps]
        shares = np.zeros((2, len(missing), len(self.spans), cells[..., 0].size))
        steps = np.arange(len(self.cos_aoi))[steps]
        sunny = np.flatnonzero((self.cos_aoi[steps] > 0) & ~missing)
        for part in np.split(sunny, range(_BLOCK, len(sunny), _BLOCK)):
            shares[:, part] = self._bay_shade(self.bay, steps[part], cells.reshape(-1, 2))
        shares[:, missing] = np.nan
        shaded, blocked = shares.reshape(*shares.shape[:3], *cells.shape[:2])
        return shaded, blocked

    def section_shade(self, pose: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Both shares of `shade`, from all that runs the length of the rows."""
        from ._kernels import steps as kernels

        layout, shares = self.field.layout, np.zeros((2, len(pose), len(spans)))
        scene = layout.section.obstacles, layout.axis_x, pose
        kernels.beam_shade(*scene, self.field.tabulator.face(self.side), spans, *shares)
        return shares

    def _bay_shade(self, bay: Bay, steps: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Both shares at sunny `steps` with posts and rails, as (2, steps, spans, `cells`)."""
        from ._kernels.bay import add_stripes

        field, layout, pose = self.field, self.field.layout, self.field.pose[steps]
        edges = self.spans[:, :1] + np.diff(self.spans) * np.linspace(0, 1, _LINES + 1)
        lines = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
        sin, cos, sun_x, sun_z = pose.T
        along = np.cross(*layout.project(np.eye(3))[::-1]) @ field.sun[:, steps]
        sun = np.array([along, sun_z * sin - sun_x * cos, sun_x * sin + sun_z * cos])
        rays = lines.mean(axis=1), layout.section.offset, sun, field.rotation[steps]
        posts, rails = (stripes(each, *rays, layout.axis_tilt) for each in (bay.posts, bay.rails))
        spacings = (
            bay.posts.spacing if bay.posts else bay.length,
            bay.rails.spacing if bay.rails else bay.length,
        )
        shares = np.zeros((2, len(steps), len(self.spans), len(cells)))
        add_stripes(posts, rails, spacings, cells, self.section_shade(pose, lines), shares)
        return np.minimum(shares, 1)

    def beam_parts(self) -> tuple[np.ndarray, np.ndarray]:
        projection = np.where(self.field.missing, np.nan, self.cos_aoi)
        return self.field.sky.dni * projection, self.field.sky.circumsolar * projection

    def _response(self, effective: bool) -> np.ndarray:
        if effective and not self.rails:
            return self.field.response
        return response(self.field.iam if effective else None, self.rails)

    def _tables(self, effective: bool) -> ViewFactors:
        if effective not in self._views:
            tabulator, weights = self.field.tabulator, self._response(effective)
            self._views[effective] = tabulator.views(self.side, self.spans, weights, self.is_source)
        return self._views[effective]

    def _from_structure(self, effective: bool) -> np.ndarray:
        """What the back would get from white structure."""
        field, section = self.field, self.field.layout.section
        light = field.blank(len(self.spans))
        if not field.active.any():
            return light
        if len(section.facets):
            views = facet_views(section, self.spans, self._response(effective))
            for k in np.flatnonzero(views.any(axis=1)).tolist():
                light += field.on_facet(k)[:, None] * views[k]
        if not (section.post_opacity or self.rails):
            return light
        around = self._gather(field.sources, False, False)
        if self.rails:
            # The flanks take what enters between the rails and does not reach the back.
            enters = 1 - self.rails.width / self.rails.spacing
            along = np.sqrt(np.maximum(1 - (field.pose[:, SUN_X:] ** 2).sum(axis=1), 0))
            beam = np.add(*self.beam_parts()) * (enters - self.rails.passes(along, self.cos_aoi))
            taken = around * (enters / self._response(False)[-1] - 1)
            taken += beam[:, None] * (1 - self.section_shade(field.pose, self.spans)[1])
            light += taken * self.rails.flank_view * (field.response[-1] if effective else 1)
        if section.post_opacity:
            # What the back sees of a post stands under the table, in light like the back's own.
            posts, blend = self._tables(effective).kinds[:, POSTS], field.blend[:, None]
            view = posts[field.node] * (1 - blend) + posts[field.node + (field.blend > 0)] * blend
            light += view * around.mean(axis=1, keepdims=True)
        return light

    def _gather(self, sources: np.ndarray, reflected: bool, effective: bool) -> np.ndarray:
        from ._kernels import steps as kernels

        field = self.field
        glow = field.glow(-self.side) if reflected else field.blank(0)
        light = np.zeros((len(sources), len(self.spans)))
        tables = *self._tables(effective), field.node, field.blend
        kernels.diffuse_light(*tables, sources, *field.shadows, glow, light)
        if reflected and self.side < 0 and (share := field.layout.section.structure_reflectance):
            light += share * self._from_structure(effective)
        light[field.missing] = np.nan
        return light

    def diffuse_sum(self, effective: bool) -> np.ndarray:
        return self._gather(self.field.sources, not self.is_source, effective)

    def diffuse_part(self, name: str, effective: bool = False) -> np.ndarray:
        dome, ground = name in ("isotropic", "horizon"), name == "ground"
        by_sector = np.repeat([dome, ground], len(self.field.tabulator.sectors) - 1)
        on = [dome, name == "horizon", ground, ground, *by_sector]
        light = self._gather(self.field.sources * on, name == "reflected", effective)
        # The horizon is a correction to the dome, limited by it where it is negative.
        return light - self.diffuse_part("isotropic", effective) if name == "horizon" else light


def _facet_light(field: RowField, facet: np.ndarray) -> np.ndarray:
    """Sun, sky and ground light on a facet, by time step.

    A facet is the front of a table that is turned further, so the faces' kernels serve.
    """
    from ._kernels import steps as kernels

    turn = np.arctan2(facet[3] - facet[1], facet[2] - facet[0])
    frame = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    (low, offset), (high, _) = facet.reshape(2, 2) @ frame
    obstacles = field.layout.obstacles.copy()
    turning = obstacles[:, UPRIGHT] == 0
    for end in (slice(U0, V0 + 1), slice(U1, V1 + 1)):
        obstacles[turning, end] = obstacles[turning, end] @ frame
    obstacles[:, IS_MODULE] = 0
    if np.hypot(*facet[:2]) < obstacles[:, RADIUS].max() + 1e-9 and offset > 0:
        obstacles = obstacles[obstacles[:, RADIUS] == 0]  # the tube's facets lie inside it
    face = 1.0, float(offset), float(max(abs(low), abs(high)))

    points = low + (high - low) * GAUSS[None]
    views = field.tabulator.look(obstacles, float(turn), face, points, PLAIN)
    light, shaded, blocked = np.zeros((3, len(field.pose), 1))
    tables = *views, field.node, field.blend
    kernels.diffuse_light(*tables, field.sources, *field.shadows, field.blank(0), light)

    pose = field.pose.copy()
    pose[:, [SIN, COS]] = pose[:, [SIN, COS]] @ frame
    span = np.array([[low, high]])
    kernels.beam_shade(obstacles, field.layout.axis_x, pose, face, span, shaded, blocked)
    projection = np.maximum(pose[:, SIN] * pose[:, SUN_X] + pose[:, COS] * pose[:, SUN_Z], 0)
    return light[:, 0] + (field.sky.dni + field.sky.circumsolar) * projection * (1 - blocked[:, 0])
