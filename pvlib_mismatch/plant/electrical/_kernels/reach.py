"""Kernels that find how far along a table its shade stays nearly the same.

A stretch ends where a shadow ends or its edge crosses one of a fixed set of levels. So stretches
are the same from whichever end a table is counted. They also end where overlapping shadows were cut
into pieces, which does depend on the end. Runs near obstacles, where that is common, are short, and
so are taken exactly.
"""

from typing import Any

import numpy as np

from ...._numba.jit import inline
from ....shade.shadows.columns import HIGH0, HIGH1, LOW0, LOW1, U0, U1

_ROUNDING = 1e-7  # [m]


@inline
def _leeway(
    depth: float, deepens: bool, sway: float, strip: Any, branch: float, least: float, thin: bool
) -> float:
    """How far a shadow's edge, `depth` into its tier, moves before it meets the next level.

    Within one unit it lies up to `sway` to either side. `branch` is the span of a branch. Levels
    are `least` apart while the edge sets a branch's darkest cell: in the branch's first row of
    cells, or anywhere if the shadow is `thin`. A deeper shadow only darkens more cells.
    """
    depth, beyond = depth + sway, strip.rows * strip.dv + 2 * sway
    if depth <= 0:
        return -depth if deepens else np.inf
    if depth >= beyond:
        return np.inf if deepens else depth - beyond
    if least == 0:
        return 0.0
    start = branch * int(depth / branch)
    depth, first_row = depth - start, branch if thin else strip.dv + 2 * sway
    if depth < first_row:
        low = least * np.floor(depth / least)
        high = min(low + least, first_row)
    elif depth < 3 * first_row:
        low, high = first_row, 3 * first_row
    else:
        low, high = 3 * first_row, branch
    return min(high, branch, beyond - start) - depth if deepens else depth - low


@inline
def even_reach(
    pieces: np.ndarray, strip: Any, u: float, width: float, branch: float, least: float
) -> tuple[float, bool]:
    """How far along the table the shade stays like that on the unit that begins at `u`, and
    whether there may be any."""
    reach, top, touched = np.inf, strip.rows * strip.dv, False
    for p in range(np.uint64(len(pieces))):
        u0, u1 = pieces[p, U0], pieces[p, U1]
        if u1 <= u + _ROUNDING:
            continue
        low0, low1 = pieces[p, LOW0] - strip.v0, pieces[p, LOW1] - strip.v0
        high0, high1 = pieces[p, HIGH0] - strip.v0, pieces[p, HIGH1] - strip.v0
        if max(high0, high1) < _ROUNDING or min(low0, low1) > top - _ROUNDING:
            continue
        if u0 > u + _ROUNDING:
            reach, touched = min(reach, u0 + _ROUNDING), touched or u0 < u + width
            continue
        reach, touched = min(reach, u1 + _ROUNDING), True
        if reach < u + width:
            break
        at_border = max(low0, low1) < _ROUNDING or min(high0, high1) > top - _ROUNDING
        thin = not at_border and min(high0 - low0, high1 - low1) < 2 * strip.dv
        for depth0, depth1 in ((high0, high1), (top - low0, top - low1)):
            if abs(depth1 - depth0) > 1e-3 * _ROUNDING:
                slope = (depth1 - depth0) / (u1 - u0)
                depth, sway = depth0 + slope * (u + 0.5 * width - u0), 0.5 * width * abs(slope)
                leeway = _leeway(depth, slope > 0, sway, strip, branch, least, thin)
                reach = min(reach, u + width + leeway / abs(slope))
    return reach, touched
