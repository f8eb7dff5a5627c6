"""How a bifacial plant's mismatch within strings divides between the fronts and the backs.

The split is the power with even light on each string's back. Solving for that would double a
run's time, so each string's solved power is corrected by the change in a model of one column of
cells, for a sample of the strings if they are many. The total is the solver's either way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pvlib import pvsystem

from ..circuit import parameters
from ..module import Module, topology
from ..plausibility.findings import warn
from ..shade import Shadows
from .block import BACK_BEAM, FRONT_BEAM, MOST_CURRENT, Block, Field, StringLight
from .module_types import layout_numbers
from .response import COLDEST, HOTTEST, Response
from .settings import Settings

_SAMPLE = 100  # strings at each step, in a plant of over twice as many
_LEAST_LOSS = 1e-3  # even and uneven light can cancel, so a string without loss is sampled too
_OVERCAST = 300.0  # [W/m²] fronts are most uneven under cloud, so the curve is taken there


class _Kind(NamedTuple):
    """The strings of one bifacial type of module."""

    module: Module
    strings: np.ndarray
    curve: np.ndarray  # a cell's voltage over v_mp, by current up to MOST_CURRENT


@dataclass(frozen=True, eq=False)
class RearSplit:
    """What the estimate needs to know of a plant."""

    kinds: list[_Kind]  # strings with blind backs, or of several layouts, are not split
    field: Field
    settings: Settings

    @classmethod
    def of(
        cls, modules: Sequence[Module], field: Field, response: Response, settings: Settings
    ) -> "RearSplit":
        """`modules` are by type."""
        parts, starts = field.parts.members["type"], field.parts.starts[:-1]
        layout = layout_numbers(modules)[parts]
        split = np.maximum.reduceat(layout, starts) == np.minimum.reduceat(layout, starts)
        split &= field.bifacialities[parts[starts]] > 0
        kinds = [
            _Kind(
                modules[k],
                np.flatnonzero(split & (parts[starts] == k)),
                _cell_curve(response.devices[k]),
            )
            for k in np.unique(parts[starts][split])
        ]
        if settings.method == "exact" and not all(_by_columns(kind.module) for kind in kinds):
            warn(
                "the split between shading_mismatch and rear_mismatch assumes diode groups of "
                "whole columns, so for this module's wiring only their sum is exact"
            )
        return cls(kinds, field, settings)

    def power_with_even_backs(
        self,
        power: np.ndarray,
        block: Block,
        tables: np.ndarray,
        light: StringLight,
        shade: np.ndarray,
        shadows: Shadows,
    ) -> np.ndarray:
        """What the strings' own maxima, `power`, would add up to by step."""
        if self.settings.method == "regression":
            # It averages diffuse light, so all that it knows of uneven backs is their shadows.
            runs = self.field.runs
            ahead = tables[..., FRONT_BEAM] >= tables[..., BACK_BEAM]
            ahead = ahead.take(runs.members["table"][runs.starts[:-1]], axis=1)
            return np.where(ahead, power, light.power).sum(axis=1)
        from ._kernels.even_back import Solved, gain_with_even_backs

        total = power.sum(axis=1)
        for module, strings, curve in self.kinds:
            row_edges, column_edges = topology(module).edges
            solved = Solved(
                field=self.field,
                block=block,
                tables=tables,
                light=light,
                shade=shade,
                shadows=shadows,
                power=power,
                curve=curve,
                row_edges=row_edges,
                column_edges=column_edges,
                bypassed=bool(module.bypass_diodes),
                module_level=self.settings.module_level,
            )
            chosen, counts = _sample(strings, light.power, power)
            gain = np.empty(chosen.shape)
            gain_with_even_backs(solved, chosen, gain)
            total += (gain * counts).sum(axis=1)
        return total


def _sample(strings: np.ndarray, even: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, ...]:
    """By (step, any): those of `strings` that are estimated, and how many each stands for.

    Many strings are put in the order of their mismatch, and taken at equal shares of the sum of its
    root. By the mismatch itself, a few shaded strings would crowd out the many whose backs matter.
    """
    if len(strings) <= 2 * _SAMPLE:
        return np.tile(strings, (len(power), 1)), np.ones((len(power), 1))
    if len(strings) < power.shape[1]:
        even, power = even.take(strings, axis=1), power.take(strings, axis=1)
    size = np.abs(even - power)
    size = np.sqrt(np.abs((size + _LEAST_LOSS * even) * even)) + 1e-200
    # Each size carries its string's place in its last bits, as a sort is far quicker than argsort.
    bits, last = size.view(np.int64), (1 << len(strings).bit_length()) - 1
    bits &= ~last
    bits |= np.arange(len(strings))
    size.sort(axis=1)
    total, marks = size.cumsum(axis=1), (np.arange(_SAMPLE) + 0.5) / _SAMPLE
    places = np.array([each.searchsorted(marks * each[-1]) for each in total])
    chosen = np.take_along_axis(size, places, axis=1)
    return strings[chosen.view(np.int64) & last], total[:, -1:] / _SAMPLE / chosen


def _by_columns(module: Module) -> bool:
    """Whether diodes guard whole columns, and parallel branches take whole rows."""
    wiring = topology(module)
    columns, rows = wiring.diode == wiring.diode[0], wiring.branch[:, 0] == wiring.branch.T
    return bool(wiring.tiled and columns.all() and rows.all())


def _cell_curve(devices: np.ndarray) -> np.ndarray:
    """The module's own curve at 25 °C. It runs on into reverse bias, where the shunt conducts."""
    device = devices[round((25 - COLDEST) / (HOTTEST - COLDEST) * (len(devices) - 1))]
    shunt = (
        device[parameters.SHUNT_BASE]
        + device[parameters.SHUNT_SPAN] * np.exp(-device[parameters.SHUNT_DECAY] * _OVERCAST)
        + device[parameters.SHUNT_INVERSE] / _OVERCAST
    )
    diode = {
        "photocurrent": device[parameters.PHOTO] * _OVERCAST,
        "saturation_current": device[parameters.SATURATION],
        "resistance_series": device[parameters.SERIES],
        "resistance_shunt": min(shunt, 1e6),
        "nNsVth": device[parameters.THERMAL],
    }
    peak = pvsystem.max_power_point(**diode)
    current = np.linspace(0, MOST_CURRENT, 2049) * peak["i_mp"]
    return np.asarray(pvsystem.v_from_i(current, **diode) / peak["v_mp"])
