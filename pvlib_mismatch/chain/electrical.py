"""An array's response to light: even light by the chain's DC model, uneven by the circuit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pvlib import pvsystem

from ..circuit.array import Circuit
from ..circuit.datasheet import datasheet_parameters
from ..circuit.parameters import DIODE_MODELS, diode_model
from ..light import Rows
from ..light.rows import cell_grid
from .array_run import ArrayRun
from .hook import ratio

WIRINGS = ("along", "across")
_POINT = ("p_mp", "v_mp", "v_oc", "i_sc")

Point = dict[str, np.ndarray]


def point_ratio(after: Point, before: Point) -> Point:
    return {key: ratio(after[key], before[key]) for key in after}


@dataclass(frozen=True)
class Response:
    """One array on its tables. Results are per module: only their ratios are used."""

    run: ArrayRun
    rows: Rows
    wiring: str

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return dict(self.run.array.module_parameters)

    @cached_property
    def _dc_model(self) -> str:
        """The chain's DC model or, for a user's own, the one that the parameters suggest."""
        name = getattr(self.run.chain.dc_model, "__name__", None)
        if name in (*DIODE_MODELS, "sapm", "pvwatts_dc"):
            return str(name)
        return diode_model(self._parameters) or "circuit"

    @cached_property
    def _diode(self) -> tuple[dict[str, Any], str]:
        chosen = self._dc_model in DIODE_MODELS
        if model := self._dc_model if chosen else diode_model(self._parameters):
            return self._parameters, model
        return datasheet_parameters(self.rows.module, self._parameters), "desoto"

    def even(self, light: np.ndarray, temp_cell: np.ndarray) -> Point:
        """The maximum power point in even light, as the chain's DC model has it."""
        given = self._parameters
        if self._dc_model == "pvwatts_dc":
            keys = ("pdc0", "gamma_pdc", "temp_ref", "k", "cap_adjustment")
            power = pvsystem.pvwatts_dc(
                light, temp_cell, **{k: given[k] for k in keys if k in given}
            )
            return dict.fromkeys(_POINT, np.ones(len(light))) | {"p_mp": np.maximum(power, 0)}
        if self._dc_model == "sapm":
            with np.errstate(invalid="ignore"):  # SAPM takes the logarithm of darkness
                point = pvsystem.sapm(light, temp_cell, given)
            return {key: np.where(light > 0, np.maximum(point[key], 0), 0) for key in _POINT}
        return self._solve(light[:, None, None, None, None], temp_cell)

    def mismatch(self, cells: np.ndarray, temp_cell: np.ndarray, even: Point) -> Point:
        """The point in light by (step, cell row), over the point in that light's mean.

        `even` is `even` at that mean, which saves a solution if the chain's model is ours.
        """
        found = {key: np.ones(len(cells)) for key in _POINT}
        uneven = np.ptp(cells, axis=1) > 0
        if not uneven.any():
            return found
        cells, temp_cell = cells[uneven], temp_cell[uneven]
        if self._dc_model in ("sapm", "pvwatts_dc"):
            even = self._solve(cells.mean(axis=1)[:, None, None, None, None], temp_cell)
        else:
            even = {key: values[uneven] for key, values in even.items()}
        tiers, counts = self._strings()
        exact = self._solve(cell_grid(self.rows, cells)[:, tiers], temp_cell, counts)
        for key, values in point_ratio(exact, even).items():
            found[key][uneven] = values
        return found

    def _strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The tier of each module of each kind of string, and how many strings are of it.

        A string's length cancels out of every ratio, so a module per tier stands for it.
        """
        high, strings = self.rows.modules_high, self.run.array.strings
        tiers = np.arange(high)
        each, spare = divmod(round(strings), high)
        if self.wiring == "across" or not each:
            return tiers[None, :], np.ones(1, dtype=int)
        if not spare:
            return tiers[:, None], np.ones(high, dtype=int)
        along = np.repeat(tiers[:, None], high, axis=1)
        return np.vstack([along, tiers]), np.array([each] * high + [spare])

    def _solve(
        self, light: np.ndarray, temp_cell: np.ndarray, counts: np.ndarray | None = None
    ) -> Point:
        parameters, model = self._diode
        point = Circuit(
            self.rows.module, parameters, light, temp_cell, string_counts=counts, model=model
        ).maximum_power()
        strings, modules = 1 if counts is None else counts.sum(), light.shape[2]
        size = {"p_mp": strings * modules, "v_mp": modules, "v_oc": modules, "i_sc": strings}
        return {key: point[key].to_numpy() / size[key] for key in _POINT}
