"""Kernels that find what a ray meets among tables, obstacles and ground."""

import math

import numpy as np

from ... import _lanes as lanes
from ..._arrays import LANES
from ..._jit import inline
from ...light import section
from ..views import columns as column
from ..views.world import World

Vector = tuple[float, float, float]
# What a ray can meet.
NOTHING, MODULE, MEMBER, POST, TRIANGLE = range(5)
NEAR = 1e-6  # [m] a ray does not meet the surface that it leaves


@inline
def vector(rows: np.ndarray, k: int, first: int) -> Vector:
    row = np.uint64(k)
    return rows[row, first], rows[row, first + 1], rows[row, first + 2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def moved(a: Vector, by: float, b: Vector) -> Vector:
    return a[0] + by * b[0], a[1] + by * b[1], a[2] + by * b[2]


@inline
def scaled(by: float, a: Vector) -> Vector:
    return by * a[0], by * a[1], by * a[2]


@inline
def table_axes(tables: np.ndarray, turns: np.ndarray, k: int) -> tuple[Vector, Vector]:
    """The direction of v, and the front's normal."""
    mount = np.uint64(tables[np.uint64(k), column.MOUNT])
    sin, cos = turns[mount, column.SIN], turns[mount, column.COS]
    up, across = vector(tables, k, column.UP), vector(tables, k, column.ACROSS)
    return moved(scaled(sin, up), -cos, across), moved(scaled(cos, up), sin, across)


@inline
def _slab(
    groups: np.ndarray, group: int, x: int, start: Vector, inverse: Vector
) -> tuple[lanes.Lanes, lanes.Lanes]:
    """The distances at which a ray enters and leaves a group's boxes, along the axis `x` alone."""
    flip = (column.HIGHEST - column.LOWEST) * (inverse[x] < 0)
    near = lanes.load(groups, (group, column.LOWEST + x + flip, 0))
    far = lanes.load(groups, (group, column.HIGHEST + x - flip, 0))
    return (near - start[x]) * inverse[x], (far - start[x]) * inverse[x]


@inline
def _entered(groups: np.ndarray, group: int, start: Vector, inverse: Vector, reach: float) -> int:
    """A bit for each of a group's boxes that the ray enters."""
    x0, x1 = _slab(groups, group, 0, start, inverse)
    y0, y1 = _slab(groups, group, 1, start, inverse)
    z0, z1 = _slab(groups, group, 2, start, inverse)
    near = lanes.most(lanes.most(x0, y0), lanes.most(z0, 0.0))
    return lanes.bits_where(lanes.least(lanes.least(x1, y1), lanes.least(z1, reach)) - near)


@inline
def top_nodes(leaves: int) -> int:
    """A bit for each node of a tree's first group from which steps of three levels reach leaves."""
    nodes = 1 << lanes.lowest_bit(leaves) % 3
    return (1 << nodes) - 1 << nodes


@inline
def next_node(group: int, waiting: int) -> tuple[int, int, int]:
    """The next node of a walk through a tree, its group, and the nodes that still wait.

    `waiting` has a bit for each node of `group` in its lowest byte, and those of the groups above
    it in the higher ones.
    """
    bit = lanes.lowest_bit(waiting)
    up = bit >> 3
    group >>= 3 * up
    return LANES * group + (bit & 7), group, (waiting & waiting - 1) >> LANES * up


@inline
def _to_triangle(triangles: np.ndarray, k: int, start: Vector, d: Vector, reach: float) -> float:
    """The distance at which the ray meets it, or else `reach`."""
    p, normal = (
        moved(start, -1.0, vector(triangles, k, column.CORNER)),
        vector(triangles, k, column.NORMAL),
    )
    t = -dot(p, normal) / dot(d, normal)
    if not NEAR < t < reach:
        return reach
    p = moved(p, t, d)
    a, b = dot(p, vector(triangles, k, column.DUAL_A)), dot(p, vector(triangles, k, column.DUAL_B))
    return t if (a >= -1e-9) & (b >= -1e-9) & (a + b <= 1 + 1e-9) else reach


@inline
def _to_member(members: np.ndarray, m: int, v: float, n: float, dv: float, dn: float) -> float:
    """The distance to a tube or a purlin's side in the table's cross-section, or NaN."""
    v, n = members[m, section.U0] - v, members[m, section.V0] - n
    radius = members[m, section.RADIUS]
    if radius > 0:
        speed, past = dv * dv + dn * dn, v * dn - n * dv
        inside = radius * radius * speed - past * past
        return (v * dv + n * dn - math.sqrt(inside)) / speed if inside > 0 else math.nan
    wide = members[m, section.U1] - members[m, section.U0]
    deep = members[m, section.V1] - members[m, section.V0]
    closing = dv * deep - dn * wide
    share = (v * dn - n * dv) / closing
    return (v * deep - n * wide) / closing if abs(share - 0.5) <= 0.5 else math.nan


@inline
def _to_table(
    world: World, turns: np.ndarray, k: int, own: bool, start: Vector, d: Vector, reach: float
) -> tuple[float, int, float]:
    """The nearest part that the ray meets and its distance, and what passes all that it meets.

    The table that a ray leaves is its `own`, of which only the posts are in its way.
    """
    tables, row = world.tables, np.uint64(k)
    p, axis = moved(start, -1.0, vector(tables, k, column.CENTER)), vector(tables, k, column.AXIS)
    u, du, half = dot(p, axis), dot(d, axis), tables[row, column.HALF_LENGTH]
    nearest, part, passes = reach, NOTHING, 1.0
    if tables[row, column.POST_DROP] > 0:
        across, up = vector(tables, k, column.ACROSS), vector(tables, k, column.UP)
        t = -(dot(p, across) + tables[row, column.POST_BEHIND]) / dot(d, across)
        below = tables[row, column.POST_TOP] - dot(p, up) - t * dot(d, up)
        if (
            NEAR < t < reach
            and abs(u + t * du) <= half
            and 0 < below < tables[row, column.POST_DROP]
        ):
            nearest, part, passes = t, POST, tables[row, column.POST_PASSES]
    if own:
        return nearest, part, passes
    direction_v, normal = table_axes(tables, turns, k)
    v, dv, n, dn = dot(p, direction_v), dot(d, direction_v), dot(p, normal), dot(d, normal)
    t = (tables[row, column.OFFSET] - n) / dn
    place = v + t * dv + tables[row, column.HALF_WIDTH]
    if (
        (t > NEAR)
        & (t < reach)
        & (abs(u + t * du) <= half)
        & (abs(v + t * dv) <= tables[row, column.HALF_WIDTH])
    ):
        pitch = tables[row, column.TIER_PITCH]
        if place - pitch * int(place / pitch) <= tables[row, column.TIER_SIZE]:
            passes *= tables[row, column.PASSES]
            if t < nearest:
                nearest, part = t, MODULE
    for m in range(int(tables[row, column.FIRST_MEMBER]), int(tables[row, column.STOP_MEMBER])):
        t = _to_member(world.members, m, v, n, dv, dn)
        if NEAR < t < reach and abs(u + t * du) <= half:
            passes = 0.0
            if t < nearest:
                nearest, part = t, MEMBER
    return nearest, part, passes


@inline
def meet(
    world: World, turns: np.ndarray, own: int, start: Vector, d: Vector, reach: float, first: bool
) -> tuple[float, int, int, float]:
    """The distance, part and index of the `first` thing within `reach`; or else, quicker, only
    the last value: the share of the ray that passes everything."""
    inverse = 1 / (d[0] + 1e-30), 1 / (d[1] + 1e-30), 1 / (d[2] + 1e-30)
    local = moved(start, -1.0, world.origin)
    part, index, passes = NOTHING, -1, 1.0
    # A ray that rises more steeply than the ground never meets it.
    trees, ground = column.GROUND_TREE + (d[2] <= world.steepest), reach
    for turn in range(trees):
        # The ground goes first, as it shortens most rays; but what lies flat on it covers it.
        tree = turn if not first else turn - 1 if turn else trees - 1
        if turn == 1 and part == TRIANGLE and trees > column.GROUND_TREE:
            ground, reach = reach, reach + NEAR
        root, leaves = world.trees[tree, column.FIRST_GROUP], world.trees[tree, column.LEAVES]
        if not leaves:
            continue
        group, waiting = 0, _entered(world.groups, root, local, inverse, reach) & top_nodes(leaves)
        while waiting:
            node, group, waiting = next_node(group, waiting)
            if node < leaves:
                below = _entered(world.groups, root + node, local, inverse, reach)
                group, waiting = node, waiting << LANES | below
                continue
            leaf = np.uint64(world.trees[tree, column.FIRST_LEAF] + node - leaves)
            for j in range(world.starts[leaf], world.starts[leaf + np.uint64(1)]):
                k = world.items[np.uint64(j)]
                if tree == column.TABLE_TREE:
                    t, met, through = _to_table(world, turns, k, k == own, start, d, reach)
                else:
                    t, met = _to_triangle(world.triangles, k, start, d, reach), TRIANGLE
                    through = 0.0
                if t < reach and first:
                    reach, part, index = t, met, k
                elif t < reach:
                    passes *= through
                    if passes == 0:
                        return t, met, k, 0.0
    return ground if index >= world.obstacles and part == TRIANGLE else reach, part, index, passes


@inline
def above_skyline(world: World, d: Vector) -> bool:
    """Whether a direction leads to the sky, and not to level ground or the far hills."""
    if d[2] <= 0 or d[2] > world.highest_hill:
        return d[2] > 0
    place = (math.atan2(d[0], d[1]) / (2 * math.pi) + 0.5) * (len(world.skyline) - 1)
    return d[2] > world.skyline[int(place + 0.5)]
