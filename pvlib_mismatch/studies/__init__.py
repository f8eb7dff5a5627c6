"""Calculations that run the solver many times to answer one question."""

from .albedo import effective_albedo
from .bifacial import BifacialFactors, bifacial_factors
from .sunveon_refit import refit_sunveon

__all__ = ["BifacialFactors", "bifacial_factors", "effective_albedo", "refit_sunveon"]
