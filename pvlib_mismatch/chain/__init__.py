"""Hooks for pvlib's ModelChain, and a ModelChain for bifacial rows."""

from .ledger import loss_table
from .losses import Losses
from .mismatch_chain import MismatchChain
from .module_spread import ModuleSpread
from .operating_voltage import OperatingVoltage
from .rear_mismatch import RearMismatch
from .row_shading import RowShading
from .scene_shading import SceneShading

__all__ = [
    "Losses",
    "MismatchChain",
    "ModuleSpread",
    "OperatingVoltage",
    "RearMismatch",
    "RowShading",
    "SceneShading",
    "loss_table",
]
