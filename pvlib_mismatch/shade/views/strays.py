"""Views of the tables that stand far from every traced pose, traced at their own step."""

from typing import NamedTuple

import numpy as np

from .nodes import Blend
from .rays import Lighting, Probes
from .survey import Survey, Views, turns_of
from .world import World

_MOST_RAYS = 256  # from a band at one step


class Strays(NamedTuple):
    """What it takes to trace a few of a `Survey`'s segments."""

    world: World
    probes: Probes
    thirds: np.ndarray  # by segment: the first of the three whose mean it is, or -1

    @staticmethod
    def of(survey: Survey) -> "Strays":
        rays = min(survey.probes.rays, _MOST_RAYS)
        return Strays(survey.world, survey.probes_with(rays, rays), survey.thirds)

    def views(
        self, which: np.ndarray, sun: np.ndarray, rotations: np.ndarray, like: Views
    ) -> Views:
        """One step's views from the segments `which`: all of some tables', in order.

        The `sun` is in the tracer's frame.
        """
        from .tracer import Tracer

        cut, turns = self.thirds[which] >= 0, turns_of(rotations)
        # Each height of the sun sends other rays, so that their errors cancel over a day.
        first = int(abs(sun[2]) * 997) * self.probes.rays % len(self.probes.pattern)
        probes, zero = self.probes.of(which[~cut]), np.zeros(1, np.int64)
        lighting = Lighting(turns, first, sun[None].copy(), turns[None], zero, np.ones(1), zero)
        shapes = [table.shape[2:] for table in (like.sky, like.open_sky, like.sunlit)]
        sky, open_sky, sunlit = (np.zeros((1, (~cut).sum(), *s), np.float32) for s in shapes)
        tracer = Tracer(self.world)
        for rows in probes.parts(np.arange(len(probes.segments)), threaded=False):
            tracer.trace(probes.of(rows), lighting, rows, (sky[0], open_sky[0], sunlit))

        thirds = np.searchsorted(which[~cut], self.thirds[which[cut], None] + np.arange(3))
        tables = [np.empty((1, len(which), *shape), np.float32) for shape in shapes]
        for table, traced in zip(tables, (sky, open_sky, sunlit), strict=True):
            table[0, ~cut], table[0, cut] = traced[0], traced[0, thirds].mean(axis=1)
        pose = Blend(np.zeros((1, 2), np.int64), np.eye(1, 2))
        suns = Blend(np.zeros((1, 4), np.int64), np.eye(1, 4) * (sun[2] > 0))
        return Views(pose, suns, tables[0], tables[1], tables[2], np.zeros((1, 0), bool))
