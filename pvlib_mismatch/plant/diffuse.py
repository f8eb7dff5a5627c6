"""Sky and reflected light on a plant's cell rows, from its traced views."""

from dataclasses import dataclass

import numpy as np

from ..light import sky
from ..shade.views.nodes import sky_patches
from ..shade.views.survey import Survey, Views
from .block import DIFFUSE_MEANS, Diffuse, Field, Profiles, Steps
from .response import Response


@dataclass(frozen=True, eq=False)
class DiffuseLight:
    """What turns views and weather into light. Unlike a `Survey`, it is small."""

    profiles: Profiles
    turn: np.ndarray  # from (east, north, up) to the frame of the sky's patches

    @staticmethod
    def of(survey: Survey) -> "DiffuseLight":
        table, kind = (survey.segments[name].copy() for name in ("table", "kind"))
        profiles = Profiles(table, kind, survey.weights.columns, survey.weights.to_rows)
        return DiffuseLight(profiles, survey.grid.turn)

    def at(self, steps: Steps, views: Views, field: Field, response: Response) -> Diffuse:
        """The light at `steps`, for which `views` were taken."""
        from ._kernels.diffuse import diffuse_light

        shape = len(steps.sun), len(self.profiles.table)
        both = front = np.empty((*shape, self.profiles.to_rows.shape[2]), np.float32)
        if field.bifaciality:
            both = np.empty_like(front)
        found = Diffuse(front, both, np.zeros((*shape, DIFFUSE_MEANS)))
        diffuse_light(field, self.profiles, steps, self._uneven(steps), views, response, found)
        return found

    def _uneven(self, steps: Steps) -> np.ndarray:
        """Each patch's light beyond the sky's mean, which adds nothing on the horizontal."""
        if not steps.pattern.size:
            return np.empty((len(steps.sun), 0))
        parts = sky.Sky(*(getattr(steps, name) for name in sky.Sky._fields))
        directions, views = sky_patches()
        uneven = sky.deviation(parts, self.turn @ steps.sun.T, directions)
        return np.asarray(uneven - (uneven * views).sum(axis=1, keepdims=True))
