"""Obstacles and ground as the faces that the compiled path casts.

A ray toward the sun that enters the ground passes under a crest: an edge between a triangle
that faces away from the sun and one that does not. So the ground is cast as curtains that hang
from its crests, which are far fewer than its dark triangles and cover a table in fewer pieces.
"""

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which spreads bits well


def _labels(points: np.ndarray) -> np.ndarray:
    """64 bits for each of `points`, as if at random, but equal for equal points."""
    labels = np.zeros(points.shape[:-1], np.uint64)
    for bits in np.moveaxis((points + 0.0).view(np.uint64), -1, 0):  # adding turns -0 into 0
        labels += bits
        for _ in range(2):
            labels ^= labels >> np.uint64(32)
            labels *= _GOLDEN
    return labels ^ (labels >> np.uint64(32))


def _shared_edges(ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges that just two triangles share, in the first and in the second: 3 × it + corner."""
    corners = _labels(ground)
    keys = (corners + corners[:, [1, 2, 0]]).ravel()
    order = np.argsort(keys)
    same = np.r_[False, np.diff(keys[order]) == 0, False]
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    one, other = order[pairs], order[pairs + 1]
    return np.minimum(one, other), np.maximum(one, other)


def _later(corner: np.ndarray, by: int) -> np.ndarray:
    """The corner so much further round the same triangle."""
    return corner - corner % 3 + (corner + by) % 3


def _curtains(ground: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """A face down to `floor` from each edge that can be a crest, and the normals beside it."""
    normal = np.cross(ground[:, 1] - ground[:, 0], ground[:, 2] - ground[:, 0])
    normal /= np.maximum(np.linalg.norm(normal, axis=1), 1e-300)[:, None]
    normal *= np.sign(normal[:, 2:])  # upward, or zero on a sheer cliff
    points, edges = ground.reshape(-1, 3), _shared_edges(ground)
    sloping = np.repeat(normal[:, 2] > 0, 3)
    one, other = (edge[sloping[edges[0]] & sloping[edges[1]]] for edge in edges)
    top = np.maximum(ground[..., 2], ground[:, [1, 2, 0], 2]).ravel()
    kept, beside = top > floor, np.full(len(top), len(ground))
    onward = points.take(_later(other, 2), axis=0) - points.take(one, axis=0)
    kept[one] &= np.einsum("ij,ij->i", onward, normal.take(one // 3, axis=0)) < 1e-9  # no valleys
    kept[other], beside[one] = False, other // 3
    crests = np.flatnonzero(kept)
    a, b = points.take(crests, axis=0), points.take(_later(crests, 1), axis=0)
    drop = np.outer(floor - top[crests], [0, 0, 1])
    sides = np.column_stack([crests // 3, beside[crests]])
    normals = np.vstack([normal, np.zeros(3)]).take(sides, axis=0).reshape(-1, 6)
    return np.column_stack([a, b - a, drop, np.ones(len(a))]), normals


def of(obstacles: np.ndarray, ground: np.ndarray, floor: float) -> tuple[np.ndarray, ...]:
    """Faces, two normals for each, and the sine of the highest sun at which it casts.

    They are made from triangles, and no table reaches below `floor`. A face is a corner, two edges,
    and 1 for a parallelogram or 0 for a triangle. It casts while the sun is behind just one of the
    normals; a zero first normal is always dark, and a zero second one never.
    """
    a, b, c = obstacles.transpose(1, 0, 2)
    faces, normals = np.column_stack([a, b - a, c - a, np.zeros(len(a))]), np.zeros((len(a), 6))
    if len(ground):
        curtains, sides = _curtains(ground, floor)
        faces, normals = np.vstack([faces, curtains]), np.vstack([normals, sides])
    level = np.minimum(normals[:, 2], np.where(normals[:, 5] > 0, normals[:, 5], 1))
    return faces, normals, np.sqrt(np.maximum(1 - level**2, 0))
