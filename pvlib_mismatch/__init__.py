"""Shading, bifacial and module mismatch losses for pvlib, from a cell-level circuit.

The names here are the public interface. Anything reached through a submodule may change.
"""

from . import models
from ._loss_table import LossTable
from ._version import __version__
from .chain import Losses, MismatchChain, RearMismatch, RowShading, SceneShading, loss_table
from .circuit import iv_curve, mismatch, module_voltages, solve
from .io.pan import read_pan
from .light import Face, Light, Purlin, Rows
from .module import Module
from .plant import Plant, PlantResult
from .report import plot_plant
from .report.bifacial_plots import plot_bifacial_factors
from .shade import Horizon, Scene, ShadingTable, Table, Terrain, building, tree
from .studies import BifacialFactors, bifacial_factors, refit_sunveon
from .studies.albedo import effective_albedo

__all__ = [
    "BifacialFactors",
    "Face",
    "Horizon",
    "Light",
    "LossTable",
    "Losses",
    "MismatchChain",
    "Module",
    "Plant",
    "PlantResult",
    "Purlin",
    "RearMismatch",
    "RowShading",
    "Rows",
    "Scene",
    "SceneShading",
    "ShadingTable",
    "Table",
    "Terrain",
    "__version__",
    "bifacial_factors",
    "building",
    "effective_albedo",
    "iv_curve",
    "loss_table",
    "mismatch",
    "models",
    "module_voltages",
    "plot_bifacial_factors",
    "plot_plant",
    "read_pan",
    "refit_sunveon",
    "solve",
    "tree",
]
