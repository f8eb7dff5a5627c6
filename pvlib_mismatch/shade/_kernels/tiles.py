"""Kernels that sort spots into tiles of the site, whichever segments see them.

A spot's key has its run, its place along a Z-order curve and its number. Sorted keys put each
quarter of the site together, and each quarter of those.
"""

import math

import numpy as np

from ..._arrays import LANES
from ..._numba.jit import inline, kernel
from ..tracing import columns as column
from ..tracing.packets import (
    BEGIN,
    BUNDLE,
    FACING,
    FAR,
    HEADING,
    HILL,
    NEAR,
    OWN,
    PASSES,
    REACH,
    START,
    Tiles,
)
from ..tracing.world import World
from .boxes import box_at
from .intersect import above_skyline
from .spots import lifted
from .vectors import dot, moved, scaled, signed

_NUMBER_BITS, _PLACE_BITS, _CELLS = 22, 32, 2**16 - 1
_LONGER = 2.0  # a cell's length along the rows, over its width
_SPARSE = 4.0  # the most area for each spot of a tile, in squares of `World.near`


@inline
def _spread(place: float) -> int:
    """The bits of a cell's number, with a zero before each."""
    bits = int(min(max(place, 0.0), _CELLS))
    bits = (bits | bits << 8) & 0x00FF00FF
    bits = (bits | bits << 4) & 0x0F0F0F0F
    bits = (bits | bits << 2) & 0x33333333
    return (bits | bits << 1) & 0x55555555


@kernel
def spot_keys(world: World, tags: np.ndarray, spots: np.ndarray, keys: np.ndarray) -> float:
    """Fill `keys`, and return the most cells that a tile may have for each of its spots.

    The cells cover the tables' neighbourhood. Spots beyond it go to its edge.
    """
    low, high = box_at(world.groups, LANES * world.trees[column.TABLE_TREE, column.FIRST_GROUP] + 1)
    x, y = (world.origin[0] + low[0] - world.near, world.origin[1] + low[1] - world.near)
    scale = _CELLS / (max(high[0] - low[0], (high[1] - low[1]) / _LONGER) + 2 * world.near)
    for j in range(len(spots)):
        spot = spots[j]
        place = _spread((spot.x - x) * scale) | _spread((spot.y - y) * (scale / _LONGER)) << 1
        run = signed(tags[np.uint64(spot.sent)].run)
        keys[j] = (run << _PLACE_BITS | place) << _NUMBER_BITS | j
    return _SPARSE * (world.near * scale) ** 2 / _LONGER


@inline
def _first_from(keys: np.ndarray, first: int, stop: int, key: int) -> int:
    while first < stop:
        middle = (first + stop) >> 1
        first, stop = (middle + 1, stop) if keys[middle] < key else (first, middle)
    return first


@kernel
def cut_tiles(keys: np.ndarray, sparse: float, edges: np.ndarray) -> int:
    """Halve the sorted `keys` into tiles. Fill `edges` with their bounds, and count the tiles."""
    stops, depth, tiles = np.empty(64, np.int64), 0, 0
    stops[0], edges[0] = len(keys), 0
    while edges[tiles] < len(keys):
        first, stop = edges[tiles], stops[depth]
        differing, level = (keys[first] ^ keys[stop - 1]) >> _NUMBER_BITS, 0
        while differing >> level:
            level += 1
        too_many, too_wide = stop - first > BUNDLE * LANES, 1 << level > sparse * (stop - first)
        if level > _PLACE_BITS or (level and (too_many or too_wide)):
            low_bits = _NUMBER_BITS + level - 1
            depth += 1
            stops[depth] = _first_from(keys, first, stop, keys[stop - 1] >> low_bits << low_bits)
        else:
            tiles += 1
            edges[tiles] = min(stop, first + BUNDLE * LANES)
            depth -= edges[tiles] == stop
    return tiles


@inline
def _in_order(spots: np.ndarray, keys: np.ndarray, order: np.ndarray) -> None:
    """List a tile's spots with those on tables last, which keeps the other packets' boxes low."""
    low, high = 0, len(keys) - 1
    for key in keys:
        j = key & (1 << _NUMBER_BITS) - 1
        order[np.uint64(low)] = order[np.uint64(high)] = j
        on_table = signed(spots[np.uint64(j)].table >= 0)
        low, high = low + 1 - on_table, high - on_table


@inline
def _fill_tile(
    world: World, tags: np.ndarray, spots: np.ndarray, order: np.ndarray, tiles: Tiles, k: int
) -> None:
    rays, middle = tiles.rays, spots[order[len(order) // 2]]
    origin, first = (middle.x, middle.y, middle.z), LANES * rays.starts[k]
    tiles.run[k] = tags[middle.sent].run
    for x in range(3):
        rays.origins[k, x] = origin[x]
    for i in range(LANES * rays.starts[k + 1] - first):
        j = np.uint64(order[np.uint64(min(i, len(order) - 1))])
        spot, share = spots[j], 0.0  # the last spot fills its packet up, without light
        if i < len(order):
            tiles.place[j], share = first + i, spot.share
        normal = np.float64(spot.nx), np.float64(spot.ny), np.float64(spot.nz)
        start = lifted(moved((spot.x, spot.y, spot.z), -1.0, origin), normal, 0.0)
        d = normal[0] + spot.turn_x, normal[1] + spot.turn_y, normal[2] + spot.turn_z
        d = scaled(1 / math.sqrt(dot(d, d) + 1e-300), d)
        ray = rays.packets[np.uint64((first + i) >> 3), np.uint64(i & 7) :]
        for x in range(3):
            ray[START + LANES * x], ray[HEADING + LANES * x] = start[x], d[x]
            ray[FACING + LANES * x] = share * normal[x]
        ray[OWN], ray[BEGIN], ray[REACH] = spot.table, NEAR, 0.0 if spot.table == HILL else FAR
        ray[PASSES] = share if spot.table == HILL or above_skyline(world, d) else 0.0


@kernel
def fill_tiles(
    world: World,
    tags: np.ndarray,
    spots: np.ndarray,
    keys: np.ndarray,
    edges: np.ndarray,
    tiles: Tiles,
) -> None:
    """Start one cosine-weighted ray at each spot. It carries the spot's share if it is skyward."""
    order = np.empty(BUNDLE * LANES, np.int64)
    for k in range(len(tiles.run)):
        _in_order(spots, keys[edges[k] : edges[k + 1]], order)
        _fill_tile(world, tags, spots, order[: edges[k + 1] - edges[k]], tiles, k)
