"""All that a table can see besides the sky and other tables, and how bright it is."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .obstacles import polygons

MARGIN = 2.0  # [m] how far the plant's own ground reaches beyond its tables


class Surroundings(NamedTuple):
    """Measured from the scene's origin [m]. A reflectance of NaN stands for the albedo."""

    obstacles: np.ndarray  # (n, 3, 3) triangles
    reflectance: np.ndarray  # (n,)
    ground: np.ndarray  # (m, 3, 3) triangles, maybe none
    level: float  # z of the endless ground that a ray meets if it meets nothing else
    border: np.ndarray  # (k, 3): the plant lies where a x + b y <= c for each (a, b, c)
    beyond: float  # the albedo of the ground outside the border
    hills: float  # the far horizon's reflectance
    guess: str | None  # the warning that a run gives, if the ground is guessed


def obstacle_faces(obstacles: Any, reflectance: Any) -> tuple[dict[str, Any], list[float | None]]:
    """Each polygon by its name in errors, and the reflectance of each."""
    import shapely

    name = "obstacle_reflectance"
    if reflectance is None or np.isscalar(reflectance):
        named = dict(polygons(obstacles))
        share = None if reflectance is None else _checks.fraction(name, reflectance)
        return named, [share] * len(named)
    if not hasattr(reflectance, "__len__") or isinstance(reflectance, dict):
        raise TypeError(f"{name} must be a number or a list of them, not {reflectance!r}")
    lone = isinstance(obstacles, shapely.Geometry) or not np.iterable(obstacles)
    entries = [obstacles] if lone else list(obstacles)
    if len(reflectance) != len(entries):
        raise ValueError(
            f"{name} must be one number, or a number or None for each of the {len(entries)} "
            f"entries of obstacles, not {len(reflectance)}"
        )
    named, values = {}, []
    for k, (entry, value) in enumerate(zip(entries, reflectance, strict=True)):
        faces = dict(polygons(entry, f"obstacles[{k}]"))
        named |= faces
        values += [None if value is None else _checks.fraction(f"{name}[{k}]", value)] * len(faces)
    return named, values
