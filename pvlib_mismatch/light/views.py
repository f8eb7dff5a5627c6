"""Tables of what each part of a face sees, by rotation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .section import IS_MODULE, Layout

Iam = Callable[[np.ndarray], Any]

# Kinds of view. SKY, GROUND, STRUCTURE and the STRIPS from MODULES on sum to 1. HORIZON is the
# visible share of the horizon band, and SKYLIT_GROUND weights the ground by its view of the sky.
SKY, HORIZON, GROUND, SKYLIT_GROUND, STRUCTURE, MODULES = range(6)
STRIPS = 4  # in which the facing modules reflect

PLAIN = np.array([0.0, 1.0])  # the response without an IAM


class Views(NamedTuple):
    """View factors of the spans of one face."""

    kinds: np.ndarray  # (angles, kinds, spans)
    below: np.ndarray  # (angles, ground nodes, spans): of all ground at lower x than the node


def modifier(iam: Iam, cos_aoi: np.ndarray) -> np.ndarray:
    """`iam` at the angles with these cosines, checked."""
    found = np.asarray(iam(np.degrees(np.arccos(np.minimum(cos_aoi, 1)))), float)
    if found.shape not in ((), cos_aoi.shape) or not (np.abs(found) <= 2).all():
        raise ValueError("iam must return a finite fraction for each angle from 0 to 90 degrees")
    return np.broadcast_to(np.maximum(found, 0), cos_aoi.shape)


def response(iam: Iam) -> np.ndarray:
    """The view from sine -1 up to each of 513 sines, weighted by `iam`.

    A direction in the cross-section stands for a fan of rays along the row. The ray at ψ from
    the section has the weight cos²ψ, and cos(aoi) = cos ψ · cos(angle in the section).
    """
    sine = (np.arange(256) + 0.5) / 256
    fan = np.cos((np.arange(16) + 0.5) / 16 * np.pi / 2)
    cos_aoi = np.outer(np.sqrt(1 - sine**2), fan)
    half = (modifier(iam, cos_aoi.ravel()).reshape(cos_aoi.shape) * fan**2).sum(1) / (fan**2).sum()
    return np.concatenate([[0], half[::-1], half]).cumsum() / 512


@dataclass(frozen=True, eq=False)
class Survey:
    """A layout's views at some rotations from the ground [degrees].

    The ground's nodes are evenly spaced in x / (|x| + scale): close together under the row that
    is read, and reaching to both horizons. One rotation is cheap, so a fixed mount gets more.
    """

    layout: Layout
    angles: np.ndarray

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
        return layout.section.obstacles, layout.axis_x, layout.axis_z, np.radians(self.angles)

    @cached_property
    def ground_sky(self) -> np.ndarray:
        """View of the sky from each piece of ground, as (angles, bins)."""
        from . import _visibility

        sky = np.empty((len(self.angles), self.bins))
        _visibility.ground_sky_view(*self._scene(), self._ground_x(np.arange(self.bins) + 0.5), sky)
        return sky

    def face(self, side: int) -> tuple[float, float, float]:
        """The front (+1) or back (-1) as the kernels take it."""
        section = self.layout.section
        return float(side), section.offset, float(section.cells[-1, 1])

    def _points(self, side: int, spans: np.ndarray, coarse: bool) -> np.ndarray:
        """Pairs of Gauss points in each span; closer on a back, which has structure near it."""
        cluttered = side < 0 and not self.layout.section.obstacles[:, IS_MODULE].all()
        longest = 0.02 if self.layout.fixed else 0.07 if cluttered else 0.2
        width = spans[:, 1:] - spans[:, :1]
        pairs = 1 if coarse else math.ceil(width.max() / longest)
        places = np.arange(pairs)[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
        return spans[:, :1] + width * places.ravel() / pairs

    def views(
        self, side: int, spans: np.ndarray, response: np.ndarray = PLAIN, coarse: bool = False
    ) -> Views:
        """The views from `spans` of u on the front (+1) or back (-1)."""
        from . import _visibility

        shape = len(self.angles), len(spans)
        kinds, below = np.zeros((*shape, MODULES + STRIPS)), np.zeros((*shape, self.bins + 1))
        _visibility.face_views(
            *self._scene(),
            self.face(side),
            self._points(side, spans, coarse),
            response,
            self._ground_x(np.arange(self.bins + 1)),
            self.ground_sky,
            kinds,
            below,
        )
        return Views(*(np.ascontiguousarray(table.swapaxes(1, 2)) for table in (kinds, below)))
