"""The headline plant and a tenth of it beside one stock ModelChain run, and how they scale."""

import resource
import subprocess
import sys
import time
import tracemalloc
from functools import partial

from benchmarks import headline
from benchmarks.timing import best_times

METHODS = ("exact", "regression")


def timed(job) -> tuple[float, float]:
    """Wall time, and the number of cores kept busy."""
    wall, cpu = time.perf_counter(), time.process_time()
    job()
    wall = time.perf_counter() - wall
    return wall, (time.process_time() - cpu) / wall


def working_memory(job) -> float:
    """The most that a job's arrays hold beyond its result [MiB]."""
    tracemalloc.start()
    result = job()  # noqa: F841  (kept alive, so that it counts as held)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak - held) / 2**20


def headline_alone() -> None:
    """Run in a process of its own, so that its peak memory is the plant's."""
    location, weather = headline.year()
    chain = headline.stock_chain(location)
    plants = {"a tenth": headline.plant(rows=10), "headline": headline.plant()}
    for method in METHODS:
        seconds = {}
        for name, plant in plants.items():
            run = partial(plant.run, location, method=method, progress=False)
            run(weather.iloc[:96])
            (stock,) = best_times(lambda: chain.run_model(weather), repeats=3)
            seconds[name], cores = timed(partial(run, weather))
            print(
                f"{name}, {method}: {seconds[name] / stock:.1f} times the stock chain "
                f"({seconds[name]:.1f} s against {stock:.2f} s), {cores:.1f} cores busy",
                flush=True,
            )
        print(
            f"  ten times the strings: {seconds['headline'] / seconds['a tenth']:.1f} times as long"
        )
    scale = 2**30 if sys.platform == "darwin" else 2**20
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale:.2f} GiB")


def scaling() -> None:
    """Time against steps, and memory against steps and strings."""
    location, short = headline.year("15min")
    long = headline.year("90s")[1]
    small = headline.plant(rows=3, tables=10)
    for method in METHODS:
        runs = [
            partial(small.run, location, each, method, progress=False) for each in (short, long)
        ]
        small.run(location, short.iloc[:96], method, progress=False)
        first, second = (timed(run)[0] for run in runs)
        print(f"ten times the steps, {method}: {second / first:.1f} times as long", flush=True)
    tenth, whole = headline.plant(rows=10), headline.plant()
    cases = {"300 strings, 35,040 steps": (tenth, short), "ten times the steps": (tenth, long)}
    for name, (plant, weather) in (cases | {"ten times the strings": (whole, short)}).items():
        memory = working_memory(partial(plant.run, location, weather, "regression", progress=False))
        print(f"working memory, {name}: {memory:.0f} MiB", flush=True)


def main() -> None:
    subprocess.run([sys.executable, "-m", "benchmarks.speed.plant", "--headline"], check=True)
    scaling()


if __name__ == "__main__":
    headline_alone() if "--headline" in sys.argv else main()
