"""Compiled shadows of posts and rails on the cells along one bay."""

import math

from numpy import ndarray as Array

from ..._numba.jit import inner, kernel
from ..section_columns import HIGH, LENGTH, LOW, START

Stripes = tuple[float, float, float]  # the start and length of one, and their spacing


@inner
def _under(stripes: Stripes, low: float, high: float) -> float:
    """The length of `stripes` between `low` and `high`."""
    start, length, spacing = stripes
    if length == 0:
        return 0.0
    first, last = math.floor((low - start) / spacing), math.floor((high - start) / spacing)
    before, after = low - start - first * spacing, high - start - last * spacing
    return (last - first) * length + min(after, length) - min(before, length)


@inner
def _under_either(posts: Stripes, rails: Stripes, low: float, high: float) -> float:
    covered = _under(rails, low, high)
    start, length, spacing = posts
    start += math.floor((low - start) / spacing) * spacing
    while length > 0 and start < high:
        a, b = max(start, low), min(start + length, high)
        if b > a:
            covered += b - a - _under(rails, a, b)
        start += spacing
    return covered


@inner
def _stripes(found: Array, t: int, line: int, spacing: float) -> Stripes:
    return found[t, line, START] % spacing, min(found[t, line, LENGTH], spacing), spacing


@kernel
def add_stripes(
    posts: Array,
    rails: Array,
    spacings: tuple[float, float],
    cells: Array,
    lines: Array,
    shares: Array,
) -> None:
    """Add up `shares` (2, time, spans, cells): in shadow, and of the beam that is stopped.

    `lines` (2, time, lines) holds both without posts and rails, on equally many lines in each
    span. `posts` and `rails` are from `members.stripes`, and `cells` are spans along the row.
    """
    per_span = lines.shape[2] // shares.shape[2]
    for t in range(lines.shape[1]):
        for line in range(lines.shape[2]):
            post, rail = (
                _stripes(posts, t, line, spacings[0]),
                _stripes(rails, t, line, spacings[1]),
            )
            span = line // per_span
            for c in range(len(cells)):
                low, high = cells[c, LOW], cells[c, HIGH]
                covered = min(max(_under_either(post, rail, low, high) / (high - low), 0.0), 1.0)
                for kind in range(2):
                    before = lines[kind, t, line]
                    shares[kind, t, span, c] += (before + (1 - before) * covered) / per_span
