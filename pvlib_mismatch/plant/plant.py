"""A scene's modules, wired into strings, MPPTs and inverters."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pvlib import pvsystem
from pvlib.location import Location

from .. import _checks
from ..circuit import solve
from ..light import Rows
from ..light.views import Iam
from ..losses.spread import LOSS, Curve, Spread, curve_of
from ..models import sunveon
from ..module import Module
from ..module.plausible import warn_if_voltage_implausible
from ..shade import Scene, ShadingTable
from ..shade.scene import geometry_of
from ..shade.shading_table import check_fits, tabulate
from . import cautions, clusters, response
from .block import Field
from .climate import climate_at, derate_series, plane_irradiance
from .grid import grid_tables
from .inverter import Inverter
from .job import Job
from .result import PlantResult, collect, stage_powers
from .settings import Settings, edge_for
from .wiring import Grouping, Groups, Strings, Wiring, grouped, runs, string_places
from .year import simulate

FREE_STANDING = {"u_c": 29.0, "u_v": 0.0}
STRUCTURE = (
    "n_rows",
    "torque_tube",
    "reflectance",
    "transparency",
    "angle_step",
    "purlins",
    "structure_reflectance",
    "bay_gap",
    "modules_per_bay",
    "post_width",
    "post_spacing",
    "rail_width",
    "rail_depth",
    "rail_spacing",
)


@dataclass(frozen=True, eq=False, repr=False)
class Plant:
    """A plant of one type of module and one type of inverter.

    Parameters
    ----------
    scene : Scene
    module_parameters : dict or Series
        CEC, De Soto or PVsyst parameters.
    strings : {"row", "u"} or list, default "row"
        ``"row"`` runs a string along each tier of each table. ``"u"`` takes all the tiers of
        neighbouring columns. A list gives each string as a list of (table, tier, column),
        counted from 0; modules in no string only cast shade.
    modules_per_string : int, optional
        Cuts each row or U into strings of this length.
    strings_per_mppt : int or list of lists, default 1
        So many strings in turn to each MPPT, or the strings of each.
    mppts_per_inverter : int or list of lists, default 1
        Likewise.
    inverter_parameters : dict or Series, optional
        For pvlib's Sandia, ADR or PVWatts model. Without them there is no AC result.
    voltage_window : (float, float), optional
        Where the MPPTs can work [V]. By default the inverter's ``Mppt_low`` to ``Mppt_high``.
    temperature_model_parameters : dict, optional
        For pvlib's SAPM, PVsyst or Faiman model. By default PVsyst's free-standing values.
    iam : callable, optional
        Of the angle of incidence [degrees], for beam and diffuse light on both faces. By default
        the model in `module_parameters`, or else :func:`pvlib.iam.physical`.
    wiring_loss : float, default 0
        Ohmic loss at standard test conditions [fraction].
    structure : dict, optional
        Arguments of `Rows` that tables lack, such as ``torque_tube``, for the diffuse light.
    spread : ModuleSpread, optional
        Adds ``module_mismatch`` for these strings and MPPTs, before the inverter.
    """

    scene: Scene
    module_parameters: Mapping[str, Any]
    _: KW_ONLY
    strings: Strings = "row"
    modules_per_string: int | None = None
    strings_per_mppt: Grouping = 1
    mppts_per_inverter: Grouping = 1
    inverter_parameters: Mapping[str, Any] | None = None
    voltage_window: tuple[float, float] | None = None
    temperature_model_parameters: Mapping[str, float] | None = None
    iam: Iam | None = None
    wiring_loss: float = 0.0
    structure: Mapping[str, Any] = field(default_factory=dict)
    spread: Spread | None = None

    def __post_init__(self) -> None:
        _checks.instance("scene", self.scene, Scene)
        for k, table in enumerate(self.scene.tables):
            if table.module != self.module:
                raise ValueError(f"table {k} has another module than table 0: make a Plant of each")
        if self.iam is not None and not callable(self.iam):
            raise TypeError(f"iam must be a function such as pvlib.iam.physical, not {self.iam!r}")
        if self.spread is not None:
            if not isinstance(self.spread, Spread):
                raise TypeError(f"spread must be a ModuleSpread, not {self.spread!r}")
            if self.spread.modules_per_string or self.spread.strings_per_mppt:
                raise ValueError("spread has string sizes, but a Plant has its own: leave them out")
        if unknown := set(self.structure) - set(STRUCTURE):
            raise ValueError(f"structure takes {', '.join(STRUCTURE)}, not {', '.join(unknown)}")
        _checks.settle(self, wiring_loss=_checks.fraction("wiring_loss", self.wiring_loss))
        # Each of these refuses bad input, which should happen now and not in the run.
        clusters.cross_section(self.scene.tables[0], self.structure)
        _ = self._at_stc, self._inverters, self._inverter, self._heating(np.ones(1))
        warn_if_voltage_implausible(self.module, self.module_parameters)

    @classmethod
    def grid(
        cls,
        module: Module,
        module_parameters: Mapping[str, Any],
        mount: Any,
        rows: int,
        tables_per_row: int,
        modules_wide: int,
        pitch: float,
        height: float,
        *,
        table_gap: float = 0.5,
        origin: tuple[float, float] = (0.0, 0.0),
        terrain: Any = None,
        obstacles: Any = (),
        horizon: Any = None,
        **options: Any,
    ) -> "Plant":
        """A regular plant, whose tables are numbered along each row in turn.

        Parameters
        ----------
        module, module_parameters, mount
            All tables share them, so trackers turn alike whatever the ground does.
        rows, tables_per_row, modules_wide : int
        pitch, height : float
            As for `Rows` [m]. A table tips along its length to follow the terrain, and stands
            higher where it would otherwise touch it.
        table_gap : float, default 0.5
            Between the tables of a row [m].
        origin : (float, float)
            Of the plant's centre [m].
        terrain, obstacles, horizon
            As for `Scene`.
        **options
            Those of `Plant`, and those of `Rows` but ``slope``, such as ``modules_high``.
        """
        own = {f.name for f in fields(cls)} - {"structure"}
        building = {name: options.pop(name) for name in set(options) - own}
        if unknown := set(building) - ({f.name for f in fields(Rows)} - {"slope"}):
            raise TypeError(f"Plant.grid takes no {', '.join(sorted(unknown))}")
        section = Rows(module, pitch, height, **building)
        layout = rows, tables_per_row, modules_wide, table_gap, origin, terrain
        scene = Scene(grid_tables(section, mount, *layout), obstacles, terrain, horizon)
        structure = {name: building[name] for name in STRUCTURE if name in building}
        return cls(scene, module_parameters, structure=structure, **options)

    @property
    def module(self) -> Module:
        """The module of every table."""
        return self.scene.tables[0].module

    @property
    def capacity(self) -> float:
        """DC power of the wired modules at standard test conditions, by their diode model [W]."""
        return float(self._at_stc["p_mp"] * len(self._strings.members))

    @property
    def wiring(self) -> pd.DataFrame:
        """Each string's first ``table``, number of ``modules``, ``mppt`` and ``inverter``."""
        strings, mppts, inverters = self._strings, self._mppts, self._inverters
        columns = {
            "table": strings.members[strings.starts[:-1], 0],
            "modules": strings.sizes,
            "mppt": mppts.spread(np.arange(len(mppts.sizes))),
            "inverter": mppts.spread(inverters.spread(np.arange(len(inverters.sizes)))),
        }
        return pd.DataFrame(columns).rename_axis("string")

    def __repr__(self) -> str:
        return (
            f"Plant of {self.capacity / 1e3:,.1f} kWp: {len(self._strings.sizes)} strings, "
            f"{len(self._mppts.sizes)} MPPTs, {len(self._inverters.sizes)} inverters"
        )

    def run(
        self,
        location: Location,
        weather: pd.DataFrame,
        method: str = "exact",
        *,
        albedo: Any = None,
        model: str = "haydavies",
        soiling: Any = 0.0,
        derates: Mapping[str, Any] | None = None,
        module_level: bool = False,
        merge: float = Settings.merge,
        cluster_angle: float = Settings.cluster_angle,
        least_beam: float = Settings.least_beam,
        edge: float | None = None,
        shading_table: ShadingTable | None = None,
        coefficients: sunveon.Coefficients | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> PlantResult:
        """Simulate every string over a weather series.

        Parameters
        ----------
        location : pvlib.location.Location
        weather : DataFrame
            ``dni`` and ``dhi``, and optionally ``temp_air`` (20 °C), ``wind_speed`` (0) and
            ``albedo``. The sun is taken at each timestamp, so label averages by their middle.
        method : {"exact", "regression"}
            The circuit of every cell, with an MPPT's strings solved together; or the Sunveon
            method of lit and shaded submodules, a regression and EMM.
        albedo : float or Series, optional
            By default the weather's, or 0.25 where it has none or only zeros.
        model : {"haydavies", "isotropic", "perez", "perez-driesse"}
        soiling : float or Series, default 0
            Light lost evenly [fraction].
        derates : dict, optional
            Further DC losses by name, each a fraction or a Series, taken before the inverter.
        module_level : bool, default False
            Hold every module at its own maximum, as lossless optimisers would. Exact only.
        merge : float, default 0.08
            Exact method: light that differs by less than this share of a string's is merged.
            0 solves every distinct cell.
        cluster_angle : float, default 1.5
            Tables whose slopes differ by about this much share their diffuse light [degrees].
            0 gives each its own. Beam light is always each table's own.
        least_beam : float, default 1
            No shadows are cast while the tables' mean effective beam is below this [W/m²].
        edge : float, optional
            Regression: how far a shadow must reach into a submodule to count [m]. By
            default half a cell.
        shading_table : ShadingTable, optional
            Regression: interpolate this table instead of casting shadows at every step.
        coefficients : Coefficients, optional
            Regression: a refit for this module.
        executor : concurrent.futures.Executor, optional
            Runs the blocks of steps, instead of local threads. The result is the same.
        progress : bool, optional
            Show a progress bar. By default, only on a terminal.
        """
        settings = Settings(
            method,
            module_level,
            merge,
            cluster_angle,
            least_beam,
            edge,
            shading_table,
            coefficients,
        )
        climate = climate_at(location, weather, albedo, model, soiling, self._heating)
        losses = derate_series(derates, climate.given.times)
        if self.spread is not None:
            if LOSS in losses:
                raise ValueError(f"derates would count {LOSS} twice: the plant has a spread")
            mount = geometry_of(self.scene).mounts[
                np.bincount(geometry_of(self.scene).frames.mount).argmax()
            ]
            light = climate.given.times, plane_irradiance(climate.given, mount)
            curve = curve_of(self.module_parameters)
            losses = {LOSS: self._spread_loss(curve, *light, module_level), **losses}
        kept = np.prod([climate.kept, *(1 - loss for loss in losses.values())], axis=0)
        job = self._job(settings, self.module.bifaciality)
        series, sums = simulate(job, climate._replace(kept=kept), self._iam, executor, progress)
        cautions.window(settings, series)
        in_use = {
            "soiling": (climate.clean < 1).any(),
            "rear_gain": self.module.bifaciality > 0,
            "voltage_window": settings.on_curves and self._inverter.window != (0, np.inf),
            "wiring": self.wiring_loss > 0,
            "clipping": self._inverter.model is not None,
            "inverter": self._inverter.model is not None,
        }
        unused = {name for name, used in in_use.items() if not used}
        return collect(self, series, sums, stage_powers(series, unused, losses))

    def shading_table(self, edge: float | None = None, **grid: int) -> ShadingTable:
        """Tabulate the shade on this plant's strings; see :meth:`ShadingTable.build`."""
        places, starts = self._strings
        return tabulate(self.scene, places, starts, edge_for(self.module, edge), **grid)

    @cached_property
    def _strings(self) -> Groups:
        return string_places(self.scene, self.strings, self.modules_per_string)

    @cached_property
    def _mppts(self) -> Groups:
        strings = len(self._strings.sizes)
        return grouped("strings_per_mppt", self.strings_per_mppt, strings, "string")

    @cached_property
    def _inverters(self) -> Groups:
        mppts = len(self._mppts.sizes)
        return grouped("mppts_per_inverter", self.mppts_per_inverter, mppts, "MPPT")

    @cached_property
    def _inverter(self) -> Inverter:
        return Inverter.of(self.inverter_parameters, self.voltage_window)

    @cached_property
    def _at_stc(self) -> pd.Series:
        return solve(self.module, self.module_parameters, 1000, 25).iloc[0]

    @cached_property
    def _iam(self) -> Iam:
        return self.iam or response.default_iam(self.module_parameters)

    def _spread_loss(
        self, curve: Curve, times: pd.Index, light: np.ndarray, module_level: bool
    ) -> np.ndarray:
        """The mean over the MPPTs. Modules held at their own maxima lose nothing."""
        if self.spread is None or module_level:
            return np.zeros(len(times))
        strings = self._mppts.sizes
        lengths = self._mppts.total(self._strings.sizes) / strings
        return self.spread._loss(curve, lengths, strings, times, light)

    def _heating(self, wind: np.ndarray) -> np.ndarray:
        given = self.temperature_model_parameters
        return response.heating(
            FREE_STANDING if given is None else given, self.module_parameters, wind
        )

    def _job(self, settings: Settings, bifaciality: float, model: str | None = None) -> Job:
        """The work for a block of steps; `model` chooses among the parameters' diode models."""
        scene, strings, mppts = self.scene, self._strings, self._mppts
        if settings.shading_table is not None:
            check_fits(settings.shading_table, scene, *strings)
        cautions.regression(settings, scene, strings, mppts)
        sections, owner = clusters.cluster(scene, self.structure, settings.cluster_angle)
        frames = geometry_of(scene).frames
        wires = runs(scene, strings), mppts, self._inverters
        arrays = Field(*wires, frames.up, frames.across, frames.mount, owner, bifaciality)
        ohms = pvsystem.dc_ohms_from_percent(
            *self._at_stc[["v_mp", "i_mp"]],
            100 * self.wiring_loss,
            mppts.total(strings.sizes) / mppts.sizes,
            mppts.sizes,
        )
        tables = response.tabulate(self.module, self.module_parameters, model, self._iam)
        return Job(scene, strings, arrays, sections, tables, self._inverter, ohms, settings)


def wiring_of(plant: Plant) -> Wiring:
    """The arrays behind ``plant.wiring``."""
    return Wiring(plant._strings, plant._mppts, plant._inverters)
