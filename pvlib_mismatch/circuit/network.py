"""The working memory in which the kernels hold one time step's circuit.

Equal parts are stored once, with a count. A *cell* stands for all equal cells of a *branch*,
which is cells in series. A *submodule* is branches in parallel behind a bypass diode.
A *string* is submodules in series, and the strings are in parallel. A submodule without branches
is the output of a module's optimiser.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..module import Module, topology

# No string reaches this reverse voltage, so a module without diodes needs no code of its own.
NO_DIODE = 1e6
DARK = 1e-9  # below this photocurrent [A] it is night


def record(floats: str, integers: str = "", unsigned: str = "") -> np.dtype:
    """A type whose fields the kernels read by name; each argument lists names."""
    kinds = ((floats, "f8"), (integers, "i8"), (unsigned, "u8"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A cell carries source - (exp(u + offset) + u) / gain, where u is diode over thermal voltage.
CELL = record("irradiance count source gain offset thermal")
# `first:stop` are a part's children, and `start:end` the vertices of its outline.
_BREAKDOWN = "breakdown_factor breakdown_voltage breakdown_exp"
BRANCH = record(f"resistance knee clamp {_BREAKDOWN}", "first stop start end")
# `power` and `top` are an optimiser's output, and its voltage at no current.
SUBMODULE = record(
    "count knee clamp last_current last_split last_rate probe power top",
    "first stop start end",
    unsigned="key",
)
STRING = record(
    "count knee last_voltage last_current last_slope last_bend",
    "first stop start end",
    unsigned="key",
)
BUILD = record(f"clamp {_BREAKDOWN} cells_in_series")  # of a `Module`
# The state has the build of the module whose parts are being added.
STATE = record(
    f"clamp {_BREAKDOWN} cells_in_series coarseness margin tolerance backfeed peak_spacing "
    "top_current top_voltage",
    "cells branches submodules strings vertices start end",
)
SPAN = record("count", "start end")  # an outline, and how often its part occurs
TANGENT = record("current voltage slope")
POOLED_CELLS = 6  # the most cells that stand for a pooled branch


class PowerLimit(NamedTuple):
    """The most DC power that a load takes [W], at evenly spaced voltages [V]."""

    voltage: np.ndarray
    power: np.ndarray


class Network(NamedTuple):
    """Arrays that a kernel fills and reuses from step to step."""

    state: np.ndarray
    cells: np.ndarray
    branches: np.ndarray
    submodules: np.ndarray
    strings: np.ndarray
    current: np.ndarray  # of every outline's vertices, rising along an outline
    voltage: np.ndarray  # falling along an outline
    spans: np.ndarray  # outlines waiting to be added together
    stack: np.ndarray  # points of a branch waiting to be joined


class Precision(NamedTuple):
    """How closely the circuit is solved. The defaults miss no peak and no digit that matters."""

    coarseness: float = 1e-3  # relative error of the outlines that locate the peaks
    # Peaks this close to the best on the outline are climbed too. True power exceeds an outline's
    # by up to three times its coarseness: once for current, and the rest for voltage.
    margin: float = 3e-3
    tolerance: float = 1e-11  # relative power at which a climb stops
    backfeed: float = 16.0  # reverse current to which outlines reach, in photocurrents
    # Peaks nearer than this share of the open-circuit voltage to the best are not told from it.
    peak_spacing: float = 0.0


def builds(modules: Sequence[Module]) -> np.ndarray:
    """What the kernels need to know of each module, besides its topology."""
    found = np.empty(len(modules), BUILD)
    found["clamp"] = [m.bypass_voltage if m.bypass_diodes else NO_DIODE for m in modules]
    for name in (*_BREAKDOWN.split(), "cells_in_series"):
        found[name] = [getattr(module, name) for module in modules]
    return found


def allocate(
    kinds: Sequence[Module], strings: int, modules: int, precision: Precision | None = None
) -> Network:
    """Room for `strings` distinct strings of `modules` modules of these kinds, set to the first."""
    state, build = np.zeros(1, STATE), builds(kinds)[0]
    for name in BUILD.names or ():
        state[name] = build[name]
    for name, value in (precision or Precision())._asdict().items():
        state[name] = value
    sizes = [(each.diodes, each.branches, each.diode.size) for each in map(topology, kinds)]
    diodes, parallel, cells = np.max(sizes, axis=0)
    submodules = strings * modules * diodes
    branches = submodules * parallel
    vertices = 4096 + 32 * submodules
    return Network(
        state,
        np.empty(max(strings * modules * cells, POOLED_CELLS * branches), CELL),
        np.empty(branches, BRANCH),
        np.empty(submodules, SUBMODULE),
        np.empty(strings, STRING),
        np.empty(vertices),
        np.empty(vertices),
        np.empty(submodules + parallel, SPAN),
        np.empty(64, TANGENT),
    )


def call_kernel(solve: Callable[..., int], net: Network, steps: int, *arguments: object) -> Network:
    """Call a kernel until it has done all `steps`, enlarging `net` whenever it stops short."""
    done = 0
    while (done := solve(net, done, *arguments)) < steps:
        size = 4 * len(net.current)
        net = net._replace(current=np.empty(size), voltage=np.empty(size))
    return net
