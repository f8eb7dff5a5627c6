"""The cell-level circuit: cells, bypass diodes, strings and parallel strings."""

from .api import iv_curve, mismatch, module_voltages, solve

__all__ = ["iv_curve", "mismatch", "module_voltages", "solve"]
