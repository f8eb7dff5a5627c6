"""What `Rows.irradiance` returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from .. import _checks
from ..module import Module
from ..plausibility.findings import warn
from .design import RowDesign, is_scattered, on_modules
from .engine import RowSide


@dataclass(frozen=True, eq=False)
class Face:
    """Light on one face of a row. `Rows.irradiance` makes it.

    Every attribute is a DataFrame of (time, cell rows across the table), in W/m² except
    `shaded_fraction`, and is computed when first read. They are related by::

        lit = direct + circumsolar + isotropic + horizon + ground + reflected
        incident = lit * (1 - shaded_fraction) + shaded * shaded_fraction

    Examples
    --------
    >>> rows, sun = pm.Rows(module, pitch=5, height=1.5), location.get_solarposition(weather.index)
    >>> face = rows.irradiance((25, 180), sun, weather).front_face
    >>> face.shaded_fraction.shape  # hours, cell rows
    (120, 12)
    """

    _side: RowSide = field(repr=False)
    _index: pd.Index = field(repr=False)
    _rows: RowDesign = field(repr=False)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        columns = pd.RangeIndex(values.shape[1], name="cell_row")
        return pd.DataFrame(values, index=self._index, columns=columns, copy=False)

    def _on_every_row(self, values: np.ndarray) -> pd.DataFrame:
        cell_rows = len(self._side.field.layout.section.cells)
        return self._frame(np.repeat(values[:, None], cell_rows, axis=1))

    @cached_property
    def incident(self) -> pd.DataFrame:
        """Mean irradiance on each cell row."""
        return self._frame(self._side.mean())

    @cached_property
    def lit(self) -> pd.DataFrame:
        """Irradiance where the sun reaches."""
        return self._frame(self._side.lit())

    @cached_property
    def shaded(self) -> pd.DataFrame:
        """Irradiance in shadow: diffuse light, and any beam that passes through other rows."""
        return self._frame(self._side.shaded())

    @cached_property
    def shaded_fraction(self) -> pd.DataFrame:
        """Share of each cell row in shadow; 0 at night and with the sun behind the face."""
        return self._frame(self._side.shade[0].copy())

    @cached_property
    def direct(self) -> pd.DataFrame:
        """Beam, in the lit state."""
        return self._on_every_row(self._side.beam_parts()[0])

    @cached_property
    def circumsolar(self) -> pd.DataFrame:
        """Diffuse light from around the sun, in the lit state. It is shaded like beam."""
        return self._on_every_row(self._side.beam_parts()[1])

    @cached_property
    def isotropic(self) -> pd.DataFrame:
        """Light from the visible part of the sky dome, even or all-weather."""
        return self._frame(self._side.diffuse_part("isotropic"))

    @cached_property
    def horizon(self) -> pd.DataFrame:
        """Perez's horizon brightening, negative under some overcast skies."""
        return self._frame(self._side.diffuse_part("horizon"))

    @cached_property
    def ground(self) -> pd.DataFrame:
        """Light reflected by the ground."""
        return self._frame(self._side.diffuse_part("ground"))

    @cached_property
    def reflected(self) -> pd.DataFrame:
        """Light reflected by the other rows and, on the back, by the structure."""
        return self._frame(self._side.diffuse_part("reflected"))

    @cached_property
    def effective(self) -> pd.DataFrame:
        """`incident` after the IAM. Bifaciality is not applied."""
        return self._frame(self._side.mean(effective=True))

    @cached_property
    def effective_lit(self) -> pd.DataFrame:
        """`lit` after the IAM."""
        return self._frame(self._side.lit(effective=True))

    @cached_property
    def effective_shaded(self) -> pd.DataFrame:
        """`shaded` after the IAM."""
        return self._frame(self._side.shaded(effective=True))


@dataclass(frozen=True, eq=False)
class Light:
    """Light on both faces of the middle row. A face that is never read costs nothing.

    `solve` and the other solvers take it as their ``effective_irradiance``, and `RearMismatch`
    takes it as ``rear``.

    Attributes
    ----------
    front_face, back_face : Face
        Lit and shaded states, components, and effective irradiance.

    Examples
    --------
    >>> rows, sun = pm.Rows(module, pitch=5, height=1.5), location.get_solarposition(weather.index)
    >>> irradiance, index = rows.irradiance((25, 180), sun, weather).on_cells(module)
    >>> irradiance.shape[:4]  # hours, strings, modules, cell rows
    (120, 1, 1, 12)
    """

    front_face: Face
    back_face: Face

    @property
    def front(self) -> pd.DataFrame:
        """Incident irradiance on the front [W/m²], as (time, cell rows across the table)."""
        return self.front_face.incident

    @property
    def back(self) -> pd.DataFrame:
        """Incident irradiance on the back [W/m²], with the same columns as `front`."""
        return self.back_face.incident

    @property
    def sides(self) -> tuple[RowSide, RowSide]:
        """The engine's arrays for the front and the back.

        :meta private:
        """
        return self.front_face._side, self.back_face._side

    @property
    def row_design(self) -> RowDesign:
        """The rows that the light falls on.

        :meta private:
        """
        return self.front_face._rows

    def on_cells(self, module: Module, *, bay: bool = False) -> tuple[np.ndarray, pd.Index]:
        """Effective irradiance on each cell, front plus bifaciality times back, for `solve`.

        Parameters
        ----------
        module : Module
            It gives the bifaciality, and must have the cell grid of the rows' module.
        bay : bool, default False
            Give every module of one bay, the length after which posts and rails repeat, each
            with its own shadows on the back. By default each cell has its mean over the bay.

        Returns
        -------
        irradiance : ndarray
            After the IAM [W/m²], as (time, strings, modules, rows, columns). Each tier is a
            string of one module, or of a bay's; ``swapaxes(1, 2)`` puts the tiers in series.
        times : Index
        """
        _checks.instance("module", module, Module)
        rows = self.row_design
        if module.shape != rows.module.shape:
            raise ValueError(
                f"module has a cell grid of {module.shape}, but the light is for "
                f"{rows.module.shape}: give Rows the same module"
            )
        _checks.instance("bay", bay, bool)
        if is_scattered(rows):
            warn(
                "the rows scatter, so this is the mean light of many rows, and the power in it is "
                "not their mean power: use RowShading or MismatchChain for that"
            )
        front, back = self.front_face.effective, self.sides[1]
        light = front.to_numpy(copy=True)[..., None, None]
        if module.bifaciality:
            parts = []
            for steps in np.array_split(np.arange(len(light)), len(light) // 1024 + 1):
                cells = back.mean_by_cell(steps, effective=True)
                parts.append(cells if bay else cells.mean(axis=2, keepdims=True))
            light = light + module.bifaciality * np.concatenate(parts)
        return on_modules(rows, light), front.index
