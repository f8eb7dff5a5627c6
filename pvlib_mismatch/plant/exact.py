"""The exact method, for one block of steps. Importing this loads numba, so import it late."""

from dataclasses import dataclass

import numpy as np

from ..circuit import network
from ..module import Module
from ._kernels.solve import solve_modules, solve_mppts
from ._kernels.stretches import Exposure
from ._kernels.wire_up import bench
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
        self._solve_mppts(np.zeros((0, 0)), found)
        return found

    def curtail(self, shares: np.ndarray, found: Operation) -> None:
        """Move each MPPT with a share, by (step, MPPT), to that share of the inverter's limit."""
        self._solve_mppts(np.ascontiguousarray(shares), found)

    def module_maxima(self) -> np.ndarray:
        """The sum of the modules' own maxima, by (step, string)."""
        power = np.zeros(self.exposure.shade.shape)
        work = bench(self.module, 1, 1, by_submodule=False)
        network.run(solve_modules, self._network(1, 1), len(power), self.exposure, work, power)
        return power

    def _solve_mppts(self, shares: np.ndarray, found: Operation) -> None:
        size = int(self.exposure.field.mppts.sizes.max()), self.modules
        work = bench(self.module, *size, by_submodule=True)
        limits = np.array(self.inverter.window), self.inverter.limit, shares
        steps = len(self.exposure.shade)
        network.run(solve_mppts, self._network(*size), steps, self.exposure, work, *limits, found)

    def _network(self, strings: int, modules: int) -> network.Network:
        # Where light is merged, ranking near-equal peaks or finding last digits would buy nothing.
        merge = self.exposure.merge
        care = network.Care(max(merge / 2, 1e-3), 0.0, merge**2 / 10, 0.25) if merge else None
        return network.allocate(self.module, strings, modules, care)
