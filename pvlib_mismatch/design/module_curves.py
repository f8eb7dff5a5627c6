"""Every wired module's I-V curve at sampled steps, on currents that all modules share.

A string's curve is then a sum, which is what lets a search try a plan in microseconds. To hold
a whole plant, modules in like light share a coarse curve. That is too rough to tell what one
module costs, so `ranking_model` has its own, finer curves, for one MPPT at a time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..circuit import Circuit
from ..module import topology
from ..plant.hardware import Hardware
from ..plant.request import Request
from .module_light import ModuleLight, module_light

_CURRENTS = 32
_VOLTAGES = 36  # at which each circuit is solved
_TRIAL_CURRENTS = 128  # on which the curves' bends are found
_EVEN = 0.06  # cells within this share of each other lose under 0.1 %, and are averaged
_DARK = 1.0  # [W/m²]


class ModuleCurves(NamedTuple):
    """Module `m` has the voltages ``voltage[curve[m, t]]`` at ``current[t]``."""

    current: np.ndarray  # (steps, currents), rising from 0 [A]
    voltage: np.ndarray  # (curves, currents), negative where all diodes conduct [V]
    curve: np.ndarray  # (modules, steps); modules in like light share one
    p_mp: np.ndarray  # this and the next two by curve [W, V]
    v_mp: np.ndarray
    i_mp: np.ndarray


class _Solved(NamedTuple):
    """Distinct curves, each on its own voltages."""

    step: np.ndarray
    modules: np.ndarray  # that have each
    voltage: np.ndarray  # (curves, points), in the order of rising current
    current: np.ndarray
    peak: np.ndarray  # i_mp and v_mp


def module_curves(
    hardware: Hardware, request: Request, chosen: np.ndarray, resolution: float = 0.02
) -> ModuleCurves:
    """The curves at the steps `chosen`, without optimisers. Light that differs by less than
    the share `resolution` counts as equal."""
    curve = np.empty((len(hardware.wiring.strings.members), len(chosen)), np.int32)
    pieces, known = [], 0
    for light in module_light(hardware, request, chosen):
        piece, which = _solve(hardware, light, resolution)
        curve[light.modules, light.steps] = known + which.T
        pieces.append(piece)
        known += len(piece.step)
    solved = _Solved(*map(np.concatenate, zip(*pieces, strict=True)))
    current = np.empty((len(chosen), _CURRENTS), np.float32)
    voltage = np.empty((known, _CURRENTS), np.float32)
    order = np.argsort(solved.step, kind="stable")
    for t, rows in enumerate(np.split(order, np.cumsum(np.bincount(solved.step))[:-1])):
        own = _Solved(*(each[rows] for each in solved))
        current[t] = grid = _currents(own)
        voltage[rows] = _voltages(own, grid)
    i_mp, v_mp = solved.peak.T
    return ModuleCurves(current, voltage, curve, i_mp * v_mp, v_mp.copy(), i_mp.copy())


def _solve(hardware: Hardware, light: ModuleLight, resolution: float) -> tuple[_Solved, np.ndarray]:
    """The distinct curves in `light`, and which each (step, module) has."""
    module, shape = light.build.module, light.temp_cell.shape
    cells = light.cells.reshape(light.temp_cell.size, *module.shape)
    mean = np.maximum(cells.mean(axis=(1, 2)), _DARK)
    step = np.arange(light.steps.start, light.steps.stop).repeat(shape[1])
    uneven = np.flatnonzero(np.ptp(cells, axis=(1, 2)) > _EVEN * mean)
    levels = np.rint(np.log(np.maximum(cells[uneven], _DARK)) / (2 * resolution))
    key = np.rint(np.log(mean) / resolution).astype(np.int64)
    mixer = np.random.default_rng(0).integers(1, 2**32, module.shape)
    key[uneven] = (levels.astype(np.int64) * mixer).sum(axis=(1, 2))
    _, first, which, count = np.unique(
        key * light.steps.stop + step, return_index=True, return_inverse=True, return_counts=True
    )
    grid = np.empty((len(first), *module.shape))
    grid[:] = (np.bincount(which, mean) / count)[:, None, None]
    grid[which[uneven]] = np.exp(levels * 2 * resolution)
    heat = np.bincount(which, light.temp_cell.ravel()) / count
    faults = [replace(fault, place=(0, 0)) for fault in light.build.damage]
    shorted = sum(fault.kind == "shorted_diode" for fault in faults)
    points, current = np.zeros((len(first), 4)), np.zeros((len(first), _VOLTAGES))
    if diodes := topology(module).diodes - shorted:
        parameters = hardware.types[light.type].parameters
        circuit = Circuit(module, parameters, grid[:, None, None], heat, faults=faults)
        points, current, *_ = circuit.solve(curve_points=_VOLTAGES)
    voltage = points[:, 1:2] * np.linspace(1, 0, _VOLTAGES)
    current = np.maximum.accumulate(np.maximum(current[:, ::-1], 0), axis=1)
    # Past short circuit the diodes take over; where one is missing, the cells block the string.
    blocks = not module.bypass_diodes or any(fault.kind == "open_diode" for fault in faults)
    reverse = -20 * points[:, 1] if blocks else np.full(len(first), -diodes * module.bypass_voltage)
    rise = 20 * (_VOLTAGES - 1) * (current[:, -1] - current[:, -2]) if blocks else 0.0
    voltage = np.column_stack([voltage, reverse])
    current = np.column_stack([current, 1.001 * current[:, -1] + rise])
    return _Solved(step[first], count, voltage, current, points[:, 2:]), which.reshape(shape)


def _voltages(curves: _Solved, at: np.ndarray) -> np.ndarray:
    """Each curve's voltage at these currents."""
    # Laid end to end, all the curves take one interpolation.
    offset = 2 * (curves.current.max() + 1) * np.arange(len(curves.step))[:, None]
    wanted = np.clip(at, curves.current[:, :1], curves.current[:, -1:]) + offset
    return np.asarray(np.interp(wanted, (curves.current + offset).ravel(), curves.voltage.ravel()))


def _currents(curves: _Solved) -> np.ndarray:
    """Currents for one step, which lie closest where its curves bend most."""
    top = max(1.002 * curves.current[:, -2].max(), 1e-6)
    trial = np.linspace(0, top, _TRIAL_CURRENTS + 1)
    bends = np.abs(np.diff(np.maximum(_voltages(curves, trial), 0), 2))
    bend = np.sqrt(trial[1:-1] * (np.sqrt(curves.modules)[:, None] * bends).sum(axis=0))
    bend = np.minimum(bend, 4 * bend.mean())
    density = np.r_[bend[:1], bend] + np.r_[bend, bend[-1:]] + 0.5 * bend.mean() + 1e-12
    reached = np.r_[0, density.cumsum()]
    return np.interp(np.linspace(0, reached[-1], _CURRENTS), reached, trial)
