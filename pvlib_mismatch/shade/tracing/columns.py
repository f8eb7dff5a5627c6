"""Names for the columns of the arrays that the tracer and its kernels share.

A name for a vector is the first of three columns. Lengths are in metres.
"""

# The rows of a group of boxes in a tree, which has a column for each box.
LOWEST, HIGHEST = 0, 3
# A tree: where its groups and its leaves begin in the world's arrays, and how many leaves it has.
FIRST_GROUP, FIRST_LEAF, LEAVES = range(3)
TABLE_TREE, SMALL_OBSTACLE_TREE, LARGE_OBSTACLE_TREE, GROUND_TREE = range(4)

# A table, as in `Frames`.
CENTER, AXIS, UP, ACROSS = 0, 3, 6, 9
HALF_LENGTH, HALF_WIDTH, OFFSET, TIER_PITCH, TIER_SIZE, MOUNT = range(12, 18)
# What passes its modules and what they reflect; the same for its posts, which form a porous
# upright sheet; and the range of its tube and purlins among the world's members.
PASSES, REFLECTS, POST_PASSES, POST_REFLECTS, POST_DROP, FIRST_MEMBER, STOP_MEMBER = range(18, 25)
POST_BEHIND, POST_TOP = 25, 26  # the sheet's upper edge, from the axis
TABLE_COLUMNS = 27
SIN, COS = range(2)  # of a mount's rotation

# A triangle. The products of a point, taken from CORNER, with the two duals lie in 0 to 1.
CORNER, NORMAL, DUAL_A, DUAL_B, REFLECTANCE = range(0, 13, 3)

# A ray in its table's frame (u, v, normal), where it starts in its band, the unit vector that
# turns it at a surface, and the weight that the glass gives it.
DIRECTION, START_U, START_V, SCATTER, GLASS = 0, 3, 4, 5, 8

# Where light comes from. Surfaces are as bright as the albedo, or have a reflectance of their
# own. The patches of an uneven sky follow these sources: first as seen or reflected by a given
# reflectance, then as reflected by surfaces with the albedo.
SKY, HORIZON, SKYLIT, PATCHES = 0, 1, 2, 4
AS_ALBEDO, AS_GIVEN = range(2)  # added to SKYLIT, and an axis of the sunlit table
# A plane's view without anything in the way, after the glass and before it.
EFFECTIVE, INCIDENT = range(2)
