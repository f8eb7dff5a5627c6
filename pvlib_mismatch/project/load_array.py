"""A project's tables, their surroundings and their wiring."""

from dataclasses import replace
from typing import Any

import numpy as np
from pvlib.location import Location
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from ..io.site import read_horizon, read_terrain
from ..light import Purlin, Rows, axis, place_rows
from ..module import Module
from ..plant import Plant
from ..plant.cross_slope import cross_axis_tilts, slope_under
from ..plant.grid import grid_tables
from ..plant.plant import CROSS_SECTION_ONLY
from ..plant.wiring import wiring_pattern
from ..shade import Scene
from . import endless
from .load_equipment import Equipment
from .load_files import Reading
from .load_roof import filled, roof_of
from .load_section import representative
from .load_wiring import planned, rewired

_LIFTED = 0.01  # [m]


class ArrayReader(Reading):
    """Builds the rows or the plant."""

    def layout_file(self, equipment: Equipment) -> Any:
        """The layout in the project's file, if it has one."""
        if (written := self.project.layout.file) is None:
            return None
        from ..io.site import read_layout

        tracker = self.project.mount and self.project.mount.keywords()
        names = {"fit", "rotation", "prefer", "sheet", "decimal", "encoding"}
        reading = self.project.layout.model_dump(include=names, exclude_none=True)
        # The file's names count only if a type relies on them for its place.
        modules = {name: each.module for name, each in equipment.modules.items()}
        if all(each.tables is not None for each in self.project.modules.values()):
            modules = {None: equipment.module.module}
        if any(each.inverters is None for each in self.project.inverters.values()):
            reading["inverters"] = list(equipment.inverters)
        layout = read_layout(self.files[written], modules, tracker=tracker or None, **reading)
        self.notes += layout.notes
        return layout

    def roof(self, module: Module, location: Location) -> Any:
        """The layout that fills the project's roof."""
        with self.within("roof"):
            roof = roof_of(self.project)
        with self.within("layout"):
            layout = filled(roof, self.project, module, location)
        self.notes += layout.notes
        return layout

    def _mount(self, rows: Rows) -> Any:
        given = self.project.mount
        assert given is not None
        if given.type == "fixed":
            return FixedMount(given.tilt, given.azimuth)
        options = {"axis_azimuth": 180.0, "max_angle": 60.0, "backtrack": True, "gcr": rows.gcr}
        options |= {"cross_axis_tilt": rows.slope, **given.keywords()}
        if rows.n_rows == 1 and given.gcr is None:  # there is no neighbour to avoid
            options["backtrack"] = False
        return SingleAxisTrackerMount(**options)

    def _rows(self, module: Module, structure: dict[str, Any]) -> Rows:
        """The cross-section of endless rows or of a grid."""
        given, mount, count = self.project.layout, self.project.mount, self.project.structure.n_rows
        if given.rows is not None:
            count = min(given.rows, endless.ROWS)
        elif count is None or (count == 2 and mount and mount.type == "tracker"):
            count = endless.ROWS
        structure = {**structure, "n_rows": count}
        return Rows(module, slope=given.slope, **given.table(), **structure)

    def _on_terrain(
        self, rows: Rows, mount: Any, grid: dict[str, Any], terrain: Any
    ) -> tuple[Rows, Any]:
        """A grid's cross-section and mount, with the slope that the ground gives its rows."""
        tables = grid_tables(rows, mount, **grid, terrain=terrain)
        x, y, z = np.array([table.center for table in tables]).T
        lift = z - terrain.elevation(x, y) - rows.height
        if lifted := int((lift > _LIFTED).sum()):
            self.notes.append(
                f"To clear the terrain, {lifted:,} of {len(tables):,} tables stand up to "
                f"{lift.max():.2f} m higher than layout.height."
            )
        if rows.n_rows > 1:
            slope = float(cross_axis_tilts(tables)[0])
        else:
            slope = slope_under(tables, terrain)
        rows = replace(rows, slope=slope)
        return rows, self._mount(rows)

    def _surroundings(self, layout: Any, location: Location) -> dict[str, Any]:
        given = self.project.layout
        terrain = layout.terrain if layout else None
        obstacles, shares = [], []
        if given.terrain:
            if terrain is not None:
                self.notes.append(f"{given.terrain} replaces the layout's own terrain.")
            terrain = read_terrain(self.files[given.terrain], given.decimal)
        if given.obstacles:
            from ..io.site import read_obstacles

            origin = (layout and layout.location) or location
            place = {"origin": origin, "terrain": terrain, "coordinates": given.coordinates}
            place["tables"] = layout.tables if layout else ()
            file = self.files[given.obstacles]
            obstacles, shares = read_obstacles(file, **place, return_reflectance=True)
            self.notes.append(
                f"Any longitudes and latitudes in {given.obstacles} are measured from "
                f"x = y = 0 at {origin.latitude:.6f}°, {origin.longitude:.6f}°."
            )
        horizon = None
        if given.horizon:
            file = self.files[given.horizon]
            horizon = read_horizon(file, given.decimal, latitude=location.latitude)
        return {
            "terrain": terrain,
            "obstacles": obstacles,
            "horizon": horizon and replace(horizon, reflectance=given.horizon_reflectance),
            "obstacle_reflectance": self._reflectances(shares),
            "surrounding_albedo": given.surrounding_albedo,
        }

    def _reflectances(self, own: Any) -> tuple[float | None, ...]:
        usual = self.project.layout.obstacle_reflectance
        return tuple(usual if share is None else share for share in own)

    def _wiring(
        self, drawn: dict[str, Any], scene: Scene | None, inverter: dict[str, Any] | None
    ) -> dict[str, Any]:
        """The project's wiring over the layout's, with the defaults of what neither gives."""
        given = self.project.wiring
        if self.project.roof is not None:  # its strings and MPPTs are made by [wiring]
            given = given.model_copy(
                update=dict.fromkeys(("pattern", "modules_per_string", "strings_per_mppt"))
            )
        wiring = rewired(drawn, given, scene)
        keys = {"strings": given.pattern or given.modules_per_string, **given.given("strings")}
        if replaced := [name for name in drawn if keys.get(name)]:
            self.notes.append(f"[wiring] replaces the layout's {', '.join(replaced)}.")
        wiring.setdefault("strings_per_mppt", 1)
        wiring.setdefault("mppts_per_inverter", int((inverter or {}).get("mppts") or 1))
        return wiring

    def array(
        self,
        equipment: Equipment,
        layout: Any,
        location: Location,
        electrical: dict[str, Any],
    ) -> dict[str, Any]:
        """The fields of `Inputs` that describe the tables and their wiring."""
        module, parameters = equipment.module
        given, structure = self.project.layout, self.project.structure.given()
        if "purlins" in structure:
            structure["purlins"] = [Purlin(**each) for each in structure["purlins"]]
        if given.type != "rows":
            structure = {k: v for k, v in structure.items() if k not in CROSS_SECTION_ONLY}
        inverter = electrical["inverter_parameters"]
        around = self._surroundings(layout, location)
        scatter = given.model_dump(include={"height_scatter", "angle_scatter"})
        options: dict[str, Any] = electrical | scatter | {"seed": self.project.seed}
        rows: Rows | None
        if layout:
            own = self._reflectances(layout.obstacle_reflectance or [None] * len(layout.obstacles))
            scene = replace(layout, obstacle_reflectance=own).scene(**around)
            if self.project.wiring.plan:
                wiring = planned(self, scene.tables, inverter)
            else:
                wiring = self._wiring(layout.wiring, scene, inverter)
            by_table = [equipment.modules[name].parameters for name in layout.module_types]
            plant = Plant(scene, by_table or parameters, structure=structure, **wiring, **options)
            mount, rows = representative(scene, structure)
        else:
            wiring, rows = self._wiring({}, None, inverter), self._rows(module, structure)
            mount = self._mount(rows)
            if given.type == "rows":
                place_rows(rows, axis(mount))  # refuses tables that reach the ground
                wiring["pattern"] = wiring_pattern("pattern", wiring.pop("strings"))
                one_inverter = wiring["strings_per_mppt"] * wiring["mppts_per_inverter"]
                strings = self.project.wiring.strings or one_inverter
                return {"mount": mount, "rows": rows, "plant": None, "strings": strings, **wiring}
            grid = given.model_dump(include={"rows", "tables_per_row", "modules_wide", "table_gap"})
            grid["origin"] = tuple(given.origin or (0.0, 0.0))
            if around["terrain"] is not None:
                rows, mount = self._on_terrain(rows, mount, grid, around["terrain"])
            if self.project.wiring.plan:
                tables = grid_tables(rows, mount, **grid, terrain=around["terrain"])
                wiring = planned(self, tables, inverter)
            grid |= given.table() | structure | {"tables_per_drive": given.tables_per_drive}
            plant = Plant.grid(module, parameters, mount, **grid, **around, **wiring, **options)
        sizes = {
            "modules_per_string": plant.hardware.wiring.strings.sizes,
            "strings_per_mppt": plant.hardware.wiring.mppts.sizes,
            "mppts_per_inverter": plant.hardware.wiring.inverters.sizes,
        }
        return {
            "mount": mount,
            "rows": rows,
            "plant": plant,
            "strings": len(plant.hardware.wiring.strings.sizes),
            **{name: int(np.bincount(each, each).argmax()) for name, each in sizes.items()},
        }
