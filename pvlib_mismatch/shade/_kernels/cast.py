"""Kernels that cast, on each table, the shadows of the casters that `sun_view` finds."""

from typing import NamedTuple

import numpy as np

from ... import _jit
from ..._arrays import LANES
from ..casters import Casters
from ..table import Moments, Shadows
from .clip import FULL, THIN, Canvas, append, blank, canvas_for, darken, put
from .columns import CORNER, DEPTH, EDGE_A, EDGE_B, IS_PARALLELOGRAM, U, V, X, Y, Z
from .outlines import of_parallelogram, of_ring
from .sun_view import View, cross, dot, look, near_casters, near_groups, vector, view_for

FLUSH = 1e-6  # [m] a face this close to a table's plane lies in it, and does not shade it
EDGE_ON = 1e-9  # cosine of incidence below which the sun is on neither face
_PIECES = 64  # for each table: the room that one step gets at first


class _Work(NamedTuple):
    """Room for the work on one step."""

    shadows: np.ndarray  # by (any, U, V or DEPTH): the corner and edges of those on one table
    areas: np.ndarray  # of their boxes
    order: np.ndarray  # from the largest on
    pieces: np.ndarray  # in the order of the casters
    spans: np.ndarray  # by table: where its pieces begin and end


@_jit.inline
def _caster(shapes: np.ndarray, j: int) -> tuple[tuple, tuple, tuple, bool]:
    """The corner and both edges of caster `j`, and whether it is a parallelogram."""
    group, lane = shapes[np.uint64(j // LANES)], np.uint64(j % LANES)
    corner = group[CORNER + X, lane], group[CORNER + Y, lane], group[CORNER + Z, lane]
    a = group[EDGE_A + X, lane], group[EDGE_A + Y, lane], group[EDGE_A + Z, lane]
    b = group[EDGE_B + X, lane], group[EDGE_B + Y, lane], group[EDGE_B + Z, lane]
    return corner, a, b, group[IS_PARALLELOGRAM, lane] > 0


@_jit.inline
def _span(measured: tuple, parallelogram: bool) -> tuple[float, float]:
    corner, a, b = measured
    far = (a + b) * parallelogram
    return corner + min(min(a, b), min(far, 0.0)), corner + max(max(a, b), max(far, 0.0))


@_jit.inline
def _project(own: int, size: tuple, sun: tuple, view: View, count: int, work: _Work) -> int:
    """Project the near casters on the table `own`, and keep those that reach it; count them."""
    origin, along, across, _ = _caster(view.shapes, own)
    normal = cross(along, across)
    facing, area = dot(normal, sun), size[U] * size[V]
    if abs(facing) < EDGE_ON * area:
        return 0
    # Along these, a point reads the u and v of its shadow, and its height over the sunny face.
    directions = cross(across, sun), cross(sun, along), normal
    scales = size[U] / facing, size[V] / facing, np.sign(facing) / area
    found = 0
    for i in range(count):
        j, at = view.near[i], np.uint64(found)
        point, a, b, parallelogram = _caster(view.shapes, j)
        corner = point[X] - origin[X], point[Y] - origin[Y], point[Z] - origin[Z]
        us = _measured(corner, a, b, directions[U], scales[U])
        vs = _measured(corner, a, b, directions[V], scales[V])
        depths = _measured(corner, a, b, directions[DEPTH], scales[DEPTH])
        (u0, u1), (v0, v1) = _span(us, parallelogram), _span(vs, parallelogram)
        wide, tall = min(u1, size[U]) - max(u0, 0.0), min(v1, size[V]) - max(v0, 0.0)
        # No branch: the processor could not predict it.
        for c in range(3):
            work.shadows[at, U, c], work.shadows[at, V, c] = us[c], vs[c]
            work.shadows[at, DEPTH, c] = depths[c]
        view.near[at], work.areas[at] = j, wide * tall
        found += min(min(wide, tall), _span(depths, parallelogram)[1] - FLUSH) > THIN
    return found


@_jit.inline
def _rank(areas: np.ndarray, found: int, order: np.ndarray) -> None:
    """The largest shadows go first: they leave the fewest pieces, and hide most of the others."""
    for i in range(found):
        place = 0
        for j in range(found):
            place += (areas[j] > areas[i]) | ((areas[j] == areas[i]) & (j < i))
        order[np.uint64(place)] = i


@_jit.inline
def _measured(corner: tuple, a: tuple, b: tuple, direction: tuple, scale: float) -> tuple:
    return dot(corner, direction) * scale, dot(a, direction) * scale, dot(b, direction) * scale


@_jit.inline
def _point(shadow: np.ndarray, a: float, b: float) -> tuple[float, float, float]:
    """The point at these shares of a shadow's two edges."""
    return (
        shadow[U, 0] + a * shadow[U, 1] + b * shadow[U, 2],
        shadow[V, 0] + a * shadow[V, 1] + b * shadow[V, 2],
        shadow[DEPTH, 0] + a * shadow[DEPTH, 1] + b * shadow[DEPTH, 2],
    )


@_jit.inline
def _sunward(shadow: np.ndarray, tier: tuple, parallelogram: bool, ring: np.ndarray) -> int:
    """Write to `ring` the part with positive depth of a shadow's `tier`, a range along edge b."""
    count, last = 0, _point(shadow, 1.0 if parallelogram else 0.0, tier[1])
    for j in range(4 if parallelogram else 3):
        point = _point(shadow, 1.0 if j in (0, 3) else 0.0, tier[0] if j < 2 else tier[1])
        if (last[DEPTH] > 0) != (point[DEPTH] > 0):
            f = last[DEPTH] / (last[DEPTH] - point[DEPTH])
            ring[np.uint64(count), U] = last[U] + (point[U] - last[U]) * f
            ring[np.uint64(count), V] = last[V] + (point[V] - last[V]) * f
            count += 1
        if point[DEPTH] > 0:
            ring[np.uint64(count), U], ring[np.uint64(count), V] = point[U], point[V]
            count += 1
        last = point
    return count


@_jit.inline
def _outline(shadow: np.ndarray, tier: tuple, parallelogram: bool, canvas: Canvas) -> int:
    """Write the parts of what `_sunward` would write; return their number."""
    if not parallelogram or _span(vector(shadow, DEPTH, 0), True)[0] <= 0:
        return of_ring(
            canvas.ring, _sunward(shadow, tier, parallelogram, canvas.ring), canvas.parts
        )
    share = tier[1] - tier[0]
    a, b = (shadow[U, 1], shadow[V, 1]), (share * shadow[U, 2], share * shadow[V, 2])
    return of_parallelogram(_point(shadow, 0.0, tier[0]), a, b, canvas.parts)


@_jit.inline
def _shade_table(
    casters: Casters, own: int, found: int, view: View, work: _Work, canvas: Canvas, first: int
) -> int:
    """Append the shade of the `found` casters to the pieces; return their count, or FULL."""
    size = casters.size[own, U], casters.size[own, V]
    n, n_lit = first, blank(canvas, size)
    _rank(work.areas, found, work.order)
    for i in range(found):
        place = np.uint64(work.order[i])
        j, shadow = view.near[place], work.shadows[place]
        tiers, pitch, share = vector(casters.tiers, min(j, len(casters.table)), 0)
        for tier in range(int(tiers)):
            strip = tier * pitch, tier * pitch + share
            parts = _outline(shadow, strip, _caster(view.shapes, j)[3], canvas)
            n_lit, n = darken(canvas, parts, size[V], n_lit, work.pieces, n)
            if n_lit == FULL:
                return FULL
            if n_lit == 0:
                return put(work.pieces, first, 0.0, size[U], (0.0, 0.0), (size[V], size[V]))
    return n


@_jit.inner
def _cast_step(
    casters: Casters, moments: Moments, t: int, view: View, work: _Work, canvas: Canvas
) -> int:
    """Fill ``work.pieces`` and ``work.spans``; return the number of pieces, or FULL."""
    n, sun, tables = 0, vector(moments.sun, t, 0), len(casters.table)
    if not dot(sun, sun) > 0:
        return 0
    groups, root = look(casters, moments, t, view)
    for g in range(len(casters.frames)):
        listed = near_groups(view, g, groups, root)
        for own in range(g * LANES, min((g + 1) * LANES, tables)):
            first, k = n, np.uint64(casters.table[own])
            count = near_casters(view, g, own - g * LANES, listed)
            size = casters.size[own, U], casters.size[own, V]
            found = _project(own, size, sun, view, count, work) if count else 0
            n = _shade_table(casters, own, found, view, work, canvas, first) if found else n
            if n == FULL:
                return FULL
            work.spans[k, 0], work.spans[k, 1] = first, n
    return n


@_jit.kernel
def _cast(
    step: int,
    casters: Casters,
    moments: Moments,
    view: View,
    work: _Work,
    canvas: Canvas,
    out: Shadows,
) -> tuple[int, int]:
    """Fill `out` from `step` on. Return the step that has no room, and its pieces or FULL."""
    tables = len(casters.table)
    for t in range(step, len(moments.sun)):
        count = _cast_step(casters, moments, t, view, work, canvas)
        n, ends = out.starts[t * tables], out.starts[t * tables + 1 :]
        if count == FULL or n + count > len(out.pieces):
            return t, count
        for k in range(tables):
            if count:
                n = append(work.pieces, work.spans[k, 0], work.spans[k, 1], out.pieces, n)
            ends[k] = n
    return len(moments.sun), 0


def shadows(casters: Casters, moments: Moments) -> Shadows:
    """All shadows at each step."""
    tables, steps, view = len(casters.table), len(moments.sun), view_for(casters)
    most = len(view.near)
    fixed = np.empty((most, 3, 3)), np.empty(most), np.empty(most, np.int64)
    starts = np.empty(steps * tables + 1, np.int64)
    # Memory that is never written costs nothing, and a step that finds no room is done again.
    pieces = np.empty((tables * (_PIECES + 3 * steps), 6))
    starts[0], step, room = 0, 0, 1
    while True:
        own = np.empty((room * _PIECES * (tables + 16), 6))
        work = _Work(*fixed, own, np.empty((tables, 2), np.int64))
        out = Shadows(starts, pieces)
        step, count = _cast(step, casters, moments, view, work, canvas_for(room), out)
        if step == steps:
            return Shadows(starts, pieces[: starts[-1]])
        if count == FULL:
            room *= 4
        else:
            kept = pieces[: starts[step * tables]]
            pieces = np.empty((3 * (len(kept) + count), 6))
            pieces[: len(kept)] = kept
