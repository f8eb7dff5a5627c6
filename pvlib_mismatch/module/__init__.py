"""A module: its cells, diodes and size."""

from . import cells, databases
from .cells import MOST_CELLS
from .faults import SOUND, Damage, Fault, check_not_shorted, listed, with_fault
from .module import Module, as_plain, is_plain, module_size, overridden
from .plausible import warn_if_voltage_implausible
from .wiring import Topology, topology
