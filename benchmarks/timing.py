"""Warm, side-by-side timing for the benchmarks."""

import time
from collections.abc import Callable


def best_times(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each job's best wall time [s], after one warm-up, taking turns so that load hits all."""
    for job in jobs:
        job()
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[k] = min(best[k], time.perf_counter() - start)
    return best
