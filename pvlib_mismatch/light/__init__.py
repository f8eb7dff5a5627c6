"""Light on the cells of long parallel rows, from view factors in their cross-section."""

from .result import Face, Light
from .rows import Rows
from .structure import Purlin

__all__ = ["Face", "Light", "Purlin", "Rows"]
