"""The plane of a roof, and coordinates in it."""

from typing import Any, NamedTuple

import numpy as np
from pvlib.tools import cosd, sind


class Plane(NamedTuple):
    """A roof's surface."""

    eave: np.ndarray  # its lowest corner (x, y, z)
    gradient: np.ndarray  # of z, by x and y

    def z(self, xy: Any) -> Any:
        return self.eave[2] + (np.asarray(xy) - self.eave[:2]) @ self.gradient


class Deck(NamedTuple):
    """A roof as rows see it: u runs along them and w to their back, both along its surface."""

    plane: Plane
    azimuth: float  # that the rows face
    slope: float  # of their axis, as a table's
    lean: float  # the rotation about that axis of a table that is parallel to the roof
    basis: np.ndarray  # the directions of u, of w and of the roof's normal

    @classmethod
    def of(cls, plane: Plane, azimuth: float) -> "Deck":
        ahead = np.array([sind(azimuth), cosd(azimuth)])
        along = np.array([-ahead[1], ahead[0]])
        u, normal = np.r_[along, along @ plane.gradient], np.r_[-plane.gradient, 1]
        u, normal = u / np.linalg.norm(u), normal / np.linalg.norm(normal)
        slope, lean = np.degrees(np.arcsin([-u[2], normal[:2] @ ahead])).round(9).tolist()
        return cls(plane, azimuth, slope + 0.0, lean, np.array([u, np.cross(normal, u), normal]))

    def flat(self, xy: np.ndarray) -> np.ndarray:
        """The (u, w) of the roof at (x, y)."""
        points = np.column_stack([xy, self.plane.z(xy)]) - self.plane.eave
        return np.asarray(points @ self.basis[:2].T)

    def point(self, place: np.ndarray) -> np.ndarray:
        """The (x, y, z) of (u, w, distance from the roof)."""
        return np.asarray(self.plane.eave + place @ self.basis)
