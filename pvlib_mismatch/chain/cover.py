"""Snow and dirt as the hooks take them, and what they are on one array during a run."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._arrays import by_step
from ..light import Rows, band_numbers, checked_dirt_band, snow_series
from ..plausibility.findings import report, warn
from ..plausibility.fractions import check_loss
from .array_run import ArrayRun
from .external_light import for_array
from .hook import Effect

_BY_STEP = ("snow", "soiling", "rear_soiling")


class ArrayCover(NamedTuple):
    """By step of the run, or None if not given. Where a value is `missing` it reads as clean."""

    band: tuple[float, float]
    snow: np.ndarray | None
    soiling: np.ndarray | None
    rear_soiling: np.ndarray | None
    missing: np.ndarray

    @property
    def stages(self) -> tuple[str, ...]:
        """The losses that follow ``parallel_mismatch``."""
        return ("dirt_band",) * bool(self.band[0]) + ("snow",) * (self.snow is not None)

    def at(self, name: str, steps: np.ndarray) -> np.ndarray:
        """``snow``, ``soiling`` or ``rear_soiling`` at `steps`."""
        values = getattr(self, name)
        return np.zeros(len(steps)) if values is None else values[steps]

    def masked(self, effect: Effect) -> Effect:
        """`effect`, with its last loss unknown where the cover is."""
        if not self.missing.any():
            return effect
        *_, last = effect.power
        unknown = np.where(self.missing, np.nan, effect.power[last])
        return replace(effect, power={**effect.power, last: unknown})


@dataclass(frozen=True, eq=False)
class Cover:
    """A user's arguments, checked as far as they can be without a run."""

    snow: Any = None
    dirt_band: Any = None
    soiling: Any = None
    rear_soiling: Any = None

    def __post_init__(self) -> None:
        band_numbers(self.dirt_band)
        for name in _BY_STEP:
            if np.isscalar(value := getattr(self, name)):
                _checks.fraction(name, value)

    def require_cells(self, method: str) -> None:
        """For a scene, whose regression has no circuit to put a cover on."""
        given = {"snow": self.snow is not None, "dirt_band": any(band_numbers(self.dirt_band))}
        if method != "exact" and (names := [name for name, used in given.items() if used]):
            raise ValueError(
                f"in a scene, {' and '.join(names)} can be solved by method='exact' only: the "
                "regression does not know the cells"
            )

    def on(self, run: ArrayRun, field: object) -> ArrayCover:
        """The cover of an array in this field. A scene's tables check the band themselves."""
        times = run.chain.results.times
        found: dict[str, Any] = dict.fromkeys(_BY_STEP)
        missing = np.zeros(len(times), bool)
        for name, given in self._given(run).items():
            if name == "snow":
                values = snow_series(given, times)
            else:
                values = by_step(name, given, times, 0, 1)
                light = np.fmax(run.plane_irradiance(), 0)
                report(check_loss(name, np.nansum(values * light) / max(light.sum(), 1e-300)))
            found[name] = np.nan_to_num(values)
            missing |= np.isnan(values)
        band = band_numbers(self.dirt_band)
        if isinstance(field, Rows):
            checked_dirt_band(band, field.module, field.orientation, run.tracks)
        return ArrayCover(band, missing=missing, **found)

    def warn_if_unused(self, run: ArrayRun) -> None:
        """For an array that has no field, and so no cells to cover."""
        names = [name for name, given in self._given(run).items() if np.any(given)]
        if names := names + ["dirt_band"] * any(band_numbers(self.dirt_band)):
            warn(
                f"array {run.position} has None for its field, so it loses nothing to "
                f"{' or '.join(names)}: give it Rows with n_rows=1 if it should"
            )

    def _given(self, run: ArrayRun) -> dict[str, Any]:
        given = {name: for_array(name, getattr(self, name), run) for name in _BY_STEP}
        return {name: value for name, value in given.items() if value is not None}
