"""Published closed forms, a module for each paper."""

from . import rossa, sunsolve, sunveon

__all__ = ["rossa", "sunsolve", "sunveon"]
