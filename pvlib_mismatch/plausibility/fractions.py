"""Fractions that are in range, but were probably meant as percentages."""

import numpy as np

from .findings import Finding, Findings

_MOST_LOSS = 0.15
_FACTOR = 0.8  # from here up, a loss may be the share that is kept
_DARKEST, _BRIGHTEST = 0.03, 0.95  # beyond open water and fresh snow
_BLACK_SHARE = 0.05  # of the light, which may fall on ground with an albedo of 0
_LEAST_LEFT = 0.5  # of the power, at the end of life; warranties promise about 0.8


def check_loss(name: str, mean: float) -> Findings:
    """Check that the `mean` of a loss, weighted by light, is not too large."""
    if abs(mean) > _MOST_LOSS:
        kept = ", and not the share that is kept" if mean >= _FACTOR else ""
        yield Finding(
            name,
            f"{name} {'takes' if mean > 0 else 'adds'} {abs(mean):.0%} on average. It is the "
            f"fraction lost, not a percentage{kept}: for {mean:.2g} percent, "
            f"write {mean / 100:.2g}.",
            abs(mean),
        )


def check_albedo(mean: float) -> Findings:
    """Check that real ground has this `mean` albedo. An albedo of 0 is taken as meant."""
    if 0 < mean < _DARKEST or mean > _BRIGHTEST:
        yield Finding(
            "albedo",
            f"The albedo averages {mean:.2g}. It is a fraction, not a percentage: about 0.2 for "
            "grass, and 0.8 for fresh snow.",
        )


def check_black_ground(albedo: np.ndarray, light: np.ndarray) -> Findings:
    """Find zeros in a weather's albedo column, which is how files write an unknown albedo."""
    light = np.fmax(light, 0)
    if (black := light[albedo == 0].sum()) > _BLACK_SHARE * light.sum():
        yield Finding(
            "albedo",
            f"the weather's albedo column is 0 for {black / light.sum():.0%} of the light, so the "
            "ground reflects nothing then. TMY3 files write 0 for unknown: fill the column, or "
            "drop it",
        )


def check_degradation(rate: float, years: int) -> Findings:
    """Check that a yearly `rate` does not wear the modules out within their life."""
    if (left := max(1 - rate * years, 0.0)) < _LEAST_LEFT:
        yield Finding(
            "life.degradation",
            f"life.degradation = {rate:g} leaves {left:.0%} of the modules' power after {years} "
            "years. It is the fraction lost each year, not a percentage: about 0.005 is usual.",
        )
