"""Refitting the Sunveon string regression and EMM quadratic to one module's own curves.

The file follows the work: `sample_shade` casts shadows on random synthetic plants, `string_table`
and `mppt_table` solve the shaded circuits, and `refit_sunveon` fits the models to those tables.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from .. import _checks
from ..circuit import Circuit
from ..models import sunveon
from ..module import Module, as_plain, is_plain, module_size, topology
from ..shade import EDGE, Scene, Table, building, tree

_MOUNTINGS = ("backtracking", "fixed", "tracking")
ORIENTATIONS = ("portrait", "landscape")
_STRINGS_PER_MPPT = 10
_ROWS, _TABLES_PER_ROW = 10, 2
_SITES = ("723170TYA.CSV", "703165TY.csv")  # pvlib's TMY3 years at 36° and 55° north
_SUNSHINE = 120  # W/m² of DNI
_LEAST_LIGHT = 100  # W/m² in the lit state, where the Sunveon paper's range starts
_STRINGS_AT_ONCE = 1000


@dataclass(frozen=True)
class ShadeCases:
    """Cases of shade on some strings, each with the weather that cast it.

    `submodules` is boolean, of shape (cases, strings, modules, halves, diodes). `cells`, if known,
    is each cell's shaded share, of shape (cases, strings, modules, rows, columns). `lit` is the
    irradiance without shade [W/m²]. It, `diffuse_share` and `temp_cell` [°C] have shape (cases,).
    """

    submodules: np.ndarray
    lit: np.ndarray
    diffuse_share: np.ndarray
    temp_cell: np.ndarray
    cells: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lit)

    def _mapped(self, change: Any) -> "ShadeCases":
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return ShadeCases(**{name: change(v) for name, v in values.items() if v is not None})

    def take(self, cases: slice | np.ndarray) -> "ShadeCases":
        """Some of the cases."""
        return self._mapped(lambda values: values[cases])

    def _split(self, size: int) -> "ShadeCases":
        parts = self.submodules.shape[1] // size
        return self._mapped(
            lambda v: v.repeat(parts) if v.ndim == 1 else v.reshape(-1, size, *v.shape[2:])
        )

    def strings(self) -> "ShadeCases":
        """Each string as a case of its own."""
        return self._split(1)

    def mppts(self) -> "ShadeCases":
        """Each group of ten neighbouring strings as a case of its own."""
        return self._split(_STRINGS_PER_MPPT)

    def with_shade(
        self, at_most: int | None = None, rng: np.random.Generator | None = None
    ) -> "ShadeCases":
        """The cases with a shaded submodule, or a random draw of them."""
        cases = np.flatnonzero(self.submodules.any((1, 2, 3, 4)))
        return self.take((cases if rng is None else rng.permutation(cases))[:at_most])


def layout_kind(number: int) -> tuple[str, str]:
    """Return the mounting and orientation of a layout. Six numbers in a row give every pair."""
    return _MOUNTINGS[number % 3], ORIENTATIONS[number % 2]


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
    """Draw a random plant on rolling ground. Half of the plants have obstacles."""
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


def sample_shade(
    module: Module,
    mounting: str,
    orientation: str,
    rng: np.random.Generator,
    steps: int = 400,
    cells: bool = False,
) -> ShadeCases:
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
    return ShadeCases(submodules, lit, diffuse_share, temp_cell, shade("cell") if cells else None)


def _solved(module: Module, parameters: Mapping[str, Any], shadows: ShadeCases) -> pd.DataFrame:
    """Each case's strings in parallel: in true cell shade if it is known, else in binary shade."""
    parts = []
    at_once = max(_STRINGS_AT_ONCE // shadows.submodules.shape[1], 1)
    for first in range(0, len(shadows), at_once):
        part = shadows.take(slice(first, first + at_once))
        shade = part.cells
        if shade is None:
            shade = part.submodules.repeat(np.diff(topology(module).edges[1]).tolist(), -1)
            if module.half_cut:
                shade = shade.repeat(module.shape[0] // 2, -2)
        lit, diffuse = (v.reshape(-1, 1, 1, 1, 1) for v in (part.lit, part.diffuse_share))
        light = lit - shade * (lit * (1 - diffuse))
        parts.append(Circuit(module, parameters, light, part.temp_cell).maximum_power())
    return pd.concat(parts, ignore_index=True)


def string_table(
    module: Module, parameters: Mapping[str, Any], shadows: ShadeCases
) -> pd.DataFrame:
    """A row for each string of each case: its shade, and its maximum relative to the lit one."""
    strings = shadows.strings()
    modules = strings.submodules.shape[2]
    shaded = _solved(module, parameters, strings)
    lit = Circuit(module, parameters, strings.lit, strings.temp_cell, modules).maximum_power()
    states = strings.submodules[:, 0]
    columns = {
        "shaded_share": states.mean((1, 2, 3)),
        "paired_share": states.all(2).mean((1, 2)),
        "diffuse_share": strings.diffuse_share,
        "lit": strings.lit,
        "temp_cell": strings.temp_cell,
        "modules": modules,
        "p_mp_lit": lit["p_mp"],
        "power": shaded["p_mp"] / lit["p_mp"],
        "voltage": shaded["v_mp"] / lit["v_mp"],
        "ff_mix": sunveon.mixed_fill_factor(shaded["p_mp"], lit["i_sc"], lit["v_oc"]),
    }
    return pd.DataFrame(columns)


def mppt_table(module: Module, parameters: Mapping[str, Any], shadows: ShadeCases) -> pd.DataFrame:
    """A row for each case, its strings in parallel: CV of the mixed fill factor, EMM and powers."""
    strings = string_table(module, parameters, shadows)
    power, lit, ff_mix = (
        strings[name].to_numpy().reshape(len(shadows), -1)
        for name in ("power", "p_mp_lit", "ff_mix")
    )
    apart, together = (power * lit).sum(1), _solved(module, parameters, shadows)["p_mp"]
    columns = {
        "cv_ff_mix": sunveon.fill_factor_cv(ff_mix),
        "emm": np.maximum(1 - together / apart, 0),
        "p_lit": lit.sum(1),
        "p_strings": apart,
        "p_mp": together,
    }
    return pd.DataFrame(columns)


def heavily_shaded_mppts(shadows: ShadeCases, cases: int, rng: np.random.Generator) -> ShadeCases:
    """The Sunveon paper's population: unrelated strings, 0.5 to 90 % shaded, in parallel.

    Lit irradiance is 100 to 900 W/m² in steps of 50. The paper does not give the shaded state's:
    100 W/m² is where its Eq. 6 finds almost no loss.
    """
    strings = shadows.strings().submodules[:, 0]
    share = strings.mean((1, 2, 3))
    pool = np.flatnonzero((share >= 0.005) & (share <= 0.9))
    picked = rng.choice(pool, (cases if len(pool) else 0, _STRINGS_PER_MPPT))
    lit = rng.choice(np.arange(100.0, 901, 50), len(picked))
    return ShadeCases(strings[picked], lit, 100 / lit, 20 + 0.03 * lit)


def fit_strings(table: pd.DataFrame, half_cut: bool) -> sunveon.Coefficients:
    """Fit the string regression to a table from `string_table`."""
    power, voltage, shaded, diffuse = (
        table[name] for name in ("power", "voltage", "shaded_share", "diffuse_share")
    )
    paired = table["paired_share"] if half_cut else None
    return sunveon.fit_regression(power, voltage, shaded, diffuse, half_cut, paired_share=paired)


def refit_sunveon(
    module: Module,
    module_parameters: Mapping[str, Any],
    *,
    orientation: str | None = None,
    population: str = "backtracking",
    layouts: int = 12,
    seed: int = 0,
) -> sunveon.Coefficients:
    """Fit the Sunveon string regression and EMM quadratic to a module's own curves.

    Shadows come from random synthetic plants of this module, and curves from the circuit solver.

    Parameters
    ----------
    module : Module
        Full-cell or half-cut, with a length and a width.
    module_parameters : dict or Series
        pvlib's CEC, De Soto or PVsyst parameters.
    orientation : {"portrait", "landscape"}, optional
        Both by default. Naming one makes the half-cut regression better where
        `paired_share` is not given.
    population : {"backtracking", "heavy"}, default "backtracking"
        The MPPTs of ten strings that EMM is fitted on: backtracking trackers on rolling
        ground, or unrelated heavily shaded strings as in the paper.
    layouts : int, default 12
        Plants to draw, at least 3. Each gives up to 1,000 strings and 200 MPPTs.
    seed : int, default 0

    Returns
    -------
    models.sunveon.Coefficients
        For the `coefficients` of `string_mpp`, `string_voltage` and `parallel_mismatch`, and for
        the `coefficients` or `emm` of `Plant.run`.

    References
    ----------
    López Dalmau et al., "Predicting shading losses in photovoltaic plants: a novel approach".

    Examples
    --------
    >>> coefficients = pm.refit_sunveon(module, parameters, layouts=3)
    >>> hook = pm.RowShading(pm.Rows(module, 4, 1.5), "regression", coefficients=coefficients)
    """
    Circuit(module, module_parameters, 1000, 25)  # refuses bad input before any geometry
    if not is_plain(module):
        raise ValueError(
            "module must be full-cell or half-cut: the regression has no terms for the peaks of "
            "another wiring, which needs method='exact'"
        )
    module = as_plain(module)
    population = _checks.choice("population", population, ("backtracking", "heavy"))
    if orientation is not None:
        orientation = _checks.choice("orientation", orientation, ORIENTATIONS)
    layouts = _checks.count("layouts", layouts, at_least=3, at_most=1000)
    rng = np.random.default_rng(_checks.count("seed", seed, at_least=0))
    strings, mppts = [], []
    for number in range(layouts):
        mounting, turned = layout_kind(number)
        found = sample_shade(module, mounting, orientation or turned, rng)
        if len(picked := found.strings().with_shade(1000, rng)):
            strings.append(string_table(module, module_parameters, picked))
        if population == "heavy":
            picked = heavily_shaded_mppts(found, 200, rng)
        else:
            picked = found.mppts().with_shade(200 if mounting == "backtracking" else 0, rng)
        if len(picked):
            mppts.append(mppt_table(module, module_parameters, picked))
    if not strings or not mppts:
        raise ValueError(f"layouts={layouts} gave too little shade to fit: ask for more")
    parallel = pd.concat(mppts)
    emm = sunveon.fit_parallel_mismatch(parallel["cv_ff_mix"], parallel["emm"])
    return replace(fit_strings(pd.concat(strings, ignore_index=True), module.half_cut), emm=emm)
