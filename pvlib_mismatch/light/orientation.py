"""Surface angles in place of a mount: find the axis that they turn about, and the rotation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pvlib.shading import projected_solar_zenith_angle

from .. import _checks
from .._arrays import by_step
from .inputs import Axis, SunAndSky
from .sky import direction

_RANGES = {"surface_tilt": (0, 180), "surface_azimuth": (-360, 720), "tracker_theta": (-180, 180)}
_LEVEL = np.radians(0.02)  # if a level axis fits the angles this well, the axis is taken as level
_OFF_AXIS = 0.5  # [degrees] allows for angles that a logger has rounded
_ASK = "give axis_azimuth, and axis_tilt if the axis is not level"


def is_angles(mount: Any) -> bool:
    """Whether `mount` is a table or pair of surface angles, rather than a pvlib mount."""
    return isinstance(mount, pd.DataFrame | Mapping | tuple | list)


def has_tracker_theta(angles: Any) -> bool:
    """Whether the angles hold a tracker's own rotation."""
    return not isinstance(angles, tuple | list) and "tracker_theta" in angles


def axis_and_rotation(
    angles: Any,
    given: SunAndSky,
    axis_azimuth: float | None,
    axis_tilt: float | None,
    on_slope: bool,
) -> tuple[Axis, np.ndarray]:
    """The axis, and the rotation about it at each step [degrees].

    The axis is inferred from the angles unless `axis_azimuth` is given. Its limits are the least
    and greatest rotation. Angles that are not rotations about one axis raise ValueError.
    """
    tilt, azimuth, theta = _columns(angles, given.times)
    has_theta = has_tracker_theta(angles)
    night, known = given.zenith > 90, ~np.isnan(tilt + azimuth)
    # Angles at night are often fill values, which need not be a rotation about the axis.
    used = known & ~night if (known & ~night).any() else known
    if axis_azimuth is not None:
        about = _checks.number("axis_azimuth", axis_azimuth)
        lean = _checks.number("axis_tilt", axis_tilt or 0, above=-90, below=90)
    elif axis_tilt is not None:
        raise ValueError("axis_tilt needs axis_azimuth")
    elif used.any():
        about, lean = _infer_axis(
            tilt[used], azimuth[used], theta[used] if has_theta else None, on_slope
        )
    elif ((given.dni > 0) | (given.dhi > 0))[night | ~np.isnan(theta)].any():
        raise ValueError(f"mount has no surface angles from which to tell its axis: {_ASK}")
    else:  # no step has both light and a pose, so any axis gives the same
        about, lean = 180.0, 0.0

    rotation = _rotation(tilt, azimuth, about, lean)
    if has_theta:
        rotation = theta
    if (astray := used & (_off_axis(tilt, azimuth, rotation, about, lean) > _OFF_AXIS)).any():
        raise ValueError(
            f"mount's {'tracker_theta and ' if has_theta else ''}surface angles at "
            f"{given.times[astray.argmax()]} are no turn about an axis of azimuth {about:.4g}° and "
            f"tilt {lean:.3g}°. Rows turn about one fixed axis; if yours do, {_ASK}"
        )
    poses = np.unique(rotation[~np.isnan(rotation)])
    rest = poses[0] if len(poses) == 1 and not has_theta else 0.0  # a fixed table stays as it is
    rotation = np.where(np.isnan(rotation) & night, rest, rotation)
    poses = rotation[~np.isnan(rotation)]
    limits = (float(poses.min()), float(poses.max())) if len(poses) else (0.0, 0.0)
    return Axis(limits, about, lean), rotation


def widen_limits(axis: Axis, rotation: np.ndarray, slope: float, angle_step: float) -> Axis:
    """`axis` with its limits moved out to the next tabulated angles, unless they are end stops.

    The view factors are then tabulated at the same angles as for the mount itself, whichever time
    steps the series holds. A limit counts as an end stop if it is a whole number of degrees or
    occurs more than once. 0 does not count, since trackers lie flat at night.
    """
    low, high = (
        limit
        if limit and (limit.is_integer() or (rotation == limit).sum() > 1)
        else float(outward((limit - slope) / angle_step) * angle_step + slope)
        for limit, outward in zip(axis.limits, (np.floor, np.ceil), strict=True)
    )
    return axis._replace(limits=(low, high))


def _columns(angles: Any, times: pd.Index) -> list[np.ndarray]:
    """Surface tilt, surface azimuth and tracker_theta by step; NaN where not given."""
    if isinstance(angles, tuple | list):
        if len(angles) != 2:
            raise ValueError("mount as a pair must be (surface_tilt, surface_azimuth)")
        angles = dict(zip(_RANGES, angles, strict=False))
    if "tracker_theta" not in angles and not {"surface_tilt", "surface_azimuth"} <= set(angles):
        raise ValueError("mount needs 'surface_tilt' and 'surface_azimuth', or 'tracker_theta'")
    return [
        by_step(name, angles.get(name, np.nan), times, *limits) for name, limits in _RANGES.items()
    ]


def _rotation(tilt: np.ndarray, azimuth: np.ndarray, about: float, lean: float) -> np.ndarray:
    """The rotation of surfaces about an axis of azimuth `about` and tilt `lean` [degrees]."""
    # Rounded, so that equal poses stay equal.
    return np.round(projected_solar_zenith_angle(tilt, azimuth, lean, about), 9)


def _off_axis(
    tilt: np.ndarray, azimuth: np.ndarray, rotation: np.ndarray, about: float, lean: float
) -> np.ndarray:
    """Angle from each surface's normal to that of a table at `rotation` [degrees]."""
    up, across = direction(np.array([lean, 90.0]), np.array([about, about + 90])).T
    turn = np.radians(rotation)
    normal = up[:, None] * np.cos(turn) + across[:, None] * np.sin(turn)
    return np.degrees(np.arccos(np.clip((normal * direction(tilt, azimuth)).sum(0), -1, 1)))


def _infer_axis(
    tilt: np.ndarray, azimuth: np.ndarray, theta: np.ndarray | None, on_slope: bool
) -> tuple[float, float]:
    """The azimuth and tilt of the line that is perpendicular to all the surfaces' normals."""
    facing = azimuth[tilt > 0] % 360 if tilt.any() else azimuth[:1]
    if theta is None and np.ptp(facing) < 1e-6:  # fixed, or tilted by season
        return float(facing[0]) - 90, 0.0
    if not tilt.any():  # pvlib's flat tracker faces 90° short of its axis
        return float(facing[0]) + 90, 0.0
    normals = direction(tilt, azimuth)
    line = np.append(np.linalg.eigh(normals[:2] @ normals[:2].T)[1][:, 0], 0.0)
    if np.abs(line @ normals).max() > _LEVEL:
        line = np.linalg.eigh(normals @ normals.T)[1][:, 0]
    about = round(float(np.degrees(np.arctan2(line[0], line[1]))), 7) % 360
    lean = round(float(np.degrees(np.arcsin(np.clip(-line[2], -1, 1)))), 7)
    if abs(lean) > 89:
        raise ValueError("mount's surface angles turn about a vertical axis, which rows cannot")
    # The line has two ends. Which one the axis points to sets the sign of a rotation.
    if theta is not None:
        reverse = np.nansum(theta * _rotation(tilt, azimuth, about, lean)) < 0
    elif on_slope:
        raise ValueError(f"the sign of slope depends on which way the axis points: {_ASK}")
    else:
        reverse = lean < 0 if abs(lean) > _OFF_AXIS else not 90 <= about < 270
    return ((about + 180) % 360, -lean) if reverse else (about, lean)
