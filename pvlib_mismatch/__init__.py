"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit.

The names here are the public interface. Anything reached through a submodule may change.
"""

from . import models
from ._loss_table import LossTable
from ._version import __version__
from .chain import Losses, MismatchChain, RowShading, SceneShading, loss_table
from .circuit import iv_curve, mismatch, module_voltages, solve
from .io.pan import read_pan
from .light import Face, Light, Rows
from .module import Module
from .plant import Plant, PlantResult
from .report import plot_plant
from .shade import Horizon, Scene, ShadingTable, Table, Terrain, building, tree
from .studies import refit_sunveon

__all__ = [
    "Face",
    "Horizon",
    "Light",
    "LossTable",
    "Losses",
    "MismatchChain",
    "Module",
    "Plant",
    "PlantResult",
    "RowShading",
    "Rows",
    "Scene",
    "SceneShading",
    "ShadingTable",
    "Table",
    "Terrain",
    "__version__",
    "building",
    "iv_curve",
    "loss_table",
    "mismatch",
    "models",
    "module_voltages",
    "plot_plant",
    "read_pan",
    "refit_sunveon",
    "solve",
    "tree",
]
