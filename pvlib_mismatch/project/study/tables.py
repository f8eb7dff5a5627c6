"""A study's tables, from the power after each stage.

Energy is in kWh, losses are fractions, and capacity is that of the modules' nameplates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...losses.stages import MISMATCH
from ...module import is_plain, module_size, topology
from ...plant import Plant, PlantResult
from ...plant.module_types import ModuleType
from ...plant.nameplate import module_watts, nameplate, string_watts
from ...plausibility.inverter import rated_ac
from . import simulation
from .simulation import Blocks
from .years import WeatherYears


def peaks(
    results: Sequence[tuple[PlantResult, float]], energy: pd.Series, mppt: str | None
) -> dict[str, float] | None:
    """The study's last energy on the global and on the local peak, if the run tells both.

    The one that was not run is scaled by the loss at the MPPTs, of which clipping may hide a part.
    """
    if results[0][0].local_peak_loss is None:
        return None
    weights = [n * result.loss_table.energy["parallel_mismatch"] for result, n in results]
    lost = sum(w * (r.local_peak_loss or 0) for w, (r, _) in zip(weights, results, strict=True))
    loss = lost / (sum(weights) or 1)
    best = energy.iloc[-1] / (1 - loss if mppt == "local" else 1)
    return {"local_peak_loss": loss, "global_kwh": best, "local_kwh": best * (1 - loss)}


def losses(energy: pd.Series) -> pd.DataFrame:
    """Each stage's loss, and the energy that it leaves."""
    before = energy.shift().fillna(energy.iloc[0])
    loss = (1 - energy / before).where(energy != before, 0.0)
    return pd.DataFrame({"loss": loss, "energy_kwh": energy}).rename_axis("stage")


def _yields(energy: pd.Series, capacity: float) -> dict[str, float]:
    has_ac, nominal, last = "inverter" in energy, energy["nominal"], energy.iloc[-1]
    kept = 1 - losses(energy)["loss"].reindex(MISMATCH).fillna(0)
    return {
        "poa_kwh_m2": nominal / capacity,
        "nominal_kwh": nominal,
        "dc_kwh": energy.shift()["inverter"] if has_ac else last,
        "ac_kwh": energy.get("inverter", np.nan),
        "grid_kwh": last if has_ac else np.nan,
        "specific_yield": last / capacity,
        "performance_ratio": last / nominal if nominal > 0 else np.nan,
        "mismatch": 1 - kept.prod() if nominal > 0 else np.nan,
    }


def summary(energy: pd.Series, capacity: float, **more: float) -> dict[str, float]:
    """The headline numbers, then `more`, and each loss as ``loss_NAME``."""
    named = losses(energy)["loss"].iloc[1:].add_prefix("loss_")
    return {"capacity_kwp": capacity, **_yields(energy, capacity), **more, **dict(named)}


def climate(series: pd.DataFrame, hours: np.ndarray) -> dict[str, float]:
    """The weather of the complete steps, each of which counts for its `hours`."""
    hours = np.where(series["nominal"].isna(), 0.0, hours)
    sums = series[["ghi", "dhi", "temp_air"]].mul(hours, axis=0).sum() * (hours.any() or np.nan)
    return {
        "ghi_kwh_m2": sums["ghi"] / 1000,
        "dhi_kwh_m2": sums["dhi"] / 1000,
        "temp_air": sums["temp_air"] / (hours.sum() or 1),
    }


def light(series: pd.DataFrame, years: WeatherYears, *, bifacial: bool) -> dict[str, float]:
    """The headline's weather, and its irradiation from the ground to the modules' faces."""
    weather = climate(series, years.weights)
    plane = years.energy(series[["poa_global", "poa_front", "poa_back"]])
    return weather | {
        "transposition_gain": plane["poa_global"] / (weather["ghi_kwh_m2"] or np.nan) - 1,
        "poa_front_kwh_m2": plane["poa_front"],
        "poa_back_kwh_m2": plane["poa_back"] if bifacial else np.nan,
    }


def _by_period(
    power: pd.DataFrame, series: pd.DataFrame, periods: np.ndarray | pd.Index, capacity: float
) -> pd.DataFrame:
    """The headline numbers and the weather of each period."""
    hours, rows = series["hours"].to_numpy(), {}
    for period, steps in power.groupby(periods).indices.items():
        energy = power.iloc[steps].mul(hours[steps] / 1000, axis=0).sum(min_count=1)
        rows[period] = _yields(energy, capacity) | climate(series.iloc[steps], hours[steps])
    return pd.DataFrame.from_dict(rows, orient="index")


def monthly(
    power: pd.DataFrame, series: pd.DataFrame, years: WeatherYears, capacity: float
) -> pd.DataFrame:
    """For each calendar month, by the weather's clock."""
    months, gaps = (t.tz_localize(None).to_period("M") for t in (years.times, years.missing))
    table, missing = _by_period(power, series, months, capacity), gaps.value_counts()
    table = table.reindex(table.index.union(missing.index))
    table.insert(table.shape[1] - 3, "missing_steps", missing.reindex(table.index, fill_value=0))
    return table.set_axis(table.index.astype(str)).rename_axis("month")


def yearly(
    power: pd.DataFrame, series: pd.DataFrame, years: WeatherYears, capacity: float
) -> pd.DataFrame:
    """For each year of the weather."""
    table = _by_period(power, series, years.year, capacity).set_axis(years.table.index)
    before = pd.Series(years.year, years.times).sort_index().asof(years.missing)
    table["missing_steps"] = np.bincount(before.to_numpy(int), minlength=len(table))
    return years.table.join(table)


def per_year(tables: dict[str, pd.DataFrame], series: pd.DataFrame, years: WeatherYears) -> None:
    """Scale the sums of strings, inverters and modules from the whole weather to the headline."""
    scaled = {
        "dc": ("dc_kwh",),
        "ac": ("ac_kwh",),
        "nominal": ("front_kwh_m2", "back_kwh_m2", "bypass_hours"),
    }
    power = series[list(scaled)].fillna(0.0)
    share = pd.Series(years.weights, series.index) @ power / (series["hours"] @ power)
    for name in ("strings", "inverters", "modules"):
        table = tables[name]
        for key, columns in scaled.items():
            table[table.columns.intersection(columns)] *= share[key]
        at_ac = name == "inverters" and share.notna()["ac"]
        table["specific_yield"] *= share["ac" if at_ac else "dc"]


def strings_and_inverters(result: PlantResult) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each string's and each inverter's place, size and yield."""
    plant, strings = result.plant, result.plant.wiring
    tables = [plant.scene.tables[k] for k in strings["table"]]
    strings.insert(1, "table_name", [table.name or "" for table in tables])
    strings[["east_m", "north_m"]] = [table.center[:2] for table in tables]
    strings["capacity_kwp"] = string_watts(plant) / 1000
    strings["beam_shade"] = result.string_shade
    strings["dc_kwh"] = result.string_energy / 1000
    strings["specific_yield"] = strings["dc_kwh"] / strings["capacity_kwp"]
    strings["against_median"] = strings["specific_yield"] / strings["specific_yield"].median() - 1

    groups = strings.groupby("inverter")["capacity_kwp"]
    inverters = pd.DataFrame({"strings": groups.size(), "capacity_kwp": groups.sum()})
    energy = result.inverter_energy / 1000
    inverters["dc_kwh"], inverters["ac_kwh"] = energy["dc"], energy.get("ac", np.nan)
    inverters["specific_yield"] = energy.iloc[:, -1] / inverters["capacity_kwp"]
    if "inverter_name" in strings:
        inverters = inverters.rename(strings.groupby("inverter")["inverter_name"].first())
    # The user's labels take the place of our numbers.
    for name in ("mppt", "inverter"):
        if f"{name}_name" in strings:
            strings[name] = strings.pop(f"{name}_name")
    if "string_name" in strings:
        strings.index = pd.Index(strings.pop("string_name"), name="string")
    return strings, inverters


def modules(result: PlantResult) -> pd.DataFrame:
    """Each module's place, light and yield."""
    found, plant = result.modules, result.plant
    table = found[["table", "tier", "column", "string"]].copy()
    if "string_name" in (wiring := plant.wiring):
        table["string"] = wiring["string_name"].to_numpy()[found["string"]]
    names = np.array([each.name or "" for each in plant.scene.tables], object)
    table.insert(1, "table_name", names[found["table"]])
    table[["east_m", "north_m", "up_m"]] = found[["x", "y", "z"]].round(3)
    table[["front_kwh_m2", "back_kwh_m2"]] = found[["front", "back"]] / 1000
    table[["beam_shade", "front_loss"]] = found[["shade", "front_loss"]]
    table["dc_kwh"] = found["energy"] / 1000
    table["specific_yield"] = found["energy"] / module_watts(plant)
    table["against_median"] = table["specific_yield"] / table["specific_yield"].median() - 1
    if "bypass_hours" in found:
        table["bypass_hours"] = found["bypass_hours"]
        table["bypass_current_a"] = found["bypass_current"]
        table["cell_dissipation_w"] = found["cell_dissipation"]
    return table


def system(blocks: Blocks) -> dict[str, Any]:
    """The size of the project that the blocks stand for, each by its weight."""
    counts = np.zeros(4)
    for plant, weight in blocks:
        wiring = plant.wiring
        groups = wiring[["mppt", "inverter"]].nunique()
        counts += weight * np.array([wiring["modules"].sum(), len(wiring), *groups])
    dc = sum(weight * module_watts(plant).sum() for plant, weight in blocks) / 1000
    ac = simulation.rated_ac(blocks) / 1000
    return {
        "capacity_kwp": dc,
        "model_capacity_kwp": sum(plant.capacity * weight for plant, weight in blocks) / 1000,
        "ac_capacity_kw": ac,
        "dc_ac_ratio": dc / ac,
        **dict(zip(("modules", "strings", "mppts", "inverters"), map(round, counts), strict=True)),
    }


def _inverters(plant: Plant) -> list[Any]:
    """The parameters of each inverter."""
    inverters = plant.hardware.inverters
    return [inverters.types[k].parameters for k in inverters.type_of]


def types(
    blocks: Blocks, modules: Sequence[str], inverters: Sequence[str]
) -> dict[str, list[dict[str, Any]]]:
    """Each type and its number, from the names by table and by inverter, or one for all."""
    panels: dict[str, dict[str, Any]] = {}
    units: dict[str, dict[str, Any]] = {}
    for plant, weight in blocks:
        hardware, tables = plant.hardware, plant.hardware.wiring.strings.members[:, 0]
        if modules:
            kinds = pd.Series(hardware.table_type[tables])
            for name, own in kinds.groupby(_by_number(modules, tables), sort=False):
                kind = hardware.types[own.iloc[0]]
                entry = panels.setdefault(str(name), {"name": name, **_module(kind), "modules": 0})
                entry["modules"] += weight * len(own)
        if inverters:
            each = _inverters(plant)
            for name, given in zip(_by_number(inverters, range(len(each))), each, strict=True):
                model = {"model": _product(given, "PVWatts"), "ac_kw": rated_ac(given) / 1000}
                entry = units.setdefault(name, {"name": name, **model, "inverters": 0})
                entry["inverters"] += weight
    for entry in panels.values():
        entry["modules"] = round(entry["modules"])
        entry["capacity_kwp"] = entry["modules"] * entry["nameplate_w"] / 1000
    for entry in units.values():
        entry["inverters"] = round(entry["inverters"])
    return {"module_types": list(panels.values()), "inverter_types": list(units.values())}


def _product(parameters: Any, otherwise: str) -> str:
    return " ".join(str(parameters.get("Name") or otherwise).replace("_", " ").split())


def _module(kind: ModuleType) -> dict[str, Any]:
    module, (length, width) = kind.module, module_size(kind.module)
    wiring = topology(module)
    layout = "half-cut" if module.half_cut else "full-cell"
    if not is_plain(module):
        layout = f"custom, with up to {wiring.branches} branches in parallel"
    return {
        "model": _product(kind.parameters, "module"),
        "nameplate_w": nameplate(kind),
        "model_w": float(kind.at_stc["p_mp"]),
        "cells": wiring.diode.size,
        "cell_grid": list(module.shape),
        "bypass_diodes": wiring.diodes if module.bypass_diodes else 0,
        "layout": layout,
        "bifaciality": module.bifaciality,
        "length_m": length,
        "width_m": width,
    }


def _by_number(names: Sequence[str], numbers: Any) -> np.ndarray:
    return np.array(names, object).take(np.asarray(numbers), mode="clip")


def name_types(
    tables: dict[str, pd.DataFrame], modules: Sequence[str], inverters: Sequence[str]
) -> None:
    """Add a last column with the type of each module, string and inverter, where they differ."""
    if len(set(modules or ())) > 1:
        each = tables["modules"]
        each["module_type"] = _by_number(modules, each["table"])
        strings = np.repeat(np.arange(len(tables["strings"])), tables["strings"]["modules"])
        mixed = each["module_type"].groupby(strings).unique()
        tables["strings"]["module_type"] = [" + ".join(names) for names in mixed]
    if len(set(inverters or ())) > 1:
        tables["inverters"]["inverter_type"] = list(inverters)
