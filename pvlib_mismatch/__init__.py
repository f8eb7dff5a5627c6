"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit."""

from ._version import __version__
from .circuit import iv_curve, mismatch, module_voltages, solve
from .module import Module

__all__ = ["Module", "__version__", "iv_curve", "mismatch", "module_voltages", "solve"]
