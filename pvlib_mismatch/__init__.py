"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit.

The names here are the public interface. Anything reached through a submodule may change.
"""

from ._loss_table import LossTable
from ._version import __version__
from .chain import Losses, MismatchChain, RowShading, loss_table
from .circuit import iv_curve, mismatch, module_voltages, solve
from .io.pan import read_pan
from .light import Face, Light, Rows
from .module import Module

__all__ = [
    "Face",
    "Light",
    "LossTable",
    "Losses",
    "MismatchChain",
    "Module",
    "RowShading",
    "Rows",
    "__version__",
    "iv_curve",
    "loss_table",
    "mismatch",
    "module_voltages",
    "read_pan",
    "solve",
]
