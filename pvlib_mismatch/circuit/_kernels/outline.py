"""Polylines that follow every part's I-V curve within a known error.

A branch is sampled where it bends; submodules, strings and the array then follow by adding
polylines, which is exact. The array's outline shows where the peaks are, and the others give the
exact solution its starting points.
"""

from typing import Any

import numpy as np

from ..._numba.jit import inline, inner
from ..network import Network
from .cells import branch_voltage, knee_current
from .optimiser import trace_optimiser
from .polylines import append, combine, queue, sample_strings, voltage_on

_MOST_BRANCH_VERTICES = 512
_ROUNDING = 1e-12


@inline
def _trace_branch(net: Network, branch: Any, lowest: float) -> bool:
    """Outline a branch from the current `lowest` to its knee. False if there is no room."""
    state, stack = net.state[0], net.stack
    if state.vertices + _MOST_BRANCH_VERTICES + len(stack) > len(net.current):
        return False
    knee, stack[0].slope = knee_current(net, branch)
    branch.knee, branch.start = max(knee, 1e-12), state.vertices
    stack[0].current, stack[0].voltage = branch.knee, -branch.clamp
    depth, i = 0, lowest
    v, slope, _ = branch_voltage(net, branch, i)
    spare_voltage = state.coarseness * max(v, 1e-6)
    append(net, i, v)
    while depth >= 0:
        width = stack[depth].current - i
        chord = (stack[depth].voltage - v) / width
        left, right = abs(slope - chord), abs(stack[depth].slope - chord)
        # A concave curve lies in the triangle of its chord and end tangents. Breakdown makes it
        # S-shaped, and then the larger kink is the safer measure.
        if branch.breakdown_factor > 0:
            split, gap = 0.5, 0.25 * width * max(left, right)
        else:
            split = right / (left + right + 1e-300)
            gap = width * left * split
        size = max(i, -stack[depth].current, 0.02 * state.top_current)
        full = depth + 1 == len(stack) or state.vertices - branch.start >= _MOST_BRANCH_VERTICES
        if full or not gap > spare_voltage - chord * state.coarseness * size:
            i, v, slope = stack[depth].current, stack[depth].voltage, stack[depth].slope
            append(net, i, v)
            depth -= 1
        else:
            depth += 1
            stack[depth].current = i + width * min(max(split, 0.01), 0.99)
            stack[depth].voltage, stack[depth].slope, _ = branch_voltage(
                net, branch, stack[depth].current
            )
    branch.end = state.vertices
    return True


@inline
def _alike(a: float, b: float) -> bool:
    return abs(a - b) <= _ROUNDING * abs(a)


@inline
def _same_breakdown(a: Any, b: Any) -> bool:
    onset = a.breakdown_voltage == b.breakdown_voltage and a.breakdown_exp == b.breakdown_exp
    return onset and a.breakdown_factor == b.breakdown_factor


@inline
def _borrow_outline(net: Network, branch: Any, other: Any) -> bool:
    """Give a branch the outline of another, if only rounding tells them apart."""
    if branch.stop - branch.first != other.stop - other.first:
        return False
    if branch.clamp != other.clamp or not _same_breakdown(branch, other):
        return False
    for k in range(branch.stop - branch.first):
        a, b = net.cells[np.uint64(branch.first + k)], net.cells[np.uint64(other.first + k)]
        same = _alike(a.source, b.source) and _alike(a.thermal, b.thermal)
        if not (same and _alike(a.gain, b.gain) and _alike(a.offset, b.offset)):
            return False
    branch.knee, branch.start, branch.end = other.knee, other.start, other.end
    return _alike(branch.resistance, other.resistance)


@inline
def _trace_submodule(net: Network, index: int, backfeed: float) -> bool:
    submodule, before = net.submodules[index], net.submodules[max(index - 1, 0)]
    branches = submodule.stop - submodule.first
    submodule.last_current, submodule.knee = np.inf, 0.0
    if branches == 0:
        return trace_optimiser(net, submodule, -backfeed)
    if branches > 1:  # near open circuit the brighter branches feed the others
        backfeed = 0.5 * max(backfeed, 0.5 * net.state[0].top_current)
    # Along a shadow's edge, one half of each submodule stays in the sun, or in the shade.
    may_borrow = index > 0 and before.stop - before.first == branches
    for k in range(branches):
        branch = net.branches[submodule.first + k]
        borrowed = may_borrow and _borrow_outline(net, branch, net.branches[before.first + k])
        if not (borrowed or _trace_branch(net, branch, -backfeed)):
            return False
        queue(net, k, branch, 1.0)
        submodule.knee += branch.knee
    return combine(net, branches, False, submodule)


@inner
def trace(net: Network) -> bool:
    """Outline every part of the circuit and the whole. False if there is no room."""
    state = net.state[0]
    state.vertices, others = 0, -1.0
    for s in range(state.strings):
        others += net.strings[s].count
    backfeed = state.top_current * min(others, state.backfeed) if state.strings > 1 else 0.0
    for k in range(state.submodules):
        if not _trace_submodule(net, k, backfeed):
            return False
    state.top_voltage = 0.0
    for s in range(state.strings):
        string = net.strings[s]
        string.knee, string.last_voltage = 0.0, np.inf
        for k in range(string.first, string.stop):
            submodule = net.submodules[k]
            string.knee = max(string.knee, submodule.knee)
            queue(net, k - string.first, submodule, submodule.count)
        if not combine(net, string.stop - string.first, True, string):
            return False
        state.top_voltage = max(state.top_voltage, voltage_on(net, string, 0.0))
    if state.peak_spacing > 0 and state.submodules > state.strings > 1:
        return sample_strings(net, int(4 / state.coarseness))  # arcs need not be told apart
    for s in range(state.strings):
        queue(net, s, net.strings[s], net.strings[s].count)
    return combine(net, state.strings, False, state)
