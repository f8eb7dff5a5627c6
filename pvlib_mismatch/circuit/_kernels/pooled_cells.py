"""The few cells that stand for a pool's submodules in the network.

Each class of cells is replaced by its two-point Gauss quadrature: two cells with the same mean,
variance and skewness. Where they differ little, one slightly darker cell loses as much.
"""

import math

import numpy as np

from ..._numba.jit import inline, inner
from ..network import Network
from .assembly import add_cells, add_submodule, close_branch
from .pooling import BETWEEN, BRIGHT, DARK, TIE, Pool

# A cell's thermal voltage over its voltage at maximum power, for silicon. The diode equation
# makes this also the share by which its photocurrent exceeds its current there.
HEADROOM = 1 / 20
_SHIFTED = 8.0  # a loss this many times the negligible one is still known well enough by formula
_BLUR = 1e-3  # of a class's headroom: the spread of light that rounding its sums can feign

Moments = tuple[float, float, float, float]  # cells, mean, variance and third central moment


@inline
def _moments(classes: np.ndarray, first: int, stop: int) -> Moments:
    """The moments of a branch's classes ``first:stop`` together."""
    cells = light = square = cube = 0.0
    for c in range(first, stop):
        sums = classes[c]
        cells, light = cells + sums.cells, light + sums.light
        square, cube = square + sums.square, cube + sums.cube
    each = 1 / cells
    mean = light * each
    variance = square * each - mean**2
    third = cube * each - mean * (3 * variance + mean**2)
    return cells, mean, variance, third


@inline
def _add_class(
    net: Network, first: int, moments: Moments, count: float, headroom: float, harmless: float
) -> None:
    """Add a class of `count` branches as one cell, or as two if its variance is over `harmless`.

    The one cell has the class's mean logarithm of `headroom`, which sets the voltage.
    """
    cells, mean, variance, third = moments
    cells /= count
    if not variance > harmless + TIE**2 + (_BLUR * headroom) ** 2:
        each = 1 / (headroom + TIE)
        shift = each * (0.5 * variance - each * third * (1 / 3)) if variance < headroom**2 else 0.0
        add_cells(net, first, mean - shift, cells)
        return
    middle = 0.5 * third / variance
    half = math.sqrt(middle**2 + variance)
    darker = 0.5 * (1 + middle / half)
    add_cells(net, first, mean + middle - half, darker * cells)
    add_cells(net, first, mean + middle + half, (1 - darker) * cells)


@inline
def _harmless(negligible: float, share: float, headroom: float) -> float:
    """The variance of light at which a `share` of the cells loses a `negligible` share of power.

    A cell's voltage goes with the logarithm of its `headroom`, the light that its current leaves
    unused. So a variance costs it variance / (2 headroom²) thermal voltages.
    """
    return 2 * headroom**2 * negligible / (HEADROOM * share)


@inline
def _add_brighter(
    net: Network,
    first: int,
    moments: Moments,
    count: float,
    total: float,
    used: float,
    negligible: float,
) -> None:
    """Add a class of a branch's `total` cells, whose current uses the light `used` at most."""
    cells, mean, _, _ = moments
    harmless = _harmless(_SHIFTED * negligible, cells / total, mean - used)
    _add_class(net, first, moments, count, mean - used, harmless)


@inline
def _gentle(moments: Moments, negligible: float) -> bool:
    """Whether two cells will do. They miss about the square of the second-order loss."""
    _, mean, variance, _ = moments
    return variance**2 < (HEADROOM * mean) ** 2 * _harmless(negligible, 1.0, HEADROOM * mean)


@inline
def _add_branch(net: Network, classes: np.ndarray, count: float, negligible: float) -> None:
    """Add the cells that stand for `count` pooled branches."""
    first, every = net.state[0].cells, _moments(classes, 0, 3)
    cells, mean, _, _ = every
    if _gentle(every, negligible) or classes[DARK].cells == cells:
        harmless = _harmless(_SHIFTED * negligible, 1.0, HEADROOM * mean)
        _add_class(net, first, every, count, HEADROOM * mean, harmless)
        return
    near = _moments(classes, DARK, DARK + 1)
    share, darkest = near[0] / cells, near[1]
    # The fewer the cells that limit the current, the closer it comes to their photocurrent.
    headroom = HEADROOM * share * darkest
    _add_class(net, first, near, count, headroom, _harmless(negligible, share, headroom))
    for c in range(BETWEEN, BRIGHT + 1):
        if classes[c].cells > 0:
            brighter = _moments(classes, c, c + 1)
            _add_brighter(net, first, brighter, count, cells, darkest - headroom, negligible)


@inline
def _add_as_one(net: Network, branches: np.ndarray, count: float, negligible: float) -> bool:
    """Add the cells of one branch for parallel ones, if all are nearly even and nearly alike.

    Ideal cells in parallel act as one in their mean light. Series resistance adds a loss of
    about `HEADROOM` times the relative variance between them.
    """
    cells = mean = square = variance = third = 0.0
    each = 1 / len(branches)
    for b in range(len(branches)):
        own = _moments(branches[b], 0, 3)
        if not _gentle(own, negligible) or (b > 0 and own[0] != cells):
            return False
        cells, mean, square = own[0], mean + each * own[1], square + each * own[1] ** 2
        variance, third = variance + each * own[2], third + each * own[3]
    lost = HEADROOM * (square - mean**2)
    if lost > _SHIFTED * negligible * mean**2:
        return False
    mean -= lost / mean
    harmless = _harmless(_SHIFTED * negligible, 1.0, HEADROOM * mean)
    moments = cells, mean, variance, third
    _add_class(net, net.state[0].cells, moments, count, HEADROOM * mean, harmless)
    return True


@inner
def add_pooled(net: Network, pool: Pool, device: np.ndarray) -> None:
    """Move the pool's submodules into the open string."""
    state, negligible = net.state[0], pool.state[0].negligible
    string = net.strings[state.strings - 1]
    for k in range(pool.state[0].kinds):
        kind, first_branch, first = pool.kinds[k], state.branches, state.cells
        if _add_as_one(net, pool.sums[k, : kind.branches], kind.count, negligible):
            close_branch(net, first, device, 1.0)
        else:
            for b in range(kind.branches):
                first = state.cells
                _add_branch(net, pool.sums[k, b], kind.count, negligible)
                close_branch(net, first, device, 1 / kind.branches)
        add_submodule(net, string, kind.key, kind.count, first_branch, state.clamp)
    pool.state[0].kinds = 0
