"""From a project's inputs to its study."""

from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...chain import MEASURED
from ...losses import fit_relation
from ...losses.voltages import voltage_study
from ...plant import PlantResult, meter
from ...plant.climate import Climate, climate_at, derate_series, plane_irradiance
from ...plant.review import review
from ...plant.run import apart_from
from ...plausibility.findings import warn
from .. import endless
from ..cross_check.compare import cross_check
from ..recording import recorded
from . import life
from . import tables as study_tables
from .assumptions import assumptions
from .life import lifetime
from .methods import compared
from .results import Study, drafted, make_study, series_writer, write_files
from .simulation import LEAD, Blocks, Simulation, rated_ac
from .years import WeatherYears

if TYPE_CHECKING:
    from ..inputs import Inputs

_ADDED_LATER = ["diode_model"]  # a derate may bear the name, as in release 0.1.0


def run_into(inputs: "Inputs", folder: Path, **how: Any) -> Study:
    """`run_study` and `Study.write` in one, with the series that are too long to hold."""
    with drafted(folder) as draft:
        study = run_study(inputs, draft=draft, **how)
        return write_files(study, draft)


def run_study(
    inputs: "Inputs",
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    compare: bool = True,
    draft: Path | None = None,
) -> Study:
    """Simulate a project. Warnings raised on the way are kept in the study, not shown.

    Parameters
    ----------
    inputs : Inputs
    executor : concurrent.futures.Executor, optional
        Runs the blocks of time steps. The result is the same.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal.
    compare : bool, default True
        Add the other methods, the mismatch by placement and age, and the values for PVsyst.
    draft : Path, optional
        A folder for the inverters' and strings' series, which are otherwise not made.
    """
    with recorded(UserWarning, RuntimeWarning) as told:
        parts = _calculate(inputs, {"executor": executor, "progress": progress}, compare, draft)
    raised = [*inputs.warnings, *sorted(told)]
    return make_study(inputs, *parts, list(dict.fromkeys(raised)))


def _calculate(
    inputs: "Inputs", how: dict[str, Any], compare: bool, draft: Path | None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], PlantResult | None]:
    blocks = endless.blocks(inputs) if inputs.plant is None else [(inputs.plant, 1.0)]
    system, wiring = study_tables.system(blocks), blocks[0][0].wiring
    length, parallel = (
        int(n.mode()[0]) for n in (wiring["modules"], wiring["mppt"].value_counts())
    )
    sizes, capacity = (length, parallel, system["strings"]), system["capacity_kwp"]
    spread, basis = life.module_spread(inputs, length, parallel)
    blocks = [(p if p.spread is spread else replace(p, spread=spread), n) for p, n in blocks]

    options = _options(inputs)
    simulation = _simulate(inputs, blocks, options | how, draft)
    power = simulation.power()
    series = simulation.series(power)
    years = WeatherYears.of(power["nominal"].notna(), inputs.location)
    energy = years.energy(power)
    if not energy["nominal"] > 0:
        raise ValueError("the weather has no complete step with light on the modules")
    _review(inputs, blocks, options, power)

    tables = {
        "losses": study_tables.losses(energy),
        "monthly": study_tables.monthly(power, series, years, capacity),
    }
    by_year = study_tables.yearly(power, series, years, capacity)
    if len(by_year) > 1:
        tables["years"] = by_year
    mapped = None if inputs.plant is None else simulation.results[0][0]
    if mapped is not None:
        tables["strings"], tables["inverters"] = study_tables.strings_and_inverters(mapped)
        tables["modules"] = study_tables.modules(mapped)
        study_tables.name_types(tables, inputs.module_types, inputs.inverter_types)
        study_tables.per_year(tables, series, years)

    bifacial = any(plant.hardware.bifaciality for plant, _ in blocks)
    more = {key: system[key] for key in ("model_capacity_kwp", "ac_capacity_kw", "dc_ac_ratio")}
    more |= study_tables.light(series, years, bifacial=bifacial)
    summary = study_tables.summary(energy, capacity, **more)
    summary["consumption_kwh"] = years.energy(series[["consumption"]]).item()
    figures, bases, by_age = lifetime(inputs, simulation, years, spread, sizes, summary, by_year)
    tables |= by_age
    limit = inputs.grid.export_limit if inputs.grid else None
    system["export_limit_kw"] = None if limit is None else np.max(limit) / 1000
    facts = {
        "method": str(options.get("method", "exact")).lower(),
        "module_level": bool(options.get("module_level")),
        "system": system | study_tables.types(blocks, inputs.module_types, inputs.inverter_types),
        "weather": years.facts(metered=inputs.grid is not None),
        "summary": summary | figures,
        "peaks": study_tables.peaks(simulation.results, energy, options.get("mppt")),
        "module_mismatch_basis": basis,
        **bases,
        "assumptions": assumptions(inputs),
    }
    if compare:
        others, notes = compared(inputs, blocks, options | how, power, energy)
        measured = tables["losses"]["loss"].get(MEASURED, 0.0)
        tables |= others | {"life": life.life_table(inputs, spread, sizes, measured)}
        facts["assumptions"] += notes
        facts["life_basis"] = life.growth_note(inputs)
        if inputs.pvsyst_export is not None:
            facts["cross_check"], beside = cross_check(inputs, blocks, series)
            tables |= beside
    return facts, tables | {"series": series}, mapped


def _simulate(
    inputs: "Inputs", blocks: Blocks, options: dict[str, Any], draft: Path | None
) -> Simulation:
    """The study's own run, which keeps what the later years need."""
    if inputs.grid is not None:
        meter.check_grid(inputs.grid, inputs.weather.index, rated_ac(blocks))
    if inputs.part_series and draft is not None:
        options = options | {"on_series": series_writer(inputs.plant, inputs.part_series, draft)}
    if inputs.stress:
        options = options | {"stress": True}
    return Simulation.of(inputs, blocks, options | {"_ageing": True}, inputs.grid)


def plant_options(inputs: "Inputs") -> dict[str, Any]:
    """The keywords with which an exact `Plant.run` reaches the study's meter."""
    return _options(inputs) | {"emm": None, "grid": inputs.grid}


def _options(inputs: "Inputs") -> dict[str, Any]:
    """The keywords of `Plant.run`, with a voltage log's loss among the derates."""
    options = dict(inputs.run_options)
    exact = str(options.get("method", "exact")).lower() == "exact"
    if exact and options.get("module_level") is not True:
        options.setdefault("mppt", "both")
    later = meter.stages_of(inputs.grid) if inputs.grid else []
    derates = apart_from(_ADDED_LATER + later, dict(options.get("derates") or {}))
    if taken := sorted(set(LEAD) & set(derates)):
        raise ValueError(f"the study has a loss named {taken[0]!r}: give yours another name")
    if inputs.voltage_log is not None:
        if MEASURED in derates:
            raise ValueError(f"{MEASURED} is given twice: as a loss and by the voltage log")
        if inputs.module.bifaciality and options.get("module_level") is not True:
            warn(
                "the voltage log contains rear light that differs between modules, so part of "
                "the rear mismatch may count twice"
            )
        given = _climate(inputs).given
        logged = voltage_study(inputs.voltage_log, inputs.module_parameters)
        for note in logged.notes:
            warn(f"voltage log: {note}")
        relation = fit_relation(logged.instant)
        loss = relation(np.nan_to_num(plane_irradiance(given, inputs.mount)))
        if options.get("module_level") is True:  # modules at their own maxima lose nothing
            loss = np.zeros_like(loss)
        derates = {MEASURED: pd.Series(loss, inputs.weather.index), **derates}
    return options | {"derates": derates}


def _climate(inputs: "Inputs") -> Climate:
    """The sun, light and soiling of the project's runs."""
    options = inputs.run_options
    sky = options.get("albedo"), options.get("model", "haydavies"), options.get("soiling", 0.0)
    return climate_at(inputs.location, inputs.weather, *sky, np.zeros_like)


def _review(inputs: "Inputs", blocks: Blocks, options: dict[str, Any], power: pd.DataFrame) -> None:
    """Check all blocks together, as `Plant.run` checks one plant."""
    review(
        [(plant.hardware, count) for plant, count in blocks],
        _climate(inputs),
        derate_series(options["derates"], inputs.weather.index),
        power.drop(columns=["nominal", "iam", "irradiance_level"]).rename(
            columns={"diode_model": "nominal", "temperature": "reference"}
        ),
    )
