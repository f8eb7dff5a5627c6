"""From the inverters' terminals to the meter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pvlib.transformer import simple_efficiency

from .. import _checks
from .._arrays import by_step, numbers
from ..losses.stages import NAMES
from ..plausibility import grid as plausible
from ..plausibility.findings import report

STAGES = NAMES[NAMES.index("inverter") + 1 :]
_BOUNDS = {"auxiliary": math.inf, "export_limit": math.inf, "availability": 1.0}


class _Transformer(NamedTuple):
    """The arguments of pvlib's model."""

    no_load_loss: float
    load_loss: float
    transformer_rating: float

    def input_for(self, output: np.ndarray) -> np.ndarray:
        load = output / self.transformer_rating
        return output + self.transformer_rating * (self.no_load_loss + self.load_loss * load**2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """What lies between a plant's inverters and its meter, for :meth:`Plant.run`.

    The inverters' own consumption is always taken off. A Series has the weather's index, and NaN
    in it makes that step missing.

    Parameters
    ----------
    ac_wiring : float, default 0
        Ohmic loss before the first transformer at the inverters' rated output, up to 0.09
        [fraction]. The watts lost grow with the square of the load.
    transformers : dict or list of dicts, optional
        In series, from the inverters on. Each has the arguments of
        :func:`pvlib.transformer.simple_efficiency`: ``no_load_loss``, up to 0.04, and
        ``load_loss``, up to 0.19 [fractions of the rating], and ``transformer_rating`` [VA], by
        default the inverters' rated output. Equal units in parallel are one, of their joint rating.
    auxiliary : float or Series, default 0
        The plant's other loads, by day and night, fed from the inverters' side [W].
    export_limit : float or Series, optional
        The most that may pass the meter [W]. The inverters are turned down to keep it.
    availability : float or Series, default 1
        The share of the time for which the plant is connected. Otherwise it neither gives nor
        draws power.

    Examples
    --------
    >>> transformer = {"no_load_loss": 0.001, "load_loss": 0.01}
    >>> grid = pm.Grid(ac_wiring=0.005, transformers=transformer, availability=0.99)
    """

    ac_wiring: float = 0.0
    transformers: Mapping[str, float] | Sequence[Mapping[str, float]] = ()
    auxiliary: Any = 0.0
    export_limit: Any = None
    availability: Any = 1.0

    def __post_init__(self) -> None:
        given = [self.transformers] if hasattr(self.transformers, "keys") else self.transformers
        if not isinstance(given, Sequence) or isinstance(given, str):
            raise TypeError(f"transformers must be a dict or a list of dicts, not {given!r}")
        _checks.settle(
            self,
            ac_wiring=_loss("ac_wiring", "ac_wiring", self.ac_wiring),
            transformers=tuple(_checked(f"transformers[{k}]", one) for k, one in enumerate(given)),
        )
        for name, most in _BOUNDS.items():
            value = getattr(self, name)
            if name == "export_limit" and value is None:
                continue
            if np.ndim(value) == 0 and (name, value) != ("export_limit", math.inf):
                _checks.number(name, value)
            if np.isinf(numbers(name, value, 0, most)).any() and name != "export_limit":
                raise ValueError(f"{name} must be finite, or NaN where it is missing")


def _loss(kind: str, name: str, value: Any) -> float:
    found = _checks.number(name, value, at_least=0)
    report(plausible.check_full_load_loss(kind, name, found))
    return found


def _checked(name: str, given: Any) -> dict[str, float]:
    if not hasattr(given, "keys"):
        raise TypeError(f"{name} must be a dict, not {given!r}")
    given, losses = dict(given), _Transformer._fields[:2]
    if not {*losses} <= set(given) <= {*_Transformer._fields}:
        raise ValueError(
            f"{name} needs no_load_loss and load_loss, and may have transformer_rating, "
            f"but has {', '.join(map(str, given)) or 'nothing'}"
        )
    return {
        key: _loss(key, f"{name}[{key!r}]", value)
        if key in losses
        else _checks.number(f"{name}[{key!r}]", value, above=0)
        for key, value in given.items()
    }


def _transformers(grid: Grid, rated_ac: float) -> list[_Transformer]:
    listed: Any = grid.transformers
    return [_Transformer(**{"transformer_rating": rated_ac, **each}) for each in listed]


def _by_step(grid: Grid, times: pd.Index) -> dict[str, np.ndarray]:
    given = {name: getattr(grid, name) for name in _BOUNDS}
    return {
        name: by_step(name, math.inf if value is None else value, times, 0, _BOUNDS[name])
        for name, value in given.items()
    }


def missing_steps(grid: Grid, times: pd.Index) -> np.ndarray:
    """Whether one of the grid's series lacks each step."""
    return np.asarray(np.isnan(sum(_by_step(grid, times).values())))


def check_grid(grid: Grid, times: pd.Index, rated_ac: float) -> None:
    """Refuse or warn of a grid that does not fit inverters of `rated_ac` in all [W]."""
    _checks.instance("grid", grid, Grid)
    if math.isnan(rated_ac):
        raise ValueError("grid starts from the inverters' AC power: give inverter_parameters")
    given = _by_step(grid, times)
    ratings = [each.transformer_rating for each in _transformers(grid, rated_ac)]
    for k, rating in enumerate(ratings):
        report(plausible.check_rating(f"transformers[{k}]", rating, rated_ac))
    if (given["auxiliary"] > (most := min([rated_ac, *ratings]))).any():
        raise ValueError(f"auxiliary is the plant's own use, but exceeds its rating, {most:,.0f} W")
    report(plausible.check_series(**given, rated_ac=rated_ac))


def stages_of(grid: Grid) -> list[str]:
    """The stages that apply, in order."""
    applies = {
        "export_limit": grid.export_limit is not None,
        "auxiliary": (numbers("auxiliary", grid.auxiliary) != 0).any(),
        "ac_wiring": grid.ac_wiring > 0,
        "transformer": bool(grid.transformers),
        "availability": (numbers("availability", grid.availability) != 1).any(),
    }
    return [name for name in STAGES if applies.get(name, True)]


def to_meter(grid: Grid, ac: pd.Series, consumption: pd.Series, rated_ac: float) -> pd.DataFrame:
    """The power after each of `stages_of`, the last of which is the meter's [W].

    `ac`, `consumption` and `rated_ac` are those of all inverters together.
    """
    given, own = _by_step(grid, ac.index), consumption.to_numpy()
    transformers, per_watt = _transformers(grid, rated_ac), grid.ac_wiring / rated_ac

    # The limit is led back to the inverters, so that the later losses are of the curtailed power.
    # No inverter gives over twice its rating, so a limit beyond that is as good as none.
    allowed = np.minimum(given["export_limit"], 2 * rated_ac)
    for each in reversed(transformers):
        allowed = each.input_for(allowed)
    allowed = 2 * allowed / (1 + np.sqrt(np.maximum(1 - 4 * per_watt * allowed, 0)))

    power = {"export_limit": np.minimum(ac.to_numpy(), allowed + given["auxiliary"] + own)}
    power["inverter_consumption"] = power["export_limit"] - own
    power["auxiliary"] = left = power["inverter_consumption"] - given["auxiliary"]
    power["ac_wiring"] = left = left - per_watt * left**2
    for each in transformers:
        left = simple_efficiency(left, **each._asdict())
    power["transformer"] = left
    power["availability"] = left * given["availability"]
    # Rounding must not carry the meter past the limit, nor leave a negative zero.
    stages = stages_of(grid)
    table = {name: power[name] + 0.0 for name in stages}
    table[stages[-1]] = np.minimum(table[stages[-1]], given["export_limit"])
    return pd.DataFrame(table, ac.index)
