"""Kernels that choose which of an MPPT's strings share one curve.

Evenly lit strings are binned by their light and by its unevenness, and the string nearest to its
bin's mean lends the curve. Nothing here depends on the order in which they are listed.
"""

import math
from typing import Any

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline
from ....circuit._kernels.assembly import scramble
from ....circuit._kernels.pooling import HEADROOM
from .stretches import Exposure, alike_along, light_line
from .workspace import Workspace, build_unit

_BEND = 2 * HEADROOM  # the loss about which it stops growing with the variance
# Off the peak, the voltage by which a brighter and warmer string differs counts too. The bins of
# light are then narrower by this factor.
_OFF_PEAK = 0.1
_TIE = 1e-7  # of two strings equally near the mean, the brighter lends its curve


@inline
def evenly_lit(exposure: Exposure, work: Workspace, t: int, s: int) -> bool:
    """Whether a string has no shadow, or one so faint that it can be spread over all cells,
    and no module's light varies much along its table."""
    lit = exposure.strings.lit[t, s]
    beam = lit - exposure.strings.shaded[t, s]
    if exposure.strings.along[t, s] > alike_along(exposure, work.limits.edge_step * lit):
        return False
    return exposure.shade[t, s] == 0 or beam < work.limits.faint * lit


@inline
def _describe(exposure: Exposure, work: Workspace, t: int, s: int, member: Any) -> None:
    """Set an evenly lit string's `key` and `loss`; a fault or an optimiser makes it uneven."""
    strips, lit = exposure.plant.strips, exposure.strings.lit[t, s]
    key, modules, variance = np.uint64(0), 0.0, 0.0
    for j in range(strips.starts[s], strips.starts[s + 1]):
        strip = strips.members[j]
        unit = build_unit(work, strip.sound)
        light_line(exposure, unit, t, strip, 1.0)
        squares, rows, mean = 0.0, np.int64(np.uint32(strip.rows) // np.uint32(unit.parallel)), 0.0
        for b in range(unit.parallel):  # each carries its own current
            totals = square = lanes.zeros()
            for r in range(0, rows, LANES):
                above = lanes.single(lanes.load(unit.line, (b * rows + r,)) - lit)
                above = lanes.where(lanes.places() < rows - r, above, 0.0)
                totals, square = totals + above, square + above * above
            total = np.float64(lanes.total(totals))
            squares += lanes.total(square) - total**2 * (1 / rows)
            mean += total * (1 / strip.rows)
        modules += strip.modules
        variance += (max(squares, 0.0) * (1 / strip.rows) + mean**2) * strip.modules
        if strip.optimised or strip.build != strip.sound:
            member.even = False
        key += scramble(strip.sound * 65536 + strip.row) * np.uint64(strip.modules)
    # The second-order loss of cells in series: see `pooled_cells._harmless`. Beyond the headroom,
    # the loss grows only with the standard deviation.
    loss = variance / (2 * HEADROOM * modules * lit**2)
    member.key, member.loss = key, loss / math.sqrt(1 + loss / _BEND)


@inline
def _join(work: Workspace, curves: int, key: Any, shared: bool) -> int:
    """The index of the shared curve with this key, or else of a new one."""
    for place in range(curves if shared else 0):
        if work.curves[place].key == key:
            return place
    curve = work.curves[curves]
    curve.key, curve.distance = key, math.inf
    curve.members = curve.lit = curve.loss = 0.0
    return curves


@inline
def _choose_sources(exposure: Exposure, work: Workspace, t: int, strings: np.ndarray) -> None:
    """Give each curve its most typical member, and each member its weight."""
    lit, power, limits = exposure.strings.lit, exposure.strings.power, work.limits
    for j, s in enumerate(strings):
        member = work.members[j]
        curve = work.curves[member.place]
        if curve.members == 1:
            curve.source = s
            continue
        brighter = (lit[t, s] * curve.members / curve.lit - 1) / limits.string_light
        lossier = (member.loss - curve.loss / curve.members) / limits.string_loss
        distance = math.sqrt(brighter**2 + lossier**2) - _TIE * brighter
        if not distance >= curve.distance:
            curve.source, curve.source_loss, curve.distance = s, member.loss, distance
    for j, s in enumerate(strings):
        member = work.members[j]
        curve, member.weight = work.curves[member.place], 1.0
        if s != curve.source:
            lossier = member.loss - curve.source_loss
            member.weight = power[t, s] / power[t, curve.source] * (1 - lossier)


@inline
def share_curves(
    exposure: Exposure, work: Workspace, t: int, strings: np.ndarray, off_peak: bool
) -> int:
    """Fill ``work.members`` and ``work.curves`` for an MPPT's `strings`; count the curves."""
    lit, limits = exposure.strings.lit, work.limits
    may_share = exposure.merge > 0 and len(strings) > 1
    brightest, least_loss, curves = 0.0, math.inf, 0
    width = limits.string_light * (_OFF_PEAK if off_peak else 1.0)
    for j, s in enumerate(strings):
        member = work.members[j]
        powered = exposure.strings.power[t, s] > 0
        member.even, member.loss = may_share and powered and evenly_lit(exposure, work, t, s), 0.0
        if member.even:
            _describe(exposure, work, t, s, member)
        if member.even:
            brightest, least_loss = max(brightest, lit[t, s]), min(least_loss, member.loss)
    for j, s in enumerate(strings):
        member, key = work.members[j], np.uint64(0)
        if member.even:
            dimmer = int((brightest / lit[t, s] - 1) / width)
            lossier = int((member.loss - least_loss) / limits.string_loss)
            key = scramble(scramble(member.key + np.uint64(dimmer)) + np.uint64(lossier))
        member.place = _join(work, curves, key, member.even)
        curves = max(curves, member.place + 1)
        curve = work.curves[member.place]
        curve.members += 1
        curve.lit += lit[t, s]
        curve.loss += member.loss
    _choose_sources(exposure, work, t, strings)
    return curves
