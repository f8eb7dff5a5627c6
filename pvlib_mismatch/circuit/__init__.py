"""The cell-level circuit: cells, bypass diodes, strings and parallel strings."""

from . import network, parameters
from .api import iv_curve, mismatch, module_voltages, solve
from .array import Circuit, IVCurve
from .datasheet import datasheet_parameters
from .network import record
from .parameters import DIODE_MODELS, PHOTO, devices, diode_model

__all__ = ["iv_curve", "mismatch", "module_voltages", "solve"]
