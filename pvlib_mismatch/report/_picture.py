"""A scene and its shadows as an image, in parallel projection.

Depth buffers decide what hides what, which sorting whole faces cannot do for tables on a roof.
One seen from the sun finds the shade on ground and obstacles. The modules show the scene's own.
"""

from typing import NamedTuple

import numpy as np
from pvlib.tools import cosd, sind

from ..shade import Geometry, Shadows, pose

GROUND, OBSTACLE, FRAME, FRONT, BACK = range(5)
# Each kind of surface in the sun and in shade.
COLOURS = np.array(
    [
        [(226, 230, 204), (150, 160, 152)],
        [(240, 228, 212), (160, 154, 158)],
        [(232, 238, 246), (110, 120, 140)],
        [(84, 148, 226), (20, 34, 70)],
        [(150, 178, 214), (58, 66, 88)],
    ],
    np.float32,
)
_SUN_PIXELS = 2400  # each way


class Screen(NamedTuple):
    """A grid of pixels across a line of sight."""

    basis: np.ndarray  # unit vectors: right, up, and toward the viewer
    low: np.ndarray  # the first pixel's centre [m]
    pixel: np.ndarray  # its width and height [m]
    shape: tuple[int, int]  # rows, columns

    def place(self, points: np.ndarray) -> np.ndarray:
        """Column, row and nearness [m] of points in space."""
        return (points @ self.basis.T - (*self.low, 0)) / (*self.pixel, 1)

    def nearest(self, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's nearness, and the triangle that it shows, or -1."""
        from ._kernels.raster import paint

        nearness, seen = np.full(self.shape, -np.inf), np.full(self.shape, -1, np.int32)
        paint(self.place(triangles), nearness, seen)
        return nearness, seen


def basis_toward(zenith: float, azimuth: float) -> np.ndarray:
    """Right, up and toward a viewer who is in this direction from the scene."""
    right = np.array([-cosd(azimuth), sind(azimuth), 0])
    toward = np.array([sind(zenith) * sind(azimuth), sind(zenith) * cosd(azimuth), cosd(zenith)])
    return np.array([right, np.cross(toward, right), toward])


def on_tables(
    geometry: Geometry, rotations: np.ndarray, table: np.ndarray, u: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """Corners (shapes, corners, 3) in space, from `u` and `v` (shapes, corners) on `table`."""
    frames = geometry.frames
    middle, across, _ = pose(frames, table, rotations[frames.mount[table]])
    u, v = u - frames.size[table, :1] / 2, v - frames.size[table, 1:] / 2
    along = u[..., None] * frames.axis[table, None]
    return middle[:, None] + along + v[..., None] * across[:, None]


def modules(geometry: Geometry, rotations: np.ndarray, inset: float = 0.0) -> np.ndarray:
    """The corners of every module, counter-clockwise from the front, `inset` from its edges."""
    places, frames = geometry.whole_tables[0], geometry.frames
    table = places[:, 0]
    low = places[:, :0:-1] * frames.module_pitch[table] + inset
    (u0, v0), (u1, v1) = low.T, (low + frames.module_size[table] - 2 * inset).T
    u, v = np.column_stack([u0, u1, u1, u0]), np.column_stack([v0, v0, v1, v1])
    return on_tables(geometry, rotations, table, u, v)


def _halved(quads: np.ndarray) -> np.ndarray:
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)


def _trapezoids(geometry: Geometry, rotations: np.ndarray, shadows: Shadows) -> np.ndarray:
    table = np.repeat(np.arange(len(geometry.tables)), np.diff(shadows.starts))
    u0, u1, low0, low1, high0, high1 = shadows.pieces.T
    u, v = np.column_stack([u0, u1, u1, u0]), np.column_stack([low0, low1, high1, high0])
    return _halved(on_tables(geometry, rotations, table, u, v))


def _hidden(
    points: np.ndarray, normals: np.ndarray, casters: np.ndarray, basis: np.ndarray
) -> np.ndarray:
    """Whether each point, on a surface with that normal, gets no light from ``basis[2]``."""
    across = basis[:2] @ points.T
    low, size = across.min(axis=1), np.maximum(np.ptp(across, axis=1), 1e-6)
    screen = Screen(basis, low, size / (_SUN_PIXELS - 1), (_SUN_PIXELS, _SUN_PIXELS))
    # Lifted by what its surface can rise within a pixel, a point does not shade itself.
    lift = 0.6 * np.abs(normals @ basis[:2].T) @ screen.pixel + 1e-4
    column, row, own = screen.place(points + lift[:, None] * normals).T
    at = tuple(np.rint(each).astype(int).clip(0, _SUN_PIXELS - 1) for each in (row, column))
    return (screen.nearest(casters)[0][at] > own) | (normals @ basis[2] <= 0)


def picture(
    geometry: Geometry,
    rotations: np.ndarray,
    ground: np.ndarray,
    screen: Screen,
    sun: np.ndarray,
    shadows: Shadows | None,
) -> np.ndarray:
    """RGB bytes by (row, column), lowest row first.

    `ground` is triangles and `sun` is from `basis_toward`. Without `shadows`, no sun shines.
    """
    toward, pixel = screen.basis[2], screen.pixel[0]
    panels = _halved(modules(geometry, rotations))
    # Frames are drawn only where a module is wide enough to show them.
    inset = max(0.7 * pixel, 0.012) * (geometry.frames.module_size.min() > 8 * pixel)
    glass = _halved(modules(geometry, rotations, inset)) + 1e-4 * toward
    parts = ground, geometry.solids, panels, glass
    triangles = np.concatenate(parts)
    kind = np.repeat([GROUND, OBSTACLE, FRAME, FRONT], [len(part) for part in parts])
    normals = np.cross(*(triangles[:, k] - triangles[:, 0] for k in (1, 2)))
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    averted = normals @ toward < 0
    normals[averted] *= -1
    kind[averted & (kind == FRONT)] = BACK

    nearness, seen = screen.nearest(triangles)
    shaded = np.ones(screen.shape, bool)
    if shadows is not None:
        shaded = screen.nearest(_trapezoids(geometry, rotations, shadows))[0] > nearness - 1e-3
        row, column = np.nonzero((seen >= 0) & (kind[seen] <= OBSTACLE))
        if len(row):
            across = np.column_stack([column, row]) * screen.pixel + screen.low
            points = np.column_stack([across, nearness[row, column]]) @ screen.basis
            casters = np.concatenate([geometry.ground, geometry.solids, panels])
            shaded[row, column] = _hidden(points, normals[seen[row, column]], casters, sun)

    # A lamp over the viewer's left shoulder tells walls, roofs and slopes apart, by night too.
    lamp = np.array([0, 0, 0.75]) - 0.55 * screen.basis[0] + 0.2 * toward
    relief = np.where(kind <= OBSTACLE, np.clip(0.76 + 0.26 * normals @ lamp, 0, 1), 1)
    colours = np.concatenate([COLOURS[kind] * relief[:, None, None], np.full((1, 2, 3), 255)])
    return colours.astype(np.uint8)[seen, shaded.astype(np.uint8)]
