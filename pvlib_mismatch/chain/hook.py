"""What every losses model shares: turning named ratios into a chain's results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pvlib.modelchain import ModelChain

from .array_run import ArrayRun, array_runs
from .ledger import Ledger
from .overlaps import check_overlaps

Ratio = float | np.ndarray


@dataclass(frozen=True)
class Effect:
    """What a hook does to one array, as ratios of after to before: numbers or one per step.

    `power` names the losses in order. The current at maximum power follows from their
    product and `v_mp`; `i_sc` changes like that current unless it is given. `shading`
    has a value for every step of the run under each name of `losses.table.SHADING`.
    """

    power: Mapping[str, Ratio]
    v_mp: Ratio = 1.0
    v_oc: Ratio = 1.0
    i_sc: Ratio | None = None
    shading: Mapping[str, np.ndarray] | pd.DataFrame | None = None


class Hook(ABC):
    """A ``losses_model`` that supplies an `Effect` for each array."""

    @abstractmethod
    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect | None:
        """The effect on one array, which has had the `counted` losses; None for no effect.

        A loss whose own name is already counted is refused without the hook's help.
        """

    def __call__(self, chain: ModelChain) -> ModelChain:
        ledger = Ledger.open(chain)
        runs = array_runs(chain)
        effects = {}
        for run, counted in zip(runs, ledger.counted, strict=True):
            if (effect := self._effect(run, frozenset(counted))) is not None:
                refuse_twice(type(self).__name__, counted & effect.power.keys())
                check_overlaps(run, counted, effect.power.keys())
                effects[run.position] = effect
        for name in dict.fromkeys(name for effect in effects.values() for name in effect.power):
            takers = [k for k, effect in effects.items() if name in effect.power]
            power = ledger.latest.copy()
            for k in takers:
                power[k] *= effects[k].power[name]
            ledger.record(name, power, takers)
        for k, effect in effects.items():
            ledger.record_shading(k, effect.shading)
        for run, dark in zip(runs, ledger.dark, strict=True):
            apply(run, effects.get(run.position, Effect({})), dark)
        ledger.publish(chain)
        return chain


def refuse_twice(who: str, names: Set[str]) -> None:
    """Refuse losses that are already in the table, if there are any."""
    if names:
        raise ValueError(
            f"{who} would count {', '.join(sorted(names))} twice: "
            "an earlier model of this chain has already taken that loss"
        )


def ratio(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """`after` over `before`, and 1 where there was nothing to lose."""
    shape = np.broadcast_shapes(np.shape(after), np.shape(before))
    return np.divide(after, before, out=np.ones(shape), where=np.abs(before) > 0)


def apply(run: ArrayRun, effect: Effect, dark: np.ndarray) -> None:
    """Scale an array's ``results.dc``. An ohmic loss in it keeps its share of the power."""
    power = np.ones(len(dark))
    for each in effect.power.values():
        power = power * each
    dc = run.result("dc")
    values = dc.to_numpy(dtype=float, copy=True)
    if dc.ndim == 1:
        values *= power
    else:
        i_mp = ratio(power, np.asarray(effect.v_mp))
        i_sc = i_mp if effect.i_sc is None else effect.i_sc
        ratios = {"p_mp": power, "v_mp": effect.v_mp, "v_oc": effect.v_oc}
        ratios |= {"i_mp": i_mp, "i_xx": i_mp, "i_sc": i_sc, "i_x": i_sc}
        for k, column in enumerate(dc.columns):
            values[:, k] *= ratios.get(column, 1.0)
    values[dark] = np.nan_to_num(values[dark])
    dc = dc.astype(float).copy()
    dc.iloc[:] = values
    run.set_dc(dc)
