"""Kernels that put a plant's strings, under their shadows, into a circuit."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, inner
from ...circuit._kernels import pooling
from ...circuit._kernels.assembly import add_module, clear, module_keys, open_string
from ...circuit.network import Network
from ...module import Module
from ...module.topology import topology
from ..response import COLDEST, HOTTEST
from .stretches import Exposure, Unit, light_line, light_stretch
from .string_light import along

# Unshaded strings whose light differs by less than this many merging steps share one curve.
_STRING_STEPS = 4.0
_FAINT = 0.5  # merging steps


class Bench(NamedTuple):
    """Working memory for one module, and for one MPPT's strings."""

    units: tuple[Unit, Unit]  # for landscape and for portrait
    pool: pooling.Pool
    keys: np.ndarray
    device: np.ndarray
    place: np.ndarray  # of each string of the MPPT in the network
    weight: np.ndarray  # its current over that of the string in that place
    source: np.ndarray  # the plant's string that each place was made from


def bench(module: Module, strings: int, modules: int, by_submodule: bool) -> Bench:
    """Room for an MPPT of so many strings, of so many modules each."""
    (rows, columns), groups = module.shape, np.diff(topology(module).edges[1]).tolist()
    equal, edges = len(set(groups)) == 1, np.cumsum([0, *groups])
    grids = np.empty((rows, columns)), np.empty((1, columns)), np.empty((rows, columns))
    landscape = Unit(1, edges, groups[0] if equal else 1, *grids)
    cuts = len(groups) if equal and by_submodule else 1
    grids = (
        np.empty((columns // cuts, rows)),
        np.empty((rows, 1)),
        np.empty((rows, columns // cuts)),
    )
    portrait = Unit(
        cuts, edges[: len(groups) // cuts + 1], rows // topology(module).branches, *grids
    )
    return Bench(
        (landscape, portrait),
        pooling.allocate(modules * len(groups), module.cells_in_series),
        np.empty((len(groups), 2), np.uint64),
        np.empty(8),
        np.empty(strings, np.int64),
        np.empty(strings),
        np.empty(strings, np.int64),
    )


@inline
def set_temperature(seen: Exposure, work: Bench, t: int, s: int) -> None:
    """Put the diode parameters at string `s`'s temperature on the bench."""
    share = (seen.strings.temperature[t, s] - COLDEST) / (HOTTEST - COLDEST)
    node, rest = along(len(seen.devices), min(max(share, 0.0), 1.0))
    for k in range(len(work.device)):
        work.device[k] = (1 - rest) * seen.devices[node, k] + rest * seen.devices[node + 1, k]


@inline
def take(net: Network, work: Bench, unit: Unit, shaded: bool, count: int, step: float) -> None:
    """Add units to the open string, through the pool if `step` [W/m²] is above 0."""
    light = unit.grid if shaded else unit.line
    if step > 0:
        pooling.pool_module(net, work.pool, light, float(count), unit.edges, step)
    else:
        module_keys(net, light, np.uint64(0), unit.edges, work.keys)
        add_module(net, light, work.device, float(count), unit.edges, work.keys)


@inline
def _evenly_lit(seen: Exposure, t: int, s: int) -> bool:
    """Whether a string has no shadow, or one so faint that it can be spread over all cells."""
    lit = seen.strings.lit[t, s]
    return seen.shade[t, s] == 0 or lit - seen.strings.shaded[t, s] < _FAINT * seen.merge * lit


@inline
def _add_string(net: Network, seen: Exposure, work: Bench, t: int, s: int) -> None:
    runs, step = seen.field.runs, seen.merge * seen.strings.lit[t, s]
    even = _evenly_lit(seen, t, s)
    sunny = 1 - seen.shade[t, s] if even else 1.0
    open_string(net, 1.0)
    set_temperature(seen, work, t, s)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        unit = work.units[run.portrait]
        beam, units = light_line(seen, unit, t, run, sunny), run.modules * unit.per_module
        first, unshaded = units if even else 0, units
        while first < units:
            count, shaded = light_stretch(seen, unit, t, run, first, beam, step)
            first += count
            if shaded:
                take(net, work, unit, shaded, count, step)
                unshaded -= count
        if unshaded:
            take(net, work, unit, False, unshaded, step)
    pooling.drain(net, work.pool, work.device)


@inline
def _alike(seen: Exposure, t: int, s: int, other: int) -> bool:
    """Whether `other` is evenly lit, lies on its tables as `s` does, and has nearly its light."""
    runs, lit = seen.field.runs, seen.strings.lit
    a, b, size = runs.starts[s], runs.starts[other], runs.starts[s + 1] - runs.starts[s]
    if not _evenly_lit(seen, t, other) or runs.starts[other + 1] - b != size:
        return False
    for j in range(size):
        one, two = runs.members[a + j], runs.members[b + j]
        same_tier = one.row == two.row and one.rows == two.rows
        if not same_tier or one.modules != two.modules:
            return False
    return abs(lit[t, s] - lit[t, other]) < _STRING_STEPS * seen.merge * lit[t, other]


@inner
def wire_mppt(net: Network, seen: Exposure, work: Bench, t: int, mppt: int) -> None:
    """Fill `net` with an MPPT's strings."""
    state, mppts, power = net.state[0], seen.field.mppts, seen.strings.power
    clear(net)
    for j in range(mppts.starts[mppt + 1] - mppts.starts[mppt]):
        s, place = mppts.members[mppts.starts[mppt] + j], 0
        if not _evenly_lit(seen, t, s):
            place = state.strings
        while place < state.strings and not _alike(seen, t, s, work.source[place]):
            place += 1
        work.place[j], work.weight[j] = place, 1.0
        if place == state.strings:
            work.source[place] = s
            _add_string(net, seen, work, t, s)
        else:
            work.weight[j] = power[t, s] / power[t, work.source[place]]
            net.strings[place].count += work.weight[j]
