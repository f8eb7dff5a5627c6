"""The demo's first compilation, shared with a second process through numba's cache.

Each share imports what it needs itself, so that both processes import pvlib at the same time.
"""

import gc
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module

from ..._jit import can_share_compiling
from .._kernels.mark import demo_is_compiled

# The path is set first, so that no file in the working folder is taken for a package. Nothing
# needs tidying at the end, which would take half a second.
_SECOND = (
    f"import os, sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; "
    "m.second_share(); os._exit(0)"
)


def compile_kernels() -> None:
    """Fill an empty cache on two cores. Whatever is left out compiles at its first call."""
    if getattr(sys, "frozen", False) or not can_share_compiling(demo_is_compiled):
        return
    try:
        second = subprocess.Popen(
            [sys.executable or "", "-c", _SECOND, *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    start = time.monotonic()
    try:
        first_share()
        # The shares are about equal, so a process that needs twice as long is not worth the wait.
        with suppress(subprocess.TimeoutExpired):
            second.wait(time.monotonic() - start)
    finally:
        second.kill()
        second.wait()


def first_share() -> None:
    """Compile half of the circuit and then the whole, and get the report's imports done."""
    from ...circuit import ahead

    ahead.compile_outlines()
    ahead.compile_all()
    demo_is_compiled()
    gc.freeze()  # or every full collection would go through the compiler's millions of objects
    import_module(".rows_page", __package__)


def second_share() -> None:
    """Compile half of the circuit, then the light and the regression, in the order of need."""
    import numpy as np

    from ...chain.array_run import ArrayRun
    from ...chain.cell_light import relative_light
    from ...circuit import ahead
    from ...plant import regression
    from . import rows

    ahead.compile_single_peak()
    weather, location = rows.read_weather()
    system = rows.pv_system()
    day = rows.run_chain(system, location, weather[:24], "no_loss")
    relative_light(ArrayRun(day, 0), rows.fields(system)["Half-cut"], "native")
    strings = regression.Strings(*np.ones((7, 1, 1)))
    regression.in_parallel(strings, half_cut=True, counts=np.ones(1, int))
