"""A module's topology as the tables that the kernels read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..module.topology import Topology
from .network import record

# `place` indexes the flattened light, and `count` cells of the branch have the light there.
SAMPLE = record("weight", unsigned="place count")
# `first:stop` are a branch's samples, or a diode group's branches.
RANGE = record("", "first stop cells")


class CellMap(NamedTuple):
    """Where each branch finds its light, and which branches are behind each diode."""

    samples: np.ndarray
    branches: np.ndarray
    groups: np.ndarray


def _ranges(owner: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The runs of equal values in the sorted `owner`, and the cells in each."""
    _, first, size = np.unique(owner, return_index=True, return_counts=True)
    ranges = np.empty(len(first), RANGE)
    ranges["first"], ranges["stop"] = first, first + size
    ranges["cells"] = np.add.reduceat(cells, first)
    return ranges


@lru_cache(maxsize=256)
def cell_map(wiring: Topology, light_shape: tuple[int, ...]) -> CellMap:
    """The tables for light of the cell grid's shape, or of length 1 along either axis.

    Along an axis of length 1, one sample stands for many cells, which saves reading each.
    """
    size = int(np.prod(light_shape))
    place = np.broadcast_to(np.arange(size).reshape(light_shape), wiring.diode.shape)
    pairs, counts = np.unique(wiring.submodule * size + place, return_counts=True)
    submodule = pairs // size
    samples = np.empty(len(pairs), SAMPLE)
    samples["place"], samples["count"], samples["weight"] = pairs % size, counts, counts
    branches = _ranges(submodule, counts)
    groups = _ranges(submodule[branches["first"]] // wiring.branches, branches["cells"])
    return CellMap(samples, branches, groups)
