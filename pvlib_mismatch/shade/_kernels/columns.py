"""Names for the columns of the arrays that the shade kernels pass to each other.

They are constants to the compiler, so a name costs nothing. A trapezoid's are in `clip`.
"""

X, Y, Z = range(3)  # east, north, up
# A point or size on a table: along its axis, across it, and over its sunny face.
U, V, DEPTH = range(3)
# A caster: three vectors, each from this column on, and 1 for a parallelogram or 0 for a triangle.
CORNER, EDGE_A, EDGE_B, IS_PARALLELOGRAM = 0, 3, 6, 9
# A table at rest, as in `Casters.frames`: four vectors, of which the axis has its length.
CENTER, AXIS, UP, ACROSS, OFFSET, SLANT = 0, 3, 6, 9, 12, 13
# The normals beside a face.
NORMAL, OTHER_NORMAL = 0, 3
# A caster's box as the sun sees it: two directions across the rays, and one toward the sun.
P_MIN, P_MAX, Q_MIN, Q_MAX, SUNWARD_MIN, SUNWARD_MAX = range(6)
# A module's place.
TABLE, TIER, COLUMN = range(3)
# A run of a string's modules along one tier.
RUN_STRING, RUN_TABLE, RUN_TIER, RUN_FIRST, RUN_STOP = range(5)
# A member's box, as in `members.Members`: its sides across the table and along the normal first.
SIDE0, SIDE1, BOTTOM, TOP, WIDTH, SPACING, UPRIGHT, ROUND, FIRST, COUNT = range(10)
