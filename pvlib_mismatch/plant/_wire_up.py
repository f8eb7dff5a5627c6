"""Kernels that put a plant's strings, under their shadows, into a circuit."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import inner
from ..circuit import pooling
from ..circuit.assembly import add_module, clear, module_keys, open_string
from ..circuit.network import Network
from ..module import Module
from ..shade.cover import cell_cover
from ._string_light import along
from .block import Block, Field, StringLight
from .response import COLDEST, HOTTEST

# Unshaded strings whose light differs by less than this many merging steps share one curve.
_STRING_STEPS = 4.0


class Exposure(NamedTuple):
    """Everything that decides the light on a cell."""

    field: Field
    block: Block
    devices: np.ndarray
    tables: np.ndarray  # from `table_light`
    strings: StringLight
    shade: np.ndarray  # (steps, strings): the shaded share
    starts: np.ndarray  # of each table's shadows in `pieces`
    pieces: np.ndarray
    merge: float


class Bench(NamedTuple):
    """Working memory for one module, and for one MPPT's strings."""

    pool: pooling.Pool
    edges: np.ndarray
    keys: np.ndarray
    device: np.ndarray
    cover: tuple[np.ndarray, np.ndarray]  # for landscape and for portrait
    line: tuple[np.ndarray, np.ndarray]
    grid: np.ndarray
    place: np.ndarray  # of each string of the MPPT in the network
    weight: np.ndarray  # its current over that of the string in that place
    source: np.ndarray  # the plant's string that each place was made from


def bench(module: Module, strings: int, modules: int) -> Bench:
    """Room for an MPPT of so many strings, of so many modules each."""
    rows, columns = module.shape
    return Bench(
        pooling.allocate(modules * len(module._groups)),
        np.cumsum([0, *module._groups]),
        np.empty((len(module._groups), 2), np.uint64),
        np.empty(8),
        (np.empty((rows, columns)), np.empty((columns, rows))),
        (np.empty((1, columns)), np.empty((rows, 1))),
        np.empty((rows, columns)),
        np.empty(strings, np.int64),
        np.empty(strings),
        np.empty(strings, np.int64),
    )


@inner
def set_temperature(seen: Exposure, work: Bench, t: int, s: int) -> None:
    """Put the diode parameters at string `s`'s temperature on the bench."""
    share = (seen.strings.temperature[t, s] - COLDEST) / (HOTTEST - COLDEST)
    node, rest = along(len(seen.devices), min(max(share, 0.0), 1.0))
    for k in range(len(work.device)):
        work.device[k] = (1 - rest) * seen.devices[node, k] + rest * seen.devices[node + 1, k]


@inner
def light_line(seen: Exposure, work: Bench, t: int, run: Any) -> float:
    """Put the light on a run's unshaded modules on the bench; return the beam in it."""
    steps, k = seen.block.steps, run.table
    beam = (seen.tables[t, k, 0] * steps.visible[t] + seen.tables[t, k, 1]) * steps.clean[t]
    diffuse, line = seen.block.diffuse.both[t, seen.field.cluster[k]], work.line[run.portrait]
    for r in range(run.rows):
        line[r * run.portrait, r * (1 - run.portrait)] = (
            beam + diffuse[run.row + r] * steps.clean[t]
        )
    return beam


@inner
def light_grid(seen: Exposure, work: Bench, t: int, run: Any, place: int, beam: float) -> bool:
    """After `light_line`, put one module's light on the bench, unless no shadow meets it."""
    entry = t * seen.tables.shape[1] + run.table
    cover, line, grid = work.cover[run.portrait], work.line[run.portrait], work.grid
    u0, first, stop = (
        seen.field.places[place, 2] * run.u_pitch,
        seen.starts[entry],
        seen.starts[entry + 1],
    )
    if not cell_cover(seen.pieces, first, stop, u0, run.v0, run.du, run.dv, cover):
        return False
    for r in range(grid.shape[0]):
        for c in range(grid.shape[1]):
            if run.portrait:
                grid[r, c] = line[r, 0] - beam * cover[c, r]
            else:
                grid[r, c] = line[0, c] - beam * cover[r, c]
    return True


@inner
def take_modules(net: Network, work: Bench, light: np.ndarray, count: float, step: float) -> None:
    """Add modules to the open string, through the pool if `step` [W/m²] is above 0."""
    if step > 0:
        pooling.pool_module(net, work.pool, light, count, work.edges, step)
    else:
        module_keys(net, light, np.uint64(0), work.edges, work.keys)
        add_module(net, light, work.device, count, work.edges, work.keys)


@inner
def _add_string(net: Network, seen: Exposure, work: Bench, t: int, s: int) -> None:
    runs, step = seen.field.runs, seen.merge * seen.strings.lit[t, s]
    open_string(net, 1.0)
    set_temperature(seen, work, t, s)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        beam, unshaded = light_line(seen, work, t, run), run.stop - run.first
        for place in range(run.first, run.stop if seen.shade[t, s] > 0 else run.first):
            if light_grid(seen, work, t, run, place, beam):
                take_modules(net, work, work.grid, 1.0, step)
                unshaded -= 1
        if unshaded:
            take_modules(net, work, work.line[run.portrait], float(unshaded), step)
    pooling.drain(net, work.pool, work.device)


@inner
def _alike(seen: Exposure, t: int, s: int, other: int) -> bool:
    """Whether two strings are unshaded, lie on their tables alike, and have nearly equal light."""
    runs, lit = seen.field.runs, seen.strings.lit
    a, b, size = runs.starts[s], runs.starts[other], runs.starts[s + 1] - runs.starts[s]
    if seen.shade[t, s] > 0 or seen.shade[t, other] > 0 or runs.starts[other + 1] - b != size:
        return False
    for j in range(size):
        one, two = runs.members[a + j], runs.members[b + j]
        same_tier = one.row == two.row and one.rows == two.rows
        if not same_tier or one.stop - one.first != two.stop - two.first:
            return False
    return abs(lit[t, s] - lit[t, other]) < _STRING_STEPS * seen.merge * lit[t, other]


@inner
def wire_mppt(net: Network, seen: Exposure, work: Bench, t: int, mppt: int) -> None:
    """Fill `net` with an MPPT's strings."""
    state, mppts, power = net.state[0], seen.field.mppts, seen.strings.power
    clear(net)
    for j in range(mppts.starts[mppt + 1] - mppts.starts[mppt]):
        s, place = mppts.members[mppts.starts[mppt] + j], 0
        while place < state.strings and not _alike(seen, t, s, work.source[place]):
            place += 1
        work.place[j], work.weight[j] = place, 1.0
        if place == state.strings:
            work.source[place] = s
            _add_string(net, seen, work, t, s)
        else:
            work.weight[j] = power[t, s] / power[t, work.source[place]]
            net.strings[place].count += work.weight[j]
