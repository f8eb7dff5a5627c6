"""Synthetic flash lists with the statistics of Webber and Riley's Tables 1 and 2."""

import numpy as np
import pandas as pd

# Modules, modules per string, (mean, deviation) of I_mp and of V_mp, correlation, fill factor.
TABLES = {
    "250 W": (2132, 23, (8.27, 0.076), (30.5, 0.24), -0.35, 0.758),
    "285 W": (3850, 20, (8.03, 0.030), (35.7, 0.15), -0.14, 0.750),
}


def synthetic(table: str, count: int | None = None, cv_current: float | None = None):
    """Normal modules, cut off at three deviations as the paper's lists nearly are."""
    listed, _, (i_mp, i_std), (v_mp, v_std), rho, fill_factor = TABLES[table]
    count = count or listed
    scores = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 2 * count)
    scores = scores[(abs(scores) < 3).all(1)][:count]
    scores = (scores - scores.mean(0)) / scores.std(0, ddof=1)
    i_std = i_std if cv_current is None else cv_current * i_mp
    flash = pd.DataFrame([i_mp, v_mp] + scores * [i_std, v_std], columns=["i_mp", "v_mp"])
    return flash.assign(i_sc=flash.i_mp * 1.067, v_oc=flash.v_mp / 1.067 / fill_factor)
