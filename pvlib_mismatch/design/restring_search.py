"""The search among stringing plans, on the quick model. Importing this loads numba."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ._kernels.plan_moves import anneal, lay_out
from .restring_arrays import DRAWS, TOO_FAR, Model, Move, Plan, Rules

# What a metre of cable must earn, in a mean module's energy. Its own ohmic loss is about 7e-4.
PER_METRE = 3e-4
TIE_PER_METRE = 2e-5  # where plans are few enough to be told apart by exact runs
_MOVES_PER_MODULE, _LEAST_MOVES = 120, 1000
_MOST_ROUNDS, _ROUND_MODULES = 6, 240  # small plants get several rounds, up to this much work
_AT_ONCE = 2000  # moves
_LOOKS = 50  # at the plan in a later round, for close rivals that the model may rank wrongly
_FIRST_HEAT, _LATER_HEAT = 0.4, 2.0
_COOLED = 0.75  # of a round's moves, after which only gains are kept
_BAND = 0.3  # [m] modules this close across a sweep are in one line


class Found(NamedTuple):
    """A plan, as in `Plan`, with its energy by the model in units of a mean module's."""

    order: np.ndarray
    mppt: np.ndarray
    cable: np.ndarray
    energy: float

    @property
    def buildable(self) -> bool:
        return bool(self.cable.max() < TOO_FAR)

    def worth(self, per_metre: float) -> float:
        return float(self.energy - per_metre * self.cable.sum())


def effort(modules: int) -> tuple[int, int]:
    """The number of rounds, and of moves in each."""
    rounds = min(max(_ROUND_MODULES // modules, 1), _MOST_ROUNDS)
    return rounds, max(_MOVES_PER_MODULE * modules, _LEAST_MOVES)


def laid_out(rules: Rules, model: Model, order: np.ndarray) -> Plan:
    """The plan with these modules in the strings, which are on their given MPPTs."""
    strings, (steps, rungs) = len(rules.home_mppt), model.ladder.shape
    plan = Plan(
        order=order.copy(),
        string=np.empty_like(order),
        mppt=rules.home_mppt.copy(),
        cable=np.empty(strings),
        string_voltage=np.zeros((strings, *model.current.shape), np.float32),
        string_current=np.zeros((strings, steps, rungs), np.float32),
        mppt_current=np.zeros((len(model.window), steps, rungs), np.float32),
        mppt_power=np.zeros((len(model.window), steps)),
        inverter_power=np.zeros(model.max_power.shape),
    )
    lay_out(rules, model, plan, Move.allocate(model, np.diff(rules.starts).max()))
    return plan


def summary(model: Model, plan: Plan) -> Found:
    energy = (np.minimum(plan.inverter_power, model.max_power) * model.weight).sum()
    return Found(plan.order.copy(), plan.mppt.copy(), plan.cable.copy(), float(energy))


def search(
    rules: Rules,
    model: Model,
    given: Found,
    axis: np.ndarray,
    random: np.random.Generator,
    report: Callable[[int], object],
) -> list[Found]:
    """The plans that it met. `axis` is the direction of the rows; `report` counts the moves."""
    fresh = (summary(model, laid_out(rules, model, each)) for each in _starts(rules, model, axis))
    starts = [given, *(each for each in fresh if each.buildable)]
    starts.sort(key=lambda each: -each.worth(PER_METRE))
    rounds, moves = effort(len(given.order))
    move, odds = Move.allocate(model, np.diff(rules.starts).max()), _odds(rules, model)
    found = []
    for k in range(rounds):
        plan = laid_out(rules, model, starts[k // 2 % len(starts)].order)
        heat = np.maximum(1 - np.arange(moves) / (_COOLED * moves), 0) ** 2
        heat *= _LATER_HEAT if k else _FIRST_HEAT
        for part in np.array_split(heat, _LOOKS if k else -(-moves // _AT_ONCE)):
            around = np.searchsorted(odds, odds[-1] * random.random(len(part)))
            draws = random.random((len(part), DRAWS))
            anneal(rules, model, plan, move, around, draws, part, TIE_PER_METRE if k else PER_METRE)
            report(len(part))
            if k:
                found.append(summary(model, plan))
        found.append(summary(model, plan))
    return found


def _odds(rules: Rules, model: Model) -> np.ndarray:
    """Cumulative odds of a move at each module, higher where it differs from those around it."""
    others = rules.near[:, :: max(rules.near.shape[1] // 8, 1)].T
    unlike = sum(np.abs(model.profile - model.profile[each]).sum(axis=1) for each in others)
    return np.cumsum(unlike + 0.3 * np.mean(unlike) + 1e-12, dtype=float)


def _starts(rules: Rules, model: Model, axis: np.ndarray) -> Iterator[np.ndarray]:
    """Whole plans that small moves seldom reach: to and fro across the rows and along them, from
    either end, and with the modules sorted by their yield."""
    live = np.flatnonzero(~rules.dead[rules.home])
    along, across = (rules.points[live, :2] @ way for way in (axis[:2], (-axis[1], axis[0])))
    orders = [_sweep(along, across), _sweep(across, along)]
    orders += [each[::-1] for each in orders]
    for each in (*orders, np.argsort(model.profile[live].sum(axis=1), kind="stable")):
        order = np.arange(len(rules.home))
        order[live] = live[each]
        cold, hot = (np.bincount(rules.home, volts[order]) for volts in (rules.cold, rules.hot))
        mppt = rules.home_mppt
        if (cold <= rules.most_cold[mppt]).all() and (hot >= rules.least_hot[mppt]).all():
            yield order


def _sweep(forward: np.ndarray, sideways: np.ndarray) -> np.ndarray:
    """The order of a path that goes to and fro, one line of modules after another."""
    order = np.argsort(forward, kind="stable")
    line = np.cumsum(np.diff(forward[order], prepend=-np.inf) > _BAND)
    return order[np.lexsort((sideways[order] * (-1) ** line, line))]
