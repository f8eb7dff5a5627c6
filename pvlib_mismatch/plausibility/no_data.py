"""The codes that rasters and surveys write in place of an elevation."""

import numpy as np

_CODES = (-99, -99.9, -99.99, 999, -999, 999.9, -999.9, 9999, -9999, 9999.9, -9999.9, 99999, -99999)
_CODES_OF_INTEGERS = (32767, -32767, -32768, 65535, 999999, -999999)
_RARE_CODES = (8888, -8888, -9998)
_ABSURD = 9e6  # in any unit down to millimetres
_APART = 50.0  # the least that a code lies from all true elevations, in their unit
_EARTH = (-1000.0, 8850.0)  # [m]
_REMOTE = 2000.0  # the least that an unknown code lies from every other elevation


def is_no_data(z: np.ndarray) -> np.ndarray:
    """A mask of the codes among elevations, known or not.

    An unknown code is a level that no land has in metres, and that lies thousands from every other.
    Mountains in feet pass, as their elevations are spread.
    """
    coded = is_known_code(z)
    levels = np.unique(z[~(coded | np.isnan(z))])
    on_earth = (levels >= _EARTH[0]) & (levels <= _EARTH[1])
    if on_earth.all() or not on_earth.any():
        return coded
    wide = np.diff(levels, prepend=-np.inf, append=np.inf) > max(_REMOTE, np.ptp(levels[on_earth]))
    return np.asarray(coded | np.isin(z, levels[wide[:-1] & wide[1:] & ~on_earth]))


def is_known_code(z: np.ndarray) -> np.ndarray:
    """A mask of the usual codes, in any unit. Ground that passes through 999 m is ground."""
    absurd = np.abs(z) > _ABSURD
    z = np.where(absurd, np.nan, z)
    coded = np.isin(z.round(2), (*_CODES, *_CODES_OF_INTEGERS, *_RARE_CODES))
    if not (true := z[~(coded | np.isnan(z))]).size:
        # Level ground may lie at 999 m, but none lies at 9999 m or at -999 m.
        return np.asarray(absurd | (coded & ((z < -500) | (z > 9000))))
    # Hilly ground may have a summit well above its other points.
    apart = np.maximum(_APART, np.minimum(2 * np.ptp(true), np.abs(z) / 4))
    return np.asarray(absurd | (coded & ((z < true.min() - apart) | (z > true.max() + apart))))
