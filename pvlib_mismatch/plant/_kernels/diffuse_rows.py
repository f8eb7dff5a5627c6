"""Kernels for the diffuse light on each cell row. Their lanes are columns of the views, or rows."""

import numpy as np

from ... import _lanes as lanes
from ..._arrays import LANES
from ..._jit import inline, inner, kernel
from ...shade.views.survey import Views
from ..block import SPREAD, TIER_BOTH, TIER_FRONT, Diffuse, Profiles, Steps
from .blend import BAND, DOME, REFLECTED, Factors, blend, corrected, moment

_TOGETHER = 4 * LANES  # segments, whose blended light stays in the cache


@inline
def _correct(
    profiles: Profiles,
    face: int,
    factors: np.ndarray,
    start: int,
    light: np.ndarray,
    own: np.ndarray,
) -> None:
    """Fill `own`, by (segment, column), with a face's effective light from the blended `light`."""
    first, width = profiles.columns[face, 0], light.shape[1] // (_TOGETHER + 1)
    for c in range(0, profiles.columns[face, 1] - first, LANES):
        for i in range(len(own)):
            s = np.uint64(start + i)
            by = Factors(factors[DOME, s], factors[BAND, s], factors[REFLECTED, s])
            lanes.store(own, (i, c), corrected(light, i * width + first + c, by))


@inline
def _spread(to_rows: np.ndarray, bands: np.ndarray, b: int, r: int) -> lanes.Lanes:
    """The light of `SPREAD` bands from the `b`-th on, on the cell rows from `r` on."""
    rows = bands[np.uint64(b)] * lanes.load(to_rows, (b, r))
    for k in range(1, SPREAD):
        rows += bands[np.uint64(b + k)] * lanes.load(to_rows, (b + k, r))
    return rows


@inline
def _write(
    profiles: Profiles,
    kinds: np.ndarray,
    face: int,
    own: np.ndarray,
    front: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill `out`, by (segment, cell row), with a face's light, and the `front`'s if it is the back.

    A steep profile can swing below nothing. Return a bit for each segment where it is raised.
    """
    first, stop, raised = profiles.columns[face, 0], profiles.columns[face, 1], 0
    for r in range(0, out.shape[1], LANES):
        inside = lanes.places() < stop - first - r
        for i, kind in enumerate(kinds):
            if profiles.by_row[np.uint64(kind), np.uint64(face)]:
                rows = lanes.where(inside, lanes.load(own, (i, r)), 0.0)
            else:
                to_rows, bands = (
                    profiles.to_rows[np.uint64(kind), np.uint64(face)],
                    own[np.uint64(i)],
                )
                rows = _spread(to_rows, bands, 0, r)
                for b in range(SPREAD, stop - first, SPREAD):
                    rows += _spread(to_rows, bands, b, r)
            if lanes.bits_where(rows < 0):
                rows, raised = lanes.most(rows, 0.0), raised | 1 << i
            lanes.store(out, (i, r), rows + lanes.load(front, (i, r)) if face else rows)
    return raised


@inline
def _average(profiles: Profiles, t: int, s: int, out: Diffuse) -> None:
    """Take a segment's means from its cell rows, as a limit on these breaks the sum's linearity."""
    for tier in range(profiles.to_tiers.shape[1]):
        front = both = lanes.zeros()
        for r in range(0, out.front.shape[2], LANES):
            share = lanes.load(profiles.to_tiers, (profiles.kind[s], tier, r))
            front += share * lanes.load(out.front, (t, s, r))
            both += share * lanes.load(out.both, (t, s, r))
        out.means[t, TIER_FRONT + 2 * tier, s] = lanes.total(front)
        out.means[t, TIER_BOTH + 2 * tier, s] = lanes.total(both)


@inner
def _fill(
    profiles: Profiles,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    factors: np.ndarray,
    first: int,
    light: np.ndarray,
    own: np.ndarray,
    out: Diffuse,
) -> None:
    """Fill `out` for the segments from the `first` on, whose views serve step after step."""
    kinds, tables = profiles.kind[first : first + _TOGETHER], views.tables
    for t in range(len(factors)):
        now, raised, front = moment(steps, uneven, views, t), 0, out.front[t, first:]
        blend(
            now,
            tables.sky,
            tables.sunlit,
            first,
            min(first + _TOGETHER, tables.sky.shape[2]),
            light,
        )
        for face in range(factors.shape[1]):
            _correct(profiles, face, factors[t, face], first, light, own[: len(kinds)])
            raised |= _write(
                profiles, kinds, face, own, front, out.both[t, first:] if face else front
            )
        for i in range(len(kinds) if raised or now.horizon < 0 else 0):
            if raised >> i & 1 or now.horizon < 0:
                _average(profiles, t, first + i, out)


@kernel
def diffuse_rows(
    profiles: Profiles,
    steps: Steps,
    uneven: np.ndarray,
    views: Views,
    factors: np.ndarray,
    out: Diffuse,
) -> None:
    """Fill the cell rows of `out`, with the arguments and the `factors` of `diffuse_means`."""
    width = views.tables.sky.shape[3]
    light = np.zeros((3, (_TOGETHER + 1) * width), np.float32)
    own = np.zeros((_TOGETHER, width + LANES), np.float32)
    for first in range(0, len(profiles.kind), _TOGETHER):
        _fill(profiles, steps, uneven, views, factors, first, light, own, out)
