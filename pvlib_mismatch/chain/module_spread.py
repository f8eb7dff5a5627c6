"""Module-to-module mismatch as a ModelChain's losses model."""

from collections.abc import Set
from typing import Any

from ..losses import LOSS, Spread, check_ageing, spread_loss
from ..plausibility.findings import report, warn
from .array_run import ArrayRun, module_curve
from .assumptions import check_curve
from .hook import Effect, Hook

_LARGEST_MODULE, _TYPICAL_MODULE = 1000.0, 400.0  # [W]
_TYPICAL_STRING = 20


class ModuleSpread(Spread, Hook):
    """A ``losses_model`` for the mismatch among unequal modules, placed at random.

    The loss table gains ``module_mismatch``: the mean loss of each array's new strings, plus
    ageing and uneven temperature. It lowers power and current, not voltage. `MismatchChain`
    and `Plant` take the same object as ``spread``. Give exactly one of the first three inputs.

    Parameters
    ----------
    cv_current, cv_voltage : float
        Standard deviation over mean of the new modules' ``i_mp`` and ``v_mp``. One left out is 0.
    flash_list : DataFrame
        A row for each module, with ``i_mp`` and ``v_mp``, and optionally ``i_sc`` and ``v_oc``.
    power_tolerance : float or (float, float)
        0.03 for ±3 %, or ``(0, 0.03)`` for 0 to +3 %. Power is taken as spread evenly over that
        range, and all of the spread as current.
    age : float or Series, default 0
        Years in operation.
    commissioned : date, optional
        Instead of `age`, which then runs with the weather's times.
    degradation : float, default 0.005
        Mean loss of power [fraction a year], used with `degradation_spread`. Not taken off.
    degradation_spread : float, optional
        Standard deviation of the modules' rates of current loss [fraction a year]. Without it
        the loss grows by 0.0004 a year, as Rossa et al. (2021) observed.
    temperature_spread : float, default 0
        Standard deviation of cell temperature at 1000 W/m² [K], in proportion to irradiance.
    temperature_between : {"modules", "strings"}, default "modules"
        Whether single modules differ at random, or whole strings do.
    fill_factor : float, optional
        By default the flash list's, or else that of the module's parameters.
    modules_per_string, strings_per_mppt : int, optional
        Replace each array's ``modules_per_string`` and ``strings``. Not for a `Plant`.
    method : {"exact", "bucciarelli"}, default "exact"
        The circuit solver's loss at STC, on a seeded sample of arrays that is solved once, or
        Bucciarelli's formula (Webber and Riley, 2013, Eq. 8), which reads about a fifth lower.

    References
    ----------
    Webber and Riley (2013), "Mismatch loss reduction in photovoltaic arrays as a result of sorting
    photovoltaic modules by max-power parameters".

    Examples
    --------
    >>> spread = pm.ModuleSpread(cv_current=0.013, cv_voltage=0.007, age=10)
    >>> chain = ModelChain(system, location, aoi_model="physical", losses_model=spread)
    """

    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect:
        length, strings = self._sizes(run)
        report([*check_ageing(self), *check_curve(run)])
        times = run.chain.results.times
        loss = spread_loss(
            self, module_curve(run), [length], [strings], times, run.plane_irradiance()
        )
        return Effect({LOSS: 1 - loss})

    def _sizes(self, run: ArrayRun) -> tuple[float, float]:
        """The number of modules in a string, and of strings on an MPPT."""
        array = run.array
        length: Any = self.modules_per_string
        rating = array.module_parameters.get("pdc0", 0)
        count = array.modules_per_string * array.strings
        if lumped := rating > _LARGEST_MODULE:
            count *= rating / _TYPICAL_MODULE
        if length is None and lumped:
            length = max(min(round(count / array.strings), _TYPICAL_STRING), 1)
            warn(
                f"pdc0={rating:g} W is more than one module, so ModuleSpread assumes strings of "
                f"{length}: give it modules_per_string"
            )
        elif length is None and (length := array.modules_per_string) == 1:
            warn(
                "the array has modules_per_string=1, pvlib's default, so it has no series "
                "mismatch: give the real number to the array or to ModuleSpread"
            )
        return length, self.strings_per_mppt or max(round(count / length), 1)
