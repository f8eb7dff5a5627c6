"""Kernels that find which casters may stand between each table and the sun.

A caster is a corner and two edges: the tables come first, then the faces of `faces.of`.
At each step the casters are binned by where the sun sees them, and a table meets only those in
its own bins.
"""

import numpy as np

from ... import _jit
from ..table import Frames
from .clip import THIN


@_jit.inline
def measured(casters: np.ndarray, k: int, d: tuple) -> tuple[float, float, float]:
    """The corner and both edges of caster `k`, measured along `d`."""
    return (
        casters[k, 0] * d[0] + casters[k, 1] * d[1] + casters[k, 2] * d[2],
        casters[k, 3] * d[0] + casters[k, 4] * d[1] + casters[k, 5] * d[2],
        casters[k, 6] * d[0] + casters[k, 7] * d[1] + casters[k, 8] * d[2],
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
            u, v = frames.axis[k, x] * frames.size[k, 0], (up * s - across * c) * frames.size[k, 1]
            middle = frames.center[k, x] + frames.offset[k] * (up * c + across * s)
            casters[k, x], casters[k, 3 + x], casters[k, 6 + x] = middle - (u + v) / 2, u, v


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
            if slopes[j, 6] < sun[2]:  # sorted: the sun is above all the remaining ground
                break
            one = slopes[j, 0] * sun[0] + slopes[j, 1] * sun[1] + slopes[j, 2] * sun[2]
            other = slopes[j, 3] * sun[0] + slopes[j, 4] * sun[1] + slopes[j, 5] * sun[2]
            if (one <= 0) == (other < 0):
                continue
        p0, p1 = span(measured(casters, k, p), casters[k, 9] > 0)
        q0, q1 = span(measured(casters, k, q), casters[k, 9] > 0)
        if j < 0:
            p_min, p_max, p_sum = min(p_min, p0), max(p_max, p1), p_sum + p1 - p0
            q_min, q_max, q_sum = min(q_min, q0), max(q_max, q1), q_sum + q1 - q0
        elif p1 < p_min or p0 > p_max or q1 < q_min or q0 > q_max:
            continue
        boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = p0, p1, q0, q1
        boxes[count, 4], boxes[count, 5] = span(measured(casters, k, sun), casters[k, 9] > 0)
        ids[count] = k
        count += 1
    p_range, q_range = p_max - p_min + THIN, q_max - q_min + THIN
    n_q = int(min(max(q_range * tables / (2 * q_sum + THIN), 1.0), tables))
    n_p = int(min(max(p_range * tables / (p_sum + THIN), 1.0), 4 * tables // n_q))
    p_scale, q_scale = n_p / p_range, n_q / q_range
    for i in range(count):
        for c in range(2):
            boxes[i, c] = min(max((boxes[i, c] - p_min) * p_scale, 0.0), n_p * (1 - 1e-14))
            boxes[i, 2 + c] = min(max((boxes[i, 2 + c] - q_min) * q_scale, 0.0), n_q * (1 - 1e-14))
    return count, n_p, n_q


@_jit.inline
def bin_boxes(
    boxes: np.ndarray, count: int, n_p: int, n_q: int, starts: np.ndarray, entries: np.ndarray
) -> bool:
    """List each box in every bin it touches; False if `entries` is too short."""
    for cell in range(n_p * n_q + 1):
        starts[cell] = 0
    for i in range(count):
        for q in range(int(boxes[i, 2]), int(boxes[i, 3]) + 1):
            for cell in range(q * n_p + int(boxes[i, 0]), q * n_p + int(boxes[i, 1]) + 1):
                starts[cell] += 1
    for cell in range(n_p * n_q):
        starts[cell + 1] += starts[cell]
    if starts[n_p * n_q] > len(entries):
        return False
    for i in range(count - 1, -1, -1):
        for q in range(int(boxes[i, 2]), int(boxes[i, 3]) + 1):
            for cell in range(q * n_p + int(boxes[i, 0]), q * n_p + int(boxes[i, 1]) + 1):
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
    p0, p1, q0, q1 = boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]
    count, seen[k] = 0, k
    for q in range(int(q0), int(q1) + 1):
        for entry in range(starts[q * n_p + int(p0)], starts[q * n_p + int(p1) + 1]):
            i = entries[entry]
            near[count] = i
            # No branch: the processor could not predict it.
            overlap = (boxes[i, 0] < p1) & (boxes[i, 1] > p0) & (boxes[i, 2] < q1)
            count += overlap & (boxes[i, 3] > q0) & (boxes[i, 5] > boxes[k, 4]) & (seen[i] != k)
            seen[i] = k
    return count
