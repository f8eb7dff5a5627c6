"""Numbers and provenance as reports spell them."""

import math
import platform
from importlib import metadata

from .._version import __version__


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    """`value` with thousands separators, "n/a" if missing, and no sign on a rounded zero."""
    if not math.isfinite(value):
        return "n/a"
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}"


def percent(fraction: float, decimals: int = 2, *, signed: bool = False) -> str:
    """A fraction as a percentage: 0.0123 is "1.23 %"."""
    text = number(100 * fraction, decimals, signed=signed)
    return f"{text} %" if math.isfinite(fraction) else text


def versions(*others: str) -> str:
    """Versions of the software that a result depends on, with `others` by distribution name."""
    names = ("pvlib", "numpy", "pandas", "scipy", "numba", *others)
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    return f"pvlib-mismatch {__version__}, {libraries}, Python {platform.python_version()}"
