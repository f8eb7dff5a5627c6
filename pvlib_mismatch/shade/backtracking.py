"""Backtracking for the tables that really stand around each tracker.

Seen from the sun, a table reaches some way above and below its axis, and a gap parts its axis from
a neighbour's. Neither shades the other while their two reaches fit into that gap. On even ground,
halving each gap gives pvlib's angle. On any other, all trackers open together from edge-on, and
each stops when one of its gaps is full, so that its other neighbours get what it leaves.
"""

import numpy as np

from .neighbours import Neighbours


def backtrack_on_terrain(around: Neighbours, sun: np.ndarray) -> np.ndarray:
    """(steps, drives) for unit vectors `sun` (steps, 3) above the horizon [degrees]."""
    from .._numba.jit import in_threads
    from ._kernels.backtracking import backtrack

    sun, found = np.ascontiguousarray(sun), np.empty((len(sun), around.sines.shape[1]))
    in_threads(lambda start, stop: backtrack(around, sun[start:stop], found[start:stop]), len(sun))
    return found
