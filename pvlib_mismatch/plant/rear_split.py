"""How a bifacial plant's mismatch within strings divides between the fronts and the backs.

The split is the power with even light on each string's back. Solving for that would double a
run's time, so each string's solved power is corrected by the change in a model of one column of
cells. The total is the solver's either way.
"""

from dataclasses import dataclass

import numpy as np
from pvlib import pvsystem

from ..circuit import parameters
from ..module import Module
from ..module.topology import topology
from ..shade.table import Shadows
from .block import BACK_BEAM, FRONT_BEAM, MOST_CURRENT, Block, Field, StringLight
from .response import COLDEST, HOTTEST, Response
from .settings import Settings

_OVERCAST = 300.0  # [W/m²] fronts are most uneven under cloud, so the curve is taken there


@dataclass(frozen=True, eq=False)
class RearSplit:
    """What the estimate needs to know of a plant."""

    module: Module
    field: Field
    settings: Settings
    curve: np.ndarray  # a cell's voltage over v_mp, by current up to MOST_CURRENT

    @classmethod
    def of(
        cls, module: Module, field: Field, response: Response, settings: Settings
    ) -> "RearSplit":
        return cls(module, field, settings, _cell_curve(response))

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
        from ._kernels.even_back import Solved, power_with_even_backs

        row_edges, column_edges = topology(self.module).edges
        solved = Solved(
            field=self.field,
            block=block,
            tables=tables,
            light=light,
            shade=shade,
            shadows=shadows,
            power=power,
            curve=self.curve,
            row_edges=row_edges,
            column_edges=column_edges,
            bypassed=bool(self.module.bypass_diodes),
            module_level=bool(self.settings.module_level),
        )
        total = np.zeros(len(power))
        power_with_even_backs(solved, total)
        return total


def _cell_curve(response: Response) -> np.ndarray:
    """The module's own curve at 25 °C. It runs on into reverse bias, where the shunt conducts."""
    device = response.devices[
        round((25 - COLDEST) / (HOTTEST - COLDEST) * (len(response.devices) - 1))
    ]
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
