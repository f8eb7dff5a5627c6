"""A project's [wiring] laid over that of its layout file, or read from a plan."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..io.stringing_plan import read_plan
from ..plant.wiring import Labelled, string_places
from ..plausibility.findings import warn
from ..shade import Scene, Table
from .load_files import Reading
from .schema.equipment import Wiring


def rewired(drawn: dict[str, Any], given: Wiring, scene: Scene | None) -> dict[str, Any]:
    """The keywords of `Plant`. New strings and MPPTs stay within the groups that were drawn."""
    wiring = dict(drawn)
    recut = bool(given.pattern or given.modules_per_string)
    if recut:
        wiring = {"strings": given.pattern or "row", "modules_per_string": given.modules_per_string}
    if scene is not None and "strings_per_mppt" in drawn and (recut or given.strings_per_mppt):
        wiring.pop("mppts_per_inverter", None)
        wiring |= _regrouped(drawn, wiring, given, scene)
    elif given.strings_per_mppt:
        wiring["strings_per_mppt"] = given.strings_per_mppt
    if isinstance(counts := given.mppts_per_inverter, list):
        ends = np.cumsum([0, *counts]).tolist()
        wiring["mppts_per_inverter"] = [list(range(*pair)) for pair in pairwise(ends)]
    elif given.mppts_per_inverter:
        wiring["mppts_per_inverter"] = given.mppts_per_inverter
    return wiring


def planned(
    reader: Reading, tables: Sequence[Table], inverter: dict[str, Any] | None
) -> dict[str, Any]:
    """The keywords of `Plant` from ``wiring.plan``. Other keys give what it has no column for."""
    given = reader.project.wiring
    assert given.plan is not None
    plan = read_plan(reader.files[given.plan], tables)
    settled = {"pattern", "modules_per_string", *plan}
    if reader.project.roof is not None:  # these also decide which modules stand on it
        settled -= {"pattern", "modules_per_string", "strings_per_mppt"}
    if idle := [f"wiring.{name}" for name in given.given() if name in settled]:
        warn(f"{given.plan} gives the wiring, in place of {', '.join(idle)}.")
    wired = sum(map(len, plan["strings"]))
    there = sum(table.modules_high * table.modules_wide for table in tables)
    rest = " The others only cast shade." * (wired < there)
    reader.notes.append(f"{given.plan} wires {wired:,} of the {there:,} modules.{rest}")
    usual = {"strings_per_mppt": 1, "mppts_per_inverter": int((inverter or {}).get("mppts") or 1)}
    groups = given.model_copy(update={"pattern": None, "modules_per_string": None})
    return rewired(usual, groups, None) | plan


def _owners(groups: list[list[int]]) -> dict[int, int]:
    return {member: k for k, group in enumerate(groups) for member in group}


def _gathered(owners: list[int], like: list[list[int]]) -> list[list[int]]:
    """The places in `owners` of each group of `like` that has any, under that group's label."""
    members = defaultdict(list)
    for place, owner in enumerate(owners):
        members[owner].append(place)
    kept = sorted(members)
    groups = [members[k] for k in kept]
    return (
        Labelled(groups, [like.labels[k] for k in kept]) if isinstance(like, Labelled) else groups
    )


def _regrouped(
    drawn: dict[str, Any], wiring: dict[str, Any], given: Wiring, scene: Scene
) -> dict[str, Any]:
    """MPPTs and inverters for the strings of `wiring`, by where their modules were drawn."""
    mppts, inverters = drawn["strings_per_mppt"], drawn.get("mppts_per_inverter")
    mppt_of, inverter_of = _owners(mppts), _owners(inverters or [])
    home = {tuple(p): mppt_of[k] for k, string in enumerate(drawn["strings"]) for p in string}
    places, starts = string_places(scene, wiring["strings"], wiring.get("modules_per_string"))
    homes = [{home.get(tuple(p), -1) for p in s.tolist()} for s in np.split(places, starts[1:-1])]

    def single(found: list[set[int]]) -> list[int] | None:
        whole = all(len(each) == 1 and -1 not in each for each in found)
        return [min(each) for each in found] if whole else None

    # A list of tables without an MPPT column gives each string its own, which binds nothing.
    stated = isinstance(mppts, Labelled) or max(map(len, mppts)) > 1
    size = given.strings_per_mppt or 1
    if stated and not given.strings_per_mppt:
        if (owners := single(homes)) is not None:
            found = {"strings_per_mppt": _gathered(owners, mppts)}
            if inverters:
                above = [inverter_of[k] for k in sorted(set(owners))]
                found["mppts_per_inverter"] = _gathered(above, inverters)
            return found
        warn(
            "The strings of [wiring] do not each lie on one of the layout's MPPTs, so each has an "
            "MPPT of its own: give wiring.strings_per_mppt."
        )
    if inverters and not given.mppts_per_inverter:
        if (
            owners := single([{inverter_of.get(k, -1) for k in each} for each in homes])
        ) is not None:
            cut = [s[k : k + size] for s in _gathered(owners, []) for k in range(0, len(s), size)]
            above = [owners[strings[0]] for strings in cut]
            return {"strings_per_mppt": cut, "mppts_per_inverter": _gathered(above, inverters)}
        warn(
            "The strings of [wiring] do not each lie on one of the layout's inverters, which are "
            "therefore not used: give wiring.mppts_per_inverter."
        )
    return {"strings_per_mppt": size}
