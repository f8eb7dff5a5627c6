"""Names for the columns of the arrays that describe rows in their cross-section.

The compiler treats them as constants, so a name costs a kernel nothing. The coordinates u, v, x
and z are defined in `cross_section`.
"""

# An obstacle is a segment from (U0, V0) to (U1, V1) [m], or a circle, which has a RADIUS and both
# ends at its centre. TRANSMISSION is the share of light that passes it. The rest are flags. An
# UPRIGHT obstacle does not turn with the table. An obstacle that is JOINED to the next one is a
# side of the same opaque, convex body, which is quicker to treat whole.
U0, V0, U1, V1, RADIUS, TRANSMISSION, IS_MODULE, UPRIGHT, JOINED = range(9)

# A span across the table or along the row [m].
LOW, HIGH = range(2)

# The pose at a time step: the sine and cosine of the rotation from the ground, and the x and z
# components of the unit vector toward the sun.
SIN, COS, SUN_X, SUN_Z = range(4)

# The sources of diffuse light at a time step [W/m²]: the sky dome, the horizon band on an
# unobstructed face, and the sky light and sunlight that unshaded ground reflects.
DOME, HORIZON_BAND, SKY_ON_GROUND, SUN_ON_GROUND = range(4)
# Under an uneven sky, two more sets of columns start here: each sky sector's excess over the
# dome, and then that excess times the albedo.
SECTOR_SOURCES = 4

# The view factors of a span of a face. SKY, GROUND, STRUCTURE and the STRIPS columns from MODULES
# on add up to 1. HORIZON is the visible share of the horizon band. SKYLIT_GROUND weights each
# piece of ground by its own view of the sky. POSTS is a part of STRUCTURE.
SKY, HORIZON, GROUND, SKYLIT_GROUND, STRUCTURE, POSTS, MODULES = range(7)
STRIPS = 4  # another row's table reflects light as this many evenly lit strips
# Under an uneven sky, two more sets of columns start here: SKY by sector, and then SKYLIT_GROUND
# by sector.
SECTOR_VIEWS = MODULES + STRIPS

# A cut, which is where an obstacle's projection on a line starts or ends. `insert` writes +1 or -1
# to LAYERS, and that obstacle's transmission to PASSES. `overlay` replaces them by the number of
# obstacles between this cut and the next, and the share of light that passes them all.
PLACE, LAYERS, PASSES = range(3)

# An obstacle as a point sees it: the range of sines that it hides, its two ends as distances along
# and in front of the point's surface [m], and its index among the obstacles of all rows.
SINE0, SINE1, ALONG0, DEPTH0, ALONG1, DEPTH1, OBSTACLE = range(7)

# The edge of a shadow on the ground: its fractional index among the ground's nodes, and the fall
# in the sunlit share across it, toward higher x.
GRID_PLACE, FALL = range(2)

# The shadow of a post or rail on a line along the row [m].
START, LENGTH = range(2)
