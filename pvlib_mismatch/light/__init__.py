"""Light on the cells of long parallel rows, from view factors in their cross-section."""

from . import inputs, sky
from .cover import band_numbers, checked_dirt_band, front_uncovered, snow_series
from .cross_section import build_section
from .design import cell_grid, on_modules
from .engine import Field, Side
from .inputs import SunAndSky, align_conditions, axis, review_weather
from .members import Member, bay_of, members_of
from .reflection import facet_views
from .result import Face, Light
from .rows import Rows, place_rows, table_width
from .scatter import Cases, Mix, along_row, is_scattered
from .section import IS_MODULE, RADIUS, U0, U1, V0, V1, Section
from .sky import EFFECT_ON_ROW_LOSS, direction
from .structure import Purlin
from .variants import opaque, structure_of, with_only
from .views import Iam, modifier

__all__ = ["Face", "Light", "Purlin", "Rows"]
