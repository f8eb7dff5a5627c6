"""Tables, obstacles and ground together, and the shade among them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _checks
from ..light import inputs, sky
from . import clearance, faces, obstacles, sun, wiring
from .horizon import Horizon, sun_visible
from .table import Frames, Shadows, Table, frames_of
from .terrain import Terrain, evaluate

EDGE = 0.01  # [m] the default edge threshold
_BLOCK = 200_000  # table-steps whose shadows one thread holds at a time
_MOST_VALUES = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """Tables and all that can shade them. x is east, y north and z up, in metres.

    Shade is that of whichever face of a table the sun is on. It is 1 while the sun is behind the
    far horizon, 0 at night (zenith of 90° or more), and NaN where the sun's position is.

    Parameters
    ----------
    tables : sequence of Table
    obstacles : sequence of shapely.Polygon, optional
        Opaque, planar polygons with (x, y, z) corners. MultiPolygons and lists of polygons, as
        from :func:`building` and :func:`tree`, may be among them.
    terrain : Terrain or callable, optional
        A function takes arrays x and y, and returns elevations. It is sampled to 200 m around
        the tables, and kept as a :class:`Terrain`.
    horizon : Horizon or pandas.Series, optional
        A Series holds elevations by azimuth, as from ``pvlib.iotools.get_pvgis_horizon``.

    Raises
    ------
    ValueError
        Naming tables that intersect or reach underground, or a polygon that is not valid.

    References
    ----------
    López Dalmau et al., "Predicting shading losses in photovoltaic plants: a novel approach".
    """

    tables: Any
    obstacles: Any = ()
    terrain: Any = None
    horizon: Any = None
    _origin: np.ndarray = field(init=False)  # taken off all coordinates, to keep UTM's precision
    _frames: Frames = field(init=False)
    _mounts: tuple[Any, ...] = field(init=False)
    _solids: np.ndarray = field(init=False)  # the obstacles' triangles
    _faces: np.ndarray = field(init=False)
    _slopes: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        tables = (self.tables,) if isinstance(self.tables, Table) else tuple(self.tables)
        if not tables:
            raise ValueError("tables is empty: a scene needs at least one Table")
        for k, table in enumerate(tables):
            _checks.instance(f"tables[{k}]", table, Table)
        origin = np.mean([table.center for table in tables], 0).round()
        frames, mounts = frames_of(tables, origin)
        _checks.settle(self, tables=tables, _origin=origin, _frames=frames, _mounts=mounts)
        if hasattr(self.horizon, "to_numpy"):
            _checks.settle(self, horizon=Horizon(self.horizon.index, self.horizon.to_numpy()))
        if self.horizon is not None:
            _checks.instance("horizon", self.horizon, Horizon)
        limits = np.array([inputs.axis(mount).limits for mount in mounts])[frames.mount]
        clearance.check_apart(frames, limits, self._label)
        if self.terrain is not None:
            self._settle_terrain(limits)
        self._settle_faces()

    def __repr__(self) -> str:
        return f"<Scene of {len(self.tables)} tables and {len(self.obstacles)} obstacle faces>"

    def _label(self, k: int) -> str:
        name = self.tables[k].name
        return f"tables[{k}]" if name is None else f"tables[{k}] ({name!r})"

    def _settle_terrain(self, limits: np.ndarray) -> None:
        placed = self._frames._replace(center=self._frames.center + self._origin)
        ground: Callable[..., Any]
        if isinstance(self.terrain, Terrain):
            ground = self.terrain.elevation
            if np.isnan(ground(*placed.center.T[:2])).all():
                raise ValueError("terrain lies under none of the tables: check its coordinates")
        elif callable(self.terrain):
            ground = partial(evaluate, self.terrain)
            plan = clearance.footprints(placed, limits).reshape(-1, 2)
            _checks.settle(self, terrain=Terrain._sampled(self.terrain, plan.min(0), plan.max(0)))
        else:
            raise TypeError(
                "terrain must be a function of x and y, or a Terrain (see Terrain.from_grid and "
                f"Terrain.from_points), not {type(self.terrain).__name__}"
            )
        clearance.check_above(placed, limits, ground, self._label)

    def _settle_faces(self) -> None:
        named = list(obstacles.polygons(() if self.obstacles is None else self.obstacles))
        parts = [obstacles.triangles(*each, self._origin) for each in named]
        solids = np.concatenate([np.empty((0, 3, 3)), *parts])
        lowest = min(table.center[2] for table in self.tables)
        placed = {name: part + self._origin for (name, _), part in zip(named, parts, strict=True)}
        clearance.warn_if_buried(placed, self.terrain, lowest)
        frames = self._frames
        floor = (frames.center[:, 2] - frames.size.sum(1) / 2 - frames.offset).min()
        cast, slopes = faces.of(solids, self._ground, floor)
        kept = tuple(polygon for _, polygon in named)
        _checks.settle(self, obstacles=kept, _solids=solids, _faces=cast, _slopes=slopes)

    @property
    def _ground(self) -> np.ndarray:
        return (
            np.empty((0, 3, 3)) if self.terrain is None else self.terrain.triangles - self._origin
        )

    def shaded_fraction(
        self, solar_zenith: Any, solar_azimuth: Any, *, engine: str = "compiled"
    ) -> Any:
        """Shaded share of the modules' area on each table.

        Parameters
        ----------
        solar_zenith, solar_azimuth : float, array-like or Series
            The apparent position [degrees].
        engine : {"compiled", "shapely"}
            The second is a slow, plain reference.

        Returns
        -------
        numpy.ndarray or DataFrame
            (time, tables) [fraction]. Series give a DataFrame, headed by the tables' names.
        """
        engine = _checks.choice("engine", engine, ("compiled", "shapely"))
        given = sun.positions(solar_zenith, solar_azimuth)
        if engine == "shapely":
            shares = self._by_shapely(given)
        else:
            shares = self._measure(given, (len(self.tables),), self._table_shade)
        shares = sun.finish(shares, given, self.horizon)
        return sun.labelled(shares, solar_zenith, solar_azimuth, self._names)

    def module_shade(
        self, solar_zenith: Any, solar_azimuth: Any, table: int | str, per: str = "module"
    ) -> np.ndarray:
        """Shaded share of each module, submodule or cell on one table.

        Parameters
        ----------
        solar_zenith, solar_azimuth : float, array-like or Series
            The apparent position [degrees].
        table : int or str
            Its position in `tables`, or its name.
        per : {"module", "submodule", "cell"}

        Returns
        -------
        numpy.ndarray
            (time, tiers, columns) [fraction], followed by (halves, diode groups) for submodules
            and by ``module.shape`` for cells.
        """
        from . import cover

        per = _checks.choice("per", per, ("module", "submodule", "cell"))
        if isinstance(table, str):
            if (matches := self._names.count(table)) != 1:
                raise ValueError(f"table={table!r} must name one table, but names {matches}")
            table = self._names.index(table)
        k = _checks.count("table", table, at_least=0, at_most=len(self.tables) - 1)
        own: Table = self.tables[k]
        module, grid = own.module, (own.modules_high, own.modules_wide)
        parts = {"module": (1, 1), "submodule": (module._halves, module.columns)}
        shape, portrait = parts.get(per, module.shape), own.orientation == "portrait"
        places = np.insert(np.argwhere(np.ones(grid)), 0, k, axis=1).copy()

        def measure(shadows: Shadows) -> np.ndarray:
            steps = self._steps(shadows)
            out = np.zeros((steps, len(places), *(shape[::-1] if portrait else shape)))
            cover.module_cover(*shadows, self._frames, places, out)
            return (out.swapaxes(2, 3) if portrait else out).reshape(steps, *grid, *shape)

        given = sun.positions(solar_zenith, solar_azimuth)
        shares = sun.finish(self._measure(given, (*grid, *shape), measure), given, self.horizon)
        if per == "submodule":
            groups = np.array(module._groups)
            return np.add.reduceat(shares, np.cumsum(groups) - groups, axis=-1) / groups
        return shares if per == "cell" else shares[..., 0, 0]

    def shaded_submodules(
        self, solar_zenith: Any, solar_azimuth: Any, strings: Any = None, edge: float = EDGE
    ) -> Any:
        """Share of each string's submodules that are shaded.

        A submodule is the cells behind one bypass diode, or either half of them in a half-cut
        module.

        Parameters
        ----------
        solar_zenith, solar_azimuth : float, array-like or Series
            The apparent position [degrees].
        strings : sequence of sequences of (table, tier, column), optional
            By default each tier of each table is a string.
        edge : float, default 0.01
            A submodule is shaded once a shadow reaches further than this inside its outline [m].

        Returns
        -------
        numpy.ndarray or DataFrame
            (time, strings) [fraction].
        """
        places, starts = wiring.checked(self._frames, strings)
        edge, given = self._checked_edge(edge), sun.positions(solar_zenith, solar_azimuth)
        shares = self._measure(
            given,
            (len(starts) - 1,),
            lambda shadows: self._string_shade(shadows, places, starts, edge)[1],
        )
        return sun.labelled(sun.finish(shares, given, self.horizon), solar_zenith, solar_azimuth)

    @cached_property
    def _names(self) -> list[Any]:
        return [k if table.name is None else table.name for k, table in enumerate(self.tables)]

    @cached_property
    def _submodules(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges (tables, 2, most parts + 1) of a module's submodules in u and v, and counts."""
        kinds = {(table.module, table.orientation): table for table in self.tables}
        lines = {kind: table._edges("submodule") for kind, table in kinds.items()}
        each = [lines[table.module, table.orientation] for table in self.tables]
        parts = np.array([(len(u) - 1, len(v) - 1) for u, v in each], np.int64)
        edges = np.full((len(each), 2, parts.max() + 1), np.nan)
        for k, (u, v) in enumerate(each):
            edges[k, 0, : len(u)], edges[k, 1, : len(v)] = u, v
        return edges, parts

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of all that decides the shade, to a tenth of a millimetre."""
        digest = hashlib.sha256()
        for mount in self._mounts:
            turning = [getattr(mount, name, 0) for name in ("backtrack", "gcr", "cross_axis_tilt")]
            digest.update(
                np.array(
                    [*inputs.axis(mount).limits, *inputs.axis(mount)[1:], *turning], float
                ).tobytes()
            )
        skyline = () if self.horizon is None else (self.horizon.azimuth, self.horizon.elevation)
        for values in (
            self._origin,
            *self._frames,
            self._solids,
            self._ground,
            *self._submodules,
            *skyline,
        ):
            rounded = np.rint(np.nan_to_num(values) * 1e4 + 0.123).astype("<i8")
            digest.update(repr(rounded.shape).encode() + rounded.tobytes())
        return digest.hexdigest()

    def _checked_edge(self, edge: float) -> float:
        narrowest = float(np.nanmin(np.diff(self._submodules[0])))
        return _checks.number("edge (in metres)", edge, at_least=0, below=narrowest / 2)

    def _rotations(self, given: inputs.Conditions) -> np.ndarray:
        """(steps, mounts) [degrees]."""
        return np.column_stack(
            [inputs.rotation(mount, inputs.axis(mount), given) for mount in self._mounts]
        )

    def _sun_visible(self, zenith: Any, azimuth: Any) -> np.ndarray:
        """Whether the sun is up and above the far horizon, by step."""
        return sun_visible(self.horizon, zenith, azimuth)

    def _shadows(self, sun: np.ndarray, rotations: np.ndarray) -> Shadows:
        """Near shade for unit vectors `sun` (steps, 3), on one thread and without the GIL."""
        from . import cast

        return cast.shadows(self._frames, self._faces, self._slopes, sun, rotations)

    def _string_shade(
        self,
        shadows: Shadows,
        places: np.ndarray,
        string_starts: np.ndarray,
        edge: float | None = EDGE,
    ) -> np.ndarray:
        """Shaded shares by (step, string): of area, of submodules, and of paired submodules.

        A half-cut module's submodule is paired if the other half behind its diode is shaded too.
        Without an `edge`, only the area is measured.
        """
        from . import cover

        # A shadow that only touches is none.
        edge = np.nan if edge is None else max(self._checked_edge(edge), 1e-6)
        frames, (edges, parts) = self._frames, self._submodules
        runs = wiring.runs(places, string_starts)
        string, table, modules = runs[:, 0], runs[:, 1], runs[:, 4] - runs[:, 3]
        shares = np.zeros((3, self._steps(shadows), len(string_starts) - 1))
        marks = np.zeros((parts[:, 1].max(), (frames.modules[:, 0] * parts[:, 0]).max()), np.uint8)
        cover.string_cover(*shadows, frames, runs, edges, parts, self._halves, edge, marks, *shares)
        shares[0] /= np.bincount(string, modules * frames.module_size[table].prod(1))
        shares[1:] /= np.bincount(string, modules * parts[table].prod(1))
        shares[0, shares[0] > 1 - 1e-9] = 1
        return shares

    @cached_property
    def _halves(self) -> np.ndarray:
        """Whether each table's modules are cut in half along u (0) or v (1); else -1."""
        cuts = [int(t.orientation == "portrait") if t.module.half_cut else -1 for t in self.tables]
        return np.array(cuts)

    def _steps(self, shadows: Shadows) -> int:
        return (len(shadows.starts) - 1) // len(self.tables)

    @cached_property
    def _whole_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The wiring in which each table is one string."""
        return wiring.by_tier(self._frames)[0], np.r_[0, self._frames.modules.prod(1).cumsum()]

    def _table_shade(self, shadows: Shadows) -> np.ndarray:
        """Shaded share of area, (steps, tables)."""
        return self._string_shade(shadows, *self._whole_tables, None)[0]

    def _measure(
        self,
        given: inputs.Conditions,
        shape: tuple[int, ...],
        measure: Callable[[Shadows], np.ndarray],
        dtype: type = float,
    ) -> np.ndarray:
        """`measure` of the near shade by day, as (steps, *shape), in threaded blocks."""
        from .. import _jit

        if (size := len(given.times) * int(np.prod(shape))) > _MOST_VALUES:
            raise ValueError(
                f"the result would hold {size:,} values, and the limit is {_MOST_VALUES:,}: "
                "ask for fewer sun positions at a time"
            )
        suns, rotations = sky.direction(given.zenith, given.azimuth).T, self._rotations(given)
        day = np.flatnonzero(given.zenith < 90)
        block = max(_BLOCK // len(self.tables), 1)
        out: np.ndarray = np.zeros((len(suns), *shape), dtype)

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, block):
                steps = day[first : min(first + block, stop)]
                out[steps] = measure(self._shadows(suns[steps], rotations[steps]))

        _jit.in_threads(work, len(day))
        out[np.isnan(rotations).any(1)] = np.nan
        return out

    def _by_shapely(self, given: inputs.Conditions) -> np.ndarray:
        from . import reference

        triangles = np.concatenate([self._solids, self._ground])
        suns, rotations = sky.direction(given.zenith, given.azimuth).T, self._rotations(given)
        out = np.full((len(suns), len(self.tables)), np.nan)
        for t in np.flatnonzero((given.zenith < 90) & ~np.isnan(rotations.sum(1) + given.azimuth)):
            out[t] = reference.shaded_fraction(self._frames, triangles, suns[t], rotations[t])
        return np.minimum(out, 1)
