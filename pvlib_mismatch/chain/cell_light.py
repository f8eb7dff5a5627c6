"""A chain's own light, spread over the cell rows of a table that stands among others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pvlib.tools import cosd

from ..light import CaseMix, Rows, RowSide, SunAndSky, is_scattered, spread_along_row
from ..plausibility.findings import warn
from . import sky
from .array_run import ArrayRun
from .hook import ratio

_ROUNDING = 1e-9
_NOTICEABLE = 0.003  # of the light


class FaceLight(NamedTuple):
    """Irradiance on one face [W/m²], by (step, cell row) but for the beam."""

    beam: np.ndarray  # by step: direct and circumsolar light, where the sun reaches
    shadow: np.ndarray  # the share of the area in shadow
    stopped: np.ndarray  # the share of the beam that is lost; less if modules pass light
    diffuse: np.ndarray  # the rest

    def cells(self) -> np.ndarray:
        return self.beam[:, None] * (1 - self.stopped) + self.diffuse

    def times(self, share: np.ndarray) -> "FaceLight":
        """This `share` of the light, by step."""
        return self._replace(beam=self.beam * share, diffuse=self.diffuse * share[:, None])


class Incident(NamedTuple):
    """How the light that heats the cells differs from an open plane's, by (step, cell row)."""

    beam_lost: np.ndarray  # [W/m²]
    diffuse_lost: np.ndarray
    back: np.ndarray | None = None


class Stripes(NamedTuple):
    """The shadows of posts and rails, which differ from cell to cell along the row."""

    side: RowSide  # the back
    steps: np.ndarray  # True where it has the sun
    source: np.ndarray | None = None  # for the cases of scattered rows: the side's step of each


class CaseLight(NamedTuple):
    """The light of scattered rows, with a case in the place of each step."""

    mix: CaseMix
    light: "CellLight"
    turned: np.ndarray  # [W/m²] incident beam that the front gains by its error of angle


@dataclass(frozen=True)
class CellLight:
    """Effective irradiance [W/m²] at the lit `steps` of a run. The back's is after bifaciality."""

    steps: np.ndarray
    unshaded: np.ndarray  # the chain's own
    front: FaceLight
    incident: Incident
    sides: tuple[RowSide, RowSide]  # the engine's front and back, of perfect rows
    back: FaceLight | None = None
    stripes: Stripes | None = None
    cases: CaseLight | None = None  # of which the rest is then the expected value
    unsoiled: np.ndarray | None = None  # the chain's own, where `unshaded` is after soiling

    def covered(self, left: np.ndarray) -> "CellLight":
        """The light with this share of the front's left, by (step, cell row)."""
        stopped, diffuse = 1 - (1 - self.front.stopped) * left, self.front.diffuse * left
        return replace(self, front=self.front._replace(stopped=stopped, diffuse=diffuse))

    def along_bay(self, at: np.ndarray) -> np.ndarray:
        """Both faces' light at the striped steps `at`, with the axes of `RowSide.shade_by_cell`."""
        assert self.back is not None
        assert self.stripes is not None
        side, _, source = self.stripes
        if source is None:
            stopped = side.shade_by_cell(at)[1]
        else:
            steps, case = np.unique(source[at], return_inverse=True)
            stopped = spread_along_row(side.shade_by_cell(steps)[1][case], self.back.stopped[at])
        even = self.both.diffuse[at] + self.front.beam[at, None] * (1 - self.front.stopped[at])
        return even[..., None, None] + self.back.beam[at, None, None, None] * (1 - stopped)

    @cached_property
    def cells(self) -> np.ndarray:
        """Both faces' light by (step, cell row)."""
        return self.both.cells()

    @cached_property
    def striped(self) -> np.ndarray:
        """Whether the light differs along the row, by step."""
        return np.zeros(len(self.steps), bool) if self.stripes is None else self.stripes.steps

    @cached_property
    def both(self) -> FaceLight:
        """The two faces as one, with the shadows of the face that has the sun."""
        front, back = self.front, self.back
        if back is None:
            return front
        behind = (back.beam > front.beam)[:, None]
        return FaceLight(
            beam=front.beam + back.beam,
            shadow=np.where(behind, back.shadow, front.shadow),
            stopped=np.where(behind, back.stopped, front.stopped),
            diffuse=front.diffuse + back.diffuse,
        )


def relative_light(run: ArrayRun, rows: Rows, engine: str) -> CellLight | None:
    """Each part of the chain's light, times what a row in the field gets of a lone row's.

    None if no step has light.
    """
    steps = np.flatnonzero((run.values("effective_irradiance") > 0) & ~np.isnan(run.values("aoi")))
    if not len(steps):
        return None
    weather, ground = sky.horizontal(run, steps)
    given = sky.sun_and_sky(run, steps, weather)
    sides = _sides(run, rows, engine, given)
    field = sides[0]
    lone = _sides(run, replace(rows, n_rows=1), engine, given)[0]

    sky_light = _poa(run, "poa_diffuse", steps) - ground
    circumsolar, dome = lone.beam_parts()[1], _dome(lone)
    open_dome = dome.mean(axis=1)
    circumsolar = sky_light * np.clip(1 - ratio(open_dome, open_dome + circumsolar), 0, 1)
    lone_ground = lone.diffuse_part("ground")
    ground_seen = ratio(field.diffuse_part("ground"), lone_ground)
    if rows.n_rows > 1:
        # By the rows' own sum of ghi, so that a weather file's rounding does not count as shadow.
        zenith = run.chain.results.solar_position["apparent_zenith"].to_numpy()[steps]
        ghi = (weather["dhi"] + weather["dni"] * np.maximum(cosd(zenith), 0)).to_numpy()
        open_ground = lone.field.albedo * ghi * (1 - _cos_tilt(lone)) / 2
        overstated = (open_ground[:, None] - lone_ground) * ground_seen
        _warn_of_own_shadow(overstated.mean(axis=1), _poa(run, "poa_global", steps))
    hidden = (sky_light - circumsolar)[:, None] * (1 - ratio(_dome(field), dome))
    hidden += ground[:, None] * (1 - ground_seen)
    if rows.n_rows > 1 and rows.reflectance:
        hidden -= field.diffuse_part("reflected")
    shadow, stopped = (
        np.clip(1 - ratio(1 - among, 1 - alone) if alone.any() else among, 0, 1)
        for among, alone in zip(field.shade, lone.shade, strict=True)
    )
    return _with_front(run, steps, sides, circumsolar, shadow, stopped, np.maximum(hidden, 0))


def field_light(run: ArrayRun, rows: Rows, engine: str, by_cell: bool) -> CellLight | None:
    """The light that reaches a row in the field, found in the same way for both faces.

    The chain says how much sky light an open plane gets. None if no step has light. Unless
    `by_cell`, posts and rails dim the beam on the back evenly.
    """
    effective, bifacial = run.values("effective_irradiance"), rows.module.bifaciality > 0
    zenith = run.chain.results.solar_position["apparent_zenith"].to_numpy()
    usable, stray = effective > 0, np.zeros(len(effective), dtype=bool)
    if bifacial and not run.from_poa:
        dni, dhi = run.result("weather")[["dni", "dhi"]].to_numpy(dtype=float).T
        stray = (dhi <= 0) & (np.maximum(dni, 0) * cosd(zenith) <= sky.STRAY_BEAM)
        usable |= (effective == 0) & ~stray  # the back can be lit while the front is dark
    steps = np.flatnonzero(usable & ~np.isnan(run.values("aoi")))
    if not len(steps):
        return None
    weather, ground = sky.horizontal(run, steps)
    weather = weather.assign(dni=np.where(stray[steps], 0.0, weather["dni"]))
    given = sky.sun_and_sky(run, steps, weather)
    ahead, behind = sides = _sides(run, rows, engine, given)
    # Averaged data can hold beam after sunset; it must not reach a face from below the ground.
    sunless = ((zenith >= 90) | stray)[steps]

    poa_diffuse = _poa(run, "poa_diffuse", steps)
    front = _from_sky_and_ground(ahead, poa_diffuse - ground, sunless)
    hidden = (poa_diffuse - front.beam)[:, None] - front.diffuse
    light = _with_front(run, steps, sides, front.beam, front.shadow, front.stopped, hidden)
    if not bifacial:
        return light

    open_sky = sky.on_open_back(run, steps, weather)
    back, direct = _from_sky_and_ground(behind, open_sky, sunless), behind.beam_parts()[0]
    poa_back = back._replace(beam=back.beam + direct).cells()
    spectral, per_diffuse = (rows.module.bifaciality * each for each in _modifiers(run, steps))
    rear = back._replace(
        beam=direct * spectral * _rear_iam(run)[steps] + back.beam * per_diffuse,
        diffuse=back.diffuse * per_diffuse[:, None],
    )
    light = replace(light, back=rear, incident=light.incident._replace(back=poa_back))
    if behind.field.layout.bay is None:
        return light
    if by_cell:
        return replace(light, stripes=Stripes(behind, (rear.beam > 0) & ~sunless))
    # A method that counts shaded submodules would take a narrow stripe for a row's shadow.
    bare = _sides(run, replace(rows, post_width=0, rail_width=0, rail_depth=0), engine, given)[1]
    shadow, stopped = (np.maximum(share, sunless[:, None]) for share in bare.shade)
    passes = ratio(1 - rear.stopped.mean(axis=1), 1 - stopped.mean(axis=1))
    return replace(light, back=FaceLight(rear.beam * passes, shadow, stopped, rear.diffuse))


def _warn_of_own_shadow(overstated: np.ndarray, poa_global: np.ndarray) -> None:
    if np.nansum(overstated) > _NOTICEABLE * np.nansum(poa_global) > 0:
        warn(
            "RowShading keeps the chain's open ground, without the row's own shadow, which "
            f"overstates these rows' light by {np.nansum(overstated) / np.nansum(poa_global):.1%}: "
            "use MismatchChain(system, location, rows)"
        )


def _sides(run: ArrayRun, rows: Rows, engine: str, given: SunAndSky) -> tuple[RowSide, RowSide]:
    if is_scattered(rows):  # `as_built` adds the scatter, case by case
        rows = replace(rows, height_scatter=0.0, angle_scatter=0.0)
    return rows.light_under(run.array.mount, given, sky.sky_model(run), engine=engine).sides


def _poa(run: ArrayRun, name: str, steps: np.ndarray) -> np.ndarray:
    return run.result("total_irrad")[name].to_numpy(dtype=float)[steps]


def _modifiers(run: ArrayRun, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Effective over incident light, for direct light before its IAM and for diffuse light."""
    spectral = run.values("spectral_modifier")[steps]
    return spectral, spectral * run.array.module_parameters.get("FD", 1.0)


def _with_front(
    run: ArrayRun,
    steps: np.ndarray,
    sides: tuple[RowSide, RowSide],
    circumsolar: np.ndarray,
    shadow: np.ndarray,
    stopped: np.ndarray,
    hidden: np.ndarray,
) -> CellLight:
    """The chain's effective irradiance, less the shadows and the `hidden` diffuse light."""
    spectral, per_diffuse = _modifiers(run, steps)
    poa_direct = _poa(run, "poa_direct", steps)
    direct = poa_direct * run.values("aoi_modifier")[steps]
    unshaded = run.values("effective_irradiance")[steps]
    beam = np.clip(spectral * direct + per_diffuse * circumsolar, 0, unshaded)
    diffuse = np.maximum((unshaded - beam)[:, None] - per_diffuse[:, None] * hidden, 0)
    incident = Incident(np.maximum(poa_direct + circumsolar, 0)[:, None] * stopped, hidden)
    return CellLight(steps, unshaded, FaceLight(beam, shadow, stopped, diffuse), incident, sides)


def _from_sky_and_ground(side: RowSide, open_sky: np.ndarray, sunless: np.ndarray) -> FaceLight:
    """Incident light but the direct, under a sky that gives an open plane `open_sky`."""
    parts, cos_tilt = side.field.sky, _cos_tilt(side)
    own = parts.circumsolar * side.cos_aoi + parts.isotropic * (1 + cos_tilt) / 2
    own += parts.horizon * np.sqrt(1 - cos_tilt**2)
    known = (own > _ROUNDING) & np.isfinite(open_sky)
    scale = np.divide(np.maximum(open_sky, 0), own, out=np.ones(len(own)), where=known)
    diffuse = side.diffuse_sum(False)
    if (np.abs(scale - 1) > _ROUNDING).any():
        diffuse = diffuse + (scale - 1)[:, None] * _dome(side)
    shadow, stopped = (np.maximum(share, sunless[:, None]) for share in side.shade)
    return FaceLight(scale * side.beam_parts()[1], shadow, stopped, np.maximum(diffuse, 0))


def _cos_tilt(side: RowSide) -> np.ndarray:
    return side.side * cosd(side.field.rotation) * cosd(side.field.layout.axis_tilt)


def _dome(side: RowSide) -> np.ndarray:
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
