"""Time the six-run year beside one pvfactors year: python -m benchmarks.speed.bifacial."""

from functools import partial

from pvlib.pvsystem import FixedMount

from benchmarks.accuracy.bifacial import FIXED_ROWS, MODULE, PARAMETERS, TRACKER, TRACKER_ROWS
from benchmarks.accuracy.light import pvfactors_sides
from benchmarks.greensboro import greensboro
from benchmarks.timing import best_times
from pvlib_mismatch import Rows
from pvlib_mismatch.studies import bifacial_factors


def main():
    site, sun, weather = greensboro()
    plain = Rows(MODULE, pitch=5.8, height=1.6, torque_tube=0.13, axis_offset=0.13, side_gap=0.02)
    cases = {
        "1P tracker with a tube": (plain, TRACKER),
        "2P tracker with three elements": (TRACKER_ROWS, TRACKER),
        "4L fixed with three elements": (FIXED_ROWS, FixedMount(25, 180)),
    }
    for name, (rows, mount) in cases.items():
        ours, peer = best_times(
            partial(bifacial_factors, rows, PARAMETERS, mount, site, weather, 0.25),
            partial(pvfactors_sides, rows, mount, sun, weather),
            repeats=2,
        )
        print(f"{name}: {ours:.2f} s, {ours / peer:.2f} of a pvfactors year ({peer:.2f} s)")


if __name__ == "__main__":
    main()
