"""Kernel helpers that cut a line into pieces of constant transmission.

The line is a module's face or the ground, for shadows, or the range of directions from a point, for
view factors. Each obstacle k covers one interval of the line, and passes the share τ_k of the
light. At a place p on the line::

    layers(p) = the number of intervals that contain p
    passes(p) = Π τ_k, over those intervals

Both are constant between the ends of the intervals, which are called cuts. `insert` collects the
cuts in order, and `overlay` finds both values in one sweep along the line.

Arrays
------
cuts : (2 × intervals, 3)
    The columns are PLACE, LAYERS and PASSES. Only the first `count` rows are in use.

The method is this package's own. See "Rows" in docs/develop/methods.md.
"""

from numpy import ndarray as Array

from ..._numba.jit import inner
from ..section_columns import LAYERS, PASSES, PLACE

IN_PLANE = 1e-9  # [m] nothing this close to a face's plane hides anything from it


@inner
def in_front(a0: float, d0: float, a1: float, d1: float) -> tuple[float, float, float, float]:
    """Clip a segment to its part in front of a surface, where the depth is positive.

    Each end is a distance `a` along the surface and a depth `d` in front of it. At least one end
    must be in front.
    """
    if d0 < 0:
        return a0 + (a1 - a0) * d0 / (d0 - d1), 0.0, a1, d1
    if d1 < 0:
        return a0, d0, a1 + (a0 - a1) * d1 / (d1 - d0), 0.0
    return a0, d0, a1, d1


@inner
def insert(cuts: Array, count: int, start: float, end: float, transmission: float) -> int:
    """Add an interval's two ends to the sorted `cuts`, and return the new number of cuts.

    The lower end gets +1 in LAYERS and the upper end -1. Both get `transmission` in PASSES.
    """
    if start == end:
        return count
    for place, step in ((min(start, end), 1.0), (max(start, end), -1.0)):
        k = count
        while k > 0 and cuts[k - 1, PLACE] > place:
            for column in range(3):
                cuts[k, column] = cuts[k - 1, column]
            k -= 1
        cuts[k, PLACE], cuts[k, LAYERS], cuts[k, PASSES] = place, step, transmission
        count += 1
    return count


@inner
def overlay(cuts: Array, count: int) -> None:
    """Accumulate `cuts` in place, so that each row describes the piece of line that it starts."""
    layers, opaque, passed = 0.0, 0.0, 1.0
    for k in range(count):
        step, transmission = cuts[k, LAYERS], cuts[k, PASSES]
        layers += step
        if transmission == 0:
            opaque += step
        else:
            passed = passed * transmission if step > 0 else passed / transmission
        if layers == 0:
            passed = 1.0
        cuts[k, LAYERS], cuts[k, PASSES] = layers, 0.0 if opaque > 0 else passed
