"""A PAN file's incidence angle modifier, as the table that ``pvlib.iam.interp`` reads."""

import numpy as np
from pvlib import iam
from scipy.interpolate import PchipInterpolator

from .blocks import Entry


def iam_table(pan: Entry, notes: list[str]) -> dict[str, tuple[float, ...]]:
    """``theta_ref`` and ``iam_ref`` at every degree and at the file's own angles."""
    block = pan.get("PVObject_IAM") or Entry(pan.source, pan.line, "PVObject_IAM", "")
    mode, surface = block.text("IAMMode").lower(), pan.text("FrontSurface").lower()
    profile = block.get("IAMProfile")
    angles = np.arange(91.0)
    if "ashrae" not in mode and profile and profile.points():
        known, modifiers = _profile(profile)
        angles = np.union1d(angles, known)
        # Smooth like PVsyst's spline, but it never overshoots the file's points.
        values = PchipInterpolator(known, modifiers)(angles)
    elif "user" in mode:
        raise block.error("IAMMode=UserProfile, but no IAMProfile with points follows")
    elif "ashrae" in mode or (not (mode or surface) and block.get("B0_IAM")):
        b = block.optional("B0_IAM", at_least=0, at_most=1)
        if b is None:
            notes.append("B0_IAM is missing: 0.05 is assumed")
        values = iam.ashrae(angles, b=0.05 if b is None else b)
    elif mode and "fresnel" not in mode and "default" not in mode:
        raise block.error(f"IAMMode={block.text('IAMMode')} is unknown and has no IAMProfile")
    else:
        coated = "fresnelar" in mode if "fresnel" in mode else "arcoat" in surface
        glass = block.optional("N_Glass", above=1, at_most=3) or 1.526
        coating = block.optional("N_ARCoating", at_least=1, at_most=3) or 1.29
        values = iam.physical(angles, n=glass, n_ar=coating if coated else None)
        if not (mode or surface):
            notes.append(
                "no incidence angle modifier (IAM) in the file: PVsyst's default is assumed, "
                "Fresnel's laws for glass without a coating"
            )
    return {
        "theta_ref": tuple(angles.tolist()),
        "iam_ref": tuple(np.abs(values.round(6)).tolist()),
    }


def _profile(profile: Entry) -> tuple[list[float], list[float]]:
    points: dict[float, float] = {}
    for angle, modifier in profile.points():
        if (angle, modifier) == (0, 0):
            continue  # an unused slot
        if not (0 <= angle <= 90 and 0 <= modifier <= 1.2):
            raise profile.error(
                f"IAMProfile has the point {angle:g}, {modifier:g}: "
                "angles run from 0 to 90 and modifiers from 0 to about 1"
            )
        if points.setdefault(angle, modifier) != modifier:
            raise profile.error(f"IAMProfile has two values at {angle:g} degrees")
    if len(points) < 2:
        raise profile.error("IAMProfile needs at least two points")
    points = {0.0: 1.0, 90.0: 0.0, **points}
    return sorted(points), [points[angle] for angle in sorted(points)]
