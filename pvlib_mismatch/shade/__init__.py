"""Shadows in three dimensions: tables, obstacles, terrain and a far horizon."""

from .backtracking import backtrack_on_terrain
from .geometry import EDGE, Geometry
from .horizon import Horizon
from .members import Members, table_members
from .neighbours import Neighbours, find_neighbours
from .obstacles import building, plan_parts, prism, tree, triangulate
from .scene import Scene
from .shading_table import ShadingTable
from .sun import sun_positions
from .surroundings import obstacle_faces
from .table import Shadows, Table, pose, table_frames
from .terrain import Terrain, call_elevation
from .tracing.nodes import sky_patches
from .tracing.rays import RayWeights
from .tracing.segments import cut_segments
from .tracing.survey import Strays, Survey, build_survey, isolated_rows, sines_and_cosines
from .tracing.views import Views
from .wiring import Wired, checked_strings, neighbouring_modules

__all__ = ["Horizon", "Scene", "ShadingTable", "Table", "Terrain", "building", "tree"]
