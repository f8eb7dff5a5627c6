"""How dark the shaded submodules are, when a shadow covers only part of their first cells.

A submodule passes the current of its darkest cell. Rows shade each other in a band along a
table's edge, and while that band is narrower than a cell, the shaded area tells its width.
"""

from typing import NamedTuple

import numpy as np

from ..module import Module
from ..module.topology import topology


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


def deepened(
    band: Band, places: np.ndarray, shaded_share: np.ndarray, paired_share: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shaded share, paired share and the darkest cells' shaded fraction, at flat `places`.

    A shadow too thin for any submodule to count is taken to lie along the whole edge.
    """
    string, thin = places % len(band.cell_rows), shaded_share == 0
    shaded_share = np.where(thin, band.shaded_share.take(string), shaded_share)
    paired_share = np.where(thin, band.paired_share.take(string), paired_share)
    width = band.cell_rows.take(string) * band.shaded_fraction.take(places) / shaded_share
    return shaded_share, paired_share, np.minimum(width, 1)
