"""Compiled helpers that cut a line into pieces of constant transmission."""

from numpy import ndarray as Array

from ..._numba.jit import inner
from ..section_columns import LAYERS, PASSES, PLACE

IN_PLANE = 1e-9  # [m] nothing this close to a face's plane hides anything from it


@inner
def in_front(a0: float, d0: float, a1: float, d1: float) -> tuple[float, float, float, float]:
    """The part at positive depth d of a segment that has some."""
    if d0 < 0:
        return a0 + (a1 - a0) * d0 / (d0 - d1), 0.0, a1, d1
    if d1 < 0:
        return a0, d0, a1 + (a0 - a1) * d1 / (d1 - d0), 0.0
    return a0, d0, a1, d1


@inner
def insert(cuts: Array, count: int, start: float, end: float, transmission: float) -> int:
    """Add a span's ends to the sorted `cuts`: (place, +1 or -1, transmission)."""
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
    """Turn `cuts` into (place, obstacles in the way after it, transmission after it)."""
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
