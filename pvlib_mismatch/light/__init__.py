"""Light on the cells of long parallel rows, from view factors in their cross-section."""

from . import inputs, section_columns, sky
from .cover import band_numbers, checked_dirt_band, front_uncovered, snow_series
from .cross_section import build_section
from .design import cell_grid, on_modules
from .engine import RowField, RowSide
from .inputs import SunAndSky, align_conditions, axis, review_weather
from .members import Member, repeating_bay, structure_members
from .reflection import facet_views
from .result import Face, Light
from .rows import Rows, place_rows, table_width
from .scatter import CaseMix, ScatterCases, is_scattered, spread_along_row
from .section import CrossSection
from .sky import direction
from .structure import Purlin
from .variants import structure_names, with_only_structure, with_opaque_table
from .views import Iam, evaluate_iam

__all__ = ["Face", "Light", "Purlin", "Rows"]
