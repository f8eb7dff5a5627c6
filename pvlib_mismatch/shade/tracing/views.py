"""Traced views as they are kept, by pose or sun."""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES, aligned
from .columns import PATCHES
from .rays import RayWeights


class Blend(NamedTuple):
    """Each step as a weighted sum of nodes."""

    node: np.ndarray  # (steps, corners)
    weight: np.ndarray


class ViewTables(NamedTuple):
    """Light per unit of each source of sky, or of beam. A column is one of `RayWeights`.

    Segments are filled up to whole groups of `LANES`. The last three tables are by group, with its
    segments side by side in each column.
    """

    sky: np.ndarray  # (poses, sources, segments, columns)
    sunlit: np.ndarray  # (suns, surfaces, segments, columns): reflected light
    mean_sky: np.ndarray  # the same two by group, in the columns `RayWeights.means` only
    mean_sunlit: np.ndarray
    open_sky: np.ndarray  # by pose, with nothing in the way; a column is (face, glass or not)

    @classmethod
    def blank(cls, segments: int, sources: int, weights: RayWeights) -> "ViewTables":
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

    def grown(self, poses: int, suns: int) -> "ViewTables":
        """With zeros for more nodes, up to so many."""
        return ViewTables(*map(_grown, self, (poses, suns, poses, suns, poses)))

    def only(self, poses: np.ndarray, suns: np.ndarray) -> "ViewTables":
        suns = suns if len(self.sunlit) else suns[:0]
        pairs = zip(self, (poses, suns, poses, suns, poses), strict=True)
        return ViewTables(*(table[nodes] for table, nodes in pairs))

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


class Views(NamedTuple):
    """The views that some steps need."""

    poses: Blend
    suns: Blend
    tables: ViewTables
    astray: np.ndarray  # (steps, mounts or none): where `Strays` must trace in place of these

    def part(self, steps: slice | np.ndarray) -> "Views":
        """For some of the steps, sharing the tables."""
        poses, suns = (Blend(each.node[steps], each.weight[steps]) for each in self[:2])
        return self._replace(poses=poses, suns=suns, astray=self.astray[steps])

    def trimmed(self) -> "Views":
        """With only the nodes in use, to send to another process."""
        (poses, pose), (suns, sun) = (np.unique(b.node, return_inverse=True) for b in self[:2])
        return Views(
            poses=self.poses._replace(node=pose.reshape(self.poses.node.shape)),
            suns=self.suns._replace(node=sun.reshape(self.suns.node.shape)),
            tables=self.tables.only(poses, suns),
            astray=self.astray,
        )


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
