"""Radiance's time for the yearly light on a roof's modules: python -m benchmarks.speed.radiance.

rcontrib finds the daylight coefficients of both faces of a sample of the modules, with one bounce,
and gendaymtx the year's sky. Each face gets its own number of points and rays. The cheapest pair of
settings within TOLERANCE of a much finer one is scaled to all modules. Times are CPU times.
"""

import os
import subprocess
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pyradiance
import shapely
from pvlib.tools import cosd, sind
from scipy.stats import qmc

from benchmarks import headline
from benchmarks.speed.traced_light import MODULE, roof

HOME = Path(pyradiance.__file__).parent
ALBEDO, SAMPLE, TOLERANCE = 0.25, 24, 0.003  # the last is an rms over the modules
DIVISIONS = 2  # of Reinhart's sky, which then has 577 patches
BOUNCES = 1
# Points on a face, and rays from each point.
SETTINGS = (2, 256), (4, 256), (8, 256), (4, 1024), (16, 256), (8, 1024), (12, 1024), (16, 1024)
FINEST = 32, 4096
FRONT, BACK = 1, -1
SURROUNDINGS = f"""
void plastic black 0 0 5 0 0 0 0 0
void plastic grey 0 0 5 {ALBEDO} {ALBEDO} {ALBEDO} 0 0
void glow glowing 0 0 4 1 1 1 0
glowing source sky 0 0 4 0 0 1 180
grey ring ground 0 0 8 0 0 0 0 0 1 0 2000
"""


def call(program: str, options: str, *files: Path, given: bytes = b"") -> tuple[bytes, float]:
    """A Radiance program's output and its CPU time [s]."""
    command = [HOME / "bin" / program, *options.split(), *files]
    env, before = os.environ | {"RAYPATH": str(HOME / "lib")}, os.times()
    done = subprocess.run(command, input=given, capture_output=True, env=env)
    if done.returncode:
        raise RuntimeError(f"{program} failed: {done.stderr.decode()}")
    return done.stdout, sum(os.times()[2:4]) - sum(before[2:4])


def edges(table) -> tuple[np.ndarray, np.ndarray]:
    """Of one of the roof's modules, which are in landscape and face south."""
    tilt = table.mount.surface_tilt
    return np.array([MODULE.length, 0, 0]), MODULE.width * np.array([0, cosd(tilt), sind(tilt)])


def description(scene) -> bytes:
    """The scene in Radiance's format, with black tables."""
    faces = []
    for table in scene.tables:
        along, across = edges(table)
        signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
        faces.append(("black", table.center + signs @ [along * table.modules_wide, across]))
    for polygon in scene.obstacles:
        parts = [polygon]
        if polygon.interiors:
            parts = shapely.constrained_delaunay_triangles(polygon).geoms
        faces += [("grey", np.array(part.exterior.coords)[:-1]) for part in parts]
    lines = (f"{m} polygon face 0 0 {c.size} {' '.join(map(str, c.ravel()))}\n" for m, c in faces)
    return (SURROUNDINGS + "".join(lines)).encode()


def yearly_sky(location, weather) -> tuple[np.ndarray, float]:
    """Each patch's radiance, sun included, summed over the year [Wh/m²/sr]; and the time."""
    times, day = weather.index, weather.dhi.to_numpy() > 0
    header = (
        f"place site\nlatitude {location.latitude}\nlongitude {-location.longitude}\n"
        f"time_zone {-times[0].utcoffset().total_seconds() / 240:.0f}\n"
        f"site_elevation {location.altitude}\nweather_data_file_units 1\n"
    )
    steps = zip(times[day], weather.dni[day], weather.dhi[day], strict=True)
    lines = (f"{t.month} {t.day} {t.hour + t.minute / 60} {dni} {dhi}\n" for t, dni, dhi in steps)
    options = f"-m {DIVISIONS} -O1 -A -h -c 1 1 1"
    text, seconds = call("gendaymtx", options, given=(header + "".join(lines)).encode())
    return np.array(text.split(), float)[::3] * day.sum(), seconds


def sensors(scene, modules, face: int, points: int) -> np.ndarray:
    """Places and normals, by module and point."""
    spread = qmc.Halton(2, scramble=False).random(points)[:, ::-1]
    spread -= spread.mean(axis=0)
    found = []
    for module in modules.itertuples():
        along, across = edges(scene.tables[module.table])
        normal = face * np.cross(along, across) / MODULE.length / MODULE.width
        places = [module.x, module.y, module.z] + spread @ [along, across]
        found += [[*(place + 1e-3 * normal), *normal] for place in places]
    return np.array(found)


def irradiation(
    octree: Path, sky: np.ndarray, places: np.ndarray, points: int, rays: int, bounces=BOUNCES
):
    """The mean over each run of so many `points` [Wh/m²], and the time."""
    options = (
        f"-I+ -h -fdf -ab {bounces + 1} -ad {rays} -lw {ALBEDO / rays} -c {points} "
        f"-e MF:{DIVISIONS} -f reinhart.cal -b rbin -bn Nrbins -m glowing"
    )
    output, seconds = call("rcontrib", options, octree, given=places.tobytes())
    return np.frombuffer(output, np.float32).reshape(-1, len(sky), 3)[..., 0] @ sky, seconds


def rms(found: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.sqrt(np.mean((found / wanted - 1) ** 2)))


def our_run(location, weather, model: str):
    """The modules' results under plain glass, and the time, tracing included."""
    options = {"albedo": ALBEDO, "model": model, "progress": False}
    plant = replace(roof(), iam=np.ones_like, structure={"reflectance": 0})
    start = time.process_time()
    return plant.run(location, weather, **options).modules, time.process_time() - start


def main() -> None:
    location, weather = headline.year("1h")
    scene = (warm := roof()).scene
    warm.run(location, weather.iloc[:12])
    ours = {model: our_run(location, weather, model) for model in ("haydavies", "perez-allweather")}
    modules = ours["perez-allweather"][0]
    some = modules.sample(SAMPLE, random_state=0)

    sky, once = yearly_sky(location, weather)
    with tempfile.TemporaryDirectory() as folder:
        octree = Path(folder) / "roof.oct"
        built, seconds = call("oconv", "-f -", given=description(scene))
        octree.write_bytes(built)
        aloft = np.array([[0.0, 0, 100, 0, 0, 1]])
        loading = irradiation(octree, sky, aloft, 1, 1)[1]
        once += seconds + loading
        (level,), _ = irradiation(octree, sky, aloft, 1, 2**18)

        def traced(face: int, points: int, rays: int) -> tuple[np.ndarray, float]:
            places = sensors(scene, some, face, points)
            light, seconds = irradiation(octree, sky, places, points, rays)
            share = MODULE.bifaciality if face == BACK else 1
            return share * light, (seconds - loading) * len(modules) / SAMPLE

        wanted = traced(FRONT, *FINEST)[0] + traced(BACK, *FINEST)[0]
        fronts, backs = ({each: traced(face, *each) for each in SETTINGS} for face in (FRONT, BACK))

    zenith = location.get_solarposition(weather.index).apparent_zenith
    ghi = (weather.dhi + weather.dni * cosd(zenith).clip(lower=0)).sum()
    found = (some.front + some.back).to_numpy() * level / ghi
    print(f"On an open, level plane Radiance reads {level / ghi - 1:+.2%} against the weather.")
    print(f"With that taken out, ours is {rms(found, wanted):.2%} rms from its finest setting.")
    for model, (_, seconds) in ours.items():
        print(f"ours, {model}: {seconds:.1f} s, with every hour's circuits")
    pairs = [
        (once + fronts[f][1] + backs[b][1], rms(fronts[f][0] + backs[b][0], wanted), f, b)
        for f, b in product(SETTINGS, repeat=2)
    ]
    seconds, error, front, back = min(pairs, key=lambda pair: (max(pair[1], TOLERANCE), pair[0]))
    print(
        f"Radiance, light only: {seconds:.0f} s, scaled from {SAMPLE} of {len(modules)} modules; "
        f"{error:.2%} rms with (points, rays) of {front} in front and {back} behind"
    )


if __name__ == "__main__":
    main()
