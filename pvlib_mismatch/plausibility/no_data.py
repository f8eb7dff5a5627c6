"""The codes that rasters and surveys write in place of an elevation."""

import numpy as np

_CODES = (-99, -99.9, -99.99, 999, -999, 999.9, -999.9, 9999, -9999, 9999.9, -9999.9, 99999, -99999)
_CODES_OF_INTEGERS = (32767, -32767, -32768, 65535, 999999, -999999)
_ABSURD = 9e6  # in any unit down to millimetres
_APART = 50.0  # how far a code lies from all true elevations, in their unit


def is_no_data(z: np.ndarray) -> np.ndarray:
    """A mask of the codes among elevations. Ground that passes through 999 m is ground."""
    absurd = np.abs(z) > _ABSURD
    coded = np.isin(z.round(2), (*_CODES, *_CODES_OF_INTEGERS))
    if not (true := z[~(absurd | coded | np.isnan(z))]).size:
        # Level ground may lie at 999 m, but none lies at 9999 m or at -999 m.
        return np.asarray(absurd | (coded & ((z < -500) | (z > 9000))))
    return np.asarray(absurd | (coded & ((z < true.min() - _APART) | (z > true.max() + _APART))))
