"""A plant's split of its mismatch against `Rows` and `solve`, and the diffuse IAM's worth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from benchmarks import headline
from pvlib_mismatch.light.design import cell_grid

HALF = replace(headline.MODULE, bifaciality=0.8)
FULL = replace(HALF, half_cut=False)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=60, gcr=0.415)
TUBE = {"torque_tube": 0.14, "axis_offset": 0.1}
PURLINS = {"purlins": [pm.Purlin(-0.6, 0.08, 0.1), pm.Purlin(0.6, 0.08, 0.1)]}
TWO = {"modules_high": 2}
LANDSCAPE = {"modules_high": 2, "orientation": "landscape"}
# Module, mount, pitch, height, and the other arguments of `Rows`.
LAYOUTS = {
    "trackers with a tube": (HALF, TRACKER, 5.5, 1.5, TUBE),
    "the same, full cells, no backtracking": (
        FULL,
        replace(TRACKER, backtrack=False),
        5.5,
        1.5,
        TUBE,
    ),
    "fixed, purlins": (HALF, FixedMount(25), 4.5, 1.2, PURLINS),
    "fixed, shaded": (HALF, FixedMount(30), 3.2, 1.0, {}),
    "fixed, shaded, two high, full cells": (FULL, FixedMount(25), 6.2, 1.5, TWO),
    "fixed, shaded, landscape": (HALF, FixedMount(25), 3.2, 1.0, LANDSCAPE),
    "vertical, landscape": (HALF, FixedMount(90, 90), 8.0, 1.8, LANDSCAPE),
    "vertical, portrait": (HALF, FixedMount(90, 270), 5.0, 1.6, {}),
}


def middle_of(layout: tuple, strings: str, **options) -> pm.Plant:
    """Five long rows, of which only two columns in the very middle are wired."""
    module, mount, pitch, height, build = layout
    field = pm.Plant.grid(module, headline.PARAMETERS, mount, 5, 1, 400, pitch, height, **build)
    tiers = [[(2, tier, 200), (2, tier, 201)] for tier in range(build.get("modules_high", 1))]
    wired = tiers if strings == "along" else [[place for tier in tiers for place in tier]]
    return replace(field, strings=wired, **options)


def solved_twice(layout: tuple, strings: str, site, weather, albedo, module_level=False) -> float:
    """The rear mismatch from `Rows` and `solve`, which like a plant's is no gain at any step."""
    module, mount, pitch, height, build = layout
    rows = pm.Rows(module, pitch, height, **build)
    sun = site.get_solarposition(weather.index, temperature=25)
    light = rows.irradiance(mount, sun, weather, albedo, "haydavies")
    front, back = (cell_grid(rows, side) for side in (light.front, light.back))
    back = module.bifaciality * back
    along = strings == "along"
    even = back.mean(axis=(2, 3) if along else (1, 2, 3), keepdims=True)
    power = []
    for cells in (front + even, front + back):
        cells = cells[:, :, None] if along else cells[:, None]
        found = pm.mismatch(module, headline.PARAMETERS, cells, 25)
        power.append(found["p_modules" if module_level else "p_strings"])
    return 1 - power[1].sum() / np.maximum(*power).sum()


def main() -> None:
    site, weather = headline.year("1h")
    weather = weather[weather.index.day_of_year % 9 == 0]
    days = weather.loc[
        site.get_solarposition(weather.index)["apparent_zenith"] < 89, ["dni", "dhi"]
    ]
    days = days.assign(temp_air=25.0)
    plain = {"iam": np.ones_like, "temperature_model_parameters": {"u0": 1e12, "u1": 0}}
    found = {}
    for name, layout in LAYOUTS.items():
        for strings in ("along", "across")[: layout[4].get("modules_high", 1)]:
            plant = middle_of(layout, strings, **plain)
            for albedo, optimised in ((0.25, False), (0.6, False), (0.25, True)):
                merged, losses = (
                    plant.run(site, days, albedo=albedo, module_level=optimised, **merge).losses
                    for merge in ({}, {"merge": 0})
                )
                true = solved_twice(layout, strings, site, days, albedo, optimised)
                errors = (each["rear_mismatch"] - true for each in (losses, merged))
                found[name, strings, albedo, optimised] = losses["shading_mismatch"], true, *errors
    table = 100 * pd.DataFrame(found, ["shading", "rear", "error, merge=0", "error, default"]).T
    print(table.rename_axis(["layout", "strings", "albedo", "module_level"]).round(3).to_string())

    weather = headline.year("1h")[1]
    for name in ("fixed, purlins", "trackers with a tube", "vertical, landscape"):
        for bifaciality in (0.0, 0.8):
            layout = replace(LAYOUTS[name][0], bifaciality=bifaciality), *LAYOUTS[name][1:]
            with_it, without = (
                middle_of(layout, "along", diffuse_iam=choice).run(site, weather).dc.sum()
                for choice in (True, False)
            )
            print(f"diffuse IAM, {name}, bifaciality {bifaciality}: {1 - with_it / without:.2%}")


if __name__ == "__main__":
    main()
