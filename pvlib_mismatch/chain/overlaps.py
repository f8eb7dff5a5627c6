"""Losses that have different names, yet cover the same ground."""

from collections.abc import Set

from ..light import Rows
from ..losses import LOSS
from ..plausibility.findings import warn
from .array_run import ArrayRun

MEASURED = "operating_mismatch"
_PVWATTS = (("shading", 3, {"beam_shading"}), ("mismatch", 2, {LOSS, MEASURED}))
_COVERS = (("snow", 0), ("soiling", 2))  # these count twice whether typed in or left by default


def check_overlaps(run: ArrayRun, counted: Set[str], new: Set[str]) -> None:
    """Refuse or warn of `new` losses that overlap the `counted` ones, in either order."""

    def meet(name: str, others: Set[str]) -> bool:
        return bool((name in new and others & counted) or (name in counted and others & new))

    if meet(MEASURED, {LOSS}):
        raise ValueError(
            "OperatingVoltage and ModuleSpread would count the modules' spread twice: "
            "a loss measured in operation already contains it, so keep one of them"
        )
    if meet(MEASURED, {"rear_mismatch"}) and _rear_differs_by_module(run):
        warn(
            f"{MEASURED} already contains rear light that differs from module to module, so "
            "that part of rear_mismatch counts twice: their product is an upper bound"
        )
    given = run.chain.system.losses_parameters
    for key, percent, names in _PVWATTS:
        if key not in given and meet("pvwatts", names):
            warn(
                f"the pvwatts losses include {percent} % for {key} by default, which this chain "
                f"also computes: put {key!r}: 0 in the system's losses_parameters"
            )
    for key, percent in _COVERS:
        if given.get(key, percent) and meet("pvwatts", {key}):
            warn(
                f"the pvwatts losses include {given.get(key, percent):g} % for {key}, which this "
                f"chain also computes: put {key!r}: 0 in the system's losses_parameters"
            )


def _rear_differs_by_module(run: ArrayRun) -> bool:
    """On one-high rows a MismatchChain lights all modules alike, which voltages cannot show."""
    rows = getattr(run.chain, "rows", None)
    if isinstance(rows, tuple):
        rows = rows[run.position]
    return not isinstance(rows, Rows) or (rows.module.bifaciality > 0 and rows.modules_high > 1)
