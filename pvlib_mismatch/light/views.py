"""View factors of the spans of a face, tabulated by rotation, and their weighting by the IAM.

A span is a range of u across the table, such as a cell row. `_kernels.view_factors` has the
equations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .cross_section import CrossSection, Rails, RowLayout
from .section_columns import IS_MODULE, SECTOR_VIEWS, SKYLIT_GROUND

Iam = Callable[[np.ndarray], Any]  # takes angles of incidence in degrees, as pvlib's models do

NO_IAM = np.array([0.0, 1.0])  # the `angular_response` of a bare surface
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # the two-point rule on 0 to 1

_POINTS, _RAYS = 8, 256  # `facet_views` takes these points on each span, and rays from each


class ViewFactors(NamedTuple):
    """View factors of the spans of one face."""

    kinds: np.ndarray  # (angles, kinds, spans): `section_columns` names the kinds
    below: np.ndarray  # (angles, ground nodes, spans): of all ground at lower x than the node


def evaluate_iam(iam: Iam, cos_aoi: np.ndarray) -> np.ndarray:
    """Call `iam` at the angles of incidence that have these cosines, and check what it returns."""
    found = np.asarray(iam(np.degrees(np.arccos(np.minimum(cos_aoi, 1)))), float)
    if found.shape not in ((), cos_aoi.shape) or not (np.abs(found) <= 2).all():
        raise ValueError("iam must return a finite fraction for each angle from 0 to 90 degrees")
    return np.broadcast_to(np.maximum(found, 0), cos_aoi.shape)


def angular_response(iam: Iam | None, rails: Rails | None = None) -> np.ndarray:
    """The cumulative view factor R(s) of the kernels, at 513 sines s from -1 to 1.

    Each direction is weighted by `iam`, and by the share of its rays that pass the `rails`. A
    direction in the cross-section stands for a fan of rays along the row. The ray at the angle ψ
    from the cross-section has the weight cos²ψ, and cos(aoi) = cos ψ · cos(angle in the
    cross-section).
    """
    if iam is None and rails is None:
        return NO_IAM
    sine = (np.arange(256) + 0.5) / 256
    fan = np.cos((np.arange(16) + 0.5) / 16 * np.pi / 2)
    cos_aoi = np.outer(np.sqrt(1 - sine**2), fan)
    kept = np.ones(cos_aoi.shape)
    if iam is not None:
        kept *= evaluate_iam(iam, cos_aoi.ravel()).reshape(cos_aoi.shape)
    if rails:
        kept *= rails.passes(np.sqrt(1 - fan**2), cos_aoi)
    half = (kept * fan**2).sum(1) / (fan**2).sum()
    return np.concatenate([[0], half[::-1], half]).cumsum() / 512


@dataclass(frozen=True, eq=False)
class ViewTabulator:
    """Computes a layout's view factors at a list of rotations.

    The ground is divided at nodes that are evenly spaced in x / (|x| + scale). They lie close
    together under the middle row, and reach to both horizons. A fixed mount has only one rotation,
    so it can afford more nodes and more points on each span.
    """

    layout: RowLayout
    angles: np.ndarray  # rotations from the ground [degrees]
    # The edges of an uneven sky's sectors [radians]. An even sky has a single edge.
    sectors: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @property
    def bins(self) -> int:
        """The number of pieces into which the ground is divided."""
        return 1024 if self.layout.fixed else 96

    @property
    def scale(self) -> float:
        """Distance within which half of the ground's nodes lie [m]."""
        return self.layout.axis_z + float(self.layout.section.cells[-1, 1])

    def _ground_x(self, nodes: np.ndarray) -> np.ndarray:
        """The x of the ground's nodes [m], from their indexes, which may be fractional."""
        even = 2 * nodes / self.bins - 1
        return self.scale * even / np.maximum(1 - np.abs(even), 1e-12)

    @cached_property
    def ground_sky(self) -> np.ndarray:
        """The ground's view of the whole sky and of each sector, as (angles, bins, 1 + sectors)."""
        from ._kernels.view_factors import ground_sky_view

        sky = np.zeros((len(self.angles), self.bins, len(self.sectors)))
        places = self._ground_x(np.arange(self.bins) + 0.5)
        layout = self.layout
        scene = layout.obstacles, layout.axis_x, layout.axis_z, np.radians(self.angles)
        ground_sky_view(*scene, places, NO_IAM, self.sectors, sky)
        return sky

    def face(self, side: int) -> tuple[float, float, float]:
        """The kernels' `face`: the side (+1 front, -1 back), its v, and half its width [m]."""
        section = self.layout.section
        return float(side), section.offset, float(section.cells[-1, 1])

    def _points(self, side: int, spans: np.ndarray, coarse: bool) -> np.ndarray:
        """The u of pairs of Gauss points in each span, as (spans, points).

        They lie closer together on a back with structure behind it. `coarse` asks for one pair.
        """
        cluttered = side < 0 and not self.layout.obstacles[:, IS_MODULE].all()
        longest = 0.02 if self.layout.fixed else 0.07 if cluttered else 0.2
        width = spans[:, 1:] - spans[:, :1]
        pairs = 1 if coarse else math.ceil(width.max() / longest)
        places = np.arange(pairs)[:, None] + GAUSS_POINTS
        return spans[:, :1] + width * places.ravel() / pairs

    def views(
        self, side: int, spans: np.ndarray, response: np.ndarray = NO_IAM, coarse: bool = False
    ) -> ViewFactors:
        """The view factors of `spans` (spans, 2) of the front (+1) or the back (-1)."""
        pieces, shares = spans, None
        if side < 0 and len(self.layout.section.covered):  # views jump at a purlin's edge
            pieces, shares = _split(spans, self.layout.section.covered)
        points = self._points(side, pieces, coarse)
        views = self.views_from_points(
            self.layout.obstacles, 0.0, self.face(side), points, response
        )
        return views if shares is None else ViewFactors(*(table @ shares for table in views))

    def views_from_points(
        self,
        obstacles: np.ndarray,
        turn: float,
        face: tuple[float, float, float],
        points: np.ndarray,
        response: np.ndarray,
    ) -> ViewFactors:
        """The mean view factors of each span's `points` (spans, points), on any flat face.

        `obstacles`, `face` and `points` are given in a frame that is turned `turn` radians further
        than the table.
        """
        from ._kernels.view_factors import face_views

        shape = len(self.angles), len(points)
        sectors = len(self.sectors) - 1
        kinds = np.zeros((*shape, SECTOR_VIEWS + 2 * sectors))
        below = np.zeros((*shape, self.bins + 1))
        scene = obstacles, self.layout.axis_x, self.layout.axis_z, np.radians(self.angles) + turn
        ground_x = self._ground_x(np.arange(self.bins + 1))
        face_views(*scene, face, points, response, ground_x, self.sectors, kinds, below)
        skylit = np.einsum("asg,agk->ask", np.diff(below), self.ground_sky)
        kinds[..., SKYLIT_GROUND] = skylit[..., 0]
        kinds[..., SECTOR_VIEWS + sectors :] = skylit[..., 1:]
        return ViewFactors(
            *(np.ascontiguousarray(table.swapaxes(1, 2)) for table in (kinds, below))
        )


def _split(spans: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split `spans` at `cuts`. Returns the pieces, and their shares as (pieces, spans)."""
    edges = np.union1d(spans, cuts)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    common = np.minimum(pieces[:, 1:], spans[:, 1]) - np.maximum(pieces[:, :1], spans[:, 0])
    common[common < 1e-9] = 0
    used = common.any(axis=1)
    return pieces[used], common[used] / common.sum(axis=0)


def facet_views(section: CrossSection, spans: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The view factors from `spans` of the back to the structure's facets, as (facets, spans).

    They give the light that a row's own tube and purlins reflect onto its back, in one diffuse
    bounce. Facets turn with the table, so the result holds at every rotation. `response` is from
    `angular_response`.
    """
    edges = np.linspace(0, 1, _RAYS + 1)
    weights = np.diff(np.interp(edges, np.linspace(0, 1, len(response)), response))
    ray_u = edges[:-1] + edges[1:] - 1
    ray_v = -np.sqrt(1 - ray_u**2)
    places = (np.arange(_POINTS) + 0.5) / _POINTS
    u = (spans[:, :1] + (spans[:, 1:] - spans[:, :1]) * places)[..., None]
    nearest = np.full((len(spans), _POINTS, _RAYS), np.inf)
    seen = np.full(nearest.shape, -1)
    for k, (u0, v0, u1, v1) in enumerate(section.facets):
        du, dv, depth = u1 - u0, v1 - v0, v0 - section.offset
        facing = ray_u * dv - ray_v * du
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = ((u0 - u) * dv - depth * du) / facing
            along = ((u0 - u) * ray_v - depth * ray_u) / facing
        hit = (along >= 0) & (along <= 1) & (distance > 0) & (distance < nearest)
        np.copyto(nearest, distance, where=hit)
        np.copyto(seen, np.where(facing > 0, k, -1), where=hit)
    return np.array([((seen == k) * weights).sum(2).mean(1) for k in range(len(section.facets))])
