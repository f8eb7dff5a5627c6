"""Sky and reflected light on a plant's cell rows, from its traced views."""

from dataclasses import dataclass

import numpy as np

from .._arrays import aligned, in_lanes
from ..light import sky
from ..shade.views.nodes import sky_patches
from ..shade.views.strays import Strays
from ..shade.views.survey import Survey, Views, turns_of
from .block import SPREAD, TIER_FRONT, Diffuse, Field, Planes, Profiles, Steps
from .response import Response


@dataclass(frozen=True, eq=False)
class DiffuseLight:
    """What turns views and weather into light. Unlike a `Survey`, it is small."""

    table: np.ndarray  # of each segment
    profiles: Profiles
    turn: np.ndarray  # from (east, north, up) to the frame of the sky's patches
    strays: Strays | None  # for trackers that need not follow their mounts

    @staticmethod
    def of(survey: Survey) -> "DiffuseLight":
        table, kind = (survey.segments[name].copy() for name in ("table", "kind"))
        weights = survey.weights
        means = weights.to_tiers.shape[1] + 1
        columns = np.column_stack([weights.columns[:-1], weights.columns[1:] - means])
        same = np.eye(weights.to_rows.shape[2])
        by_row = [[np.array_equal(each[a:b], same) for a, b in columns] for each in weights.to_rows]
        shape = len(by_row), len(columns), np.diff(columns).max() + SPREAD, len(same)
        to_rows = np.zeros(shape, np.float32)
        for face, (first, stop) in enumerate(columns):
            to_rows[:, face, : stop - first] = weights.to_rows[:, first:stop]
        profiles = Profiles(
            kind, columns, in_lanes(to_rows), in_lanes(weights.to_tiers), np.array(by_row)
        )
        strays = Strays.of(survey) if survey.grid.steered else None
        return DiffuseLight(table, profiles, survey.grid.turn, strays)

    def at(
        self, steps: Steps, views: Views, field: Field, response: Response, *, rows: bool = True
    ) -> Diffuse:
        """The light at `steps`, for which `views` were taken; without `rows`, only its means."""
        found = self._weigh(slice(None), steps, views, field, response, rows)
        if self.strays is None:
            return found
        for t in np.flatnonzero(views.astray.any(axis=1)):
            which = np.flatnonzero(views.astray[t, field.mount[self.table]])
            own = self.strays.views(which, self.turn @ steps.sun[t], steps.rotations[t], views)
            light = self._weigh(which, steps.part(slice(t, t + 1)), own, field, response, rows)
            found.front[t, which], found.both[t, which] = light.front[0], light.both[0]
            found.means[t][:, which] = light.means[0, :, : len(which)]
        return found

    def _weigh(
        self,
        which: slice | np.ndarray,
        steps: Steps,
        views: Views,
        field: Field,
        response: Response,
        rows: bool,
    ) -> Diffuse:
        """For the segments `which`, whose `views` these are."""
        from ._kernels.diffuse_means import diffuse_means

        profiles = self.profiles._replace(kind=self.profiles.kind[which])
        planes, uneven = _planes(field, self.table[which], steps), self._uneven(steps)
        count, faces, (_, tiers, cells) = (
            len(uneven),
            len(profiles.columns),
            profiles.to_tiers.shape,
        )
        means = aligned((count, TIER_FRONT + 2 * tiers, len(planes.up)))
        factors = aligned((count, faces, 3, len(planes.up) * rows))
        diffuse_means(planes, steps, uneven, views, response, factors, means)
        light = [aligned((count, len(profiles.kind), cells * rows)) for _ in range(faces)]
        found = Diffuse(light[0], light[-1], means)
        if rows:
            from ._kernels.diffuse_rows import diffuse_rows

            diffuse_rows(profiles, steps, uneven, views, factors, found)
        return found

    def _uneven(self, steps: Steps) -> np.ndarray:
        """Each patch's light beyond the sky's mean, which adds nothing on the horizontal."""
        if not steps.pattern.size:
            return np.empty((len(steps.sun), 0))
        parts = sky.Sky(*(getattr(steps, name) for name in sky.Sky._fields))
        directions, views = sky_patches()
        uneven = sky.deviation(parts, self.turn @ steps.sun.T, directions)
        return np.asarray(uneven - (uneven * views).sum(axis=1, keepdims=True))


def _planes(field: Field, table: np.ndarray, steps: Steps) -> Planes:
    """For segments on these tables."""
    table = in_lanes(table)
    kind = field.type[table]
    return Planes(
        up=field.up[:, 2][table],
        across=field.across[:, 2][table],
        mount=field.mount[table].astype(np.float32),
        type=kind.astype(np.float32),
        bifaciality=field.bifacialities.astype(np.float32)[kind],
        turns=turns_of(steps.rotations),
    )
