"""The circuit's compilation in two halves, which two processes can do at once.

The halves share only the functions of `_kernels.cells`, each with one signature. That matters:
numba's cache can confuse two signatures of one function that are saved at the same moment.
"""

import math

import numpy as np

from ..module import SOUND, Module, topology
from . import network
from .array import Circuit
from .cell_map import cell_map, joined

_MODULE = Module(60)
_PARAMETERS = {
    "alpha_sc": 0.004,
    "a_ref": 1.5,
    "I_L_ref": 9.0,
    "I_o_ref": 1e-10,
    "R_sh_ref": 300.0,
    "R_s": 0.3,
}


def compile_all() -> None:
    """Compile the circuit's kernel, from whichever of its parts are in the cache."""
    Circuit(_MODULE, _PARAMETERS, 1000.0, 25.0).solve()


def compile_outlines() -> None:
    """Compile the half that finds the maximum among several peaks."""
    from .._numba.jit import compile_for
    from ._kernels import operating, outline, peak

    net = network.allocate([_MODULE], 1, 1)
    state = net.state[0]
    compile_for(outline.trace, net)
    compile_for(operating.open_circuit_voltage, net)
    compile_for(peak.maximum_power_point, net, state, 0, state["strings"], 0.0, math.inf)


def compile_single_peak() -> None:
    """Compile the half that builds the network and solves it if it has one peak."""
    from .._numba.jit import compile_for
    from ._kernels import assembly, single_peak

    net = network.allocate([_MODULE], 1, 1)
    cells = joined([cell_map(topology(_MODULE), (1, 1), SOUND)])
    light = devices = np.empty((1, 1, 1))
    counts = np.empty((1, 1)), np.empty(1)
    variants, places = np.empty((1, 1), np.int64), np.empty(1, np.int64)
    keys = np.empty((1, 1, 1), np.uint64)
    compile_for(assembly.assemble, net, light, devices, *counts, cells, variants, keys, places)
    compile_for(single_peak.single_peak, net, single_peak.allocate(net))
