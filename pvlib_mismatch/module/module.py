"""A module's cell grid, bypass diodes and size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .. import _checks
from .._warnings import warn
from . import databases

# A whole wafer's longer side over its shorter one.
_SQUARE, _OBLONG = 1.35, 1.8


@dataclass(frozen=True)
class Module:
    """The layout of a PV module. Its electrical parameters stay in pvlib's own form.

    Parameters
    ----------
    cells_in_series : int
        Cells in series from terminal to terminal: 72 for a module of 144 half-cells.
    columns : int, default 6
        Columns of cells across the width. Thin-film stripes along the length have
        ``columns=cells_in_series``; stripes across it have ``columns=1``.
    bypass_diodes : int or sequence of int, default 3
        Number of diodes, which share the columns equally, or the columns behind each,
        as ``(2, 4, 2)``. 0 means none.
    half_cut : bool, default False
        Whether each diode guards two half-length strings in parallel.
    length, width : float, optional
        Size along and across the columns [m]. Only geometry needs it.
    bifaciality : float, default 0
        Rear over front response [fraction].
    bypass_voltage : float, default 0.5
        Forward voltage at which a bypass diode clamps [V].
    breakdown_factor, breakdown_voltage, breakdown_exp : float
        Reverse breakdown of one cell, as in :func:`pvlib.singlediode.bishop88`.
        Off while the factor is 0, the default.
    """

    cells_in_series: int
    columns: int = 6
    bypass_diodes: int | Sequence[int] = 3
    half_cut: bool = False
    length: float | None = None
    width: float | None = None
    bifaciality: float = 0.0
    bypass_voltage: float = 0.5
    breakdown_factor: float = 0.0
    breakdown_voltage: float = -5.5
    breakdown_exp: float = 3.28

    def __post_init__(self) -> None:
        if not isinstance(self.half_cut, bool | np.bool_):
            raise TypeError(f"half_cut must be True or False, not {self.half_cut!r}")
        _checks.settle(
            self,
            cells_in_series=_checks.count("cells_in_series", self.cells_in_series, at_most=2000),
            columns=_checks.count("columns", self.columns),
            half_cut=bool(self.half_cut),
            bifaciality=_checks.fraction("bifaciality", self.bifaciality),
            bypass_voltage=_checks.number("bypass_voltage", self.bypass_voltage, at_least=0),
            breakdown_factor=_checks.number("breakdown_factor", self.breakdown_factor, at_least=0),
            breakdown_voltage=_checks.number("breakdown_voltage", self.breakdown_voltage, below=0),
            breakdown_exp=_checks.number("breakdown_exp", self.breakdown_exp, above=0),
        )
        for name in ("length", "width"):
            if (size := getattr(self, name)) is not None:
                metres = _checks.number(f"{name} (in metres)", size, above=0, at_most=20)
                _checks.settle(self, **{name: metres})
        if self.cells_in_series % self.columns:
            raise ValueError(
                f"cells_in_series={self.cells_in_series} does not fill columns={self.columns} "
                "evenly: give the number of cell columns across the module's width"
            )
        _checks.settle(self, bypass_diodes=self._checked_diodes())
        _warn_if_sides_swapped(self)

    @classmethod
    def from_cec(cls, entry: str | Mapping[str, Any], **overrides: Any) -> Self:
        """Infer a module's layout from its entry in the CEC database.

        The database lists no layout, and its ``N_s`` counts half-cells in some entries
        only. Cells in series come from the voltage, columns from the size, and half-cut
        cells from the count, the current or the product line. Check the result against
        the datasheet.

        Parameters
        ----------
        entry : pandas.Series, dict or str
            A column of ``pvlib.pvsystem.retrieve_sam("CECMod")``, or its name.
        **overrides
            Any argument of :class:`Module`, such as ``half_cut=True``.

        Returns
        -------
        Module
            Thin films are stripes. A missing size is estimated from the area. An entry
            flagged bifacial gets an assumed bifaciality of 0.7.
        """
        return cls(**databases.from_cec(entry, overrides))

    def _checked_diodes(self) -> int | tuple[int, ...]:
        if isinstance(self.bypass_diodes, list | tuple | np.ndarray):
            groups = tuple(_checks.count("each of bypass_diodes", n) for n in self.bypass_diodes)
            if sum(groups) != self.columns:
                raise ValueError(
                    f"bypass_diodes={groups} guards {sum(groups)} columns, "
                    f"but columns={self.columns}"
                )
            return groups
        diodes = _checks.count("bypass_diodes", self.bypass_diodes, at_least=0)
        if diodes and self.columns % diodes:
            raise ValueError(
                f"bypass_diodes={diodes} cannot share columns={self.columns} equally: "
                "list the columns behind each diode, as (2, 4, 2)"
            )
        return diodes

    @property
    def shape(self) -> tuple[int, int]:
        """Rows of cells along the length, and columns."""
        return self.cells_in_series // self.columns * (1 + self.half_cut), self.columns


def module_size(module: Module, orientation: str = "landscape") -> tuple[float, float]:
    """Size along its table and across it [m]: in landscape, the length and the width."""
    if module.length is None or module.width is None:
        raise ValueError("module has no size: give Module a length and a width, in metres")
    if orientation == "portrait":
        return module.width, module.length
    return module.length, module.width


def _warn_if_sides_swapped(module: Module) -> None:
    """Warn if a grid's wafers are oblong as given, but square with the sides exchanged."""
    if module.length is None or module.width is None or min(module.shape) == 1:
        return
    grid = module.cells_in_series / module.columns**2
    sides = module.length / module.width
    given, swapped = abs(math.log(sides / grid)), abs(math.log(sides * grid))
    if given > math.log(_OBLONG) and swapped < math.log(_SQUARE):
        warn(
            f"length={module.length:g} and width={module.width:g} look swapped: they make cells "
            f"of {1000 * module.length / module.shape[0]:.0f} by "
            f"{1000 * module.width / module.columns:.0f} mm. The length runs along the "
            f"{module.columns} columns, however the module is mounted; Rows sets the orientation"
        )
