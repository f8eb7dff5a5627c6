"""Wiring given cell by cell: the grids of the usual products, and the checks of a user's."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

MOST_CELLS = 20_000

FrozenGrid = tuple[tuple[int, ...], ...]


class Grids(NamedTuple):
    """Each cell's diode group, and its branch in that group, both counted from 0.

    Both arrays have the shape (rows along the module's length, columns).
    """

    diode: np.ndarray
    branch: np.ndarray

    def frozen(self) -> tuple[FrozenGrid, FrozenGrid]:
        """The two grids as nested tuples, which hash and compare by value."""
        return tuple(map(tuple, self.diode.tolist())), tuple(map(tuple, self.branch.tolist()))

    def transposed(self) -> "Grids":
        """The wiring turned from along the length to across the width."""
        return Grids(self.diode.T, self.branch.T)


def in_columns(shape: tuple[int, int], widths: Sequence[int], branches: int) -> Grids:
    """The wiring in which diode k guards ``widths[k]`` whole columns.

    Each group is cut along the length into `branches` parallel parts: 2 for half-cut cells.
    """
    row, column = np.indices(shape)
    return Grids(np.repeat(np.arange(len(widths)), widths)[column], row // (shape[0] // branches))


def shingled(cells_in_series: int, strings: int, diodes: int) -> Grids:
    """The wiring of `strings` parallel columns of strips, which are tied together at each diode."""
    row, column = np.indices((cells_in_series, strings))
    return Grids(row * min(max(diodes, 1), cells_in_series) // cells_in_series, column)


def column_widths(grids: Grids) -> tuple[int, ...] | None:
    """The number of columns behind each diode, or None unless the wiring is full-cell or half-cut.

    Groups and branches may be numbered in any order.
    """
    diode, branch = grids
    branches = int(branch.max()) + 1
    widths = np.diff(np.flatnonzero(np.r_[True, np.diff(diode[0]) != 0, True]))
    if branches > 2 or len(diode) % branches or len(widths) != diode.max() + 1:
        return None
    parts = (diode * branches + branch).reshape(branches, -1, diode.shape[1])
    one_branch = parts[:, :1, (np.cumsum(widths) - widths).repeat(widths)]
    whole = (diode == diode[0]).all() and (parts == one_branch).all()
    return tuple(widths.tolist()) if whole else None


def checked(diode: Any, branch: Any) -> Grids:
    """Check a user's grids of labels, and renumber the labels from 0 in rising order.

    Error messages use the labels as they were given.
    """
    diode, branch = _grid("diode", diode), _grid("branch", branch)
    if diode.shape != branch.shape:
        raise ValueError(
            f"diode has shape {diode.shape} and branch has shape {branch.shape}: both must have "
            "the shape of the cell grid"
        )
    for (row, column), label in np.ndenumerate(diode):
        if not (_is_whole(label) and _is_whole(other := branch[row, column])):
            raise ValueError(
                f"the cell in row {row}, column {column} has diode group {label!r} and branch "
                f"{branch[row, column]!r}: every cell needs a whole number for both"
            )
        diode[row, column], branch[row, column] = int(label), int(other)
    groups, group_numbers = np.unique(diode, return_inverse=True)
    found = Grids(group_numbers.reshape(diode.shape), np.empty(diode.shape, np.intp))
    branches = []
    for k, group in enumerate(groups):
        own = found.diode == k
        labels, found.branch[own], sizes = np.unique(
            branch[own], return_inverse=True, return_counts=True
        )
        if sizes.min() != sizes.max():
            raise ValueError(
                f"diode group {group} has unequal branches: branch {labels[sizes.argmin()]} has "
                f"{sizes.min()} cells and branch {labels[sizes.argmax()]} has {sizes.max()}. "
                "Branches in parallel need the same number of cells in series"
            )
        branches.append(labels.tolist())
        # The grid's cells are of one size, so the group with fewer would throttle the others.
        if len(labels) != len(branches[0]):
            raise ValueError(
                f"diode groups have unequal numbers of branches: group {groups[0]} has branches "
                f"{branches[0]} and group {group} has {branches[k]}. Groups in series carry one "
                "current, so they need the same number of branches in parallel"
            )
    return found


def _grid(name: str, labels: Any) -> np.ndarray:
    """A copy of `labels` as Python objects, with None for a masked cell."""
    grid = np.array(labels.tolist() if isinstance(labels, np.ndarray) else labels, object)
    if grid.ndim == 1 and len(sizes := [np.size(row) for row in grid]) and np.ptp(sizes):
        odd = next(k for k, size in enumerate(sizes) if size != sizes[0])
        raise ValueError(f"{name} has {sizes[0]} cells in row 0, but {sizes[odd]} in row {odd}")
    if grid.ndim != 2 or not grid.size:
        raise ValueError(
            f"{name} must hold a label for each cell, by row along the length and by column, "
            f"but has shape {grid.shape}"
        )
    if grid.size > MOST_CELLS:
        raise ValueError(f"{name} has {grid.size} cells, and a module may have {MOST_CELLS}")
    return grid


def _is_whole(label: Any) -> bool:
    return isinstance(label, int | np.bool_) or (
        isinstance(label, Real) and float(label).is_integer()
    )
