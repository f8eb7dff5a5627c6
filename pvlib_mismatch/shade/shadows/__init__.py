"""The sun's shadows on the tables, as exact polygons.

`Geometry.shadows` is the way in. `casters` and `members` prepare what casts a shadow,
`_kernels.cast` casts it at each time step, and `_kernels.cover` measures the result on cells and
strings. `reference` does the same with shapely, as a check.
"""
