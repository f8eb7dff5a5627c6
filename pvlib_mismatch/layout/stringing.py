"""Wiring a roof's modules into strings of one length, over rows that have gaps."""

import math
from typing import Any

import numpy as np

from ..plausibility.findings import warn
from ..shade import Table

_PENALTY = 100.0  # [1/m] times the square of the length by which a hop exceeds the reach
_MANY_LEFT = 0.1  # leaving more than this share of the modules unwired draws a warning
_LEAST = 1e-3  # [m] of cable, below which a saving is rounding


def strings_over(
    points: np.ndarray, lines: np.ndarray, length: int, reach: float
) -> list[list[int]]:
    """Return strings of `length` modules, as positions in `points`, of shape (modules, 2).

    `lines` numbers the row or tier of each module from the front. A string next takes the nearest
    module of the foremost line within `reach` [m] of any of its own. So it winds back and forth,
    and strands no module behind it. A group too small for a string stays unwired.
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
    """Reorder `string` so that its hops between `middles` keep within `reach`, if possible.

    A string that branches would jump from the end of one branch to the next. Parts of it are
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
    """Return `ring` after the best reversal of a part or move of a stop. None if neither helps."""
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


def wiring_keywords(sides: list[tuple[list[Table], Any]], per_mppt: int | None) -> dict[str, Any]:
    """Return the keywords of `Plant`, given the tables and the strings of each side of the rows.

    Tables are numbered one side after another, and no MPPT mixes sides.
    """
    strings: list[Any] = []
    mppts, before = [], 0
    for tables, own in sides:
        numbers = list(range(len(strings), len(strings) + len(own)))
        mppts += [numbers[k : k + (per_mppt or 1)] for k in range(0, len(own), per_mppt or 1)]
        strings += [[(before + k, tier, column) for k, tier, column in string] for string in own]
        before += len(tables)
    return {"strings": strings} | ({"strings_per_mppt": mppts} if per_mppt else {})


def left_over_note(fit: int, strings: int, length: int, tables: tuple[Table, ...]) -> str:
    """Say how many of the `fit` modules no string takes, and warn if they are many."""
    if not strings:
        raise ValueError(
            f"modules_per_string={length} is too many: the roof has room for {fit} modules, and "
            "those of a string must be neighbours that face one way"
        )
    left = fit - strings * length
    idle = sum(table.modules_wide * table.modules_high for table in tables) - strings * length
    text = f"Strings of {length} take {strings * length:,} modules and leave {left:,} over"
    if idle:
        text += f", of which {idle} stay in their tables unwired"
    elif left:
        text += ", whose places stay empty"
    if left > _MANY_LEFT * fit:
        warn(f"{text}. Another modules_per_string may use more of the roof.")
    return f"{text}."
