"""The order in which to change modules, when their gains depend on each other.

A change is an optimiser, or leaving the module out. Each MPPT is searched alone, by adding its best
module again and again, and the MPPTs' orders are then merged.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

_FEW = 16  # up to so many candidates are all tried at every turn
# Of more candidates, a turn tries so many of the best so far, half as many from the string that
# changed last, and half as many from other strings.
_SHORTLIST = 4
_REVIEWS = 4  # turns along an order at which all candidates are tried nonetheless
_SWAPPED = 8, 24  # the most modules that are tried out of a set, and into it


class Switchable(Protocol):
    """An MPPT whose modules, numbered from 0, can each be changed and changed back."""

    string: np.ndarray  # of each module
    gain: float  # with the present changes

    @property
    def changed(self) -> np.ndarray:
        """Whether each module is changed at present."""

    @property
    def free(self) -> np.ndarray:
        """Whether each module can be changed next."""

    def gains(self, modules: np.ndarray) -> np.ndarray:
        """What `gain` would be if each of `modules` alone were switched."""

    def switch(self, *modules: int) -> None:
        """Change these modules, or change them back."""


class ModuleOrder(NamedTuple):
    """Modules in turn. ``totals[k]`` is the gain of the first `k`."""

    modules: np.ndarray
    totals: np.ndarray


def _change_to(mppt: Switchable, modules: Sequence[int] | np.ndarray) -> None:
    wanted = np.isin(np.arange(len(mppt.string)), modules)
    mppt.switch(*np.flatnonzero(wanted != mppt.changed))


def _greedy(
    mppt: Switchable, among: np.ndarray, most: int, *, back: bool, worth: float | None = None
) -> ModuleOrder:
    """Switch the best module, again and again, and record `gain` before and after each turn.

    It takes at `most` so many of the modules that the mask `among` marks, and with `back` it undoes
    their changes. It ends early once the turns have lost more than `worth` each for longer than it
    takes parallel strings to reach equal lengths again.
    """
    among, known, totals = among.copy(), np.zeros(len(among)), [mppt.gain]
    modules: list[int] = []
    review, patience = -(-int(among.sum()) // _REVIEWS), mppt.string.max() + 2
    for turn in range(most):
        tried = np.flatnonzero(among & (mppt.changed if back else mppt.free))
        lost = 0 if worth is None else turn - np.argmax(totals + worth * np.arange(turn + 1))
        if not len(tried) or lost > patience:
            break
        if len(tried) > _FEW and turn % review:
            tried = tried[np.argsort(-known[tried], kind="stable")]
            first, rest = np.split(tried, [_SHORTLIST])
            beside = mppt.string[rest] == mppt.string[modules[-1]]
            # A string that has lost a module makes it cheaper for the others to lose one.
            others = rest[~beside][np.unique(mppt.string[rest[~beside]], return_index=True)[1]]
            others = others[np.argsort(-known[others], kind="stable")]
            tried = np.r_[first, rest[beside][: _SHORTLIST // 2], others[: _SHORTLIST // 2]]
        known[tried] = mppt.gains(tried) - mppt.gain
        modules.append(best := tried[known[tried].argmax()])
        among[best] = False
        mppt.switch(best)
        totals.append(mppt.gain)
    return ModuleOrder(np.array(modules, np.int64), np.array(totals))


def orders(
    mppt: Switchable, among: np.ndarray, most: int, worth: float | None = None
) -> list[ModuleOrder]:
    """Two orders of up to `most` of the modules that the mask `among` marks.

    The first adds the best module at each turn. The second comes from taking back the least useful
    of those, which finds modules that gain only together, as each of them is dear to take back.
    """
    _change_to(mppt, [])
    forward = _greedy(mppt, among, most, back=False, worth=worth)
    backward = _greedy(mppt, mppt.changed, most, back=True)
    return [forward, ModuleOrder(backward.modules[::-1], backward.totals[::-1])]


def best_order(mppt: Switchable, found: Sequence[ModuleOrder]) -> ModuleOrder:
    """The order among those `found` that stays nearest to the best gain at every count.

    Successive modules change places where that gains.
    """
    best = np.max([each.totals for each in found], axis=0)
    scale = np.abs(best) + 1e-3 * np.abs(best).max() + 1e-300
    chosen = min(found, key=lambda each: (((best - each.totals) / scale) ** 2).sum())
    modules, totals = chosen.modules.copy(), chosen.totals.copy()
    _change_to(mppt, [])
    for k in range(len(modules) - 1):
        if (other := mppt.gains(modules[k + 1 : k + 2])[0]) > totals[k + 1]:
            modules[k : k + 2], totals[k + 1] = (modules[k + 1], modules[k]), other
        mppt.switch(modules[k])
    return ModuleOrder(modules, totals)


def exchanged(mppt: Switchable, modules: np.ndarray) -> np.ndarray:
    """Improve the set `modules` by exchanging one module at a time, and return it as a mask."""
    _change_to(mppt, modules)
    for _ in modules:
        inside, outside = np.flatnonzero(mppt.changed), np.flatnonzero(~mppt.changed)
        inside, outside = (
            each[np.argsort(-mppt.gains(each), kind="stable")[:most]]
            for each, most in zip((inside, outside), _SWAPPED, strict=True)
        )
        best, pair = mppt.gain + 1e-4 * abs(mppt.gain), []
        for leaving in inside.tolist():
            mppt.switch(leaving)
            tried = outside[mppt.free[outside]]
            if len(tried) and (gains := mppt.gains(tried)).max() > best:
                best, pair = gains.max(), [leaving, tried[gains.argmax()]]
            mppt.switch(leaving)
        if not pair:
            break
        mppt.switch(*pair)
    return mppt.changed


def shares(totals: Sequence[np.ndarray], count: int) -> list[int]:
    """How many of `count` modules each MPPT should get, by dynamic programming.

    `totals` has each MPPT's gain with 0, 1, 2 and more modules.
    """
    best, taken = np.r_[0.0, np.full(count, -np.inf)], []
    for own in totals:
        before, best, choice = best, best.copy(), np.zeros(count + 1, np.int32)
        for k in range(1, min(len(own), count + 1)):
            better = np.flatnonzero(before[:-k] + own[k] - own[0] > best[k:])
            best[better + k], choice[better + k] = before[better] + own[k] - own[0], k
        taken.append(choice)
    left, found = int(np.flatnonzero(np.isfinite(best))[-1]), []
    for choice in reversed(taken):
        found.append(int(choice[left]))
        left -= found[-1]
    return found[::-1]


def merged(found: Sequence[ModuleOrder]) -> ModuleOrder:
    """One order from those of several MPPTs. Modules that gain together rank by their mean gain."""
    found, means = [ModuleOrder(np.zeros(0, np.int64), np.zeros(1)), *found], []
    for _, totals in found:
        while len(totals) > 1:
            mean = (totals[1:] - totals[0]) / np.arange(1, len(totals))
            means += [mean.max()] * (together := int(mean.argmax()) + 1)
            totals = totals[together:]
    turn = np.argsort(-np.array(means), kind="stable")
    gains = np.concatenate([np.diff(each.totals) for each in found])[turn]
    return ModuleOrder(
        np.concatenate([each.modules for each in found])[turn], np.r_[0, gains.cumsum()]
    )
