"""Shadows in three dimensions: tables, obstacles, terrain and a far horizon."""

from . import backtracking, sun, wiring
from .geometry import EDGE, Geometry
from .horizon import Horizon
from .members import Members, table_members
from .neighbours import Neighbours
from .obstacles import building, plan_parts, prism, tree, triangles
from .scene import Scene, refresh, with_geometry
from .shading_table import ShadingTable, check_fits, string_shade, tabulate, warn_of_other_members
from .surroundings import by_face
from .table import Shadows, Table, frames_of, pose
from .terrain import Terrain, evaluate
from .tracing.nodes import sky_patches
from .tracing.rays import Weights
from .tracing.segments import cut_segments
from .tracing.strays import Strays
from .tracing.survey import Survey, Views, build_survey, cross_section, sines_and_cosines
from .wiring import Wired, checked_strings, neighbouring_modules

__all__ = ["Horizon", "Scene", "ShadingTable", "Table", "Terrain", "building", "tree"]
