"""Kernels that give the tracer's tables and triangles as flat shapes and tubes."""

import math

import numpy as np

from ..._numba import lanes
from ..._numba.jit import inline
from ...light import section_columns as part
from ..tracing import columns as column
from ..tracing.packets import MEMBER, MODULE, POST, TRIANGLE
from ..tracing.world import World
from .vectors import Vector, Vectors, dot, moved, scaled, vector

Linear = tuple[float, float, float, float]  # a function of a place: its gradient, and a constant
_NO_OWNER = -9.0  # for what is in the way even of the rays from its own table
SEAM = 1e-6  # of a shape, by which it overlaps its neighbours
# On a flat shape HEIGHT is 0, and A and B run from 0 to 1. A tube's A runs along it, and the other
# two are measured from its axis in units of its radius. Each takes four columns.
HEIGHT, A, B = 0, 4, 8
IS_TRIANGLE, IS_TUBE, PART, NUMBER, OWNER, PASSES = range(12, 18)
COLUMNS = 18


@inline
def table_axes(tables: np.ndarray, turns: np.ndarray, k: int) -> tuple[Vector, Vector]:
    """The direction of v, and the front's normal."""
    mount = np.uint64(int(tables[np.uint64(k), column.MOUNT]))
    sin, cos = turns[mount, column.SIN], turns[mount, column.COS]
    up, across = vector(tables, k, column.UP), vector(tables, k, column.ACROSS)
    return moved(scaled(sin, up), -cos, across), moved(scaled(cos, up), sin, across)


@inline
def _linear(gradient: Vector, zero: Vector) -> Linear:
    return gradient[0], gradient[1], gradient[2], -dot(gradient, zero)


@inline
def linears(shape: np.ndarray) -> tuple[Linear, Linear, Linear]:
    """A shape's HEIGHT, A and B."""
    return (
        (shape[HEIGHT], shape[HEIGHT + 1], shape[HEIGHT + 2], shape[HEIGHT + 3]),
        (shape[A], shape[A + 1], shape[A + 2], shape[A + 3]),
        (shape[B], shape[B + 1], shape[B + 2], shape[B + 3]),
    )


@inline
def value(f: Linear, place: Vectors) -> lanes.Lanes:
    return f[3] + f[0] * place[0] + f[1] * place[1] + f[2] * place[2]


@inline
def on_flat(a: lanes.Lanes, b: lanes.Lanes, is_triangle: float) -> lanes.Lanes:
    return (lanes.most(a + is_triangle * b, b) <= 1 + SEAM) & (lanes.least(a, b) >= -SEAM)


@inline
def _put(shape: np.ndarray, forms: tuple[Linear, Linear, Linear], thing: tuple[float, ...]) -> None:
    """`thing` has the last four columns."""
    for x in range(4):
        shape[HEIGHT + x], shape[A + x], shape[B + x] = forms[0][x], forms[1][x], forms[2][x]
        shape[PART + x] = thing[x]
    shape[IS_TRIANGLE], shape[IS_TUBE] = thing[0] == TRIANGLE, 0.0


@inline
def _put_table(world: World, turns: np.ndarray, k: int, origin: Vector, shapes: np.ndarray) -> int:
    tables, table, number = world.tables, world.tables[np.uint64(k)], float(k)
    axis, (v, normal) = vector(tables, k, column.AXIS), table_axes(tables, turns, k)
    end = moved(
        moved(vector(tables, k, column.CENTER), -1.0, origin), -table[column.HALF_LENGTH], axis
    )
    along = _linear(scaled(0.5 / table[column.HALF_LENGTH], axis), end)

    face = _linear(normal, moved(end, table[column.OFFSET], normal))
    half, pitch = table[column.HALF_WIDTH], table[column.TIER_PITCH]
    n = math.ceil(2 * half / pitch - 1e-9)
    for tier in range(n):
        corner = moved(end, tier * pitch - half, v)
        forms = face, along, _linear(scaled(1 / table[column.TIER_SIZE], v), corner)
        _put(shapes[np.uint64(tier)], forms, (float(MODULE), number, number, table[column.PASSES]))

    for m in range(int(table[column.FIRST_MEMBER]), int(table[column.STOP_MEMBER])):
        member, shape = world.members[np.uint64(m)], shapes[np.uint64(n)]
        corner = moved(moved(end, member[part.U0], v), member[part.V0], normal)
        wide = member[part.U1] - member[part.U0] + member[part.RADIUS]
        deep = member[part.V1] - member[part.V0]
        by = 1 / (wide * wide + deep * deep)
        height = _linear(moved(scaled(by * wide, normal), -by * deep, v), corner)
        side = _linear(moved(scaled(by * wide, v), by * deep, normal), corner)
        _put(shape, (height, along, side), (float(MEMBER), number, number, 0.0))
        shape[IS_TUBE], n = member[part.RADIUS] > 0, n + 1

    if table[column.POST_DROP] > 0:
        across, up = vector(tables, k, column.ACROSS), vector(tables, k, column.UP)
        top = moved(moved(end, -table[column.POST_BEHIND], across), table[column.POST_TOP], up)
        forms = _linear(across, top), along, _linear(scaled(-1 / table[column.POST_DROP], up), top)
        _put(
            shapes[np.uint64(n)], forms, (float(POST), number, _NO_OWNER, table[column.POST_PASSES])
        )
        n += 1
    return n


@inline
def _put_triangle(triangles: np.ndarray, k: int, origin: Vector, shape: np.ndarray) -> None:
    corner = moved(vector(triangles, k, column.CORNER), -1.0, origin)
    forms = (
        _linear(vector(triangles, k, column.NORMAL), corner),
        _linear(vector(triangles, k, column.DUAL_A), corner),
        _linear(vector(triangles, k, column.DUAL_B), corner),
    )
    _put(shape, forms, (float(TRIANGLE), float(k), _NO_OWNER, 0.0))


@inline
def leaf_shapes(
    world: World, turns: np.ndarray, tree: int, node: int, origin: Vector, room: np.ndarray
) -> int:
    """Write the shapes of a tree's leaf, measured from `origin`, and count them."""
    row = world.trees[np.uint64(tree)]
    leaf, n = np.uint64(row[column.FIRST_LEAF] + node - row[column.LEAVES]), 0
    for j in range(world.starts[leaf], world.starts[leaf + np.uint64(1)]):
        if tree == column.TABLE_TREE:
            n += _put_table(world, turns, world.items[np.uint64(j)], origin, room[np.uint64(n) :])
        else:
            _put_triangle(world.triangles, world.items[np.uint64(j)], origin, room[np.uint64(n)])
            n += 1
    return n
