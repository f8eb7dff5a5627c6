"""A scene as it is built: its tables a little off their designed heights and angles."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .. import _checks
from ..shade import Geometry, Scene

_MOST_HEIGHT, _MOST_ANGLE = 0.5, 10.0  # [m, degrees]
_KEPT = 2  # of one scene, each with its traced views
_BUILT: WeakKeyDictionary[Geometry, dict[tuple["Scatter", bool], Geometry]] = WeakKeyDictionary()


class Scatter(NamedTuple):
    """Standard deviations, and the seed of their draw."""

    height: float = 0.0  # [m]
    angle: float = 0.0  # [degrees]
    seed: int = 0

    @staticmethod
    def checked(height: float, angle: float, seed: int) -> "Scatter":
        return Scatter(
            _checks.number("height_scatter (in metres)", height, at_least=0, at_most=_MOST_HEIGHT),
            _checks.number("angle_scatter (in degrees)", angle, at_least=0, at_most=_MOST_ANGLE),
            _checks.count("seed", seed, at_least=0, at_most=2**64),
        )

    def draw(self, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
        """Each table's rise [m] and twist [degrees]. A drive's tables share their twist."""
        # Drawing from place to place makes the order of the tables immaterial.
        centers = geometry.frames.center
        order = np.lexsort(np.rint((centers - centers.min(axis=0)) * 1e3 + 0.123).T[::-1])
        rank = np.argsort(order)
        rise, twist = np.random.default_rng(self.seed).standard_normal((2, len(rank)))
        first = np.unique(geometry.drive[order], return_index=True)[1]
        # An axis described from its other end turns by the opposite angle.
        sense = np.where(geometry.frames.axis @ (0.6, -0.8, 0) < 0, -1, 1)
        return self.height * rise[rank], self.angle * sense * twist[first[geometry.drive]]


def as_built(scene: Scene, scatter: Scatter, *, by_drive: bool = False) -> Scene:
    """The scene in which a run finds its light. `by_drive` gives each drive its own rotation."""
    if not (by_drive or scatter.height or scatter.angle):
        return scene
    designed = scene.geometry
    kept = _BUILT.setdefault(designed, {})
    if (built := kept.pop((scatter, by_drive), None)) is None:
        built = designed.by_drive() if by_drive else designed
        if scatter.height or scatter.angle:
            built = built.displaced(*scatter.draw(designed))
    kept[scatter, by_drive] = built
    for oldest in list(kept)[:-_KEPT]:
        kept.pop(oldest, None)
    return scene.with_geometry(built)
