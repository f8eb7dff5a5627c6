"""An MPPT's energy as the sum of its modules' I-V curves, quick to find again when one changes.

Importing this loads numba, so import it late.
"""

from dataclasses import dataclass

import numpy as np

from ..circuit import network, parameters
from ..plant._kernels import workspace
from ..plant.block import BACK_BEAM, FRONT_BEAM
from ..plant.exact import Circuits
from ..plant.hardware import Hardware
from ..plant.job import Job
from ..plant.request import Request
from ..plant.setup import job_for
from ..plant.year import steps_at
from ._kernels.ranking import Array, Curves, energy_with, module_curves
from .module_light import sample_steps

# Currents as shares of the highest. They lie closer where shaded modules have their knees.
_CURRENTS = np.polyval([0.75, 0.25, 0], np.linspace(0, 1, 96))
_LEVELS = np.linspace(0, 1, 80)  # of voltage
_PRECISION = network.Precision(coarseness=3e-3)
_STEPS = 500, 2000  # in the sample, for a large plant and for a small one
_MODULE_STEPS = 50_000  # which decide between those
_ROOM = 400_000, 1_000_000  # steps times the modules of one MPPT, and times the segments
_FEWEST_STEPS = 100


@dataclass(frozen=True, eq=False)
class SampledPlant:
    """A plant as it works at a sample of steps."""

    job: Job
    circuits: Circuits
    weight: np.ndarray  # by step: the share of the plant's energy that a watt at an MPPT gives
    most_power: np.ndarray  # by (step, MPPT): where its inverter clips [W]

    @staticmethod
    def of(hardware: Hardware, request: Request, curtailed: np.ndarray) -> "SampledPlant":
        """More power is of no use at the steps of the weather that are `curtailed`."""
        climate, rule = request.climate, request.rule
        kept = np.prod([climate.kept, *(1 - loss for loss in request.derates.values())], axis=0)
        climate = climate._replace(kept=kept)
        job, survey = job_for(
            hardware, request.settings, climate.sky_model, by_drive=rule is not None
        )
        modules = job.field.mppts.total(job.strings.sizes)
        room = min(_ROOM[0] // modules.max(), _ROOM[1] // len(survey.segments))
        count = min(np.clip(_MODULE_STEPS // modules.sum(), *_STEPS), max(room, _FEWEST_STEPS))
        sample = sample_steps(climate, int(count))
        # Cut as a run cuts its blocks, so that the same compiled kernels serve.
        steps = steps_at(job, climate, sample.steps, rule).part(slice(None))
        circuits = job.circuits(steps, survey.views(steps.sun, steps.rotations).part(slice(None)))
        found, _ = circuits.operate()

        inverters, kept = hardware.inverters, np.maximum(steps.kept, 1e-9)[:, None]
        offered = inverters.groups.spread(inverters.groups.total(found.in_limits))
        flood = 1e6  # times the power: the inverters then accept just their limit
        limit = flood * offered
        limit *= inverters.accepted(
            found.window_voltage, flood * kept * found.in_limits, steps.temp_air
        )
        mppts = inverters.groups.spread(inverters.groups.sizes)
        weight = sample.hours * steps.kept
        energy = weight @ (np.minimum(offered, limit) / mppts).sum(axis=1)
        weight = weight * ~curtailed[sample.steps] / max(energy, 1e-300)
        return SampledPlant(job, circuits, weight, limit - offered + found.in_limits)

    def curves(self, strings: np.ndarray) -> Curves:
        """Of the modules of these strings, without any optimisers."""
        exposure, builds = self.circuits.exposure, self.job.builds
        runs = exposure.field.runs
        run = np.concatenate([runs.members[runs.starts[s] : runs.starts[s + 1]] for s in strings])
        light = exposure.tables[:, run["table"]][..., [FRONT_BEAM, BACK_BEAM]].sum(axis=2)
        light += exposure.block.diffuse.both[:, run["segment"]].max(axis=2)
        top = (light * exposure.devices[run["type"], :, parameters.PHOTO].max(axis=1)).max(axis=1)
        shape = run["modules"].sum(), len(top)
        voltage = np.zeros((*shape, len(_CURRENTS)), np.float32)
        found = Curves(np.outer(top + network.DARK, _CURRENTS), voltage, np.zeros(shape))
        work = workspace.allocate(builds, 1, 1, exposure.merge, by_submodule=False)
        net = network.allocate([each.module for each in builds], 1, 1, _PRECISION)
        network.call_kernel(module_curves, net, len(top), exposure, work, strings, found)
        return found


class CurveMppt:
    """One MPPT, whose modules get an optimiser of this `efficiency`, or else are left out.

    Gains are shares of the plant's energy. `modules` are its own among the strings' `members`.
    """

    def __init__(self, plant: SampledPlant, mppt: int, efficiency: float | None) -> None:
        job, field = plant.job, plant.job.field
        strings = field.mppts.members[field.mppts.starts[mppt] : field.mppts.starts[mppt + 1]]
        starts, runs = job.strings.starts, field.runs.members
        self.modules = np.concatenate([np.arange(starts[s], starts[s + 1]) for s in strings])
        self.string = np.repeat(np.arange(len(strings)), job.strings.sizes[strings])
        self._fitted = np.repeat(runs["optimised"] > 0, runs["modules"])[self.modules]
        self._leaves_out = efficiency is None

        current, voltage, power = curves = plant.curves(strings)
        for m in np.flatnonzero(self._fitted).tolist():
            voltage[m] = _optimised(curves, m, job.settings.optimiser_efficiency)
        firsts = np.searchsorted(self.string, np.arange(len(strings)))
        string_voltage = np.array([v.sum(0, float) for v in np.split(voltage, firsts[1:])])
        for m in range(len(power)):
            voltage[m] = (_optimised(curves, m, efficiency) if efficiency else 0) - voltage[m]

        inverters, kept = job.collector.inverters, plant.circuits.exposure.block.steps.kept
        lowest, highest = inverters.window[mppt]
        top = np.clip(string_voltage[:, :, 0].max(axis=0), lowest, highest)
        self._array = Array(
            current=current,
            change=voltage,
            sign=np.zeros(len(power)),
            string=self.string,
            alive=1.0 - job.dead[strings],
            string_voltage=string_voltage,
            voltage=top[:, None] - np.outer(top - lowest, _LEVELS),
            string_current=np.zeros((len(strings), len(top), len(_LEVELS))),
            total_current=np.zeros((len(top), len(_LEVELS))),
            most_current=inverters.max_current[mppt] / np.maximum(kept, 1e-9),
            most_power=plant.most_power[:, mppt].copy(),
            hours=plant.weight,
            local=job.settings.mppt == "local",
        )
        # A change of sign 0 only enters each string's current.
        self._as_given, self.gain = energy_with(self._array, firsts, True)[-1], 0.0
        self._array.sign[:] = 1

    @property
    def changed(self) -> np.ndarray:
        return self._array.sign < 0

    @property
    def free(self) -> np.ndarray:
        """A string keeps its last module, and a module takes one optimiser."""
        left = ~self.changed
        if self._leaves_out:
            return left & (np.bincount(self.string, left) > 1)[self.string]
        return left & ~self._fitted

    def gains(self, modules: np.ndarray) -> np.ndarray:
        return energy_with(self._array, np.array(modules, np.int64), False) - self._as_given

    def switch(self, *modules: int) -> None:
        if modules:
            energy = energy_with(self._array, np.array(modules, np.int64), True)
            self.gain = energy[-1] - self._as_given


def _optimised(curves: Curves, m: int, efficiency: float) -> np.ndarray:
    """An optimiser gives its module's maximum at any current, up to the open-circuit voltage."""
    voltage = efficiency * curves.power[m, :, None] / np.maximum(curves.current, 1e-30)
    voltage[:, 0] = np.inf
    return np.asarray(np.minimum(voltage, curves.voltage[m, :, :1]))
