"""A mark in numba's cache, which can be looked for a second before pvlib has been imported."""

import zlib
from pathlib import Path

from ..._numba.jit import kernel

# A kernel is cached under the numbers in its file, so a change of any other removes the mark.
_FILES = sorted(Path(__file__).parents[2].glob("*/_kernels/*.py"))
SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))


@kernel
def demo_is_compiled() -> None:
    """Does nothing, and is compiled after the demo's kernels."""
