"""Sparing the garbage collector, where it would search much and find little."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_RARELY = 200_000  # objects between collections


@contextmanager
def rarely_collected() -> Iterator[None]:
    """For imports and compilation, which make millions of objects and keep most of them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], _RARELY))  # 0 means never
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
