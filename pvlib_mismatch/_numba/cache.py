"""The folder that caches a kernel.

numba tests its folders with `tempfile`, which on Windows retries without end in one that an access
list protects. Nor does it test that its long file names fit. So the same folders are tried here,
in the same order, and numba is sent straight to the first that works.
"""

import functools
import hashlib
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba

_SETTING = threading.RLock()


def _user_folder() -> str:
    """The cache folder that numba's manual gives for each system."""
    if sys.platform == "win32":
        local = os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
        return os.path.join(local, "numba", "Cache")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/numba")
    return os.path.join(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "numba")


@functools.cache
def _takes(folder: Path, length: int) -> bool:
    """Whether one plain attempt makes a file in `folder` with a name of this `length`."""
    probe = folder / uuid.uuid4().hex.ljust(length, "0")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def _choice(function: Callable[..., Any], given: str) -> str | None:
    """The ``CACHE_DIR`` that works: the `given` one, "" for beside the source, or the user's."""
    code = function.__code__
    source = Path(os.path.abspath(code.co_filename))
    own = f"{source.parent.name}_{hashlib.sha1(os.fsencode(source.parent)).hexdigest()}"
    # numba's longest name is that of a data file while it is being written.
    name = f"{source.stem}.{function.__qualname__}-{code.co_firstlineno}.py313t.99.nbc.tmp.{0:16}"
    roots = dict.fromkeys([given, ""] if source.is_file() else [])  # a frozen program has no source
    for root in (*roots, _user_folder()):
        if _takes(Path(root, own) if root else source.parent / "__pycache__", len(name)):
            return root
    return None


@contextmanager
def located(function: Callable[..., Any]) -> Iterator[bool]:
    """Whether `function` can be cached. Decorate it within this context, which says where."""
    settings = vars(numba.config)
    with _SETTING:
        given = settings["CACHE_DIR"]
        root = _choice(function, given)
        settings["CACHE_DIR"] = given if root is None else root
        try:
            yield root is not None
        finally:
            settings["CACHE_DIR"] = given
