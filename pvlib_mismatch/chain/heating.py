"""The chain's own temperature model, asked about other light than an open plane's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .array_run import ArrayRun

_PROBE = 100.0  # [W/m²] about the light on a back, or lost to a shadow


@dataclass(frozen=True)
class Heating:
    """An array's cell temperature, while the results still hold the open plane's."""

    run: ArrayRun

    def at(self, extra: np.ndarray | float) -> np.ndarray:
        """The temperature by step [°C] with `extra` incident light [W/m²], negative in shade.

        A temperature that came with the data was measured in the real light, and stays.
        """
        given = self.run.values("cell_temperature")
        if not np.any(extra) or self._is_measured:
            return given
        return np.broadcast_to(np.asarray(self._model(extra), float), len(given))

    @cached_property
    def slope(self) -> np.ndarray:
        """The temperature's rise with light by step [K per W/m²]."""
        return np.nan_to_num(self.at(_PROBE) - self.at(0.0)) / _PROBE

    @cached_property
    def _is_measured(self) -> bool:
        given, modelled = self.run.result("cell_temperature"), self._model(0.0)
        # A column of the data keeps its name, even if its values are those of the model.
        named = [getattr(each, "name", None) == "cell_temperature" for each in (given, modelled)]
        same = np.allclose(given, modelled, rtol=1e-12, atol=0, equal_nan=True)
        return named == [True, False] or not same

    def _model(self, extra: np.ndarray | float) -> Any:
        run, results = self.run, self.run.chain.results
        kept = results.total_irrad, results.effective_irradiance, results.cell_temperature
        try:
            if np.any(extra):
                poa = run.result("total_irrad")["poa_global"].to_numpy(dtype=float)
                light = np.maximum(poa + extra, np.minimum(poa, 0))
                # Some models read the effective light too, or its share of the incident.
                share = np.divide(
                    run.values("effective_irradiance"), poa, out=np.ones(len(poa)), where=poa > 0
                )
                effective = run.result("effective_irradiance") + share * (light - poa)
                run.set("effective_irradiance", effective)
                run.set("total_irrad", run.result("total_irrad").assign(poa_global=light))
            run.chain.temperature_model()
            return run.result("cell_temperature")
        finally:
            results.total_irrad, results.effective_irradiance, results.cell_temperature = kept


def heating_slope(run: ArrayRun) -> np.ndarray:
    """The slope of the chain's temperature model by step [K per W/m²]; 0 if it was measured."""
    return Heating(run).slope
