"""Kernels that tell how much of one sun reaches each of very many spots.

Seen from the sun, every tier of modules, purlin, tube, sheet of posts and triangle is a flat patch.
The view is cut into cells, and a spot is tested against all the patches in its cell at once. The
cells only sort the patches: shadows keep their exact edges.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _lanes as lanes
from ..._arrays import LANES
from ..._jit import inline, inner, kernel
from ...light import section
from ..views import columns as column
from ..views.world import World
from .intersect import NEAR, Vector, dot, moved, next_node, scaled, table_axes, top_nodes, vector
from .sun_view import cross, span

# A patch. The first three are linear in a place (p, q) of the view, and take three columns each:
# the shares of the patch's two edges, and its height toward the sun.
_ALONG_A, _ALONG_B, _HEIGHT, _IS_TRIANGLE, _PASSES, _OWNER = 0, 3, 6, 9, 10, 11
_P_MIN, _P_MAX, _Q_MIN, _Q_MAX = range(12, 16)
_NO_OWNER = -9  # for what shades even the spots on its own table
_SEAM = 1e-9  # of a triangle, by which it overlaps its neighbours
_EDGE_ON = 1e-12  # [m²]
_CELL = 2.0, 1.0  # in mean patches, across the rows and along them


class Window(NamedTuple):
    """A rectangle of the sun's view, which is measured along `p` and `q`."""

    sun: Vector
    p: Vector  # across the rows, which keeps the boxes of long tables tight
    q: Vector
    p_min: float
    p_max: float
    q_min: float
    q_max: float


class Cells(NamedTuple):
    """How a window is cut up."""

    across: int
    along: int
    p_scale: float  # cells to a unit of p
    q_scale: float


class SunMap(NamedTuple):
    """Cell k has the patches in ``packs[starts[k]:starts[k + 1]]``."""

    window: Window
    cells: Cells
    starts: np.ndarray
    packs: np.ndarray  # (packs, a patch's columns, lanes)


@inline
def _extent(middle: Vector, half: Vector, d: Vector) -> tuple[float, float]:
    reach = dot(half, (abs(d[0]), abs(d[1]), abs(d[2]))) + NEAR
    return dot(middle, d) - reach, dot(middle, d) + reach


@inline
def window_on(lowest: Vector, highest: Vector, sun: Vector) -> Window:
    """The window that holds the box with these corners."""
    p = scaled(1 / (math.hypot(sun[0], sun[2]) + 1e-300), (sun[2], 0.0, -sun[0]))
    q, half = cross(sun, p), scaled(0.5, moved(highest, -1.0, lowest))
    middle = moved(lowest, 1.0, half)
    (p_min, p_max), (q_min, q_max) = _extent(middle, half, p), _extent(middle, half, q)
    return Window(sun, p, q, p_min, p_max, q_min, q_max)


@inline
def _ends(groups: np.ndarray, group: int, x: int, d: Vector) -> tuple[lanes.Lanes, lanes.Lanes]:
    """The least and the most that the axis `x` adds to a group's boxes, measured along `d`."""
    one = d[x] * lanes.load(groups, (group, column.LOWEST + x, 0))
    other = d[x] * lanes.load(groups, (group, column.HIGHEST + x, 0))
    return lanes.least(one, other), lanes.most(one, other)


@inline
def _overlap(world: World, group: int, d: Vector, low: float, high: float) -> int:
    """A bit for each of a group's boxes that reaches between `low` and `high` along `d`."""
    groups, shift = world.groups, dot(world.origin, d)
    low, high = low - shift, high - shift
    x0, x1 = _ends(groups, group, 0, d)
    y0, y1 = _ends(groups, group, 1, d)
    z0, z1 = _ends(groups, group, 2, d)
    return lanes.bits_where(lanes.least(high - (x0 + y0 + z0), x1 + y1 + z1 - low))


@inline
def _in_window(world: World, group: int, w: Window) -> int:
    across = _overlap(world, group, w.p, w.p_min, w.p_max)
    return across & _overlap(world, group, w.q, w.q_min, w.q_max)


@inner
def _put(
    w: Window,
    corner: Vector,
    a: Vector,
    b: Vector,
    is_triangle: bool,
    passes: float,
    owner: int,
    patches: np.ndarray,
    n: int,
) -> int:
    """Count the patch with this corner and edges if it shows, and write it if there is room."""
    p0, pa, pb = dot(corner, w.p), dot(a, w.p), dot(b, w.p)
    q0, qa, qb = dot(corner, w.q), dot(a, w.q), dot(b, w.q)
    p_min, p_max = span((p0, pa, pb), not is_triangle)
    q_min, q_max = span((q0, qa, qb), not is_triangle)
    area = pa * qb - pb * qa
    outside = p_max < w.p_min or p_min > w.p_max or q_max < w.q_min or q_min > w.q_max
    if outside or not abs(area) > _EDGE_ON:
        return n
    if n < len(patches):
        along_a = scaled(1 / area, (pb * q0 - qb * p0, qb, -pb))
        along_b = scaled(1 / area, (qa * p0 - pa * q0, -qa, pa))
        height = moved((dot(corner, w.sun) - NEAR, 0.0, 0.0), dot(a, w.sun), along_a)
        height, patch = moved(height, dot(b, w.sun), along_b), patches[n]
        for x in range(3):
            patch[_ALONG_A + x], patch[_ALONG_B + x] = along_a[x], along_b[x]
            patch[_HEIGHT + x] = height[x]
        patch[_IS_TRIANGLE], patch[_PASSES], patch[_OWNER] = is_triangle, passes, owner
        patch[_P_MIN], patch[_P_MAX] = max(p_min, w.p_min), min(p_max, w.p_max)
        patch[_Q_MIN], patch[_Q_MAX] = max(q_min, w.q_min), min(q_max, w.q_max)
    return n + 1


@inline
def _put_table(
    world: World, turns: np.ndarray, k: int, w: Window, patches: np.ndarray, n: int
) -> int:
    tables, table = world.tables, world.tables[k]
    axis, (v, normal) = vector(tables, k, column.AXIS), table_axes(tables, turns, k)
    end = moved(vector(tables, k, column.CENTER), -table[column.HALF_LENGTH], axis)
    length, half = scaled(2 * table[column.HALF_LENGTH], axis), table[column.HALF_WIDTH]
    pitch, face = table[column.TIER_PITCH], moved(end, table[column.OFFSET], normal)
    for tier in range(math.ceil(2 * half / pitch - 1e-9)):
        corner, width = moved(face, tier * pitch - half, v), scaled(table[column.TIER_SIZE], v)
        n = _put(w, corner, length, width, False, table[column.PASSES], k, patches, n)
    for m in range(int(table[column.FIRST_MEMBER]), int(table[column.STOP_MEMBER])):
        member = world.members[m]
        corner = moved(moved(end, member[section.U0], v), member[section.V0], normal)
        if member[section.RADIUS] > 0:  # a tube shades as a ribbon that faces the sun
            width = cross(axis, w.sun)
            width = scaled(2 * member[section.RADIUS] / math.sqrt(dot(width, width)), width)
            corner = moved(corner, -0.5, width)
        else:
            width = scaled(member[section.U1] - member[section.U0], v)
            width = moved(width, member[section.V1] - member[section.V0], normal)
        n = _put(w, corner, length, width, False, 0.0, k, patches, n)
    if table[column.POST_DROP] > 0:
        up = vector(tables, k, column.UP)
        top = moved(end, -table[column.POST_BEHIND], vector(tables, k, column.ACROSS))
        top, drop = moved(top, table[column.POST_TOP], up), scaled(-table[column.POST_DROP], up)
        n = _put(w, top, length, drop, False, table[column.POST_PASSES], _NO_OWNER, patches, n)
    return n


@inner
def _gather(world: World, turns: np.ndarray, w: Window, patches: np.ndarray) -> int:
    """Count the patches in a window, and write as many as there is room for."""
    n, triangles = 0, world.triangles
    for tree in range(column.GROUND_TREE + (w.sun[2] <= world.steepest)):
        root, leaves = world.trees[tree, column.FIRST_GROUP], world.trees[tree, column.LEAVES]
        if not leaves:
            continue
        group, waiting = 0, _in_window(world, root, w) & top_nodes(leaves)
        while waiting:
            node, group, waiting = next_node(group, waiting)
            if node < leaves:
                group, waiting = node, waiting << LANES | _in_window(world, root + node, w)
                continue
            leaf = world.trees[tree, column.FIRST_LEAF] + node - leaves
            for j in range(world.starts[leaf], world.starts[leaf + 1]):
                k = world.items[j]
                if tree == column.TABLE_TREE:
                    n = _put_table(world, turns, k, w, patches, n)
                    continue
                a, b = vector(triangles, k, column.EDGE_A), vector(triangles, k, column.EDGE_B)
                corner = moved(vector(triangles, k, column.CORNER), -_SEAM, moved(a, 1.0, b))
                a, b = scaled(1 + 3 * _SEAM, a), scaled(1 + 3 * _SEAM, b)
                n = _put(w, corner, a, b, True, 0.0, _NO_OWNER, patches, n)
    return n


@inline
def _cells_for(w: Window, patches: np.ndarray, count: int) -> Cells:
    """Cells about as large as the patches, and at most about twice as many."""
    p_sum = q_sum = NEAR
    for n in range(count):
        p_sum += patches[n, _P_MAX] - patches[n, _P_MIN]
        q_sum += patches[n, _Q_MAX] - patches[n, _Q_MIN]
    p_size, q_size = w.p_max - w.p_min, w.q_max - w.q_min
    across = max(p_size * count / (_CELL[0] * p_sum), 1.0)
    along = max(q_size * count / (_CELL[1] * q_sum), 1.0)
    fewer = min(math.sqrt((2 * count + 1) / (across * along)), 1.0)
    n_p, n_q = math.ceil(across * fewer), math.ceil(along * fewer)
    return Cells(n_p, n_q, n_p / p_size, n_q / q_size)


@inline
def _cell(w: Window, cells: Cells, p: float, q: float) -> tuple[int, int]:
    across, along = int((p - w.p_min) * cells.p_scale), int((q - w.q_min) * cells.q_scale)
    return min(across, cells.across - 1), min(along, cells.along - 1)


@inner
def _deal(
    w: Window, cells: Cells, patches: np.ndarray, count: int, places: np.ndarray, packs: np.ndarray
) -> None:
    """Advance `places` of each cell that a patch touches, and write it there if `packs` has any."""
    for n in range(count):
        p0, q0 = _cell(w, cells, patches[n, _P_MIN], patches[n, _Q_MIN])
        p1, q1 = _cell(w, cells, patches[n, _P_MAX], patches[n, _Q_MAX])
        for q in range(q0, q1 + 1):
            for cell in range(q * cells.across + p0, q * cells.across + p1 + 1):
                place = np.uint64(places[cell])
                places[cell] += 1
                if len(packs):
                    pack, lane = place // np.uint64(LANES), place % np.uint64(LANES)
                    for c in range(_P_MIN):
                        packs[pack, c, lane] = patches[n, c]


@kernel
def no_room() -> tuple[np.ndarray, np.ndarray]:
    """The patches and packs with which `sun_map` begins."""
    return np.empty((0, _Q_MAX + 1)), np.empty((0, _P_MIN, LANES))


@kernel
def sun_map(
    world: World, turns: np.ndarray, w: Window, patches: np.ndarray, packs: np.ndarray
) -> tuple[SunMap, np.ndarray]:
    """The map of a window, and its patches. It reuses the arrays of an earlier one that fit."""
    count = _gather(world, turns, w, patches)
    if count > len(patches):
        patches = np.empty((2 * count, _Q_MAX + 1))
        _gather(world, turns, w, patches)
    cells = _cells_for(w, patches, count)
    places = np.zeros(cells.across * cells.along, np.int64)
    starts = np.zeros(len(places) + 1, np.int64)
    _deal(w, cells, patches, count, places, packs[:0])
    for cell in range(len(places)):
        # Even an empty cell gets a pack: the processor could not predict which are empty.
        starts[cell + 1] = starts[cell] + max(places[cell] - 1, 0) // LANES + 1
        places[cell] = starts[cell] * LANES
    if starts[-1] > len(packs):
        packs = np.zeros((2 * starts[-1], _P_MIN, LANES))
    for cell in range(len(places)):
        lanes.store(packs, (starts[cell + 1] - 1, _PASSES, 0), 1.0)  # for the lanes left over
    _deal(w, cells, patches, count, places, packs)
    return SunMap(w, cells, starts, packs), patches


@inline
def _linear(packs: np.ndarray, pack: int, first: int, p: float, q: float) -> lanes.Lanes:
    by_p, by_q = lanes.load(packs, (pack, first + 1, 0)), lanes.load(packs, (pack, first + 2, 0))
    return lanes.load(packs, (pack, first, 0)) + p * by_p + q * by_q


@inline
def sunlit_share(found: SunMap, own: int, place: Vector) -> float:
    """What passes toward a `place` in the window. Of its `own` table, only the posts shade it."""
    w, packs = found.window, found.packs
    p, q, height = dot(place, w.p), dot(place, w.q), dot(place, w.sun)
    across, along = _cell(w, found.cells, p, q)
    cell, passes = np.uint64(along * found.cells.across + across), 1.0
    pack, stop = found.starts[cell], found.starts[cell + np.uint64(1)]
    while True:
        a, b = _linear(packs, pack, _ALONG_A, p, q), _linear(packs, pack, _ALONG_B, p, q)
        rest = 1.0 - lanes.most(a + b * lanes.load(packs, (pack, _IS_TRIANGLE, 0)), b)
        inside = lanes.least(lanes.least(a, b), rest)
        apart = lanes.load(packs, (pack, _OWNER, 0)) - own
        casts = lanes.least(_linear(packs, pack, _HEIGHT, p, q) - height, apart * apart - 0.5)
        factors = lanes.load(packs, (pack, _PASSES, 0))
        passes *= lanes.product_where(lanes.least(inside, casts), factors)
        pack += 1
        if (stop - pack) * passes == 0:  # one branch, which seldom depends on the shade
            return passes
