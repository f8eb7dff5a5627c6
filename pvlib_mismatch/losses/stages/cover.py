"""The stages that cover some cell rows of the front: a band of dirt, and snow."""

from typing import Any

import numpy as np
import pandas as pd

from ... import _checks
from ..._arrays import by_step
from ...module import module_size
from ...plausibility.findings import Finding, Findings
from .base import CellRows, CoverStage, Option, StageInputs

_WIDEST_BAND = 0.3  # [m] dirt that a frame holds back reaches a cell or two up the glass


def _covered(depth: np.ndarray, rows: CellRows) -> np.ndarray:
    """The share of each cell row that is covered to `depth` from one of its edges."""
    # Rounding keeps a line on a cell's edge from leaving a sliver of light.
    return np.asarray(np.clip(depth / rows.height, 0, 1).round(12))


def _band(name: str, value: Any) -> tuple[float, float] | None:
    """A dirt band's width [m] and the share of light lost under it; None if either is 0."""
    if value is None:
        return None
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise TypeError(
            f"{name} must be (width in metres, share of light lost), as (0.03, 0.5), not {value!r}"
        )
    width = _checks.number(f"{name}'s width (in metres)", value[0], at_least=0)
    lost = _checks.fraction(f"{name}'s share of light lost", value[1])
    return (width, lost) if width and lost else None


class DirtBand(CoverStage):
    name, label = "dirt_band", "Dirt band"
    meaning = "Dirt along the modules' lower edge, with its mismatch."
    darkens_few_cells = True
    options = (
        Option(
            "dirt_band",
            None,
            "(float, float)",
            "The width [m] of a band along each module's lower edge, and the share of light that "
            "it takes from the front. A tracker's modules get it on both edges.",
            check=_band,
        ),
    )

    def check(self, inputs: StageInputs) -> Findings:
        if not self.applies(inputs):
            return
        width, placements = inputs.options["dirt_band"][0], inputs.plant.placements
        units = f"The width is in metres: for {width:g} cm, write {width / 100:g}."
        for module, orientation, _ in placements:
            if width > (across := module_size(module, orientation)[1]):
                raise ValueError(
                    f"dirt_band is {width:g} m wide, but a module in {orientation} measures only "
                    f"{across:g} m from its lower edge to its upper one. {units}"
                )
        if width > _WIDEST_BAND:
            text = f"dirt_band is {width:g} m wide, where a few centimetres are usual. {units}"
            yield Finding("dirt_band", text)
        if any(each.tracks for each in placements):
            yield Finding(
                "dirt_band",
                "On a tracker, dirt_band lies along both edges of every module, as each is the "
                "lower one for half the day.",
            )

    def factor(self, inputs: StageInputs, steps: np.ndarray, rows: CellRows) -> np.ndarray:
        width, lost = inputs.options["dirt_band"]
        lower = _covered(width - rows.up_module, rows)
        upper = _covered(width - rows.turned_over().up_module, rows)
        return np.asarray(1 - lost * np.minimum(lower + upper * rows.tracks, 1))


def _snow_by_step(value: Any, times: pd.Index) -> dict[str, np.ndarray]:
    if isinstance(value, str | bool):
        raise TypeError(f"snow must be a share from 0 to 1, or a Series of them, not {value!r}")
    name = "snow (the covered share of the slant height, not a depth or a percentage)"
    return {"snow": by_step(name, 0.0 if value is None else value, times, 0, 1)}


class Snow(CoverStage):
    name, label = "snow", "Snow"
    meaning = "Snow on the lower part of the tables' fronts, with its mismatch."
    options = (
        Option(
            "snow",
            None,
            "float or Series",
            "The covered share of each table's slant height, from its lower edge, as "
            ":func:`pvlib.snow.coverage_nrel` gives it. Snow is opaque, and lies on the front.",
            by_step=_snow_by_step,
        ),
    )

    def factor(self, inputs: StageInputs, steps: np.ndarray, rows: CellRows) -> np.ndarray:
        snow_line = np.multiply.outer(inputs.series["snow"][steps], rows.table_height)
        return 1 - _covered(snow_line - rows.up_table, rows)


STAGES = DirtBand(), Snow()
