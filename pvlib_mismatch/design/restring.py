"""`Plant.restring`: a quick model proposes stringing plans, and exact runs choose among them."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pvlib.location import Location

from .. import _checks
from ..plant.cable import cable_order, hops
from ..plant.hardware import Hardware
from ..plant.request import request_for
from ..plant.wiring import Groups, Labelled, group_labels
from ..plausibility.findings import MismatchWarning, warn
from .module_light import sample_steps
from .restring_arrays import Rules
from .restring_model import model_of
from .restring_rules import rules_for

LEAST_GAIN = 3e-4  # of the energy: less is within what merging and tracing leave uncertain
_STEPS, _MOST_STEPS, _MODULE_STEPS = 384, 1024, 48_000  # small plants get a larger sample
_STRING_STEPS = 1_000_000  # bounds the memory of the strings' curves, to about 500 MB
_CONFIRMED = 4  # plans at most
_RIVAL = 0.8  # of the best plan's gain by the model, from which another is worth a run
_Plant = TypeVar("_Plant", bound=Any)


def restring(
    plant: _Plant,
    hardware: Hardware,
    location: Location,
    weather: pd.DataFrame,
    *,
    max_distance: float | None,
    seed: int,
    progress: bool | None,
    options: Mapping[str, Any],
) -> _Plant:
    """`Plant.restring` describes the arguments."""
    from tqdm.auto import tqdm

    from .restring_search import TIE_PER_METRE, effort, laid_out, search, summary

    if max_distance is not None:
        max_distance = _checks.number("max_distance (in metres)", max_distance, above=0)
    random = np.random.default_rng(_checks.count("seed", seed, at_least=0))
    options = {name: value for name, value in options.items() if name != "on_series"}
    physics = {name: value for name, value in options.items() if name != "executor"}
    request = request_for(hardware, location, weather, **physics)
    if request.settings.method != "exact":
        raise ValueError("restring needs method='exact': the regression has no I-V curves")
    strings = hardware.wiring.strings
    order, modules = cable_order(strings, plant.strings), len(strings.members)
    rules = rules_for(hardware, request, order, max_distance)
    count = np.clip(_MODULE_STEPS // modules, _STEPS, _MOST_STEPS)
    sample = sample_steps(request.climate, max(min(count, _STRING_STEPS // len(rules.dead)), 64))
    fits = hops(rules.points[order], rules.starts).max() <= rules.max_distance
    if fits and (rules.dead.size - rules.dead.sum() < 2 or request.settings.module_level):
        return plant
    if not len(sample.steps):
        if fits:
            return plant
        raise ValueError("weather has no step with light, by which to compare plans")

    def energy(each: Any) -> float:
        run = each.run(location, weather, progress=False, **options)
        return float(run.loss_table.energy.iloc[-1])

    rounds, moves = effort(modules)
    hidden = None if progress is None else not progress
    with tqdm(total=rounds * moves, desc="restringing", unit="plan", disable=hidden) as bar:
        before = energy(plant)
        with warnings.catch_warnings():  # that run has said all there is to say of this plant
            warnings.simplefilter("ignore", MismatchWarning)
            model = model_of(hardware, request, sample, random)
            if request.settings.module_level:  # no plan changes the energy, but some fit the limit
                model = model._replace(weight=np.zeros_like(model.weight))
            given = summary(model, laid_out(rules, model, order))
            axis = hardware.scene.geometry.frames.axis[strings.members[0, 0]]
            found = search(rules, model, given, axis, random, bar.update)
            found.sort(key=lambda each: -each.worth(TIE_PER_METRE))
            distinct: dict[frozenset[Any], Any] = {}
            least = max(LEAST_GAIN / 2 * given.energy, _RIVAL * (found[0].energy - given.energy))
            for each in found:
                gains = each.energy - given.energy > least
                if each.buildable and (gains or not given.buildable):
                    distinct.setdefault(_circuit(rules, each.order, each.mppt), each)
            if not distinct and not given.buildable:
                raise ValueError(_too_far(rules, strings, found[0].order))

            bar.set_description("confirming")
            best, most, reached = plant, -np.inf, before
            if not fits and given.buildable:
                best = _rewired(plant, hardware, rules, given.order, given.mppt)
            for each in list(distinct.values())[:_CONFIRMED]:
                other = _rewired(plant, hardware, rules, each.order, each.mppt)
                after = energy(other)
                worth = after - TIE_PER_METRE * each.cable.sum() * abs(before) / modules
                gains = after > before + LEAST_GAIN * abs(before)
                if worth > most and (gains or not given.buildable):
                    best, most, reached = other, worth, after
    if reached < before - LEAST_GAIN * abs(before):
        warn(
            f"the plant's own strings break max_distance={max_distance:g} m, and the best plan "
            f"found within it yields {1 - reached / before:.2%} less"
        )
    return best


def _circuit(rules: Rules, order: np.ndarray, mppt: np.ndarray) -> frozenset[Any]:
    """Equal for plans that differ only in their cable, or in the numbers of strings and MPPTs."""
    by_mppt: dict[int, set[frozenset[int]]] = {}
    for k, string in zip(mppt.tolist(), np.split(order, rules.starts[1:-1]), strict=True):
        by_mppt.setdefault(k, set()).add(frozenset(string.tolist()))
    return frozenset(map(frozenset, by_mppt.values()))


def _too_far(rules: Rules, strings: Groups, order: np.ndarray) -> str:
    far = hops(rules.points[order], rules.starts)
    one, other = map(tuple, strings.members[order[far.argmax() - 1 :][:2]].tolist())
    return (
        f"no plan was found that meets max_distance={rules.max_distance:.4g} m with these string "
        f"lengths: the closest needs {far.max():.2f} m, from (table, tier, column) = {one} to "
        f"{other}"
    )


def _rewired(
    plant: Any, hardware: Hardware, rules: Rules, order: np.ndarray, mppt: np.ndarray
) -> Any:
    """`plant` with this plan, under its own labels."""
    places = np.split(hardware.wiring.strings.members[order], rules.starts[1:-1])
    strings = _like(plant.strings, [list(map(tuple, each.tolist())) for each in places])
    mppts = plant.strings_per_mppt
    if (mppt != rules.home_mppt).any():
        groups = np.split(np.argsort(mppt, kind="stable"), hardware.wiring.mppts.starts[1:-1])
        mppts = _like(mppts, [each.tolist() for each in groups])
    return replace(plant, strings=strings, modules_per_string=None, strings_per_mppt=mppts)


def _like(given: Any, groups: list[Any]) -> Any:
    """`groups` with the labels of those `given`."""
    if isinstance(given, Mapping):
        return dict(zip(given, groups, strict=True))
    labels = group_labels(given)
    return groups if labels is None else Labelled(groups, labels)
