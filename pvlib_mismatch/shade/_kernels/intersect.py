"""Kernels that hold packets of rays against shapes.

Rays are in single precision, which is good to a few micrometres near their bundle's origin.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numba import lanes
from ..._numba.jit import inline, inner
from ..tracing.packets import FAR, HEADING, INDEX, OWN, PART, PASSES, START
from ..tracing.world import World
from . import shapes
from .shapes import Linear, leaf_shapes, linears, on_flat, value
from .vectors import Vector, Vectors, take_bit, vectors


class Bundle(NamedTuple):
    """Packets, and what is asked of them."""

    packets: np.ndarray
    origin: Vector
    nearest: bool  # whether to find the nearest thing, or else what passes all things
    low: int  # the packets' distances between which things count
    high: int
    shapes: np.ndarray  # room for a leaf's


@inline
def _rate(f: Linear, d: Vectors) -> lanes.Lanes:
    return f[0] * d[0] + f[1] * d[1] + f[2] * d[2]


@inline
def not_own(packets: np.ndarray, p: int, owner: float) -> lanes.Lanes:
    return lanes.absolute(lanes.load(packets, (p, OWN)) - owner) > 0.5


@inline
def dim(packets: np.ndarray, p: int, met: lanes.Lanes, passes: float) -> None:
    """Here and in `_note`, to store a choice of the old values would be a slow masked store."""
    light = lanes.load(packets, (p, PASSES))
    lanes.store(packets, (p, PASSES), light - lanes.where(met, light * (1 - passes), 0.0))


@inline
def _note(bundle: Bundle, p: int, t: lanes.Lanes, on_it: lanes.Lanes, thing: Linear) -> None:
    """Let a packet's rays meet a thing at the distances `t`, where they are `on_it`."""
    packets, (part, number, owner, passes) = bundle.packets, thing
    low, high = lanes.load(packets, (p, bundle.low)), lanes.load(packets, (p, bundle.high))
    met = on_it & not_own(packets, p, owner) & (t > low) & (t <= high)
    if bundle.nearest:
        parts, index = lanes.load(packets, (p, PART)), lanes.load(packets, (p, INDEX))
        lanes.store(packets, (p, bundle.high), lanes.least(lanes.where(met, t, FAR), high))
        lanes.store(packets, (p, PART), parts - lanes.where(met, parts - part, 0.0))
        lanes.store(packets, (p, INDEX), index - lanes.where(met, index - number, 0.0))
    else:
        dim(packets, p, met, passes)


@inline
def _meet_shape(bundle: Bundle, chosen: int, shape: np.ndarray) -> None:
    (height, a, b), is_triangle = linears(shape), shape[shapes.IS_TRIANGLE]
    thing = shape[shapes.PART], shape[shapes.NUMBER], shape[shapes.OWNER], shape[shapes.PASSES]
    if shape[shapes.IS_TUBE]:
        while chosen:
            p, chosen = take_bit(chosen)
            start, d = vectors(bundle.packets, p, START), vectors(bundle.packets, p, HEADING)
            v, n, dv, dn = value(b, start), value(height, start), _rate(b, d), _rate(height, d)
            speed, past = dv * dv + dn * dn, v * dn - n * dv
            t = (0.0 - lanes.sqrt(speed - past * past) - v * dv - n * dn) / speed  # NaN for a miss
            on_it = lanes.absolute(value(a, start) + t * _rate(a, d) - 0.5) <= 0.5
            _note(bundle, p, t, on_it, thing)
        return
    while chosen:
        p, chosen = take_bit(chosen)
        start, d = vectors(bundle.packets, p, START), vectors(bundle.packets, p, HEADING)
        t = (0.0 - value(height, start)) / _rate(height, d)
        place = start[0] + t * d[0], start[1] + t * d[1], start[2] + t * d[2]
        _note(bundle, p, t, on_flat(value(a, place), value(b, place), is_triangle), thing)


@inner
def meet_leaf(
    world: World, turns: np.ndarray, tree: int, node: int, bundle: Bundle, chosen: int
) -> None:
    """Hold the packets whose bits are `chosen` against the items of a tree's leaf."""
    for n in range(leaf_shapes(world, turns, tree, node, bundle.origin, bundle.shapes)):
        _meet_shape(bundle, chosen, bundle.shapes[np.uint64(n)])


@inline
def above_skyline(world: World, d: Vector) -> bool:
    """Whether a direction leads to the sky, and not to level ground or the far hills."""
    if d[2] <= 0 or d[2] > world.highest_hill:
        return d[2] > 0
    place = (math.atan2(d[0], d[1]) / (2 * math.pi) + 0.5) * (len(world.skyline) - 1)
    return d[2] > world.skyline[int(place + 0.5)]
