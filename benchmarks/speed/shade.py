"""CPU time of a year's shade on rolling ground: shade_speed.py [ROWS ...]."""

import sys
import time

import numpy as np
import pandas as pd
import pvlib

from pvlib_mismatch import Module
from pvlib_mismatch.light import sky
from pvlib_mismatch.shade import Scene, Table, sun_positions, wiring


def ground(x, y):
    """Synthetic hills of up to 2 m."""
    return 1.2 * np.sin(x / 30 + y / 110) + 0.8 * np.sin(y / 40 - x / 170 + 1)


def rolling_scene(rows, tables_per_row, mount=None, **others):
    """Tables of 28 half-cut modules that follow the ground; by default backtracking trackers."""
    module = Module(72, half_cut=True, length=2.278, width=1.134)
    mount = mount or pvlib.pvsystem.SingleAxisTrackerMount(0, 180, 60, gcr=2.278 / 5.5)
    fixed = isinstance(mount, pvlib.pvsystem.FixedMount)
    axis, across = np.array([[1, 0], [0, 1]] if fixed else [[0, -1], [1, 0]])
    tables = []
    for row, column in np.ndindex(rows, tables_per_row):
        middle = 5.5 * row * across + 32.5 * column * axis
        start, end = ground(*(middle - 16 * axis)), ground(*(middle + 16 * axis))
        slope = np.degrees(np.arctan((start - end) / 32))
        tables.append(Table(module, (*middle, (start + end) / 2 + 1.6), mount, 28, slope=slope))
    return Scene(tables, terrain=ground, **others)


def daylight():
    """The sun by day at 36° N, every 15 minutes of a year."""
    times = pd.date_range("2021-01-01 00:07:30", periods=35040, freq="15min", tz="Etc/GMT+5")
    position = pvlib.solarposition.get_solarposition(times, 36.1, -79.95)
    return position[position.apparent_zenith < 90]


def main(sizes):
    position = daylight()
    given = sun_positions(position.apparent_zenith, position.azimuth)
    suns = sky.direction(given.zenith, given.azimuth).T
    rolling_scene(2, 1).shaded_submodules(80, 90)
    for rows in sizes:
        start = time.process_time()
        scene = rolling_scene(rows, 30)
        built = time.process_time() - start
        wired, rotations = (
            scene.geometry.wired(*wiring.by_tier(scene.geometry.frames)),
            scene.geometry.rotations(given),
        )
        casting = measuring = 0.0
        for first in range(0, len(suns), 100):
            start = time.process_time()
            shadows = scene.geometry.shadows(
                suns[first : first + 100], rotations[first : first + 100]
            )
            middle = time.process_time()
            scene.geometry.string_shade(shadows, wired)
            casting, measuring = casting + middle - start, measuring + time.process_time() - middle
        each = (casting + measuring) / len(suns)
        start = time.process_time()
        scene.shaded_fraction(given.zenith[::4001], given.azimuth[::4001], engine="shapely")
        plain = (time.process_time() - start) / len(given.zenith[::4001])
        print(
            f"{len(scene.tables)} tables, {len(suns)} steps: scene {built:.1f} s, shadows "
            f"{casting:.1f} s, strings {measuring:.1f} s; {plain / each:.0f} times shapely's speed"
        )


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [25, 100])
