"""Kernels that estimate a plant's power if the light on each string's back were even.

Under a shadow, cells in series deliver about as much as they would in the power mean of their
light, of order -16. For small differences that is Bucciarelli's loss at a fill factor near 0.78,
and for large ones it is the darkest cell's light with the gain in voltage. Without a shadow the
differences are too mild for that, and the cells' own curves are put in series.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline, inner, kernel
from ...shade import Shadows
from ...shade.shadows.columns import HIGH0, HIGH1, LOW0, LOW1, U0, U1
from ..block import (
    BACK_BEAM,
    FRONT_BEAM,
    MOST_CURRENT,
    TIER_BOTH,
    TIER_FRONT,
    Block,
    Field,
    StringLight,
)
from .look_up import between, each_along

_CURRENT_STEP = 0.015  # between trials for a column's peak, as a share of its current
_FAINT = 0.01  # a shadow that takes less of the light counts as none
_DARKEST = 1e-6  # of a string's light, which keeps the 16th power finite
# Sums over diode groups, by modules: of 1 and of light ** -16, over all and over the unshaded.
_ALL, _ALL_WEAKNESS, _LIT, _LIT_WEAKNESS = range(4)


class Solved(NamedTuple):
    """A block's strings, each at its own maximum, and the light that they were solved in."""

    field: Field
    block: Block
    tables: np.ndarray  # from `table_light`
    light: StringLight
    shade: np.ndarray  # (steps, strings): the shaded share
    shadows: Shadows
    power: np.ndarray  # (steps, strings)
    curve: np.ndarray  # as in `RearSplit`
    row_edges: np.ndarray  # cell rows at which a portrait module's parallel branches meet
    column_edges: np.ndarray  # and those at which a landscape module's diode groups do
    bypassed: bool  # whether there are diodes
    module_level: bool


class Band(NamedTuple):
    """A run's shadows as one rectangle."""

    along: float  # its share of the run's length
    low: float  # its edges, in cell rows of the tier
    high: float


@inline
def _band(solved: Solved, t: int, run: Any) -> Band:
    """The rectangle with the length, the area and the centre of a run's shadows."""
    entry, pieces = t * solved.tables.shape[1] + run.table, solved.shadows.pieces
    length, top = run.modules * run.u_pitch, run.rows * run.dv
    extent = area = moment = 0.0
    for p in range(solved.shadows.starts[entry], solved.shadows.starts[entry + 1]):
        u0, u1 = max(pieces[p, U0], run.u0), min(pieces[p, U1], run.u0 + length)
        if u1 <= u0:
            continue
        share = (0.5 * (u0 + u1) - pieces[p, U0]) / (pieces[p, U1] - pieces[p, U0])
        low = max(pieces[p, LOW0] + share * (pieces[p, LOW1] - pieces[p, LOW0]) - run.v0, 0.0)
        high = min(pieces[p, HIGH0] + share * (pieces[p, HIGH1] - pieces[p, HIGH0]) - run.v0, top)
        if high > low:
            extent += u1 - u0
            area += (u1 - u0) * (high - low)
            moment += (u1 - u0) * (high - low) * 0.5 * (low + high)
    if not area > 0:
        return Band(0.0, 0.0, 0.0)
    extent = min(extent, length)
    middle, half = moment / area / run.dv, 0.5 * area / extent / run.dv
    return Band(extent / length, middle - half, middle + half)


@inline
def _weakness(light: float) -> float:
    """The light to the power of -16."""
    square = 1 / max(light, _DARKEST) ** 2
    square *= square
    square *= square
    return square * square


@inline
def _strength(weakness: float) -> float:
    """The inverse of `_weakness`."""
    return 1 / math.sqrt(math.sqrt(math.sqrt(math.sqrt(weakness))))


@inline
def _add_groups(
    solved: Solved, run: Any, lit: np.ndarray, beam: float, band: Band, sums: np.ndarray
) -> None:
    """Add a run's diode groups to `sums`: those in the `band` to row 0, and the rest to row 1.

    Its cell rows have the light `lit`, of which a shadow takes `beam`.
    """
    edges = solved.row_edges if run.portrait else solved.column_edges
    inside, outside = run.modules * band.along, run.modules * (1 - band.along)
    shaded_current = lit_current = 0.0
    for part in range(len(edges) - 1):
        first, stop = edges[part], edges[part + 1]
        shaded = unshaded = 0.0
        for r in range(first, stop):
            weakness = _weakness(lit[r])
            unshaded += weakness
            cover = min(band.high, r + 1.0) - max(band.low, float(r))
            shaded += _weakness(lit[r] - beam * cover) if cover > 0 else weakness
        rows = stop - first
        weight, shaded, unshaded = rows / run.rows, shaded / rows, unshaded / rows
        if run.portrait:  # the parts are in parallel
            current = _strength(unshaded)
            lit_current += weight * current
            shaded_current += weight * (_strength(shaded) if shaded > unshaded else current)
        else:
            _add(sums[0], inside * weight, shaded, shaded > unshaded)
            _add(sums[1], outside * weight, unshaded, False)
    if run.portrait:
        _add(sums[0], inside, _weakness(shaded_current), shaded_current < lit_current)
        _add(sums[1], outside, _weakness(lit_current), False)


@inline
def _add(sums: np.ndarray, modules: float, weakness: float, shaded: bool) -> None:
    sums[_ALL] += modules
    sums[_ALL_WEAKNESS] += modules * weakness
    if not shaded:
        sums[_LIT] += modules
        sums[_LIT_WEAKNESS] += modules * weakness


@inline
def _take_peak(sums: np.ndarray, bypassed: bool) -> float:
    """Modules times their equivalent light, with or without the shaded groups; clears `sums`."""
    peak = sums[_ALL] * _strength(sums[_ALL_WEAKNESS] / sums[_ALL]) if sums[_ALL] > 0 else 0.0
    if bypassed and 0 < sums[_LIT] < sums[_ALL]:
        peak = max(peak, sums[_LIT] * _strength(sums[_LIT_WEAKNESS] / sums[_LIT]))
    for k in range(len(sums)):
        sums[k] = 0.0
    return peak


@inner
def _modelled(
    solved: Solved, t: int, s: int, back: float, even: bool, lit: np.ndarray, sums: np.ndarray
) -> float:
    """A string's equivalent light over its lit state's, with the back as it is or `even`."""
    runs, diffuse, steps = solved.field.runs, solved.block.diffuse, solved.block.steps
    scale, modules, total = 1 / solved.light.lit[t, s], 0, 0.0
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        c = run.segment
        beam = solved.tables[t, run.table, FRONT_BEAM] * steps.visible[t]
        if not even:
            beam += solved.tables[t, run.table, BACK_BEAM]
        rows, base = (diffuse.front, beam + back) if even else (diffuse.both, beam)
        for r in range(run.rows):
            lit[r] = (base + rows[t, c, run.row + r]) * scale
        band = _band(solved, t, run) if beam > 0 else Band(0.0, 0.0, 0.0)
        _add_groups(solved, run, lit, beam * scale, band, sums)
        if solved.module_level:
            total += _take_peak(sums[0], solved.bypassed) + _take_peak(sums[1], solved.bypassed)
        modules += run.modules
    for k in range(sums.shape[1]):
        sums[0, k], sums[1, k] = sums[0, k] + sums[1, k], 0.0
    return (total + _take_peak(sums[0], solved.bypassed)) / modules


@inline
def _mean_diffuse(solved: Solved, t: int, run: Any) -> tuple[float, float]:
    """A run's diffuse light on both faces, and the back's part of it."""
    means, tier = solved.block.diffuse.means, 2 * (run.row // run.rows)
    both = np.float64(means[t, TIER_BOTH + tier, run.segment])
    return both, both - means[t, TIER_FRONT + tier, run.segment]


@inline
def _even_back(solved: Solved, t: int, s: int) -> tuple[float, bool]:
    """A string's mean effective rear light, and whether the sun is behind it."""
    runs = solved.field.runs
    modules = back = beam = front_beam = 0.0
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        modules += run.modules
        back += run.modules * _mean_diffuse(solved, t, run)[1]
        beam += run.modules * solved.tables[t, run.table, BACK_BEAM]
        front_beam += run.modules * solved.tables[t, run.table, FRONT_BEAM]
    return (back + beam * (1 - solved.shade[t, s])) / modules, beam > front_beam


@inline
def _shaded(solved: Solved, t: int, s: int, lit: np.ndarray, sums: np.ndarray) -> float:
    """The solved power times the model's change; or, with the sun behind, the model's alone."""
    light, shade = solved.light, solved.shade[t, s]
    back, sun_behind = _even_back(solved, t, s)
    with_even_back = _modelled(solved, t, s, back, True, lit, sums)
    if sun_behind:
        mean = 1 - shade + shade * light.shaded[t, s] / light.lit[t, s]
        return light.power[t, s] * min(with_even_back / max(mean, _DARKEST), 1.0)
    return solved.power[t, s] * with_even_back / _modelled(solved, t, s, back, False, lit, sums)


class Column(NamedTuple):
    """Room for the cells of a string that are in series, one entry to each row of each run.

    A run's entries fill whole lanes, with others of no weight.
    """

    dimness: np.ndarray  # 1 / light
    weight: np.ndarray


@inline
def _add_cells(
    column: Column,
    cells: int,
    rows: np.ndarray,
    span: tuple[int, int],
    base: float,
    mean: float,
    weight: float,
) -> int:
    """Add to so many `cells` a `span` of `rows`, with the light `base` more. Count them all."""
    first, stop = span
    for r in range(first // LANES * LANES, stop, LANES):
        inside = (lanes.places() >= first - r) & (lanes.places() < stop - r)
        light = lanes.most(base + lanes.double(lanes.load(rows, (r,))), _DARKEST * mean)
        lanes.store(column.dimness, (cells,), lanes.where(inside, mean / light, 0.0))
        lanes.store(column.weight, (cells,), lanes.where(inside, lanes.double(weight), 0.0))
        cells += LANES
    return cells


@inline
def _column_power(curve: np.ndarray, column: Column, cells: int, current: float) -> float:
    voltage = lanes.double(0.0)
    for k in range(0, cells, LANES):
        node, rest = each_along(
            len(curve), current / MOST_CURRENT * lanes.load(column.dimness, (k,))
        )
        voltage += lanes.load(column.weight, (k,)) * between(curve, node, rest)
    return current * lanes.total(voltage)


@inline
def _column_peak(curve: np.ndarray, column: Column, cells: int) -> float:
    """The weights times the even light that gives the same power as the column's `cells`."""
    weight = weakness = lanes.double(0.0)
    for k in range(0, cells, LANES):
        power, own = lanes.load(column.dimness, (k,)), lanes.load(column.weight, (k,))
        for _ in range(4):
            power *= power
        weight, weakness = weight + own, weakness + own * power
    current = _strength(lanes.total(weakness) / lanes.total(weight))
    step = _CURRENT_STEP * current
    before = _column_power(curve, column, cells, current - step)
    middle = _column_power(curve, column, cells, current)
    after = _column_power(curve, column, cells, current + step)
    if before > after:
        before, after, step = after, before, -step
    for _ in range(60):
        if after <= middle:
            bend = 2 * middle - before - after
            return middle + (after - before) ** 2 / (8 * bend) if bend > 0 else middle
        current += step
        before, middle = middle, after
        after = _column_power(curve, column, cells, current + step)
    return middle


@inner
def _column_loss(solved: Solved, t: int, s: int, even: bool, column: Column) -> float:
    """The mismatch of an unshaded string with the back `even` or not.

    Each of the parallel branches is taken to run through the whole string.
    """
    runs, diffuse, branches = solved.field.runs, solved.block.diffuse, len(solved.row_edges) - 1
    beams, visible = solved.tables[t], solved.block.steps.visible[t]
    modules = light = back = 0.0
    portrait = False
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        on_both, on_back = _mean_diffuse(solved, t, run)
        modules += run.modules
        portrait |= run.portrait > 0
        light += run.modules * (beams[run.table, FRONT_BEAM] * visible + on_both)
        light += run.modules * beams[run.table, BACK_BEAM]
        back += run.modules * (beams[run.table, BACK_BEAM] + on_back)
    light, back, total = light / modules, back / modules, 0.0
    for branch in range(branches if portrait else 1):
        cells = 0
        for j in range(runs.starts[s], runs.starts[s + 1]):
            run = runs.members[j]
            c, first, stop = run.segment, 0, run.rows
            if run.portrait:
                first, stop = solved.row_edges[branch], solved.row_edges[branch + 1]
            rows = diffuse.front if even else diffuse.both
            base = beams[run.table, FRONT_BEAM] * visible
            base += back if even else beams[run.table, BACK_BEAM]
            weight = run.modules / (stop - first) / (branches if portrait else 1)
            span = run.row + first, run.row + stop
            cells = _add_cells(column, cells, rows[t, c], span, base, light, weight)
            if solved.module_level or j == runs.starts[s + 1] - 1:
                total += _column_peak(solved.curve, column, cells)
                cells = 0
    return max(1 - total / modules, 0.0)


@inline
def _unshaded(solved: Solved, t: int, s: int, column: Column) -> float:
    """The front takes the share of the solved loss that it has of the modelled one."""
    power, even = solved.power[t, s], solved.light.power[t, s]
    front, both = (
        _column_loss(solved, t, s, True, column),
        _column_loss(solved, t, s, False, column),
    )
    if front < both:
        return even - (even - power) * front / both
    return power * (1 - front) / (1 - both)


@inline
def _prefetch(solved: Solved, t: int, s: int) -> None:
    """Call for the light of a string's first run, as the sampled strings lie far apart."""
    diffuse, run = solved.block.diffuse, solved.field.runs.members[solved.field.runs.starts[s]]
    for r in (run.row, run.row + run.rows - 1):
        lanes.prefetch(diffuse.front, (t, run.segment, r))
        lanes.prefetch(diffuse.both, (t, run.segment, r))
    lanes.prefetch(solved.tables, (t, run.table, 0))
    for column in (TIER_FRONT, TIER_BOTH):
        lanes.prefetch(diffuse.means, (t, column, run.segment))
    for by_string in (
        solved.light.lit,
        solved.light.shaded,
        solved.light.power,
        solved.shade,
        solved.power,
    ):
        lanes.prefetch(by_string, (t, s))


@kernel
def gain_with_even_backs(solved: Solved, strings: np.ndarray, gain: np.ndarray) -> None:
    """Fill `gain` with what `strings` would give beyond their power; both are by (step, any)."""
    field = solved.field
    rows = solved.block.diffuse.front.shape[2]
    cells = rows * np.max(field.runs.starts[1:] - field.runs.starts[:-1])
    column, lit, sums = Column(np.empty(cells), np.empty(cells)), np.empty(rows), np.zeros((2, 4))
    for t in range(len(gain)):
        for k, s in enumerate(strings[t]):
            _prefetch(solved, t, strings[t, min(k + 1, strings.shape[1] - 1)])
            beam = solved.light.lit[t, s] - solved.light.shaded[t, s]
            if not solved.light.lit[t, s] > 0:
                gain[t, k] = 0.0
            elif solved.shade[t, s] > 0 and beam > _FAINT * solved.light.lit[t, s]:
                gain[t, k] = _shaded(solved, t, s, lit, sums) - solved.power[t, s]
            else:
                gain[t, k] = _unshaded(solved, t, s, column) - solved.power[t, s]
