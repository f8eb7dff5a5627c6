"""Each type of inverter against the strings that feed it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..circuit import solve
from ..plausibility import inverter as checks
from ..plausibility.findings import Findings, report
from .hardware import Hardware
from .inverter import Inverter


def review_inverters(
    blocks: Sequence[tuple[Hardware, float]],
    coldest: float,
    losses: Mapping[str, float],
    *,
    is_yield: bool,
) -> bool:
    """Whether strings and inverters suit each other so badly that it explains the result.

    `blocks` are of one design, each with the number of times that it counts. `coldest` is the
    lowest air temperature [°C], and `losses` are the whole plant's shares by stage.
    """
    inverters = max((each.inverters for each, _ in blocks), key=lambda each: len(each.types))
    every = pd.concat([_strings(*block, coldest) for block in blocks], ignore_index=True)
    fed = [every[every["type"] == k] for k in range(len(inverters.types))]
    loads = [
        (each, strings, inverters.describe(k))
        for k, (each, strings) in enumerate(zip(inverters.types, fed, strict=True))
    ]
    for each, strings, which in loads:
        _review_inputs(each, strings, which, coldest)

    # The losses are not known by type, so the type that fits worst answers for each.
    each, strings, which = max(loads, key=lambda load: _past_window(*load[:2]))
    sizes = strings["modules"].to_numpy(), strings["v_mp"].to_numpy()
    lost = losses.get("voltage_window", 0.0)
    if _told(checks.check_window(lost, *sizes, each.window, is_yield=is_yield, which=which)):
        return True
    every["load"] = every["mppt_current"] / every["max_current"]
    fullest = every.iloc[every["load"].argmax()]
    if _told(
        checks.check_current(
            losses.get("current_limit", 0.0),
            fullest["mppt_current"],
            fullest["max_current"],
            is_yield=is_yield,
            which=inverters.describe(int(fullest["type"])),
        )
    ):
        return True

    sized = [
        (
            strings["watts"].sum(),
            strings["inverters"].sum(),
            checks.rated_ac(each.parameters),
            which,
        )
        for each, strings, which in loads
    ]
    sized.sort(key=lambda size: size[0] / (size[1] * size[2]))
    watts, count, rating, which = sized[-1]
    return _told(checks.check_underloaded(*sized[0])) or _told(
        checks.check_overloaded(
            watts / (count * rating), losses.get("clipping", 0.0), is_yield=is_yield, which=which
        )
    )


def _told(findings: Findings) -> bool:
    report(found := list(findings))
    return bool(found)


def _strings(hardware: Hardware, count: float, coldest: float) -> pd.DataFrame:
    """Every string at standard test conditions, with what it shares of its MPPT and inverter."""
    types, inverters, table = hardware.types, hardware.inverters, hardware.wiring.by_string()
    mppt, inverter = table["mppt"].to_numpy(), table["inverter"].to_numpy()
    v_mp, watts = (hardware.by_string([t.at_stc[name] for t in types]) for name in ("v_mp", "p_mp"))
    v_oc = np.zeros(len(types))
    if np.isfinite(coldest) and any(checks.voltage_limit(t.parameters) for t in inverters.types):
        v_oc[:] = [solve(t.module, t.parameters, 1000, coldest)["v_oc"].iloc[0] for t in types]
    return table.assign(
        type=inverters.kind[mppt],
        v_mp=v_mp,
        coldest_v_oc=hardware.by_string(v_oc),
        watts=count * watts,
        inverters=count / np.bincount(inverter)[inverter],
        wired_mppts=hardware.wiring.inverters.sizes[inverter],
        mppt_strings=hardware.wiring.mppts.sizes[mppt],
        mppt_current=hardware.wiring.mppts.total(watts / v_mp)[mppt],
        max_current=inverters.max_current[mppt],
    )


def _review_inputs(inverter: Inverter, strings: pd.DataFrame, which: str, coldest: float) -> None:
    """Findings that do not explain a result: the rated voltage, and the number of MPPTs."""
    if limit := checks.voltage_limit(inverter.parameters):
        highest = strings.iloc[strings["coldest_v_oc"].argmax()]
        modules, v_oc = int(highest["modules"]), highest["coldest_v_oc"]
        report(checks.check_open_circuit(modules, v_oc, coldest, limit, which))
    if inverter.mppts is None:
        return
    wired = strings["wired_mppts"].to_numpy()
    if _told(checks.check_mppts(int(wired.max()), inverter.mppts, which)):
        return
    # All strings on one MPPT is a way not to say how they are spread over the inputs.
    per_input = np.ceil(strings["mppt_strings"] / inverter.mppts) / strings["mppt_strings"]
    current = strings["mppt_current"].to_numpy() * np.where(wired == 1, per_input, 1)
    pooled = (strings["max_current"] > inverter.max_current) & (current > inverter.max_current)
    for k in np.flatnonzero(pooled)[:1]:
        taken = strings["max_current"].iloc[k]
        report(
            checks.check_pooled(int(wired[k]), inverter.mppts, inverter.max_current, taken, which)
        )


def _past_window(inverter: Inverter, strings: pd.DataFrame) -> float:
    """Over 1 if some string's maximum lies outside the window."""
    low, high = inverter.window
    return max(low / strings["v_mp"].min(), strings["v_mp"].max() / max(high, 1e-9))
