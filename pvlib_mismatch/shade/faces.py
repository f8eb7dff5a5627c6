"""Obstacles and ground as the faces that the compiled path casts.

A ray toward the sun that enters the ground passes under a crest: an edge between a triangle
that faces away from the sun and one that does not. So the ground is cast as curtains that hang
from its crests, which are far fewer than its dark triangles and cover a table in fewer pieces.
"""

import numpy as np


def _ranks(keys: np.ndarray) -> np.ndarray:
    """A number for each row of `keys`, equal for equal rows."""
    order = np.lexsort(keys.T)
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.r_[0, np.cumsum(np.diff(keys[order], axis=0).any(1))]
    return ranks


def _curtains(ground: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """A face down to `floor` from each edge that can be a crest, and the normals beside it."""
    normal = np.cross(ground[:, 1] - ground[:, 0], ground[:, 2] - ground[:, 0])
    normal /= np.maximum(np.linalg.norm(normal, axis=1), 1e-300)[:, None]
    normal *= np.sign(normal[:, 2:])  # upward, or zero on a sheer cliff
    a, b, opposite = (np.roll(ground, -k, 1).reshape(-1, 3) for k in range(3))
    corners = _ranks(a).reshape(-1, 3)
    ends = corners.ravel(), np.roll(corners, -1, 1).ravel()
    keys = np.minimum(*ends) * len(a) + np.maximum(*ends)
    order = np.argsort(keys, kind="stable")
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[first[counts == 2]], order[first[counts == 2] + 1]
    sloping = (normal[one // 3, 2] > 0) & (normal[other // 3, 2] > 0)
    one, other = one[sloping], other[sloping]
    kept = np.maximum(a[:, 2], b[:, 2]) > floor
    kept[one] &= ((opposite[other] - a[one]) * normal[one // 3]).sum(1) < 1e-9  # no valleys
    kept[other] = False
    beside = np.zeros_like(a)
    beside[one] = normal[other // 3]
    a, b, drop = a[kept], b[kept], np.zeros((kept.sum(), 3))
    drop[:, 2] = floor - np.maximum(a[:, 2], b[:, 2])
    normals = np.hstack([normal[np.flatnonzero(kept) // 3], beside[kept]])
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
