"""Everything a project file names, read and built."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pvlib.location import Location

from ..chain import ModuleSpread
from ..io.pvsyst import Export
from ..light import Rows
from ..module import Module
from ..plant import Grid, Plant


@dataclass(frozen=True, eq=False, repr=False)
class Inputs:
    """What a study needs. It can be pickled, and refers to no file.

    Attributes
    ----------
    settings
        The validated project as JSON-able data, with defaults filled in and paths as written.
    checksums
        SHA-256 of the project file and of every file it names, by the path as written.
    notes, warnings
        What was assumed, and what looks wrong.
    defaults
        The values that move the yield and that the project does not give.
    weather
        Labelled by the middle of each interval.
    mount, rows
        The field, or a representative cross-section of a 3D plant if it has one.
    plant
        None for endless rows.
    strings
        In the whole plant.
    pattern
        How strings lie on endless rows: ``"along"`` a tier or ``"across"`` the tiers.
    run_options
        Keywords of `Plant.run`.
    spread, diffuse_iam
        Already on `plant`.
    module, module_parameters
        Of the commonest type.
    inverter_parameters, voltage_window
        Of the first type.
    module_types, inverter_types
        The name of each table's and each inverter's type, or one name for all.
    uncertainty
        Each stated standard uncertainty, by its source.
    part_series
        ``"inverter"`` and ``"string"``, if their series are asked for.
    stress
        Whether the stress by module is asked for.
    """

    name: str
    settings: dict[str, Any]
    checksums: dict[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    location: Location
    weather: pd.DataFrame
    module: Module
    module_parameters: Any
    mount: Any
    rows: Rows | None
    plant: Plant | None
    modules_per_string: int
    strings: int
    strings_per_mppt: int
    mppts_per_inverter: int
    inverter_parameters: dict[str, Any] | None
    voltage_window: tuple[float, float] | None
    temperature_model_parameters: dict[str, float] | None
    wiring_loss: float
    run_options: dict[str, Any]
    spread: ModuleSpread | None
    flash_list: pd.DataFrame | None
    voltage_log: pd.DataFrame | None
    life_years: int
    degradation: float
    degradation_spread: float | None
    seed: int
    pattern: str = "along"
    diffuse_iam: bool = True
    defaults: tuple[str, ...] = ()
    module_types: tuple[str, ...] = ()
    inverter_types: tuple[str, ...] = ()
    grid: Grid | None = None
    uncertainty: dict[str, float] | None = None
    part_series: tuple[str, ...] = ()
    pvsyst_export: Export | None = None
    stress: bool = False
