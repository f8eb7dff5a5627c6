"""Kernels for the diffuse light on each cell row. Their lanes are columns of the views, or rows.

The loops strip over segments and read flat arrays: with more indices, most of the time goes on
working out addresses.
"""

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline, inner, kernel
from ....shade import Views
from ...arrays import SPREAD, TIER_BOTH, TIER_FRONT, Diffuse, Profiles, Steps
from .blend import BAND, DOME, REFLECTED, Factors, Moment, blend, corrected, moment

_TOGETHER = 4 * LANES  # segments, whose views stay in the cache from step to step


@inline
def _correct(
    now: Moment,
    light: np.ndarray,
    first: int,
    width: int,
    factors: np.ndarray,
    count: int,
    own: np.ndarray,
) -> None:
    """Fill `own`, by (segment, lane), with the effective light of the columns from `first` on."""
    for i in range(count):
        at = np.uint64(i // LANES * 3 * LANES + i % LANES)
        by = Factors(
            dome=factors[at + np.uint64(LANES * DOME)],
            band=factors[at + np.uint64(LANES * BAND)],
            reflected=factors[at + np.uint64(LANES * REFLECTED)],
        )
        lanes.store(own, (LANES * i,), corrected(now, light, first + i * width, by))


@inline
def _spread(
    to_rows: np.ndarray, kinds: np.ndarray, bands: np.ndarray, add: bool, own: np.ndarray
) -> None:
    """Spread `SPREAD` `bands` over `LANES` cell rows, into `own` or added to it. Both are by
    (segment, lane), and `to_rows` is by (kind, band, lane)."""
    for i, kind in enumerate(kinds):
        rows = lanes.load(own, (LANES * i,)) if add else lanes.zeros()
        for b in range(SPREAD):
            profile = lanes.load(to_rows, (LANES * (SPREAD * kind + b),))
            rows += bands[np.uint64(LANES * i + b)] * profile
        lanes.store(own, (LANES * i,), rows)


@inline
def _spread_all(
    to_rows: np.ndarray, kinds: np.ndarray, columns: np.ndarray, count: int, own: np.ndarray
) -> None:
    """The same for the first `count` of `columns`, as `_correct` has them for each `LANES`."""
    _spread(to_rows[0], kinds, columns[0], False, own)
    for b in range(SPREAD, count, SPREAD):
        _spread(to_rows[b // SPREAD], kinds, columns[b // LANES, b % LANES :], True, own)


@inline
def _write(
    own: np.ndarray, count: int, rows: int, front: np.ndarray, out: np.ndarray, r: int, add: bool
) -> bool:
    """Put `own` in `out` from the cell row `r` on, of so many `rows`, and `add` the `front` to it.

    A steep profile can swing below nothing. Return whether any row had to be raised for that.
    """
    inside, lowest = lanes.places() < rows - r, lanes.zeros()
    for i in range(count):
        light = lanes.where(inside, lanes.load(own, (LANES * i,)), 0.0)
        lowest, light = lanes.least(lowest, light), lanes.most(light, 0.0)
        at = 0, i * out.shape[1] + r
        lanes.store(out, at, light + lanes.load(front, at) if add else light)
    return lanes.bits_where(lowest < 0) != 0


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
    columns: np.ndarray,
    out: Diffuse,
) -> None:
    """Fill `out` for the segments from the `first` on. The two before it are scratch."""
    kinds, tables, spread = profiles.kind[first : first + _TOGETHER], views.tables, columns[-1]
    count, (segments, width) = len(kinds), tables.sky.shape[2:]
    for t in range(len(factors)):
        now, front, both, raised = (
            moment(steps, uneven, views, t),
            out.front[t, first:],
            out.both[t, first:],
            False,
        )
        blend(now, tables.sky, tables.sunlit, first, min(first + _TOGETHER, segments), light)
        for face in range(factors.shape[1]):
            by, own = factors[t, face, 3 * first :], profiles.counts[face]
            for c in range(0, own, LANES):
                _correct(
                    now, light, face * profiles.back + c, width, by, count, columns[c // LANES]
                )
            for r in range(0, front.shape[1], LANES):
                rows = spread
                if face and profiles.by_row:
                    rows = columns[r // LANES]
                else:
                    _spread_all(profiles.to_rows[face, r // LANES], kinds, columns, own, spread)
                if face:
                    raised |= _write(rows, count, profiles.rows, front, both, r, True)
                else:
                    raised |= _write(rows, count, profiles.rows, front, front, r, False)
        for s in range(first, first + count * (raised or now.horizon < 0)):
            _average(profiles, t, s, out)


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
    light = np.zeros((3, _TOGETHER * width + LANES), np.float32)
    columns = np.zeros((width // LANES + 2, _TOGETHER * LANES), np.float32)
    for first in range(0, len(profiles.kind), _TOGETHER):
        _fill(profiles, steps, uneven, views, factors, first, light, columns, out)
