"""The PV Lighthouse guide's two examples, rebuilt: python -m benchmarks.accuracy.bifacial."""

from dataclasses import replace
from importlib.resources import files

import pandas as pd
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from benchmarks.greensboro import greensboro
from pvlib_mismatch import read_pan
from pvlib_mismatch.light import Purlin, Rows
from pvlib_mismatch.studies import bifacial_factors, effective_albedo

MODULE, PARAMETERS = read_pan(files("pvlib_mismatch") / "data/synthetic_bifacial_560.PAN")
MODULE = replace(MODULE, bifaciality=0.7)
# The middles of the ranges that the guide gives for grass.
GRASS = pd.Series([0.075, 0.075, 0.5, 0.5], [280, 699, 701, 1300])
STEEL = {"structure_reflectance": 0.3, "post_width": 0.15, "rail_width": 0.05}
TRACKER_ROWS = Rows(
    MODULE,
    pitch=12,
    height=2.4,
    modules_high=2,
    torque_tube=0.15,
    axis_offset=0.15,
    module_gap=0.15,
    side_gap=0.02,
    bay_gap=0.4,
    modules_per_bay=7,
    post_spacing=8.5,
    rail_depth=0.07,
    rail_spacing=1.2,
    **STEEL,
)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, gcr=TRACKER_ROWS.gcr)
FIXED_ROWS = Rows(
    MODULE,
    pitch=9,
    height=1.8,
    modules_high=4,
    orientation="landscape",
    purlins=[Purlin(position, 0.06, 0.12) for position in (-1.7, -0.57, 0.57, 1.7)],
    post_spacing=3.5,
    rail_depth=0.07,
    rail_spacing=MODULE.length / 2,
    **STEEL,
)
TABLE_II = {
    "2P tracker": {"f_a": 0.255, "f_t": 0.178, "f_s": 0.081, "f_m": 0.003, "f_mr": 0.0001},
    "4L fixed": {"f_a": 0.262, "f_t": 0.0, "f_s": 0.274, "f_m": 0.005, "f_mr": 0.012},
}


def round_trip(result):
    """Energy from PVsyst's equation with the yearly factors, over the simulated, less 1."""
    year, (built, *_, bright, dull) = result.yearly, result.runs
    eta = built.power_no_mismatch / (built.current_front + built.current_rear)
    ideal = dull.current_rear + (bright.current_rear - dull.current_rear) * (year.f_a - 0.2) / 0.1
    rear = ideal * (1 + year.f_t) * (1 - year.f_s) * (1 - year.f_mr)
    return (eta * (built.current_front + rear)).sum() * (1 - year.f_mf) / built.power.sum() - 1


def main():
    site, _, weather = greensboro()
    albedo = effective_albedo(GRASS)
    later = GRASS.set_axis([280, 699, 780, 1300])
    print(f"Grass that brightens from 700 to 780 nm: {effective_albedo(later):.1%}")
    cases = (TRACKER_ROWS, TRACKER), (FIXED_ROWS, FixedMount(25, 180))
    for (name, printed), (rows, mount) in zip(TABLE_II.items(), cases, strict=True):
        result = bifacial_factors(rows, PARAMETERS, mount, site, weather, albedo)
        days = result.daily[list(printed)]
        table = {"guide": pd.Series(printed), "ours": result.yearly[list(printed)]}
        table |= {"least day": days.min(), "most day": days.max()}
        table = 100 * pd.DataFrame(table)
        table["r with diffuse"] = days.loc[:, days.std() > 1e-9].corrwith(
            result.daily.diffuse_fraction
        )
        print(f"\n{name} [%]\n{table.round(2)}")
        print("f_S by element:", (100 * result.shading_by_element).round(1).to_dict())
        print(f"f_MF {result.yearly.f_mf:.2%}; days with f_MR < 0: {(days.f_mr < 0).sum()}")
        print(f"steps' f_MR: {result.steps.f_mr.min():.0%} to {result.steps.f_mr.max():.0%}")
        print(f"steps with f_MR < -0.01 %: {(result.steps.f_mr < -1e-4).sum()}")
        print(f"round trip: {round_trip(result):.0e}")
        changes = {
            "black steel": {"structure_reflectance": 0},
            "bright steel": {"structure_reflectance": 0.6},
            "half as high again": {"height": 1.5 * rows.height},
            "pitch a third wider": {"pitch": rows.pitch * 4 / 3},
        }
        if rows.module_gap:
            changes["gaps doubled"] = {"module_gap": 0.3, "side_gap": 0.04, "bay_gap": 0.8}
        changes["no rails"] = {"rail_width": 0, "rail_depth": 0}
        if rows.purlins:
            seams = [Purlin(k * MODULE.width, 0.06, 0.12) for k in (-1.97, -1, 0, 1, 1.97)]
            changes["purlins on the seams"] = {"purlins": seams}
        for label, change in changes.items():
            other = replace(rows, **change)
            held = replace(mount, gcr=other.gcr) if mount is TRACKER else mount
            year = bifacial_factors(other, PARAMETERS, held, site, weather, albedo).yearly
            print(f"  {label}:", (100 * year[["f_t", "f_s", "f_m", "f_mr"]]).round(2).to_dict())


if __name__ == "__main__":
    main()
