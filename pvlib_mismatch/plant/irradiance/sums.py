"""What the kernel that shares a string's results among its modules is given, and gives back."""

from typing import NamedTuple

import numpy as np

from ...shade import Scene
from ..arrays import PlantArrays
from ..hardware.wiring import Groups

# The rows of the sums [Wh/m², Wh], for one module each. Those by module have the first three.
FRONT_LOST, BACK_LOST, ENERGY = range(3)  # beam light in shade, and the module's energy
# The rows of the sums by string. The last is the energy that its modules made in equal shares.
STRING_ENERGY, BEAM, SHADED_BEAM, EVEN_ENERGY = range(4)


class ModuleLayout(NamedTuple):
    """Where each strip finds its light and its modules."""

    strips: Groups  # of each string
    first: np.ndarray  # each strip's first module, and last the number of modules
    tier: np.ndarray  # of each strip
    width: np.ndarray  # of each table's modules, along it [m]
    mppt: np.ndarray  # of each string

    @classmethod
    def of(cls, scene: Scene, plant: PlantArrays) -> "ModuleLayout":
        strips = plant.strips.members
        return cls(
            strips=plant.strips,
            first=np.r_[0, strips["modules"].cumsum()],
            tier=strips["row"] // strips["rows"],
            width=scene.geometry.frames.module_size[:, 0].copy(),
            mppt=plant.mppts.spread(np.arange(len(plant.mppts.sizes))),
        )


class StringOperation(NamedTuple):
    """How the strings work in a ambient of steps. Powers are by (step, string) [W]."""

    hours: np.ndarray
    tables: np.ndarray  # from `table_light`
    lit: np.ndarray  # this and the next as in `StringLight`
    shaded: np.ndarray
    shade: np.ndarray  # the shaded share
    even: np.ndarray  # if the string's light were even
    alone: np.ndarray  # at its own maximum
    delivered: np.ndarray
    wired: np.ndarray  # (steps, MPPTs): the share of that which reaches the inverter
    starts: np.ndarray = np.zeros(0, np.int64)  # and `pieces`: the `Shadows`, if there are any
    pieces: np.ndarray = np.zeros((0, 6))


class ShareScratch(NamedTuple):
    """Room for the work on one step."""

    uneven: np.ndarray  # the strings whose modules may differ in light
    light: np.ndarray  # by strip, outside the shadows [Wh/m²]
    shaded: np.ndarray  # whether one lies on the strip
    cover: np.ndarray  # shaded share, by module of one string; each strip begins new lanes


class Irradiation(NamedTuple):
    """Effective light after soiling and before shadows, summed over steps [Wh/m²]."""

    front_beam: np.ndarray  # this and the next two by table
    back_beam: np.ndarray
    lone_beam: np.ndarray  # on the front of a table on its own
    diffuse: np.ndarray  # as `Diffuse.means`, but only the tiers' columns and OPEN_EFFECTIVE


class Sums(NamedTuple):
    """A module's total is its own entry plus its strip's."""

    by_strip: np.ndarray
    by_module: np.ndarray  # with `LANES` to spare
    by_string: np.ndarray
