"""The findings of a project, kept for its results together with other libraries' warnings."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..plausibility.findings import Finding, collected

# Python keeps one list of warning filters, so studies in threads would take each other's warnings.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def all_findings(*foreign: type[Warning]) -> Iterator[list[Finding]]:
    """Collect the block's findings, and show no warning.

    pvlib and numpy can only warn. Their warnings of the `foreign` classes become findings too.
    """
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught, collected() as findings:
        warnings.simplefilter("ignore")
        for kind in foreign:
            warnings.simplefilter("always", kind)
        yield findings
    findings += [Finding("", str(each.message)) for each in caught]


def texts(findings: Iterable[Finding], kind: str) -> tuple[str, ...]:
    """The sentences of the findings of one kind, each once."""
    return tuple(dict.fromkeys(each.text for each in findings if each.kind == kind))
