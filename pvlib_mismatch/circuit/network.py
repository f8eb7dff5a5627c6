"""The working memory in which the kernels hold one time step's circuit.

Equal parts are stored once, with a count. A *cell* stands for all equal cells of a *branch*,
which is cells in series. A *submodule* is one branch, or two in parallel, behind a bypass diode.
A *string* is submodules in series, and the strings are in parallel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..module import Module
from ..module.topology import topology

# No string reaches this reverse voltage, so a module without diodes needs no code of its own.
_NO_DIODE = 1e6
DARK = 1e-9  # below this photocurrent [A] it is night


def _record(floats: str, integers: str = "", keys: str = "") -> np.dtype:
    kinds = ((floats, "f8"), (integers, "i8"), (keys, "u8"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A cell carries source - (exp(u + offset) + u) / gain, where u is diode over thermal voltage.
CELL = _record("irradiance count source gain offset thermal")
# `first:stop` are a part's children, and `start:end` the vertices of its outline.
BRANCH = _record("resistance knee", "first stop start end")
SUBMODULE = _record(
    "count knee last_current last_split last_rate", "weak strong start end", keys="key"
)
STRING = _record(
    "count knee last_voltage last_current last_slope last_bend", "first stop start end", keys="key"
)
STATE = _record(
    "clamp breakdown_factor breakdown_voltage breakdown_exp coarseness margin tolerance backfeed "
    "top_current top_voltage",
    "cells_in_series rows halves cells branches submodules strings vertices start end",
)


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


class Care(NamedTuple):
    """How closely the circuit is solved. The defaults miss no peak and no digit that matters."""

    coarseness: float = 1e-3  # relative error of the outlines that locate the peaks
    # Peaks this close to the best on the outline are climbed too. True power exceeds an outline's
    # by up to three times its coarseness: once for current, and the rest for voltage.
    margin: float = 3e-3
    tolerance: float = 1e-11  # relative power at which a climb stops
    backfeed: float = 16.0  # reverse current to which outlines reach, in photocurrents


def allocate(module: Module, strings: int, modules: int, care: Care | None = None) -> Network:
    """Room for `strings` distinct strings of `modules` modules."""
    state = np.zeros(1, STATE)
    state["clamp"] = module.bypass_voltage if module.bypass_diodes else _NO_DIODE
    for name in ("breakdown_factor", "breakdown_voltage", "breakdown_exp", "cells_in_series"):
        state[name] = getattr(module, name)
    state["rows"], state["halves"] = (
        module.shape[0] // topology(module).branches,
        topology(module).branches,
    )
    for name, value in (care or Care())._asdict().items():
        state[name] = value
    submodules = strings * modules * topology(module).diodes
    vertices = 4096 + 32 * submodules
    return Network(
        state,
        np.empty(strings * modules * module.cells_in_series * topology(module).branches, CELL),
        np.empty(2 * submodules, BRANCH),
        np.empty(submodules, SUBMODULE),
        np.empty(strings, STRING),
        np.empty(vertices),
        np.empty(vertices),
        np.empty((submodules + 2, 2), np.int64),
        np.empty((64, 3)),
    )


def run(solve: Callable[..., int], net: Network, steps: int, *arguments: object) -> Network:
    """Call a kernel until it has done all `steps`, enlarging `net` whenever it stops short."""
    done = 0
    while (done := solve(net, done, *arguments)) < steps:
        size = 4 * len(net.current)
        net = net._replace(current=np.empty(size), voltage=np.empty(size))
    return net
