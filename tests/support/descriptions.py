"""One synthetic plant on a plane, written as a project of each kind."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pvlib.tools import cosd, sind, tand

import pvlib_mismatch as pm
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study.run import run_study

from .chains import greensboro

PAN = "synthetic_bifacial_560.PAN"
CEC = "Canadian Solar Inc. CS6U-345M"
SITE = {"latitude": 36.1, "longitude": -79.95, "altitude": 273}
FIXED = {"type": "fixed", "tilt": 25, "azimuth": 180}
TRACKER = {"type": "tracker", "max_angle": 55}


def prepare(folder):
    """The sample module, and three days of Greensboro's winter."""
    pm.init_project(folder)
    days = greensboro()[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].iloc[27 * 24 : 30 * 24]
    days.rename_axis("time").to_csv(folder / "days.csv")
    return folder


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


def load(folder, **sections):
    usual = {"version": 1, "site": SITE, "module": {"pan": PAN}}
    usual["weather"] = {"file": "days.csv", "label": "middle"}
    lines = [f"{key} = {toml(value)}" for key, value in (usual | sections).items() if value]
    (folder / "case.toml").write_text("\n".join(lines), encoding="utf-8")
    return load_project(folder / "case.toml")


def specific_yield(inputs):
    return run_study(inputs, compare=False).summary["specific_yield"]


@dataclass
class Described:
    """`slope` is the ground's across the rows. It also falls along a tilted axis."""

    folder: object
    mount: dict
    table: dict = field(default_factory=lambda: {"pitch": 5.5, "height": 1.6})
    rows: int = 4
    per_row: int = 1
    wide: int = 12
    slope: float = 0.0
    base: float = 0.0
    sections: dict = field(default_factory=dict)

    @property
    def directions(self):
        fixed = self.mount["type"] == "fixed"
        azimuth = self.mount["azimuth"] - 90 if fixed else self.mount.get("axis_azimuth", 180)
        return np.array([[sind(azimuth), cosd(azimuth)], [cosd(azimuth), -sind(azimuth)]])

    def ground(self, x, y):
        tilt = self.mount.get("axis_tilt", 0)
        east, north = -np.array([tand(tilt), tand(self.slope) / cosd(tilt)]) @ self.directions
        return self.base + east * x + north * y

    def _terrain(self):
        if not (self.slope or self.mount.get("axis_tilt")):
            return {}
        x, y = np.array([[-900, -900, 900, 900], [-900, 900, -900, 900]])
        points = pd.DataFrame({"x": x, "y": y, "z": self.ground(x, y)})
        points.to_csv(self.folder / "ground.csv", index=False)
        return {"terrain": "ground.csv"}

    def as_rows(self, **more):
        layout = {"type": "rows", "slope": self.slope, **self.table}
        wiring = {"modules_per_string": self.wide} | self.sections.get("wiring", {})
        sections = self.sections | {"wiring": wiring} | more
        return load(self.folder, layout=layout, mount=self.mount, **sections)

    def as_grid(self, **more):
        layout = {"type": "grid", "rows": self.rows, "modules_wide": self.wide, **self.table}
        layout |= {"tables_per_row": self.per_row, "table_gap": 0, **self._terrain()}
        return load(self.folder, layout=layout, mount=self.mount, **self.sections | more)

    def as_file(self, length=None, columns=None, **more):
        """`length` is a table's [m], and `columns` are further ones."""
        row, place = np.indices((self.rows, self.per_row)).reshape(2, -1)
        along = (place - (self.per_row - 1) / 2) * (length or 0)
        across = ((self.rows - 1) / 2 - row) * self.table["pitch"]
        x, y = (np.c_[along, across] @ self.directions).T
        shape = {key: value for key, value in self.table.items() if key != "pitch"}
        listed = {"x": x, "y": y, "z": self.ground(x, y), "modules_wide": self.wide, **shape}
        tables = pd.DataFrame(listed | self.mount | (columns or {}))
        tables.to_csv(self.folder / "tables.csv", index=False)
        layout = {"type": "file", "file": "tables.csv", **self._terrain()}
        return load(self.folder, layout=layout, **self.sections | more)
