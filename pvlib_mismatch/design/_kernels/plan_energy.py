"""Kernels for the energy that a change to a stringing plan gains."""

import math

import numpy as np

from ..._numba.jit import inline, inner
from ..restring_arrays import Model, Move, Plan

_CHECK_EVERY = 16  # steps
_DOUBT = 2.0  # standard errors by which a move must fall short to be dropped early


@inline
def _differs(model: Model, move: Move, k: int, t: int) -> bool:
    """Whether the modules that join a string have other curves than those that leave it."""
    total = squares = 0
    for j in range(move.joins[k]):
        curve = model.curve[move.joining[k, j], t] + 1
        total, squares = total + curve, squares + curve * curve
    for j in range(move.leaves[k]):
        curve = model.curve[move.leaving[k, j], t] + 1
        total, squares = total - curve, squares - curve * curve
    return total != 0 or squares != 0


@inline
def _string_curve(model: Model, plan: Plan, move: Move, k: int, t: int) -> None:
    """Put the new string's curve in ``move.voltage``, and on the ladder in ``move.current``."""
    voltage, current, before = move.voltage, model.current[t], plan.string_voltage[move.strings[k]]
    for i in range(len(voltage)):
        voltage[i] = before[t, i]
    for j in range(move.joins[k]):
        own = model.voltage[model.curve[move.joining[k, j], t]]
        for i in range(len(voltage)):
            voltage[i] += own[i]
    for j in range(move.leaves[k]):
        own = model.voltage[model.curve[move.leaving[k, j], t]]
        for i in range(len(voltage)):
            voltage[i] -= own[i]
    lowest, highest, i = model.window[move.mppt[k], 0], model.window[move.mppt[k], 1], 1
    for j in range(len(move.current)):
        at = min(max(model.ladder[t, j], lowest), highest)
        while i < len(voltage) - 1 and voltage[i] > at:
            i += 1
        # Above open circuit the share is negative: a weak string draws current.
        share = min((voltage[i - 1] - at) / max(voltage[i - 1] - voltage[i], 1e-3), 1.0)
        move.current[j] = max(current[i - 1] + share * (current[i] - current[i - 1]), -current[-1])


@inline
def _peak(model: Model, mppt: int, t: int, current: np.ndarray) -> float:
    lowest, highest, best = model.window[mppt, 0], model.window[mppt, 1], 0.0
    for j in range(len(current)):
        at = min(max(model.ladder[t, j], lowest), highest)
        power = at * min(current[j], model.max_current[mppt])
        if model.stay_local and 0 < power < best:
            break
        best = max(best, power)
    return best


@inner
def _slot(plan: Plan, move: Move, mppt: int, t: int, known: int) -> int:
    """The place of `mppt` among the `known` of ``move.mppts``, after them if it is new."""
    for slot in range(known):
        if move.mppts[slot] == mppt:
            return slot
    move.mppts[known] = mppt
    for j in range(len(move.current)):
        move.total[known, j] = plan.mppt_current[mppt, t, j]
    return known


@inline
def _step_gain(model: Model, plan: Plan, move: Move, size: int, t: int, keep: bool) -> float:
    """The power that the move gains at step `t` [W]."""
    known, gain = 0, 0.0
    for k in range(size):
        s = move.strings[k]
        if move.mppt[k] == plan.mppt[s] and not _differs(model, move, k, t):
            continue
        _string_curve(model, plan, move, k, t)
        old = _slot(plan, move, plan.mppt[s], t, known)
        known = max(known, old + 1)
        new = _slot(plan, move, move.mppt[k], t, known)
        known = max(known, new + 1)
        for j in range(len(move.current)):
            move.total[old, j] -= plan.string_current[s, t, j]
        for j in range(len(move.current)):
            move.total[new, j] += move.current[j]
        for j in range(len(move.current) * keep):
            plan.string_current[s, t, j] = move.current[j]
        for i in range(len(move.voltage) * keep):
            plan.string_voltage[s, t, i] = move.voltage[i]
    for slot in range(known):
        mppt = move.mppts[slot]
        power = _peak(model, mppt, t, move.total[slot])
        move.change[model.inverter[mppt]] += power - plan.mppt_power[mppt, t]
        if keep:
            plan.mppt_power[mppt, t] = power
            for j in range(len(move.current)):
                plan.mppt_current[mppt, t, j] = move.total[slot, j]
    for slot in range(known):
        inverter = model.inverter[move.mppts[slot]]
        before, most = plan.inverter_power[inverter, t], model.max_power[inverter, t]
        gain += min(before + move.change[inverter], most) - min(before, most)
        if keep:
            plan.inverter_power[inverter, t] += move.change[inverter]
        move.change[inverter] = 0.0
    return gain


@inner
def pays(
    model: Model, plan: Plan, move: Move, size: int, price: float, leeway: float, keep: bool
) -> bool:
    """Whether a move of `size` strings gains its `price`, less `leeway` standard errors.

    With `keep`, the plan's curves take the change. Otherwise a move is dropped as soon as the
    steps so far show it to be hopeless, as most are.
    """
    gain = squares = 0.0
    steps = len(model.weight)
    for t in range(steps):
        if not keep and t % _CHECK_EVERY == 0 and t >= max(steps // 8, 2 * _CHECK_EVERY):
            seen = t / steps
            doubt = _DOUBT * math.sqrt(squares * (1 - seen)) + leeway * math.sqrt(squares * seen)
            if gain + doubt < price * seen:
                return False
        own = model.weight[t] * _step_gain(model, plan, move, size, t, keep)
        gain, squares = gain + own, squares + own * own
    return gain + leeway * math.sqrt(squares) > price
