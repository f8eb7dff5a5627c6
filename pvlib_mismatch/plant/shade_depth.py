"""How dark the shaded submodules are, when a shadow covers only part of their first cells.

A submodule passes the current of its darkest cell. Rows shade each other in a band along a
table's edge, and while that band is narrower than a cell, the shaded area tells its width.
"""

from typing import NamedTuple

import numpy as np

from ..module import Module, topology


class Band(NamedTuple):
    """Shade as a band along the lower or upper edge of strings."""

    shaded_fraction: np.ndarray  # by (step, string): of the area
    cell_rows: np.ndarray  # by string: in one submodule, counted up the slope
    shaded_share: np.ndarray  # by string: the submodules that lie along one edge
    paired_share: np.ndarray  # by string: those whose other half lies there too


def edge_band(
    module: Module, shaded_fraction: np.ndarray, *, portrait: np.ndarray, tiers: np.ndarray
) -> Band:
    """The band on strings that each run over so many `tiers`, in `portrait` or not."""
    lengthwise, crosswise = (len(edges) - 1 for edges in topology(module).edges)
    submodules = np.where(portrait, lengthwise, crosswise)
    share = 1 / (submodules * tiers)
    cell_rows = np.where(portrait, *module.shape) / submodules
    return Band(shaded_fraction, cell_rows, share, np.where(portrait, 0, share))
