"""The headline plant beside one stock ModelChain run: plant_speed.py [--tenth]."""

import resource
import sys
import time

import headline
from timing import best_times


def multiples(plant, methods=("regression", "exact")) -> dict[str, float]:
    """Each method's time for the year, shading included, over the stock chain's."""
    location, weather = headline.year()
    chain = headline.stock_chain(location)
    found = {}
    for method in methods:
        plant.run(location, weather.iloc[:96], method, progress=False)
        (stock,) = best_times(lambda: chain.run_model(weather), repeats=3)
        start = time.perf_counter()
        plant.run(location, weather, method, progress=False)
        seconds = time.perf_counter() - start
        found[method] = seconds / stock
        print(f"{plant}, {method}: {seconds:.1f} s, {found[method]:.0f} times {stock:.2f} s")
    return found


def peak_memory() -> float:
    """Of this process so far [GiB]."""
    scale = 2**30 if sys.platform == "darwin" else 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def main() -> None:
    multiples(headline.plant(rows=10 if "--tenth" in sys.argv else 100))
    print(f"peak memory: {peak_memory():.2f} GiB")


if __name__ == "__main__":
    main()
