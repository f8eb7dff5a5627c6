"""A field of long, parallel, equal rows."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from ..module import Module
from ..module.module import module_size
from . import inputs, sky
from .engine import Field, Side
from .result import Face, Light
from .section import Layout, Section, circle, segment
from .structure import Purlin, Rails, checked_purlins, checked_spacing, purlin_outline, purlin_span
from .views import Iam

_TUBE_FACETS = 16  # in which it reflects
# The arguments that take each element of the structure away.
_WITHOUT: dict[str, dict[str, Any]] = {
    "torque_tube": {"torque_tube": 0.0},
    "purlins": {"purlins": ()},
    "posts": {"post_width": 0.0},
    "rails": {"rail_width": 0.0, "rail_depth": 0.0},
}


@dataclass(frozen=True)
class Rows:
    """Endless parallel rows on a plane, read at the middle one.

    Parameters
    ----------
    module : Module
        It needs its length and width.
    pitch : float
        Horizontal distance from one row's axis to the next [m].
    height : float
        Of the rotation axis, or a fixed table's centre, vertically above the ground [m].
    modules_high : int, default 1
        Tiers of modules across the table.
    orientation : {"portrait", "landscape"}, default "portrait"
        In portrait the module's length runs across the table.
    n_rows : int, default 5
        1 is a lone row. An even number has its extra row on the side that a fixed table, or a
        tracker at positive rotation, faces.
    torque_tube : float, default 0
        Diameter of a tube around the axis [m].
    axis_offset : float, default 0
        How far the modules lie in front of the axis [m].
    reflectance : float, default 0.02
        Share of the light stopped by a module that either face reflects, diffusely.
    slope : float, default 0
        Of the ground across the rows [degrees]. Positive where it falls in the direction that
        a fixed table faces. For a tracker it has the sign of pvlib's ``cross_axis_tilt``:
        positive where it falls to the west under an axis that points south.
    module_gap : float, default 0
        Between the tiers across the table [m].
    side_gap : float, default 0
        Between modules along the row [m]. In a cross-section it acts as transparency.
    transparency : float, default 0
        Share of light that passes through a module.
    angle_step : float, default 2
        Between the rotations at which a tracker's views are tabulated [degrees]. Shadows, and
        a fixed mount's views, are always computed at the true angle.
    purlins : sequence of Purlin, optional
        Members along the row, directly behind the modules.
    structure_reflectance : float, default 0
        Share of the light on tube, purlins, posts and rails that they reflect, diffusely.
    bay_gap : float, default 0
        Takes the place of `side_gap` after every `modules_per_bay` modules along the row [m].
        It acts as transparency.
    modules_per_bay : int, optional
    post_width, post_spacing : float, optional
        Side of the square, vertical posts under the axis, and their distance from centre to
        centre [m]. Their effect is averaged along the row.
    rail_width, rail_depth, rail_spacing : float, optional
        Of the rails that cross the table directly behind the modules: along the row, from the
        modules, and from centre to centre [m]. Their effect is averaged along the row.

    References
    ----------
    López Dalmau et al., "Predicting shading losses in photovoltaic plants: a novel approach".
    """

    module: Module
    pitch: float
    height: float
    modules_high: int = 1
    orientation: str = "portrait"
    n_rows: int = 5
    torque_tube: float = 0.0
    axis_offset: float = 0.0
    reflectance: float = 0.02
    slope: float = 0.0
    module_gap: float = 0.0
    _: KW_ONLY
    side_gap: float = 0.0
    transparency: float = 0.0
    angle_step: float = 2.0
    purlins: Sequence[Purlin] = ()
    structure_reflectance: float = 0.0
    bay_gap: float = 0.0
    modules_per_bay: int | None = None
    post_width: float = 0.0
    post_spacing: float | None = None
    rail_width: float = 0.0
    rail_depth: float = 0.0
    rail_spacing: float | None = None

    def __post_init__(self) -> None:
        _checks.instance("module", self.module, Module)
        _checks.settle(
            self,
            pitch=_checks.number("pitch", self.pitch, above=0),
            height=_checks.number("height", self.height, above=0),
            modules_high=_checks.count("modules_high", self.modules_high, at_most=20),
            orientation=_checks.choice("orientation", self.orientation, ("portrait", "landscape")),
            n_rows=_checks.count("n_rows", self.n_rows, at_most=101),
            reflectance=_checks.fraction("reflectance", self.reflectance),
            slope=_checks.number("slope", self.slope, above=-90, below=90),
            transparency=_checks.fraction("transparency", self.transparency),
            angle_step=_checks.number("angle_step", self.angle_step, at_least=0.05, at_most=10),
        )
        members = "torque_tube", "post_width", "rail_width", "rail_depth"
        for name in (*members, "axis_offset", "module_gap", "side_gap", "bay_gap"):
            size = _checks.number(f"{name} (in metres)", getattr(self, name), at_least=0, at_most=5)
            _checks.settle(self, **{name: size})
        self._check_fit()
        self._check_structure()

    def _check_structure(self) -> None:
        _checks.settle(
            self,
            purlins=checked_purlins(
                self.purlins, table_width(self), self.axis_offset, self.torque_tube
            ),
            structure_reflectance=_checks.fraction(
                "structure_reflectance", self.structure_reflectance
            ),
            post_spacing=checked_spacing("post", self.post_spacing, self.post_width),
            rail_spacing=checked_spacing("rail", self.rail_spacing, self.rail_width),
        )
        if self.rail_depth and not self.rail_width:
            raise ValueError("rail_depth needs rail_width")
        if self.modules_per_bay is not None:
            count = _checks.count("modules_per_bay", self.modules_per_bay)
            _checks.settle(self, modules_per_bay=count)
        elif self.bay_gap:
            raise ValueError("bay_gap needs modules_per_bay, the modules along the row in a bay")

    def _check_fit(self) -> None:
        width = table_width(self)
        if self.n_rows > 1 and self.pitch / math.cos(math.radians(self.slope)) < width - 1e-9:
            hint = f"; for a GCR of {self.pitch:g}, give {width / self.pitch:.3g}"
            raise ValueError(
                f"pitch={self.pitch:g} m makes rows overlap: the table is {width:g} m wide. Pitch "
                f"is the distance from one row's axis to the next{hint if self.pitch < 1 else ''}"
            )
        beside = 0.0 if self.modules_high % 2 else self.module_gap / 2
        if self.torque_tube / 2 > math.hypot(self.axis_offset, beside) + 1e-9:
            raise ValueError(
                f"torque_tube={self.torque_tube:g} m cuts through the modules: give an "
                f"axis_offset of at least its radius, not {self.axis_offset:g}"
            )

    @property
    def gcr(self) -> float:
        """Ground coverage ratio: the table's width, gaps included, over the pitch."""
        return table_width(self) / self.pitch

    def irradiance(
        self,
        mount: Any,
        solar_position: pd.DataFrame,
        weather: pd.DataFrame,
        albedo: Any = 0.25,
        model: str = "haydavies",
        *,
        iam: Iam | None = None,
        engine: str = "native",
    ) -> Light:
        """Light on every cell row of the middle row, front and back.

        Parameters
        ----------
        mount : pvlib.pvsystem.FixedMount or pvlib.pvsystem.SingleAxisTrackerMount
            A tracker lies flat at night. The ground follows a tilted axis.
        solar_position : DataFrame
            ``azimuth``, and ``apparent_zenith`` or else ``zenith`` [degrees], on the weather's
            index.
        weather : DataFrame
            ``dni`` and ``dhi`` [W/m²], and optionally ``dni_extra``; ``ghi`` is not used.
            Small negative values count as 0. NaN makes its own step NaN.
        albedo : float or Series, default 0.25
        model : {"haydavies", "isotropic", "perez", "perez-driesse"}
        iam : callable, optional
            Takes an array of angles of incidence [degrees], as :func:`pvlib.iam.physical` does.
            It acts on both faces: on beam and circumsolar light at the sun's angle, and on
            diffuse light over the directions that each cell row sees.
        engine : {"native", "pvfactors"}
            pvfactors takes level ground and plain tables only, and not "perez-driesse".

        Returns
        -------
        Light
            Column 0 is a fixed table's lower edge. On a tracker it is the edge that is lower at
            positive rotation, all day: the west edge, for an axis that points south.
        """
        model = _checks.choice("model", model, sky.MODELS)
        engine = _checks.choice("engine", engine, ("native", "pvfactors"))
        if iam is not None and not callable(iam):
            raise TypeError(f"iam must be a function such as pvlib.iam.physical, not {iam!r}")
        axis = inputs.axis(mount)
        layout = layout_of(self, axis)
        given = inputs.conditions(solar_position, weather, albedo, model)
        field = Field(
            layout,
            inputs.rotation(mount, axis, given),
            sky.direction(given.zenith, given.azimuth),
            sky.split_sky(model, given.zenith, given.dni, given.dhi, given.dni_extra),
            given.albedo,
            iam,
        )
        sides: tuple[Side, Side] = field.face(1), field.face(-1)
        if engine == "pvfactors":
            from . import pvfactors_engine

            sides = pvfactors_engine.sides(field, given, model, self.reflectance)
        return Light(Face(sides[0], given.times), Face(sides[1], given.times))


class _BlockedRows(Rows):
    """Rows whose gaps between tiers pass no more light than the modules do."""


def table_width(rows: Rows) -> float:
    """Across all tiers and the gaps between them [m]."""
    across = module_size(rows.module, rows.orientation)[1]
    return rows.modules_high * (across + rows.module_gap) - rows.module_gap


def cell_grid(rows: Rows, values: Any) -> np.ndarray:
    """From (time, cell rows) to (time, tiers, module rows or 1, module columns or 1)."""
    length, columns = rows.module.shape
    grid = (length, 1) if rows.orientation == "portrait" else (1, columns)
    return np.asarray(values).reshape(len(values), rows.modules_high, *grid)


def structure_of(rows: Rows) -> tuple[str, ...]:
    """Names of the structural elements that are present."""
    return tuple(
        name for name, sizes in _WITHOUT.items() if any(getattr(rows, key) for key in sizes)
    )


def with_only(rows: Rows, *names: str) -> Rows:
    """The rows with all other structure transparent. The modules stay where they are."""
    kept = {_checks.choice("element", name, _WITHOUT) for name in names}
    gone = [sizes for name, sizes in _WITHOUT.items() if name not in kept]
    return replace(rows, **{key: size for sizes in gone for key, size in sizes.items()})


def opaque(rows: Rows) -> Rows:
    """The rows with no light through the table, and the same structure.

    Gaps along the row are closed up. Gaps between tiers are blocked instead, so that the
    table's width, the pitch and every cell stay as they are.
    """
    given = {field.name: getattr(rows, field.name) for field in fields(rows)}
    given.update(side_gap=0.0, bay_gap=0.0, transparency=0.0)
    return (_BlockedRows if rows.module_gap else Rows)(**given)


def section_of(rows: Rows) -> Section:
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
    tiers = (
        edges[:, [0, -1]]
        if rows.module_gap and not isinstance(rows, _BlockedRows)
        else [(-half, half)]
    )
    obstacles = [segment((start, v), (end, v), passes, is_module=True) for start, end in tiers]
    # A purlin needs no side against the modules: what crosses that crosses another.
    facets = [ends for purlin in rows.purlins for ends in pairwise(purlin_outline(purlin, v))]
    obstacles += [segment(*ends, joined=k % 3 < 2) for k, ends in enumerate(facets)]
    if radius := rows.torque_tube / 2:
        obstacles.append(circle((0, 0), radius))
        turns = np.linspace(0, 2 * np.pi, _TUBE_FACETS + 1)
        facets += pairwise(zip(radius * np.sin(turns), radius * np.cos(turns), strict=True))
    cells = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
    return Section(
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


def layout_of(rows: Rows, axis: inputs.Axis) -> Layout:
    """The rows about `axis`; refuses a table that would reach underground."""
    place = rows.pitch, rows.height, rows.n_rows
    return Layout(section_of(rows), *place, *axis, rows.slope, rows.angle_step)
