"""Published closed forms, a module for each paper."""

from . import sunveon

__all__ = ["sunveon"]
