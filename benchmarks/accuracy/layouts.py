"""Small synthetic plants on which merging is least at home, for every kind of module."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from benchmarks import headline

ROOF = [
    pm.building([(-3, -7.5), (-2, -7.5), (-2, -6.5), (-3, -6.5)], 2.5),  # a chimney
    pm.building([(4, -7), (4.12, -7), (4.12, -6.88), (4, -6.88)], 6),  # a mast
    pm.building([(13, -4), (17, -4), (17, 3), (13, 3)], 3.5),  # a stair head
    pm.tree(shapely.Point(-16, -5).buffer(2.5, 2), 8, trunk_height=2),
]
TUBE = {"torque_tube": 0.12, "axis_offset": 0.12}


def plants() -> Iterator[tuple[str, str, pm.Plant]]:
    """Each layout's name, its module's, and the plant: one MPPT, with a string on each tier."""
    for half_cut, portrait in product((True, False), repeat=2):
        module = replace(headline.MODULE, half_cut=half_cut)
        bifacial = replace(module, bifaciality=0.8)
        wide, high = (18, 1) if portrait else (9, 2)
        layouts = {
            "fixed rows": (module, FixedMount(25, 180), 3.3, 1.2, {}),
            "fixed rows, bifacial": (bifacial, FixedMount(30, 200), 4.5, 1.5, {}),
            "roof with obstacles": (module, FixedMount(10, 170), 2.9, 0.4, {"obstacles": ROOF}),
            "vertical rows, bifacial": (bifacial, FixedMount(90, 90), 6.0, 1.8, {}),
            "trackers with tubes, bifacial": (
                bifacial,
                headline.MOUNT,
                headline.PITCH,
                1.6,
                TUBE | {"terrain": headline.rolling},
            ),
        }
        orientation = "portrait" if portrait else "landscape"
        for name, (kind, mount, pitch, height, options) in layouts.items():
            plant = pm.Plant.grid(
                kind,
                headline.PARAMETERS,
                mount,
                rows=4,
                tables_per_row=1,
                modules_wide=wide,
                pitch=pitch,
                height=height,
                modules_high=high,
                orientation=orientation,
                strings_per_mppt=4 * high,
                **options,
            )
            yield name, f"{'half-cut' if half_cut else 'full-cell'}, {orientation}", plant
