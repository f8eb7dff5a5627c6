"""Modules' topologies and faults as the tables that the kernels read."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..module import SOUND, Damage, Topology
from .network import record

# `place` indexes the flattened light, and `count` cells of the branch have `gain` times that.
SAMPLE = record("weight gain", unsigned="place count")
BRANCH = record("", "first stop cells")  # `first:stop` are its samples
# `first:stop` are a diode's branches, which each carry `share` of the module's current.
GROUP = record("share", "first stop open", unsigned="key")
# A diode whose cells are all cut off keeps a dark branch this thin, which leaks microamperes.
_THREAD = 1e-7


class CellMap(NamedTuple):
    """Where each branch finds its light, and which branches are behind each diode."""

    samples: np.ndarray
    branches: np.ndarray
    groups: np.ndarray
    variants: np.ndarray  # where the groups of each kind of module start, and last their number


def _ranges(owner: np.ndarray, kind: np.dtype) -> np.ndarray:
    """The runs of equal values in the sorted `owner`."""
    _, first, size = np.unique(owner, return_index=True, return_counts=True)
    ranges = np.zeros(len(first), kind)
    ranges["first"], ranges["stop"] = first, first + size
    return ranges


def _damaged(wiring: Topology, damage: Damage) -> tuple[np.ndarray, ...]:
    """Whether each cell is connected, and its gain; each group's share, and whether it is open."""
    wired, gain = np.ones(wiring.diode.shape, bool), np.ones(wiring.diode.shape)
    share = 1 / np.bincount(np.unique(wiring.submodule) // wiring.branches)
    is_open = np.zeros(wiring.diodes, bool)
    for fault in damage:
        if fault.cell is not None and fault.loss is not None:
            gain[fault.cell] = 1 - fault.loss
        elif fault.kind == "open_branch":
            wired &= (wiring.diode != fault.diode) | (wiring.branch != fault.branch)
        elif fault.kind == "open_diode":
            is_open[fault.diode] = True
    for cut_off in np.setdiff1d(wiring.diode, wiring.diode[wired]):
        thread = wiring.submodule == cut_off * wiring.branches
        wired[thread], gain[thread], share[cut_off] = True, 0.0, _THREAD
    for fault in damage:
        wired &= (wiring.diode != fault.diode) | (fault.kind != "shorted_diode")
    return wired, gain, share, is_open


@lru_cache(maxsize=256)
def cell_map(
    wiring: Topology, light_shape: tuple[int, ...], damage: Damage = SOUND, turned: bool = False
) -> CellMap:
    """The tables for light of the cell grid's shape, or of length 1 along either axis.

    Along an axis of length 1, one sample stands for many cells, which saves reading each.
    If `turned`, the light has the grid's columns as its first axis.
    """
    place = np.arange(np.prod(light_shape)).reshape(light_shape)
    place = np.broadcast_to(place.T if turned else place, wiring.diode.shape)
    wired, gain, share, is_open = _damaged(wiring, damage)
    cells = np.column_stack([wiring.submodule[wired], place[wired], gain[wired]])
    distinct, counts = np.unique(cells, axis=0, return_counts=True)
    submodule = distinct[:, 0].astype(int)
    samples = np.empty(len(distinct), SAMPLE)
    samples["place"], samples["gain"] = distinct[:, 1], distinct[:, 2]
    samples["count"] = samples["weight"] = counts
    branches = _ranges(submodule, BRANCH)
    branches["cells"] = np.bincount(submodule, counts)[submodule[branches["first"]]]
    diode = submodule[branches["first"]] // wiring.branches
    groups = _ranges(diode, GROUP)
    groups["share"], groups["open"] = share[diode[groups["first"]]], is_open[diode[groups["first"]]]
    groups["key"] = groups["share"].view(np.uint64) + groups["open"].astype(np.uint64)
    return CellMap(samples, branches, groups, np.array([0, len(groups)]))


def joined(maps: Sequence[CellMap]) -> CellMap:
    """One map with each of `maps` as a variant."""
    if len(maps) == 1:
        return maps[0]
    samples, branches, groups = (np.concatenate(each) for each in list(zip(*maps, strict=True))[:3])
    sizes = np.array([[len(part) for part in each[:3]] for each in maps])
    starts = np.cumsum([(0, 0, 0), *sizes], axis=0)
    for level, ranges in enumerate((branches, groups)):
        for end in ("first", "stop"):
            ranges[end] += np.repeat(starts[:-1, level], sizes[:, level + 1])
    return CellMap(
        samples.astype(SAMPLE), branches.astype(BRANCH), groups.astype(GROUP), starts[:, 2].copy()
    )
