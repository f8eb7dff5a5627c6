"""A scene as arrays, and the shadows in it. Other packages work on this, not on `Scene`."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pvlib.tools import cosd, sind

from .. import _checks
from .._arrays import Buffers
from ..light import inputs, sky
from . import clearance, ground, wiring
from .casters import Casters, casters_of
from .horizon import Horizon, sun_visible
from .members import Members
from .surroundings import MARGIN, Surroundings
from .table import Frames, Moments, Shadows, Table, distinct, submodule_edges
from .terrain import Terrain

EDGE = 0.01  # [m] the default edge threshold
_BLOCK = 200_000  # table-steps whose shadows one thread holds at a time
_MOST_VALUES = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """What a `Scene` has checked."""

    tables: tuple[Table, ...]
    origin: np.ndarray  # taken off all coordinates, to keep UTM's precision
    frames: Frames
    mounts: tuple[Any, ...]  # the distinct ones; or each drive's, if `steered`
    solids: np.ndarray  # the obstacles' triangles
    terrain: Terrain | None
    horizon: Horizon | None
    limits: np.ndarray  # (tables, 2): the least and the greatest rotation [degrees]
    reflectance: np.ndarray  # of each of the solids; NaN for the albedo
    surrounding_albedo: float | None
    drive: np.ndarray  # of each table
    steered: bool = False  # whether each drive has its own rotation, which need not be its mount's
    designed: Frames | None = None  # where the tables stood before they were `displaced`

    def by_drive(self) -> "Geometry":
        """The same, taking rotations by (step, drive)."""
        first = np.unique(self.drive, return_index=True)[1]
        mounts = tuple(self.mounts[k] for k in self.frames.mount[first])
        frames = self.frames._replace(mount=self.drive)
        return replace(self, frames=frames, mounts=mounts, steered=True)

    def displaced(self, rise: np.ndarray, twist: np.ndarray) -> "Geometry":
        """With tables higher by `rise` [m], and turned `twist` beyond its rotation [degrees]."""
        frames, cos, sin = self.frames, cosd(twist)[:, None], sind(twist)[:, None]
        moved = frames._replace(
            center=frames.center + rise[:, None] * [0, 0, 1],
            up=frames.up * cos + frames.across * sin,
            across=frames.across * cos - frames.up * sin,
        )
        return replace(self, frames=moved, designed=frames)

    @cached_property
    def mount_limits(self) -> np.ndarray:
        """(2, mounts): the least and the greatest rotation [degrees]."""
        return self.limits[np.unique(self.frames.mount, return_index=True)[1]].T

    @property
    def ground(self) -> np.ndarray:
        """The terrain's triangles."""
        return np.empty((0, 3, 3)) if self.terrain is None else self.terrain.triangles - self.origin

    @cached_property
    def casters(self) -> Casters:
        return casters_of(self.frames, self.solids, self.ground)

    @cached_property
    def surroundings(self) -> Surroundings:
        """What reflects light onto the tables, and hides the sky from them."""
        frames, limits = self.designed or self.frames, self.limits
        if self.terrain is None:
            under = ground.without_terrain(
                self.tables, frames, limits, self.solids, -self.origin[2]
            )
        else:
            under = ground.of_terrain(frames, limits, self.terrain, self.origin)
        beyond = np.nan if self.surrounding_albedo is None else self.surrounding_albedo
        hills = None if self.horizon is None else self.horizon.reflectance
        return Surroundings(
            obstacles=self.solids,
            reflectance=self.reflectance,
            ground=under.triangles,
            level=float(under.level),
            border=clearance.outline(frames, limits, MARGIN)[0],
            beyond=beyond,
            hills=beyond if hills is None else hills,
            guess=under.guess,
        )

    @cached_property
    def names(self) -> list[Any]:
        return [k if table.name is None else table.name for k, table in enumerate(self.tables)]

    @cached_property
    def submodules(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges (tables, 2, most parts + 1) of a module's submodules in u and v, and counts."""
        kinds = {(id(table.module), table.orientation): table for table in self.tables}
        lines = [submodule_edges(table) for table in kinds.values()]
        parts = np.array([(len(u) - 1, len(v) - 1) for u, v in lines], np.int64)
        edges = np.full((len(lines), 2, parts.max() + 1), np.nan)
        for k, (u, v) in enumerate(lines):
            edges[k, 0, : len(u)], edges[k, 1, : len(v)] = u, v
        place = {kind: k for k, kind in enumerate(kinds)}
        which = [place[id(table.module), table.orientation] for table in self.tables]
        return edges[which], parts[which]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides the shade, to a tenth of a millimetre."""
        digest = hashlib.sha256()
        for mount in self.mounts:
            turning = [getattr(mount, name, 0) for name in ("backtrack", "gcr", "cross_axis_tilt")]
            digest.update(
                np.array(
                    [*inputs.axis(mount).limits, *inputs.axis(mount)[1:], *turning], float
                ).tobytes()
            )
        skyline = () if self.horizon is None else (self.horizon.azimuth, self.horizon.elevation)
        for values in (
            self.origin,
            *self.frames,
            self.solids,
            self.ground,
            *self.submodules,
            *skyline,
        ):
            rounded = np.rint(np.nan_to_num(values) * 1e4 + 0.123).astype("<i8")
            digest.update(repr(rounded.shape).encode() + rounded.tobytes())
        return digest.hexdigest()

    def checked_edge(self, edge: float) -> float:
        narrowest = float(np.nanmin(np.diff(self.submodules[0])))
        return _checks.number("edge (in metres)", edge, at_least=0, below=narrowest / 2)

    def rotations(self, given: inputs.SunAndSky) -> np.ndarray:
        """(steps, mounts) [degrees]."""
        mounts, which = distinct(self.mounts)
        found = [inputs.rotation(mount, inputs.axis(mount), given) for mount in mounts]
        return np.column_stack(found).take(which, axis=1)

    def sun_is_visible(self, zenith: Any, azimuth: Any) -> np.ndarray:
        """Whether the sun is up and above the far horizon, by step."""
        return sun_visible(self.horizon, zenith, azimuth)

    def shadows(
        self,
        sun: np.ndarray,
        rotations: np.ndarray,
        members: Members | None = None,
        room: Buffers | None = None,
    ) -> Shadows:
        """Near shade for unit vectors `sun` (steps, 3), on one thread and without the GIL.

        A table that is lit from behind also gets the shadows of its own `members`. A step with a
        missing sun or rotation has none. The result lasts until its `room` is given again.
        """
        from ._kernels import cast, own_members

        angles = np.radians(np.ascontiguousarray(rotations, float))
        sun = np.ascontiguousarray(np.where(np.isnan(angles).any(1)[:, None], 0.0, sun))
        moments = Moments(sun, np.cos(angles), np.sin(angles))
        found = cast.shadows(self.casters, moments, room or Buffers())
        if members is None:
            return found
        return own_members.with_members(found, self.frames, members, moments)

    def wired(self, places: np.ndarray, string_starts: np.ndarray) -> wiring.Wired:
        """Strings as `string_shade` takes them."""
        frames, (edges, parts) = self.frames, self.submodules
        runs = wiring.neighbouring_modules(places, string_starts)
        string, table, modules = runs[:, 0], runs[:, 1], runs[:, 4] - runs[:, 3]
        return wiring.Wired(
            runs=runs,
            starts=np.searchsorted(string, np.arange(len(string_starts))),
            area=np.bincount(string, modules * frames.module_size[table].prod(1)),
            submodules=np.bincount(string, modules * parts[table].prod(1)),
            edges=edges,
            parts=parts,
            halves=self.halves,
        )

    def string_shade(
        self, shadows: Shadows, strings: wiring.Wired, edge: float | None = EDGE
    ) -> np.ndarray:
        """Shaded shares by (step, string): of area, of submodules, and of paired submodules.

        A half-cut module's submodule is paired if the other half behind its diode is shaded too.
        `edge` is a `checked_edge`. Without one, only the area is measured.
        """
        from ._kernels.string_cover import string_cover

        shares = np.zeros((3, self.steps(shadows), len(strings.area)))
        # A shadow that only touches is none.
        edge = np.nan if edge is None else max(edge, 1e-6)
        string_cover(shadows, self.frames, strings, edge, shares)
        return shares

    def module_cover(
        self, shadows: Shadows, places: np.ndarray, cells: tuple[int, int]
    ) -> np.ndarray:
        """Shaded shares of the modules at `places`, each cut into `cells` along u and v."""
        from ._kernels import cover

        shares = np.zeros((self.steps(shadows), len(places), *cells))
        cover.module_cover(*shadows, self.frames, places, shares)
        return shares

    @cached_property
    def halves(self) -> np.ndarray:
        """Whether each table's modules are cut in half along u (0) or v (1); else -1."""
        cuts = [int(t.orientation == "portrait") if t.module.half_cut else -1 for t in self.tables]
        return np.array(cuts)

    def steps(self, shadows: Shadows) -> int:
        return (len(shadows.starts) - 1) // len(self.tables)

    @cached_property
    def whole_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The wiring in which each table is one string."""
        return wiring.by_tier(self.frames)[0], np.r_[0, self.frames.modules.prod(1).cumsum()]

    @cached_property
    def _wired_tables(self) -> wiring.Wired:
        return self.wired(*self.whole_tables)

    def table_shade(self, shadows: Shadows) -> np.ndarray:
        """Shaded share of area, (steps, tables)."""
        return self.string_shade(shadows, self._wired_tables, None)[0]

    def measure(
        self,
        given: inputs.SunAndSky,
        shape: tuple[int, ...],
        measure: Callable[[Shadows], np.ndarray],
        dtype: type = float,
        members: Members | None = None,
    ) -> np.ndarray:
        """`measure` of the near shade by day, as (steps, *shape), in threaded blocks."""
        from .._numba import jit

        if (size := len(given.times) * int(np.prod(shape))) > _MOST_VALUES:
            raise ValueError(
                f"the result would hold {size:,} values, and the limit is {_MOST_VALUES:,}: "
                "ask for fewer sun positions at a time"
            )
        suns, rotations = sky.direction(given.zenith, given.azimuth).T, self.rotations(given)
        day = np.flatnonzero(given.zenith < 90)
        block = max(_BLOCK // len(self.tables), 1)
        out: np.ndarray = np.zeros((len(suns), *shape), dtype)

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, block):
                steps = day[first : min(first + block, stop)]
                out[steps] = measure(self.shadows(suns[steps], rotations[steps], members))

        jit.in_threads(work, len(day))
        out[np.isnan(rotations).any(1)] = np.nan
        return out

    def by_shapely(self, given: inputs.SunAndSky) -> np.ndarray:
        from . import reference

        triangles = np.concatenate([self.solids, self.ground])
        suns, rotations = sky.direction(given.zenith, given.azimuth).T, self.rotations(given)
        out = np.full((len(suns), len(self.tables)), np.nan)
        for t in np.flatnonzero((given.zenith < 90) & ~np.isnan(rotations.sum(1) + given.azimuth)):
            out[t] = reference.shaded_fraction(self.frames, triangles, suns[t], rotations[t])
        return np.minimum(out, 1)
