"""Calculations that run the solver many times to answer one question."""

from .sunveon_refit import refit_sunveon

__all__ = ["refit_sunveon"]
