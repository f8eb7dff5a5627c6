"""Which module goes in which string, and which string on which tracker input.

To second order, the loss is the squared relative deviation of each module's current from its
string's, plus that of each string's voltage from its input's, with equal weight per module.
"""

import numpy as np

_SWEEPS = 60
_SWAPS_AT_ONCE = 1 << 18


def arrange(
    i_mp: np.ndarray, v_mp: np.ndarray, length: int, per_input: int
) -> tuple[np.ndarray, np.ndarray]:
    """Choose strings of `length` modules, with `per_input` strings on each MPPT.

    Return module numbers of shape (strings, length), one MPPT after another, and the modules left
    over.
    """
    current, voltage = i_mp / i_mp.mean() - 1, v_mp / v_mp.mean() - 1
    strings, rest = _by_current(current, length)
    distances = [d for d in (1, 2, 3, 5, 8, 13, 21, 34) if d < len(strings)]
    for _ in range(_SWEEPS if per_input > 1 else 0):
        # Strings of like voltage share an input; swaps then draw each toward its input's mean.
        sums = voltage[strings].sum(1)
        inputs = sums.argsort(kind="stable").argsort() // per_input
        target = (np.bincount(inputs, sums) / np.bincount(inputs))[inputs]
        swaps = 0
        for distance in distances:
            firsts = np.arange(len(strings) - distance)
            for parity in (0, 1):  # no string is in two pairs at once
                chosen = firsts[firsts // distance % 2 == parity]
                for part in np.array_split(chosen, len(chosen) * length**2 // _SWAPS_AT_ONCE + 1):
                    swaps += _swap(strings, part, part + distance, current, voltage, target)
        if swaps <= len(strings) // 100:
            break
    return strings[voltage[strings].sum(1).argsort(kind="stable")], rest


def _by_current(current: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut the modules, sorted by current, into strings. The remainder is cut where that is best."""
    order = current.argsort(kind="stable")
    short = len(order) % length
    if not short:
        return order.reshape(-1, length), order[:0]
    total = np.concatenate([[0], current[order].cumsum()])
    starts = np.arange(0, len(order), length)
    # The squares of the currents add up alike for any cut: the best has the largest squared sums.
    before = np.concatenate([[0], np.cumsum(np.diff(total[starts]) ** 2)])
    after = np.concatenate([np.cumsum(np.diff(total[starts + short])[::-1] ** 2)[::-1], [0]])
    own = (total[starts + short] - total[starts]) ** 2 / short
    start = starts[np.argmax((before + after) / length + own)]
    run = slice(start, start + short)
    return np.delete(order, run).reshape(-1, length), order[run]


def _swap(
    strings: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    current: np.ndarray,
    voltage: np.ndarray,
    target: np.ndarray,
) -> int:
    """Make the best exchange of two modules in each pair of strings, if it lowers the loss.

    The pairs are the rows `first` and `second` of `strings`, which is changed in place. `target` is
    the sum of voltages that each string should have. Return the number of exchanges.
    """
    length = strings.shape[1]
    a, b = strings[first], strings[second]
    di, dv = (x[b][:, None, :] - x[a][:, :, None] for x in (current, voltage))
    lead_i = (current[a] - current[b]).sum(1)
    lead_v = (voltage[a] - voltage[b]).sum(1) - target[first] + target[second]
    change = dv * (dv + lead_v[:, None, None]) - di * (di + lead_i[:, None, None])
    change = change.reshape(len(a), length * length)
    pairs = np.flatnonzero(change.min(1) < -1e-12)
    here, there = np.divmod(change[pairs].argmin(1), length)
    strings[first[pairs], here], strings[second[pairs], there] = b[pairs, there], a[pairs, here]
    return len(pairs)
