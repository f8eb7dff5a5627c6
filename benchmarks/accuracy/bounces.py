"""The light that further bounces add, by Radiance: python -m benchmarks.accuracy.bounces."""

import tempfile
from pathlib import Path

import shapely
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from benchmarks import headline
from benchmarks.speed import radiance
from benchmarks.speed.traced_light import MODULE, PARAMETERS

POINTS, RAYS = 8, 8192  # on each face, and from each point


def small_roof() -> pm.Scene:
    """Twelve modules on a synthetic roof, within a parapet of 1.2 m."""
    mount, plan = FixedMount(12, 180), shapely.box(-5, -2, 5, 5.5)
    tables = [pm.Table(MODULE, (0, 1.7 * k, 6.3), mount, 4, 1, "landscape") for k in range(3)]
    return pm.Scene(tables, [pm.building(plan, 6), pm.building(plan - plan.buffer(-0.3), 1.2, 6)])


def main() -> None:
    location, weather = headline.year("1h")
    sky, scene = radiance.yearly_sky(location, weather)[0], small_roof()
    modules = pm.Plant(scene, PARAMETERS).run(location, weather.iloc[:14]).modules
    faces = {radiance.FRONT: 1, radiance.BACK: MODULE.bifaciality}
    usual = b" ".join([b"%g" % radiance.ALBEDO] * 3)

    def light(octree: Path, bounces: int) -> float:
        total = 0.0
        for face, share in faces.items():
            places = radiance.sensors(scene, modules, face, POINTS)
            found, _ = radiance.irradiation(octree, sky, places, POINTS, RAYS, bounces)
            total += share * found.sum()
        return total

    for reflectance in (0.25, 0.7):
        source = radiance.description(scene).replace(usual, b" ".join([b"%g" % reflectance] * 3))
        with tempfile.TemporaryDirectory() as folder:
            octree = Path(folder) / "roof.oct"
            octree.write_bytes(radiance.call("oconv", "-f -", given=source)[0])
            more = light(octree, 6) / light(octree, 1) - 1
        print(f"reflectance {reflectance}: six bounces give {more:.1%} more light than one")


if __name__ == "__main__":
    main()
