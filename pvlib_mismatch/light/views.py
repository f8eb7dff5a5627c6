"""Tables of what each part of a face sees, by rotation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .section import RowLayout
from .section_columns import IS_MODULE, SECTOR_VIEWS, SKYLIT_GROUND
from .structure import Rails

Iam = Callable[[np.ndarray], Any]

PLAIN = np.array([0.0, 1.0])  # the response without an IAM
GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


class ViewFactors(NamedTuple):
    """View factors of the spans of one face."""

    kinds: np.ndarray  # (angles, kinds, spans)
    below: np.ndarray  # (angles, ground nodes, spans): of all ground at lower x than the node


def evaluate_iam(iam: Iam, cos_aoi: np.ndarray) -> np.ndarray:
    """`iam` at the angles with these cosines, checked."""
    found = np.asarray(iam(np.degrees(np.arccos(np.minimum(cos_aoi, 1)))), float)
    if found.shape not in ((), cos_aoi.shape) or not (np.abs(found) <= 2).all():
        raise ValueError("iam must return a finite fraction for each angle from 0 to 90 degrees")
    return np.broadcast_to(np.maximum(found, 0), cos_aoi.shape)


def response(iam: Iam | None, rails: Rails | None = None) -> np.ndarray:
    """The view from sine -1 up to each of 513 sines, weighted by `iam` and by what passes `rails`.

    A direction in the cross-section stands for a fan of rays along the row. The ray at ψ from
    the section has the weight cos²ψ, and cos(aoi) = cos ψ · cos(angle in the section).
    """
    if iam is None and rails is None:
        return PLAIN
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
    """A layout's views at some rotations from the ground [degrees].

    The ground's nodes are evenly spaced in x / (|x| + scale): close together under the row that
    is read, and reaching to both horizons. One rotation is cheap, so a fixed mount gets more.
    """

    layout: RowLayout
    angles: np.ndarray
    sectors: np.ndarray = field(default_factory=lambda: np.zeros(1))  # edges, for an uneven sky

    @property
    def bins(self) -> int:
        """Pieces of ground."""
        return 1024 if self.layout.fixed else 96

    @property
    def scale(self) -> float:
        """Distance within which half of the ground's nodes lie [m]."""
        return self.layout.axis_z + float(self.layout.section.cells[-1, 1])

    def _ground_x(self, nodes: np.ndarray) -> np.ndarray:
        even = 2 * nodes / self.bins - 1
        return self.scale * even / np.maximum(1 - np.abs(even), 1e-12)

    def _scene(self) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        layout = self.layout
        return layout.obstacles, layout.axis_x, layout.axis_z, np.radians(self.angles)

    @cached_property
    def ground_sky(self) -> np.ndarray:
        """View of the sky from each piece of ground, as (angles, bins, whole and by sector)."""
        from ._kernels import visibility as kernels

        sky = np.zeros((len(self.angles), self.bins, len(self.sectors)))
        places = self._ground_x(np.arange(self.bins) + 0.5)
        kernels.ground_sky_view(*self._scene(), places, PLAIN, self.sectors, sky)
        return sky

    def face(self, side: int) -> tuple[float, float, float]:
        """The front (+1) or back (-1) as the kernels take it."""
        section = self.layout.section
        return float(side), section.offset, float(section.cells[-1, 1])

    def _points(self, side: int, spans: np.ndarray, coarse: bool) -> np.ndarray:
        """Pairs of Gauss points in each span; closer on a back, which has structure near it."""
        cluttered = side < 0 and not self.layout.obstacles[:, IS_MODULE].all()
        longest = 0.02 if self.layout.fixed else 0.07 if cluttered else 0.2
        width = spans[:, 1:] - spans[:, :1]
        pairs = 1 if coarse else math.ceil(width.max() / longest)
        places = np.arange(pairs)[:, None] + GAUSS
        return spans[:, :1] + width * places.ravel() / pairs

    def views(
        self, side: int, spans: np.ndarray, response: np.ndarray = PLAIN, coarse: bool = False
    ) -> ViewFactors:
        """The views from `spans` of u on the front (+1) or back (-1)."""
        pieces, shares = spans, None
        if side < 0 and len(self.layout.section.covered):  # views jump at a purlin's edge
            pieces, shares = _split(spans, self.layout.section.covered)
        points = self._points(side, pieces, coarse)
        views = self.look(self.layout.obstacles, 0.0, self.face(side), points, response)
        return views if shares is None else ViewFactors(*(table @ shares for table in views))

    def look(
        self,
        obstacles: np.ndarray,
        turn: float,
        face: tuple[float, float, float],
        points: np.ndarray,
        response: np.ndarray,
    ) -> ViewFactors:
        """The views from `points` (spans, points) of a frame `turn` radians past the table's."""
        from ._kernels import visibility as kernels

        shape = len(self.angles), len(points)
        sectors = len(self.sectors) - 1
        kinds = np.zeros((*shape, SECTOR_VIEWS + 2 * sectors))
        below = np.zeros((*shape, self.bins + 1))
        _, axis_x, axis_z, angles = self._scene()
        scene = obstacles, axis_x, axis_z, angles + turn
        ground_x = self._ground_x(np.arange(self.bins + 1))
        kernels.face_views(*scene, face, points, response, ground_x, self.sectors, kinds, below)
        skylit = np.einsum("asg,agk->ask", np.diff(below), self.ground_sky)
        kinds[..., SKYLIT_GROUND] = skylit[..., 0]
        kinds[..., SECTOR_VIEWS + sectors :] = skylit[..., 1:]
        return ViewFactors(
            *(np.ascontiguousarray(table.swapaxes(1, 2)) for table in (kinds, below))
        )


def _split(spans: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`spans` in pieces at `cuts`, and each piece's share of each span, as (pieces, spans)."""
    edges = np.union1d(spans, cuts)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    common = np.minimum(pieces[:, 1:], spans[:, 1]) - np.maximum(pieces[:, :1], spans[:, 0])
    common[common < 1e-9] = 0
    used = common.any(axis=1)
    return pieces[used], common[used] / common.sum(axis=0)
