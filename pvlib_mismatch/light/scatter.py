"""Rows as they are built, each a little too high or low and turned a little too far.

To first order, all these errors reach a row's shade through one normal variable: how far the
next row's shadow climbs its face. A step becomes a few weighted cases of that variable, placed
between the depths at which power has a kink. In each, the two rows have the errors that are to be
expected at that depth, and the shadows are cast exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pvlib.tools import cosd, sind
from scipy.special import ndtr

from ..module import topology
from .cross_section import build_section
from .design import RowDesign
from .engine import NativeSide, RowField, RowSide
from .section_columns import U0, U1, V0, V1

_FAR = 4.0  # standard deviations beyond which a kink is not worth cases of its own
_SMOOTH = (-2.0, -1.0, 0.0, 1.0, 2.0)  # standard deviations at which the range is cut in any case
_KNEE = (0.0, 0.1, 0.25, 0.6, 1.0)  # and shares of a submodule's first cell, where its power falls
_LEAST_WEIGHT = 1e-7
_NEIGHBOURS = 4  # sunward rows that cast shadows
_BLOCK = 1024  # cases whose obstacles are held at once
_HERMITE = np.array([-1, 0, 1]) * np.sqrt(3), np.array([1, 4, 1]) / 6
_UNLIT = 1e-6  # a lit share below this is rounding


def is_scattered(rows: RowDesign) -> bool:
    """Whether the rows differ from each other."""
    return bool(rows.height_scatter or rows.angle_scatter)


@dataclass(frozen=True)
class CaseMix:
    """Cases that stand for time steps. Each step has one or more, in order, whose weights add
    up to 1."""

    step: np.ndarray
    weight: np.ndarray

    @cached_property
    def first(self) -> np.ndarray:
        """Each step's first case."""
        return np.flatnonzero(np.diff(self.step, prepend=-1))

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each step's number of cases."""
        return np.diff(self.first, append=len(self.step))

    def mean(self, values: np.ndarray, by: np.ndarray | None = None) -> np.ndarray:
        """The expected `values` by step, weighted also `by` something where there is any of it."""
        weight = self.weight
        if by is not None:
            total = self.mean(by)[self.step]
            weight = weight * np.divide(by, total, out=np.ones(len(by)), where=total > 0)
        return np.add.reduceat((values.T * weight).T, self.first) if len(weight) else values

    def select(self, steps: np.ndarray) -> tuple[np.ndarray, "CaseMix"]:
        """The cases of these steps, and their mix with the steps counted anew."""
        sizes = self.sizes[steps]
        step = np.repeat(np.arange(len(steps)), sizes)
        cases = (self.first[steps] - sizes.cumsum() + sizes)[step] + np.arange(len(step))
        return cases, CaseMix(step, self.weight[cases])


class _Depth(NamedTuple):
    """How far the next row's shadow reaches over the face, square to the sun's rays, by step."""

    mean: np.ndarray  # [m] negative where it falls short
    deviation: np.ndarray  # [m]
    per_metre: np.ndarray  # of the face
    # The errors to be expected when it is one standard deviation deeper.
    rise: np.ndarray  # [m] of the next row, and the fall of this one
    own_turn: np.ndarray  # [radians]
    next_turn: np.ndarray


class ScatterCases:
    """The rows that the row which is read may turn out to be, at each step of a `field`.

    Only the `sides` that have the sun, at the steps that have beam, get more than one.
    """

    def __init__(self, rows: RowDesign, field: RowField, sides: tuple[int, ...]) -> None:
        self.field = field
        sin, cos, sun_x, sun_z = field.pose.T
        self._side = np.sign(sun_x * sin + sun_z * cos)
        shines = (field.sky.dni + field.sky.circumsolar > 0) & (sun_z > 0) & (field.sun[2] > 0)
        self._varies = np.isin(self._side, sides) & shines & ~field.missing
        axes = field.layout.axis_x
        self._sunward = np.where(sun_x > 0, (axes > 0).sum(), (axes < 0).sum())
        self._depth = depth = _depth(rows, field)
        cuts = _cuts(rows, depth, self._varies & (self._sunward > 0) & (depth.deviation > 1e-9))
        self.mix, self._place, within = _quadrature(cuts)
        step = self.mix.step
        self._turn = depth.own_turn[step] * self._place
        free = np.radians(rows.angle_scatter) ** 2 - depth.own_turn[step] ** 2 * (1 - within)
        self._free_turn = np.sqrt(np.maximum(free, 0))

    def varies(self, side: int) -> np.ndarray:
        """The cases in which this face's beam is not that of perfect rows."""
        return (self._varies & (self._side == side))[self.mix.step]

    def beam(
        self, side: int, weigh: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> np.ndarray:
        """A face's beam in each case, over that of perfect rows.

        `weigh` takes cosines of incidence by (case, any), and gives the share that counts.
        """
        sin, cos, sun_x, sun_z = self.field.pose[self.mix.step].T
        errors = self._turn[:, None] + self._free_turn[:, None] * _HERMITE[0]
        turn = np.arctan2(sin, cos)[:, None] + np.column_stack([errors, np.zeros(len(sin))])
        light = side * (sun_x[:, None] * np.sin(turn) + sun_z[:, None] * np.cos(turn))
        light = np.clip(np.nan_to_num(light), 0, 1)
        if weigh is not None:
            light = light * weigh(light)
        turns = self.varies(side) & (light[:, -1] > 0) & errors.any(axis=1)
        built = light[:, :-1] @ _HERMITE[1]
        return np.divide(built, light[:, -1], out=np.ones(len(sin)), where=turns)

    def shade(
        self, side: int, perfect: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both shares of `RowSide.shade` by case, from those of `perfect` rows by step.

        What they hold beyond the shadows of the cross-section, such as a post's, stays.
        """
        field, step, cases = self.field, self.mix.step, np.flatnonzero(self.varies(side))
        face = NativeSide(field, side, field.layout.section.cells)
        shares = np.array(perfect)[:, step]
        for part in np.split(cases, range(_BLOCK, len(cases), _BLOCK)):
            lit = 1 - face.section_shade(field.pose[step[part]], face.spans)
            rest = np.divide(1 - shares[:, part], lit, out=np.ones(lit.shape), where=lit > _UNLIT)
            rest[np.abs(rest - 1) < _UNLIT] = 1
            shares[:, part] = np.clip(1 - (1 - self._cast(side, part)) * rest, 0, 1)
        return shares[0], shares[1]

    def _cast(self, side: int, cases: np.ndarray) -> np.ndarray:
        """The cross-section's shadows, with every row set out in the frame of the one read."""
        from ._kernels.steps import beam_shade

        layout, step, place = self.field.layout, self.mix.step[cases], self._place[cases]
        pose, depth, section = self.field.pose[step], self._depth, layout.section
        perfect = np.arctan2(pose[:, 0], pose[:, 1])
        own = perfect + self._turn[cases]
        row = np.arange(min(layout.n_rows // 2, _NEIGHBOURS) + 1)
        turn = perfect[:, None] + (depth.next_turn[step] * place)[:, None] * (row == 1)
        turn[:, 0] = own
        # Places are complex: x + iz on the ground, and -u + iv on a table.
        up = complex(-sind(layout.slope), cosd(layout.slope)) * cosd(layout.axis_tilt)
        axes = np.sign(pose[:, 2:3]) * row * layout.pitch / cosd(layout.slope)
        axes = axes + up * (depth.rise[step] * place)[:, None] * np.where(row == 1, 2, row > 0)
        obstacles = np.tile(section.obstacles, (len(cases), len(row), 1, 1))
        shift, spin = axes * np.exp(1j * own)[:, None], np.exp(1j * (own[:, None] - turn))
        for u, v in (U0, V0), (U1, V1):
            ends = shift[..., None] + spin[..., None] * (1j * obstacles[..., v] - obstacles[..., u])
            obstacles[..., u], obstacles[..., v] = -ends.real, ends.imag
        pose[:, 0], pose[:, 1] = np.sin(own), np.cos(own)
        shares = np.zeros((2, len(cases), 1, len(section.cells)))
        origin, face = np.zeros(1), self.field.tabulator.face(side)
        for k, standing in enumerate((self._sunward[step] + 1).tolist()):
            scene = obstacles[k, :standing].reshape(-1, obstacles.shape[-1])
            beam_shade(scene, origin, pose[k : k + 1], face, section.cells, *shares[:, k])
        return shares[:, :, 0]


def _depth(rows: RowDesign, field: RowField) -> _Depth:
    layout, (sin, cos, sun_x, sun_z) = field.layout, np.nan_to_num(field.pose).T
    length = np.maximum(np.hypot(sun_x, sun_z), 1e-300)
    # Square to the rays, and upward.
    x, z = np.where(sun_x > 0, -sun_z, sun_z) / length, np.abs(sun_x) / length
    per_u, per_v = z * sin - x * cos, x * sin + z * cos
    half, offset = layout.section.cells[-1, 1], layout.section.offset
    by_height = (z * cosd(layout.slope) - x * sind(layout.slope)) * cosd(layout.axis_tilt)
    span = 2 * half * np.abs(per_u)
    mean = span - np.abs(x) * layout.pitch / cosd(layout.slope)
    edge = np.sign(per_u) * half * per_v
    # A row's own turn moves the part of it on which the shadow ends: not at all at its centre.
    lever = 1 - 2 * np.maximum(mean, 0) / np.maximum(span, 1e-300)
    by_own, by_next = edge * lever + offset * per_u, edge - offset * per_u
    height, angle = rows.height_scatter**2, np.radians(rows.angle_scatter) ** 2
    deviation = np.sqrt(2 * height * by_height**2 + angle * (by_own**2 + by_next**2))
    each = 1 / np.maximum(deviation, 1e-9)
    return _Depth(
        mean=mean,
        deviation=deviation,
        per_metre=np.abs(per_u),
        rise=height * by_height * each,
        own_turn=angle * by_own * each,
        next_turn=angle * by_next * each,
    )


def _kinks(rows: RowDesign, cells: np.ndarray) -> np.ndarray:
    """Depths of shade from either edge of the table at which power bends [m], from 0."""
    edges = topology(rows.module).edges[int(rows.orientation == "landscape")]
    edges = np.union1d(edges, edges[-1] - edges)
    starts = cells[:, 0].reshape(rows.modules_high, -1)[:, edges[:-1]].ravel() - cells[0, 0]
    knees = starts[:, None] + (cells[0, 1] - cells[0, 0]) * np.array(_KNEE)
    return np.unique(np.append(knees, cells[-1, 1] - cells[0, 0]))


def _cuts(rows: RowDesign, depth: _Depth, shades: np.ndarray) -> np.ndarray:
    """Where each step's range is cut, in standard deviations and in order; inf for no cut.

    The first column is the onset of shade, or -inf if that is too far below to matter.
    """
    kinks = _kinks(rows, build_section(rows).cells)
    cuts = kinks * depth.per_metre[:, None] - depth.mean[:, None]
    cuts /= np.where(shades, depth.deviation, 1)[:, None]
    onset = np.where(shades & (cuts[:, 0] < _FAR), cuts[:, 0], np.inf)[:, None]
    cuts = np.column_stack([cuts[:, 1:], np.tile(_SMOOTH, (len(cuts), 1))])
    cuts = np.sort(np.where((np.abs(cuts) < _FAR) & (cuts > onset), cuts, np.inf), axis=1)
    used = np.isfinite(cuts).any(axis=0)
    return np.column_stack([np.where(onset < -_FAR, -np.inf, onset), cuts[:, used]])


def _quadrature(cuts: np.ndarray) -> tuple[CaseMix, np.ndarray, np.ndarray]:
    """Cases of a standard normal variable: their mix, their values, and the variance in each.

    The unshaded stretch has one case at its mean. Each other has two, which also match its
    variance, so that power which is quadratic between the cuts is averaged exactly.
    """
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    chance = np.diff(ndtr(edges), axis=1)
    step, stretch = np.nonzero(chance > _LEAST_WEIGHT)
    chance = chance[step, stretch]
    ends = np.clip([edges[step, stretch], edges[step, stretch + 1]], -30, 30)
    density = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    mean = (density[0] - density[1]) / chance
    moment = ends * density
    variance = np.clip(
        1 + (moment[0] - moment[1]) / chance - mean**2, 0, np.diff(ends.T)[:, 0] ** 2
    )
    shaded = stretch > 0
    source = np.repeat(np.arange(len(step)), 1 + shaded)
    sign = np.where(np.diff(source, prepend=-1), -1, 1) * shaded[source]
    weight = (chance / np.bincount(step, chance)[step] / (1 + shaded))[source]
    place = mean[source] + sign * np.sqrt(variance[source])
    return CaseMix(step[source], weight), place, (variance * ~shaded)[source]


class ExpectedSide(RowSide):
    """A face's light as the mean over all rows. Diffuse light is that of the `perfect` ones."""

    def __init__(self, perfect: RowSide, rows: RowDesign) -> None:
        self.field, self.side = perfect.field, perfect.side
        self._perfect, self._rows = perfect, rows

    @cached_property
    def _cases(self) -> ScatterCases:
        return ScatterCases(self._rows, self.field, (self.side,))

    @cached_property
    def _beam(self) -> np.ndarray:
        return self._cases.beam(self.side)

    @cached_property
    def shade(self) -> tuple[np.ndarray, np.ndarray]:
        shaded, blocked = self._cases.shade(self.side, self._perfect.shade)
        mean = self._cases.mix.mean
        return np.minimum(mean(shaded, self._beam), 1), np.minimum(mean(blocked, self._beam), 1)

    def shade_by_cell(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = self._perfect.shade_by_cell(steps)
        shaded, blocked = (spread_along_row(cells[k], self.shade[k][steps]) for k in range(2))
        return shaded, blocked

    def beam_parts(self) -> tuple[np.ndarray, np.ndarray]:
        direct, circumsolar = self._perfect.beam_parts()
        gain = self._cases.mix.mean(self._beam)
        return direct * gain, circumsolar * gain

    def diffuse_part(self, name: str, effective: bool = False) -> np.ndarray:
        return self._perfect.diffuse_part(name, effective)

    def diffuse_sum(self, effective: bool) -> np.ndarray:
        return self._perfect.diffuse_sum(effective)


def spread_along_row(by_cell: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Shade with the pattern of `by_cell` along the row, and `shares` as each cell row's mean."""
    lit = 1 - by_cell
    mean = lit.mean(axis=(2, 3), keepdims=True)
    pattern = np.divide(lit, mean, out=np.ones(lit.shape), where=mean > _UNLIT)
    return np.clip(1 - pattern * (1 - shares[..., None, None]), 0, 1)
