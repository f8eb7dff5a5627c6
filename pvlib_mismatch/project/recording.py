"""Warnings kept as text, for a study's results and the commands' output."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Python keeps one list of warning filters, so studies in threads would take each other's warnings.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def recorded(*kinds: type[Warning]) -> Iterator[list[str]]:
    """A list that holds each warning of these classes once, when the block has ended.

    No warning is shown meanwhile. `UserWarning` covers both `MismatchWarning` and pvlib's own.
    """
    texts: list[str] = []
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        for kind in kinds:
            warnings.simplefilter("always", kind)
        yield texts
    texts += dict.fromkeys(str(each.message) for each in caught)
