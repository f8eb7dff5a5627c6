"""Warnings whose figures are those of a whole plant."""

from .. import _warnings


class WholePlantWarning(_warnings.MismatchWarning):
    """A study that runs a plant in parts ignores theirs, and checks their sum."""


def warn(message: str) -> None:
    _warnings.warn(message, WholePlantWarning)
