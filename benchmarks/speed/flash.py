"""10,000 placements of a 400 kWp array and of one ten times the size, beside a plain loop."""

import time
import tracemalloc

import numpy as np

from benchmarks.flash_lists import synthetic
from pvlib_mismatch.models import bucciarelli
from pvlib_mismatch.studies import FlashStudy


def cpu(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def loop(study, trials):
    """What a user would write: one call of the published formula for each placement."""
    random, modules = np.random.default_rng(0), study.flash[["fill_factor", "i_mp", "v_mp"]].values
    for _ in range(trials):
        bucciarelli.placement_loss(
            *modules[random.permutation(len(modules))[:1610]].T.reshape(3, 70, 23)
        )


for scale in (1, 10):
    study = FlashStudy(synthetic("250 W", 2132 * scale), 23, 70 * scale)
    plan = study.stringing_plan()
    study.exact_loss(plan)
    seconds = cpu(study.placements)
    tracemalloc.start()
    study.placements(10_000 // scale)  # the peak is that of one batch
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{400 * scale} kWp: 10,000 placements {seconds:.2f} s CPU, {peak:.0f} MB")
    exact = cpu(lambda study=study, plan=plan: study.exact_loss(plan))
    print(f"  stringing plan {cpu(study.stringing_plan):.2f} s, its exact loss {exact:.3f} s")
    if scale == 1:
        plain = 10 * cpu(lambda study=study: loop(study, 1000))
        print(f"  a plain loop takes {plain / seconds:.1f} times as long")
