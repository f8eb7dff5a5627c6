"""What the commands share: plain errors, safe printing and the option for an output path."""

import errno
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])

# For consoles that lack these characters.
_ASCII = {"²": "2", "°": " deg", "×": "x", "−": "-", "–": "-", "±": "+/-", "·": "-"}
# Parts of the messages with which Python and its libraries report a lack of memory.
_NO_MEMORY = (
    os.strerror(errno.ENOMEM),
    "can't start new thread",
    "failed to map segment",
    "cannot map zero-fill pages",
    "bad_alloc",
)
# A reader's errors name Python arguments. These patterns respell them as flags.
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


class PlainGroup(click.Group):
    """A group that reports a user's error in one line, unless PVLIB_MISMATCH_DEBUG=1 is set."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # With no arguments, click shows the whole help by way of a usage error.
        with _plain_errors(ctx) if args else nullcontext():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_errors(ctx):
            return super().invoke(ctx)


@contextmanager
def _plain_errors(ctx: click.Context) -> Iterator[None]:
    """Turn bad input, file errors and a lack of memory into one line. Bugs keep their traceback."""
    try:
        yield
    except click.UsageError as error:
        hint = f"See '{(error.ctx or ctx).command_path} --help'."
        raise click.UsageError(_one_line(f"{error.format_message()} {hint}")) from error
    except Exception as error:
        # click itself ends quietly when the reader of a pipe has gone.
        if isinstance(error, BrokenPipeError) or os.environ.get("PVLIB_MISMATCH_DEBUG") == "1":
            raise
        if _is_out_of_memory(error):
            message = (
                "ran out of memory: free some, or use a smaller plant, a shorter file or fewer "
                "threads (NUMBA_NUM_THREADS)"
            )
        elif isinstance(error, OSError) and error.filename:
            message = f"{error.filename2 or error.filename}: {error.strerror}"
        elif isinstance(error, OSError | ValueError):
            message = str(error)
        else:
            raise
        raise click.ClickException(_one_line(message)) from error


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Whether a lack of memory caused `error`, as in starting a thread or loading a library."""
    while error is not None and not isinstance(error, ValueError):
        if isinstance(error, MemoryError) or any(words in str(error) for words in _NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines())


def say(text: str = "") -> None:
    """Print `text`, respelling the characters that the console's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "ascii"
    spelling = {
        ord(character): _ASCII.get(character, ascii(character)[1:-1])
        for character in set(text)
        if not character.encode(encoding, "ignore")
    }
    click.echo(text.translate(spelling))


def out_option(default: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """The option ``--out``, which takes a path. `text` is its help."""
    path = click.Path(path_type=Path)
    return click.option(
        "--out", type=path, default=default, show_default=True, metavar=metavar, help=text
    )


def as_flags(message: str) -> str:
    """`message`, with each of the readers' arguments spelled as its flag."""
    for argument, flag in _FLAGS:
        message = re.sub(rf"(?<=[ (]){argument}(?!\w)", flag, message)
    return message


@contextmanager
def advice_as_flags() -> Iterator[None]:
    """Respell the Python arguments in a reader's ValueError as command-line flags."""
    try:
        yield
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from error
