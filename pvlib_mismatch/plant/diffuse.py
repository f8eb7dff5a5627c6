"""Sky and reflected light on a plant's cell rows, from its traced views."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import LANES
from ..light import sky
from ..shade.views.nodes import sky_patches
from ..shade.views.strays import Strays
from ..shade.views.survey import Survey, Views
from .block import DIFFUSE_MEANS, Diffuse, Field, Profiles, Steps
from .response import Response


@dataclass(frozen=True, eq=False)
class DiffuseLight:
    """What turns views and weather into light. Unlike a `Survey`, it is small."""

    profiles: Profiles
    turn: np.ndarray  # from (east, north, up) to the frame of the sky's patches
    strays: Strays | None  # for trackers that need not follow their mounts

    @staticmethod
    def of(survey: Survey) -> "DiffuseLight":
        table, kind = (survey.segments[name].copy() for name in ("table", "kind"))
        columns, to_rows = survey.weights.columns, survey.weights.to_rows
        same = np.eye(to_rows.shape[2])
        by_row = [
            [np.array_equal(each[first : stop - 1], same) for first, stop in pairwise(columns)]
            for each in to_rows
        ]
        to_rows = np.pad(to_rows, [(0, 0), (0, 0), (0, LANES)])
        profiles = Profiles(table, kind, columns, to_rows, np.array(by_row))
        return DiffuseLight(
            profiles, survey.grid.turn, Strays.of(survey) if survey.grid.steered else None
        )

    def at(self, steps: Steps, views: Views, field: Field, response: Response) -> Diffuse:
        """The light at `steps`, for which `views` were taken."""
        found = self._weigh(self.profiles, steps, views, field, response)
        if self.strays is None:
            return found
        table, kind = self.profiles.table, self.profiles.kind
        for t in np.flatnonzero(views.astray.any(axis=1)):
            which, step = np.flatnonzero(views.astray[t, field.mount[table]]), slice(t, t + 1)
            own = self.strays.views(which, self.turn @ steps.sun[t], steps.rotations[t], views)
            profiles = self.profiles._replace(table=table[which], kind=kind[which])
            light = self._weigh(profiles, steps.part(step), own, field, response)
            for whole, part in zip(found, light, strict=True):
                whole[step, which] = part
        return found

    def _weigh(
        self, profiles: Profiles, steps: Steps, views: Views, field: Field, response: Response
    ) -> Diffuse:
        from ._kernels.diffuse import diffuse_light

        shape = len(steps.sun), len(profiles.table)
        both = front = np.empty((*shape, profiles.to_rows.shape[2] - LANES), np.float32)
        if field.bifaciality:
            both = np.empty_like(front)
        found = Diffuse(front, both, np.zeros((*shape, DIFFUSE_MEANS)))
        diffuse_light(field, profiles, steps, self._uneven(steps), views, response, found)
        return found

    def _uneven(self, steps: Steps) -> np.ndarray:
        """Each patch's light beyond the sky's mean, which adds nothing on the horizontal."""
        if not steps.pattern.size:
            return np.empty((len(steps.sun), 0))
        parts = sky.Sky(*(getattr(steps, name) for name in sky.Sky._fields))
        directions, views = sky_patches()
        uneven = sky.deviation(parts, self.turn @ steps.sun.T, directions)
        return np.asarray(uneven - (uneven * views).sum(axis=1, keepdims=True))
