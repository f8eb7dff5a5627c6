"""An uneven sky as endless rows see it: in sectors that run from one end of a row to the other."""

from dataclasses import replace

import numpy as np

from .section import RowLayout
from .sky import Sky, deviation

# The sectors' edges, from the ground's normal toward x [radians]. They are narrow near the
# horizon, where brightness changes fastest and other rows cut the view.
_HEIGHTS = np.array([0, 2, 5, 9, 14, 20, 28, 38, 50, 62, 76])
EDGES = np.radians(np.r_[_HEIGHTS - 90, 0, 90 - _HEIGHTS[::-1]])
# A direction in the cross-section stands for a fan along the row, with the weight cos²ψ.
_FAN = np.radians(np.arange(-75, 76, 15))
_BLOCK = 256  # steps whose directions stay in the processor's cache


def brightness(layout: RowLayout, sun: np.ndarray, sky: Sky) -> np.ndarray:
    """π × each sector's radiance, less `sky.isotropic` [W/m²], as (steps, sectors)."""
    found = np.zeros((len(sky.dni), len(EDGES) - 1))
    level = replace(layout, slope=0.0, axis_tilt=0.0, height=np.inf)
    day = np.flatnonzero(sky.isotropic > 0)
    for first in range(0, len(day), _BLOCK):
        steps = day[first : first + _BLOCK]
        part = Sky(*(values[steps] for values in sky))
        seen = flat = _relative(layout, sun[:, steps], part)
        if layout.slope or layout.axis_tilt:
            flat = _relative(level, sun[:, steps], part)
        # Sampled, the sky must still give the horizontal its DHI.
        seen = seen / (flat * np.diff(np.sin(EDGES)) / 2).sum(axis=1, keepdims=True)
        found[steps] = part.isotropic[:, None] * (seen - 1)
    return found


def _relative(layout: RowLayout, sun: np.ndarray, sky: Sky) -> np.ndarray:
    """Each sector's mean radiance over that of an even sky."""
    x, z = layout.project(np.eye(3))
    middle = (EDGES[:-1, None, None] + EDGES[1:, None, None]) / 2
    across = np.sin(middle) * x + np.cos(middle) * z
    directions = np.cos(_FAN)[:, None] * across + np.sin(_FAN)[:, None] * np.cross(z, x)
    values = deviation(sky, sun, directions.reshape(-1, 3)).reshape(-1, *directions.shape[:2])
    return 1 + np.average(values, axis=2, weights=np.cos(_FAN) ** 2) / sky.isotropic[:, None]
