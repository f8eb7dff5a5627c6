"""From the light on clean and perfect rows to that on soiled and scattered ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..light import CaseMix, Rows, RowSide, ScatterCases, is_scattered
from .array_run import ArrayRun
from .cell_light import CaseLight, CellLight, FaceLight, Incident, Stripes
from .cover import ArrayCover
from .sky import iam_of


def as_built(run: ArrayRun, rows: Rows, light: CellLight, cover: ArrayCover) -> CellLight:
    """`light` behind even soiling and, where rows scatter, its expected value with its cases."""
    if cover.soiling is not None:
        clean = 1 - cover.at("soiling", light.steps)
        own, front = light.unshaded, light.front.times(clean)
        light = replace(light, unsoiled=own, unshaded=own * clean, front=front)
    if cover.rear_soiling is not None and light.back is not None:
        light = replace(light, back=light.back.times(1 - cover.at("rear_soiling", light.steps)))
    if not is_scattered(rows):
        return light
    cases = _cases(run, rows, light)
    mix, each = cases.mix, cases.light
    return replace(
        light,
        front=_expected(mix, each.front),
        back=None if each.back is None else _expected(mix, each.back),
        incident=light.incident._replace(
            beam_lost=mix.mean(each.incident.beam_lost),
            back=None if each.incident.back is None else mix.mean(each.incident.back),
        ),
        cases=cases,
    )


def _expected(mix: CaseMix, face: FaceLight) -> FaceLight:
    shadow, stopped = (mix.mean(share, face.beam) for share in (face.shadow, face.stopped))
    return FaceLight(mix.mean(face.beam), shadow, stopped, face.diffuse[mix.first])


def _cases(run: ArrayRun, rows: Rows, light: CellLight) -> CaseLight:
    ahead, behind = light.sides
    cases = ScatterCases(rows, ahead.field, (1,) if light.back is None else (1, -1))
    step, sky, iam = cases.mix.step, ahead.field.sky, iam_of(run)
    direct = (sky.dni / np.maximum(sky.dni + sky.circumsolar, 1e-300))[step, None]

    def after_glass(cos_aoi: np.ndarray) -> Any:
        # A chain takes nothing off circumsolar light.
        return 1 - direct * (1 - iam(np.degrees(np.arccos(cos_aoi))))

    def built(side: RowSide, perfect: FaceLight) -> tuple[FaceLight, np.ndarray, np.ndarray]:
        """A face by case, and the incident beam that it gains by its turn and in all."""
        shadow, stopped = cases.shade(side.side, (perfect.shadow, perfect.stopped))
        beam = perfect.beam[step] * cases.beam(side.side, after_glass)
        incident, gain = np.nan_to_num(np.add(*side.beam_parts()))[step], cases.beam(side.side)
        reaches = gain[:, None] * (1 - stopped) - (1 - perfect.stopped[step])
        face = FaceLight(beam, shadow, stopped, perfect.diffuse[step])
        return face, incident * (gain - 1), incident[:, None] * reaches

    front, turned, gained = built(ahead, light.front)
    heats = light.incident
    incident = Incident(heats.beam_lost[step] - gained, heats.diffuse_lost[step])
    back = stripes = None
    if light.back is not None and heats.back is not None:
        back, _, gained = built(behind, light.back)
        incident = incident._replace(back=heats.back[step] + gained)
    if light.stripes is not None:
        stripes = Stripes(behind, light.stripes.steps[step], source=step)
    unshaded = light.unshaded[step] + (front.beam - light.front.beam[step])
    each = CellLight(light.steps[step], unshaded, front, incident, light.sides, back, stripes)
    return CaseLight(cases.mix, each, turned)
