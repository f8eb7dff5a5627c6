"""The members that carry a table, and the checks that they fit together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .. import _checks


@dataclass(frozen=True)
class Purlin:
    """A rectangular member along the row, directly behind the modules.

    Parameters
    ----------
    position : float
        Of its middle, across the table from the table's centre [m]. Positive is toward the
        last cell row: up a fixed table.
    width : float
        Across the table [m].
    depth : float
        From the back of the modules [m].

    Examples
    --------
    >>> purlins = [pm.Purlin(place, width=0.05, depth=0.08) for place in (-0.6, 0.6)]
    """

    position: float
    width: float
    depth: float

    def __post_init__(self) -> None:
        _checks.settle(self, position=_checks.number("Purlin position", self.position))
        for name in ("width", "depth"):
            label = f"Purlin {name} (in metres)"
            size = _checks.number(label, getattr(self, name), at_least=1e-4, at_most=5)
            _checks.settle(self, **{name: size})


def purlin_span(purlin: Purlin) -> tuple[float, float]:
    """Its two edges across the table."""
    return purlin.position - purlin.width / 2, purlin.position + purlin.width / 2


def purlin_outline(purlin: Purlin, offset: float) -> list[tuple[float, float]]:
    """Its corners in the table's frame, from the modules and back to them."""
    (low, high), v = purlin_span(purlin), offset - purlin.depth
    return [(high, offset), (high, v), (low, v), (low, offset)]


class Rails(NamedTuple):
    """Members across the table, directly behind the modules, repeated along the row [m]."""

    width: float
    depth: float
    spacing: float

    def passes(self, along: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Share of the back that rays with these components reach, between the rails."""
        hidden = self.width + self.depth * along / np.maximum(normal, 1e-12)
        return np.maximum(1 - hidden / self.spacing, 0)

    @property
    def flank_view(self) -> float:
        """A flank's view of the back beside it, by Hottel's crossed strings."""
        clear = self.spacing - self.width
        return (1 - self.depth / (clear + math.hypot(clear, self.depth))) / 2


def checked_purlins(given: Any, table: float, offset: float, tube: float) -> tuple[Purlin, ...]:
    """`given` as a tuple, if they lie on a `table` this wide, clear of each other and the tube."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"purlins must be a sequence of Purlin, not {given!r}")
    purlins = tuple(given)
    if len(purlins) > 40:
        raise ValueError(f"purlins takes at most 40 members, not {len(purlins)}")
    for k, purlin in enumerate(purlins):
        _checks.instance(f"purlins[{k}]", purlin, Purlin)
        if abs(purlin.position) + purlin.width / 2 > table / 2 + 1e-9:
            raise ValueError(
                f"purlins[{k}] reaches past the table's edge: position is measured from the "
                f"table's centre, and the edges are at ±{table / 2:g} m"
            )
        beside = max(abs(purlin.position) - purlin.width / 2, 0)
        if math.hypot(beside, max(offset - purlin.depth, 0)) < tube / 2 - 1e-9:
            raise ValueError(
                f"purlins[{k}] overlaps the torque_tube: move it, or give a larger axis_offset"
            )
    for (j, first), (k, second) in pairwise(
        sorted(enumerate(purlins), key=lambda p: purlin_span(p[1]))
    ):
        if purlin_span(first)[1] > purlin_span(second)[0] + 1e-9:
            raise ValueError(f"purlins[{j}] overlaps purlins[{k}]")
    return purlins


def checked_spacing(member: str, spacing: Any, width: float) -> float | None:
    """The spacing of posts or rails of this `width`, which is 0 where there are none."""
    if spacing is None:
        if width:
            raise ValueError(f"{member}_width needs {member}_spacing, from centre to centre")
        return None
    found = _checks.number(f"{member}_spacing", spacing, above=0)
    if found <= 2 * width:
        raise ValueError(
            f"{member}_spacing={found:g} m makes {member}s overlap or crowd: it must be more "
            f"than twice {member}_width={width:g} m"
        )
    return found
