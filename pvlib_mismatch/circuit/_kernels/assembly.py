"""From the light on every cell to a network in which equal parts stand once.

Parts are compared by 64-bit keys that ignore the order of cells, as the circuit does.
"""

import math
from typing import Any

import numpy as np

from ..._jit import inline, inner
from .. import parameters as column
from ..network import Network

# A dark cell's shunt is infinite in the CEC model. This one leaks about a microampere.
_LARGEST_SHUNT = 1e9


@inline
def scramble(key: Any) -> Any:
    """Spread a key over all 64 bits, so that sums of keys do not collide (SplitMix64)."""
    key = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inline
def _key(value: float) -> Any:
    return scramble(np.float64(value).view(np.uint64))


@inline
def clear(net: Network) -> None:
    """Start an empty circuit."""
    state = net.state[0]
    state.cells = state.branches = state.submodules = state.strings = 0
    state.top_current = 0.0


@inline
def open_string(net: Network, count: float) -> Any:
    """Start a string, which takes the submodules added after it."""
    state = net.state[0]
    string = net.strings[state.strings]
    string.count, string.first, string.stop = count, state.submodules, state.submodules
    state.strings += 1
    return string


@inline
def add_cells(net: Network, first: int, irradiance: float, count: float) -> None:
    """Add cells to the branch that begins at cell `first`, keeping the darkest foremost."""
    state, cells = net.state[0], net.cells
    irradiance = max(irradiance, 0.0)
    for k in range(state.cells - 1, first - 1, -1):
        if cells[k].irradiance == irradiance:
            cells[k].count += count
            return
    new, head = cells[state.cells], cells[first]
    new.irradiance, new.count = irradiance, count
    if irradiance < head.irradiance:
        new.irradiance, new.count = head.irradiance, head.count
        head.irradiance, head.count = irradiance, count
    state.cells += 1


@inner
def close_branch(net: Network, first: int, device: np.ndarray, share: float) -> int:
    """Make a branch of the cells from `first` on, which carry `share` of a module's current."""
    state = net.state[0]
    branch = net.branches[state.branches]
    branch.first, branch.stop, branch.resistance = first, state.cells, 0.0
    for k in range(first, state.cells):
        cell = net.cells[k]
        shunt = device[column.SHUNT_BASE]
        if device[column.SHUNT_INVERSE] > 0:
            shunt += device[column.SHUNT_INVERSE] / max(cell.irradiance, 1e-30)
        else:
            shunt += device[column.SHUNT_SPAN] * math.exp(
                -device[column.SHUNT_DECAY] * cell.irradiance
            )
        gain = min(shunt, _LARGEST_SHUNT) / device[column.THERMAL]
        photocurrent = device[column.PHOTO] * cell.irradiance
        state.top_current = max(state.top_current, photocurrent)
        cell.source = share * (photocurrent + device[column.SATURATION])
        cell.gain, cell.offset = gain / share, math.log(device[column.SATURATION] * gain)
        in_series = cell.count / state.cells_in_series
        cell.thermal = device[column.THERMAL] * in_series
        branch.resistance += device[column.SERIES] * in_series / share
    state.branches += 1
    return state.branches - 1


@inner
def find_submodule(net: Network, string: Any, key: Any) -> int:
    """The index of a string's submodule with this key, or -1."""
    for k in range(string.stop - 1, string.first - 1, -1):
        if net.submodules[k].key == key:
            return k
    return -1


@inline
def add_submodule(net: Network, string: Any, key: Any, count: float, one: int, other: int) -> None:
    """Add two branches in parallel, or one branch given twice, to the open string."""
    state = net.state[0]
    submodule = net.submodules[state.submodules]
    if net.cells[net.branches[one].first].source > net.cells[net.branches[other].first].source:
        one, other = other, one
    submodule.key, submodule.count, submodule.weak, submodule.strong = key, count, one, other
    state.submodules += 1
    string.stop = state.submodules


@inline
def branch_span(net: Network, light: np.ndarray, edges: np.ndarray, group: int, half: int) -> Any:
    """A branch's rows and columns in `light`, and how many cells each value there stands for."""
    state = net.state[0]
    rows = state.rows
    top, bottom, left, right, each = (
        half * rows,
        (half + 1) * rows,
        edges[group],
        edges[group + 1],
        1,
    )
    if light.shape[0] == 1:
        top, bottom, each = 0, 1, rows
    if light.shape[1] == 1:
        left, right, each = 0, 1, each * (right - left)
    return top, bottom, left, right, each


@inline
def _branch_key(net: Network, light: np.ndarray, edges: np.ndarray, group: int, half: int) -> Any:
    top, bottom, left, right, each = branch_span(net, light, edges, group, half)
    key = np.uint64(0)
    for r in range(top, bottom):
        for c in range(left, right):
            key += _key(light[r, c])
    return scramble(key * np.uint64(each))


@inner
def module_keys(
    net: Network, light: np.ndarray, device_key: Any, edges: np.ndarray, keys: np.ndarray
) -> Any:
    """Fill `keys`, by (diode, half), with the keys of a module's branches; return its own."""
    total = np.uint64(0)
    for group in range(len(edges) - 1):
        pair = keys[group]
        for half in range(net.state[0].halves):
            pair[half] = pair[1] = scramble(
                _branch_key(net, light, edges, group, half) + device_key
            )
        total += scramble(pair[0] + pair[1])
    return total


@inner
def add_module(
    net: Network,
    light: np.ndarray,
    device: np.ndarray,
    count: float,
    edges: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Add `count` equal modules to the open string; `keys` are from `module_keys`."""
    state = net.state[0]
    string = net.strings[state.strings - 1]
    for group in range(len(edges) - 1):
        key = keys[group, 0] + keys[group, 1]
        known = find_submodule(net, string, key)
        if known >= 0:
            net.submodules[known].count += count
            continue
        # Equal halves behave as one branch of whole cells.
        halves = 1 if keys[group, 0] == keys[group, 1] else 2
        for half in range(halves):
            top, bottom, left, right, each = branch_span(net, light, edges, group, half)
            first = state.cells
            for r in range(top, bottom):
                for c in range(left, right):
                    add_cells(net, first, light[r, c], float(each))
            close_branch(net, first, device, 1 / halves)
        add_submodule(net, string, key, count, state.branches - halves, state.branches - 1)


@inner
def assemble(
    net: Network,
    light: np.ndarray,
    devices: np.ndarray,
    module_counts: np.ndarray,
    string_counts: np.ndarray,
    edges: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
) -> None:
    """Fill `net` from one step's `light`, of shape (strings, modules, rows, columns).

    `edges` are the columns at which the diodes' groups meet. `keys` receives every branch's key,
    and `places` each string's index in `net`.
    """
    state = net.state[0]
    clear(net)
    for s in range(light.shape[0]):
        own = devices[min(s, devices.shape[0] - 1)]
        string_key = device_key = np.uint64(0)
        for m in range(light.shape[1]):
            if m < len(own):
                device_key = np.uint64(0)
                for value in own[m]:
                    device_key = scramble(device_key + _key(value))
            key = module_keys(net, light[s, m], device_key, edges, keys[s, m])
            string_key += key * np.uint64(module_counts[s, m])
        places[s] = 0
        while places[s] < state.strings and net.strings[places[s]].key != string_key:
            places[s] += 1
        if places[s] < state.strings:
            net.strings[places[s]].count += string_counts[s]
            continue
        open_string(net, string_counts[s]).key = string_key
        for m in range(light.shape[1]):
            if module_counts[s, m] > 0:
                device = own[min(m, len(own) - 1)]
                add_module(net, light[s, m], device, module_counts[s, m], edges, keys[s, m])
