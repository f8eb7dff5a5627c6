"""The working memory in which the kernels build an MPPT's strings."""

from typing import NamedTuple

import numpy as np

from ...circuit._kernels import pooling
from ...circuit.cell_map import cell_map
from ...circuit.network import record
from ...module.topology import Topology
from ..settings import MergeLimits
from .stretches import Unit

# A string of the MPPT. It draws `weight` times the current of the network's string at `place`.
# `loss` estimates what uneven light costs it, and `key` tells how it lies on its tables.
_MEMBER = record("weight loss", "place even", unsigned="key")
# A string of the network, made from the plant's string `source`. `lit` and `loss` are sums over
# the members that share it, and `distance` is that of the source from their mean.
_CURVE = record("members lit loss distance", "source", unsigned="key")


class Workspace(NamedTuple):
    """Room for one module, and for one MPPT's strings."""

    units: tuple[Unit, Unit]  # for landscape and for portrait
    pool: pooling.Pool
    limits: MergeLimits
    keys: np.ndarray  # of a module's branches
    device: np.ndarray
    members: np.ndarray
    curves: np.ndarray


def _unit(wiring: Topology, by_submodule: bool) -> Unit:
    """The unit of a module whose grid of cells has the table's length as its first axis."""
    part = wiring.repeat if by_submodule else wiring
    along, across = part.diode.shape
    return Unit(
        per_module=len(wiring.diode) // along,
        branch_rows=int(np.gcd.reduce(part.edges[1])),
        cover=np.empty((along, across)),
        line=np.empty(across),
        grid=np.empty(along * across),
        line_cells=cell_map(part, (1, across)),
        grid_cells=cell_map(part, (along, across)),
    )


def allocate(
    wiring: Topology, strings: int, modules: int, merge: float, *, by_submodule: bool
) -> Workspace:
    """Room for an MPPT of so many strings, of so many modules each."""
    limits = MergeLimits.of(float(merge))
    return Workspace(
        units=(_unit(wiring, by_submodule), _unit(wiring.transposed, by_submodule)),
        pool=pooling.allocate(wiring, modules, merge, negligible=limits.cell_loss),
        limits=limits,
        keys=np.empty(wiring.diodes * wiring.branches, np.uint64),
        device=np.empty(8),
        members=np.empty(strings, _MEMBER),
        curves=np.empty(strings, _CURVE),
    )
