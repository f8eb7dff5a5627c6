"""pvfactors as an alternative engine for `Rows.irradiance`."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from .engine import DIFFUSE, RowField, RowSide
from .inputs import SunAndSky

_BLACK = 1e-9  # pvfactors divides by every reflectance
_MATRIX_ENTRIES = 4_000_000  # limits a chunk, as pvfactors holds (steps, surfaces, surfaces) arrays


class PvfactorsSide(RowSide):
    """One face as pvfactors lights it."""

    def __init__(self, field: RowField, side: int) -> None:
        self.field, self.side = field, side
        self._native = field.face(side)
        cell_rows = len(field.layout.section.cells)
        names = *DIFFUSE, "direct", "circumsolar"
        self.parts = {name: field.blank(cell_rows) for name in names}
        # pvfactors is not called at steps without light, so those keep the native shade.
        self.parts["shaded"] = self._native.shade[0].copy()

    @property
    def shade(self) -> tuple[np.ndarray, np.ndarray]:
        return self.parts["shaded"], self.parts["shaded"] * (1 - self.field.transmission)

    def beam_parts(self) -> tuple[np.ndarray, np.ndarray]:
        return self.parts["direct"][:, 0], self.parts["circumsolar"][:, 0]

    def diffuse_part(self, name: str, effective: bool = False) -> np.ndarray:
        """The IAM takes the same share of each part as it does in the native engine."""
        if not effective:
            return self.parts[name].copy()
        before, after = self._native.diffuse_part(name), self._native.diffuse_part(name, True)
        kept = np.full(before.shape, self.field.response[-1])
        np.divide(after, before, out=kept, where=np.abs(before) > 1e-6)
        return self.parts[name] * np.clip(kept, 0, 2)


def _refuse_unsupported(field: RowField, given: SunAndSky, model: str) -> None:
    """Raise ValueError for a geometry or sky that pvfactors cannot model."""
    layout, section = field.layout, field.layout.section
    gapped = (section.cells[1:, 0] - section.cells[:-1, 1] > 1e-9).any()
    for lacking, used in (
        ("slope", layout.slope),
        ("axis_tilt", layout.axis_tilt),
        ("axis_offset", section.offset),
        ("purlins", len(section.covered)),
        ("posts", section.post_opacity),
        ("rails", section.rails),
        ("torque_tube or module_gap", len(section.obstacles) > 1 or gapped),
        (f"model={model!r}", model in ("perez-driesse", "perez-allweather")),
        ("tilt beyond 90°", max(map(abs, layout.limits)) > 90),
    ):
        if used:
            raise ValueError(f"engine='pvfactors' has no {lacking}: use engine='native'")
    if model == "perez" and not isinstance(given.times, pd.DatetimeIndex):
        raise ValueError("engine='pvfactors' needs weather with times as its index for Perez")


def _solve(
    field: RowField, given: SunAndSky, perez: bool, reflectance: float, at: np.ndarray
) -> Any:
    """pvfactors' array of rows, solved at the steps `at`."""
    from pvfactors.engine import PVEngine
    from pvfactors.geometry import OrderedPVArray
    from pvfactors.irradiance import HybridPerezOrdered, IsotropicOrdered

    layout, sky = field.layout, field.sky
    cells = layout.section.cells
    width = cells[-1, 1] - cells[0, 0]
    array = OrderedPVArray(
        axis_azimuth=layout.axis_azimuth % 360,
        gcr=width / layout.pitch,
        pvrow_height=layout.height,
        n_pvrows=layout.n_rows,
        pvrow_width=width,
        cut={(layout.n_rows - 1) // 2: {"front": len(cells), "back": len(cells)}},
    )
    rho = max(reflectance, _BLACK)
    optics = {"rho_front": rho, "rho_back": rho, "module_transparency": field.transmission}
    engine = PVEngine(
        array, irradiance_model=(HybridPerezOrdered if perez else IsotropicOrdered)(**optics)
    )
    # pvfactors has no Hay-Davies sky, but that equals an isotropic one with more beam.
    dni, dhi = (sky.dni, given.dhi) if perez else (sky.dni + sky.circumsolar, sky.isotropic)
    zenith, rotation = given.zenith[at], field.rotation[at]
    # pvfactors cannot tell the faces of an exactly level table apart, nor place a sun that has set.
    tilt = np.maximum(np.abs(rotation), 1e-3)
    facing = (layout.axis_azimuth + np.where(rotation < 0, -90, 90)) % 360
    sun = np.minimum(zenith, 89.9), given.azimuth[at] % 360
    light = np.where(zenith < 90, dni[at], 0), dhi[at]
    with np.errstate(divide="ignore", invalid="ignore"):
        engine.fit(
            given.times[at], *light, *sun, tilt, facing, np.maximum(given.albedo[at], _BLACK)
        )
        engine.run_full_mode()
    return array


def _copy_face(array: Any, side: PvfactorsSide, perez: bool, at: np.ndarray) -> None:
    """Copy one face of the solved `array` into `side`."""
    row = array.ts_pvrows[(array.n_pvrows - 1) // 2]
    segments = (row.front if side.side > 0 else row.back).list_segments
    ground = array.ts_ground.all_ts_surfaces
    on_ground = [surface.index for surface in ground]
    leaving = np.array([surface.get_param("q0") for surface in ground])
    for column, piece in enumerate(segments[::-1]):  # pvfactors orders by x, and u runs against x
        mean: dict[str, Any] = defaultdict(float)
        for surface in piece.all_ts_surfaces:
            share = surface.length / piece.length
            from_ground = (array.ts_vf_matrix[surface.index, on_ground] * leaving).sum(0)
            mean["ground"] += share * from_ground
            mean["reflected"] += share * (surface.get_param("reflection") - from_ground)
            mean["isotropic"] += share * surface.get_param("isotropic")
            mean["horizon"] += share * (surface.get_param("horizon") if perez else 0)
        lit = piece.illum.list_ts_surfaces[0]
        beam, sky = lit.get_param("direct"), side.field.sky
        if perez:
            mean["direct"], mean["circumsolar"] = beam, lit.get_param("circumsolar")
        else:
            mean["direct"] = beam * sky.dni[at] / np.maximum(sky.dni + sky.circumsolar, 1e-300)[at]
            mean["circumsolar"] = beam - mean["direct"]
        mean["shaded"] = np.clip(piece.shaded_length / piece.length, 0, 1) * (side.cos_aoi[at] > 0)
        for name, values in mean.items():
            side.parts[name][at, column] = values


def sides(
    field: RowField, given: SunAndSky, model: str, reflectance: float
) -> tuple[RowSide, RowSide]:
    """The front and the back of the middle row, as pvfactors lights them."""
    _refuse_unsupported(field, given, model)
    front, back = PvfactorsSide(field, 1), PvfactorsSide(field, -1)
    rows = field.layout.n_rows
    surfaces = 4 * len(field.layout.section.cells) + 4 * rows + (2 * rows + 1) * (rows + 1)
    chunk = max(_MATRIX_ENTRIES // surfaces**2, 1)
    with_perez = (model == "perez") & (given.zenith < 90) & (given.dhi > 0)
    for perez in (False, True):
        steps = np.flatnonzero(field.active & (with_perez == perez))
        for start in range(0, len(steps), chunk):
            at = steps[start : start + chunk]
            array = _solve(field, given, perez, reflectance, at)
            _copy_face(array, front, perez, at)
            _copy_face(array, back, perez, at)
    return front, back
