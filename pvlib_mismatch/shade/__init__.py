"""Shadows in three dimensions: tables, obstacles, terrain and a far horizon."""

from .horizon import Horizon
from .obstacles import building, tree
from .scene import Scene
from .shading_table import ShadingTable
from .table import Table
from .terrain import Terrain

__all__ = ["Horizon", "Scene", "ShadingTable", "Table", "Terrain", "building", "tree"]
