"""What tracing costs, on a roof and as a plant grows: python -m benchmarks.speed.traced_light."""

import time
from dataclasses import replace

import numpy as np
import pvlib
import shapely

import pvlib_mismatch as pm
from benchmarks import headline
from benchmarks.timing import best_times

MODULE = pm.Module(54, half_cut=True, length=1.722, width=1.134, bifaciality=0.7)
PARAMETERS = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_300MS"]


def roof(size: int = 1) -> pm.Plant:
    """A synthetic roof with a parapet, and for each `size` 1,000 modules and twenty boxes."""
    count, mount, height = 25 * size, pvlib.pvsystem.FixedMount(10, 180), 8.0
    aisles = 2.5 * (np.arange(count) // 5)
    tables = [
        pm.Table(MODULE, (x, y, height + 0.3), mount, 10, 1, "landscape")
        for y in 1.7 * np.arange(count) + aisles
        for x in 18.2 * np.arange(4)
    ]
    plan = shapely.box(-11, -4.5, 65.6, tables[-1].center[1] + 2.5)
    parts = [pm.building(plan, height), pm.building(plan - plan.buffer(-0.3), 1.0, height)]
    random = np.random.default_rng(0)
    for aisle in range(5 * size):
        for x in random.uniform(-8, 60, 4):
            y = 11 * aisle - 2.1
            box = shapely.box(x, y - 0.5, x + 1.5, y + 0.5)
            parts.append(pm.building(box, random.uniform(0.8, 2.0), height))
    strings = [[(k + t, 0, c) for t in (0, 1) for c in range(10)] for k in range(0, len(tables), 2)]
    return pm.Plant(pm.Scene(tables, parts), PARAMETERS, strings=strings, strings_per_mppt=2)


def main() -> None:
    location, weather = headline.year("1h")
    chain = headline.stock_chain(location)
    roof().run(location, weather.iloc[:24])
    first = {}
    for size in (1, 10):
        plant = roof(size)
        (stock,) = best_times(lambda: chain.run_model(weather))
        seconds = []
        for each in (plant, replace(plant)):
            start = time.perf_counter()
            each.run(location, weather, progress=False)
            seconds.append(time.perf_counter() - start)
        first[size] = seconds[0]
        print(
            f"roof of {1000 * size:,} modules: {seconds[0] / stock:.0f} stock runs "
            f"({seconds[0]:.1f} s against {stock:.3f} s); run again, {seconds[1] / stock:.0f}",
            flush=True,
        )
    print(f"ten times the modules: {first[10] / first[1]:.1f} times as long")


if __name__ == "__main__":
    main()
