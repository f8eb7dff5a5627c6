"""Modules in the order in which an optimiser on each, or leaving each out, gains the most.

A model of the modules' curves finds the order, and ordinary runs set the gains right.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pvlib.location import Location

from .. import _checks
from ..losses import LOSS
from ..plant.hardware import Hardware
from ..plant.marks import wired_modules
from ..plant.request import request_for
from ..plant.settings import Settings
from ..plant.wiring import Labelled, group_labels
from ..plausibility.findings import MismatchWarning
from . import ranking_search as search

REMEDIES = ("optimiser", "leave_out")
_WORTHWHILE = 0.002  # of a typical module's energy: a change that gains less is not recommended
_LITTLE = 0.5  # of a typical module's energy: those that add less are listed for leaving out
_MORE_RUNS = 2  # to follow the peak of the curve, as exact points move it


def without(plant: Any, places: Sequence[Any]) -> Any:
    """The plant with the modules at these (table, tier, column) in no string. They still shade."""
    hardware: Hardware = plant.hardware
    tables, wired = hardware.scene.tables, hardware.wiring.strings
    gone = np.zeros(len(wired.members), bool)
    gone[wired_modules("places", places, tables, wired)] = True
    if not gone.any():
        return plant
    for s in np.flatnonzero(np.bincount(wired.owner, ~gone) == 0)[:1]:
        raise ValueError(f"places would leave string {s} without a module")
    given = plant.strings.values() if hasattr(plant.strings, "values") else plant.strings
    if isinstance(given, str):
        given = [each.tolist() for each in np.split(wired.members, wired.starts[1:-1])]
    out = set(map(tuple, wired.members[gone].tolist()))
    strings = [[tuple(place) for place in each if tuple(place) not in out] for each in given]

    faults = []
    faulty = wired_modules("faults", [each.place for each in plant.faults], tables, wired)
    for fault, m in zip(plant.faults, faulty, strict=True):
        if not gone[m]:
            faults.append(fault)
        elif fault.kind == "dead_string":
            faults.append(replace(fault, place=strings[wired.owner[m]][0]))
    if (labels := group_labels(plant.strings)) is not None:
        strings = Labelled(strings, labels)
    return replace(plant, strings=strings, modules_per_string=None, faults=faults)


def rank_modules(
    plant: Any,
    location: Location,
    weather: pd.DataFrame,
    remedy: str,
    *,
    count: int | None,
    progress: bool | None,
    options: dict[str, Any],
) -> pd.DataFrame:
    """See `Plant.rank_modules`."""
    from tqdm.auto import tqdm

    from .ranking_model import CurveMppt, SampledPlant

    hardware: Hardware = plant.hardware
    wired, mppts, _ = hardware.wiring
    leaves_out = _checks.choice("remedy", remedy, REMEDIES) == "leave_out"
    count = None if count is None else _checks.count("count", count)
    executor = options.pop("executor", None)
    options.pop("on_series", None)  # the trial runs are not the caller's
    efficiency = options.pop("optimiser_efficiency", 1.0)
    efficiency = Settings(module_level=True, optimiser_efficiency=efficiency).optimiser_efficiency
    if isinstance(options.get("rotations"), str) and options["rotations"] == "best":
        options["rotations"] = plant.rotations(location, weather, progress=progress, **options)
        options.pop("max_turn_rate", None)
    settings = request_for(hardware, location, weather, **options).settings
    if settings.method != "exact":
        raise ValueError("rank_modules needs method='exact': the regression is for whole strings")
    fitted = np.unique(wired_modules("module_level", settings.optimised, plant.scene.tables, wired))
    if settings.module_level or len(fitted) == len(wired.members):
        raise ValueError("rank_modules is for modules in strings, but module_level takes them all")

    def fitting(modules: np.ndarray) -> dict[str, Any]:
        places, kept = wired.members[modules].tolist(), efficiency if len(modules) else 1.0
        return options | {"module_level": places, "optimiser_efficiency": kept}

    def run(modules: np.ndarray) -> Any:
        changed = without(plant, wired.members[modules]) if leaves_out else plant
        given = fitting((np.setdiff1d if leaves_out else np.union1d)(fitted, modules))
        result = changed.run(location, weather, executor=executor, progress=False, **given)
        bar.update()
        return result

    def by_mppt(numbers: Any) -> Any:
        for k in numbers:
            yield CurveMppt(sampled, k, None if leaves_out else efficiency)
            bar.update(1 / len(mppts.sizes))

    hidden = None if progress is None else not progress
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc="ranking", total=6 + _MORE_RUNS, disable=hidden, bar_format=layout) as bar:
        given = run(np.zeros(0, np.int64))
        energy, shares = given.loss_table.energy.iloc[-1], given.modules["energy"]
        if not energy > 0:
            raise ValueError("the plant gives no energy in this weather, so no gain can be ranked")
        typical = shares[shares > 0].median() / shares.sum()
        with warnings.catch_warnings():  # the run of the plant as given has said all there is
            warnings.simplefilter("ignore", MismatchWarning)
            request = request_for(hardware, location, weather, **fitting(fitted))
            sampled = SampledPlant.of(hardware, request, _curtailed(given.loss_table.power))
            worth = _LITTLE * typical if leaves_out else None
            modules, totals = _order(by_mppt, len(mppts.sizes), count, worth)
            bare = len(wired.members) - len(fitted)
            if not leaves_out and hardware.spread is not None:
                totals = totals + given.losses[LOSS] * np.arange(len(totals)) / bare
            totals, exact, best = _confirmed(
                totals,
                lambda k: run(modules[:k]).loss_table.energy.iloc[-1] / energy - 1,
                least=_WORTHWHILE * typical,
                last_apart=not leaves_out and len(modules) == bare,
            )
        bar.update(bar.total - bar.n)

    table = pd.DataFrame(wired.members[modules], columns=["table", "tier", "column"])
    table["string"] = wired.owner[modules]
    table["gain"], table["total_gain"] = np.diff(totals), totals[1:]
    if leaves_out:
        table["contribution"] = -table["gain"] / typical
    table["exact"], table["recommended"] = exact[1:], np.arange(len(table)) < best
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def _curtailed(power: pd.DataFrame) -> np.ndarray:
    """Whether the grid's limit holds the plant back, by step. `power` is by stage."""
    if "export_limit" not in power:
        return np.zeros(len(power), bool)
    return np.asarray(power["export_limit"] < 0.999 * power["inverter"])


def _order(
    by_mppt: Callable[[Any], Any], mppts: int, count: int | None, worth: float | None
) -> search.Order:
    """The best `count` modules, or else all but those that lose more than `worth`."""
    whole, found = [], []
    for mppt in by_mppt(range(mppts)):
        if count is None:
            own = search.best_order(mppt, search.orders(mppt, mppt.free, len(mppt.free), worth))
            whole.append(own._replace(modules=mppt.modules[own.modules]))
        else:  # going further shows the modules that gain only together
            found.append(search.orders(mppt, mppt.free, 2 * count + 8))
    if count is None:
        modules, totals = search.merged(whole)
        if worth is not None:
            count = int(np.argmax(totals + worth * np.arange(len(totals))))
        return search.Order(modules[:count], totals[: None if count is None else count + 1])

    shares = search.shares([np.max([each.totals for each in own], axis=0) for own in found], count)
    chosen = np.flatnonzero(shares)
    for mppt, k in zip(by_mppt(chosen), chosen, strict=True):
        start = max(found[k], key=lambda each: each.totals[shares[k]]).modules[: shares[k]]
        own = search.best_order(mppt, search.orders(mppt, search.exchanged(mppt, start), count))
        whole.append(own._replace(modules=mppt.modules[own.modules]))
    return search.merged(whole)


def _confirmed(
    modelled: np.ndarray, run: Callable[[int], float], *, least: float, last_apart: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The gain by count, whether each is from a `run`, and the count to recommend, which is.

    The model's error is interpolated between the runs, along the way that the curve has moved.
    A plant with optimisers on all modules is free of the voltage window, so what it gains
    beyond the model is `last_apart`, and says nothing of the other counts.
    """
    counts, last = np.arange(len(modelled)), len(modelled) - 1
    way = np.r_[0, np.cumsum(np.abs(np.diff(modelled)) + least)]
    exact, cost = {0: 0.0}, least * counts

    def curve_through(*points: int) -> np.ndarray:
        exact.update({k: run(k) for k in sorted(set(points) - exact.keys())})
        known = sorted(exact)
        errors = [exact[k] - modelled[k] for k in known]
        if last_apart:
            errors[-1] = min(errors[-2:])
        totals = modelled + np.interp(way, way[known], errors)
        totals[list(exact)] = list(exact.values())
        return np.asarray(totals)

    peak = int(np.argmax(modelled - cost))
    totals = curve_through(int(np.argmax(modelled >= modelled[peak] / 2)), peak, last)
    for _ in range(_MORE_RUNS):
        net = totals - cost
        if net.max() > net[list(exact)].max() + least:
            totals = curve_through(int(net.argmax()))
    return (
        totals,
        np.isin(counts, list(exact)),
        max(sorted(exact), key=lambda k: exact[k] - cost[k]),
    )
