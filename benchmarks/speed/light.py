"""Time Rows beside its peers: python -m benchmarks.speed.light."""

from benchmarks.accuracy.light import MODULE, TRACKER, ants, pvfactors_sides
from benchmarks.greensboro import greensboro
from benchmarks.timing import best_times
from pvlib_mismatch import Rows


def main():
    _, sun, weather = greensboro()
    rows = Rows(MODULE, pitch=5, height=1.5)

    def both_sides():
        light = rows.irradiance(TRACKER, sun, weather, model="perez")
        return light.front, light.back

    ours, ants2d, pvfactors = best_times(
        both_sides,
        lambda: ants(rows, TRACKER, sun, weather, "perez", row_segments=12),
        lambda: pvfactors_sides(rows, TRACKER, sun, weather),
        repeats=3,
    )
    print(f"Tracker year, 12 cell rows, front and back: {ours * 1e3:.1f} ms")
    print(f"  ants2d, 12 segments: {ants2d / ours:.0f} times as long")
    print(f"  pvfactors, 3 rows, one value a side: {pvfactors / ours:.0f} times as long")


if __name__ == "__main__":
    main()
