"""The power of an array in rows after each stage, for the hook and for MismatchChain alike."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...light import RowField, Rows, front_uncovered
from ...losses.stages import in_order
from ...plant.cautions import heavy_shade
from ..array_run import Heating
from ..cover import ArrayCover
from ..hook import Within, ratio
from .circuit import EqualRows, ScatteredRows, expected_point
from .electrical import ElectricalModel, Point, point_ratio
from .light import CaseLight, CellLight
from .methods import MethodOptions, ShadedStrings

FRONT_LOSSES = tuple(in_order(["beam_shading", "diffuse_shading", "shading_mismatch"]))
MONOFACIAL = tuple(in_order([*FRONT_LOSSES, "parallel_mismatch"]))
BIFACIAL = tuple(in_order([*MONOFACIAL, "rear_gain", "rear_heating", "rear_mismatch"]))


@dataclass(frozen=True)
class StagePowers:
    """An array at the `steps` that have light. Only ratios of its powers and points matter."""

    steps: np.ndarray
    power: dict[str, np.ndarray]  # the reference, BIFACIAL and the cover's, by module [W]
    unshaded: Point  # in the chain's own light
    mean: Point  # in the field's light, spread evenly
    change: Point  # v_mp, v_oc and i_sc at the end, over those of `mean`
    shading: dict[str, np.ndarray]
    within: Within | None = None
    varied: np.ndarray | None = None  # True where MPPTs differ, so that some may leave a window

    @property
    def last(self) -> np.ndarray:
        """The power after all stages."""
        return self.power[in_order(self.power)[-1]]

    def varied_steps(self) -> np.ndarray | None:
        """The steps of the run at which the array is `varied`."""
        return None if self.varied is None else self.steps[self.varied]

    def on_run(self, values: np.ndarray, length: int, elsewhere: float = 1.0) -> np.ndarray:
        """`values` at every step of a run of this `length`."""
        found = np.full(length, elsewhere)
        found[self.steps] = np.where(np.isnan(values), elsewhere, values)
        return found


class StageTemperatures(NamedTuple):
    """Cell temperatures at the lit steps, by (step, kind of string) but for the first [°C]."""

    open_plane: np.ndarray
    after_beam: np.ndarray  # without the beam that shadows take
    front: np.ndarray  # in the light that reaches the front
    real: np.ndarray  # in that of both faces
    slope: np.ndarray | None = None  # by step [K per W/m²], if the light has cases


def temperatures(model: ElectricalModel, light: CellLight) -> StageTemperatures:
    """The chain's model in the array's mean light; strings differ from that by its slope."""
    heating, steps, incident = Heating(model.run), light.steps, light.incident

    def with_extra(cells: np.ndarray) -> np.ndarray:
        strings = np.nan_to_num(model.by_string(cells))
        extra = np.zeros(len(model.run.chain.results.times))
        extra[steps] = model.mean(strings)
        above = strings - extra[steps, None]
        if above.any():
            above *= heating.slope[steps, None]
        return heating.at(extra)[steps, None] + above

    lost = incident.beam_lost + incident.diffuse_lost
    front = with_extra(-lost)
    return StageTemperatures(
        open_plane=heating.at(0.0)[steps],
        after_beam=with_extra(-incident.beam_lost),
        front=front,
        real=front if incident.back is None else with_extra(incident.back - lost),
        slope=None if light.cases is None else heating.slope[steps],
    )


def row_stages(
    model: ElectricalModel,
    light: CellLight,
    method: MethodOptions,
    heat: StageTemperatures,
    cover: ArrayCover,
) -> StagePowers:
    """Each stage as `losses.stages` defines it."""
    circuit: EqualRows | ScatteredRows
    if light.cases is None:
        stages, circuit = (
            _equal_rows(model, light, method, heat),
            EqualRows(model, light, heat.real),
        )
    else:
        stages, circuit = _scattered_rows(model, light, light.cases, method, heat)
    power, run = stages.power, model.run
    heavy_shade(
        method.name, run.chain.results.times, power["rear_heating"], power["parallel_mismatch"]
    )
    if light.unsoiled is not None:
        unshaded = model.even(light.unsoiled, heat.open_plane)
        power = power | {"reference": unshaded["p_mp"], "soiling": power["reference"]}
        stages = replace(stages, power=power, unshaded=unshaded)
    if cover.stages:
        stages, circuit = _covered(stages, circuit, model.rows, light.sides[0].field, cover)
    if method.name != "exact":
        return stages

    def within(
        steps: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return circuit.within(np.searchsorted(light.steps, steps), low, high)

    return replace(stages, within=within)


def _covered(
    stages: StagePowers,
    bare: EqualRows | ScatteredRows,
    rows: Rows,
    field: RowField,
    cover: ArrayCover,
) -> tuple[StagePowers, EqualRows | ScatteredRows]:
    """Add the dirt band, then snow: each the circuit's maximum with it over that without."""
    power, change = dict(stages.power), {key: v.copy() for key, v in stages.change.items()}
    snow, circuit, last = cover.at("snow", stages.steps), bare, stages.last
    at = np.flatnonzero((snow > 0) | bool(cover.band[0]))
    point = bare.maximum(at)
    for name in cover.stages:
        lying = snow * (name == "snow")
        left = front_uncovered(rows, field.rotation, not field.layout.fixed, cover.band, lying)
        circuit = bare.under(left)
        again = (lying[at] > 0) | (name == "dirt_band")
        after = circuit.maximum(at[again])
        shares = point_ratio(after, {key: values[again] for key, values in point.items()})
        power[name] = last = last.copy()
        last[at[again]] *= np.minimum(shares["p_mp"], 1)
        for key in after.keys() & change.keys() - {"p_mp"}:
            change[key][at[again]] *= shares[key]
        for key, values in after.items():
            point[key][again] = values
    return replace(stages, power=power, change=change), circuit


def _scattered_rows(
    model: ElectricalModel,
    light: CellLight,
    cases: CaseLight,
    method: MethodOptions,
    heat: StageTemperatures,
) -> tuple[StagePowers, ScatteredRows]:
    """The expected power after each stage, which is not the power in the expected light."""
    mix, warmth = cases.mix, _case_temperatures(model, light, cases, heat)
    each = _equal_rows(model, cases.light, method, warmth)
    circuit = ScatteredRows(EqualRows(model, cases.light, warmth.real), mix)
    unshaded = model.even(light.unshaded, heat.open_plane)
    power = {name: mix.mean(watts) for name, watts in each.power.items()}
    power["reference"] = unshaded["p_mp"]
    mean = model.even(light.cells.mean(axis=1), model.mean(heat.real))
    point = {key: each.mean[key] * change for key, change in each.change.items()}
    point = expected_point(mix, point | {"p_mp": each.power["parallel_mismatch"]})
    if method.name in ("exact", "regression"):  # the others know no loss in parallel
        kept, moved = circuit.between_rows(np.arange(len(light.steps)))
        power["parallel_mismatch"] *= kept
        point["v_mp"] *= moved

    shading = {name: mix.mean(values) for name, values in each.shading.items()}
    fill = each.shading["ff_mix"]
    between = (fill - shading["ff_mix"][mix.step]) ** 2 * (1 - 1 / circuit.rows)
    deviation = np.sqrt(mix.mean((fill * each.shading["ff_mix_cv"]) ** 2 + between))
    shading["ff_mix_cv"] = deviation / np.maximum(shading["ff_mix"], 1e-300)
    change = point_ratio(point, mean)
    del change["p_mp"]
    return StagePowers(
        light.steps, power, unshaded, mean, change, shading, varied=mix.sizes > 1
    ), circuit


def _case_temperatures(
    model: ElectricalModel, light: CellLight, cases: CaseLight, heat: StageTemperatures
) -> StageTemperatures:
    """Each case differs from the expected light's temperature by the model's slope."""
    step, own, mean = cases.mix.step, cases.light.incident, light.incident
    assert heat.slope is not None
    slope = heat.slope[step]
    beam = slope[:, None] * model.by_string(mean.beam_lost[step] - own.beam_lost)
    rear: np.ndarray | float = 0.0
    if own.back is not None and mean.back is not None:
        rear = slope[:, None] * model.by_string(own.back - mean.back[step])
    return StageTemperatures(
        open_plane=heat.open_plane[step] + slope * cases.turned,
        after_beam=heat.after_beam[step] + beam,
        front=heat.front[step] + beam,
        real=heat.real[step] + beam + rear,
    )


def _equal_rows(
    model: ElectricalModel, light: CellLight, method: MethodOptions, heat: StageTemperatures
) -> StagePowers:
    """The stages up to ``parallel_mismatch``, for rows that all have this light."""
    by_string, mean, front = model.by_string, model.mean, light.front
    # Taking the losses from the chain's own light keeps it to the last digit where there are none.
    beam_lost = front.beam[:, None] * by_string(front.stopped)
    diffuse_lost = by_string((light.unshaded - front.beam)[:, None] - front.diffuse)
    after_beam = np.maximum(light.unshaded[:, None] - beam_lost, 0)
    strings = np.maximum(after_beam - diffuse_lost, 0)

    unshaded = model.even(light.unshaded, heat.open_plane)
    power = {"reference": unshaded["p_mp"], "beam_shading": unshaded["p_mp"].copy()}
    if (shaded := beam_lost.any(axis=1)).any():
        even = model.strings(after_beam[shaded], heat.after_beam[shaded])
        power["beam_shading"][shaded] = mean(even.strings["p_mp"])
    even = model.strings(strings, heat.front)
    power["diffuse_shading"] = power["rear_gain"] = mean(even.strings["p_mp"])
    if light.back is not None:
        strings = strings + by_string(light.back.cells())
        power["rear_gain"] = mean(model.strings(strings, heat.front).strings["p_mp"])
        even = model.strings(strings, heat.real)
    power["rear_heating"] = mean(even.strings["p_mp"])

    # Mismatch is found in the circuit, and taken as a share of the chain's own model's power.
    circuit = even if model.is_circuit else model.circuit.strings(strings, heat.real)
    shade = ShadedStrings(model, light, heat.real, circuit)
    uneven = shade.solve(method)
    for name, watts in (
        ("shading_mismatch", uneven.even_back),
        ("rear_mismatch", mean(uneven.strings)),
        ("parallel_mismatch", uneven.together),
    ):
        power[name] = power["rear_heating"] * ratio(watts, mean(circuit.strings["p_mp"]))
    _no_negative_mismatch(power, light.back is None, diffuse_lost.min(axis=1) >= 0)
    return StagePowers(
        steps=light.steps,
        power=power,
        unshaded=unshaded,
        mean=even.mean,
        change=uneven.change,
        shading=shade.by_step(uneven),
    )


def _no_negative_mismatch(
    power: dict[str, np.ndarray], monofacial: bool, only_loses: np.ndarray
) -> None:
    """Where strings beat the estimate from their mean light, less light was lost.

    That happens by rounding, or because efficiency rises with irradiance. At the steps where the
    front `only_loses` light, no stage of the front makes a gain.
    """
    ceiling = np.where(only_loses, power["reference"], np.inf)
    strings = np.maximum(power["rear_mismatch"], power["parallel_mismatch"])
    optical = np.maximum(power["rear_heating"], strings)
    if monofacial:
        optical = power["diffuse_shading"] = power["rear_gain"] = np.minimum(optical, ceiling)
    power["diffuse_shading"] = np.minimum(power["diffuse_shading"], ceiling)
    beam = np.maximum(power["beam_shading"], power["diffuse_shading"] * only_loses)
    power["beam_shading"] = np.minimum(beam, power["reference"])
    power["rear_heating"] = optical
    power["rear_mismatch"] = strings = np.minimum(strings, optical)
    # Where uneven rear light fills in the front's shade, the shade's mismatch is the smaller.
    front = strings if monofacial else np.clip(power["shading_mismatch"], strings, optical)
    power["shading_mismatch"] = front
    power["parallel_mismatch"] = np.minimum(power["parallel_mismatch"], strings)
