"""A whole plant: wiring, inverters, the year's run and its results."""

from .plant import Plant
from .result import PlantResult

__all__ = ["Plant", "PlantResult"]
