"""Warnings for plants that the regression cannot describe."""

import numpy as np
import pandas as pd
from pvlib.tools import cosd

from .._warnings import MismatchWarning, warn
from ..light import inputs
from ..shade import Scene
from ..shade.scene import geometry_of
from .settings import Settings
from .wiring import Groups

_ASKEW = 10.0  # [degrees] between tables of one string
_OUTSIDE = 0.01  # of the energy


class WindowWarning(MismatchWarning):
    """The regression ran outside the inverter's voltage window, and took no loss for it."""


def _warn(blind_to: str, kind: type[MismatchWarning] = MismatchWarning) -> None:
    warn(f"method='regression' {blind_to}: use method='exact'", kind)


def _spread(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(values, starts[:-1]) - np.minimum.reduceat(values, starts[:-1])


def regression(settings: Settings, scene: Scene, strings: Groups, mppts: Groups) -> None:
    """Name the mismatch that the regression would miss or overstate."""
    if settings.method != "regression":
        return
    if settings.coefficients is None and 1 in scene.tables[0].module.shape:
        _warn("is fitted to crystalline modules, and overstates the loss of thin-film stripes")
    for k in np.flatnonzero(_spread(strings.sizes[mppts.members], mppts.starts))[:1]:
        _warn(f"understates the loss from strings of unequal length, as on MPPT {k}")
    frames = geometry_of(scene).frames
    middle = np.radians([np.mean(inputs.axis(mount).limits) for mount in geometry_of(scene).mounts])
    turn = middle[frames.mount, None]
    normal = (frames.up * np.cos(turn) + frames.across * np.sin(turn))[strings.members[:, 0]]
    askew = (normal * normal[strings.starts[strings.owner]]).sum(axis=1) < cosd(_ASKEW)
    for k in strings.owner[askew][:1]:
        _warn(f"misses the loss from modules that face different ways, as in string {k}")


def window(settings: Settings, series: pd.DataFrame) -> None:
    """Say so if the regression's voltages often leave the inverter's window."""
    outside, total = series["at_window"].sum(), series["parallel_mismatch"].sum()
    if settings.method == "regression" and outside > _OUTSIDE * total:
        share = f"{outside / total:.0%}"
        _warn(f"takes no loss for the {share} of power outside the voltage window", WindowWarning)
