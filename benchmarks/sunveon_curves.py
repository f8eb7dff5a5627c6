"""The modules and layouts of the Sunveon fit, and those left out of it."""

import functools
import zlib
from dataclasses import replace

import numpy as np
import pvlib

import pvlib_mismatch as pm
from pvlib_mismatch.studies.sunveon import (
    layout_kind,
    sample_shade,
)

KINDS = {"standard": False, "half_cut": True}
MODULES_PER_LAYOUT = 8


@functools.cache
def entries(left_out):
    """Crystalline CEC entries. A quarter of the makers are left out, with all their products."""
    database = pvlib.pvsystem.retrieve_sam("CECMod")
    silicon = database.loc["Technology"].isin(["Mono-c-Si", "Multi-c-Si"])
    names = database.columns[silicon]
    makers = [zlib.crc32(name.split("_")[0].lower().encode()) for name in names]
    return database[names[(np.array(makers) % 4 == 0) == left_out]]


def modules(cells, half_cut, left_out, rng):
    """Random six-column modules, each wired as asked whatever its own cut."""
    database, found = entries(left_out), []
    while len(found) < MODULES_PER_LAYOUT:
        entry = database.iloc[:, rng.integers(database.shape[1])]
        module = pm.Module.from_cec(entry)
        if (module.cells_in_series, module.columns) == (cells, 6) and module.length:
            found.append((replace(module, half_cut=half_cut), entry))
    return found


def layouts(count, half_cut, left_out, seed, **options):
    """For each layout: mounting, orientation, shadows, modules to solve, and its generator."""
    for number in range(count):
        rng = np.random.default_rng([seed, left_out, half_cut, number])
        chosen = modules(rng.choice([60, 72]), half_cut, left_out, rng)
        mounting, orientation = layout_kind(number)
        found = sample_shade(chosen[0][0], mounting, orientation, rng, **options)
        yield mounting, orientation, found, chosen, rng
