"""Sky and reflected light on a plant's cell rows, from its traced views."""

from dataclasses import dataclass

import numpy as np

from ..light import sky
from ..shade.views.nodes import patch_directions
from ..shade.views.survey import Survey, Views
from .block import DIFFUSE_MEANS, Diffuse, Field, Profiles, Steps
from .response import Response


@dataclass(frozen=True, eq=False)
class DiffuseLight:
    """What turns views and weather into light. Unlike a `Survey`, it is small."""

    profiles: Profiles
    patches: np.ndarray  # the directions of the sky's patches, as (east, north, up)

    @staticmethod
    def of(survey: Survey) -> "DiffuseLight":
        table, kind = (survey.segments[name].copy() for name in ("table", "kind"))
        profiles = Profiles(table, kind, survey.weights.columns, survey.weights.to_rows)
        return DiffuseLight(profiles, patch_directions() @ survey.grid.turn)

    def at(self, steps: Steps, views: Views, field: Field, response: Response) -> Diffuse:
        """The light at `steps`, for which `views` were taken."""
        from ._kernels.diffuse import diffuse_light

        shape = len(steps.sun), len(self.profiles.table)
        both = front = np.empty((*shape, self.profiles.to_rows.shape[2]), np.float32)
        if field.bifaciality:
            both = np.empty_like(front)
        found = Diffuse(front, both, np.zeros((*shape, DIFFUSE_MEANS)))
        uneven = np.empty((shape[0], 0))
        if steps.pattern.size:
            parts = sky.Sky(*(getattr(steps, name) for name in sky.Sky._fields))
            uneven = sky.deviation(parts, steps.sun.T, self.patches)
        diffuse_light(field, self.profiles, steps, uneven, views, response, found)
        return found
