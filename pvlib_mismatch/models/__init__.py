"""Published closed forms, a module for each paper."""

from . import bucciarelli, rossa, sunsolve, sunveon

__all__ = ["bucciarelli", "rossa", "sunsolve", "sunveon"]
