"""A project's blocks run together: the power after each stage, and the series by time step."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...circuit import solve
from ...losses import LossTable, step_hours
from ...plant import Grid, Plant, PlantResult
from ...plant.ageing import aged_ac
from ...plant.meter import to_meter
from ...plant.nameplate import module_watts
from ...plausibility.findings import collected, report

if TYPE_CHECKING:
    from ..inputs import Inputs

Blocks = Sequence[tuple[Plant, float]]
# The stages that lead from nominal power to a plant's reference, which is named as the last.
LEAD = ("nominal", "diode_model", "iam", "irradiance_level", "temperature")


def rated_ac(blocks: Blocks) -> float:
    """Of all inverters together [W], or NaN without a model of them."""
    return sum(n * plant.hardware.inverters.rated_ac for plant, n in blocks)


class Simulation(NamedTuple):
    """Each block's result with its weight, and what joins them to the meter."""

    results: list[tuple[PlantResult, float]]
    grid: Grid | None

    @staticmethod
    def of(
        inputs: "Inputs", blocks: Blocks, options: dict[str, Any], grid: Grid | None = None
    ) -> "Simulation":
        """Run the blocks with these keywords of `Plant.run`."""
        if options.get("method") != "regression":
            options = options | {"emm": None}  # it still serves the comparison of methods
        site = inputs.location, inputs.weather
        with collected() as findings:
            results = [(plant.run(*site, **options), n) for plant, n in blocks]
        report(findings if len(blocks) == 1 else [])
        return Simulation(results, grid)

    def _total(self, parts: Any) -> Any:
        first, *rest = (n * part for part, (_, n) in zip(parts, self.results, strict=True))
        return sum(rest, first)

    @property
    def has_ac(self) -> bool:
        return self.results[0][0].ac is not None

    def consumption(self) -> Any:
        """The inverters' own use [W]."""
        return self._total(r.consumption for r, _ in self.results) if self.has_ac else np.nan

    def _to_meter(self, ac: pd.Series, consumption: pd.Series) -> pd.DataFrame:
        assert self.grid is not None
        rating = rated_ac([(result.plant, n) for result, n in self.results])
        return to_meter(self.grid, ac, consumption, rating)

    def power(self) -> pd.DataFrame:
        """After each stage, from nominal power to the meter [W]."""
        power: pd.DataFrame = self._total(_stages(result) for result, _ in self.results)
        if self.grid is None:
            return power
        return pd.concat([power, self._to_meter(power["inverter"], self.consumption())], axis=1)

    def aged(self, kept: float) -> pd.DataFrame:
        """``ac``, ``grid`` and the last power there is, with a share `kept` of the current [W]."""
        if not self.has_ac:
            dc = kept * self._total(result.dc for result, _ in self.results)
            return pd.DataFrame({"ac": np.nan, "grid": np.nan, "energy": dc})
        each = [aged_ac(result, kept) for result, _ in self.results]
        ac, consumption = map(self._total, zip(*each, strict=True))
        grid = ac if self.grid is None else self._to_meter(ac, consumption).iloc[:, -1]
        return pd.DataFrame({"ac": ac, "grid": grid, "energy": grid})

    def series(self, power: pd.DataFrame) -> pd.DataFrame:
        """The table of ``series.csv``. Light and temperature are means over the modules."""
        state = self.results[0][0].series
        if len(self.results) > 1:
            sizes = np.array([result.plant.capacity for result, _ in self.results])
            sizes /= self._total(sizes)
            own = [name for name in state if name.startswith(("poa_", "cell_", "temp_cell"))]
            parts = (r.series[own] * k for (r, _), k in zip(self.results, sizes, strict=True))
            volts = self._total(r.voltage * r.dc for r, _ in self.results)
            dc = self._total(r.dc for r, _ in self.results)
            state = state.assign(**self._total(parts), voltage=volts / dc.where(dc != 0, 1.0))
        ends = {
            "dc": self._total(result.dc for result, _ in self.results),
            "ac": power.get("inverter", np.nan),
            "grid": power.iloc[:, -1] if self.has_ac else np.nan,
            "consumption": self.consumption(),
        }
        hours = pd.Series(step_hours(power.index), power.index, name="hours")
        after = power.iloc[:, 1:].add_prefix("after_")
        table = pd.concat([hours, state, power["nominal"], after], axis=1)
        return table.assign(**ends).rename_axis("time")


def _stages(result: PlantResult) -> pd.DataFrame:
    """The plant's loss table, led back from its unshaded DC power to nominal power."""
    plant, light = result.plant, result.effective_irradiance
    lit = (light > 0).to_numpy()
    cool = np.zeros(len(light))
    hardware = plant.hardware
    for each, count in zip(hardware.types, hardware.module_counts, strict=True):
        if count and lit.any():
            one = solve(each.module, each.parameters, light.to_numpy()[lit], 25)["p_mp"]
            cool[lit] += count * one.to_numpy()
    lead = {
        "nominal": module_watts(plant).sum() * result.poa_global / 1000,
        "diode_model": plant.capacity * result.poa_global / 1000,
        "iam": plant.capacity * light / 1000,
        "irradiance_level": cool,
    }
    rest = result.loss_table.power.rename(columns={"reference": "temperature"})
    return LossTable(pd.concat([pd.DataFrame(lead, light.index), rest], axis=1)).power
