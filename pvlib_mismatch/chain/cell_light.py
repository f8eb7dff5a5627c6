"""A chain's own light, spread over the cell rows of a table that stands among others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pvlib.tools import cosd

from ..light import Rows
from ..light.engine import Side
from ..light.result import sides_of
from . import sky
from .array_run import ArrayRun
from .hook import ratio

# [W/m²] Weather files round away this much beam on the horizontal. Where that leaves the front
# dark, counting it on the back would make an endless gain out of the rounding.
_STRAY_BEAM = 1.0


@dataclass(frozen=True)
class CellLight:
    """Effective irradiance [W/m²] at the lit `steps` of a run, by (step, cell row) or by step."""

    steps: np.ndarray
    unshaded: np.ndarray  # by step: the chain's own
    beam: np.ndarray  # by step: its direct and circumsolar part
    shaded_fraction: np.ndarray  # of the beam; less than of the area if modules pass light
    diffuse: np.ndarray  # what the neighbours leave of the rest
    rear: np.ndarray | None = None  # after bifaciality
    poa_back: np.ndarray | None = None  # by step: incident on the back

    @property
    def front(self) -> np.ndarray:
        return self.beam[:, None] * (1 - self.shaded_fraction) + self.diffuse


def cell_light(run: ArrayRun, rows: Rows, engine: str, with_rear: bool = False) -> CellLight | None:
    """Each part of the chain's light, times what a row in the field gets of a lone row's.

    None if no step has light.
    """
    effective = run.values("effective_irradiance")
    usable = effective > 0
    zenith = run.chain.results.solar_position["apparent_zenith"].to_numpy()
    if with_rear and not run.from_poa:
        # The back can be lit while the front is dark.
        dni = run.result("weather")["dni"].to_numpy(dtype=float)
        usable |= (effective == 0) & (np.maximum(dni, 0) * cosd(zenith) > _STRAY_BEAM)
    steps = np.flatnonzero(usable & ~np.isnan(run.values("aoi")))
    if not len(steps):
        return None

    weather, ground = sky.horizontal(run, steps)
    albedo = np.broadcast_to(sky.albedo(run), len(effective))[steps]
    sun = run.chain.results.solar_position.iloc[steps]
    inputs = (run.array.mount, sun, weather, pd.Series(albedo, sun.index), sky.sky_model(run))
    light = rows.irradiance(*inputs, engine=engine)
    field, behind = sides_of(light)
    lone = sides_of(replace(rows, n_rows=1).irradiance(*inputs, engine=engine))[0]

    poa = run.result("total_irrad")
    sky_light = poa["poa_diffuse"].to_numpy(dtype=float)[steps] - ground
    circumsolar, dome = lone.beam_parts()[1], _dome(lone)
    open_dome = dome.mean(axis=1)
    circumsolar = sky_light * np.clip(1 - ratio(open_dome, open_dome + circumsolar), 0, 1)
    ground_seen = ratio(field.diffuse_part("ground"), lone.diffuse_part("ground"))
    hidden = (sky_light - circumsolar)[:, None] * (1 - ratio(_dome(field), dome))
    hidden += ground[:, None] * (1 - ground_seen)
    if rows.n_rows > 1 and rows.reflectance:
        hidden -= field.diffuse_part("reflected")

    spectral = run.values("spectral_modifier")[steps]
    per_diffuse = spectral * run.array.module_parameters.get("FD", 1.0)
    direct = poa["poa_direct"].to_numpy(dtype=float)[steps] * run.values("aoi_modifier")[steps]
    unshaded = effective[steps]
    beam = np.clip(spectral * direct + per_diffuse * circumsolar, 0, unshaded)
    rest = (unshaded - beam)[:, None]
    front = CellLight(
        steps,
        unshaded,
        beam,
        np.clip(1 - ratio(1 - field.shade[1], 1 - lone.shade[1]), 0, 1),
        rest - np.clip(per_diffuse[:, None] * hidden, 0, rest),
    )
    if not with_rear:
        return front
    # Averaged data can hold beam after sunset; it must not reach the back from below the ground.
    reached = (1 - behind.shade[1]) * (zenith[steps, None] < 90)
    back_direct, back_circumsolar = (part[:, None] * reached for part in behind.beam_parts())
    back_diffuse = behind.diffuse_sum(False) + back_circumsolar
    rear = back_direct * (spectral * _rear_iam(run)[steps])[:, None]
    rear += np.maximum(back_diffuse, 0) * per_diffuse[:, None]
    back = back_direct + back_diffuse
    return replace(front, rear=rows.module.bifaciality * rear, poa_back=back.mean(axis=1))


def _dome(side: Side) -> np.ndarray:
    """Sky light that does not come from around the sun."""
    light = side.diffuse_part("isotropic")
    return light + side.diffuse_part("horizon") if side.field.sky.horizon.any() else light


def _rear_iam(run: ArrayRun) -> np.ndarray:
    """The chain's own angle-of-incidence model, whichever it is, asked about the back."""
    results = run.chain.results
    aoi, modifier = results.aoi, results.aoi_modifier
    try:
        results.aoi = tuple(180 - each for each in aoi) if isinstance(aoi, tuple) else 180 - aoi
        run.chain.aoi_model()
        return run.values("aoi_modifier")
    finally:
        results.aoi, results.aoi_modifier = aoi, modifier
