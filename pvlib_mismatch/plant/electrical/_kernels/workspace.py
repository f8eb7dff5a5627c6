"""The working memory in which the kernels build an MPPT's strings."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._arrays import LANES, aligned
from ...._numba.jit import inline
from ....circuit import network
from ....circuit._kernels import pooling, tangents
from ....circuit._kernels.assembly import variant
from ....circuit.cell_map import CellMap, cell_map, joined
from ....circuit.network import record
from ....module.wiring import Topology, topology
from ...arrays import Build
from .stretch_cover import SHADED
from .stretches import Unit

_SCANNED_MERGE = 0.04  # from here on, a scan errs far less than merging does
_UNIT = record("", "per_module branch_rows parallel along across")
# A string of the MPPT. It draws `weight` times the current of the network's string at `place`.
# `loss` estimates what uneven light costs it, and `key` tells how it lies on its tables.
_MEMBER = record("weight loss", "place even", unsigned="key")
# A string of the network, made from the plant's string `source`. `lit` and `loss` are sums over
# the members that share it, and `distance` is that of the source from their mean.
_CURVE = record("members lit loss source_loss distance", "source", unsigned="key")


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


class Workspace(NamedTuple):
    """Room for one module, and for one MPPT's strings."""

    units: np.ndarray  # one for each `Build`
    builds: np.ndarray  # the same, for the network
    cells: CellMap  # of each unit in turn: for a line of light, and for a grid
    line: np.ndarray  # this and the next four as in `Unit`, for the largest
    passes: np.ndarray
    stretches: np.ndarray
    grids: np.ndarray
    grid: np.ndarray
    pool: pooling.Pool
    limits: MergeLimits
    keys: np.ndarray  # of the branches in `cells`
    device: np.ndarray
    members: np.ndarray
    curves: np.ndarray


def _parallel_rows(wiring: Topology) -> int:
    """Into how many parallel branches the cell rows across the table fall."""
    by_rows = not np.ptp(wiring.branch, axis=0).any() and not np.ptp(wiring.diode, axis=1).any()
    return wiring.branches if by_rows and len(wiring.edges[1]) == wiring.branches + 1 else 1


@lru_cache(maxsize=8)
def _units(builds: tuple[Build, ...], by_submodule: bool) -> tuple[np.ndarray, CellMap]:
    """Each build's unit, whose grid of cells has the table's length as its first axis."""
    units, maps = [], []
    for module, portrait, damage in builds:
        upright = topology(module)
        whole = upright.transposed if portrait else upright
        part = whole.repeat if by_submodule and not damage else whole
        along, across = part.diode.shape
        rows, parallel = np.gcd.reduce(part.edges[1]), _parallel_rows(part)
        units.append((len(whole.diode) // along, rows, parallel, along, across))
        for shape in ((1, across), (along, across)):
            # Faults name their cells as the upright module has them.
            maps.append(
                cell_map(upright, shape, damage, portrait) if damage else cell_map(part, shape)
            )
    return np.array(units, _UNIT), joined(maps)


def allocate(
    builds: Sequence[Build],
    strings: int,
    modules: int,
    merge: float,
    *,
    by_submodule: bool,
    obstacles: bool = True,
) -> Workspace:
    """Room for an MPPT of so many strings, of so many modules each."""
    limits, kinds = MergeLimits.of(float(merge), obstacles), [each.module for each in builds]
    units, cells = _units(tuple(builds), by_submodule)
    along, across = units["along"].max(), units["across"].max()
    return Workspace(
        units=units,
        builds=network.builds(kinds),
        cells=cells,
        line=np.zeros(across + LANES),
        passes=np.empty(across),
        stretches=aligned((SHADED + 1, LANES), float),
        grids=aligned((along * across, LANES)),
        grid=np.empty(along * across),
        pool=pooling.allocate(list(map(topology, kinds)), modules, merge, limits.cell_loss),
        limits=limits,
        keys=np.empty(len(cells.branches), np.uint64),
        device=np.empty(8),
        members=np.empty(strings, _MEMBER),
        curves=np.empty(strings, _CURVE),
    )


def room_to_scan(net: network.Network, merge: float) -> tangents.ScanMemory:
    return tangents.allocate(net, wanted=merge >= _SCANNED_MERGE)


@inline
def build_unit(work: Workspace, k: int) -> Unit:
    """The unit of build `k`, in the room that all share."""
    unit = work.units[k]
    return Unit(
        per_module=unit.per_module,
        branch_rows=unit.branch_rows,
        parallel=unit.parallel,
        along=unit.along,
        line=work.line,
        passes=work.passes,
        stretches=work.stretches,
        grids=work.grids,
        grid=work.grid,
        line_cells=variant(work.cells, 2 * k),
        grid_cells=variant(work.cells, 2 * k + 1),
    )
