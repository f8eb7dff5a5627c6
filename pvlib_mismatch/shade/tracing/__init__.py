"""What the cells of a scene see of the sky and of every surface, found by tracing rays.

`survey.Survey` is the way in. The files, in the order in which it uses them:

- `segments` cuts the tables into segments, each of which shares one diffuse light.
- `world` holds the tables, obstacles and ground as trees of boxes.
- `rays` makes the pattern of rays that every segment sends, and each ray's weight on the cell rows.
- `nodes` picks the poses of the trackers and the sun positions that are traced.
- `tracer` follows the rays of one pose, through the kernels.
- `views` stores the results. A time step is a weighted sum of these.

A ray is reflected once. The point at which it meets a surface is called a spot.
"""
