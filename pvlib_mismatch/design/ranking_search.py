"""The order in which to change modules, when their gains depend on each other."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

_FEW = 16  # candidates, which are all tried at every turn
_SHORTLIST = 4  # of more, the best so far are tried again, and half as many of the last string
_REVIEWS = 4  # and all of them, so many times along an order
_SWAPPED = 8, 24  # the most modules that are tried out of a set, and into it


class Mppt(Protocol):
    """Strings whose modules, numbered from 0, can each be changed and changed back."""

    string: np.ndarray  # of each module
    gain: float  # with the present changes

    @property
    def changed(self) -> np.ndarray:
        """Whether each module is."""

    @property
    def free(self) -> np.ndarray:
        """Whether each module can be changed next."""

    def gains(self, modules: np.ndarray) -> np.ndarray:
        """What `gain` would be if each alone were switched."""

    def switch(self, *modules: int) -> None:
        """Change these modules, or change them back."""


class Order(NamedTuple):
    """Modules in turn. ``totals[k]`` is the gain of the first `k`."""

    modules: np.ndarray
    totals: np.ndarray


def _change_to(mppt: Mppt, modules: Sequence[int] | np.ndarray) -> None:
    wanted = np.isin(np.arange(len(mppt.string)), modules)
    mppt.switch(*np.flatnonzero(wanted != mppt.changed))


def _greedy(
    mppt: Mppt, among: np.ndarray, most: int, *, back: bool, worth: float | None = None
) -> Order:
    """Switch the best module, again and again, and record `gain` before and after each turn.

    It ends early when turns have lost more than `worth` each for too long for it to be the
    strings in parallel getting level again.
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
    return Order(np.array(modules, np.int64), np.array(totals))


def orders(mppt: Mppt, among: np.ndarray, most: int, worth: float | None = None) -> list[Order]:
    """Up to `most` of the modules `among`, as they are best added and as they are best kept.

    The second order looks ahead: modules that gain only together are each dear to take back.
    """
    _change_to(mppt, [])
    forward = _greedy(mppt, among, most, back=False, worth=worth)
    backward = _greedy(mppt, mppt.changed, most, back=True)
    return [forward, Order(backward.modules[::-1], backward.totals[::-1])]


def best_order(mppt: Mppt, found: Sequence[Order]) -> Order:
    """The order that stays nearest to the best gain at every count, with neighbours exchanged
    where that gains."""
    best = np.max([each.totals for each in found], axis=0)
    scale = np.abs(best) + 1e-3 * np.abs(best).max() + 1e-300
    chosen = min(found, key=lambda each: (((best - each.totals) / scale) ** 2).sum())
    modules, totals = chosen.modules.copy(), chosen.totals.copy()
    _change_to(mppt, [])
    for k in range(len(modules) - 1):
        if (other := mppt.gains(modules[k + 1 : k + 2])[0]) > totals[k + 1]:
            modules[k : k + 2], totals[k + 1] = (modules[k + 1], modules[k]), other
        mppt.switch(modules[k])
    return Order(modules, totals)


def exchanged(mppt: Mppt, modules: np.ndarray) -> np.ndarray:
    """Whether each module is in the set that `modules` become by exchanges that gain."""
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
    """How many of `count` modules each MPPT should get, from its gain with 0, 1, 2 and more."""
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


def merged(found: Sequence[Order]) -> Order:
    """One order from those of several MPPTs. Modules that gain together come by their mean."""
    found, means = [Order(np.zeros(0, np.int64), np.zeros(1)), *found], []
    for _, totals in found:
        while len(totals) > 1:
            mean = (totals[1:] - totals[0]) / np.arange(1, len(totals))
            means += [mean.max()] * (together := int(mean.argmax()) + 1)
            totals = totals[together:]
    turn = np.argsort(-np.array(means), kind="stable")
    gains = np.concatenate([np.diff(each.totals) for each in found])[turn]
    return Order(np.concatenate([each.modules for each in found])[turn], np.r_[0, gains.cumsum()])
