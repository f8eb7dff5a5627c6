"""The sun's shadows on the tables, as exact polygons."""
