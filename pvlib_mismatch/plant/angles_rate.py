"""Courses of angles that keep a rate of turn.

A `clock` is the angle through which a drive could have turned by each step, in rising order.
"""

import numpy as np

_ROUNDING = 1e-7  # [degrees]


def _ceiling(angles: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The highest course that keeps the rate and is nowhere above `angles` (steps, drives)."""
    clock = clock[:, None] - clock[0]
    since = np.minimum.accumulate(angles - clock) + clock
    until = np.minimum.accumulate((angles + clock)[::-1])[::-1] - clock
    return np.asarray(np.minimum(since, until))


def within_rate(angles: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """`angles`, with each turn that is too fast begun earlier and ended later."""
    if (np.abs(np.diff(angles, axis=0)) <= np.diff(clock)[:, None]).all():
        return angles
    slowed = (_ceiling(angles, clock) - _ceiling(-angles, clock)) / 2
    return np.where(np.abs(slowed - angles) < _ROUNDING, angles, slowed)


def joined(angles: np.ndarray, chosen: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """`angles`, with the steps that are not `chosen` moved to within reach of those that are."""
    wanted = within_rate(angles, clock)
    low, high = (
        sign * _ceiling(np.where(chosen[:, None], sign * angles, np.inf), clock) for sign in (-1, 1)
    )
    return np.where(chosen[:, None], angles, np.clip(wanted, low, high))


def best_course(courses: np.ndarray, energy: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The angles with the most energy that change among `courses` only where the rate allows.

    `courses` are by (course, step, drive), and each keeps the rate. `energy` is by (course, step).
    Of equally good ones, the first is taken.
    """
    steps, room = np.arange(len(clock)), np.diff(clock) + 4 * _ROUNDING
    allowed = np.array(
        [[np.abs(to[1:] - of[:-1]).max(axis=1) <= room for of in courses] for to in courses]
    )
    allowed[np.diag_indices(len(courses))] = True
    barred, before = np.where(allowed, 0.0, -np.inf), np.zeros(energy.shape, int)
    total = energy[:, 0]
    for t in steps[1:]:
        ways = barred[..., t - 1] + (total - total.max())
        before[:, t], total = ways.argmax(axis=1), ways.max(axis=1) + energy[:, t]
    taken = np.full(len(steps), total.argmax())
    for t in steps[:0:-1]:
        taken[t - 1] = before[taken[t], t]
    return np.asarray(courses[taken, steps])
