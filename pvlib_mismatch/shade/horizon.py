"""The far horizon."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks
from ..plausibility.compass import check_horizon
from ..plausibility.findings import report


@dataclass(frozen=True, eq=False)
class Horizon:
    """A skyline so distant that it hides the sun from the whole scene at once.

    Parameters
    ----------
    azimuth : array-like
        Clockwise from north [degrees], in any order.
    elevation : array-like
        Of the skyline at each azimuth [degrees]. It is linear in between, round the circle:
        a raised skyline that leaves out more than half of it draws a warning.
    reflectance : float, optional
        Of the hills [fraction]. By default the scene's ``surrounding_albedo``, or else the albedo.

    Examples
    --------
    >>> hills_in_the_east = pm.Horizon(azimuth=[0, 90, 180, 270], elevation=[0, 12, 0, 0])
    """

    azimuth: Any
    elevation: Any
    reflectance: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.reflectance is not None:
            share = _checks.fraction("the horizon's reflectance", self.reflectance)
            _checks.settle(self, reflectance=share)
        azimuth = np.array(
            [
                _checks.number("the horizon's azimuth", value, at_least=-360, at_most=360)
                for value in np.ravel(self.azimuth)
            ]
        )
        elevation = np.array(
            [
                _checks.number("the horizon's elevation", value, at_least=-90, at_most=90)
                for value in np.ravel(self.elevation)
            ]
        )
        if not 0 < len(azimuth) == len(elevation):
            raise ValueError(
                "a horizon needs one elevation for each azimuth, and at least one: got "
                f"{len(elevation)} for {len(azimuth)}"
            )
        # The stable sort keeps a cliff's two points in order, and 360° stays after 359°.
        azimuth = np.where(azimuth < 0, azimuth + 360, azimuth)
        order = np.argsort(azimuth, kind="stable")
        _checks.settle(self, azimuth=azimuth[order], elevation=elevation[order])
        report(check_horizon(self.azimuth, self.elevation))

    def _elevation(self, azimuth: np.ndarray) -> np.ndarray:
        """The skyline's elevation at each `azimuth` [degrees]."""
        around = np.r_[self.azimuth[-1] - 360, self.azimuth, self.azimuth[0] + 360]
        heights = np.r_[self.elevation[-1], self.elevation, self.elevation[0]]
        return np.asarray(np.interp(azimuth % 360, around, heights))


def sun_visible(horizon: Horizon | None, zenith: Any, azimuth: Any) -> np.ndarray:
    """Whether the sun is up and above `horizon`. False where its position is missing."""
    zenith, azimuth = np.asarray(zenith, float), np.asarray(azimuth, float)
    up = (zenith < 90) & ~np.isnan(azimuth)
    return up if horizon is None else up & (90 - zenith > horizon._elevation(azimuth))
