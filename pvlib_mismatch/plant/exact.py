"""The exact method, for one block of steps. Importing this loads numba, so import it late."""

from dataclasses import dataclass

import numpy as np

from ..circuit import network
from ..module import Module
from ..module.topology import topology
from ._kernels import workspace
from ._kernels.solve import solve_modules, solve_mppts
from ._kernels.stretches import Exposure
from .block import Operation
from .inverter import Inverter


@dataclass(frozen=True, eq=False)
class Circuits:
    """A plant's circuits under `exposure`; its longest string has `modules` modules."""

    module: Module
    modules: int
    inverter: Inverter
    exposure: Exposure

    def track(self) -> Operation:
        """Every MPPT at its maximum within the voltage window."""
        steps, strings = self.exposure.shade.shape
        mppts = len(self.exposure.field.mppts.sizes)
        found = Operation(*np.zeros((2, steps, strings)), *np.zeros((4, steps, mppts)))
        self._solve_mppts(np.zeros((0, 0)), found, _precision(self.exposure.merge))
        return found

    def curtail(self, shares: np.ndarray, found: Operation) -> None:
        """Move each MPPT with a share, by (step, MPPT), to that share of the inverter's limit."""
        # Off the peak, an error in voltage is one in power, and the limit must be met.
        precision = _precision(self.exposure.merge)
        precision = precision._replace(tolerance=min(precision.tolerance, 1e-7))
        self._solve_mppts(np.ascontiguousarray(shares), found, precision)

    def module_maxima(self) -> np.ndarray:
        """The sum of the modules' own maxima, by (step, string)."""
        power = np.zeros(self.exposure.shade.shape)
        merge = self.exposure.merge
        work = workspace.allocate(topology(self.module), 1, 1, merge, by_submodule=False)
        net = network.allocate(self.module, 1, 1, _precision(merge))
        network.run(solve_modules, net, len(power), self.exposure, work, power)
        return power

    def _solve_mppts(
        self, shares: np.ndarray, found: Operation, precision: network.Precision
    ) -> None:
        exposure, inverter = self.exposure, self.inverter
        size = int(exposure.field.mppts.sizes.max()), self.modules
        work = workspace.allocate(topology(self.module), *size, exposure.merge, by_submodule=True)
        net = network.allocate(self.module, *size, precision)
        arguments = exposure, work, inverter.window, inverter.limit, shares, found
        network.run(solve_mppts, net, len(exposure.shade), *arguments)


def _precision(merge: float) -> network.Precision:
    """Where light is merged, ranking neighbouring peaks or finding last digits buys nothing."""
    if not merge:
        return network.Precision()
    coarseness = max(merge / 2, 1e-3)
    return network.Precision(
        coarseness=coarseness,
        margin=1.5 * coarseness,
        tolerance=merge**2 / 10,
        backfeed=0.25,
        peak_spacing=merge / 2,
    )
