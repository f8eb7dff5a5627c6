"""Stress by module: how long its bypass diodes conduct, and the most that a diode or cell bears."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...circuit import network
from ...module import topology
from ...plausibility.findings import Finding, Findings
from ..arrays import CURRENT, DISSIPATION, LEAKY, REVERSE, OperatingPoints

HOURS, PEAKS = "bypass_hours", "stress_peaks"  # among a run's sums; the second holds maxima
_BREAKS_DOWN = 25.0  # [V] of reverse bias, which few silicon cells withstand
_WARM = 10.0  # [W] in one cell
_UNDERSTATED = 2.0


def no_stress(modules: int) -> dict[str, np.ndarray]:
    """Zeros, to which chunks are added."""
    return {HOURS: np.zeros(modules), PEAKS: np.zeros((modules, LEAKY + 1))}


def chunk_stress(circuits: Any, found: OperatingPoints, hours: np.ndarray) -> dict[str, np.ndarray]:
    """The stress in one chunk of steps, whose exact `circuits` work at the points `found`.

    `hours` is each step's length. The result has the keys HOURS and PEAKS.
    """
    from ._kernels import workspace
    from ._kernels.stress import StressRecords, StringLoad, record_stress, screen

    strips, mppts, every = circuits.strips, circuits.mppts, circuits.all_optimised
    first = np.r_[0, np.cumsum(strips.members["modules"])]
    kinds, longest = (
        [each.module for each in circuits.model.builds],
        np.diff(first[strips.starts]).max(),
    )
    work = workspace.allocate(circuits.model.builds, 1, int(longest), 0.0, by_submodule=False)
    net = network.allocate(kinds, 1, int(longest))

    def screened(found: OperatingPoints) -> tuple[StringLoad, np.ndarray]:
        voltage, exposure = mppts.spread(found.voltage), circuits.exposure
        current, drawn = found.delivered / np.maximum(voltage, 1e-9), np.ones(voltage.shape)
        if every:
            most = circuits.string_power(exposure)
            drawn = found.delivered / np.maximum(most, 1e-300)
        voltage = np.where(circuits.dead | ~(voltage > 0), np.nan, voltage)
        current, voltage, drawn = map(np.ascontiguousarray, (current, voltage, drawn))
        load = StringLoad(current, voltage, drawn, every)
        suspect = np.empty(voltage.shape, bool)
        screen(net, exposure, work, load, suspect)
        return load, suspect

    load, suspect = screened(found)
    if suspect.any() and not every:
        # A volt more or less across a string can fall on a single cell.
        load, suspect = screened(circuits.refined(found, suspect))
    sums = no_stress(first[-1])
    records = StressRecords(
        hours=sums[HOURS],
        peaks=sums[PEAKS],
        first=first,
        bypassed=np.zeros(first[-1], bool),
        parts=np.empty((longest, max(topology(each).diodes for each in kinds)), np.int64),
        leakage=np.zeros(len(net.submodules)),
        borne=np.empty((len(net.submodules), LEAKY + 1)),
        one_watt=network.PowerLimit(np.array([0.0, 1e4]), np.ones(2)),
    )
    chosen = np.ascontiguousarray(np.argwhere(suspect))
    network.call_kernel(
        record_stress, net, len(chosen), circuits.exposure, work, load, chosen, hours, records
    )
    return sums


def stress_columns(sums: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The further columns of ``PlantResult.modules``; none if the run did not ask for them."""
    if PEAKS not in sums:
        return {}
    return {
        "bypass_hours": sums[HOURS],
        "bypass_current": sums[PEAKS][:, CURRENT],
        "cell_dissipation": sums[PEAKS][:, DISSIPATION],
    }


def check_reverse_model(peaks: np.ndarray) -> Findings:
    """Say where the dissipation rests on a reverse curve that no real cell has."""
    if (beyond := peaks[:, REVERSE] > _BREAKS_DOWN).any():
        yield Finding(
            "stress",
            f"cell_dissipation assumes no reverse breakdown, yet in {beyond.sum()} of "
            f"{len(peaks)} modules a cell is reversed by over {_BREAKS_DOWN:g} V, and by up to "
            f"{peaks[:, REVERSE].max():.0f} V: give the module's breakdown_factor and "
            "breakdown_voltage",
        )
    if (low := peaks[:, LEAKY] > np.maximum(_UNDERSTATED * peaks[:, DISSIPATION], _WARM)).any():
        yield Finding(
            "stress",
            f"cell_dissipation may be under half the real figure in {low.sum()} of {len(peaks)} "
            "modules: in the CEC and De Soto models a shaded cell's shunt resistance grows without "
            f"bound. At its value in full sun, they would reach up to about "
            f"{peaks[low, LEAKY].max():.0f} W. Use PVsyst parameters, or give the module's "
            "breakdown_factor and breakdown_voltage",
        )
