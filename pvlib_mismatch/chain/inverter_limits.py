"""What a chain misses of an inverter, since pvlib's models ignore derating and current limits."""

from dataclasses import replace

import numpy as np
from pvlib.modelchain import ModelChain

from ..plant.cautions import gives_a_yield
from ..plant.inverter import Inverter, voltage_rise
from ..plant.wiring import Groups
from ..plausibility.findings import NOTABLE, warn
from .array_run import array_runs


def warn_if_limits_ignored(chain: ModelChain) -> None:
    """Say so if ``ac_limit`` or ``max_current`` would move the yield of ``results.dc``."""
    given = chain.system.inverter_parameters
    if not (keys := [key for key in ("ac_limit", "max_current") if key in given]):
        return
    runs = array_runs(chain)
    power = np.nan_to_num(np.column_stack([run.power() for run in runs]))
    if not gives_a_yield(chain.results.times[power.any(axis=1)]):
        return
    inverter, inputs = Inverter.of(given, None), np.arange(len(runs))
    voltage, held = np.ones(power.shape), power
    if all(run.result("dc").ndim == 2 for run in runs):
        voltage = np.nan_to_num(np.column_stack([run.result("dc")["v_mp"] for run in runs]))
        most = inverter.current_limit(np.array(len(runs)))
        share = 1 / np.maximum(power / np.maximum(voltage, 1e-9) / most, 1)
        held = power * share * voltage_rise(share)
    elif inverter.model != "pvwatts":
        return  # pvlib refuses these without a voltage
    air = np.asarray(runs[0].result("weather")["temp_air"], dtype=float)
    one = Groups(inputs, np.array([0, len(runs)]))
    with_limits, without = (
        np.nansum(np.maximum(model.ac(voltage, dc, one, air), 0)[~np.isnan(air)])
        for model, dc in ((inverter, held), (replace(inverter, ac_limit=None), power))
    )
    if abs(change := with_limits - without) > NOTABLE * without > 0:
        warn(
            f"a ModelChain clips at the inverter's nominal power and ignores its "
            f"{' and '.join(keys)}, which would change the AC yield by about "
            f"{change / without:+.1%}: use a Plant for that"
        )
