"""What a span of a face can see, as indexes into its table of view factors."""

# SKY, GROUND, STRUCTURE and the STRIPS from MODULES on sum to 1. HORIZON is the
# visible share of the horizon band, and SKYLIT_GROUND weights the ground by its view of the sky.
# POSTS is a part of STRUCTURE.
SKY, HORIZON, GROUND, SKYLIT_GROUND, STRUCTURE, POSTS, MODULES = range(7)
STRIPS = 4  # in which the facing modules reflect
# Under an uneven sky, SKY by sector follows, and then SKYLIT_GROUND by sector.
SECTOR_VIEWS = MODULES + STRIPS
