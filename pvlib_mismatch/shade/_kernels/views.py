"""Kernels that add up what each segment of a table sees, at one pose.

A ray that meets a surface asks how well that spot is lit: by the sky, with one further ray, and
by each sun, from a map of its shadows. Light bounces once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ... import _lanes as lanes
from ..._arrays import LANES
from ..._jit import inline, inner, kernel
from ..views import columns as column
from ..views.nodes import RING_SINES, RING_STARTS
from ..views.rays import Weights
from ..views.world import World
from .intersect import (
    MEMBER,
    MODULE,
    NOTHING,
    POST,
    Vector,
    above_skyline,
    dot,
    meet,
    moved,
    scaled,
    table_axes,
    vector,
)
from .sun_map import SunMap, no_room, sun_map, sunlit_share, window_on

_FAR = 1e9  # [m]
_FAINTEST = 2e-3  # of a ray, after which it is not followed through further tables
LAYERS = 6  # surfaces kept for one ray
_HORIZON_BAND = math.radians(1.0)  # as in the cross-section of rows
_MAPPED = 80.0  # [m] from a ray's start; the few spots further off send a ray to each sun
_AT_ONCE = 2**19  # rays
_HILL = -2  # in place of a table's index: far hills are lit as open ground is
# A spot that a ray meets: its place, its normal, and how much of its light arrives.
SPOT = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "nx", "ny", "nz", "share")]
    + [("table", "i4"), ("ray", "u2"), ("surface", "u1"), ("mapped", "?")],
    align=True,
)


class Probes(NamedTuple):
    """Where rays start, and which of the pattern's are sent."""

    segments: np.ndarray  # with the fields table, kind, u0 and u1
    pattern: np.ndarray
    weights: Weights
    first_ray: int
    rays: int
    rays_to_horizon: int


class Lighting(NamedTuple):
    """One pose, and the suns for which it stands."""

    turns: np.ndarray  # (mounts, sine and cosine)
    suns: np.ndarray  # (suns, 3)
    sun_turns: np.ndarray  # (suns, mounts, 2): the tables as they cast each sun's shadows
    phase: np.ndarray
    rays: int  # each sun is tried from the spots of so many
    share: np.ndarray  # of this pose in each sun's light
    slot: np.ndarray  # of each sun in `sunlit`


class Band(NamedTuple):
    """A strip of one face of a segment."""

    table: int
    corner: Vector
    length: float
    width: float
    axis: Vector
    across: Vector
    normal: Vector


class Strip(NamedTuple):
    """A band's weights, and where its face's columns lie among them."""

    by_ray: np.ndarray
    first: int
    columns: int


class Spots(NamedTuple):
    """Ray r from the k-th band of all that are traced meets ``all[ends[k, r]:ends[k, r + 1]]``."""

    all: np.ndarray
    ends: np.ndarray


@inline
def _strip(weights: Weights, kind: int, band: int, face: int) -> Strip:
    first = weights.columns[face]
    return Strip(weights.by_ray[kind, band], first, weights.columns[face + 1] - first)


@inline
def band_of(
    world: World, turns: np.ndarray, segment: Any, band: int, bands: int, face: int
) -> Band:
    k, tables = segment.table, world.tables
    axis, (across, normal) = vector(tables, k, column.AXIS), table_axes(tables, turns, k)
    half, pitch = tables[k, column.HALF_WIDTH], tables[k, column.TIER_PITCH]
    per_tier = bands // math.ceil(2 * half / pitch - 1e-9)
    width = tables[k, column.TIER_SIZE] / per_tier
    v = band // per_tier * pitch + band % per_tier * width - half
    corner = moved(vector(tables, k, column.CENTER), tables[k, column.OFFSET], normal)
    corner = moved(moved(corner, segment.u0, axis), v, across)
    return Band(
        k,
        corner,
        segment.u1 - segment.u0,
        width,
        axis,
        across,
        scaled(1.0 - 2 * face, normal),
    )


@inline
def start_of(band: Band, pattern: np.ndarray, ray: int) -> Vector:
    along = moved(band.corner, band.length * pattern[ray, column.START_U], band.axis)
    return moved(along, band.width * pattern[ray, column.START_V], band.across)


@inline
def in_world(band: Band, own: Vector) -> Vector:
    return moved(moved(scaled(own[0], band.axis), own[1], band.across), own[2], band.normal)


@inline
def _add(total: np.ndarray, row: int, share: float, strip: Strip, ray: int) -> None:
    """Add light along a ray to a face's columns, and something to the spare ones after them."""
    for c in range(0, strip.columns, LANES):
        weights = lanes.load(strip.by_ray, (ray, strip.first + c))
        lanes.store(total, (row, c), lanes.load(total, (row, c)) + share * weights)


@inline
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


@inner
def follow(
    world: World, turns: np.ndarray, own: int, start: Vector, d: Vector, spots: np.ndarray
) -> tuple[int, float]:
    """Write the spots that a ray meets. Return their number, and the share that reaches the sky."""
    left, count, way = 1.0, 0, 0.0
    while left > _FAINTEST and count < LAYERS:
        # An obstacle that lies flat on the ground covers it.
        reach = max((world.level - 1e-5 - start[2]) / d[2], 0.0) if d[2] < -1e-9 else _FAR
        reach, part, k, _ = meet(world, turns, own, start, d, reach, True)
        start, own = moved(start, reach, d), k if part in (MODULE, POST) else -1
        way += reach
        normal, reflectance, passes = _surface(world, turns, part, k, start)
        if part == NOTHING and reach == _FAR:
            if above_skyline(world, d):
                return count, left
            own, reflectance = _HILL, world.hills
        elif dot(normal, d) > 0:
            normal = scaled(-1.0, normal)
        if reflectance != 0:
            spot, given = spots[count], not math.isnan(reflectance)
            spot.x, spot.y, spot.z = moved(start, 2e-5, normal)
            spot.nx, spot.ny, spot.nz = normal
            spot.share = left * (1 - passes) * (reflectance if given else 1.0)
            spot.table, spot.mapped = own if part != POST else -1, way < _MAPPED
            spot.surface = column.AS_GIVEN if given else column.AS_ALBEDO
            count += 1
        left *= passes
        own = own if part == MODULE else -1
    return count, 0.0


@inner
def _clear(world: World, turns: np.ndarray, own: int, start: Vector, d: Vector) -> float:
    """The share of a rising ray that passes everything near."""
    return 1.0 if own == _HILL else meet(world, turns, own, start, d, _FAR, False)[3]


@inline
def _add_skylit(
    world: World,
    turns: np.ndarray,
    spot: Any,
    scatter: Vector,
    share: float,
    strip: Strip,
    sky: np.ndarray,
) -> None:
    """Add what a spot reflects of the sky, by one cosine-weighted ray from it."""
    d = moved((spot.nx, spot.ny, spot.nz), 1.0, scatter)
    d = scaled(1 / math.sqrt(dot(d, d) + 1e-300), d)
    if spot.table == _HILL or above_skyline(world, d):
        share *= _clear(world, turns, spot.table, (spot.x, spot.y, spot.z), d)
        _add(sky, column.SKYLIT + spot.surface, share, strip, spot.ray)
        if len(sky) > column.PATCHES:
            by_albedo = spot.surface == column.AS_ALBEDO
            _add(sky, _patch(d) + by_albedo * RING_STARTS[-1], share, strip, spot.ray)


@inline
def _horizon_share(world: World, turns: np.ndarray, probes: Probes, band: Band) -> float:
    """The share of the bright band above the horizon that a face sees."""
    level = math.hypot(band.normal[0], band.normal[1])
    if level < 1e-9 or not probes.rays_to_horizon:
        return 0.0
    ahead = band.normal[0] / level, band.normal[1] / level, 0.0
    aside = scaled(
        math.copysign(1.0, ahead[0] * band.axis[1] - ahead[1] * band.axis[0]),
        (-ahead[1], ahead[0], 0.0),
    )
    rays, seen = probes.rays_to_horizon, 0.0
    for ray in range(probes.first_ray, probes.first_ray + rays):
        along, across, normal = vector(probes.pattern, ray, column.DIRECTION)
        sine = math.copysign(0.5 + 0.5 * probes.pattern[ray, column.SCATTER + 2], along)
        d = moved(scaled(sine, aside), math.sqrt(1 - sine * sine), ahead)
        d = d[0], d[1], _HORIZON_BAND * abs(across) / math.hypot(across, normal)
        if above_skyline(world, d):
            seen += _clear(world, turns, band.table, start_of(band, probes.pattern, ray), d)
    return seen / rays


@inline
def _look_around(
    world: World,
    turns: np.ndarray,
    probes: Probes,
    band: Band,
    strip: Strip,
    spots: np.ndarray,
    ends: np.ndarray,
    sky: np.ndarray,
) -> None:
    """Add a band's views to `sky`, by (source, column). `ends` bound each ray's `spots`."""
    pattern, each = probes.pattern, 1 / probes.rays
    for r in range(probes.rays):
        ray = probes.first_ray + r
        d = in_world(band, vector(pattern, ray, column.DIRECTION))
        start = start_of(band, pattern, ray)
        count, passes = follow(world, turns, band.table, start, d, spots[ends[r] :])
        ends[r + 1] = ends[r] + count
        if passes > 0:
            _add(sky, column.SKY, each * passes, strip, ray)
            if len(sky) > column.PATCHES:
                _add(sky, _patch(d), each * passes, strip, ray)
        scatter = in_world(band, vector(pattern, ray, column.SCATTER))
        for spot in spots[ends[r] : ends[r + 1]]:
            spot.ray = ray
            _add_skylit(world, turns, spot, scatter, each * spot.share, strip, sky)


@inline
def _open_views(probes: Probes, band: Band, open_sky: np.ndarray) -> None:
    """Add what the same rays would see with nothing in their way, by (source, glass or not)."""
    for ray in range(probes.first_ray, probes.first_ray + probes.rays):
        d = in_world(band, vector(probes.pattern, ray, column.DIRECTION))
        for k in range((d[2] > 0) * (1 + (len(open_sky) > column.PATCHES))):
            source = _patch(d) if k else column.SKY
            open_sky[source, column.EFFECTIVE] += probes.pattern[ray, column.GLASS] / probes.rays
            open_sky[source, column.INCIDENT] += 1 / probes.rays
    level = math.hypot(band.normal[0], band.normal[1])
    open_sky[column.HORIZON, column.EFFECTIVE] = open_sky[column.HORIZON, column.INCIDENT] = level


@inner
def _trace_sky(
    world: World,
    probes: Probes,
    turns: np.ndarray,
    rows: np.ndarray,
    spots: Spots,
    seen: np.ndarray,
    unhindered: np.ndarray,
    sky: np.ndarray,
    open_sky: np.ndarray,
) -> int:
    """Fill `sky`, `open_sky` and `spots`, and count those. `seen` and `unhindered` are scratch."""
    weights, k, count = probes.weights, 0, 0
    for i, s in enumerate(rows):
        segment = probes.segments[i]
        bands = weights.bands[segment.kind]
        for face in range(len(weights.columns) - 1):
            first, last = weights.columns[face], weights.columns[face + 1]
            seen.fill(0.0)
            unhindered.fill(0.0)
            for b in range(bands):
                band, ends = band_of(world, turns, segment, b, bands, face), spots.ends[k]
                if b == 0:
                    _open_views(probes, band, unhindered)
                strip, ends[0] = _strip(weights, segment.kind, b, face), count
                _look_around(world, turns, probes, band, strip, spots.all, ends, seen)
                k, count = k + 1, ends[-1]
                share = _horizon_share(world, turns, probes, band)
                share *= unhindered[column.HORIZON, column.INCIDENT]
                for c in range(first, last):
                    seen[column.HORIZON, c - first] += share * weights.by_band[segment.kind, b, c]
            for source in range(len(unhindered)):
                for c in range(2):
                    open_sky[s, face, source, c] = unhindered[source, c]
            for source in range(len(seen)):
                for c in range(first, last):
                    sky[s, source, c] = seen[source, c - first]
    return count


@inline
def _mapped_box(spots: np.ndarray, inside: Vector) -> tuple[Vector, Vector]:
    """The corners of the box around the mapped spots and a place `inside`."""
    low = high = inside
    for spot in spots:
        if spot.mapped:
            low = min(low[0], spot.x), min(low[1], spot.y), min(low[2], spot.z)
            high = max(high[0], spot.x), max(high[1], spot.y), max(high[2], spot.z)
    return low, high


@inner
def _add_sunlit(
    world: World,
    probes: Probes,
    lighting: Lighting,
    n: int,
    shadows: SunMap,
    rows: np.ndarray,
    spots: Spots,
    lit: np.ndarray,
    sunlit: np.ndarray,
) -> None:
    """Add what the spots return of a beam of 1 from the `n`-th sun. `lit` is scratch."""
    weights, few, k = probes.weights, lighting.rays, 0
    sun, turns, ray = (
        shadows.window.sun,
        lighting.sun_turns[n],
        lighting.phase[n] * few % probes.rays,
    )
    each = lighting.share[n] / few
    for i, s in enumerate(rows):
        segment = probes.segments[i]
        for face in range(len(weights.columns) - 1):
            first, last = weights.columns[face], weights.columns[face + 1]
            for c in range(0, last - first, LANES):
                lanes.store(lit, (column.AS_ALBEDO, c), 0.0)
                lanes.store(lit, (column.AS_GIVEN, c), 0.0)
            for b in range(weights.bands[segment.kind]):
                strip = _strip(weights, segment.kind, b, face)
                ahead = spots.ends[min(k + 2, len(spots.ends) - 1), ray] - spots.ends[k, ray]
                for j in range(spots.ends[k, ray], spots.ends[k, ray + few]):
                    lanes.prefetch(spots.all, (j + ahead,))  # the processor cannot guess the gaps
                    spot = spots.all[np.uint64(j)]
                    cosine, place = dot((spot.nx, spot.ny, spot.nz), sun), (spot.x, spot.y, spot.z)
                    if cosine > 0:
                        if spot.mapped:
                            passes = sunlit_share(shadows, spot.table, place)
                        else:
                            passes = _clear(world, turns, spot.table, place, sun)
                        _add(lit, spot.surface, cosine * passes * spot.share, strip, spot.ray)
                k += 1
            for surface in range(2):
                for c in range(last - first):
                    sunlit[s, surface, np.uint64(first + c)] += np.float32(each * lit[surface, c])


@kernel
def trace_views(
    world: World,
    probes: Probes,
    lighting: Lighting,
    rows: np.ndarray,
    sky: np.ndarray,
    open_sky: np.ndarray,
    sunlit: np.ndarray,
) -> None:
    """Fill `sky` and `open_sky`, and add to `sunlit`, which hold the segments in these `rows`.

    The spots of all rays are held at once, since each sun's map serves them all.
    """
    weights, width = probes.weights, sky.shape[2] + LANES
    bands = 0
    for segment in probes.segments:
        bands += weights.bands[segment.kind] * (len(weights.columns) - 1)
    ends = np.empty((bands, probes.rays + 1), np.int32)
    spots = Spots(np.empty(bands * probes.rays * LAYERS, SPOT), ends)
    seen, unhindered = np.empty((sky.shape[1], width)), np.empty((open_sky.shape[2], 2))
    count = _trace_sky(world, probes, lighting.turns, rows, spots, seen, unhindered, sky, open_sky)
    center = vector(world.tables, probes.segments[0].table, column.CENTER)
    lowest, highest = _mapped_box(spots.all[:count], center)
    (patches, packs), lit = no_room(), np.empty((2, width), np.float32)
    for n, slot in enumerate(lighting.slot):
        window = window_on(lowest, highest, vector(lighting.suns, n, 0))
        shadows, patches = sun_map(world, lighting.sun_turns[n], window, patches, packs)
        _add_sunlit(world, probes, lighting, n, shadows, rows, spots, lit, sunlit[slot])
        packs = shadows.packs


def trace(
    world: World, probes: Probes, lighting: Lighting, which: np.ndarray, *tables: np.ndarray
) -> None:
    """`trace_views` for the segments `which`, in parts whose spots take little memory."""
    weights = probes.weights
    rays = probes.rays * weights.bands.max() * (len(weights.columns) - 1)
    for part in np.array_split(which, min(math.ceil(len(which) * rays / _AT_ONCE), len(which))):
        trace_views(world, probes._replace(segments=probes.segments[part]), lighting, part, *tables)
