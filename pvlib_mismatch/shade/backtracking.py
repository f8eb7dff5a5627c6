"""Backtracking for the tables that really stand around each tracker.

Seen from the sun, a table reaches some way above and below its axis, and there is a gap between its
axis and a neighbour's. Neither table shades the other while their two reaches fit into that gap. On
even ground, giving each table half of the gap yields pvlib's angle. On any other ground, all
trackers open together from edge-on. Each stops when one of its gaps is full, and its other
neighbours get the space that it leaves. The kernel's file has the equations.
"""

import numpy as np

from .neighbours import Neighbours


def backtrack_on_terrain(around: Neighbours, sun: np.ndarray) -> np.ndarray:
    """Rotations (steps, drives) [degrees] for daytime unit vectors `sun` (steps, 3)."""
    from .._numba.jit import in_threads, spans
    from ._kernels.backtracking import backtrack

    sun, found = np.ascontiguousarray(sun), np.empty((len(sun), around.sines.shape[1]))

    def work(start: int, stop: int) -> None:
        for span in spans(start, stop, 256):
            backtrack(around, sun[span], found[span])

    in_threads(work, len(sun))
    return found
