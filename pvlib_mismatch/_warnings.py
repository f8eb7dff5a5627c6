"""The one class of warning that this package raises."""

import os
import sys
import warnings
from pathlib import Path

import pvlib

# A hook is called by pvlib, so the user's line is the first one outside both packages.
_LIBRARIES = tuple(f"{Path(file).parent}{os.sep}" for file in (__file__, pvlib.__file__))

NOTABLE = 0.003  # a limit of the model that moves a yield by more than this share warns


class MismatchWarning(UserWarning):
    """An input that looks wrong, a value that was assumed, or a method used out of its range.

    Every warning of this package is of this class.

    Examples
    --------
    Stop a script at the first doubt:

    >>> warnings.simplefilter("error", pm.MismatchWarning)
    """


def warn(message: str, kind: type[MismatchWarning] = MismatchWarning) -> None:
    """Warn at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    # "<string>" is the generated __init__ of a dataclass.
    while frame.f_back and frame.f_code.co_filename.startswith((*_LIBRARIES, "<string>")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
