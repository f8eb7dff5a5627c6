"""Shadows on the strings of random synthetic plants, each with the weather that cast it."""

import functools
from dataclasses import dataclass, fields
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from ...module import Module, module_size, topology
from ...shade import EDGE, Scene, Table, building, tree

MOUNTINGS = ("backtracking", "fixed", "tracking")
ORIENTATIONS = ("portrait", "landscape")
STRINGS_PER_MPPT = 10
_ROWS, _TABLES_PER_ROW = 10, 2
_SITES = ("723170TYA.CSV", "703165TY.csv")  # pvlib's TMY3 years at 36° and 55° north
_SUNSHINE = 120  # W/m² of DNI
_LEAST_LIGHT = 100  # W/m² in the lit state, where the Sunveon paper's range starts


@dataclass(frozen=True)
class Shadows:
    """Cases of shade on some strings.

    `submodules` is boolean, of shape (cases, strings, modules, halves, diodes). `cells`, if known,
    is the shaded share of (cases, strings, modules, rows, columns). The rest are of (cases,).
    """

    submodules: np.ndarray
    lit: np.ndarray
    diffuse_share: np.ndarray
    temp_cell: np.ndarray
    cells: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lit)

    def _mapped(self, change: Any) -> "Shadows":
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return Shadows(**{name: change(v) for name, v in values.items() if v is not None})

    def take(self, cases: slice | np.ndarray) -> "Shadows":
        """Some of the cases."""
        return self._mapped(lambda values: values[cases])

    def _split(self, size: int) -> "Shadows":
        parts = self.submodules.shape[1] // size
        return self._mapped(
            lambda v: v.repeat(parts) if v.ndim == 1 else v.reshape(-1, size, *v.shape[2:])
        )

    def strings(self) -> "Shadows":
        """Each string as a case of its own."""
        return self._split(1)

    def mppts(self) -> "Shadows":
        """Each run of ten neighbouring strings as a case of its own."""
        return self._split(STRINGS_PER_MPPT)

    def with_shade(
        self, at_most: int | None = None, rng: np.random.Generator | None = None
    ) -> "Shadows":
        """The cases with a shaded submodule, or a random draw of them."""
        cases = np.flatnonzero(self.submodules.any((1, 2, 3, 4)))
        return self.take((cases if rng is None else rng.permutation(cases))[:at_most])


def kind(number: int) -> tuple[str, str]:
    """Mounting and orientation of a layout: every six in a row hold each pair once."""
    return MOUNTINGS[number % 3], ORIENTATIONS[number % 2]


@functools.cache
def _sunny_hours(site: str) -> tuple[pd.DataFrame, pvlib.location.Location]:
    weather, meta = pvlib.iotools.read_tmy3(str(resources.files("pvlib") / "data" / site))
    return weather[weather["dni"] >= _SUNSHINE], pvlib.location.Location.from_tmy(meta)


def _light(mount: Any, steps: int, rng: np.random.Generator) -> pd.DataFrame:
    """Sun, lit irradiance, diffuse share and temperature at random sunny instants of a year."""
    hours, location = _sunny_hours(_SITES[rng.integers(len(_SITES))])
    weather = hours.iloc[rng.integers(len(hours), size=2 * steps)]
    weather = weather.set_axis(weather.index - pd.to_timedelta(rng.random(2 * steps), "h"))
    sun = location.get_solarposition(weather.index)
    zenith, azimuth = sun["apparent_zenith"], sun["azimuth"]
    turned = mount.get_orientation(zenith, azimuth)
    plane = (turned["surface_tilt"], turned["surface_azimuth"])
    extra = pvlib.irradiance.get_extra_radiation(weather.index.day_of_year.to_numpy())
    sky = pvlib.irradiance.haydavies(
        *plane, weather["dhi"], weather["dni"], extra, zenith, azimuth, return_components=True
    )
    beam = pvlib.irradiance.beam_component(*plane, zenith, azimuth, weather["dni"])
    iam = pvlib.iam.physical(pvlib.irradiance.aoi(*plane, zenith, azimuth))
    shaded = sky["poa_isotropic"] + pvlib.irradiance.get_ground_diffuse(plane[0], weather["ghi"])
    lit = shaded + (beam + sky["poa_circumsolar"]) * iam
    temp_cell = pvlib.temperature.faiman(lit, weather["temp_air"], weather["wind_speed"])
    columns = {"lit": lit, "diffuse_share": shaded / lit, "temp_cell": temp_cell}
    found = pd.DataFrame({"zenith": zenith, "azimuth": azimuth, **columns})
    return found[(zenith < 88) & (beam > 0) & (lit >= _LEAST_LIGHT)].iloc[:steps]


def _rolling_ground(rng: np.random.Generator) -> Any:
    """Three waves, each 80 to 300 m long with a steepest slope of 1 to 4 %."""
    number = 2 * np.pi / rng.uniform(80, 300, 3)
    height = rng.uniform(0.01, 0.04, 3) / number
    heading, phase = rng.uniform(0, 2 * np.pi, (2, 3))

    def elevation(x: Any, y: Any) -> Any:
        along = np.multiply.outer(x, np.sin(heading)) + np.multiply.outer(y, np.cos(heading))
        return np.sin(number * along + phase) @ height

    return elevation


def _obstacles(half_size: np.ndarray, ground: Any, rng: np.random.Generator) -> list[Any]:
    """A building and two trees, to the east, south and west of the field."""
    import shapely

    found = []
    for k, side in enumerate(rng.permutation([(1, 0), (0, -1), (-1, 0)])):
        beside = side * (half_size + rng.uniform(10, 20))
        x, y = np.where(side, beside, rng.uniform(-half_size, half_size))
        radius, height, base = rng.uniform(2, 6), rng.uniform(5, 14), float(ground(x, y))
        if k:
            found.append(tree(shapely.Point(x, y).buffer(radius, 2), height, base))
        else:
            plan = shapely.box(x - radius, y - radius, x + radius, y + radius)
            found.append(building(plan, height, base))
    return found


def _scene(module: Module, mounting: str, orientation: str, rng: np.random.Generator) -> Scene:
    portrait, fixed = orientation == "portrait", mounting == "fixed"
    wide = int(rng.integers(14, 29))
    high = int(rng.integers(1, 3) if portrait else rng.integers(2, 5))
    along, across = module_size(module)[:: -1 if portrait else 1]
    length, depth = along * wide + 1, across * high
    gcr = rng.uniform(0.4, 0.65) if fixed else rng.uniform(0.28, 0.5)
    mount = (
        pvlib.pvsystem.FixedMount(rng.uniform(15, 35), 180)
        if fixed
        else pvlib.pvsystem.SingleAxisTrackerMount(0, 180, 55, mounting == "backtracking", gcr)
    )
    axis, aside = np.array([(1, 0), (0, 1)] if fixed else [(0, -1), (1, 0)])
    ground, tables = _rolling_ground(rng), []
    for place, row in np.ndindex(_TABLES_PER_ROW, _ROWS):
        middle = axis * length * (place - (_TABLES_PER_ROW - 1) / 2)
        middle = middle + aside * depth / gcr * (row - (_ROWS - 1) / 2)
        start, end = (ground(*(middle + axis * length * way)) for way in (-0.5, 0.5))
        center = (*middle, max(ground(*middle), (start + end) / 2) + depth / 2 + 0.8)
        slope = np.degrees(np.arctan((start - end) / length))
        tables.append(Table(module, center, mount, wide, high, orientation, slope=slope))
    half_size = (abs(axis) * length * _TABLES_PER_ROW + aside * depth / gcr * _ROWS) / 2
    return Scene(tables, _obstacles(half_size, ground, rng) if rng.random() < 0.5 else (), ground)


def sample(
    module: Module,
    mounting: str,
    orientation: str,
    rng: np.random.Generator,
    steps: int = 400,
    cells: bool = False,
) -> Shadows:
    """Draw a plant of `module`, and its shade at up to `steps` instants. A tier is a string."""
    scene = _scene(module, mounting, orientation, rng)
    light = _light(scene.tables[0].mount, steps, rng)
    sun = (light["zenith"].to_numpy(), light["azimuth"].to_numpy())

    def shade(per: str) -> np.ndarray:
        tables = range(len(scene.tables))
        return np.hstack([scene.module_shade(*sun, k, per).astype(np.float32) for k in tables])

    length, width = module_size(module)
    portrait = orientation == "portrait"
    depth = length / topology(module).branches if portrait else width / topology(module).diodes
    # Shaded is more area than a strip of the edge threshold's depth along the lower side.
    submodules = shade("submodule") > EDGE / depth
    lit, diffuse_share, temp_cell = light[["lit", "diffuse_share", "temp_cell"]].to_numpy().T
    return Shadows(submodules, lit, diffuse_share, temp_cell, shade("cell") if cells else None)
