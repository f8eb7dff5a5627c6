"""What a plant's run gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..losses.table import LossTable
from .job import STAGES


@dataclass(frozen=True, eq=False, repr=False)
class PlantResult:
    """A plant's yield and losses. Energies leave out the missing steps.

    Attributes
    ----------
    plant : Plant
    dc : Series
        Power into all inverters, after any clipping [W].
    ac : Series or None
        Their output, without night consumption [W]. None if the plant has no inverter model.
    voltage : Series
        The MPPTs' operating voltage, weighted by power [V].
    poa_global, effective_irradiance : Series
        On the fronts of the tables if each stood alone, before and after reflection [W/m²].
    loss_table : LossTable
        From the DC power of those lone fronts down to `ac`, or to `dc` if there is none.
    string_energy : Series
        Each string's part of `dc` [Wh].
    string_shade : Series
        The share of each string's beam light that tables, obstacles and terrain take.
    inverter_energy : DataFrame
        ``dc`` and, with an inverter model, ``ac`` for each inverter [Wh].
    """

    plant: Any = field(repr=False)
    dc: pd.Series
    ac: pd.Series | None
    voltage: pd.Series
    poa_global: pd.Series
    effective_irradiance: pd.Series
    loss_table: LossTable
    string_energy: pd.Series
    string_shade: pd.Series
    inverter_energy: pd.DataFrame

    @property
    def losses(self) -> pd.Series:
        """The named losses, weighted by energy [fraction]. A gain is negative."""
        return self.loss_table.energy_weighted

    def __repr__(self) -> str:
        energy = self.string_energy
        return f"{len(energy)} strings, {energy.sum() / 1e6:,.3f} MWh DC\n{self.loss_table!r}"


def stage_powers(
    series: pd.DataFrame, unused: set[str], derates: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The power after each stage that is in use, with the derates before the wiring."""
    power = {name: series[name].to_numpy() for name in STAGES if name not in unused}
    names = list(power)
    # Strings apart give at least what they give together, whatever the solver's last digits say.
    power["shading_mismatch"] = np.maximum(power["shading_mismatch"], power["parallel_mismatch"])
    # A string can beat the estimate from its mean light, by rounding or because efficiency
    # rises with irradiance. That is less optical loss, not a negative mismatch.
    optical = names[names.index("shading_mismatch") - 1]
    power[optical] = np.maximum(power[optical], power["shading_mismatch"])
    if optical == "diffuse_shading":
        ceiling = power[names[names.index("beam_shading") - 1]]
        power["beam_shading"] = np.maximum(
            power["beam_shading"], np.minimum(power[optical], ceiling)
        )

    left = series["voltage_window"].to_numpy()
    late = {name: power.pop(name) for name in ("wiring", "clipping", "inverter") if name in power}
    for name, loss in derates.items():
        power[name] = left = left * (1 - loss)
    return pd.DataFrame(power | late, series.index)


def collect(
    plant: Any, series: pd.DataFrame, sums: Mapping[str, np.ndarray], power: pd.DataFrame
) -> PlantResult:
    """The result of `year.simulate`, under its public names."""
    has_ac = "inverter" in power
    strings = pd.RangeIndex(len(sums["strings"]), name="string")
    shade = sums["shaded_beam"] / np.maximum(sums["beam"], 1e-300)
    sides = ("dc", "ac") if has_ac else ("dc",)
    inverters = pd.DataFrame({side: sums[f"inverter_{side}"] for side in sides})
    return PlantResult(
        plant,
        series["clipping"].rename("dc"),
        series["inverter"].rename("ac") if has_ac else None,
        series["voltage"],
        series["poa_global"],
        series["effective_irradiance"],
        LossTable(power),
        pd.Series(sums["strings"], strings, name="energy"),
        pd.Series(shade, strings, name="shade"),
        inverters.rename_axis("inverter"),
    )
