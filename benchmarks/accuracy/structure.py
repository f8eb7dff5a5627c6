"""Rear light with mounting structure against a 3D path tracer, and the cost of a year."""

import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pvlib

from benchmarks.greensboro import greensboro
from benchmarks.timing import best_times

rays = SimpleNamespace(
    **runpy.run_path(Path(__file__).parents[2] / "tests/light/test_structure_rays.py")
)
RAYS = 96_000
# Tilt, zenith, and the sun's azimuth from where the table faces. The last sun is behind it.
POSES = (5, 25, 80), (30, 32, 10), (55, 65, 30), (30, 75, 140)
ALL = rays.TUBE | rays.PURLINS | rays.POSTS | rays.RAILS | rays.GAPS
CASES = [("gaps", rays.GAPS, 0)] + [
    (name, parts, reflectance)
    for name, parts in {
        "tube": rays.TUBE,
        "purlins": rays.PURLINS,
        "posts": rays.POSTS,
        "rails": rays.RAILS,
        "all": ALL,
    }.items()
    for reflectance in (0, 0.6)
]


def mean_back(rows):
    """Traced and modelled, by pose."""
    traced = [rays.Tracer(rows, *pose).back(RAYS).mean() for pose in POSES]
    return np.array([traced, [rays.modelled(rows, *pose).mean() for pose in POSES]])


def accuracy():
    bare = mean_back(rays.BARE)
    print(f"No structure: errors of {np.round(100 * (bare[1] / bare[0] - 1), 2)} %")
    print("| Structure | Reflectance | Change, traced | Change, model | Worst error |")
    for name, parts, reflectance in CASES:
        back = mean_back(replace(rays.BARE, **parts, structure_reflectance=reflectance))
        traced, model = 100 * (back.sum(1) / bare.sum(1) - 1)
        worst = 100 * max(back[1] / back[0] - 1, key=abs)
        print(f"| {name} | {reflectance} | {traced:+.1f} % | {model:+.1f} % | {worst:+.1f} % |")


def speed():
    _, sun, weather = greensboro()
    mount = pvlib.pvsystem.SingleAxisTrackerMount(max_angle=55, gcr=rays.BARE.gcr)
    built = replace(rays.BARE, **rays.TUBE, **rays.PURLINS, structure_reflectance=0.6)

    def year(rows):
        light = rows.irradiance(mount, sun, weather)
        return light.front, light.back

    def peer():
        from pvlib.bifacial.pvfactors import pvfactors_timeseries

        pose = mount.get_orientation(sun.apparent_zenith, sun.azimuth).fillna(0)
        angles = sun.azimuth, sun.apparent_zenith, pose.surface_azimuth, pose.surface_tilt, 0
        with np.errstate(all="ignore"):
            sky = weather.index, weather.dni, weather.dhi
            pvfactors_timeseries(*angles, *sky, built.gcr, built.height, 4.15, 0.25)

    black = replace(built, structure_reflectance=0)
    jobs = [lambda rows=rows: year(rows) for rows in (rays.BARE, black, built)]
    *ours, theirs = best_times(*jobs, peer, repeats=3)
    names = "no structure", "black tube and purlins", "reflecting tube and purlins"
    for name, time in zip(names, ours, strict=True):
        print(f"{name}: {time:.3f} s, {time / theirs:.3f} of a pvfactors year")


if __name__ == "__main__":
    speed()
    accuracy()
