"""The brightness of each direction of the sky, by Perez, Seals and Michalsky (1993).

"All-weather model for sky luminance distribution: preliminary configuration and validation", Solar
Energy 50(3). At the angle ζ from the zenith and γ from the sun, luminance is proportional to::

    (1 + a exp(b / cos ζ)) · (1 + c exp(d γ) + e cos²γ)

Radiance is taken to be spread as luminance is. Unlike the paper's sky, this one fades in the lowest
few degrees, as that of Radiance's gendaylit does over black ground.
"""

import numpy as np
from pvlib import atmosphere

# A pattern describes one sky. Its columns are the paper's a to e, the factor that scales its
# horizontal irradiance to 1, and a flag that is 1 if the sky fades toward the horizon.
A, B, C, D, E, SCALE, FADES = range(7)
EVEN = np.array([0.0, -1.0, 0.0, -1.0, 0.0, 1.0, 0.0])

_CLEARNESS = 1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2  # between the paper's eight classes
# The paper's Table 1, as (clearness classes, parameters a to e, terms).
_TABLE = np.array([
    [[1.3525, -0.2576, -0.2690, -1.4366], [-0.7670, 0.0007, 1.2734, -0.1233],
     [2.8000, 0.6004, 1.2375, 1.0000], [1.8734, 0.6297, 0.9738, 0.2809],
     [0.0356, -0.1246, -0.5718, 0.9938]],
    [[-1.2219, -0.7730, 1.4148, 1.1016], [-0.2054, 0.0367, -3.9128, 0.9156],
     [6.9750, 0.1774, 6.4477, -0.1239], [-1.5798, -0.5081, -1.7812, 0.1080],
     [0.2624, 0.0672, -0.2190, -0.4285]],
    [[-1.1000, -0.2515, 0.8952, 0.0156], [0.2782, -0.1812, -4.5000, 1.1766],
     [24.7219, -13.0812, -37.7000, 34.8438], [-5.0000, 1.5218, 3.9229, -2.6204],
     [-0.0156, 0.1597, 0.4199, -0.5562]],
    [[-0.5484, -0.6654, -0.2672, 0.7117], [0.7234, -0.6219, -5.6812, 2.6297],
     [33.3389, -18.3000, -62.2500, 52.0781], [-3.5000, 0.0016, 1.1477, 0.1062],
     [0.4659, -0.3296, -0.0876, -0.0329]],
    [[-0.6000, -0.3566, -2.5000, 2.3250], [0.2937, 0.0496, -5.6812, 1.8415],
     [21.0000, -4.7656, -21.5906, 7.2492], [-3.5000, -0.1554, 1.4062, 0.3988],
     [0.0032, 0.0766, -0.0656, -0.1294]],
    [[-1.0156, -0.3670, 1.0078, 1.4051], [0.2875, -0.5328, -3.8500, 3.3750],
     [14.0000, -0.9999, -7.1406, 7.5469], [-3.4000, -0.1078, -1.0750, 1.5702],
     [-0.0672, 0.4016, 0.3017, -0.4844]],
    [[-1.0000, 0.0211, 0.5025, -0.5119], [-0.3000, 0.1922, 0.7023, -1.6317],
     [19.0000, -5.0000, 1.2438, -1.9094], [-4.0000, 0.0250, 0.3844, 0.2656],
     [1.0468, -0.3788, -2.4517, 1.4656]],
    [[-1.0500, 0.0289, 0.4260, 0.3590], [-0.3250, 0.1156, 0.7781, 0.0025],
     [31.0625, -14.5000, -46.1148, 55.3750], [-7.2312, 0.4050, 13.3500, 0.6234],
     [1.5000, -0.6426, 1.8564, 0.5636]],
])  # fmt: skip

# Within this angle of the sun [radians] the pattern's cusp is rounded off, so that a coarse grid
# of directions can sample it. What is cut off counts as coming from the sun itself.
_PEAK = np.radians(15.0)


def fit(
    zenith: np.ndarray, dni: np.ndarray, dhi: np.ndarray, dni_extra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sky's pattern, as (steps, 7), and the light of the peak around the sun, as (steps,).

    The peak's light is its irradiance on a plane that faces the sun, divided by DHI. `zenith` is in
    degrees. The sun must be up, and `dhi` above 0.
    """
    angle = np.radians(zenith)
    sun_level, sun_up = np.sin(angle)[:, None], np.cos(angle)[:, None]
    pattern = _parameters(zenith, dni, dhi, dni_extra)
    turns = np.cos((np.arange(12) + 0.5) * np.pi / 12)
    dome = np.zeros(len(angle))
    for height, weight in zip(*_gauss(12, np.pi / 2), strict=True):
        level, up = np.cos(height), np.sin(height)
        ring = radiance(pattern, up, sun_level * level * turns + sun_up * up)
        dome += 2 * weight * level * up * ring.mean(axis=1)
    peak = np.zeros(len(angle))
    for away, weight in zip(*_gauss(3, _PEAK), strict=True):
        up = sun_up * np.cos(away) + sun_level * np.sin(away) * turns
        cut = np.exp(pattern[:, D] * away) - np.exp(pattern[:, D] * _rounded(away))
        ring = (_gradation(pattern, up) * (up > 0)).mean(axis=1)
        peak += 2 * weight * np.sin(away) * np.cos(away) * ring * np.maximum(pattern[:, C] * cut, 0)
    pattern[:, SCALE] = 1 / dome
    return pattern, peak / (dome + peak * sun_up[:, 0])


def radiance(pattern: np.ndarray, up: np.ndarray, toward_sun: np.ndarray) -> np.ndarray:
    """π × radiance over the horizontal irradiance, without the peak, as (steps, directions).

    `up` and `toward_sun` are the cosines of the directions' angles from the zenith and the sun.
    """
    c, d, e, scale = (pattern[:, k, None] for k in (C, D, E, SCALE))
    away = _rounded(np.arccos(np.clip(toward_sun, -1, 1)))
    around_sun = np.maximum(1 + c * np.exp(d * away) + e * toward_sun**2, 0)
    return scale * _gradation(pattern, up) * around_sun


def _gradation(pattern: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The factor that depends on the zenith angle, whose cosine is `up`."""
    a, b, fades = (pattern[:, k, None] for k in (A, B, FADES))
    up = np.maximum(up, 0.01)
    return (1 + a * np.exp(b / up)) / (1 + fades * (up + 1.01) ** -20)


def _rounded(away: np.ndarray) -> np.ndarray:
    """The angle from the sun [radians], raised within `_PEAK` so that the cusp is smooth."""
    return away + np.maximum(float(_PEAK) - away, 0) ** 2 / float(2 * _PEAK)


def _gauss(count: int, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights from 0 to `end`."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) * end / 2, weights * end / 2


def _parameters(
    zenith: np.ndarray, dni: np.ndarray, dhi: np.ndarray, dni_extra: np.ndarray
) -> np.ndarray:
    """An unscaled pattern, by the paper's equations for a to e."""
    angle = np.radians(zenith)
    clearness = 1 + dni / np.maximum(dhi, 1e-9) / (1 + 1.041 * angle**3)
    kind = np.digitize(clearness, _CLEARNESS)
    brightness = dhi * atmosphere.get_relative_airmass(zenith) / np.maximum(dni_extra, 1e-9)
    # The fit fails outside the skies that it was made from. These bounds are gendaylit's.
    brightness = np.clip(brightness, np.where((kind > 0) & (kind < 5), 0.2, 0.01), 0.6)
    terms = np.column_stack([np.ones(len(angle)), angle, brightness, brightness * angle])
    pattern = np.ones((len(angle), len(EVEN)))
    pattern[:, :SCALE] = np.einsum("tpk,tk->tp", _TABLE[kind], terms)

    overcast, (c, d) = kind == 0, _TABLE[0, [C, D]]
    angle, brightness = angle[overcast], brightness[overcast]
    pattern[overcast, C] = np.exp((brightness * (c[0] + c[1] * angle)) ** c[2]) - c[3]
    pattern[overcast, D] = d[2] + brightness * d[3] - np.exp(brightness * (d[0] + d[1] * angle))

    # Even so, a few skies would be endlessly bright at the horizon, or negative at the zenith.
    pattern[:, B] = np.minimum(pattern[:, B], -0.02)
    pattern[:, A] = np.maximum(pattern[:, A], -0.98 * np.exp(-pattern[:, B]))
    return pattern
