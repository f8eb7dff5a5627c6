"""From the places on a roof to tables and their strings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pvlib.pvsystem import FixedMount

from ..module import module_size
from ..shade import Table
from .packing import Leaf
from .plane import Deck
from .stringing import rerouted, strings_over

_REACHES = 5.0, 10.0  # [m] between neighbours in a string; the longer only if it makes more strings
_WIDEST = 1000  # columns of a table

Place = tuple[int, int, int]


@dataclass(frozen=True)
class Grid:
    """Rows on a roof. Their places are (column, row), sorted by row and then by column."""

    deck: Deck
    first: np.ndarray  # the (u, w) of place (0, 0)
    step: np.ndarray
    column: Table  # what stands on each place, but for its position and angles

    def tables(
        self, leaf: Leaf, places: np.ndarray, length: int | None, pattern: str
    ) -> tuple[list[Table], list[list[Place]]]:
        """One leaf's tables and strings of `length`. Columns that no string takes are left out."""
        high = self.column.modules_high
        strings = [] if length is None else self._strings(places, length, pattern)
        used = np.arange(len(places))
        if length is not None:
            used = np.unique(np.array(strings, int) // high)
        breaks = np.flatnonzero((np.diff(places[used], axis=0) != (1, 0)).any(1)) + 1
        runs = [
            r[k : k + _WIDEST] for r in np.split(used, breaks) for k in range(0, len(r), _WIDEST)
        ]
        rotation = round(self.deck.lean + leaf.tilt, 8) + 0.0
        # A table that faces back counts its columns and tiers from the other corner.
        way = -1 if rotation < 0 else 1
        mount = FixedMount(abs(rotation), (self.deck.azimuth + 90 * (1 - way)) % 360)
        tables, found = [], {}
        for k, run in enumerate(runs):
            u, w = self.first + places[run].mean(0) * self.step
            center = self.deck.point(np.array([u, w + leaf.w, leaf.rise]))
            tables.append(
                replace(
                    self.column,
                    center=center.tolist(),
                    mount=mount,
                    modules_wide=len(run),
                    slope=way * self.deck.slope + 0.0,
                    height=leaf.rise / self.deck.basis[2, 2],
                )
            )
            for column, place in enumerate(run[::way].tolist()):
                for tier, count in enumerate(range(high)[::way]):
                    found[place * high + count] = k, tier, column
        return tables, [[found[module] for module in string] for string in strings]

    def _strings(self, places: np.ndarray, length: int, pattern: str) -> list[list[int]]:
        """Modules are numbered tier by tier within each place."""
        high = self.column.modules_high
        modules = np.repeat(places, high, axis=0)
        tiers = np.tile(np.arange(high), len(places))
        lines: Any = modules[:, 1]
        if pattern == "along":
            lines = lines * high + tiers
        points, next_row = modules * self.step, 1.01 * float(np.hypot(*self.step))
        tried = (strings_over(points, lines, length, max(reach, next_row)) for reach in _REACHES)
        across = module_size(self.column.module, self.column.orientation)[1]
        middles = points + np.outer(tiers, (0, across + self.column.module_gap))
        reach = max(_REACHES[0], next_row)
        return [rerouted(string, middles, reach) for string in max(tried, key=len)]
