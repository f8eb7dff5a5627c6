"""Two studies beside PVsyst 7.3.4, with a hand formula for each gap.

The folder holds fixed.CSV and tracker.CSV, hourly exports from Jeff Newmiller's BifiOutboard,
each with a project file of the same name. The formulas use pvlib and the exports' own columns,
and nothing of the studies.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from pvlib.bifacial import ants2d, utils
from pvlib.tools import cosd

from pvlib_mismatch.project.endless import endless_plant
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study.run import run_study
from pvlib_mismatch.report.study.cross_check import console_tables

# The plant, and what was typed into PVsyst.
LENGTH, AREA, PITCH, ROWS, CELL_ROWS = 2.465, 4410 * 2.465 * 1.134, 5.0, 49, 26
HEIGHTS = {"fixed": 2.126, "tracker": 2.1}
LID = {"fixed": 0.005, "tracker": 0.01}
ALBEDO, QUALITY, BIFACIALITY, REAR_SHADING, REAR_MISMATCH = 0.2, -0.0075, 0.7, 0.05, 0.1
U_C, U_V, ABSORBED, EFFICIENCY = 25, 1.2, 0.9, 580 / (2.465 * 1134)
I_SC, I_MP = 13.8164, 13.08


def read(file):
    """The hours in which the array runs, with the tables' pose and Perez's parts on them."""
    run = pd.read_csv(file, skiprows=[*range(10), 11, 12], encoding="cp1252")
    run["extra"] = pvlib.irradiance.get_extra_radiation(np.arange(len(run)) // 24 + 1)
    run = run[run["EArrNom"] > 0].assign(zenith=90 - run["HSol"], azimuth=180 + run["AzSol"])
    run["axis"], run["turn"] = (180, run["PhiAng"]) if "PhiAng" in run else (90, 30.0)
    run["tilt"], facing = run["turn"].abs(), run["axis"] + 90 * np.sign(run["turn"])
    sun, run["dni"] = (run["zenith"], run["azimuth"]), run["BeamHor"] / cosd(run["zenith"])
    airmass = pvlib.atmosphere.get_relative_airmass(run["zenith"])
    sky = pvlib.irradiance.perez(
        *(run["tilt"], facing, run["DiffHor"], run["dni"], run["extra"], *sun, airmass),
        return_components=True,
    )
    beam = pvlib.irradiance.beam_component(run["tilt"], facing, *sun, run["dni"])
    shaded = pvlib.shading.shaded_fraction1d(
        *sun, run["axis"], run["turn"], collector_width=LENGTH, pitch=PITCH
    )
    return run.assign(
        beam=beam + sky["poa_circumsolar"],
        dome=sky["poa_isotropic"],
        band=sky["poa_horizon"],
        ground=pvlib.irradiance.get_ground_diffuse(run["tilt"], run["GlobHor"], ALBEDO),
        shaded=shaded,
        airmass=airmass,
    )


def shading(run):
    """The row loss if the horizon band is shaded like the dome, and if the next row hides it."""
    seen = utils.vf_row_sky_2d_integ(run["tilt"].to_numpy(), LENGTH / PITCH)
    hidden = 1 - np.ravel(seen) / ((1 + cosd(run["tilt"])) / 2)
    common = run["beam"] * run["shaded"] + run["dome"] * hidden + run["ground"]
    share = (1 - 1 / ROWS) / run["GlobInc"].sum()
    reflected = run["GlobEff"] - run["GlobInc"] + run["ShdLoss"] + run["IAMLoss"]
    whole = share * (common + run["band"]).sum()
    return {
        "shading, PVsyst": run["ShdLoss"].sum() / run["GlobInc"].sum(),
        "  by hand, band shaded like the dome": share * (common + run["band"] * hidden).sum(),
        "  by hand, band hidden": whole,
        "  the same, less PVsyst's ground reflection": whole
        - reflected.sum() / run["GlobInc"].sum(),
    }


def electrical(run):
    """PVsyst's loss, from the power that its quality loss was taken of, and a half-cut module's.

    Each half gives the current of its darkest row of cells.
    """
    even = run["EArrNom"] - run["GIncLss"] - run["TempLss"]
    lost = even - run["ModQual"] / QUALITY
    dark = sum(np.clip((run["shaded"] - start) * CELL_ROWS, 0, 1) / 2 for start in (0, 0.5))
    beam = run["beam"] * (1 - run["IAMLoss"] / (run["GlobInc"] - run["ShdLoss"]))
    light = run["GlobEff"] + BIFACIALITY * run["GlobBak"]
    by_hand = even * beam / light * (dark - run["shaded"]) * (1 - 1 / ROWS)
    return {
        "electrical shading, PVsyst": lost.sum() / even.sum(),
        "  of that, in hours with no shadow at their middle": lost[run["shaded"] == 0].sum()
        / even.sum(),
        "  by hand, half-cut module": by_hand.sum() / even.sum(),
    }


def rear(run, name):
    """The back's light and mismatch by pvlib's ANTS-2D, and PVsyst's typed-in mismatch."""
    columns = ("turn", "zenith", "azimuth", "GlobHor", "DiffHor", "dni", "extra", "airmass")
    turn, zenith, azimuth, ghi, dhi, dni, extra, airmass = (run[c].to_numpy() for c in columns)
    field = ants2d.get_irradiance(
        *(turn, run["axis"].iloc[0], zenith, azimuth, LENGTH / PITCH, HEIGHTS[name], PITCH),
        *(ghi, dhi, dni, ALBEDO),
        dni_extra=extra,
        airmass=airmass,
        row_segments=CELL_ROWS,
    )
    back = np.asarray(field["poa_back"])
    gain = BIFACIALITY * (1 - REAR_SHADING) / run["GlobEff"].sum()
    tilts = np.linspace(10, 60, 6)
    glass = pvlib.iam.marion_diffuse("physical", 180 - tilts)
    entering = back.mean(axis=0)
    for part in ("sky", "ground"):
        reflected = 1 - np.interp(run["tilt"], tilts, glass[part])
        entering = entering - reflected * np.mean(field[f"poa_back_{part}_diffuse"], axis=0)
    light = run["GlobEff"].to_numpy() + BIFACIALITY * (1 - REAR_SHADING) * back
    halves = light.reshape(2, CELL_ROWS // 2, -1)
    variance = (halves.var(axis=1) / halves.mean(axis=1) ** 2).mean(axis=0)
    bucciarelli = (I_MP / (I_SC - I_MP) + 2) / 2 * variance

    power = run["ModQual"] / QUALITY * (1 - QUALITY) * (1 - LID[name]) - run["MisLoss"]
    typed = REAR_MISMATCH * run["GlobBak"] / (run["GlobEff"] + run["GlobBak"])
    return {
        "rear gain, PVsyst": BIFACIALITY * run["GlobBak"].sum() / run["GlobEff"].sum(),
        "  by ANTS-2D, with no reflection at the glass": gain * back.mean(axis=0).sum(),
        "  the same, with reflection": gain * entering.sum(),
        "rear mismatch, PVsyst": 1 - (run["EArrMPP"] + run["OhmLoss"]).sum() / power.sum(),
        "  by hand, 10 % of the back's share": (typed * power).sum() / power.sum(),
        "  by Bucciarelli's formula on ANTS-2D's cell rows": (bucciarelli * power).sum()
        / power.sum(),
    }


def temperature(run):
    """The loss by PVsyst's own slope, with the cells warmed in its way and in the study's."""
    cool = run["EArrNom"] - run["GIncLss"]
    rise = (run["TArray"] - 25) * cool
    unclipped = run["IL_Pmax"] == 0
    slope = (run["TempLss"] * rise)[unclipped].sum() / (rise**2)[unclipped].sum()
    cooling = U_C + U_V * run["WindVel"].clip(lower=0)

    def loss(heat):
        return slope * ((run["T_Amb"] + ABSORBED * heat / cooling - 25) * cool).sum() / cool.sum()

    front = run["GlobInc"] - run["ShdLoss"]
    return {
        "temperature, PVsyst": run["TempLss"].sum() / cool.sum(),
        "  by hand, GlobEff less the power drawn": loss(run["GlobEff"] - run["EArrMPP"] / AREA),
        "  by hand, incident on the front": loss(front * (1 - EFFICIENCY)),
        "  by hand, incident on both faces": loss(
            (front + run["GlobBak"] / (1 - REAR_SHADING)) * (1 - EFFICIENCY)
        ),
    }


def by_hand(file):
    run = read(file)
    return shading(run) | temperature(run) | electrical(run) | rear(run, file.stem)


def as_endless_rows(inputs):
    """A grid's rows, strings and inverters, without their ends."""
    plant, (strings, mppts, inverters) = inputs.plant, inputs.plant.hardware.wiring
    plant = endless_plant(
        *(inputs.rows, inputs.mount, inputs.module_parameters),
        pattern="along",
        modules_per_string=int(strings.sizes[0]),
        strings=len(strings.sizes),
        strings_per_mppt=int(mppts.sizes[0]),
        mppts_per_inverter=int(inverters.sizes[0]),
        inverter_parameters=plant.inverter_parameters,
        temperature_model_parameters=plant.hardware.types[0].temperature_model_parameters,
        wiring_loss=plant.wiring_loss,
        spread=plant.spread,
    )
    layout = inputs.project.layout.model_copy(update={"type": "rows"})
    return replace(
        inputs, plant=plant, project=inputs.project.model_copy(update={"layout": layout})
    )


def compare(inputs):
    """Run a study and print its cross-check."""
    study = run_study(inputs)
    tables = [table.to_text() for table in console_tables(study.results)]
    own = 100 * study.tables["losses"]["loss"].filter(regex="rear|(shading|parallel)_mismatch")
    parts = f"The study's own stages (%)\n{own.round(2).to_string()}"
    print(inputs.name, *tables, parts, *study.results["warnings"], "", sep="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for name in HEIGHTS:
        inputs = load_project(folder / f"{name}.toml")
        compare(inputs)
        compare(replace(as_endless_rows(inputs), name=f"{inputs.name}, as endless rows"))
    formulas = pd.DataFrame({name: by_hand(folder / f"{name}.CSV") for name in HEIGHTS})
    print(f"Losses and shares (%)\n{(100 * formulas).round(2).to_string()}")


if __name__ == "__main__":
    main()
