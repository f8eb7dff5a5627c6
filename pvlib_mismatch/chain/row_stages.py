"""The power of an array in rows after each stage, for the hook and for MismatchChain alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..losses.stages import in_order
from ..plant.cautions import heavy_shade
from .cell_light import CellLight
from .electrical import Point, Response
from .heating import Heating
from .hook import ratio
from .row_methods import Method, Shade
from .window import Within, best_within

FRONT_LOSSES = tuple(in_order(["beam_shading", "diffuse_shading", "shading_mismatch"]))
MONOFACIAL = tuple(in_order([*FRONT_LOSSES, "parallel_mismatch"]))
BIFACIAL = tuple(in_order([*MONOFACIAL, "rear_gain", "rear_heating", "rear_mismatch"]))
_CURVE_POINTS = 256  # which find a peak's power within 0.005 %


@dataclass(frozen=True)
class Stages:
    """An array at the `steps` that have light. Only ratios of its powers and points matter."""

    steps: np.ndarray
    power: dict[str, np.ndarray]  # the reference and each of BIFACIAL, by module [W]
    unshaded: Point  # in the chain's own light
    mean: Point  # in the field's light, spread evenly
    change: Point  # v_mp, v_oc and i_sc at the end, over those of `mean`
    shading: dict[str, np.ndarray]
    within: Within | None

    def on_run(self, values: np.ndarray, length: int, elsewhere: float = 1.0) -> np.ndarray:
        """`values` at every step of a run of this `length`."""
        found = np.full(length, elsewhere)
        found[self.steps] = np.where(np.isnan(values), elsewhere, values)
        return found


class Temperatures(NamedTuple):
    """Cell temperatures at the lit steps, by (step, kind of string) but for the first [°C]."""

    open_plane: np.ndarray
    after_beam: np.ndarray  # without the beam that shadows take
    front: np.ndarray  # in the light that reaches the front
    real: np.ndarray  # in that of both faces


def temperatures(response: Response, light: CellLight) -> Temperatures:
    """The chain's model in the array's mean light; strings differ from that by its slope."""
    heating, steps, incident = Heating(response.run), light.steps, light.incident

    def with_extra(cells: np.ndarray) -> np.ndarray:
        strings = np.nan_to_num(response.by_string(cells))
        extra = np.zeros(len(response.run.chain.results.times))
        extra[steps] = response.mean(strings)
        above = strings - extra[steps, None]
        if above.any():
            above *= heating.slope[steps, None]
        return heating.at(extra)[steps, None] + above

    lost = incident.beam_lost + incident.diffuse_lost
    front = with_extra(-lost)
    return Temperatures(
        open_plane=heating.at(0.0)[steps],
        after_beam=with_extra(-incident.beam_lost),
        front=front,
        real=front if incident.back is None else with_extra(incident.back - lost),
    )


def row_stages(response: Response, light: CellLight, method: Method, heat: Temperatures) -> Stages:
    """Each stage as `losses.stages` defines it."""
    by_string, mean, front = response.by_string, response.mean, light.front
    # Taking the losses from the chain's own light keeps it to the last digit where there are none.
    beam_lost = front.beam[:, None] * by_string(front.stopped)
    diffuse_lost = by_string((light.unshaded - front.beam)[:, None] - front.diffuse)
    after_beam = np.maximum(light.unshaded[:, None] - beam_lost, 0)
    strings = np.maximum(after_beam - diffuse_lost, 0)

    unshaded = response.even(light.unshaded, heat.open_plane)
    power = {"reference": unshaded["p_mp"], "beam_shading": unshaded["p_mp"].copy()}
    if (shaded := beam_lost.any(axis=1)).any():
        even = response.strings(after_beam[shaded], heat.after_beam[shaded])
        power["beam_shading"][shaded] = mean(even.strings["p_mp"])
    even = response.strings(strings, heat.front)
    power["diffuse_shading"] = power["rear_gain"] = mean(even.strings["p_mp"])
    if light.back is not None:
        strings = strings + by_string(light.back.cells())
        power["rear_gain"] = mean(response.strings(strings, heat.front).strings["p_mp"])
        even = response.strings(strings, heat.real)
    power["rear_heating"] = mean(even.strings["p_mp"])

    # Mismatch is found in the circuit, and taken as a share of the chain's own model's power.
    circuit = even if response.is_circuit else response.circuit.strings(strings, heat.real)
    shade = Shade(response, light, heat.real, circuit)
    uneven = shade.solve(method)
    for name, watts in (
        ("shading_mismatch", uneven.even_back),
        ("rear_mismatch", mean(uneven.strings)),
        ("parallel_mismatch", uneven.together),
    ):
        power[name] = power["rear_heating"] * ratio(watts, mean(circuit.strings["p_mp"]))
    _no_negative_mismatch(power, light.back is None, diffuse_lost.min(axis=1) >= 0)
    times = response.run.chain.results.times
    heavy_shade(method.name, times, power["rear_heating"], power["parallel_mismatch"])

    def within(
        steps: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        at, (kept, moved) = np.searchsorted(light.steps, steps), np.ones((2, len(steps)))
        for k, wired in shade.in_real_light(at):
            curve = response.curve(wired, heat.real[at[k]], _CURVE_POINTS)
            kept[k], moved[k] = best_within(curve, low[k], high[k])
        return kept, moved

    return Stages(
        steps=light.steps,
        power=power,
        unshaded=unshaded,
        mean=even.mean,
        change=uneven.change,
        shading=shade.by_step(uneven),
        within=within if method.name == "exact" else None,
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
