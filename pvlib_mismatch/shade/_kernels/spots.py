"""Kernels that turn what rays have met into spots, and add up the sky's light.

Sums are by (segment, face, source, the face's own columns and `LANES` to spare).
"""

import math
from typing import Any

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline, inner, kernel
from ..tracing import columns as column
from ..tracing.nodes import RING_SINES, RING_STARTS
from ..tracing.packets import (
    BEGIN,
    FAR,
    HEADING,
    HILL,
    INDEX,
    LAYERS,
    MEMBER,
    MODULE,
    NEAR,
    NO_TABLE,
    NOTHING,
    OWN,
    PART,
    PASSES,
    POST,
    REACH,
    START,
    Rays,
    Tiles,
)
from ..tracing.rays import Probes
from ..tracing.world import SUNK, World
from .intersect import above_skyline
from .send import face_of, in_world
from .shapes import table_axes
from .vectors import Vector, dot, moved, scaled, signed, take_bit, vector

_FAINTEST = 2e-3  # of a ray, after which it is not followed through further tables
_ROUNDING = 1e-6  # of a distance in single precision, with room to spare


@inline
def lifted(place: Vector, normal: Vector, by: float) -> Vector:
    """A `place` from a bundle's origin, raised `by` so much more than rounding could sink it."""
    return moved(place, by + _ROUNDING * (abs(place[0]) + abs(place[1]) + abs(place[2])), normal)


@inline
def _own(ray: np.ndarray, first: int) -> Vector:
    wide = np.float64
    return wide(ray[first]), wide(ray[first + LANES]), wide(ray[first + 2 * LANES])


@inline
def _add(probes: Probes, tag: Any, source: int, share: float, seen: np.ndarray) -> None:
    """Add light along a ray to its face's columns, and something to the spare ones after them."""
    weights, kind = probes.weights, probes.segments[tag.segment].kind
    first = weights.columns[tag.face]
    for c in range(0, weights.columns[np.uint64(tag.face + 1)] - first, LANES):
        at = tag.segment, tag.face, source, c
        by = lanes.double(lanes.load(weights.by_ray, (kind, tag.band, tag.ray, first + c)))
        lanes.store(seen, at, lanes.load(seen, at) + share * by)


@inner
def _patch(d: Vector) -> int:
    ring = 0
    while ring < len(RING_SINES) - 2 and d[2] > RING_SINES[ring + 1]:
        ring += 1
    parts = RING_STARTS[ring + 1] - RING_STARTS[ring]
    part = int((math.atan2(d[0], d[1]) / (2 * math.pi) + 0.5) * parts)
    return column.PATCHES + RING_STARTS[ring] + min(part, parts - 1)


@inline
def _ground_reflectance(world: World, place: Vector) -> float:
    if not math.isnan(world.beyond):
        for side in world.border:
            if side[0] * place[0] + side[1] * place[1] > side[2]:
                return world.beyond
    return math.nan


@inline
def _surface(
    world: World, turns: np.ndarray, part: int, k: int, place: Vector
) -> tuple[Vector, float, float]:
    """The normal of what a ray has met, its reflectance, and the share that passes it."""
    tables = world.tables
    if part == MODULE:
        return table_axes(tables, turns, k)[1], tables[k, column.REFLECTS], tables[k, column.PASSES]
    if part == POST:
        across = vector(tables, k, column.ACROSS)
        return across, tables[k, column.POST_REFLECTS], tables[k, column.POST_PASSES]
    if part == MEMBER:
        return (0.0, 0.0, 1.0), 0.0, 0.0
    if part == NOTHING:
        return (0.0, 0.0, 1.0), _ground_reflectance(world, place), 0.0
    normal = vector(world.triangles, k, column.NORMAL)
    if k < world.obstacles:
        return normal, world.triangles[k, column.REFLECTANCE], 0.0
    return normal, _ground_reflectance(world, place), 0.0


@inline
def _land(
    world: World, turns: np.ndarray, origin: Vector, ray: np.ndarray, spot: Any
) -> tuple[bool, float]:
    """Write the spot at which a ray ends. Return whether it reflects, and the share that passes."""
    part, d, reach = int(ray[PART]), _own(ray, HEADING), np.float64(ray[REACH])
    if reach == FAR:
        place, normal, reflectance, passes = _own(ray, START), (0.0, 0.0, 1.0), world.hills, 0.0
        spot.table = HILL
    else:
        place, k = moved(_own(ray, START), reach, d), int(ray[INDEX])
        normal, reflectance, passes = _surface(world, turns, part, k, moved(origin, 1.0, place))
        normal = scaled(-1.0 if dot(normal, d) > 0 else 1.0, normal)
        spot.table = k if part == MODULE else NO_TABLE
    given = not math.isnan(reflectance)
    spot.x, spot.y, spot.z = moved(origin, 1.0, lifted(place, normal, SUNK))
    spot.nx, spot.ny, spot.nz = normal
    spot.share = ray[PASSES] * (1 - passes) * (reflectance if given else 1.0)
    spot.surface = column.AS_GIVEN if given else column.AS_ALBEDO
    return reflectance != 0, passes


@inline
def _collect_bundle(
    world: World,
    turns: np.ndarray,
    probes: Probes,
    rays: Rays,
    k: int,
    tags: np.ndarray,
    spots: np.ndarray,
    count: int,
    seen: np.ndarray,
) -> tuple[int, int]:
    origin, going = vector(rays.origins, k, 0), 0
    for p in range(rays.starts[k], rays.starts[k + 1]):
        followed = lanes.bits_where(lanes.load(rays.packets, (p, PASSES)) > 0)
        while followed:
            lane, followed = take_bit(followed)
            ray, sent = rays.packets[np.uint64(p), np.uint64(lane) :], LANES * p + lane
            tag, d, left = tags[np.uint64(sent)], _own(ray, HEADING), np.float64(ray[PASSES])
            if ray[REACH] == FAR and above_skyline(world, d):
                _add(probes, tag, column.SKY, left, seen)
                if seen.shape[2] > column.PATCHES:
                    _add(probes, tag, _patch(d), left, seen)
                ray[PASSES] = 0.0
                continue
            spot = spots[np.uint64(count)]
            reflects, passes = _land(world, turns, origin, ray, spot)
            face = face_of(
                world.tables, turns, probes.segments[tag.segment].table, signed(tag.face)
            )
            turn = in_world(face, vector(probes.pattern, signed(tag.ray), column.SCATTER))
            spot.sent, (spot.turn_x, spot.turn_y, spot.turn_z) = sent, turn
            count, tag.layers = count + reflects, tag.layers + reflects
            goes_on = float(left * passes) > _FAINTEST and tag.layers < LAYERS
            ray[PASSES], going = left * passes * goes_on, going + goes_on
            ray[OWN], ray[BEGIN] = max(spot.table, NO_TABLE), ray[REACH] * (1 + NEAR) + NEAR
    return count, going


@kernel
def collect(
    world: World,
    turns: np.ndarray,
    probes: Probes,
    rays: Rays,
    tags: np.ndarray,
    spots: np.ndarray,
    count: int,
    seen: np.ndarray,
) -> tuple[int, int]:
    """Add the nearest things to the `count` of `spots`, or the sky to `seen`, and move rays on.

    Return the new count, and how many rays pass what they have met.
    """
    going = 0
    for k in range(len(rays.origins)):
        count, more = _collect_bundle(world, turns, probes, rays, k, tags, spots, count, seen)
        going += more
    return count, going


@kernel
def add_patches(
    probes: Probes, tags: np.ndarray, spots: np.ndarray, tiles: Tiles, seen: np.ndarray
) -> None:
    """Add to `seen` what the spots reflect of the patches that their rays in `tiles` reach."""
    for j, spot in enumerate(spots):
        place = signed(tiles.place[j])
        ray = tiles.rays.packets[place // LANES, place % LANES :]
        if ray[PASSES] > 0:
            by_albedo = spot.surface == column.AS_ALBEDO
            source = _patch(_own(ray, HEADING)) + by_albedo * RING_STARTS[-1]
            _add(probes, tags[spot.sent], source, np.float64(ray[PASSES]), seen)


@kernel
def open_views(
    tables: np.ndarray, turns: np.ndarray, probes: Probes, first: int, stop: int, seen: np.ndarray
) -> None:
    """Fill `seen`, which comes as zeros by (source, segment, face, glass or not), with what the
    pattern's rays from `first` to `stop` would see with nothing in their way."""
    pattern, each = probes.pattern, 1 / (stop - first)
    for i, segment in enumerate(probes.segments):
        for side in range(seen.shape[2]):
            face = face_of(tables, turns, segment.table, side)
            for ray in range(first, stop):
                d = in_world(face, vector(pattern, ray, column.DIRECTION))
                for k in range((d[2] > 0) * (1 + (len(seen) > column.PATCHES))):
                    source = _patch(d) if k else column.SKY
                    seen[source, i, side, column.EFFECTIVE] += pattern[ray, column.GLASS] * each
                    seen[source, i, side, column.INCIDENT] += each
            for glass in range(2):
                seen[column.HORIZON, i, side, glass] = math.hypot(face.normal[0], face.normal[1])
