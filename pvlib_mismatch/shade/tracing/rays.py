"""The rays that leave every table, and what each adds to each cell row.

A table's width is cut into bands. All bands of all tables send the same rays, in the table's own
frame, so sampling errors are alike among cells and do not turn into mismatch. The tube, purlins
and rails turn with their table, so what they hide from its back is part of a ray's weight.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..._arrays import LANES
from ...light import CrossSection, facet_views
from ...light import section_columns as part
from .columns import DIRECTION, GLASS, START_U

_BAND = 0.6  # [m] the widest; a table has at least three
_POINTS = 8  # across a cell row, from which its structure is seen
AT_ONCE = 2**16  # rays that one thread follows together
_PART, _LEAST_PARTS = 256, 4  # segments that share their tiles; parts for as many threads


class RayWeights(NamedTuple):
    """A face's light is held as columns: one for each band or cell row, then each tier's mean, and
    last the face's mean before the glass. The front's columns come first. Kernels read `LANES`
    columns at once, so there are at least so many, and `by_ray` has as many to spare."""

    bands: np.ndarray  # by kind of table
    columns: np.ndarray  # at which each face's begin, and the last face's end
    by_ray: np.ndarray  # (kinds, bands, rays, columns): of light that arrives along each ray
    by_band: np.ndarray  # (kinds, bands, columns): of light spread over all rays
    to_rows: np.ndarray  # (kinds, columns, cell rows)
    to_tiers: np.ndarray  # (kinds, tiers, cell rows): each row's share in a tier's mean

    @property
    def means(self) -> np.ndarray:
        """The columns that hold means."""
        return (self.columns[1:, None] + np.arange(-self.to_tiers.shape[1] - 1, 0)).ravel()


class Probes(NamedTuple):
    """Where rays start, and how many of the pattern's a pose sends from each band."""

    segments: np.ndarray  # with the fields table, kind, u0 and u1
    pattern: np.ndarray
    runs: np.ndarray  # from `runs_of`
    weights: RayWeights
    rays: int
    rays_to_horizon: int

    @property
    def per_ray(self) -> int:
        """The most bands from which a segment sends each ray, on all its faces."""
        return int(self.weights.bands.max()) * (len(self.weights.columns) - 1)

    def of(self, which: np.ndarray) -> "Probes":
        return self._replace(segments=self.segments[which])

    def parts(self, which: np.ndarray, *, threaded: bool) -> list[np.ndarray]:
        """The segments `which`, in parts that are traced together, whatever the machine."""
        size = min(max(AT_ONCE // (self.per_ray * self.runs.shape[1]), 1), _PART)
        parts = max(math.ceil(len(which) / size), _LEAST_PARTS if threaded else 1)
        return np.array_split(which, min(parts, len(which)))


class Lighting(NamedTuple):
    """One pose, and the suns for which it stands."""

    turns: np.ndarray  # (mounts, sine and cosine)
    first_ray: int  # of the pattern
    suns: np.ndarray  # (suns, 3)
    sun_turns: np.ndarray  # (suns, mounts, 2): the tables as they cast each sun's shadows
    phase: np.ndarray  # picks each sun's run
    share: np.ndarray  # of this pose in each sun's light
    slot: np.ndarray  # of each sun in `sunlit`


def bands_of(section: CrossSection, tiers: int) -> int:
    """A whole number to each tier, so that each string's mean light is its own."""
    tier = np.diff(section.cells).sum() / tiers
    return tiers * max(math.ceil(tier / _BAND), math.ceil(3 / tiers))


@cache
def _sobol(count: int) -> np.ndarray:
    from scipy.stats import qmc  # half a second, which a chain without 3D light need not spend

    return np.asarray(qmc.Sobol(6, seed=0).random(count))


def pattern(count: int, iam: np.ndarray) -> np.ndarray:
    """Cosine-weighted rays, under glass whose `iam` is tabulated by cosine from 0 to 1.

    Each ray is followed by its three mirror images, so no end or edge of a table is favoured.
    Every aligned run of 2^k rays is evenly spread by itself.
    """
    sine, v, fan, u, height, turn = _sobol(count // 4).repeat(4, axis=0).T
    along, across = np.tile([[1, 1, -1, -1], [1, -1, 1, -1]], count // 4)
    # Out of the cross-section, the angle of a ray has the density cos².
    angles = np.linspace(0, np.pi / 2, 1025)
    fan = np.interp(fan, (2 * angles + np.sin(2 * angles)) / np.pi, angles)
    cosine = np.sqrt(1 - sine**2) * np.cos(fan)
    height, turn = 2 * height - 1, 2 * np.pi * turn
    ring = np.sqrt(1 - height**2)
    return np.column_stack(
        [
            *(along * np.sin(fan), across * sine * np.cos(fan), cosine),
            *(0.5 + along * (u - 0.5), 0.5 + across * (v - 0.5)),
            *(along * ring * np.cos(turn), across * ring * np.sin(turn), height),
            np.interp(cosine, np.linspace(0, 1, len(iam)), iam),
        ]
    )


def runs_of(pattern: np.ndarray, length: int) -> np.ndarray:
    """The pattern's rays by (aligned run, ray), with those that go alike side by side."""
    along, across, normal = pattern[:, DIRECTION : DIRECTION + 3].T.reshape(3, -1, length)
    lean = np.argsort(np.argsort(across / normal, kind="stable"), kind="stable")
    fans = 1 << length.bit_length() // 2 - 1
    order = np.lexsort([pattern[:, START_U].reshape(-1, length) + along / 4, lean * fans // length])
    return np.ascontiguousarray(order + np.arange(0, len(pattern), length)[:, None])


def _bands_to_rows(bands: int, rows: int) -> np.ndarray:
    """A smooth profile that keeps every band's mean, as (bands, rows)."""
    sums = CubicSpline(np.linspace(0, 1, bands + 1), np.tri(bands + 1, bands, -1) / bands)
    return np.asarray(np.diff(sums(np.linspace(0, 1, rows + 1)), axis=0).T * rows)


def _has_structure(section: CrossSection) -> bool:
    return bool(section.rails) or len(section.structure) > 0


def _past_structure(section: CrossSection, rays: np.ndarray, iam: np.ndarray) -> np.ndarray:
    """What reaches the back's cell rows from each ray, as (after and before glass, rays, rows)."""
    along, across, normal = rays[:, DIRECTION : DIRECTION + 3].T
    lean = (across / normal)[:, None, None]
    u = section.cells[:, :1] + np.diff(section.cells) * (np.arange(_POINTS) + 0.5) / _POINTS
    hidden = np.zeros((len(rays), *u.shape), bool)
    for member in section.structure:
        one, other = (
            member[a] - lean * (section.offset - member[b])
            for a, b in ((part.U0, part.V0), (part.U1, part.V1))
        )
        spread = member[part.RADIUS] * np.hypot(1, lean)
        inside = (u > np.minimum(one, other) - spread) & (u < np.maximum(one, other) + spread)
        if member[part.RADIUS]:  # a tube between two tiers may lie ahead of the ray's start
            inside &= (member[part.U0] - u) * lean + section.offset - member[part.V0] > 0
        hidden |= inside
    passes, reflected = 1 - hidden.mean(axis=2), _from_facets(section, across, normal)
    if rails := section.rails:
        between = rails.passes(np.abs(along), normal)[:, None]
        on_flanks = 1 - rails.width / rails.spacing - between
        reflected = reflected * between.mean() + passes * on_flanks * rails.flank_view
        passes = passes * between
    reflected = reflected * section.structure_reflectance
    cosines = np.linspace(0, 1, len(iam))
    mean_glass = iam @ cosines / cosines.sum()
    return np.array([passes * rays[:, GLASS, None] + reflected * mean_glass, passes + reflected])


def _from_facets(
    section: CrossSection, across: np.ndarray, normal: np.ndarray
) -> np.ndarray | float:
    """What a white tube and purlins would send to each cell row of the light along each ray."""
    if not (section.structure_reflectance and len(section.facets)):
        return 0.0
    du, dv = (section.facets[:, 2:] - section.facets[:, :2]).T
    out_u, out_v = np.array([-dv, du]) / np.hypot(du, dv)
    taken = np.maximum((across / normal)[:, None] * out_u - out_v, 0)
    taken *= (1 - out_v) / 2 / np.maximum(taken.mean(axis=0), 1e-9)  # the facet's exact view
    return np.asarray(taken @ facet_views(section, section.cells, np.array([0.0, 1.0])))


def weights_of(
    sections: Sequence[CrossSection],
    tiers: np.ndarray,
    faces: int,
    rays: np.ndarray,
    iam: np.ndarray,
) -> RayWeights:
    """For the front and, if `faces` is 2, the back of each kind of table, with its `tiers`."""
    bands, means = np.array(list(map(bands_of, sections, tiers))), tiers.max() + 1
    rows = np.array([len(section.cells) for section in sections])
    structured = np.array([_has_structure(section) for section in sections])
    back = np.where(structured, rows, bands).max() + means
    widths = max(bands.max() + means, LANES - back * (faces - 1)), back
    columns = np.cumsum([0, *widths[:faces]])
    by_ray = np.zeros((len(sections), bands.max(), len(rays), columns[-1] + LANES), np.float32)
    to_rows = np.zeros((len(sections), columns[-1], rows.max()), np.float32)
    to_tiers = np.zeros((len(sections), means - 1, rows.max()), np.float32)
    for k, (count, each) in enumerate(zip(tiers, rows // tiers, strict=True)):
        to_tiers[k, :count, : rows[k]] = np.eye(count).repeat(each, axis=1) / each
    for k, face in np.ndindex(len(sections), faces):
        profile, span = _bands_to_rows(bands[k], rows[k]), slice(*columns[face : face + 2])
        own, spread = by_ray[k, : bands[k], :, span], to_rows[k, span, : rows[k]]
        if face and structured[k]:
            effective, incident = _past_structure(sections[k], rays, iam)
            own[..., : rows[k]] = profile[:, None] * effective
            own[..., -1] = np.einsum("br,nr->bn", profile, incident) / rows[k]
            spread[: rows[k]] = np.eye(rows[k])
        else:
            own[..., : bands[k]] = np.eye(bands[k])[:, None] * rays[:, GLASS, None]
            own[..., -1] = 1 / bands[k]
            spread[: bands[k]] = profile
        own[..., -means:-1] = own @ (to_rows[k, span] @ to_tiers[k].T)
    by_band = by_ray[..., :-LANES].mean(axis=2, dtype=float)
    effective = np.setdiff1d(np.arange(columns[-1]), columns[1:] - 1)
    by_band[..., effective] /= max(rays[:, GLASS].mean(), 1e-300)
    return RayWeights(bands, columns, by_ray, by_band, to_rows, to_tiers)
