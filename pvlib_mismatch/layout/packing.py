"""Where modules fit on a roof."""

from typing import Any, NamedTuple

import numpy as np
from pvlib.tools import cosd, sind

from .plane import Deck

_SLACK = 1e-4  # [m] what fits exactly still fits once the building is turned
_SHIFTS = 12  # of the grid that are tried, along the rows and across them
_MOST_PLACES = 200_000


class Leaf(NamedTuple):
    """A table in a row's cross-section. A dome has two."""

    tilt: float  # from the roof [degrees], positive if it faces ahead
    w: float  # of its middle [m]
    rise: float  # of its middle from the roof [m]


def leaves(tilts: list[float], width: float, clearance: float, gap: float) -> list[Leaf]:
    """Tables of `width` one behind the other, their lowest edges `clearance` from the roof."""
    return [
        Leaf(tilt, k * (width * cosd(tilt) + gap), clearance + width * abs(sind(tilt)) / 2)
        for k, tilt in enumerate(tilts)
    ]


def footprint(deck: Deck, section: list[Leaf], size: tuple[float, float]) -> np.ndarray:
    """The least and the greatest (u, w) plumb under one column of a row, whose middle is u = 0."""
    corners = [
        (
            u * size[0],
            leaf.w + v * size[1] * cosd(leaf.tilt),
            leaf.rise + v * size[1] * sind(leaf.tilt),
        )
        for leaf in section
        for u in (-0.5, 0.5)
        for v in (-0.5, 0.5)
    ]
    under = deck.flat(deck.point(np.array(corners))[:, :2])
    return np.array([under.min(0), under.max(0)])


def pack(free: Any, size: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grid of `step` that puts the most rectangles of `size` in the shape `free`.

    Returns the (column, row) of each, and the least corner of the one at (0, 0). Of equal grids,
    the one nearest to centred is taken.
    """
    best = np.empty((0, 2), int), np.zeros(2)
    if free.is_empty:
        return best
    low, high = np.reshape(free.bounds, (2, 2))
    counts = np.maximum((high - low - size + _SLACK) // step + 1, 0)
    if counts.prod() > _MOST_PLACES:
        raise ValueError(
            f"the roof spans {counts.prod():,.0f} columns of modules, and the limit is "
            f"{_MOST_PLACES:,}: check that its outline is in metres"
        )
    if not counts.all():
        return best
    spare = (high - low - size - (counts - 1) * step) / 2
    shifts = [
        sorted(
            [*np.linspace(-0.5, 0.5, _SHIFTS + 1).round(9) * step[k], -spare[k], spare[k]], key=abs
        )
        for k in range(2)
    ]
    first, roomy = low + spare - step, free.buffer(_SLACK, join_style="mitre")
    for w in first[1] + np.array(shifts[1]):
        fronts = w + np.arange(counts[1] + 2) * step[1]
        row, start, stop = _blocked(roomy, fronts, size[1], margin=2 * step[0] + size[0])
        for u in first[0] + np.array(shifts[0]):
            lefts = u + np.arange(counts[0] + 2) * step[0]
            marks = np.zeros((len(fronts), len(lefts) + 1), int)
            np.add.at(marks, (row, np.searchsorted(lefts + size[0], start, "right")), 1)
            np.add.at(marks, (row, np.searchsorted(lefts, stop)), -1)
            fits = marks.cumsum(1)[:, :-1] == 0
            if fits.sum() > len(best[0]):
                best = np.argwhere(fits)[:, ::-1], np.array([u, w])
    return best


def _blocked(free: Any, fronts: np.ndarray, depth: float, margin: float) -> tuple[np.ndarray, ...]:
    """The stretches in which a row leaves `free`: its number, and their first and last u."""
    import shapely

    left, _, right, _ = free.bounds
    strips = shapely.box(left - margin, fronts, right + margin, fronts + depth)
    parts, row = shapely.get_parts(shapely.difference(strips, free), return_index=True)
    start, _, stop, _ = shapely.bounds(parts).T
    return row, start, stop
