"""Rays as the tracer's kernels hand them on: eight to a packet, and neighbours in one bundle."""

from typing import NamedTuple

import numpy as np

from ..._arrays import LANES

# A packet is a row of numbers in single precision, with `LANES` of each of these side by side.
# Vectors take three such places. START is measured from the bundle's origin, and FACING is the
# normal of the spot that a ray leaves, times that spot's share.
START, HEADING, FACING = range(0, 9 * LANES, 3 * LANES)
# The table that a ray leaves, of which only the posts are in its way; and the light that it still
# carries, without which it is not followed.
OWN, PASSES = 9 * LANES, 10 * LANES
# The distances at which it begins, leaves its bundle's neighbourhood, and ends [m].
BEGIN, EXIT, REACH = range(11 * LANES, 14 * LANES, LANES)
PART, INDEX = 14 * LANES, 15 * LANES  # what it meets there, of which table or triangle
PACKET = 16 * LANES
BUNDLE = 64  # packets at most, so that one integer has a bit for each

NOTHING, MODULE, MEMBER, POST, TRIANGLE = range(5)  # the parts
NO_TABLE, HILL = -1, -2  # in place of OWN; far hills are lit as open ground is
NEAR, FAR = 1e-5, 1e9  # [m]
LAYERS = 6  # surfaces kept for one ray

# Where a ray was sent from, which of the pattern's it is, and how many spots it has met.
TAG = np.dtype([(name, "u2") for name in ("segment", "face", "band", "run", "ray", "layers")])
# A spot that the `sent`-th ray meets: its place, its normal, the vector that turns the ray there,
# and how much of its light arrives.
SPOT = np.dtype(
    [(name, "f8") for name in ("x", "y", "z")]
    + [(name, "f4") for name in ("nx", "ny", "nz", "turn_x", "turn_y", "turn_z", "share")]
    + [(name, "i4") for name in ("table", "sent", "surface")]
)


class Rays(NamedTuple):
    """Bundle k has ``packets[starts[k]:starts[k + 1]]``. Ray j is in the (j // LANES)-th packet."""

    packets: np.ndarray
    starts: np.ndarray
    origins: np.ndarray  # (bundles, 3)

    def values(self, name: int) -> np.ndarray:
        """A view of one of the packets' numbers, by (packet, lane)."""
        return self.packets[:, name : name + LANES]


class Tiles(NamedTuple):
    """Spots as the starts of rays. A bundle is a tile of the site, and has the spots of one run."""

    rays: Rays
    run: np.ndarray  # by bundle
    place: np.ndarray  # of each spot among the rays
