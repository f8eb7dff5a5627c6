"""What the kernels that search for a stringing plan are given, and what they change."""

from typing import NamedTuple

import numpy as np

TOO_FAR = 1e6  # [m] of cable, charged for a hop beyond the limit
MOST_STRINGS = 12  # in one move
# The columns of the random numbers from 0 to 1 that make a move.
KIND, PARTNER, RIVAL, LEAVER, SIZE, STYLE, BALANCE, CHANCE = range(8)
DRAWS = 8


class Rules(NamedTuple):
    """Where the modules are, and what a plan must keep."""

    points: np.ndarray  # (modules, 3) [m]
    near: np.ndarray  # each module's nearest, itself first
    starts: np.ndarray  # of each string in `Plan.order`
    max_distance: float
    home: np.ndarray  # each module's string in the design given
    home_mppt: np.ndarray  # and each string's MPPT
    dead: np.ndarray  # by string; these stay as they are
    cold: np.ndarray  # each module's open-circuit voltage in the cold [V]
    hot: np.ndarray  # and its maximum-power voltage in the heat
    most_cold: np.ndarray  # this and the next by MPPT: the bounds on a string's sums of those
    least_hot: np.ndarray


class Model(NamedTuple):
    """The plant's circuit at the sampled steps, which are in random order."""

    current: np.ndarray  # this and the next two as in `ModuleCurves`
    voltage: np.ndarray
    curve: np.ndarray
    weight: np.ndarray  # by step: from power to energy, in units of a mean module's
    ladder: np.ndarray  # (steps, voltages): those that an MPPT tries, from the highest
    window: np.ndarray  # (MPPTs, 2)
    max_current: np.ndarray  # by MPPT
    inverter: np.ndarray
    max_power: np.ndarray  # (inverters, steps)
    stay_local: bool
    profile: np.ndarray  # (modules, steps): modules that differ little in it suit each other


class Plan(NamedTuple):
    """A way to wire the plant, with its curves."""

    order: np.ndarray  # the modules, string by string in cable order
    string: np.ndarray  # by module
    mppt: np.ndarray  # by string
    cable: np.ndarray  # by string, with the charge for hops that are too far [m]
    string_voltage: np.ndarray  # (strings, steps, currents)
    string_current: np.ndarray  # (strings, steps, ladder)
    mppt_current: np.ndarray  # (MPPTs, steps, ladder)
    mppt_power: np.ndarray  # (MPPTs, steps)
    inverter_power: np.ndarray  # (inverters, steps), before clipping


class Move(NamedTuple):
    """New modules and MPPTs for a few strings, and room to work them out."""

    strings: np.ndarray
    mppt: np.ndarray  # this and the next six by entry of `strings`
    cable: np.ndarray
    order: np.ndarray
    joining: np.ndarray
    leaving: np.ndarray
    joins: np.ndarray  # how many of those
    leaves: np.ndarray
    pool: np.ndarray  # the strings' modules
    key: np.ndarray  # by which those are sorted
    path: np.ndarray  # through one string
    hop: np.ndarray  # the cost between any two of its modules
    voltage: np.ndarray  # of one string at one step
    current: np.ndarray
    mppts: np.ndarray  # those that change at one step
    total: np.ndarray  # their currents
    change: np.ndarray  # in power, by inverter

    @staticmethod
    def allocate(model: Model, longest: int) -> "Move":
        most, rungs = MOST_STRINGS, model.ladder.shape[1]
        return Move(
            strings=np.zeros(most, np.int64),
            mppt=np.zeros(most, np.int64),
            cable=np.zeros(most),
            order=np.zeros((most, longest), np.int64),
            joining=np.zeros((most, longest), np.int64),
            leaving=np.zeros((most, longest), np.int64),
            joins=np.zeros(most, np.int64),
            leaves=np.zeros(most, np.int64),
            pool=np.zeros(most * longest, np.int64),
            key=np.zeros(most * longest),
            path=np.zeros(longest + 2, np.int64),
            hop=np.zeros((longest + 1, longest + 1)),
            voltage=np.zeros(model.current.shape[1], np.float32),
            current=np.zeros(rungs, np.float32),
            mppts=np.zeros(most, np.int64),
            total=np.zeros((most, rungs), np.float32),
            change=np.zeros(len(model.max_power)),
        )
