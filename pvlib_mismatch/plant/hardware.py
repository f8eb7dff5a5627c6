"""What a plant is built of, checked and in the form that a run takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pvlib import pvsystem

from ..losses import Spread
from ..shade import Members, Scene, table_members
from .inverters import Inverters
from .marks import Faults
from .module_types import ModuleType, layout_numbers
from .scatter import Scatter
from .wiring import Wiring


@dataclass(frozen=True, eq=False)
class Hardware:
    """A `Plant`'s arguments, with their defaults filled in and the wiring laid out."""

    scene: Scene
    structure: Mapping[str, Any]
    types: tuple[ModuleType, ...]  # from the commonest on
    table_type: np.ndarray
    faults: Faults
    spread: Spread | None
    wiring: Wiring
    wiring_loss: float
    inverters: Inverters
    scatter: Scatter

    @property
    def module_counts(self) -> np.ndarray:
        """The wired modules of each type."""
        kind = self.table_type[self.wiring.strings.members[:, 0]]
        return np.bincount(kind, minlength=len(self.types))

    @property
    def capacity(self) -> float:
        """DC power of the wired modules at standard test conditions [W]."""
        return float(self.module_counts @ [each.at_stc["p_mp"] for each in self.types])

    @property
    def bifaciality(self) -> float:
        """The greatest of any type."""
        return max(each.module.bifaciality for each in self.types)

    @property
    def tracks(self) -> np.ndarray:
        """Whether each table turns."""
        return np.asarray(np.ptp(self.scene.geometry.limits, axis=1) > 0)

    @property
    def members(self) -> Members | None:
        """The structure that casts shadows on the backs, if these give any current."""
        return table_members(self.scene.tables, self.structure) if self.bifaciality else None

    @property
    def string_lengths(self) -> np.ndarray:
        """The mean number of modules in each MPPT's strings."""
        return self.wiring.mppts.total(self.wiring.strings.sizes) / self.wiring.mppts.sizes

    @property
    def too_mixed(self) -> str | None:
        """In words, the first string or MPPT whose mix of modules the regression cannot take."""
        strings, mppts, _ = self.wiring
        types = self.table_type[strings.members[:, 0]]
        first = types[strings.starts[:-1]]
        if len(mixed := strings.owner[types != first[strings.owner]]):
            return f"string {mixed[0]}, of several types"
        modules = [each.module for each in self.types]
        layouts = layout_numbers(modules)[first[mppts.members]]
        if len(mixed := mppts.owner[layouts != layouts[mppts.starts[mppts.owner]]]):
            return f"MPPT {mixed[0]}, of several layouts"
        return None

    def by_string(self, by_type: Any) -> np.ndarray:
        """The sum over each string's modules of a value for each type."""
        places, starts = self.wiring.strings
        return np.add.reduceat(np.asarray(by_type)[self.table_type[places[:, 0]]], starts[:-1])

    @property
    def ohms(self) -> np.ndarray:
        """The resistance of each MPPT's wiring."""
        mppts = self.wiring.mppts
        voltage, power = (
            mppts.total(self.by_string([each.at_stc[name] for each in self.types])) / mppts.sizes
            for name in ("v_mp", "p_mp")
        )
        return pvsystem.dc_ohms_from_percent(
            vmp_ref=voltage,
            imp_ref=power / voltage,
            dc_ohmic_percent=100 * self.wiring_loss,
            strings=mppts.sizes,
        )

    def heating(self, wind: np.ndarray) -> np.ndarray:
        """The commonest type's temperature above the air's at each wind speed [K per W/m²]."""
        return self.types[0].heating(wind)
