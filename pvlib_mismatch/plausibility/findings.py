"""Findings as data, and the one place that turns them into warnings.

A check is a generator of `Finding`. Its caller either keeps the findings, as a run does for its
result, or hands them to `report`.
"""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Literal, NamedTuple

import pvlib

# A hook is called by pvlib, so the user's line is the first one outside both packages.
_LIBRARIES = f"{Path(__file__).parents[1]}{os.sep}", f"{Path(pvlib.__file__).parent}{os.sep}"

NOTABLE = 0.003  # a limit of the model that moves a yield by more than this share warns


class MismatchWarning(UserWarning):
    """An input that looks wrong, a value that was assumed, or a method used out of its range.

    Every warning of this package is of this class.

    Examples
    --------
    Stop a script at the first doubt:

    >>> warnings.simplefilter("error", pm.MismatchWarning)
    """


class Finding(NamedTuple):
    """Something that the user should know about an input.

    Attributes
    ----------
    subject
        The argument, column or key that the finding concerns.
    text
        Whole sentences, which name the cure if there is one.
    size
        The share of the yield that is at stake, if that is known.
    kind
        A warning is raised. An assumption is only listed with the result.
    """

    subject: str
    text: str
    size: float | None = None
    kind: Literal["warning", "assumption"] = "warning"


Findings = Iterator[Finding]
_COLLECTED: ContextVar[list[Finding] | None] = ContextVar("collected findings", default=None)


def assumed(subject: str, text: str) -> Finding:
    """A finding that is listed with the result, and raises no warning."""
    return Finding(subject, text, kind="assumption")


def sentences(findings: Iterable[Finding], kind: str) -> tuple[str, ...]:
    """The texts of the findings of one kind, each once."""
    return tuple(dict.fromkeys(each.text for each in findings if each.kind == kind))


def report(findings: Iterable[Finding]) -> None:
    """Raise each warning at the line of the user's code that led here.

    Inside a `collected` block, the findings of both kinds go to its list instead.
    """
    findings = list(findings)
    if (kept := _COLLECTED.get()) is not None:
        kept += findings
        return
    frame, level = sys._getframe(), 1
    # "<string>" is the generated __init__ of a dataclass.
    while frame.f_back and frame.f_code.co_filename.startswith((*_LIBRARIES, "<string>")):
        frame, level = frame.f_back, level + 1
    for finding in findings:
        if finding.kind == "warning":
            warnings.warn(finding.text, MismatchWarning, stacklevel=level)


def warn(text: str, subject: str = "") -> None:
    """Report one warning from the midst of other work, such as reading a file."""
    report([Finding(subject, text)])


@contextmanager
def collected() -> Iterator[list[Finding]]:
    """Keep all that this thread reports during the block in a list, and raise no warning."""
    findings: list[Finding] = []
    token = _COLLECTED.set(findings)
    try:
        yield findings
    finally:
        _COLLECTED.reset(token)
