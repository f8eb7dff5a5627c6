"""One array's part of a ModelChain's results, however pvlib has packed them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array

from ..light import axis


@dataclass(frozen=True)
class ArrayRun:
    """Array number `position` of `chain`, during a run."""

    chain: ModelChain
    position: int

    @property
    def array(self) -> Array:
        return self.chain.system.arrays[self.position]

    @property
    def tracks(self) -> bool:
        """Whether the array's mount turns."""
        return bool(np.ptp(axis(self.array.mount).limits))

    def result(self, name: str) -> Any:
        """This array's entry of ``chain.results.<name>``."""
        value = getattr(self.chain.results, name)
        return value[self.position] if isinstance(value, tuple) else value

    def values(self, name: str) -> np.ndarray:
        """The same, as one float per time step."""
        steps = len(self.chain.results.times)
        return np.broadcast_to(np.asarray(self.result(name), dtype=float), steps)

    def power(self) -> np.ndarray:
        """A copy of the DC power as it stands [W]."""
        dc = self.result("dc")
        return np.array(dc["p_mp"] if dc.ndim == 2 else dc, dtype=float)

    def plane_irradiance(self) -> np.ndarray:
        """``poa_global`` or, where the run has none, the effective irradiance [W/m²]."""
        poa = np.asarray(self.result("total_irrad").get("poa_global", np.nan), dtype=float)
        return np.where(np.isnan(poa), self.values("effective_irradiance"), poa)

    def set(self, name: str, value: Any) -> None:
        """Replace this array's entry of ``chain.results.<name>``."""
        old, k = getattr(self.chain.results, name), self.position
        new = (*old[:k], value, *old[k + 1 :]) if isinstance(old, tuple) else value
        setattr(self.chain.results, name, new)

    @property
    def has_sun(self) -> bool:
        """Whether this run, rather than an earlier one, found the sun and the light's parts."""
        results = self.chain.results
        # run_model_from_effective_irradiance leaves an earlier run's sun in place. Its mark
        # is an effective irradiance that is the input's own column, name and all.
        return (
            results.solar_position is not None
            and results.solar_position.index.equals(results.times)
            and getattr(self.result("effective_irradiance"), "name", "") != "effective_irradiance"
        )

    @property
    def from_poa(self) -> bool:
        """Whether the light on the plane was given, not transposed."""
        return "poa_sky_diffuse" not in self.result("total_irrad")

    def dark_and_missing(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps known to have no light, and those that lack an input.

        pvlib's power cannot tell them apart: single-diode models turn a missing input into 0,
        and the others turn a tracker's night, or a Perez sky without light, into NaN.
        """
        light, weather = self.values("effective_irradiance"), self.result("weather")
        no_temperature = np.isnan(self.values("cell_temperature"))
        dark = light <= 0
        if self.has_sun:
            given = self.result("total_irrad") if self.from_poa else weather[["ghi", "dni", "dhi"]]
            inputs = given.to_numpy(dtype=float)
            night = self.chain.results.solar_position["apparent_zenith"].to_numpy() >= 90
            unlit = night | (inputs <= 0).all(axis=1)
            dark |= np.isnan(light) & unlit & ~np.isnan(inputs).any(axis=1)
        dark &= ~(no_temperature & weather[["temp_air", "wind_speed"]].isna().to_numpy().any(1))
        return dark, ~dark & (np.isnan(light) | no_temperature)


def array_runs(chain: ModelChain) -> list[ArrayRun]:
    return [ArrayRun(chain, k) for k in range(chain.system.num_arrays)]


def require_sun(run: ArrayRun, who: str) -> None:
    """Refuse a run that began from effective irradiance."""
    if not run.has_sun:
        raise ValueError(
            f"{who} needs the sun's position and the direct and diffuse light, which "
            "run_model_from_effective_irradiance lacks: use run_model or run_model_from_poa"
        )
