"""Strings of one length over rows with gaps."""

import math

import numpy as np

_PENALTY = 100.0  # [1/m] on the square of what a hop is too long
_LEAST = 1e-3  # [m] of cable, below which a saving is rounding


def strings_over(
    points: np.ndarray, lines: np.ndarray, length: int, reach: float
) -> list[list[int]]:
    """Strings of `length` modules at `points`, each within `reach` of another of its string.

    A string takes the nearest module of the foremost line that it can reach, so it winds back
    and forth and leaves no module stranded behind it. Too small an island stays unwired.
    """
    from scipy.spatial import KDTree

    # Rounding keeps ties as ties, whichever way the building is turned.
    points = (points - points[0]).round(6)
    tree, places, line = KDTree(points), points.tolist(), lines.tolist()
    waiting: dict[int, set[int]] = {each: set() for each in sorted(set(line))}
    for k, each in enumerate(line):
        waiting[each].add(k)
    last, strings = 0, []

    def order(k: int) -> tuple[int, float, int]:
        return line[k], round(math.dist(places[k], places[last]), 4), k

    for foremost in waiting.values():
        while foremost:
            string: list[int] = []
            near = {min(foremost, key=order)}
            while near and len(string) < length:
                last = min(near, key=order)
                string.append(last)
                near.remove(last)
                waiting[line[last]].remove(last)
                near.update(
                    k for k in tree.query_ball_point(places[last], reach) if k in waiting[line[k]]
                )
            if len(string) == length:
                strings.append(string)
    return strings


def rerouted(string: list[int], middles: np.ndarray, reach: float) -> list[int]:
    """`string` in an order whose hops between `middles` keep within `reach`, or as near as found.

    A string that branches would jump from the end of one branch to the next. Stretches of it are
    reversed or moved while that helps, which makes the cable leapfrog out and back instead.
    """
    points = middles[string]
    if len(string) < 3 or np.linalg.norm(np.diff(points, axis=0), axis=1).max() <= reach:
        return string
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    # One more stop, which costs nothing from anywhere, makes the path a ring with no special ends.
    cost = np.pad(apart + _PENALTY * np.maximum(apart - reach, 0) ** 2, (0, 1)).round(4)
    ring = np.arange(len(cost))
    while (better := _improved(ring, cost)) is not None:
        ring = better
    return [string[k] for k in np.roll(ring, -ring.argmax())[1:]]


def _improved(ring: np.ndarray, cost: np.ndarray) -> np.ndarray | None:
    """`ring` after the best reversal of a stretch, or else the best move of one stop."""
    before, after = np.roll(ring, 1), np.roll(ring, -1)
    hop, between = cost[ring, after], cost[np.ix_(ring, ring)]
    saved = np.triu(hop[:, None] + hop - between - cost[np.ix_(after, after)], 2)
    if saved.max() > _LEAST:
        i, j = np.unravel_index(saved.argmax(), saved.shape)
        return np.concatenate([ring[: i + 1], ring[j:i:-1], ring[j + 1 :]])
    freed = cost[before, ring] + hop - cost[before, after]
    saved = freed[:, None] + hop - between - cost[np.ix_(ring, after)]
    saved[(ring[:, None] == ring) | (ring[:, None] == after)] = 0
    if saved.max() > _LEAST:
        i, j = np.unravel_index(saved.argmax(), saved.shape)
        return np.insert(np.delete(ring, i), j + (j < i), ring[i])
    return None
