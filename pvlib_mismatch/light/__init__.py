"""Light on the cells of long parallel rows, from view factors in their cross-section."""

from .result import Face, Light
from .rows import Rows

__all__ = ["Face", "Light", "Rows"]
