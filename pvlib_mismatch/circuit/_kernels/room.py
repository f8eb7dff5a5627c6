"""The working memory of a scan, in single precision."""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES, aligned
from ..network import Network, record
from . import cell_lanes

NODES = 112  # voltages from open circuit down, evenly spaced in their square root
ZOOMS = 3  # ever narrower sets of voltages around one peak
# A tangent gives AT_ZERO + SLOPE * x. A submodule's also has the current at which it touches, and
# the vertex of its string's outline where the next takes over.
AT_ZERO, SLOPE, TOUCH, VERTEX_CURRENT, VERTEX_VOLTAGE = range(5)
# A curve at eight points.
CURRENT, CONDUCTANCE, BEND, VOLTAGE = range(4)
_SUBMODULE = np.dtype([(name, "f4") for name in ("count", "floor", "knee", "thermal")])
# `start` is the node from which a string was last solved, or -1. `power` is its last result.
_STRING = record("knee power", "start")
# The voltage of the first node, how many are in use, and whether to scan at all.
_STATE = record("top", "nodes wanted")


class ScanMemory(NamedTuple):
    """What a scan adds to a `Network`."""

    state: np.ndarray
    cells: np.ndarray
    branch_lines: np.ndarray  # tangents: current by voltage
    lines: np.ndarray  # of the submodules: voltage by current
    submodules: np.ndarray
    strings: np.ndarray
    split: np.ndarray  # the branches of the submodule in hand
    nearest: np.ndarray  # the vertices on either side of each node
    outlines: np.ndarray  # (strings, nodes): currents
    promise: np.ndarray  # (nodes): the most power to be expected near each
    samples: np.ndarray  # (strings, zooms): exact points
    sums: np.ndarray  # of those, as power, in double precision


def allocate(net: Network, *, wanted: bool) -> ScanMemory:
    strings, branches = len(net.strings), len(net.branches)
    return ScanMemory(
        state=np.array([(0.0, 0, wanted)], _STATE),
        cells=aligned((len(net.cells), cell_lanes.COLUMNS)),
        branch_lines=aligned((branches, SLOPE + 1, LANES)),
        lines=aligned((len(net.submodules), VERTEX_VOLTAGE + 1, LANES)),
        submodules=np.empty(len(net.submodules), _SUBMODULE),
        strings=np.empty(strings, _STRING),
        split=aligned((branches // len(net.submodules), VOLTAGE + 1, LANES)),
        nearest=aligned((4, NODES + LANES)),
        outlines=aligned((strings, NODES)),
        promise=aligned((NODES,)),
        samples=aligned((strings, ZOOMS, BEND + 1, LANES)),
        sums=aligned((VOLTAGE + 1, LANES), float),
    )
