"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit."""

from ._version import __version__
from .module import Module

__all__ = ["Module", "__version__"]
