"""Calculations that run the solver many times to answer one question."""

from ..losses import ageing_mismatch
from .albedo import effective_albedo
from .bifacial import BifacialFactors, bifacial_factors
from .flash.study import FlashStudy
from .sunveon import refit_sunveon

__all__ = [
    "BifacialFactors",
    "FlashStudy",
    "ageing_mismatch",
    "bifacial_factors",
    "effective_albedo",
    "refit_sunveon",
]
