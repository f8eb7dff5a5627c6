"""The exact method, for one block of steps. Importing this loads numba, so import it late."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..circuit import network
from ._kernels import workspace
from ._kernels.module_power import solve_modules
from ._kernels.operating_point import Trackers
from ._kernels.solve import ALONE, CURTAIL, TRACK, solve_mppts
from ._kernels.stretches import Exposure
from .block import Operation
from .field import Build
from .inverters import Inverters
from .settings import Settings
from .wiring import Groups

_FINE_MERGE = 0.01
# Below its own peak's voltage, a string's darkest cells set its current, and merging blurs those.
_BELOW_PEAK_MERGE = 0.02
_FEW = 0.2  # of an MPPT's strings


class Circuits:
    """A plant's circuits under `exposure`, which `operate` leaves as the plant really is."""

    def __init__(
        self,
        builds: Sequence[Build],
        dead: np.ndarray,
        inverters: Inverters,
        settings: Settings,
        exposure: Exposure,
    ) -> None:
        self.builds, self.dead, self.settings, self.exposure = builds, dead, settings, exposure
        field, steps = exposure.field, exposure.block.steps
        self.runs, self.mppts = field.runs, field.mppts
        self.shape = len(exposure.shade), len(field.mppts.sizes)
        self.clipped = np.zeros(self.shape)  # the shares of `curtail`
        self.trackers = Trackers(
            inverters.window,
            inverters.max_current,
            inverters.kind,
            *inverters.limits(steps.temp_air),
            find_local=settings.mppt != "global",
            stay_local=settings.mppt == "local",
        )

    def with_mixed_modules(self) -> np.ndarray:
        """Each string's own maximum in even light, by (step, string)."""
        light, mixed = self.exposure.strings, self.exposure.field.parts.sizes > 1
        if not mixed.any() or self.settings.module_level:
            return light.power
        found, where = self._blank(), self._holding(mixed)
        self._solve_mppts(self.exposure._replace(uniform=True), ALONE, where, found)
        return np.where(mixed, np.minimum(found.alone, light.power), light.power)

    def operate(self) -> tuple[Operation, dict[str, np.ndarray]]:
        """Every MPPT as it tracks, and the sum of their maxima after each of `_changes`."""
        found = self._blank()
        after = {}
        for k, (name, where) in enumerate(self._changes()):
            if where.any():
                self._solve_optimised(name, where)
                found.clear(where, self.mppts)
                self._solve_mppts(self.exposure, TRACK if k else ALONE, where, found)
            after[name] = found.together.sum(axis=1)
        return found, after

    def module_maxima(self) -> dict[str, np.ndarray]:
        """The sum of the modules' own maxima by (step, string), after each of `_changes`."""
        after = {}
        for name, where in self._changes():
            self._solve_optimised(name, where)
            power = np.add.reduceat(self.exposure.output, self.runs.starts[:-1], axis=1)
            after[name] = power * ~(self.dead & self.exposure.faults) * self.exposure.efficiency
        return after

    def curtail(self, shares: np.ndarray, found: Operation) -> None:
        """Move each MPPT with a share, by (step, MPPT), to that share of the inverter's limit."""
        self.clipped = shares
        self._solve_mppts(self.exposure, CURTAIL, shares, found)

    def refined(self, found: Operation, strings: np.ndarray) -> Operation:
        """`found`, with the MPPTs of these (step, string)s solved again without merging.

        Where few of an MPPT's strings are meant, the many others set its voltage, and a little
        merging stays. An MPPT that draws nothing is put at its open-circuit voltage.
        """
        found = Operation(*(values.copy() for values in found))
        share = self.mppts.total(strings.astype(float)) / self.mppts.sizes
        fine = copy(self)
        for merge, where in ((0.0, share >= _FEW), (_FINE_MERGE, (share > 0) & (share < _FEW))):
            if merge < self.exposure.merge and where.any():
                fine.exposure = self.exposure._replace(merge=merge)
                fine._solve_optimised("refined", where)
                found.clear(where, self.mppts)
                fine._solve_mppts(fine.exposure, TRACK, where, found)
                fine._solve_mppts(fine.exposure, CURTAIL, self.clipped * where, found)
        if (idle := (share > 0) & ~(found.in_limits > 0)).any():
            fine.trackers = self.trackers._replace(
                window=np.tile([0.0, np.inf], (self.shape[1], 1)),
                max_current=np.full(self.shape[1], np.inf),
                limit_power=np.ones_like(self.trackers.limit_power),
            )
            for task in (TRACK, CURTAIL):  # to a microwatt
                fine._solve_mppts(fine.exposure, task, 1e-6 * idle, found)
        return found

    def _changes(self) -> Iterator[tuple[str, np.ndarray]]:
        """Bring `exposure` from a sound, clean plant to the real one.

        Each stage comes with the (step, MPPT)s that it changes, which are solved again. So it
        holds its whole effect, and the stages before it are those of a plant without it.
        """
        run, settings = self.runs.members, self.settings
        yield "parallel_mismatch", np.ones(self.shape, bool)

        self.exposure = self.exposure._replace(efficiency=settings.optimiser_efficiency)
        if settings.optimiser_efficiency < 1:
            yield "optimisers", self._holding(self._strings_with(run["optimised"] > 0))

        if (faulty := self._strings_with(run["faulty"] != run["unit"]) | self.dead).any():
            alive = ~self.dead[self.mppts.members]
            mppts = Groups(self.mppts.members[alive], np.r_[0, alive.cumsum()][self.mppts.starts])
            field = self.exposure.field._replace(mppts=mppts)
            self.exposure = self.exposure._replace(faults=True, field=field)
            yield "faults", self._holding(faulty)

        if (dirt := settings.dirt_band)[0]:
            self.exposure = self.exposure._replace(dirt_width=dirt[0], dirt_loss=dirt[1])
            yield "dirt_band", np.ones(self.shape, bool)

        if (snowy := self.exposure.block.steps.snow > 0).any():
            self.exposure = self.exposure._replace(snow=True)
            yield "snow", np.broadcast_to(snowy[:, None], self.shape)

    def _blank(self) -> Operation:
        return Operation(*np.zeros((2, *self.exposure.shade.shape)), *np.zeros((6, *self.shape)))

    def _strings_with(self, runs: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(runs, self.runs.starts[:-1])

    def _holding(self, strings: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.mppts.total(strings.astype(int)) > 0, self.shape)

    def _solve_optimised(self, change: str, where: np.ndarray) -> None:
        """Renew the maxima of the modules that have optimisers, at the steps in `where`."""
        every, merge = self.settings.module_level, self.exposure.merge
        if change == "optimisers" or not (every or self.runs.members["optimised"].any()):
            return
        steps = np.asarray(where.any(axis=1))
        if not self.exposure.output.size:
            output, top = np.zeros((2, len(steps), len(self.runs.members)))
            self.exposure = self.exposure._replace(output=output, top=top)
        work = workspace.allocate(self.builds, 1, 1, merge, by_submodule=False)
        net = network.allocate([each.module for each in self.builds], 1, 1, _precision(merge))
        scan = workspace.room_to_scan(net, merge)
        network.call_kernel(solve_modules, net, len(steps), scan, self.exposure, work, steps, every)

    @cached_property
    def _unlike(self) -> np.ndarray:
        """Whether each MPPT's strings differ in their number of cells in series."""
        run, mppts = self.runs.members, self.mppts
        cells = np.array([each.module.cells_in_series for each in self.builds])[run["unit"]]
        cells = np.add.reduceat(cells * run["modules"], self.runs.starts[:-1])[mppts.members]
        most, least = (f.reduceat(cells, mppts.starts[:-1]) for f in (np.maximum, np.minimum))
        return np.asarray(most > least)

    def _solve_mppts(
        self, exposure: Exposure, task: int, shares: np.ndarray, found: Operation
    ) -> None:
        """Merge less where a shorter string or the window holds a string below its peak."""
        if exposure.merge <= _BELOW_PEAK_MERGE or exposure.uniform:
            self._solve_merged(exposure, task, shares, found)
            return
        self._solve_merged(exposure, task, shares * ~self._unlike, found)
        held = found.window_voltage == self.trackers.window[:, 1]
        if (below := (shares > 0) & (self._unlike | held)).any():
            fine = exposure._replace(merge=_BELOW_PEAK_MERGE)
            self._solve_merged(fine, task, shares * below, found)

    def _solve_merged(
        self, exposure: Exposure, task: int, shares: np.ndarray, found: Operation
    ) -> None:
        precision = _precision(exposure.merge)
        if task == CURTAIL:  # off the peak, an error in voltage is one in power
            precision = precision._replace(tolerance=min(precision.tolerance, 1e-7))
        longest = np.add.reduceat(self.runs.members["modules"], self.runs.starts[:-1]).max()
        size = int(self.mppts.sizes.max()), int(longest)
        obstacles = exposure.obstacles or exposure.dirt_width > 0  # dirt darkens a few cells too
        work = workspace.allocate(
            self.builds, *size, exposure.merge, by_submodule=True, obstacles=obstacles
        )
        net = network.allocate([each.module for each in self.builds], *size, precision)
        arguments = exposure, work, self.trackers, task, np.array(shares, float, order="C"), found
        scan = workspace.room_to_scan(net, exposure.merge)
        network.call_kernel(solve_mppts, net, len(exposure.shade), scan, *arguments)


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
