"""Views of the tables that stand far from every traced pose, traced at their own step."""

from typing import NamedTuple

import numpy as np

from .nodes import Blend
from .rays import Lighting, Probes
from .survey import Survey, Views, sines_and_cosines
from .tables import Tables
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

        own, turns = self.thirds[which], sines_and_cosines(rotations)
        # Each height of the sun sends other rays, so that their errors cancel over a day.
        first = int(abs(sun[2]) * 997) * self.probes.rays % len(self.probes.pattern)
        probes, zero = self.probes.of(which), np.zeros(1, np.int64)
        lighting = Lighting(turns, first, sun[None].copy(), turns[None], zero, np.ones(1), zero)
        tables = Tables.blank(len(which), like.tables.sky.shape[1], probes.weights).grown(1, 1)
        tracer, open_sky = Tracer(self.world), tables.no_open_sky(1)[0]
        for rows in probes.parts(np.flatnonzero(own < 0), threaded=False):
            tracer.trace(probes.of(rows), lighting, rows, (tables.sky[0], open_sky, tables.sunlit))
        thirds = np.where(own < 0, -1, np.searchsorted(which, own))
        tables.finish_pose(0, open_sky, thirds, probes.weights.means)
        tables.finish_sun(0, thirds, probes.weights.means)
        pose = Blend(np.zeros((1, 2), np.int64), np.eye(1, 2))
        suns = Blend(np.zeros((1, 4), np.int64), np.eye(1, 4) * (sun[2] > 0))
        return Views(pose, suns, tables, np.zeros((1, 0), bool))
