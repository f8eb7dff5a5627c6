"""The sun's direction and the sky's parts, which do not depend on the rows."""

from typing import NamedTuple

import numpy as np
from pvlib import atmosphere, irradiance
from pvlib.tools import cosd, sind

MODELS = ("isotropic", "haydavies", "perez", "perez-driesse")


class Sky(NamedTuple):
    """Light by time step [W/m²]. A missing step is NaN in `dni`."""

    dni: np.ndarray
    circumsolar: np.ndarray  # on a plane that faces the sun
    isotropic: np.ndarray  # on a horizontal plane
    horizon: np.ndarray  # on a vertical plane; may be negative


def direction(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Unit vectors as (east, north, up) by time step."""
    level = sind(zenith)
    return np.array([level * sind(azimuth), level * cosd(azimuth), cosd(zenith)])


def split_sky(
    model: str, zenith: np.ndarray, dni: np.ndarray, dhi: np.ndarray, dni_extra: np.ndarray
) -> Sky:
    """Split diffuse light by pvlib's `model`. Perez's twilight, which it lacks, is isotropic."""
    missing = np.isnan(zenith + dni + dhi + dni_extra)
    dni, dhi = np.where(missing, np.nan, np.maximum(dni, 0)), np.maximum(dhi, 0)
    sky = Sky(dni, np.zeros(len(dni)), dhi, np.zeros(len(dni)))
    steps = ~missing & (dhi > 0) & (zenith < (120 if model == "haydavies" else 90))
    if model == "isotropic" or not steps.any():
        return sky
    # pvlib gives the parts on a plane. One tilted 45° toward the sun receives all three.
    zenith = zenith[steps]
    arguments = 45.0, 0.0, dhi[steps], dni[steps], dni_extra[steps], zenith, 0.0
    if model == "haydavies":
        parts = irradiance.haydavies(*arguments, return_components=True)
    else:
        perez = irradiance.perez if model == "perez" else irradiance.perez_driesse
        parts = perez(*arguments, atmosphere.get_relative_airmass(zenith), return_components=True)
        sky.horizon[steps] = parts["poa_horizon"] / sind(45)
    sky.circumsolar[steps] = parts["poa_circumsolar"] / cosd(zenith - 45)
    sky.isotropic[steps] = np.maximum(parts["poa_isotropic"], 0) * 2 / (1 + cosd(45))
    return sky
