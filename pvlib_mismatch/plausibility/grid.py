"""The grid side against real plants: percentages for fractions, and kilowatts for watts."""

import numpy as np

from .findings import Finding, Findings

# The most that real equipment loses, and the most that is taken: less than any usual percentage.
_LOSSES = {"ac_wiring": (0.04, 0.09), "no_load_loss": (0.01, 0.04), "load_loss": (0.04, 0.19)}
# These are shares of the inverters' rated output.
_KILOWATTS = 0.02
_RATINGS = 0.5, 5.0
_AUXILIARY = 1e-5, 0.05
_LEAST_AVAILABILITY = 0.5


def check_full_load_loss(kind: str, name: str, found: float) -> Findings:
    """Refuse or warn of a loss at full load that is probably a percentage."""
    usual, most = _LOSSES[kind]
    if found > usual:
        message = (
            f"{name} is {found:g}, where real plants stay under {usual:g}. It is a "
            f"fraction, not a percentage: for {found:g} percent, write {found / 100:g}."
        )
        if found > most:
            raise ValueError(message)
        yield Finding(name, message)


def check_rating(name: str, rating: float, rated_ac: float) -> Findings:
    """Refuse or warn of a transformer whose `rating` [VA] is far from the inverters' [W]."""
    if not _RATINGS[0] <= rating / rated_ac <= _RATINGS[1]:
        message = (
            f"{name} is rated {rating:,.7g} VA, but the inverters give {rated_ac:,.0f} W. The "
            "rating is in VA, not kVA, and is that of all parallel units, or this plant's share."
        )
        if rating < _KILOWATTS * rated_ac:
            raise ValueError(message)
        yield Finding(name, message)


def check_series(
    *, auxiliary: np.ndarray, export_limit: np.ndarray, availability: np.ndarray, rated_ac: float
) -> Findings:
    """Find values by time step that were probably meant in another unit."""
    inverters = f"beside inverters of {rated_ac:,.0f} W"
    limit = np.max(export_limit, initial=0, where=np.isfinite(export_limit))
    if 0 < limit < _KILOWATTS * rated_ac:
        yield Finding(
            "export_limit",
            f"export_limit is {limit:g} W {inverters}. It is in watts, not kW or a fraction.",
        )
    load = np.fmax.reduce(auxiliary, initial=0)
    if 0 < load < max(_AUXILIARY[0] * rated_ac, 1):
        yield Finding(
            "auxiliary",
            f"auxiliary is {load:g} W {inverters}. It is in watts, not kW or a fraction.",
        )
    elif load and (mean := np.nanmean(auxiliary)) > _AUXILIARY[1] * rated_ac:
        yield Finding(
            "auxiliary",
            f"auxiliary averages {mean:,.0f} W {inverters}. It is drawn by night as by day.",
        )
    if 0 < (best := np.fmax.reduce(availability, initial=0)) < _LEAST_AVAILABILITY:
        yield Finding(
            "availability",
            f"availability is at most {best:g}. It is the share of the time that the plant is up: "
            f"for {best:.1%} of downtime, write {1 - best:g}.",
        )
