"""What a plant's run gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..losses import SHADING, LossTable, step_hours
from ..losses.stages import NAMES
from .modules import module_table

_CONDITIONS = (
    *("poa_global", "poa_front", "poa_back", "effective_irradiance", "cell_irradiance"),
    *("temp_cell", "voltage"),
)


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
        On the fronts of the tables if each stood alone on open ground, before and after
        reflection, and without any spectral factor [W/m²].
    loss_table : LossTable
        From the DC power of those lone fronts down to `grid`, or else `ac`, or else `dc`.
        Its ``shading`` gives the state of the shade by step.
    string_energy : Series
        Each string's part of `dc` [Wh].
    string_shade : Series
        The share of each string's beam light that tables, obstacles and terrain take.
    inverter_energy : DataFrame
        ``dc`` and, with an inverter model, ``ac`` for each inverter [Wh].
    modules : DataFrame
        A row for each wired module, string by string:

        - ``table``, ``tier``, ``column`` and ``string``;
        - ``x``, ``y`` and ``z`` of its middle, with trackers level [m];
        - ``front`` and ``back``, the effective irradiation after shade and soiling, the back's
          times the bifaciality [Wh/m²];
        - ``shade``, the share of its beam light that tables, obstacles and terrain take;
        - ``front_loss``, the share of all front light lost against a table on its own;
        - ``energy``, its part of `string_energy` [Wh]. A string's power is shared by light and
          rated power, after its mismatch is charged to the modules that a shadow touches. What
          snow, a dirt band, a fault or mixing types costs is shared by the whole string;
        - with ``stress=True``, ``bypass_hours`` in which one of its diodes conducts [h], the
          highest ``bypass_current`` in one [A], and ``cell_dissipation``, the highest electrical
          power that one of its cells takes up [W].
    consumption : Series or None
        What the inverters draw for themselves, at night and for their fans [W]. It is not taken
        off `ac`. None if the plant has no inverter model.
    local_peak_loss : float or None
        The share of the energy at the MPPTs' highest peaks that is lost at those nearest to open
        circuit, before the inverters' limits [fraction]. None unless `mppt` was ``"local"`` or
        ``"both"``.
    grid : Series or None
        Net power at the meter, negative while the plant draws [W]. None unless the run had a
        `grid`, which changes neither `dc` nor `ac`.
    series : DataFrame
        The conditions by step, as means over the wired modules:

        - ``solar_zenith``, apparent, and ``solar_azimuth`` [degrees];
        - ``ghi``, ``dni``, ``dhi``, ``temp_air``, ``wind_speed`` and ``albedo``;
        - ``poa_global``, ``effective_irradiance`` and ``voltage``, as above;
        - ``poa_front`` and ``poa_back``, incident in the field, after shade [W/m²]. The back's is
          0 if no module is bifacial;
        - ``cell_irradiance``, effective on both faces, after spectrum, shade and even soiling;
        - ``temp_cell`` [°C] and, if the run had one, ``spectral_factor``.

    Examples
    --------
    >>> table = pm.Table(module, (0, 0, 1.5), pvlib.pvsystem.FixedMount(25), modules_wide=4)
    >>> result = pm.Plant(pm.Scene([table]), parameters).run(location, weather)
    >>> len(result.string_energy), len(result.modules)
    (1, 4)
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
    modules: pd.DataFrame = field(default_factory=pd.DataFrame)
    consumption: pd.Series | None = None
    local_peak_loss: float | None = None
    grid: pd.Series | None = None
    series: pd.DataFrame = field(default_factory=pd.DataFrame)
    _aged: np.ndarray | None = None  # the table of `aged_output`

    @property
    def losses(self) -> pd.Series:
        """The named losses, weighted by energy [fraction]. A gain is negative."""
        return self.loss_table.energy_weighted

    def __repr__(self) -> str:
        energy = self.string_energy
        return f"{len(energy)} strings, {energy.sum() / 1e6:,.3f} MWh DC\n{self.loss_table!r}"


def stage_powers(
    series: pd.DataFrame, stages: Sequence[str], derates: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The power after each of `stages`, with the derates before the wiring."""
    power = {name: series[name].to_numpy() for name in stages}
    # Strings apart give at least what they give together, whatever the solver's last digits say.
    # Where uneven rear light fills in the front's shade, the shade's mismatch is the smaller.
    floor = power["parallel_mismatch"]
    for name in ("rear_mismatch", "shading_mismatch", "mixed_modules"):
        if name in power:
            power[name] = floor = np.maximum(power[name], floor)
    # A string can beat the estimate from its mean light, by rounding or because efficiency
    # rises with irradiance. That is less optical loss, not a negative mismatch.
    if "rear_gain" in power:
        credit = np.maximum(floor - power["rear_heating"], 0)
        power["rear_gain"] = power["rear_gain"] + credit
        power["rear_heating"] = power["rear_heating"] + credit
    else:
        power["diffuse_shading"] = floor = np.maximum(power["diffuse_shading"], floor)
        ceiling = power[stages[stages.index("beam_shading") - 1]]
        power["beam_shading"] = np.maximum(power["beam_shading"], np.minimum(floor, ceiling))

    late = {name: power.pop(name) for name in NAMES[NAMES.index("wiring") :] if name in power}
    left = list(power.values())[-1]
    for name, loss in derates.items():
        power[name] = left = left * (1 - loss)
    return pd.DataFrame(power | late, series.index)


def collect(
    plant: Any,
    series: pd.DataFrame,
    sums: Mapping[str, np.ndarray],
    power: pd.DataFrame,
    *,
    local: bool,
    weather: Mapping[str, np.ndarray],
) -> PlantResult:
    """The result of `year.simulate`, under its public names; `local` if it has those peaks."""
    highest, nearest = step_hours(series.index) @ series[["snow", "local_peak"]].fillna(0)
    has_ac = "inverter" in power
    metered = has_ac and power.columns[-1] != "inverter"
    conditions = {**weather, **{name: series[name].to_numpy() for name in _CONDITIONS}}
    strings = pd.RangeIndex(len(sums["strings"]), name="string")
    shade = sums["shaded_beam"] / np.maximum(sums["beam"], 1e-300)
    sides = ("dc", "ac") if has_ac else ("dc",)
    inverters = pd.DataFrame({side: sums[f"inverter_{side}"] for side in sides})
    return PlantResult(
        plant=plant,
        dc=series["clipping"].rename("dc"),
        ac=series["inverter"].rename("ac") if has_ac else None,
        voltage=series["voltage"],
        poa_global=series["poa_global"],
        effective_irradiance=series["effective_irradiance"],
        loss_table=LossTable(power, series[list(SHADING)]),
        string_energy=pd.Series(sums["strings"], strings, name="energy"),
        string_shade=pd.Series(shade, strings, name="shade"),
        inverter_energy=inverters.rename_axis("inverter"),
        modules=module_table(plant.hardware, sums),
        consumption=series["consumption"] if has_ac else None,
        local_peak_loss=max((highest - nearest) / (highest or 1), 0.0) if local else None,
        grid=power.iloc[:, -1].rename("grid") if metered else None,
        series=pd.DataFrame(conditions, series.index),
        _aged=sums.get("aged"),
    )
