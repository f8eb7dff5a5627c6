"""The mismatch of a delivery of modules, from its flash list."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks
from ..._arrays import numbers
from ...losses import (
    METHODS,
    ModuleBatch,
    array_power,
    diode_parameters,
    life_losses,
    loss_factor,
    new_loss,
    pack_flash_list,
    random_arrays,
    typical_ends,
)
from ...models import bucciarelli
from ...plausibility.findings import warn
from .stringing import arrange

_SORT_KEYS = ("i_mp", "v_mp", "p_mp")
_TYPICAL_FILL_FACTOR = 0.79
_MOST_MODULES = 1_000_000
_SIGMAS = (3.0, 2.5, 2.0, 1.5, 1.0, 0.5)  # default tolerances, in standard deviations


@dataclass(frozen=True, eq=False)
class FlashStudy:
    """Mismatch at STC among the modules of a flash list. Every loss is a fraction.

    Parameters
    ----------
    flash : DataFrame
        A row for each module (a million at most), indexed by serial number, with ``i_mp`` [A],
        ``v_mp`` [V] and, if known, ``p_mp``, ``i_sc`` and ``v_oc``.
    modules_per_string : int
    strings : int, optional
        Strings in parallel on one tracker input. By default, as many as the list fills.
    fill_factor : float, optional
        For modules without ``i_sc`` and ``v_oc``. By default the mean of the others, or 0.79.
        Once built, the study holds the mean of all modules here.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> flash = pm.read_flash_list(files(pm) / "data/synthetic_flash_list.csv").head(40)
    >>> study = pm.FlashStudy(flash, modules_per_string=10)
    >>> by_formula, trials = study.expected_loss(), study.placements(100)
    >>> by_tolerance, by_year = study.sorting(trials=20), study.ageing(years=2)
    >>> plan = study.stringing_plan()
    >>> bool(study.exact_loss(plan) < by_formula)
    True
    """

    flash: pd.DataFrame = field(repr=False)
    modules_per_string: int
    strings: int | None = None
    _: KW_ONLY
    fill_factor: float | None = None

    def __post_init__(self) -> None:
        flash = _checked(self.flash)
        length = _checks.count("modules_per_string", self.modules_per_string, at_most=1000)
        if len(flash) < length:
            raise ValueError(f"{len(flash)} modules do not fill one string of {length}")
        strings = len(flash) // length if self.strings is None else self.strings
        strings = _checks.count("strings", strings, at_most=_MOST_MODULES // length)
        fill = flash["i_mp"] * flash["v_mp"] / (flash["i_sc"] * flash["v_oc"])
        known = fill.notna()
        usual = fill.mean() if known.any() else _TYPICAL_FILL_FACTOR
        if self.fill_factor is not None:
            usual = _checks.number("fill_factor", self.fill_factor, at_least=0.3, at_most=0.95)
        ends = typical_ends(usual, flash["i_mp"].to_numpy(), flash["v_mp"].to_numpy())
        for name, values in zip(("i_sc", "v_oc"), ends, strict=True):
            flash[name] = flash[name].where(known, values)
        flash["fill_factor"] = fill.fillna(usual)
        mean = float(flash["fill_factor"].mean())
        _checks.settle(
            self, flash=flash, modules_per_string=length, strings=strings, fill_factor=mean
        )

    @property
    def cv_current(self) -> float:
        """Standard deviation over mean of I_mp."""
        return _cv(self.flash["i_mp"].to_numpy())

    @property
    def cv_voltage(self) -> float:
        """Standard deviation over mean of V_mp."""
        return _cv(self.flash["v_mp"].to_numpy())

    @property
    def validity(self) -> bucciarelli.Validity:
        """The conditions of Bucciarelli's formula; its ``problems`` lists those that fail."""
        return bucciarelli.validity(*self._columns)

    def expected_loss(self) -> float:
        """Bucciarelli's loss for random placement. Warns where the list fails `validity`."""
        self._warn_if_invalid()
        strings, length = self._shape
        variance = bucciarelli.wired_variance(self.cv_current, self.cv_voltage, length, strings)
        return float(loss_factor(self._batch, length, strings, "bucciarelli") * variance)

    def placements(
        self,
        trials: int = 10_000,
        *,
        sort_by: str | None = None,
        tolerance: float | None = None,
        method: str = "bucciarelli",
        seed: int = 0,
    ) -> pd.Series:
        """The loss of each of `trials` arrays, drawn from the list and placed at random.

        Parameters
        ----------
        trials : int, default 10000
        sort_by : {"i_mp", "v_mp", "p_mp"}, optional
        tolerance : float, optional
            Keep only modules whose `sort_by` is within this fraction of the list's mean. If
            too few for the array are left, they are drawn with replacement.
        method : {"bucciarelli", "exact"}
            Webber and Riley's Eq. 12, or the circuit solver with a diode model for each module.
        seed : int, default 0
            One seed gives the same arrays by either method.
        """
        exact = _checks.choice("method", method, METHODS) == "exact"
        if (sort_by is None) != (tolerance is None):
            raise ValueError("sort_by and tolerance go together: give both or neither")
        stock = self._within_tolerance(sort_by, tolerance)
        if len(stock) < min(2, len(self.flash)):
            raise ValueError(f"a tolerance of {tolerance:g} on {sort_by} keeps under two modules")
        if not exact:
            self._warn_if_invalid(stock)
        return self._losses(stock, trials, seed, exact)

    def sorting(
        self, tolerances: Sequence[float] | None = None, *, trials: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """The mean loss after sorting by I_mp, V_mp and P_mp, as Webber and Riley do.

        `tolerances` are fractions of the mean; by default, 3 to 0.5 standard deviations.

        Returns
        -------
        DataFrame
            ``sort_by``, ``tolerance``, the share ``kept``, ``std_reduction`` of the sorted
            quantity, the mean ``loss`` by Eq. 12, and ``loss_reduction`` from the whole list's.
            The last three are NaN where under two modules are kept.
        """
        self._warn_if_invalid()
        unsorted = self._losses(self._within_tolerance(None, None), trials, seed).mean()
        rows = []
        for key in _SORT_KEYS:
            values = self.flash[key].to_numpy()
            usual = [min(sigmas * _cv(values), 1) for sigmas in _SIGMAS]
            for tolerance in usual if tolerances is None else np.atleast_1d(tolerances).tolist():
                stock, narrowed, loss = self._within_tolerance(key, tolerance), np.nan, np.nan
                if len(stock) > 1:
                    narrowed = 1 - values[stock].std() / values.std() if np.ptp(values) else 0.0
                    loss = self._losses(stock, trials, seed).mean()
                kept = len(stock) / len(values)
                rows.append((key, tolerance, kept, narrowed, loss, unsorted - loss))
        names = ["sort_by", "tolerance", "kept", "std_reduction", "loss", "loss_reduction"]
        return pd.DataFrame(rows, columns=names)

    def stringing_plan(self) -> pd.DataFrame:
        """A place for every module, chosen to lose least.

        Modules are strung in order of current, then exchanged between strings while that lowers
        the loss, which evens out the voltages on each input. The search is local.

        Returns
        -------
        DataFrame
            By serial number: ``mppt``, ``string`` and ``position``, each counted from 1, and
            ``i_mp``, ``v_mp`` and ``p_mp``. Modules that fill no whole string make a last,
            shorter one with an input to itself.
        """
        _, current, voltage = self._columns
        per_input, length = self._shape
        strings, rest = arrange(current, voltage, length, per_input)
        plan = self.flash.iloc[np.concatenate([strings.ravel(), rest])]
        string, position = np.divmod(np.arange(len(plan)), length)
        mppt = np.where(string < len(strings), string, len(strings) - 1 + per_input) // per_input
        places = {"mppt": mppt + 1, "string": string + 1, "position": position + 1}
        return pd.DataFrame(places | {k: plan[k].to_numpy() for k in _SORT_KEYS}, plan.index)

    def exact_loss(self, plan: pd.DataFrame | None = None, *, seed: int = 0) -> float:
        """The circuit solver's loss, with a diode model through each module's flashed points.

        `plan` has serial numbers as its index or in a ``serial`` column, a ``string`` column and,
        unless all share one input, an ``mppt`` column. Without it, the result is the mean over
        random placements, which `ModuleSpread` also takes; ``placements(method="exact")`` gives
        them one by one.
        """
        if plan is None:
            strings, length = self._shape
            seed = _checks.count("seed", seed, at_least=0)
            return new_loss(self._batch, length, strings, "exact", seed)
        _checks.instance("plan", plan, pd.DataFrame)
        if "string" not in plan or plan.empty:
            raise ValueError("plan needs a 'string' column, and a row for each module")
        if "serial" in plan:  # as a saved plan is read back
            plan = plan.set_index("serial")
        places = pd.DataFrame({"mppt": plan.get("mppt", 1), "string": plan["string"]})
        places["module"] = self.flash.index.get_indexer(plan.index)
        _refuse("plan", plan, places["module"] < 0, "are not in the flash list")
        _refuse("plan", plan, plan.index.duplicated(), "are placed twice")
        _refuse("plan", plan, places.isna().any(axis=1), "have no string or mppt")
        power = 0.0
        for name, wired in places.groupby("mppt", observed=True):
            members = list(wired.groupby("string", observed=True).indices.values())
            if len({len(string) for string in members}) > 1:
                raise ValueError(f"plan has strings of different lengths on mppt {name}")
            power += self._power(wired["module"].to_numpy()[np.array(members)])
        return max(1 - power / self._ideal(places["module"].to_numpy()), 0.0)

    def ageing(self, years: int = 30, **options: Any) -> pd.DataFrame:
        """P50 and P90 loss by year of life; see :func:`ageing_mismatch` for the options."""
        if options.get("method") == "bucciarelli":
            self._warn_if_invalid()
        strings, length = self._shape
        return life_losses(self._batch, length, strings, years, mppts=1, **options)

    @property
    def _shape(self) -> tuple[int, int]:
        return self.strings or 1, self.modules_per_string

    @cached_property
    def _batch(self) -> ModuleBatch:
        flashed = pack_flash_list(
            *(self.flash[name].to_numpy() for name in ("i_mp", "v_mp", "i_sc", "v_oc"))
        )
        fill = float(self.flash["fill_factor"].mean())
        return ModuleBatch(fill, self.cv_current, self.cv_voltage, flashed)

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return [self.flash[name].to_numpy() for name in ("fill_factor", "i_mp", "v_mp")]

    @cached_property
    def _diodes(self) -> dict[str, np.ndarray]:
        points = (self.flash[name].to_numpy() for name in ("i_mp", "v_mp", "i_sc", "v_oc"))
        return diode_parameters(*points)

    def _warn_if_invalid(self, stock: np.ndarray | slice = slice(None)) -> None:
        """Warn of each condition of Bucciarelli's formula that the modules in `stock` fail."""
        for problem in bucciarelli.validity(*(x[stock] for x in self._columns)).problems:
            warn(f"{problem}; the exact loss has no such limit")

    def _within_tolerance(self, sort_by: str | None, tolerance: float | None) -> np.ndarray:
        """Return the positions of the modules whose `sort_by` is within `tolerance` of the mean."""
        if sort_by is None:
            return np.arange(len(self.flash))
        values = self.flash[_checks.choice("sort_by", sort_by, _SORT_KEYS)].to_numpy()
        limit = _checks.fraction("tolerance", tolerance) + 1e-12  # a value on the limit stays
        return np.flatnonzero(np.abs(values / values.mean() - 1) <= limit)

    def _losses(self, stock: np.ndarray, trials: int, seed: int, exact: bool = False) -> pd.Series:
        """Return the loss of each of `trials` random arrays of the modules in `stock`."""
        trials = _checks.count("trials", trials, at_most=10_000_000)
        seed = _checks.count("seed", seed, at_least=0)
        losses = [
            np.array([max(1 - self._power(one) / self._ideal(one), 0) for one in batch])
            if exact
            else bucciarelli.unchecked_placement_loss(*(x[batch] for x in self._columns))
            for batch in random_arrays(stock, *self._shape, trials, seed)
        ]
        return pd.Series(np.concatenate(losses), name="loss").rename_axis("trial")

    def _power(self, modules: np.ndarray) -> float:
        return array_power({name: values[modules] for name, values in self._diodes.items()})

    def _ideal(self, modules: np.ndarray) -> float:
        # Not the list's p_mp, whose rounding can be as large as the loss.
        _, current, voltage = self._columns
        return float((current[modules] * voltage[modules]).sum())


def _cv(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / values.mean()) if np.ptp(values) else 0.0


def _refuse(name: str, table: pd.DataFrame, wrong: Any, cause: str) -> None:
    """Raise an error that lists the modules of `table` for which the mask `wrong` is true."""
    if len(serials := table.index[np.asarray(wrong)]):
        more = f" and {len(serials) - 5:,} more" if len(serials) > 5 else ""
        raise ValueError(f"{name}: modules {', '.join(map(str, serials[:5]))}{more} {cause}")


def _checked(given: pd.DataFrame) -> pd.DataFrame:
    """A copy with all five columns, NaN where i_sc or v_oc is unknown."""
    _checks.instance("flash", given, pd.DataFrame)
    if missing := [name for name in ("i_mp", "v_mp") if name not in given]:
        raise ValueError(f"flash has no column {' or '.join(missing)}")
    if len(given) > _MOST_MODULES:
        raise ValueError(f"flash has over {_MOST_MODULES:,} modules: study one block at a time")
    names = (*_SORT_KEYS, "i_sc", "v_oc")
    columns = {k: numbers(f"flash[{k!r}]", given[k]) if k in given else np.nan for k in names}
    flash = pd.DataFrame(columns, given.index.rename(given.index.name or "serial"))
    _refuse("flash", flash, flash.index.duplicated(), "are listed twice")
    _refuse("flash", flash, flash[["i_mp", "v_mp"]].isna().any(axis=1), "lack i_mp or v_mp")
    impossible = ((flash <= 0) | np.isinf(flash)).any(axis=1)
    _refuse("flash", flash, impossible, "have a value that is not finite and above 0")
    for peak, end in (("i_mp", "i_sc"), ("v_mp", "v_oc")):
        outside = (flash[peak] >= flash[end]) | (flash[peak] <= flash[end] / 2)
        _refuse("flash", flash, outside, f"have {peak} outside 50 to 100 % of {end}")
    flash["p_mp"] = flash["p_mp"].fillna(flash["i_mp"] * flash["v_mp"])
    return flash
