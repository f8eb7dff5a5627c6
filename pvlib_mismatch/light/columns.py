"""Names for the columns of the arrays that the engine and its kernels share.

They are constants to the compiler, so a name costs nothing. An obstacle's are in `section`.
"""

# A time step's pose: the sine and cosine of the rotation, and the sun in the ground's frame.
SIN, COS, SUN_X, SUN_Z = range(4)
# Its sources [W/m²]: the sky dome, the horizon on an open face, and what open ground reflects.
DOME, HORIZON_BAND, SKY_ON_GROUND, SUN_ON_GROUND = range(4)
# Under an uneven sky, each sector's excess over the dome follows, and then that times the albedo.
SECTOR_SOURCES = 4
# A span of u.
LOW, HIGH = range(2)
# A member's shadow on a line along the row.
START, LENGTH = range(2)
# A cut in a line. `insert` writes +1 or -1 and one obstacle's transmission; `overlay` turns them
# into the number of obstacles after the cut, and what passes them all.
PLACE, LAYERS, PASSES = range(3)
# A shadow's edge on the ground: its place on the grid, and the fall in sunlit share across it.
GRID_PLACE, FALL = range(2)
# An obstacle in view of a point: the sines that it spans, its ends, and its row among all placed.
SINE0, SINE1, ALONG0, DEPTH0, ALONG1, DEPTH1, OBSTACLE = range(7)
