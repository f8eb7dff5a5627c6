"""Kernels that find which casters may stand between each table and the sun.

A caster is a corner and two edges: the tables come first, then the faces of `faces.of`.
At each step the casters are binned by where the sun sees them, and a table meets only those in
its own bins.
"""

import numpy as np

from ... import _jit
from ..table import Frames
from .clip import THIN
from .columns import (
    CORNER,
    EDGE_A,
    EDGE_B,
    HIGHEST_SUN,
    IS_PARALLELOGRAM,
    NORMAL,
    OTHER_NORMAL,
    P_MAX,
    P_MIN,
    Q_MAX,
    Q_MIN,
    SUNWARD_MAX,
    SUNWARD_MIN,
    U,
    V,
    X,
    Y,
    Z,
)


@_jit.inline
def vector(table: np.ndarray, k: int, first: int) -> tuple[float, float, float]:
    """The three columns of row `k` from `first` on."""
    return table[k, first + X], table[k, first + Y], table[k, first + Z]


@_jit.inline
def dot(a: tuple, b: tuple) -> float:
    return a[X] * b[X] + a[Y] * b[Y] + a[Z] * b[Z]


@_jit.inline
def measured(casters: np.ndarray, k: int, d: tuple) -> tuple[float, float, float]:
    """The corner and both edges of caster `k`, measured along `d`."""
    return (
        dot(vector(casters, k, CORNER), d),
        dot(vector(casters, k, EDGE_A), d),
        dot(vector(casters, k, EDGE_B), d),
    )


@_jit.inline
def span(caster: tuple, is_parallelogram: bool) -> tuple[float, float]:
    corner, a, b = caster
    far = a + b if is_parallelogram else 0.0
    return corner + min(min(a, b), min(far, 0.0)), corner + max(max(a, b), max(far, 0.0))


@_jit.inline
def cross(a: tuple, b: tuple) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@_jit.inline
def turn(frames: Frames, cos: np.ndarray, sin: np.ndarray, t: int, casters: np.ndarray) -> None:
    """Write the tables at step `t` to the first casters."""
    for k in range(len(frames.mount)):
        c, s = cos[t, frames.mount[k]], sin[t, frames.mount[k]]
        for x in range(3):
            up, across = frames.up[k, x], frames.across[k, x]
            u, v = frames.axis[k, x] * frames.size[k, U], (up * s - across * c) * frames.size[k, V]
            middle = frames.center[k, x] + frames.offset[k] * (up * c + across * s)
            casters[k, CORNER + x] = middle - (u + v) / 2
            casters[k, EDGE_A + x], casters[k, EDGE_B + x] = u, v


@_jit.inline
def view(
    sun: tuple,
    heading: tuple,
    tables: int,
    casters: np.ndarray,
    slopes: np.ndarray,
    boxes: np.ndarray,
    ids: np.ndarray,
) -> tuple[int, int, int]:
    """Box the casters as the sun sees them, in units of bins; return their count and the bins'.

    One side of the view follows `heading`, which keeps the boxes of long tables tight.
    """
    p = cross(sun, heading)
    if abs(p[0]) + abs(p[1]) + abs(p[2]) < 1e-3:
        p = cross(sun, (-heading[1], heading[0], 0.0))
    q = cross(sun, p)
    p_min, p_max, q_min, q_max, p_sum, q_sum = np.inf, -np.inf, np.inf, -np.inf, 0.0, 0.0
    count = 0
    for k in range(tables + len(slopes)):
        j = k - tables
        if j >= 0:
            if slopes[j, HIGHEST_SUN] < sun[Z]:  # sorted: the sun is above all the remaining ground
                break
            one = dot(vector(slopes, j, NORMAL), sun)
            other = dot(vector(slopes, j, OTHER_NORMAL), sun)
            if (one <= 0) == (other < 0):
                continue
        p0, p1 = span(measured(casters, k, p), casters[k, IS_PARALLELOGRAM] > 0)
        q0, q1 = span(measured(casters, k, q), casters[k, IS_PARALLELOGRAM] > 0)
        if j < 0:
            p_min, p_max, p_sum = min(p_min, p0), max(p_max, p1), p_sum + p1 - p0
            q_min, q_max, q_sum = min(q_min, q0), max(q_max, q1), q_sum + q1 - q0
        elif p1 < p_min or p0 > p_max or q1 < q_min or q0 > q_max:
            continue
        boxes[count, P_MIN], boxes[count, P_MAX], boxes[count, Q_MIN], boxes[count, Q_MAX] = (
            p0,
            p1,
            q0,
            q1,
        )
        boxes[count, SUNWARD_MIN], boxes[count, SUNWARD_MAX] = span(
            measured(casters, k, sun), casters[k, IS_PARALLELOGRAM] > 0
        )
        ids[count] = k
        count += 1
    p_range, q_range = p_max - p_min + THIN, q_max - q_min + THIN
    n_q = int(min(max(q_range * tables / (2 * q_sum + THIN), 1.0), tables))
    n_p = int(min(max(p_range * tables / (p_sum + THIN), 1.0), 4 * tables // n_q))
    p_scale, q_scale = n_p / p_range, n_q / q_range
    for i in range(count):
        for p_end, q_end in ((P_MIN, Q_MIN), (P_MAX, Q_MAX)):
            boxes[i, p_end] = min(max((boxes[i, p_end] - p_min) * p_scale, 0.0), n_p * (1 - 1e-14))
            boxes[i, q_end] = min(max((boxes[i, q_end] - q_min) * q_scale, 0.0), n_q * (1 - 1e-14))
    return count, n_p, n_q


@_jit.inline
def bin_boxes(
    boxes: np.ndarray, count: int, n_p: int, n_q: int, starts: np.ndarray, entries: np.ndarray
) -> bool:
    """List each box in every bin it touches; False if `entries` is too short."""
    for cell in range(n_p * n_q + 1):
        starts[cell] = 0
    for i in range(count):
        for q in range(int(boxes[i, Q_MIN]), int(boxes[i, Q_MAX]) + 1):
            for cell in range(q * n_p + int(boxes[i, P_MIN]), q * n_p + int(boxes[i, P_MAX]) + 1):
                starts[cell] += 1
    for cell in range(n_p * n_q):
        starts[cell + 1] += starts[cell]
    if starts[n_p * n_q] > len(entries):
        return False
    for i in range(count - 1, -1, -1):
        for q in range(int(boxes[i, Q_MIN]), int(boxes[i, Q_MAX]) + 1):
            for cell in range(q * n_p + int(boxes[i, P_MIN]), q * n_p + int(boxes[i, P_MAX]) + 1):
                starts[cell] -= 1
                entries[starts[cell]] = i
    return True


@_jit.inline
def neighbours(
    k: int,
    boxes: np.ndarray,
    n_p: int,
    starts: np.ndarray,
    entries: np.ndarray,
    seen: np.ndarray,
    near: np.ndarray,
) -> int:
    """List in `near` the boxes that overlap box `k` on its sunny side, once each."""
    p0, p1, q0, q1 = boxes[k, P_MIN], boxes[k, P_MAX], boxes[k, Q_MIN], boxes[k, Q_MAX]
    count, seen[k] = 0, k
    for q in range(int(q0), int(q1) + 1):
        for entry in range(starts[q * n_p + int(p0)], starts[q * n_p + int(p1) + 1]):
            i = entries[entry]
            near[count] = i
            # No branch: the processor could not predict it.
            overlap = (boxes[i, P_MIN] < p1) & (boxes[i, P_MAX] > p0) & (boxes[i, Q_MIN] < q1)
            count += (
                overlap
                & (boxes[i, Q_MAX] > q0)
                & (boxes[i, SUNWARD_MAX] > boxes[k, SUNWARD_MIN])
                & (seen[i] != k)
            )
            seen[i] = k
    return count
