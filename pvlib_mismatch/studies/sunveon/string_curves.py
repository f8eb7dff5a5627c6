"""Solved strings and MPPTs under sampled shadows, as tables to fit and test models on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...circuit import Circuit
from ...models import sunveon
from ...module import Module, topology
from .shadows import STRINGS_PER_MPPT, Shadows

_STRINGS_AT_ONCE = 1000


def _solved(module: Module, parameters: Mapping[str, Any], shadows: Shadows) -> pd.DataFrame:
    """Each case's strings in parallel: in true cell shade if it is known, else in binary shade."""
    parts = []
    at_once = max(_STRINGS_AT_ONCE // shadows.submodules.shape[1], 1)
    for first in range(0, len(shadows), at_once):
        part = shadows.take(slice(first, first + at_once))
        shade = part.cells
        if shade is None:
            shade = part.submodules.repeat(np.diff(topology(module).edges[1]).tolist(), -1)
            if module.half_cut:
                shade = shade.repeat(module.shape[0] // 2, -2)
        lit, diffuse = (v.reshape(-1, 1, 1, 1, 1) for v in (part.lit, part.diffuse_share))
        light = lit - shade * (lit * (1 - diffuse))
        parts.append(Circuit(module, parameters, light, part.temp_cell).maximum_power())
    return pd.concat(parts, ignore_index=True)


def string_table(module: Module, parameters: Mapping[str, Any], shadows: Shadows) -> pd.DataFrame:
    """A row for each string of each case: its shade, and its maximum relative to the lit one."""
    strings = shadows.strings()
    modules = strings.submodules.shape[2]
    shaded = _solved(module, parameters, strings)
    lit = Circuit(module, parameters, strings.lit, strings.temp_cell, modules).maximum_power()
    states = strings.submodules[:, 0]
    columns = {
        "shaded_share": states.mean((1, 2, 3)),
        "paired_share": states.all(2).mean((1, 2)),
        "diffuse_share": strings.diffuse_share,
        "lit": strings.lit,
        "temp_cell": strings.temp_cell,
        "modules": modules,
        "p_mp_lit": lit["p_mp"],
        "power": shaded["p_mp"] / lit["p_mp"],
        "voltage": shaded["v_mp"] / lit["v_mp"],
        "ff_mix": sunveon.mixed_fill_factor(shaded["p_mp"], lit["i_sc"], lit["v_oc"]),
    }
    return pd.DataFrame(columns)


def mppt_table(module: Module, parameters: Mapping[str, Any], shadows: Shadows) -> pd.DataFrame:
    """A row for each case, its strings in parallel: CV of the mixed fill factor, EMM and powers."""
    strings = string_table(module, parameters, shadows)
    power, lit, ff_mix = (
        strings[name].to_numpy().reshape(len(shadows), -1)
        for name in ("power", "p_mp_lit", "ff_mix")
    )
    apart, together = (power * lit).sum(1), _solved(module, parameters, shadows)["p_mp"]
    columns = {
        "cv_ff_mix": sunveon.fill_factor_cv(ff_mix),
        "emm": np.maximum(1 - together / apart, 0),
        "p_lit": lit.sum(1),
        "p_strings": apart,
        "p_mp": together,
    }
    return pd.DataFrame(columns)


def heavily_shaded_mppts(shadows: Shadows, cases: int, rng: np.random.Generator) -> Shadows:
    """The Sunveon paper's population: unrelated strings, 0.5 to 90 % shaded, in parallel.

    Lit irradiance is 100 to 900 W/m² in steps of 50. The paper does not give the shaded state's:
    100 W/m² is where its Eq. 6 finds almost no loss.
    """
    strings = shadows.strings().submodules[:, 0]
    share = strings.mean((1, 2, 3))
    pool = np.flatnonzero((share >= 0.005) & (share <= 0.9))
    picked = rng.choice(pool, (cases if len(pool) else 0, STRINGS_PER_MPPT))
    lit = rng.choice(np.arange(100.0, 901, 50), len(picked))
    return Shadows(strings[picked], lit, 100 / lit, 20 + 0.03 * lit)
