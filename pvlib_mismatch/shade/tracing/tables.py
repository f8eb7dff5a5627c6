"""Traced views as they are kept, by pose or sun."""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES, aligned
from .columns import PATCHES
from .rays import Weights


class Tables(NamedTuple):
    """Light per unit of each source of sky, or of beam. A column is one of `Weights`.

    Segments are filled up to whole groups of `LANES`. The last three tables are by group, with its
    segments side by side in each column.
    """

    sky: np.ndarray  # (poses, sources, segments, columns)
    sunlit: np.ndarray  # (suns, surfaces, segments, columns): reflected light
    mean_sky: np.ndarray  # the same two by group, in the columns `Weights.means` only
    mean_sunlit: np.ndarray
    open_sky: np.ndarray  # by pose, with nothing in the way; a column is (face, glass or not)

    @classmethod
    def blank(cls, segments: int, sources: int, weights: Weights) -> "Tables":
        """Of no poses and no suns."""
        groups, means = -(-segments // LANES), LANES * len(weights.means)
        shapes = (
            (sources, LANES * groups, weights.columns[-1]),
            (2, LANES * groups, weights.columns[-1]),
            (sources, groups, means),
            (2, groups, means),
            ((sources + PATCHES) // 2, groups, LANES * 2 * (len(weights.columns) - 1)),
        )
        return cls(*(np.zeros((0, *shape), np.float32) for shape in shapes))

    def grown(self, poses: int, suns: int) -> "Tables":
        """With zeros for more nodes, up to so many."""
        return Tables(*map(_grown, self, (poses, suns, poses, suns, poses)))

    def only(self, poses: np.ndarray, suns: np.ndarray) -> "Tables":
        suns = suns if len(self.sunlit) else suns[:0]
        pairs = zip(self, (poses, suns, poses, suns, poses), strict=True)
        return Tables(*(table[nodes] for table, nodes in pairs))

    def no_open_sky(self, poses: int) -> np.ndarray:
        """By (pose, source, segment, column), as the tracer fills it."""
        sources, groups, width = self.open_sky.shape[1:]
        return np.zeros((poses, sources, LANES * groups, width // LANES), np.float32)

    def finish_pose(
        self, slot: int, open_sky: np.ndarray, thirds: np.ndarray, means: np.ndarray
    ) -> None:
        """Complete a pose whose `sky` and `open_sky` are traced. `thirds` is by segment: the first
        of the three whose mean it is, or -1."""
        _finish(self.sky[slot], thirds, means, self.mean_sky[slot])
        _finish(open_sky, thirds, np.arange(open_sky.shape[2]), self.open_sky[slot])

    def finish_sun(self, slot: int, thirds: np.ndarray, means: np.ndarray) -> None:
        """The same for a sun whose `sunlit` is traced."""
        _finish(self.sunlit[slot], thirds, means, self.mean_sunlit[slot])


def _grown(table: np.ndarray, length: int) -> np.ndarray:
    if length == len(table):
        return table
    grown = aligned((length, *table.shape[1:]), zeros=True)
    grown[: len(table)] = table
    return grown


def _finish(
    traced: np.ndarray, thirds: np.ndarray, columns: np.ndarray, by_group: np.ndarray
) -> None:
    cut = np.flatnonzero(thirds >= 0)
    traced[:, cut] = traced[:, thirds[cut, None] + np.arange(3)].mean(axis=2)
    shape = by_group.shape[:2]
    by_lane = by_group.reshape(*shape, len(columns), LANES)
    for k, column in enumerate(columns):
        by_lane[:, :, k] = traced[..., column].reshape(*shape, LANES)
