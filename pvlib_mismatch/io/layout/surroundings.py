"""Terrain and far horizons from tables."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...shade import Horizon, Terrain
from ..tabular.sheet import key, read_table

_METRES = {"m": 1.0, "ft": 0.3048, "feet": 0.3048, "mm": 0.001, "cm": 0.01}
_DEGREES = {"deg": 1.0, "degrees": 1.0}
_POINT = (
    {"x", "east", "easting"},
    {"y", "north", "northing"},
    {"z", "elevation", "altitude", "height"},
)
_SKYLINE = ({"azimuth", "horizonazimuth"}, {"elevation", "horizonelevation", "height"})


def _columns(
    file: Path,
    spellings: Sequence[Collection[str]],
    expected: str,
    units: dict[str, float],
    decimal: str | None,
) -> np.ndarray:
    def is_header(names: list[str]) -> bool:
        return all(any(key(name) in each for name in names) for each in spellings)

    sheet = read_table(file, is_header, expected=expected, max_bytes=200_000_000, decimal=decimal)
    found = pd.concat([sheet.numbers(sheet.find(each) or 0, units) for each in spellings], axis=1)
    if (gaps := found.isna().any(axis=1)).any():
        raise sheet.error(f"needs a number for each of {expected}", gaps.idxmax())
    return np.asarray(found, float)


def read_terrain(file: Path, decimal: str | None) -> Terrain:
    """From a table of surveyed points."""
    return Terrain.from_points(_columns(file, _POINT, "x, y and z", _METRES, decimal))


def read_horizon(file: Path, decimal: str | None) -> Horizon:
    """From a table of elevations by azimuth, clockwise from north."""
    azimuth, elevation = _columns(file, _SKYLINE, "azimuth and elevation", _DEGREES, decimal).T
    if (azimuth < 0).any():
        raise ValueError(
            f"{file}: a negative azimuth suggests that 0 is south, as in PVsyst and PVGIS: "
            "count clockwise from north, 0 to 360"
        )
    return Horizon(azimuth, elevation)
