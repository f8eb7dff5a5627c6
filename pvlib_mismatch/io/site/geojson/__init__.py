"""Obstacles from GeoJSON.

``features`` reads the shapes, ``coordinates`` puts them in the layout's metres, and ``read`` turns
them into faces.
"""

from .read import read_obstacles
