"""The dimensions of rows and of their structure, and the checks that they fit together."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from ..module import Module, module_size
from ..plausibility.findings import Findings, assumed
from ..plausibility.unused import idle

_MEMBERS = "torque_tube", "purlins", "post_width", "rail_width"
_BEHIND = (*_MEMBERS, "post_spacing", "rail_depth", "rail_spacing", "structure_reflectance")


@dataclass(frozen=True)
class Purlin:
    """A rectangular member along the row, directly behind the modules.

    Parameters
    ----------
    position : float
        Of its middle, across the table from the table's centre [m]. Positive is toward the
        last cell row: up a fixed table.
    width : float
        Across the table [m].
    depth : float
        From the back of the modules [m].

    Examples
    --------
    >>> purlins = [pm.Purlin(place, width=0.05, depth=0.08) for place in (-0.6, 0.6)]
    """

    position: float
    width: float
    depth: float

    def __post_init__(self) -> None:
        _checks.settle(self, position=_checks.number("Purlin position", self.position))
        for name in ("width", "depth"):
            label = f"Purlin {name} (in metres)"
            size = _checks.number(label, getattr(self, name), at_least=1e-4, at_most=5)
            _checks.settle(self, **{name: size})


def purlin_span(purlin: Purlin) -> tuple[float, float]:
    """The u of a purlin's two edges across the table [m]."""
    return purlin.position - purlin.width / 2, purlin.position + purlin.width / 2


@dataclass(frozen=True, init=False)
class RowDesign:
    """The checked fields of `Rows`, which documents them and is the only way to make one.

    They have a class of their own so that the files on which `Rows` depends can take them.
    """

    _open_between_tiers: ClassVar[bool] = True  # whether `module_gap` lets light through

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
    height_scatter: float = 0.0
    angle_scatter: float = 0.0

    def __post_init__(self) -> None:
        """Check a dataclass that derives from `Rows`, whose own ``__init__`` would not."""
        self._check(gcr=None)

    def _check(self, gcr: float | None) -> None:
        """Check every field and store it in its plain type. `gcr`, if given, sets the pitch."""
        _checks.instance("module", self.module, Module)
        _checks.settle(
            self,
            height=_checks.number("height", self.height, above=0),
            modules_high=_checks.count("modules_high", self.modules_high, at_most=20),
            orientation=_checks.choice("orientation", self.orientation, ("portrait", "landscape")),
            n_rows=_checks.count("n_rows", self.n_rows, at_most=101),
            reflectance=_checks.fraction("reflectance", self.reflectance),
            slope=_checks.number("slope", self.slope, above=-90, below=90),
            transparency=_checks.fraction("transparency", self.transparency),
            angle_step=_checks.number("angle_step", self.angle_step, at_least=0.05, at_most=10),
            height_scatter=_checks.number(
                "height_scatter (in metres)", self.height_scatter, at_least=0, at_most=0.5
            ),
            angle_scatter=_checks.number(
                "angle_scatter (in degrees)", self.angle_scatter, at_least=0, at_most=10
            ),
        )
        members = "torque_tube", "post_width", "rail_width", "rail_depth"
        for name in (*members, "axis_offset", "module_gap", "side_gap", "bay_gap"):
            size = _checks.number(f"{name} (in metres)", getattr(self, name), at_least=0, at_most=5)
            _checks.settle(self, **{name: size})
        _checks.settle(self, pitch=self._checked_pitch(gcr))
        self._check_fit()
        self._check_structure()

    def _checked_pitch(self, gcr: float | None) -> float:
        if gcr is None:
            if self.pitch is None:
                raise TypeError("Rows needs pitch or gcr")
            return _checks.number("pitch", self.pitch, above=0)
        most = 1 / math.cos(math.radians(self.slope)) if self.n_rows > 1 else None
        name = "gcr (the table's width over the pitch, as a fraction)"
        pitch = table_width(self) / _checks.number(name, gcr, above=0, at_most=most)
        if self.pitch is not None:
            raise TypeError(
                "give pitch or gcr, not both. To change the gcr of existing rows, use "
                "dataclasses.replace(rows, pitch=None, gcr=...)"
            )
        return pitch

    def _check_structure(self) -> None:
        _checks.settle(
            self,
            purlins=_checked_purlins(
                self.purlins, table_width(self), self.axis_offset, self.torque_tube
            ),
            structure_reflectance=_checks.fraction(
                "structure_reflectance", self.structure_reflectance
            ),
            post_spacing=_checked_spacing("post", self.post_spacing, self.post_width),
            rail_spacing=_checked_spacing("rail", self.rail_spacing, self.rail_width),
        )
        if self.rail_depth and not self.rail_width:
            raise ValueError("rail_depth needs rail_width")
        if self.modules_per_bay is not None:
            count = _checks.count("modules_per_bay", self.modules_per_bay)
            _checks.settle(self, modules_per_bay=count)
        elif self.bay_gap:
            raise ValueError("bay_gap needs modules_per_bay, the modules along the row in a bay")

    def _check_fit(self) -> None:
        """Refuse rows that overlap each other, and a torque tube that cuts through the modules."""
        width = table_width(self)
        if self.n_rows > 1 and self.pitch / math.cos(math.radians(self.slope)) < width - 1e-9:
            hint = f"; for a GCR of {self.pitch:g}, give {width / self.pitch:.3g}, or use gcr="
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


def table_width(rows: RowDesign) -> float:
    """The table's width across all tiers and the gaps between them [m]."""
    across = module_size(rows.module, rows.orientation)[1]
    return rows.modules_high * (across + rows.module_gap) - rows.module_gap


def cell_grid(rows: RowDesign, values: Any) -> np.ndarray:
    """Reshape values by cell row so that they broadcast against each tier's grid of cells.

    `values` is (steps, cell rows). The result is (steps, tiers, module rows, 1) in portrait, and
    (steps, tiers, 1, module columns) in landscape.
    """
    length, columns = rows.module.shape
    grid = (length, 1) if rows.orientation == "portrait" else (1, columns)
    return np.asarray(values).reshape(len(values), rows.modules_high, *grid)


def on_modules(rows: RowDesign, values: np.ndarray) -> np.ndarray:
    """Rearrange values by cell from the table's order to each module's own.

    `values` is (steps, cell rows, modules of a bay, cells along the row), as from
    `RowSide.shade_by_cell`. The result is (steps, tiers, modules, module rows, module columns).
    """
    steps, across, *along = values.shape
    tiers = values.reshape(steps, rows.modules_high, across // rows.modules_high, *along)
    return np.moveaxis(tiers, 2, 3 if rows.orientation == "portrait" else 4)


def is_scattered(rows: RowDesign) -> bool:
    """Whether the rows have random errors in height or angle."""
    return bool(rows.height_scatter or rows.angle_scatter)


def changed_fields(rows: RowDesign) -> dict[str, Any]:
    """The optional fields of `rows` that differ from their defaults."""
    optional = (each for each in fields(RowDesign) if each.default is not MISSING)
    return {f.name: value for f in optional if (value := getattr(rows, f.name)) != f.default}


def check_structure(given: Mapping[str, Any], *, bifacial: bool) -> Findings:
    """What the `given` fields of rows leave to the defaults behind the modules, or give in vain."""
    if not bifacial:
        why = "the module is monofacial, so the shade on its back costs nothing"
        yield from idle(filter(given.get, _BEHIND), why)
        return
    if not any(map(given.get, _MEMBERS)):
        if given.keys().isdisjoint(_MEMBERS):
            yield assumed("structure", "No structure is given, so nothing shades the backs.")
        why = "there is no tube, purlin, post or rail"
        yield from idle(filter(given.get, ["structure_reflectance"]), why)
    for member in ("post", "rail"):
        if given.get(f"{member}_spacing") and not given.get(f"{member}_width"):
            yield from idle([f"{member}_spacing"], f"{member}_width is 0")
    if "reflectance" not in given:
        text = f"reflectance = {RowDesign.reflectance:g} for the tables, which light each other."
        yield assumed("reflectance", text)


def check_tiers(module_gap: float | None, modules_high: int) -> Findings:
    """Find a gap between the tiers of a table that has only one."""
    if module_gap and modules_high == 1:
        yield from idle(["module_gap"], "it lies between tiers, and modules_high is 1")


def _checked_purlins(given: Any, table: float, offset: float, tube: float) -> tuple[Purlin, ...]:
    """The purlins as a tuple, if they lie on the table and clear of each other and of the tube.

    `table` is the table's width, `offset` the axis offset, and `tube` the tube's diameter [m].
    """
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"purlins must be a sequence of Purlin, not {given!r}")
    purlins = tuple(given)
    if len(purlins) > 40:
        raise ValueError(f"purlins takes at most 40 members, not {len(purlins)}")
    for k, purlin in enumerate(purlins):
        _checks.instance(f"purlins[{k}]", purlin, Purlin)
        if abs(purlin.position) + purlin.width / 2 > table / 2 + 1e-9:
            raise ValueError(
                f"purlins[{k}] reaches past the table's edge: position is measured from the "
                f"table's centre, and the edges are at ±{table / 2:g} m"
            )
        beside = max(abs(purlin.position) - purlin.width / 2, 0)
        if math.hypot(beside, max(offset - purlin.depth, 0)) < tube / 2 - 1e-9:
            raise ValueError(
                f"purlins[{k}] overlaps the torque_tube: move it, or give a larger axis_offset"
            )
    for (j, first), (k, second) in pairwise(
        sorted(enumerate(purlins), key=lambda p: purlin_span(p[1]))
    ):
        if purlin_span(first)[1] > purlin_span(second)[0] + 1e-9:
            raise ValueError(f"purlins[{j}] overlaps purlins[{k}]")
    return purlins


def _checked_spacing(member: str, spacing: Any, width: float) -> float | None:
    """The checked spacing of posts or rails [m]. A `width` of 0 means that there are none."""
    if spacing is None:
        if width:
            raise ValueError(f"{member}_width needs {member}_spacing, from centre to centre")
        return None
    found = _checks.number(f"{member}_spacing", spacing, above=0)
    if found <= 2 * width:
        raise ValueError(
            f"{member}_spacing={found:g} m makes {member}s overlap or crowd: it must be more "
            f"than twice {member}_width={width:g} m"
        )
    return found
