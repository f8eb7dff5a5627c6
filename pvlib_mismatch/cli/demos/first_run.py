"""The demo's first compilation, shared with a second process through numba's cache.

Each share imports what it needs itself, so that both processes import pvlib at the same time.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..._garbage import rarely_collected
from ..._numba.jit import can_share_compiling
from .._kernels.mark import demo_is_compiled

# The path is set first, so that no file in the working folder is taken for a package.
_SECOND = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.second_share()"


@contextmanager
def shared_compilation() -> Iterator[None]:
    """Fill an empty cache on two cores, for the demo that runs in this context.

    The second process is not waited for: what it has not finished compiles at its first call.
    """
    second = _start_second()
    if second is None:
        yield
        return
    try:
        first_share()
        yield
        demo_is_compiled()
    finally:
        second.kill()
        second.wait()


def _start_second() -> subprocess.Popen[bytes] | None:
    if getattr(sys, "frozen", False) or not can_share_compiling(demo_is_compiled):
        return None
    try:
        return subprocess.Popen(
            [sys.executable or "", "-c", _SECOND, *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def first_share() -> None:
    """Compile half of the circuit, and then the whole."""
    from ...circuit import ahead

    ahead.compile_outlines()
    ahead.compile_all()


@rarely_collected()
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
