"""The sizes of a field of rows, and the checks that they fit together."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from ..module import Module, module_size
from .structure import Purlin, checked_purlins, checked_spacing


@dataclass(frozen=True, init=False)
class RowDesign:
    """The fields of `Rows`, which documents them and is the only way to make one."""

    _open_between_tiers: ClassVar[bool] = True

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
        """For a dataclass that derives from `Rows`, and so has an ``__init__`` of its own."""
        self._check(gcr=None)

    def _check(self, gcr: float | None) -> None:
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
    """Across all tiers and the gaps between them [m]."""
    across = module_size(rows.module, rows.orientation)[1]
    return rows.modules_high * (across + rows.module_gap) - rows.module_gap


def cell_grid(rows: RowDesign, values: Any) -> np.ndarray:
    """From (time, cell rows) to (time, tiers, module rows or 1, module columns or 1)."""
    length, columns = rows.module.shape
    grid = (length, 1) if rows.orientation == "portrait" else (1, columns)
    return np.asarray(values).reshape(len(values), rows.modules_high, *grid)


def on_modules(rows: RowDesign, values: np.ndarray) -> np.ndarray:
    """From the axes of `RowSide.shade_by_cell` to (time, tiers, modules, rows, columns)."""
    steps, across, *along = values.shape
    tiers = values.reshape(steps, rows.modules_high, across // rows.modules_high, *along)
    return np.moveaxis(tiers, 2, 3 if rows.orientation == "portrait" else 4)
