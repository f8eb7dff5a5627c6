"""Kernels that send a pattern's rays from the bands of segments."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import LANES
from ..._numba.jit import inline, kernel
from ..tracing import columns as column
from ..tracing.packets import BEGIN, BUNDLE, FAR, HEADING, NEAR, OWN, PASSES, REACH, START, Rays
from ..tracing.rays import Probes
from ..tracing.world import World
from .intersect import above_skyline
from .shapes import table_axes
from .vectors import Vector, moved, scaled, vector

_HORIZON_BAND = math.radians(1.0)  # as in the cross-section of rows


class Face(NamedTuple):
    """The axes of a table's front or back."""

    axis: Vector
    across: Vector
    normal: Vector


@inline
def face_of(tables: np.ndarray, turns: np.ndarray, k: int, face: int) -> Face:
    across, normal = table_axes(tables, turns, k)
    return Face(vector(tables, k, column.AXIS), across, scaled(1.0 - 2 * face, normal))


@inline
def in_world(face: Face, own: Vector) -> Vector:
    return moved(moved(scaled(own[0], face.axis), own[1], face.across), own[2], face.normal)


@inline
def _to_horizon(world: World, face: Face, pattern: np.ndarray, ray: int) -> tuple[Vector, float]:
    """A direction into the bright band above the horizon, and the light that comes along it."""
    level = math.hypot(face.normal[0], face.normal[1])
    if level < 1e-9:
        return face.normal, 0.0
    ahead = face.normal[0] / level, face.normal[1] / level, 0.0
    aside = scaled(
        math.copysign(1.0, ahead[0] * face.axis[1] - ahead[1] * face.axis[0]),
        (-ahead[1], ahead[0], 0.0),
    )
    along, across, normal = vector(pattern, ray, column.DIRECTION)
    sine = math.copysign(0.5 + 0.5 * pattern[ray, column.SCATTER + 2], along)
    d = moved(scaled(sine, aside), math.sqrt(1 - sine * sine), ahead)
    d = d[0], d[1], _HORIZON_BAND * abs(across) / math.hypot(across, normal)
    return d, level * above_skyline(world, d)


@inline
def _band_edges(table: np.ndarray, edges: np.ndarray) -> float:
    """Fill `edges` with where each band begins, from the table's middle. Return their width."""
    half, pitch = table[column.HALF_WIDTH], table[column.TIER_PITCH]
    per_tier = len(edges) // math.ceil(2 * half / pitch - 1e-9)
    width = table[column.TIER_SIZE] / per_tier
    for band in range(len(edges)):
        edges[band] = band // per_tier * pitch + band % per_tier * width - half
    return width


@inline
def _send_segment(
    world: World,
    turns: np.ndarray,
    probes: Probes,
    i: int,
    runs: np.ndarray,
    to_horizon: bool,
    edges: np.ndarray,
    packets: np.ndarray,
    tags: np.ndarray,
    j: int,
) -> int:
    """Write the `i`-th segment's rays from the `j`-th on, and return where they end.

    The bands' parallel rays lie side by side, which keeps a packet narrow.
    """
    segment, pattern = probes.segments[i], probes.pattern
    edges = edges[: probes.weights.bands[segment.kind]]
    width, length = _band_edges(world.tables[segment.table], edges), segment.u1 - segment.u0
    for side in range(len(probes.weights.columns) - 1):
        face = face_of(world.tables, turns, segment.table, side)
        for run in range(len(runs)):
            for ray in runs[run]:
                d, light = in_world(face, vector(pattern, ray, column.DIRECTION)), 1.0
                if to_horizon:
                    d, light = _to_horizon(world, face, pattern, ray)
                start = scaled(length * (pattern[ray, column.START_U] - 0.5), face.axis)
                start = moved(start, width * pattern[ray, column.START_V], face.across)
                for band, edge in enumerate(edges):
                    own, tag = packets[np.uint64(j >> 3), np.uint64(j & 7) :], tags[np.uint64(j)]
                    _write(own, moved(start, edge, face.across), d, light, segment.table)
                    tag.segment, tag.face, tag.band = i, side, band
                    tag.run, tag.ray, tag.layers = run, ray, 0
                    j += 1
    return j


@inline
def _write(ray: np.ndarray, start: Vector, d: Vector, light: float, table: int) -> None:
    for x in range(3):
        ray[START + LANES * x], ray[HEADING + LANES * x] = start[x], d[x]
    ray[OWN], ray[PASSES], ray[BEGIN], ray[REACH] = table, light, NEAR, FAR


@inline
def _middle(tables: np.ndarray, turns: np.ndarray, segment: Any) -> Vector:
    k = segment.table
    face = face_of(tables, turns, k, 0)
    middle = moved(vector(tables, k, column.CENTER), tables[k, column.OFFSET], face.normal)
    return moved(middle, 0.5 * (segment.u0 + segment.u1), face.axis)


@kernel
def send(
    world: World,
    turns: np.ndarray,
    probes: Probes,
    runs: np.ndarray,
    to_horizon: bool,
    rays: Rays,
    tags: np.ndarray,
) -> int:
    """Fill `rays` and `tags` with the pattern's rays `runs`, or with as many `to_horizon`.

    `runs` is by (run, ray), with whole packets in each. Return the number of bundles.
    """
    edges, j, k = np.empty(probes.weights.by_ray.shape[1]), 0, 0
    rays.starts[0] = 0
    for i in range(len(probes.segments)):
        j = _send_segment(world, turns, probes, i, runs, to_horizon, edges, rays.packets, tags, j)
        middle = _middle(world.tables, turns, probes.segments[i])
        while LANES * rays.starts[k] < j:
            rays.starts[k + 1] = min(rays.starts[k] + BUNDLE, j // LANES)
            for x in range(3):
                rays.origins[k, x] = middle[x]
            k += 1
    return k
