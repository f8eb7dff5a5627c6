"""The sun's direction and the sky's parts, which do not depend on the rows."""

from typing import NamedTuple

import numpy as np
from pvlib import atmosphere, irradiance
from pvlib.tools import cosd, sind

from . import all_weather

MODELS = ("isotropic", "haydavies", "perez", "perez-driesse", "perez-allweather")
# Against Radiance, on fixed, tracking and vertical rows: `python -m benchmarks.accuracy.sky`.
EFFECT_ON_ROW_LOSS = {
    "isotropic": "The sky is isotropic, which put the yearly loss to other rows from 0.6 points "
    "under to 0.5 over that of a ray-traced all-weather sky in three test fields.",
    "haydavies": "The sky is Hay and Davies's, which put the yearly loss to other rows 0.3 to 1.0 "
    "points under that of a ray-traced all-weather sky in three test fields.",
    **dict.fromkeys(
        ("perez", "perez-driesse"),
        "The sky is Perez's with a thin horizon band, which put the yearly loss to other rows up "
        "to 0.5 points over that of a ray-traced all-weather sky, and 3.7 on vertical rows.",
    ),
    "perez-allweather": "The sky is Perez's all-weather one, which put the yearly loss to other "
    "rows within 0.1 points of a ray trace of that sky in three test fields.",
}


class Sky(NamedTuple):
    """Light by time step [W/m²]. A missing step is NaN in `dni`."""

    dni: np.ndarray
    circumsolar: np.ndarray  # on a plane that faces the sun
    isotropic: np.ndarray  # on a horizontal plane
    horizon: np.ndarray  # on a vertical plane; may be negative
    # How `isotropic` is spread over the dome, as (steps, 7) from `all_weather.fit`. An even sky
    # has no columns.
    pattern: np.ndarray = np.empty((0, 0))


def direction(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Unit vectors as (3, steps) for east, north and up, from angles in degrees."""
    level = sind(zenith)
    return np.array([level * sind(azimuth), level * cosd(azimuth), cosd(zenith)])


def split_sky(
    model: str, zenith: np.ndarray, dni: np.ndarray, dhi: np.ndarray, dni_extra: np.ndarray
) -> Sky:
    """Split diffuse light into circumsolar, dome and horizon parts by one of `MODELS`.

    Perez's models are not defined with the sun below the horizon, so their twilight is isotropic.
    """
    missing = np.isnan(zenith + dni + dhi + dni_extra)
    dni, dhi = np.where(missing, np.nan, np.maximum(dni, 0)), np.maximum(dhi, 0.0)
    pattern = np.tile(all_weather.EVEN if model == "perez-allweather" else [], (len(dni), 1))
    sky = Sky(dni, np.zeros(len(dni)), dhi, np.zeros(len(dni)), pattern)
    steps = ~missing & (dhi > 0) & (zenith < (120 if model == "haydavies" else 90))
    if model == "isotropic" or not steps.any():
        return sky
    zenith = zenith[steps]
    if model == "perez-allweather":
        pattern[steps], peak = all_weather.fit(zenith, dni[steps], dhi[steps], dni_extra[steps])
        sky.circumsolar[steps] = peak * dhi[steps]
        sky.isotropic[steps] *= 1 - peak * cosd(zenith)
        return sky
    # pvlib gives the parts on a plane. One tilted 45° toward the sun receives all three.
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


def deviation(sky: Sky, sun: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """π × the dome's radiance, less `sky.isotropic` [W/m²], as (steps, directions).

    `sun` is (3, steps), as from `direction`, and `directions` is (n, 3): unit vectors above the
    horizon. Their frame is any whose third axis is up. A missing step gives 0.
    """
    if not sky.pattern.size:
        return np.zeros((len(sky.dni), len(directions)))
    relative = all_weather.radiance(sky.pattern, directions[:, 2], sun.T @ directions.T)
    return np.where(np.isnan(sky.dni)[:, None], 0.0, sky.isotropic[:, None] * (relative - 1))
