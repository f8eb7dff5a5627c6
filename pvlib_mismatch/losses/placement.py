"""Random arrays drawn from a stock of modules."""

from collections.abc import Iterator

import numpy as np

_MODULES_AT_ONCE = 1 << 17


def random_arrays(
    stock: np.ndarray, strings: int, length: int, trials: int, seed: int
) -> Iterator[np.ndarray]:
    """Batches of module numbers, each of shape (arrays, strings, length).

    A shuffle of the stock is dealt into as many arrays as it fills. A stock too small for one
    array stands for a larger order of the same kind, and is drawn with replacement.
    """
    random, size = np.random.default_rng(seed), strings * length
    shuffles = max(_MODULES_AT_ONCE // max(len(stock), size), 1)
    while trials > 0:
        if len(stock) < size:
            drawn = random.choice(stock, (shuffles, size))
        else:
            drawn = random.permuted(np.tile(stock, (shuffles, 1)), axis=1)
            drawn = drawn[:, : len(stock) // size * size]
        batch = drawn.reshape(-1, strings, length)[:trials]
        trials -= len(batch)
        yield batch
