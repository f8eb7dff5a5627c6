"""Strings of one length over rows with gaps."""

import math

import numpy as np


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
