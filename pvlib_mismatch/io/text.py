"""Opening a user's file: its size, its kind, and the one place where text is decoded."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the `signature` of each kind of workbook
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


class BinaryFileError(ValueError):
    """The file is not text. Readers catch this to say which export they need."""


@contextmanager
def within_memory(path: str | os.PathLike[str]) -> Iterator[None]:
    """Refuse the file by name if memory runs out while it is read."""
    try:
        yield
    except MemoryError:
        raise ValueError(
            f"{path}: ran out of memory while reading it: split the file, or free more memory"
        ) from None


def check_size(path: str | os.PathLike[str], size: int, max_bytes: int) -> None:
    """Refuse a file of `size` bytes if that is over the limit."""
    if size > max_bytes:
        raise ValueError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")


def signature(path: str | os.PathLike[str]) -> bytes:
    """Return a file's first four bytes, which identify a binary format."""
    with Path(path).expanduser().open("rb") as file:
        return file.read(4)


def in_code_page(path: str | os.PathLike[str]) -> bool:
    """Whether a file is neither UTF-8 nor wider Unicode, so that its letters are a guess."""
    data = Path(path).expanduser().read_bytes()
    return not _wide_encoding(data) and data.decode(errors="ignore").encode() != data


def read_text(path: str | os.PathLike[str], *, max_bytes: int, encoding: str | None = None) -> str:
    """Return a file's text without byte-order mark, every line ending in a line feed.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252 unless
    `encoding` names it: digits and ASCII keys are right in every Windows code page, but
    other letters may not be. A file that is empty, binary or longer than `max_bytes`
    raises a ValueError that names it.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    with within_memory(path):
        text = _decode(path, _read_bytes(path, max_bytes), encoding)
        # Old editors and transfers pad the end with Ctrl-Z or zeros.
        text = text.lstrip("\ufeff").rstrip("\x00\x1a")
        _check_text(path, text)
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    with Path(path).expanduser().open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_size(path, size, max_bytes)
        # A read reserves all the memory that it is allowed, so only a pipe gets the whole limit.
        data = file.read(size or max_bytes + 1)
    check_size(path, len(data), max_bytes)
    return data


def _decode(path: str | os.PathLike[str], data: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(data)
    try:
        return data.decode(encoding) if encoding else _decode_narrow(data)
    except LookupError:
        raise ValueError(f"{path}: encoding={encoding!r} is unknown") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path}: byte {error.start} is not valid {encoding}: "
            "the file is damaged or in another encoding"
        ) from None


def _check_text(path: str | os.PathLike[str], text: str) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise BinaryFileError(
            f"{path}: a binary or damaged file (character {ord(control[0]):#04x} on line {line})"
        )
    if not text or text.isspace():
        raise ValueError(f"{path}: the file is empty")


def _wide_encoding(data: bytes) -> str | None:
    """Return the file's kind of UTF-16 or UTF-32, or None if it is neither."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.35 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(data: bytes) -> str:
    """Decode as UTF-8 if the bytes allow it, and otherwise as Windows-1252."""
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
