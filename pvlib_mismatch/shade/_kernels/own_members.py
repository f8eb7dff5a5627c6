"""Kernels that add, on each table that is lit from behind, the shadows of its own members."""

import math

import numpy as np

from ... import _jit
from ..members import Members
from ..table import Frames, Shadows
from .cast import EDGE_ON
from .clip import FULL, HIGH0, HIGH1, LOW0, LOW1, U0, U1, darken, put, subtract
from .columns import (
    BOTTOM,
    COUNT,
    DEPTH,
    FIRST,
    ROUND,
    SIDE0,
    SIDE1,
    SPACING,
    TOP,
    UPRIGHT,
    WIDTH,
    U,
    V,
    Z,
)
from .sun_view import dot, vector

_ROUND_CORNERS = 8
_CORNERS = 2 * _ROUND_CORNERS + 4  # room for those of a shadow


@_jit.inner
def _corner(box: np.ndarray, i: int, sun: tuple, turn: tuple) -> tuple[float, float, float]:
    """A corner of a member's outline: along the axis, across it and along the front normal."""
    if box[ROUND]:  # two corners lie where rays graze it, so its shadow has the true width
        angle = math.atan2(sun[V], sun[DEPTH]) + 2 * math.pi * i / _ROUND_CORNERS
        return 0.0, box[TOP] * math.sin(angle), box[TOP] * math.cos(angle)
    side, height = box[SIDE1 if i in (1, 2) else SIDE0], box[TOP if i > 1 else BOTTOM]
    if not box[UPRIGHT]:
        return 0.0, side, height
    cos, sin, lean = turn
    return -lean * height, side * cos + height * sin, height * cos - side * sin


@_jit.inner
def _project(box: np.ndarray, sun: tuple, turn: tuple, offset: float, ring: np.ndarray) -> int:
    """Write to `ring` the shadow of the part of an outline that is behind the modules."""
    corners = _ROUND_CORNERS if box[ROUND] else 4
    count, (u0, v0, n0) = 0, _corner(box, corners - 1, sun, turn)
    for i in range(corners):
        u1, v1, n1 = _corner(box, i, sun, turn)
        if (n0 < offset) != (n1 < offset):
            f = (offset - n0) / (n1 - n0)
            ring[count, U], ring[count, V] = u0 + (u1 - u0) * f, v0 + (v1 - v0) * f
            count += 1
        if n1 < offset:
            way = (offset - n1) / sun[DEPTH]
            ring[count, U], ring[count, V] = u1 + way * sun[U], v1 + way * sun[V]
            count += 1
        u0, v0, n0 = u1, v1, n1
    return count


@_jit.inner
def _widen(ring: np.ndarray, count: int, width: float, middle: tuple, face: np.ndarray) -> None:
    """Write to `face` the convex `ring`, drawn out to `width` along u and moved to `middle`."""
    area = 0.0
    for j in range(count):
        i = j - 1 if j else count - 1
        area += ring[i, U] * ring[j, V] - ring[j, U] * ring[i, V]
    for j in range(count):
        i = j - 1 if j else count - 1
        outward = np.sign(ring[j, V] - ring[i, V]) * math.copysign(width / 2, area)
        for corner, end in ((2 * j, i), (2 * j + 1, j)):
            face[corner, U] = middle[U] + ring[end, U] + outward
            face[corner, V], face[corner, DEPTH] = middle[V] + ring[end, V], 1.0


@_jit.inner
def _shade_back(
    size: np.ndarray,
    offset: float,
    sun: tuple,
    turn: tuple,
    boxes: np.ndarray,
    before: np.ndarray,
    scratch: tuple,
    pieces: np.ndarray,
    n: int,
) -> int:
    """Append the shade `before` and that of `boxes` to `pieces`; return the count, or FULL."""
    outline, face, ring, lit = scratch
    n_lit = put(lit, 0, 0.0, size[U], 0.0, 0.0, size[V], size[V])
    for p in before:
        shadow = p[U0], p[U1], p[LOW0], p[LOW1], p[HIGH0], p[HIGH1]
        n_lit, n = subtract(shadow, lit, n_lit, pieces, n)
        if n_lit == FULL:
            return FULL
    for box in boxes:
        corners = _project(box, sun, turn, offset, outline)
        width = box[WIDTH] * (math.hypot(1, turn[2]) if box[UPRIGHT] else 1.0)
        for i in range(int(box[COUNT]) if corners else 0):
            _widen(outline, corners, width, (box[FIRST] + i * box[SPACING], size[V] / 2), face)
            n_lit, n = darken(face, 2 * corners, ring, size[U], lit, n_lit, pieces, n)
            if n_lit == FULL:
                return FULL
    return n


@_jit.kernel
def _add(
    first: int,
    suns: np.ndarray,
    angles: np.ndarray,
    frames: Frames,
    members: Members,
    before: Shadows,
    scratch: tuple,
    after: Shadows,
) -> int:
    """Fill `after` from the table-step `first` on; return the one that found no room."""
    for at in range(first, len(after.starts) - 1):
        t, k = divmod(at, len(frames.mount))
        old, n = before.pieces[before.starts[at] : before.starts[at + 1]], after.starts[at]
        if n + len(old) > len(after.pieces):
            return at
        cos, sin = math.cos(angles[t, frames.mount[k]]), math.sin(angles[t, frames.mount[k]])
        ray = vector(suns, t, 0)
        up, across = dot(ray, vector(frames.up, k, 0)), dot(ray, vector(frames.across, k, 0))
        sun = dot(ray, vector(frames.axis, k, 0)), up * sin - across * cos, up * cos + across * sin
        if sun[DEPTH] < -EDGE_ON:
            build, turn = members.build[k], (cos, sin, -frames.axis[k, Z] / frames.up[k, Z])
            boxes = members.boxes[members.starts[build] : members.starts[build + 1]]
            size, offset = frames.size[k], frames.offset[k]
            n = _shade_back(size, offset, sun, turn, boxes, old, scratch, after.pieces, n)
            if n == FULL:
                return at
        else:
            for p in old:
                for column in range(len(p)):
                    after.pieces[n, column] = p[column]
                n += 1
        after.starts[at + 1] = n
    return len(after.starts) - 1


def with_members(
    shadows: Shadows, frames: Frames, members: Members, sun: np.ndarray, rotations: np.ndarray
) -> Shadows:
    """`shadows`, and on each back that the sun is on, those of the table's own members."""
    angles = np.radians(np.ascontiguousarray(rotations, float))
    sun = np.ascontiguousarray(np.where(np.isnan(angles).any(1)[:, None], 0.0, sun))
    turns = angles[:, frames.mount]
    if not (sun @ frames.up.T * np.cos(turns) + sun @ frames.across.T * np.sin(turns) < 0).any():
        return shadows
    starts = np.zeros_like(shadows.starts)
    pieces, lit = np.empty((len(shadows.pieces) + 4 * len(starts) + 64, 6)), np.empty((256, 6))
    shapes = np.empty((_CORNERS // 2, 2)), np.empty((_CORNERS, 3)), np.empty((_CORNERS, 2))
    fixed, done = (sun, angles, frames, members, shadows), 0
    while (done := _add(done, *fixed, (*shapes, lit), Shadows(starts, pieces))) < len(starts) - 1:
        kept = pieces[: starts[done]]
        lit, pieces = np.empty((2 * len(lit), 6)), np.empty((2 * len(pieces), 6))
        pieces[: len(kept)] = kept
    return Shadows(starts, pieces[: starts[-1]])
