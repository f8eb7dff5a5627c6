"""Shade on rows that have random errors in height and angle.

To first order, all these errors act on a row's shade through one normal variable: the depth to
which the next row's shadow reaches over its face. Each time step is replaced by a few weighted
cases of that depth, placed between the depths at which power has a kink. In each case the two rows
get the errors that are expected at that depth, and the shadows are cast exactly.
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

_FAR = 4.0  # a kink beyond this many standard deviations gets no cases of its own
# The range of shadow depths is cut at these standard deviations, and also where the shadow covers
# these shares of a submodule's first cell, over which the submodule's power falls.
_SMOOTH = (-2.0, -1.0, 0.0, 1.0, 2.0)
_KNEE = (0.0, 0.1, 0.25, 0.6, 1.0)
_LEAST_WEIGHT = 1e-7  # a less likely interval gets no case
_NEIGHBOURS = 4  # sunward rows that cast shadows
_CASES_AT_ONCE = 1024  # cases whose obstacles are held at once
# The nodes and weights of the three-point Gauss-Hermite rule for a standard normal variable.
_HERMITE = np.array([-1, 0, 1]) * np.sqrt(3), np.array([1, 4, 1]) / 6
_UNLIT = 1e-6  # a lit share below this is a rounding error


@dataclass(frozen=True)
class CaseMix:
    """The weighted cases that stand for a series of time steps.

    Each step has one or more consecutive cases, whose weights add up to 1.
    """

    step: np.ndarray  # (cases,): the index of each case's time step, in rising order
    weight: np.ndarray  # (cases,): each case's probability

    @cached_property
    def first(self) -> np.ndarray:
        """The index of each step's first case."""
        return np.flatnonzero(np.diff(self.step, prepend=-1))

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each step's number of cases."""
        return np.diff(self.first, append=len(self.step))

    def mean(self, values: np.ndarray, by: np.ndarray | None = None) -> np.ndarray:
        """The weighted mean of `values` (cases, ...) over each step's cases, as (steps, ...).

        `by` (cases,) is a further weight, such as the beam. At a step where all of it is zero, it
        is ignored.
        """
        weight = self.weight
        if by is not None:
            total = self.mean(by)[self.step]
            weight = weight * np.divide(by, total, out=np.ones(len(by)), where=total > 0)
        return np.add.reduceat((values.T * weight).T, self.first) if len(weight) else values

    def select(self, steps: np.ndarray) -> tuple[np.ndarray, "CaseMix"]:
        """The indexes of the cases of these `steps`, and their mix with the steps renumbered from
        0.
        """
        sizes = self.sizes[steps]
        step = np.repeat(np.arange(len(steps)), sizes)
        cases = (self.first[steps] - sizes.cumsum() + sizes)[step] + np.arange(len(step))
        return cases, CaseMix(step, self.weight[cases])


class _ShadowDepth(NamedTuple):
    """How far the next row's shadow reaches over the face, measured across the rays, by step."""

    mean: np.ndarray  # [m] negative where the shadow does not reach the face
    deviation: np.ndarray  # [m] the standard deviation
    per_metre: np.ndarray  # depth per metre of the face's width
    # The rows' expected errors, given that the shadow is one standard deviation deeper.
    rise: np.ndarray  # [m] the next row is this much higher, and the middle row this much lower
    own_turn: np.ndarray  # [radians] of the middle row
    next_turn: np.ndarray  # [radians] of the next row toward the sun


class ScatterCases:
    """The cases of height and angle errors at each step of a `field`, and their beam and shade.

    A step gets more than one case only if it has beam on one of the `sides` (+1 front, -1 back).
    `mix` holds the cases' steps and weights.
    """

    def __init__(self, rows: RowDesign, field: RowField, sides: tuple[int, ...]) -> None:
        self.field = field
        sin, cos, sun_x, sun_z = field.pose.T
        self._side = np.sign(sun_x * sin + sun_z * cos)
        shines = (field.sky.dni + field.sky.circumsolar > 0) & (sun_z > 0) & (field.sun[2] > 0)
        self._varies = np.isin(self._side, sides) & shines & ~field.missing
        axes = field.layout.axis_x
        self._sunward = np.where(sun_x > 0, (axes > 0).sum(), (axes < 0).sum())
        self._shadow_depth = depth = _shadow_depth(rows, field)
        cuts = _cuts(rows, depth, self._varies & (self._sunward > 0) & (depth.deviation > 1e-9))
        # `_place` is each case's shadow depth, in standard deviations from the mean.
        self.mix, self._place, within = _quadrature(cuts)
        step = self.mix.step
        # The middle row's error in angle has a part that follows from the shadow's depth, and a
        # free part with this standard deviation.
        self._turn = depth.own_turn[step] * self._place
        free = np.radians(rows.angle_scatter) ** 2 - depth.own_turn[step] ** 2 * (1 - within)
        self._free_turn = np.sqrt(np.maximum(free, 0))

    def varies(self, side: int) -> np.ndarray:
        """A mask of the cases in which this face's beam differs from that of perfect rows."""
        return (self._varies & (self._side == side))[self.mix.step]

    def beam(
        self, side: int, weigh: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> np.ndarray:
        """A face's unshaded beam relative to that of perfect rows, as (cases,).

        `weigh` is an optional IAM. It takes cosines of the angle of incidence, as (cases, any).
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
        """The shaded and the blocked share, each as (cases, cell rows).

        `perfect` is `RowSide.shade` of rows without errors, by step. Any shade in it that does not
        come from the cross-section, such as a post's shadow, is kept.
        """
        field, step, cases = self.field, self.mix.step, np.flatnonzero(self.varies(side))
        face = NativeSide(field, side, field.layout.section.cells)
        shares = np.array(perfect)[:, step]
        for part in np.split(cases, range(_CASES_AT_ONCE, len(cases), _CASES_AT_ONCE)):
            lit = 1 - face.section_shade(field.pose[step[part]], face.spans)
            rest = np.divide(1 - shares[:, part], lit, out=np.ones(lit.shape), where=lit > _UNLIT)
            rest[np.abs(rest - 1) < _UNLIT] = 1
            shares[:, part] = np.clip(1 - (1 - self._cast(side, part)) * rest, 0, 1)
        return shares[0], shares[1]

    def _cast(self, side: int, cases: np.ndarray) -> np.ndarray:
        """The shaded and the blocked share from the cross-section, as (2, cases, cell rows).

        The kernel turns all rows alike. So the neighbours, each with its own errors, are passed to
        it as further obstacles of a lone row, in that row's frame.
        """
        from ._kernels.shadows import beam_shade

        layout, step, place = self.field.layout, self.mix.step[cases], self._place[cases]
        pose, depth, section = self.field.pose[step], self._shadow_depth, layout.section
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


def _shadow_depth(rows: RowDesign, field: RowField) -> _ShadowDepth:
    """The distribution of the shadow's depth at each step, to first order in the errors."""
    layout, (sin, cos, sun_x, sun_z) = field.layout, np.nan_to_num(field.pose).T
    length = np.maximum(np.hypot(sun_x, sun_z), 1e-300)
    # (x, z) is the unit vector that is perpendicular to the sun's rays and points upward.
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
    return _ShadowDepth(
        mean=mean,
        deviation=deviation,
        per_metre=np.abs(per_u),
        rise=height * by_height * each,
        own_turn=angle * by_own * each,
        next_turn=angle * by_next * each,
    )


def _kinks(rows: RowDesign, cells: np.ndarray) -> np.ndarray:
    """The distances from the table's edge at which a shadow puts a kink in the power [m].

    They start at 0, and cover shadows that come from either edge.
    """
    edges = topology(rows.module).edges[int(rows.orientation == "landscape")]
    edges = np.union1d(edges, edges[-1] - edges)
    starts = cells[:, 0].reshape(rows.modules_high, -1)[:, edges[:-1]].ravel() - cells[0, 0]
    knees = starts[:, None] + (cells[0, 1] - cells[0, 0]) * np.array(_KNEE)
    return np.unique(np.append(knees, cells[-1, 1] - cells[0, 0]))


def _cuts(rows: RowDesign, depth: _ShadowDepth, shades: np.ndarray) -> np.ndarray:
    """Where each step's range of depths is cut, in standard deviations, as (steps, cuts).

    The cuts rise along each row, and inf stands for no cut. The first is the onset of shade, or
    -inf if shade is all but certain. Only the steps in the mask `shades` are cut.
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
    """Cases of a standard normal variable: their mix, their values, and the variance left in each.

    The unshaded interval has one case, at its mean. Every other interval has two, which also match
    its variance, so power that is quadratic between the cuts is averaged exactly.
    """
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    chance = np.diff(ndtr(edges), axis=1)
    step, interval = np.nonzero(chance > _LEAST_WEIGHT)
    chance = chance[step, interval]
    ends = np.clip([edges[step, interval], edges[step, interval + 1]], -30, 30)
    density = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    mean = (density[0] - density[1]) / chance
    moment = ends * density
    variance = np.clip(
        1 + (moment[0] - moment[1]) / chance - mean**2, 0, np.diff(ends.T)[:, 0] ** 2
    )
    shaded = interval > 0
    source = np.repeat(np.arange(len(step)), 1 + shaded)
    sign = np.where(np.diff(source, prepend=-1), -1, 1) * shaded[source]
    weight = (chance / np.bincount(step, chance)[step] / (1 + shaded))[source]
    place = mean[source] + sign * np.sqrt(variance[source])
    return CaseMix(step[source], weight), place, (variance * ~shaded)[source]


class ExpectedSide(RowSide):
    """A face's mean light over rows with errors. Diffuse light is that of the `perfect` rows."""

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
    """Distribute each cell row's shade along the row, in the pattern of `by_cell`.

    `shares` is (steps, cell rows). `by_cell` and the result have the axes of
    `RowSide.shade_by_cell`. The cells' lit shares are scaled so that the result's mean is `shares`,
    but are held within 0 to 1.
    """
    lit = 1 - by_cell
    mean = lit.mean(axis=(2, 3), keepdims=True)
    pattern = np.divide(lit, mean, out=np.ones(lit.shape), where=mean > _UNLIT)
    return np.clip(1 - pattern * (1 - shares[..., None, None]), 0, 1)
