"""How a run is computed; `Plant.run` describes each setting."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..light import band_numbers
from ..models.sunveon import Coefficients
from ..module import Module, module_size
from ..plausibility.findings import warn
from ..shade import ShadingTable
from .regression import Emm, check_emm


@dataclass(frozen=True, eq=False)
class Settings:
    method: str = "exact"
    module_level: bool = False
    merge: float = 0.08
    cluster_angle: float = 1.5
    least_beam: float = 1.0
    edge: float | None = None
    shading_table: ShadingTable | None = None
    coefficients: Coefficients | None = None
    emm: Emm = None
    optimised: tuple[Any, ...] = ()  # the places of the modules with optimisers, if not all
    optimiser_efficiency: float = 1.0
    mppt: str = "global"
    dirt_band: tuple[float, float] = (0.0, 0.0)
    stress: bool = False

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            method=_checks.choice("method", self.method, ("exact", "regression")),
            emm=check_emm(self.emm),
            module_level=bool(self.module_level),
            mppt=_checks.choice("mppt", self.mppt, ("global", "local", "both")),
            dirt_band=band_numbers(self.dirt_band),
            optimiser_efficiency=_checks.number(
                "optimiser_efficiency (a fraction)", self.optimiser_efficiency, above=0.5, at_most=1
            ),
            merge=_checks.number("merge", self.merge, at_least=0, at_most=0.2),
            least_beam=_checks.number("least_beam", self.least_beam, at_least=0, at_most=100),
            cluster_angle=_checks.number(
                "cluster_angle", self.cluster_angle, at_least=0, at_most=30
            ),
        )
        if self.cluster_angle != Settings.cluster_angle:
            warn("cluster_angle has no effect: every table's diffuse light is traced")
        if self.edge is not None:
            _checks.number("edge (in metres)", self.edge, at_least=0)
            if self.shading_table is not None and self.edge != self.shading_table.edge:
                raise ValueError(
                    f"edge={self.edge:g} is not the one the shading table was built with"
                )
        if 0 < self.merge < 1e-5:
            raise ValueError(f"merge must be 0 or at least 1e-5, not {self.merge:g}")
        optimisers = self.module_level or bool(self.optimised)
        if optimisers and self.method != "exact":
            raise ValueError("module_level needs method='exact': the regression is for strings")
        if self.optimiser_efficiency < 1 and not optimisers:
            raise ValueError("optimiser_efficiency needs module_level, which fits the optimisers")
        if not isinstance(self.stress, bool | np.bool_):
            raise TypeError(f"stress must be True or False, not {self.stress!r}")
        exact = {"dirt_band": self.dirt_band[0], "mppt": self.mppt != "global"}
        for name, used in (exact | {"stress": self.stress}).items():
            if used and self.method != "exact":
                raise ValueError(f"{name} needs method='exact': the regression has no I-V curves")
        if self.emm is not None and self.method != "regression":
            raise ValueError("emm is for method='regression' only")
        for name, kind in (("shading_table", ShadingTable), ("coefficients", Coefficients)):
            if getattr(self, name) is not None:
                _checks.instance(name, getattr(self, name), kind)
                if self.method != "regression":
                    raise ValueError(f"{name} is for method='regression' only")

    @property
    def on_curves(self) -> bool:
        """Whether MPPTs have I-V curves to move along."""
        return self.method == "exact" and not self.module_level


class MergeLimits(NamedTuple):
    """What `merge` allows each approximation to neglect. All are 0 if it is."""

    edge_step: float  # share of a string's light by which a stretch's darkest cells may differ
    faint: float  # shadows that take less than this share of the light are spread evenly
    string_light: float  # evenly lit strings share a curve if their light is within this share
    string_loss: float  # and the share of power that uneven light costs them is within this
    cell_loss: float  # cells are averaged if that gains less than this share of power

    @staticmethod
    def of(merge: float, obstacles: bool) -> "MergeLimits":
        """Light scales with `merge`, and losses, which go with its variance, with the square.

        Beside `obstacles` a few cells get far less light than the rest, which a variance
        describes poorly.
        """
        loss = merge**2 / (12 if obstacles else 1)
        return MergeLimits(
            edge_step=merge,
            faint=merge / 8,
            string_light=2 * merge,
            string_loss=loss,
            cell_loss=loss / 75,
        )


def edge_for(modules: Iterable[Module], edge: float | None) -> float:
    """The edge threshold [m]: by default a quarter of a cell, so that thin wedges count."""
    if edge is not None:
        return edge
    return 0.25 * min(
        size / cells
        for module in modules
        for size, cells in zip(module_size(module), module.shape, strict=True)
    )
