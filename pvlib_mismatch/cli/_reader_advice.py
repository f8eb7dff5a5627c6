"""The readers' advice names Python arguments; on the command line it must name flags."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_FLAGS = (
    (r"on_bad='drop'", "--drop-bad"),
    (r"dayfirst=True or False", "--dayfirst or --monthfirst"),
    (r"columns=\{'(\w+)': \.\.\.\}", r"--column \1 HEADING"),
    (r"columns=", "--column"),
    (r"round_to=(?=')", "--round-to "),
    (r"round_to=", "--round-to"),
    (r"(decimal|encoding|sheet|tz)=(?=['\"])", r"--\1 "),
    (r"(decimal|encoding|sheet|tz)=", r"--\1"),
)


def as_flags(message: str) -> str:
    """`message`, with each of the readers' arguments spelled as its flag."""
    for argument, flag in _FLAGS:
        message = re.sub(rf"(?<=[ (]){argument}(?!\w)", flag, message)
    return message


@contextmanager
def advice_as_flags() -> Iterator[None]:
    """Respell the advice in a reader's error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from error
