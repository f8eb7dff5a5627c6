"""Kernels that put a plant's strings, under their shadows, into a circuit."""

from typing import Any

import numpy as np

from ...._arrays import LANES
from ...._numba import lanes
from ...._numba.jit import inline, inner
from ....circuit._kernels.assembly import (
    add_module,
    add_optimiser,
    clear,
    module_keys,
    open_string,
    take_build,
)
from ....circuit._kernels.pooling import add_pooled, pool_modules
from ....circuit.network import Network
from ...hardware.response import COLDEST, HOTTEST
from ...irradiance._kernels.look_up import along
from .sharing import evenly_lit, share_curves
from .stretch_cover import COUNT, SHADED
from .stretches import (
    Exposure,
    Unit,
    cell_map_for,
    half_steps,
    light_line,
    light_stretches,
    take_lane,
)
from .workspace import Workspace, build_unit


@inline
def take_type(
    net: Network, exposure: Exposure, work: Workspace, t: int, s: int, strip: Any
) -> None:
    """Make what is added from now on a module of the strip's type, at string `s`'s temperature."""
    devices = exposure.devices[strip.type]
    share = (exposure.strings.temperature[t, s] - COLDEST) / (HOTTEST - COLDEST)
    node, rest = along(len(devices), min(max(share, 0.0), 1.0))
    for k in range(len(work.device)):
        work.device[k] = (1 - rest) * devices[node, k] + rest * devices[node + 1, k]
    take_build(net, work.builds[strip.sound])


@inline
def _add_stretches(
    net: Network,
    exposure: Exposure,
    work: Workspace,
    strip: Any,
    unit: Unit,
    used: int,
    by_columns: bool,
    lit: float,
) -> None:
    """Add the units in hand to the open string, whose sunlit cells get `lit`; through the pool if
    it merges."""
    cells, listed = cell_map_for(unit, by_columns), unit.stretches
    if work.pool.state[0].merge * lit > 0 and strip.build == strip.sound:
        # Without a shadow no class of cells stands apart. Those of unlike modules would overlap in
        # the pool, so such modules are merged in half steps.
        shaded, counts = lanes.load(listed, (SHADED, 0)) > 0, lanes.load(listed, (COUNT, 0))
        apart = lanes.where(shaded, lanes.single(half_steps(exposure, unit, strip)), 1.0)
        pool_modules(work.pool, cells, unit.grids, used, counts, lit, apart)
        return
    for lane in range(used):
        take_lane(unit, strip, lane, by_columns)
        module_keys(cells, unit.grid, np.uint64(strip.type), work.keys)
        add_module(net, cells, unit.grid, work.device, listed[COUNT, lane], work.keys)


@inner
def wire_module(
    net: Network, exposure: Exposure, work: Workspace, t: int, s: int, strip: Any, first: int
) -> int:
    """Fill `net` with a strip's module `first`; count those from it on that it stands for.

    It follows `take_type`, and needs a `work` whose units are whole modules.
    """
    unit, lit = build_unit(work, strip.build), exposure.strings.lit[t, s]
    beam, step = light_line(exposure, unit, t, strip, 1.0), work.limits.edge_step * lit
    stop, used, by_columns = light_stretches(exposure, unit, t, strip, first, beam, step, False, 1)
    unit.stretches[COUNT, 0] = 1.0
    clear(net)
    open_string(net, 1.0)
    _add_stretches(net, exposure, work, strip, unit, used, by_columns, lit)
    add_pooled(net, work.pool, work.device)
    return stop - first


@inline
def _add_strip(
    net: Network, exposure: Exposure, work: Workspace, t: int, s: int, strip: Any, even: bool
) -> None:
    unit, lit = build_unit(work, strip.build), exposure.strings.lit[t, s]
    sunny = 1 - exposure.shade[t, s] if even else 1.0
    beam, step = light_line(exposure, unit, t, strip, sunny), work.limits.edge_step * lit
    for r in range(strip.rows if exposure.uniform else 0):
        unit.line[r] = sunny * lit + (1 - sunny) * exposure.strings.shaded[t, s]
    first = 0
    while first < strip.modules * unit.per_module:
        first, used, by_columns = light_stretches(
            exposure, unit, t, strip, first, beam, step, even, LANES
        )
        _add_stretches(net, exposure, work, strip, unit, used, by_columns, lit)


@inline
def _add_string(net: Network, exposure: Exposure, work: Workspace, t: int, s: int) -> None:
    strips, parts = exposure.plant.strips, exposure.plant.parts
    even = exposure.uniform or evenly_lit(exposure, work, t, s)
    open_string(net, 0.0)
    for p in range(parts.starts[s], parts.starts[s + 1]):  # the pool holds one type at a time
        taken = False
        for j in range(strips.starts[s], strips.starts[s + 1]):
            strip = strips.members[j]
            if strip.type != parts.members[p].type:
                continue
            if strip.optimised and not exposure.uniform:
                power = strips.members[j].efficiency * exposure.output[t, j]
                add_optimiser(net, power, exposure.top[t, j], 1.0)
                continue
            if not taken:
                take_type(net, exposure, work, t, s, strip)
                taken = True
            _add_strip(net, exposure, work, t, s, strip, even)
        add_pooled(net, work.pool, work.device)


@inline
def wire_mppt(
    net: Network, exposure: Exposure, work: Workspace, t: int, strings: np.ndarray, off_peak: bool
) -> None:
    """Fill `net` with an MPPT's strings."""
    clear(net)
    for place in range(share_curves(exposure, work, t, strings, off_peak)):
        _add_string(net, exposure, work, t, work.curves[place].source)
    for j in range(len(strings)):
        net.strings[work.members[j].place].count += work.members[j].weight
