"""The nameplate power of a plant's parts, against which yields are stated."""

import numpy as np

from .module_types import ModuleType
from .plant import Plant


def nameplate(kind: ModuleType) -> float:
    """A module's rated power [W]: its ``STC``, or the diode model's if it states none."""
    stated = kind.parameters.get("STC") or 0
    return float(stated if stated > 0 else kind.at_stc["p_mp"])


def module_watts(plant: Plant) -> np.ndarray:
    """Of each wired module, string by string [W]."""
    hardware = plant.hardware
    by_type = np.array([nameplate(each) for each in hardware.types])
    return np.asarray(by_type[hardware.table_type[plant.hardware.wiring.strings.members[:, 0]]])


def string_watts(plant: Plant) -> np.ndarray:
    """Of each string [W]."""
    return np.bincount(plant.hardware.wiring.strings.owner, module_watts(plant))
