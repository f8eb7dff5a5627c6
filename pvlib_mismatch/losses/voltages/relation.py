"""A loss measured on a running array, as a function of irradiance. Chains and projects share it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

Relation = Callable[[np.ndarray], Any]
_MOST_BINS, _LEAST_IN_BIN = 12, 20


def fit_relation(instant: pd.DataFrame, *, by_irradiance: bool = True) -> Relation:
    """The loss [fraction] at any irradiance [W/m²], from a voltage study's ``instant`` table.

    Straight lines join the mean losses of equally full bins of irradiance, and the end values
    hold beyond them. Without `by_irradiance`, the overall loss holds everywhere.
    """
    known = instant.reindex(columns=["poa_global", "mml"]).dropna()
    light, loss = known[known["poa_global"] > 0].to_numpy(dtype=float).T
    if not len(light):
        raise ValueError("log has no usable instant, so it gives no loss")
    if not by_irradiance:
        return partial(np.interp, xp=[0.0], fp=[np.average(loss, weights=light)])
    bins = np.clip(len(light) // _LEAST_IN_BIN, 1, _MOST_BINS)
    edges = np.quantile(light, np.linspace(0, 1, bins + 1)[1:-1])
    which = np.unique(np.searchsorted(edges, light), return_inverse=True)[1]
    xp, fp = (np.bincount(which, light * v) / np.bincount(which, light) for v in (light, loss))
    # Scaled so that the log's own irradiance gives back its irradiance-weighted loss.
    if (fitted := light @ np.interp(light, xp, fp)) > 0:
        fp = fp * (light @ loss) / fitted
    return partial(np.interp, xp=xp, fp=fp)
