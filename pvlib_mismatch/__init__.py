"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit.

The public interface is the names in ``__all__``, each loaded at its first use. Anything else
reached through a submodule may change.
"""

import lazy_loader

# The names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
