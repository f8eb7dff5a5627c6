"""Compilation and threading of kernels. Importing this loads numba, so import it late."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No reassociation and no "finite only": results must not depend on vector width, and NaN
# marks a missing value.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _compile(function: _Function, **options: Any) -> _Function:
    try:
        return cast(_Function, numba.njit(function, cache=True, **_OPTIONS, **options))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(_Function, numba.njit(function, **_OPTIONS, **options))


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, and cache it on disk where that is possible."""
    return _compile(function)


def inner(function: _Function) -> _Function:
    """Compile a hot function that only kernels call and that allocates nothing.

    It skips numba's reference counting, which costs two atomic operations per array and call.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def in_threads(work: Callable[[int, int], object], size: int, grain: int = 64) -> None:
    """Call ``work(start, stop)`` over ``range(size)``, in pieces of at least `grain`.

    ``NUMBA_NUM_THREADS`` sets the number of threads. Plain threads around kernels that release
    the GIL are safe after a fork and inside other pools, which numba's own layers are not.
    """
    threads = int(vars(numba.config)["NUMBA_NUM_THREADS"])
    pieces = min(size // grain, 8 * threads)
    if threads == 1 or pieces < 2:
        work(0, size)
        return
    edges = [size * k // pieces for k in range(pieces + 1)]
    with ThreadPoolExecutor(threads) as pool:
        for job in [pool.submit(work, *span) for span in pairwise(edges)]:
            job.result()


class _Announcer(event.Listener):
    """Says once why a first call is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith(__package__):
            self.said = True
            logging.getLogger(__package__).warning(
                "pvlib-mismatch is compiling its kernels. This can take a minute; "
                "later runs load them from a cache."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Announcer())
