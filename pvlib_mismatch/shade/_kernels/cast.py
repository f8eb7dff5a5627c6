"""Kernels that cast, on each table, the shadows of the casters that `sun_view` finds."""

import numpy as np

from ... import _jit
from ..table import Frames, Shadows
from .clip import FULL, HIGH0, HIGH1, LOW0, LOW1, THIN, U0, U1, darken, put
from .columns import (
    DEPTH,
    EDGE_B,
    IS_PARALLELOGRAM,
    SHAPE,
    U_MAX,
    U_MIN,
    V_MAX,
    V_MIN,
    U,
    V,
    X,
    Y,
    Z,
)
from .sun_view import bin_boxes, cross, dot, measured, neighbours, span, turn, vector, view

FLUSH = 1e-6  # [m] a face this close to a table's plane lies in it, and does not shade it
EDGE_ON = 1e-9  # cosine of incidence below which the sun is on neither face


@_jit.inline
def _meets(lit: np.ndarray, count: int, u0: float, u1: float, v0: float, v1: float) -> bool:
    """Whether a box meets the box of any lit trapezoid."""
    for k in range(count):
        along = min(u1, lit[k, U1]) - max(u0, lit[k, U0])
        across = min(v1, max(lit[k, HIGH0], lit[k, HIGH1])) - max(
            v0, min(lit[k, LOW0], lit[k, LOW1])
        )
        if min(along, across) > THIN:
            return True
    return False


@_jit.inline
def _move(hits: np.ndarray, near: np.ndarray, source: int, target: int) -> None:
    near[target] = near[source]
    for c in range(4):
        hits[target, c] = hits[source, c]


@_jit.inline
def _largest(
    hits: np.ndarray, near: np.ndarray, count: int, lit: np.ndarray, n_lit: int
) -> tuple[int, int]:
    """Drop the hits outside the box of all that is lit; return the largest one and the count."""
    u0, u1, v0, v1 = np.inf, -np.inf, np.inf, -np.inf
    for k in range(n_lit):
        u0, v0 = min(u0, lit[k, U0]), min(v0, min(lit[k, LOW0], lit[k, LOW1]))
        u1, v1 = max(u1, lit[k, U1]), max(v1, max(lit[k, HIGH0], lit[k, HIGH1]))
    best, most, i = 0, 0.0, 0
    while i < count:
        along = min(u1, hits[i, U_MAX]) - max(u0, hits[i, U_MIN])
        across = min(v1, hits[i, V_MAX]) - max(v0, hits[i, V_MIN])
        if min(along, across) <= THIN:
            count -= 1
            _move(hits, near, count, i)
            continue
        best, most = (i, along * across) if along * across > most else (best, most)
        i += 1
    return best, count


@_jit.inline
def _shade_table(
    k: int,
    sun: tuple,
    frames: Frames,
    casters: np.ndarray,
    ids: np.ndarray,
    near: np.ndarray,
    count: int,
    hits: np.ndarray,
    face: np.ndarray,
    ring: np.ndarray,
    lit: np.ndarray,
    pieces: np.ndarray,
    first: int,
) -> int:
    """Append table `k`'s shade to `pieces` from `first`; return the new count, or FULL."""
    length, width = frames.size[k, U], frames.size[k, V]
    u = frames.axis[k, X], frames.axis[k, Y], frames.axis[k, Z]
    across = vector(casters, k, EDGE_B)
    v = across[X] / width, across[Y] / width, across[Z] / width
    normal = cross(u, v)
    cosine = dot(normal, sun)
    if abs(cosine) < EDGE_ON:
        return first
    # Along these, a point reads the u and v of its shadow, and its height over the sunny face.
    x, y, r, side = cross(v, sun), cross(sun, u), 1 / cosine, np.sign(cosine)
    to_u, to_v = (x[0] * r, x[1] * r, x[2] * r), (y[0] * r, y[1] * r, y[2] * r)
    to_w = normal[0] * side, normal[1] * side, normal[2] * side
    own = (
        measured(casters, k, to_u)[0],
        measured(casters, k, to_v)[0],
        measured(casters, k, to_w)[0],
    )
    n, n_lit = first, put(lit, 0, 0.0, length, 0.0, 0.0, width, width)
    # The largest shadows go first: they leave the fewest pieces, and hide most of the others.
    found = 0
    for i in range(count):
        j = ids[near[i]]
        parallelogram = casters[j, IS_PARALLELOGRAM] > 0
        cv = measured(casters, j, to_v)
        v0, v1 = span((cv[0] - own[V], cv[1], cv[2]), parallelogram)
        if min(v1, width - v0) <= THIN:
            continue
        cu, cw = measured(casters, j, to_u), measured(casters, j, to_w)
        u0, u1 = span((cu[0] - own[U], cu[1], cu[2]), parallelogram)
        above = span((cw[0] - own[DEPTH], cw[1], cw[2]), parallelogram)[1] - FLUSH
        if min(min(u1, length - u0), above) > THIN:
            box = max(u0, 0.0), min(u1, length), max(v0, 0.0), min(v1, width)
            hits[found, U_MIN], hits[found, U_MAX], hits[found, V_MIN], hits[found, V_MAX] = box
            near[found] = j
            found += 1
    while found:
        i, found = _largest(hits, near, found, lit, n_lit)
        if not found:
            break
        j, found = near[i], found - 1
        meets = _meets(lit, n_lit, hits[i, U_MIN], hits[i, U_MAX], hits[i, V_MIN], hits[i, V_MAX])
        _move(hits, near, found, i)
        if not meets:
            continue
        is_table, parallelogram = j < len(frames.mount), casters[j, IS_PARALLELOGRAM] > 0
        cu, cv, cw = (
            measured(casters, j, to_u),
            measured(casters, j, to_v),
            measured(casters, j, to_w),
        )
        tiers, step, share = 1, 0.0, 1.0
        if is_table and frames.module_pitch[j, V] > frames.module_size[j, V]:
            tiers, step = frames.modules[j, V], frames.module_pitch[j, V] / frames.size[j, V]
            share = frames.module_size[j, V] / frames.size[j, V]
        for tier in range(tiers):
            for c in range(3):
                corner, a, b = cu if c == U else cv if c == V else cw
                corner += tier * step * b - own[c]
                face[0, c], face[1, c] = corner + a, corner
                face[2, c], face[3, c] = corner + share * b, corner + share * b + a
            n_lit, n = darken(face, 4 if parallelogram else 3, ring, length, lit, n_lit, pieces, n)
            if n_lit == FULL:
                return FULL
            if n_lit == 0:
                return put(pieces, first, 0.0, length, 0.0, 0.0, width, width)
    return n


@_jit.kernel
def _cast(
    step: int,
    suns: np.ndarray,
    cos: np.ndarray,
    sin: np.ndarray,
    frames: Frames,
    heading: tuple,
    casters: np.ndarray,
    slopes: np.ndarray,
    scratch: tuple,
    entries: np.ndarray,
    lit: np.ndarray,
    starts: np.ndarray,
    pieces: np.ndarray,
) -> tuple[int, bool]:
    """Fill `starts` and `pieces` from `step` on. Return the step reached, and if its bins fit."""
    boxes, ids, bins, seen, near, hits, face, ring = scratch
    tables = len(frames.mount)
    for t in range(step, len(suns)):
        sun, n = (suns[t, X], suns[t, Y], suns[t, Z]), starts[t * tables]
        if not abs(sun[0]) + abs(sun[1]) + abs(sun[2]) > 0:
            for k in range(tables):
                starts[t * tables + k + 1] = n
            continue
        turn(frames, cos, sin, t, casters)
        count, n_p, n_q = view(sun, heading, tables, casters, slopes, boxes, ids)
        if not bin_boxes(boxes, count, n_p, n_q, bins, entries):
            return t, False
        for i in range(count):
            seen[i] = -1
        for k in range(tables):
            found = neighbours(k, boxes, n_p, bins, entries, seen, near)
            if found:
                n = _shade_table(
                    k, sun, frames, casters, ids, near, found, hits, face, ring, lit, pieces, n
                )
                if n == FULL:
                    return t, True
            starts[t * tables + k + 1] = n
    return len(suns), True


def shadows(
    frames: Frames, faces: np.ndarray, slopes: np.ndarray, sun: np.ndarray, rotations: np.ndarray
) -> Shadows:
    """All shadows at each step. A step with a missing sun or rotation has none."""
    tables = len(frames.mount)
    angles = np.radians(np.ascontiguousarray(rotations, float))
    sun = np.ascontiguousarray(np.where(np.isnan(angles).any(1)[:, None], 0.0, sun))
    doubled = np.sum((frames.across[:, X] + 1j * frames.across[:, Y]) ** 2)
    heading = -np.sin(np.angle(doubled) / 2), np.cos(np.angle(doubled) / 2), 0.0
    casters = np.vstack(
        [np.ones((tables, IS_PARALLELOGRAM + 1)), np.hstack([faces, slopes[:, SHAPE:]])]
    )
    ids, seen, near = np.empty((3, len(casters) + 1), np.uint32)
    bins = np.empty(4 * tables + 1, np.uint32)
    boxes, hits = np.empty((len(casters), 6)), np.empty((len(casters), 4))
    scratch = boxes, ids, bins, seen, near, hits, np.empty((4, 3)), np.empty((8, 2))
    entries, lit = np.empty(16 * tables, np.uint32), np.empty((256, 6))
    starts = np.zeros(len(sun) * tables + 1, np.int64)
    pieces = np.empty((2 * len(starts) + 64, 6))
    fixed = sun, np.cos(angles), np.sin(angles), frames, heading, casters, slopes, scratch
    step = 0
    while True:
        step, binned = _cast(step, *fixed, entries, lit, starts, pieces)
        if step == len(sun):
            return Shadows(starts, pieces[: starts[-1]])
        if binned:
            kept = pieces[: starts[step * tables]]
            lit, pieces = np.empty((2 * len(lit), 6)), np.empty((2 * len(pieces), 6))
            pieces[: len(kept)] = kept
        else:
            entries = np.empty(4 * len(entries), np.uint32)
