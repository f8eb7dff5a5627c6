"""Kernels that put a plant's strings, under their shadows, into a circuit."""

import numpy as np

from ..._jit import inline, inner
from ...circuit._kernels import pooling
from ...circuit._kernels.assembly import add_module, clear, module_keys, open_string
from ...circuit.network import Network
from ..response import COLDEST, HOTTEST
from .sharing import evenly_lit, share_curves
from .stretches import Exposure, Unit, light_line, light_stretch
from .string_light import along
from .workspace import Workspace


@inline
def set_temperature(exposure: Exposure, work: Workspace, t: int, s: int) -> None:
    """Put the diode parameters at string `s`'s temperature in ``work.device``."""
    share = (exposure.strings.temperature[t, s] - COLDEST) / (HOTTEST - COLDEST)
    node, rest = along(len(exposure.devices), min(max(share, 0.0), 1.0))
    for k in range(len(work.device)):
        work.device[k] = (1 - rest) * exposure.devices[node, k] + rest * exposure.devices[
            node + 1, k
        ]


@inline
def add_units(
    net: Network, work: Workspace, unit: Unit, shaded: bool, count: int, lit: float
) -> None:
    """Add units to the open string, whose sunlit cells get `lit`; through the pool if it merges."""
    light = unit.grid if shaded else unit.line
    cells = unit.grid_cells if shaded else unit.line_cells
    if work.pool.state[0].merge * lit > 0:
        pooling.pool_module(work.pool, cells, light, float(count), lit, shaded)
    else:
        module_keys(cells, light, np.uint64(0), work.keys)
        add_module(net, cells, light, work.device, float(count), work.keys)


@inline
def _add_string(net: Network, exposure: Exposure, work: Workspace, t: int, s: int) -> None:
    runs, lit = exposure.field.runs, exposure.strings.lit[t, s]
    even, step = evenly_lit(exposure, work, t, s), work.limits.edge_step * lit
    sunny = 1 - exposure.shade[t, s] if even else 1.0
    open_string(net, 0.0)
    set_temperature(exposure, work, t, s)
    for j in range(runs.starts[s], runs.starts[s + 1]):
        run = runs.members[j]
        unit = work.units[run.portrait]
        beam, units = light_line(exposure, unit, t, run, sunny), run.modules * unit.per_module
        first, unshaded = units if even else 0, units
        while first < units:
            count, shaded = light_stretch(exposure, unit, t, run, first, beam, step)
            first += count
            if shaded:
                add_units(net, work, unit, shaded, count, lit)
                unshaded -= count
        if unshaded:
            add_units(net, work, unit, False, unshaded, lit)
    pooling.add_pooled(net, work.pool, work.device)


@inner
def wire_mppt(
    net: Network, exposure: Exposure, work: Workspace, t: int, strings: np.ndarray
) -> None:
    """Fill `net` with an MPPT's strings."""
    clear(net)
    for place in range(share_curves(exposure, work, t, strings)):
        _add_string(net, exposure, work, t, work.curves[place].source)
    for j in range(len(strings)):
        net.strings[work.members[j].place].count += work.members[j].weight
