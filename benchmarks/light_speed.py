"""Time Rows beside its peers: python benchmarks/light_speed.py."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
from light_accuracy import MODULE, TRACKER, ants, greensboro, pvfactors_sides
from timing import best_times

from pvlib_mismatch.light import Rows, inputs, sky
from pvlib_mismatch.light.engine import Field


def stock_chain(site):
    system = pvlib.pvsystem.PVSystem(
        pvlib.pvsystem.Array(
            TRACKER,
            module_parameters=pvlib.pvsystem.retrieve_sam("CECMod")[
                "Canadian_Solar_Inc__CS6X_300M"
            ],
            temperature_model_parameters={"a": -3.56, "b": -0.075, "deltaT": 3},
        ),
        inverter_parameters={"pdc0": 300},
    )
    return pvlib.modelchain.ModelChain(system, site, aoi_model="physical", spectral_model="no_loss")


def plant_job(rows, sun, weather, clusters):
    """Fronts of tracker clusters on different slopes, for a year in steps of 15 minutes."""
    sun, weather = (pd.concat([table] * 4) for table in (sun, weather))
    given = inputs.conditions(sun, weather, 0.25, "haydavies")
    axis = inputs.axis(TRACKER)
    rotation = inputs.rotation(TRACKER, axis, given)
    rays = sky.direction(given.zenith, given.azimuth)
    parts = sky.split_sky("haydavies", given.zenith, given.dni, given.dhi, given.dni_extra)

    def job():
        for lean in np.linspace(-5, 5, clusters):
            layout = replace(rows._layout(axis), slope=lean, axis_tilt=lean / 2)
            field = Field(layout, rotation, rays, parts, 0.25, pvlib.iam.physical)
            field.face(1).beam_and_diffuse(effective=True)

    return job


def main():
    site, sun, weather = greensboro()
    rows = Rows(MODULE, pitch=5, height=1.5)
    half_cut = replace(rows, module=replace(MODULE, half_cut=True))
    chain = stock_chain(site)

    def both_sides():
        light = rows.irradiance(TRACKER, sun, weather, model="perez")
        return light.front, light.back

    def fronts():
        for n_rows in (5, 1):
            light = replace(half_cut, n_rows=n_rows).irradiance(
                TRACKER, sun, weather, iam=pvlib.iam.physical
            )
            face = light.front_face
            _ = face.effective_lit, face.effective_shaded, face.shaded_fraction

    ours, ants2d, whole, front, stock = best_times(
        both_sides,
        lambda: ants(rows, TRACKER, sun, weather, "perez", row_segments=12),
        lambda: pvfactors_sides(rows, TRACKER, sun, weather),
        fronts,
        lambda: chain.run_model(weather),
        repeats=3,
    )
    print(f"Tracker year, 12 cell rows, front and back: {ours * 1e3:.1f} ms")
    print(f"  ants2d, 12 segments: {ants2d / ours:.0f} times as long")
    print(f"  pvfactors, 3 rows, one value a side: {whole / ours:.0f} times as long")
    print(f"Fronts of a field and a lone row, 24 cell rows, with IAM: {front * 1e3:.1f} ms")
    print(f"  {front / stock:.2f} of a stock ModelChain run")
    (plant,) = best_times(plant_job(half_cut, sun, weather, 100), repeats=1)
    print(f"100 clusters, 35,040 steps, 24 cell rows, diffuse light on the front: {plant:.2f} s")


if __name__ == "__main__":
    main()
