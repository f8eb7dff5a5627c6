"""The one albedo that stands for a reflectance spectrum."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pvlib import spectrum

from .. import _checks
from .._arrays import numbers

_UNCOVERED = 0.05  # share of the cell's current that may lie outside a measured range
_NOISE = 0.02  # how far a measured reflectance may stray outside 0 to 1


def effective_albedo(
    reflectance: pd.Series | float,
    spectra: pd.Series | pd.DataFrame | None = None,
    spectral_response: pd.Series | None = None,
) -> Any:
    """The grey albedo that gives a cell the same current as a coloured ground does.

    ``albedo = ∫ R(λ) E(λ) SR(λ) dλ / ∫ E(λ) SR(λ) dλ``

    Parameters
    ----------
    reflectance : Series or float
        R, the ground's reflectance [fraction] by wavelength [nm]. A number is a grey ground.
        Its end values are held beyond its range, where at most 5 % of the current may lie.
    spectra : Series or DataFrame, optional
        E, the light on the ground [W/m²/nm]: a Series by wavelength [nm], or a DataFrame with a
        row for each time and a column for each wavelength, as pvlib takes them. They must span
        95 % of the current. By default the global spectrum of ASTM G173-03.
    spectral_response : Series, optional
        SR of the module's back [A/W, or relative] by wavelength [nm], and 0 outside its range.
        By default pvlib's example for crystalline silicon.

    Returns
    -------
    float, or Series if `spectra` is a DataFrame
        A fraction. A dark spectrum gets the reference spectrum's albedo, and one with a
        missing value within the response gets NaN.

    Examples
    --------
    >>> grass = pd.Series([0.05, 0.1, 0.05, 0.5, 0.45], index=[280, 550, 680, 750, 1200])  # made up
    >>> bool(0.2 < pm.effective_albedo(grass) < 0.35)
    True
    """
    if isinstance(reflectance, Real):
        reflectance = pd.Series(_checks.fraction("reflectance", reflectance), [280.0, 4000.0])
    if spectral_response is None:
        spectral_response = spectrum.get_example_spectral_response()
    ground_nm, ground = _curve("reflectance", reflectance)
    if ground.max() > 1 + _NOISE:
        raise ValueError(
            f"reflectance is a fraction from 0 to 1, not a percentage: it reaches {ground.max():g}"
        )
    if ground.min() < -_NOISE:
        raise ValueError(f"reflectance must not be negative: it reaches {ground.min():g}")
    cell_nm, cell = _curve("spectral_response", spectral_response)
    reference = spectrum.get_reference_spectra()["global"]
    light_nm, light = _spectra(reference if spectra is None else spectra)

    grid = np.unique(np.concatenate([ground_nm, cell_nm, light_nm, reference.index]))
    grid = grid[(grid >= cell_nm[0]) & (grid <= cell_nm[-1])]
    widths = np.convolve(np.diff(grid), [0.5, 0.5])
    response = widths * np.maximum(np.interp(grid, cell_nm, cell), 0)
    colour = np.clip(np.interp(grid, ground_nm, ground), 0, 1)
    current = response * np.interp(grid, reference.index, reference, left=0, right=0)
    if not current.sum() > 0:
        raise ValueError("spectral_response is 0 throughout the solar spectrum, 280 to 4000 nm")
    for name, nm in (("reflectance", ground_nm), ("spectra", light_nm)):
        outside = current[(grid < nm[0]) | (grid > nm[-1])].sum() / current.sum()
        if outside > _UNCOVERED:
            raise ValueError(
                f"the wavelength range of {name}, {nm[0]:g} to {nm[-1]:g} nm, is too short: "
                f"{outside:.0%} of the cell's current comes from outside it. The cell responds "
                f"from {cell_nm[0]:g} to {cell_nm[-1]:g} nm"
            )

    weights = np.column_stack([_onto(light_nm, grid, w) for w in (response * colour, response)])
    used = weights[:, 1] > 0
    reflected, whole = (light[:, used] @ weights[used]).T
    albedo = np.full(len(light), current @ colour / current.sum())
    np.divide(reflected, whole, out=albedo, where=whole != 0)
    albedo = np.clip(albedo, colour.min(), colour.max())  # so that grey is exact
    if isinstance(spectra, pd.DataFrame):
        return pd.Series(albedo, spectra.index, name="albedo")
    return float(albedo[0])


def _onto(nm: np.ndarray, grid: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weights on `nm` that integrate a spectrum as if it were interpolated to `grid`."""
    place = np.interp(grid, nm, np.arange(len(nm)))
    left = np.minimum(place.astype(int), len(nm) - 2)
    weights = weights * ((grid >= nm[0]) & (grid <= nm[-1]))
    upper = weights * (place - left)
    return np.bincount(left, weights - upper, len(nm)) + np.bincount(left + 1, upper, len(nm))


def _wavelengths(name: str, labels: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Rising wavelengths [nm], and the order that gives them."""
    try:
        nm = np.array([float(label) for label in labels])
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be labelled by wavelength in nm") from None
    if len(nm) < 2 or not np.isfinite(nm).all():
        raise ValueError(f"{name} needs two or more wavelengths, none of them missing")
    if nm.min() <= 0:
        raise ValueError(f"{name} must be labelled by wavelength in nm, not from {nm.min():g}")
    if nm.max() < 100:
        raise ValueError(
            f"the wavelengths of {name} run from {nm.min():g} to {nm.max():g}: they must be in "
            "nm. If they are in µm, multiply them by 1000"
        )
    order = np.argsort(nm, kind="stable")
    return nm[order], order


def _curve(name: str, curve: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a Series' rising wavelengths [nm] and its values at them."""
    _checks.instance(name, curve, pd.Series)
    nm, order = _wavelengths(name, curve.index)
    values = numbers(name, curve)[order]
    if (bad := ~np.isfinite(values)).any():
        raise ValueError(f"{name} has no value at {nm[bad][0]:g} nm: drop or fill it")
    return nm, values


def _spectra(spectra: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return rising wavelengths [nm], and the spectra with shape (spectra, wavelengths)."""
    if not isinstance(spectra, pd.Series | pd.DataFrame):
        raise TypeError(f"spectra must be a Series or a DataFrame, not {type(spectra).__name__}")
    name = "spectra" if spectra.ndim == 1 else "spectra (a column for each wavelength)"
    nm, order = _wavelengths(name, spectra.axes[-1])
    return nm, np.maximum(np.atleast_2d(numbers("spectra", spectra))[:, order], 0)
