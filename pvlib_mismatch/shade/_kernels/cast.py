"""Kernels that cast, on each table, the shadows of the casters that `sun_view` finds."""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES, Buffers
from ..._numba import jit
from ..._numba.lanes import lowest_bit
from ..casters import Casters
from ..table import Moments, Shadows
from .batch import (
    CASTER,
    CUT_HIGH,
    CUT_LOW,
    CUT_U,
    IS_READY,
    IS_WHOLE,
    OWN,
    PIECES,
    STRIP_SHARE,
    STRIP_START,
    Batch,
    batch_for,
    find_shadows,
)
from .clip import FULL, SPARE, Canvas, append, blank, canvas_for, darken, put
from .columns import CORNER, DEPTH, EDGE_A, EDGE_B, IS_PARALLELOGRAM, U, V
from .outlines import PART_COLUMNS, of_ring
from .sun_view import GROUPS_IN_WORD, View, look, mark_near, near_groups, view_for
from .vectors import dot, vector

_PIECES = 64  # for each table: the room that one step gets at first
_PAIRS = 4096  # and that a batch gets
_BATCH = 96  # pairs that are worth working on: more would not stay in the processor's first cache


class _Work(NamedTuple):
    """Room for the work on one step."""

    batch: Batch
    canvas: Canvas
    pieces: np.ndarray  # in the order of the casters
    spans: np.ndarray  # by table: where its pieces begin and end; zero between steps


@jit.inline
def _pair_up(casters: Casters, view: View, g: int, pairs: np.ndarray, n: int, tree: tuple) -> int:
    """Append the `pairs` of the tables in group `g`; return their count, or FULL."""
    listed = near_groups(view, g, tree[0], tree[1])
    words = mark_near(view, g, listed)
    for lane in range(LANES if words else 0):
        for word in range(words):
            bits, first = view.near[np.uint64(word), lane], listed[0] + word * GROUPS_IN_WORD
            while bits:
                i, other = divmod(lowest_bit(bits), LANES)
                j, bits = view.nodes[np.uint64(first + i)] * LANES + other, bits & (bits - 1)
                tiers, pitch, share = vector(casters.tiers, min(j, len(casters.table)), 0)
                if n + tiers > pairs.shape[1] - LANES:
                    return FULL
                for tier in range(int(tiers)):
                    at, n = np.uint64(n), n + 1
                    pairs[OWN, at], pairs[CASTER, at] = g * LANES + lane, j
                    pairs[STRIP_START, at], pairs[STRIP_SHARE, at] = tier * pitch, share
    return n


@jit.inline
def _point(caster: np.ndarray, a: float, b: float) -> tuple[float, float, float]:
    """The point at these shares of a projected caster's two edges."""
    return (
        caster[CORNER + U] + a * caster[EDGE_A + U] + b * caster[EDGE_B + U],
        caster[CORNER + V] + a * caster[EDGE_A + V] + b * caster[EDGE_B + V],
        caster[CORNER + DEPTH] + a * caster[EDGE_A + DEPTH] + b * caster[EDGE_B + DEPTH],
    )


@jit.inline
def _sunward(caster: np.ndarray, ring: np.ndarray) -> int:
    """Write to `ring` the part with positive depth of a projected `caster`; count its corners."""
    parallelogram = caster[IS_PARALLELOGRAM] > 0
    count, last = 0, _point(caster, 1.0 if parallelogram else 0.0, 1.0)
    for j in range(4 if parallelogram else 3):
        point = _point(caster, 1.0 if j in (0, 3) else 0.0, 0.0 if j < 2 else 1.0)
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


@jit.inline
def _place(i: int) -> tuple[np.uint64, np.uint64]:
    """The group and the lane of the `i`-th."""
    return np.uint64(i // LANES), np.uint64(i % LANES)


@jit.inline
def _draw(batch: Batch, i: int, shadow: np.ndarray, canvas: Canvas) -> int:
    """Write the parts of the `i`-th `shadow` to the `canvas`; return their number."""
    if shadow[IS_WHOLE]:
        for column in range(PART_COLUMNS):
            canvas.parts[0, column] = shadow[column]
        return 1
    group, lane = _place(int(batch.reaching[np.uint64(i)]))
    return of_ring(
        canvas.ring, _sunward(batch.projected[group, :, lane], canvas.ring), canvas.parts
    )


@jit.inline
def _put_ready(shadow: np.ndarray, pieces: np.ndarray, n: int) -> int:
    """Append the pieces of a `shadow` that meets no other; return their count."""
    bits = int(shadow[PIECES])
    while bits:
        k, bits = lowest_bit(bits), bits & (bits - 1)
        lows = shadow[CUT_LOW + k], shadow[CUT_LOW + k + 1]
        highs = shadow[CUT_HIGH + k], shadow[CUT_HIGH + k + 1]
        put(pieces, n, shadow[CUT_U + k], shadow[CUT_U + k + 1], lows, highs)
        n += 1
    return n


@jit.inner
def _shade_tables(casters: Casters, count: int, work: _Work, n: int) -> int:
    """Append the shade of the batch's `count` shadows to the pieces; return theirs, or FULL."""
    batch, canvas, pieces = work.batch, work.canvas, work.pieces
    first, n_lit, last, on_canvas = n, 0, -1, -1
    for place in range(count):
        i, own = batch.order[place], int(batch.extents[OWN, LANES + place])
        first, last, at = first if own == last else n, own, np.uint64(own)
        (group, lane), size = _place(i), (casters.size[at, U], casters.size[at, V])
        shadow = batch.shadows[group, :, lane]
        if n + SPARE > len(pieces):
            return FULL
        if own == on_canvas and n_lit == 0:
            continue
        if shadow[IS_READY]:
            n = _put_ready(shadow, pieces, n)
        else:
            if own != on_canvas:
                n_lit, on_canvas = blank(canvas, size), own
            n_lit, n = darken(canvas, _draw(batch, i, shadow, canvas), size[V], n_lit, pieces, n)
            if n_lit == FULL:
                return FULL
            if n_lit == 0:
                n = put(pieces, first, 0.0, size[U], (0.0, 0.0), (size[V], size[V]))
        k = np.uint64(casters.table[at])
        work.spans[k, 0], work.spans[k, 1] = first, n
    return n


@jit.inner
def _cast_step(casters: Casters, moments: Moments, t: int, view: View, work: _Work) -> int:
    """Fill ``work.pieces`` and ``work.spans``; return the number of pieces, or FULL."""
    n, pairs, sun = 0, 0, vector(moments.sun, t, 0)
    if not dot(sun, sun) > 0:
        return 0
    tree, groups = look(casters, moments, t, view), len(casters.frames)
    for g in range(groups):
        pairs = _pair_up(casters, view, g, work.batch.pairs, pairs, tree)
        if pairs >= _BATCH or (pairs > 0 and g == groups - 1):
            count = find_shadows(work.batch, pairs, view.shapes, casters.size, sun)
            n, pairs = _shade_tables(casters, count, work, n), 0
        if n == FULL or pairs == FULL:
            return FULL
    return n


@jit.kernel
def _cast(
    step: int, casters: Casters, moments: Moments, view: View, work: _Work, out: Shadows
) -> tuple[int, int]:
    """Fill `out` from `step` on. Return the step that has no room, and its pieces or FULL."""
    tables, spans = len(casters.table), work.spans
    for t in range(step, len(moments.sun)):
        count = _cast_step(casters, moments, t, view, work)
        n, ends = out.starts[t * tables], out.starts[t * tables + 1 : (t + 1) * tables + 1]
        if count == FULL or n + count > len(out.pieces):
            return t, count
        if count == 0:
            ends[:] = n
            continue
        for k in range(tables):
            ends[k] = n = append(work.pieces, spans[k, 0], spans[k, 1], out.pieces, n)
            spans[k, 0] = spans[k, 1] = 0
    return len(moments.sun), 0


def shadows(casters: Casters, moments: Moments, room: Buffers) -> Shadows:
    """All shadows at each step."""
    tables, steps, view = len(casters.table), len(moments.sun), view_for(casters)
    starts = room("shadow starts", (steps * tables + 1,), np.int64)
    # Memory that is never written costs nothing, and a step that finds no room is done again.
    pieces = room("pieces", (tables * (_PIECES + 3 * steps), 6), float)
    starts[0], step, times = 0, 0, 1
    while True:
        own = room("pieces of a step", (times * _PIECES * (tables + 16), 6), float)
        spans = np.zeros((tables, 2), np.int64)
        work = _Work(batch_for(times * _PAIRS), canvas_for(times), own, spans)
        step, count = _cast(step, casters, moments, view, work, Shadows(starts, pieces))
        if step == steps:
            return Shadows(starts, pieces[: starts[-1]])
        if count == FULL:
            times *= 4
        else:
            kept = pieces[: starts[step * tables]]
            pieces = room("pieces", (3 * (len(kept) + count), 6), float)
            pieces[: len(kept)] = kept
