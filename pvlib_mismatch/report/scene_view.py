"""An oblique view of a scene with its shadows. matplotlib is imported with the first view."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pvlib.tools import cosd, sind

from .. import _checks
from ..plant import Plant
from ..plausibility.findings import warn
from ..shade import Geometry, Scene, pose, sun_positions
from ._picture import BACK, COLOURS, FRONT, Screen, basis_toward, modules, picture
from .plant_map import within_reach

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 1600  # pixels
_SUN = "#e39a00"


def plot_scene(
    scene: Scene | Plant,
    solar_zenith: float,
    solar_azimuth: float,
    *,
    view_zenith: float = 50.0,
    view_azimuth: float | None = None,
) -> "Figure":
    """Draw a scene with its shadows for one position of the sun, before any run.

    Trackers stand at their angle for that sun. The shade on the modules is the one that a run
    uses, on whichever face the sun is. On ground and obstacles it is good to a few pixels.
    Posts and rails are left out, with their shadows. The projection is parallel, so the scale bar
    holds for left and right throughout the picture.

    Parameters
    ----------
    scene : Scene or Plant
    solar_zenith, solar_azimuth : float
        The apparent position [degrees]. From a zenith of 90° on, it is night.
    view_zenith : float, default 50
        The viewer's angle from overhead, 0 to 85 [degrees].
    view_azimuth : float, optional
        The direction in which the viewer stands, clockwise from north [degrees]. By default it
        is 25° round from the way that the modules face, or from south if they face no one way,
        on the side to which trackers have turned. 180, with a `view_zenith` of 0, gives a plan.

    Returns
    -------
    matplotlib.figure.Figure
        Not known to pyplot: show it in a notebook, or use its ``savefig``.

    Examples
    --------
    >>> table = pm.Table(module, (0, 0, 1), pvlib.pvsystem.FixedMount(25, 180), modules_wide=8)
    >>> shed = pm.building([(1, -6), (4, -6), (4, -3), (1, -3)], height=3)
    >>> figure = pm.plot_scene(pm.Scene([table], shed), solar_zenith=65, solar_azimuth=160)
    """
    scene = scene.scene if isinstance(scene, Plant) else scene
    if not isinstance(scene, Scene):
        raise TypeError(f"scene must be a Scene or a Plant, not {type(scene).__name__}")
    zenith = _checks.number("solar_zenith", solar_zenith, at_least=0, at_most=180)
    azimuth = _checks.number("solar_azimuth", solar_azimuth, at_least=-360, at_most=720) % 360
    view_zenith = _checks.number("view_zenith", view_zenith, at_least=0, at_most=85)
    geometry, given = scene.geometry, sun_positions(zenith, azimuth)
    rotations, sunward = np.nan_to_num(geometry.rotations(given)), basis_toward(zenith, azimuth)
    if view_azimuth is None:
        view_azimuth = _viewpoint(geometry, rotations[0])
    basis = basis_toward(view_zenith, _checks.number("view_azimuth", view_azimuth))

    from ._style import WIDTH, house_style, new_figure

    shadows, state = None, "night" if zenith >= 90 else "behind the far horizon"
    if geometry.sun_is_visible(given.zenith, given.azimuth)[0]:
        shadows = geometry.shadows(sunward[2:], rotations)
        areas = geometry.frames.modules.prod(axis=1) * geometry.frames.module_size.prod(axis=1)
        share = np.average(geometry.table_shade(shadows)[0], weights=areas)
        state = f"{share:.1%} of the modules' area in shade".replace("%", " %")
    corners = modules(geometry, rotations[0]).reshape(-1, 3)
    screen, around = _screen(geometry, corners, basis), geometry.surroundings
    if around.guess:
        warn(around.guess)
    ground = around.ground if len(around.ground) else _flat(screen, around.level)
    image = picture(geometry, rotations[0], ground, screen, sunward, shadows)

    width, height = screen.pixel * screen.shape[::-1]
    with house_style():
        figure = new_figure(WIDTH * height / width + 1.25)
        grid = figure.add_gridspec(2, 2, height_ratios=(WIDTH * height / width, 0.95))
        axes = figure.add_subplot(grid[0, :])
        (left, bottom), title = screen.low, f"Sun at zenith {zenith:.4g}°, azimuth {azimuth:.4g}°"
        axes.imshow(image, origin="lower", extent=(left, left + width, bottom, bottom + height))
        axes.set_title(f"{title}: {state}", loc="left", fontsize=10)
        axes.set_axis_off()
        _scale(axes, width)
        _key(figure.add_subplot(grid[1, 0]), geometry)
        _compass(figure.add_subplot(grid[1, 1]), basis, azimuth, shines=shadows is not None)
    return figure


def _viewpoint(geometry: Geometry, rotations: np.ndarray) -> float:
    """An azimuth 25° from the way that the modules face, on the side to which trackers turn."""
    frames = geometry.frames
    east, north, _ = pose(frames, slice(None), geometry.limits.mean(axis=1))[2].mean(axis=0)
    facing = float(np.degrees(np.arctan2(east, north))) if np.hypot(east, north) > 0.1 else 180.0
    now = pose(frames, slice(None), rotations[frames.mount])[2].mean(axis=0)
    return facing - 25 if now @ basis_toward(90, facing)[0] > 0.1 else facing + 25


def _screen(geometry: Geometry, corners: np.ndarray, basis: np.ndarray) -> Screen:
    """Pixels that hold the modules, the ground below them and the obstacles near them."""
    feet, around = geometry.frames.center.copy(), geometry.surroundings
    if geometry.terrain is not None:
        below = geometry.terrain.elevation(*(feet + geometry.origin).T[:2]) - geometry.origin[2]
        feet[:, 2] = np.fmin(below, feet[:, 2])
    elif not len(around.ground):
        feet[:, 2] = around.level
    others = geometry.solids.reshape(-1, 3)
    points = np.vstack([corners, feet, others[within_reach(others[:, :2], corners[:, :2])]])
    across = basis[:2] @ points.T
    low, high = across.min(axis=1), across.max(axis=1)
    width, height = high - low + 0.14 * (high - low).max() + 1
    width, height = max(width, height / 0.75), max(height, 0.35 * width)
    pixel = width / _COLUMNS
    first = (low + high - (width, height)) / 2
    return Screen(basis, first, np.full(2, pixel), (round(height / pixel), _COLUMNS))


def _flat(screen: Screen, level: float) -> np.ndarray:
    """A level triangle that fills the screen, just under any floor at `level`."""
    across = screen.low + screen.pixel * screen.shape[::-1] * np.array([(-1, -1), (4, -1), (-1, 4)])
    points, toward = across @ screen.basis[:2], screen.basis[2]
    return (points + (level - 0.002 - points[:, 2:]) / toward[2] * toward)[None]


def _scale(axes: "Axes", width: float) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    decade = 10 ** np.floor(np.log10(width / 5))
    length = max(n * decade for n in (1, 2, 5) if n * decade <= width / 5)
    look: Any = {"pad": 0.4, "borderpad": 0.5, "sep": 3, "size_vertical": width / 400}
    bar = AnchoredSizeBar(axes.transData, length, f"{length:,g} m", "lower left", **look)
    bar.patch.set(linewidth=0, alpha=0.8)
    axes.add_artist(bar)


def _key(axes: "Axes", geometry: Geometry) -> None:
    from matplotlib.patches import Patch

    kinds = {"Front": FRONT, "Back": BACK}
    patches = [
        Patch(color=tuple(COLOURS[kind, shaded] / 255), label=f"{face}{', in shade' * shaded}")
        for face, kind in kinds.items()
        for shaded in (0, 1)
    ]
    count, (east, north, _) = geometry.whole_tables[1][-1], geometry.origin
    title = f"Modules: {count:,}, around {east:z,.0f} m east, {north:z,.0f} m north"
    axes.legend(handles=patches, ncols=2, loc="center left", title=title, alignment="left")
    axes.set_axis_off()


def _compass(axes: "Axes", basis: np.ndarray, solar_azimuth: float, *, shines: bool) -> None:
    """A level circle as the viewer sees it, with north and the sun's bearing."""
    from ._style import GREY, INK

    def bearing(azimuth: Any) -> np.ndarray:
        return basis[:2, :2] @ np.array([sind(azimuth), cosd(azimuth)])

    def beyond(point: np.ndarray, gap: float) -> Any:
        return tuple(point * (1 + gap / np.linalg.norm(point)))

    north, sunward = bearing(0), bearing(solar_azimuth)
    axes.plot(*bearing(np.arange(361)), color=GREY, linewidth=0.8)
    arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(north), (0, 0), arrowprops=arrow, gid="north")
    x, y = beyond(north, 0.35)
    axes.text(x, y, "N", weight="bold", ha="center", va="center")
    colour = _SUN if shines else GREY
    axes.plot(*np.outer(sunward, (0, 1)), color=colour, marker="o", markevery=[1], ms=9, gid="sun")
    x, y = beyond(sunward, 0.3)
    if np.linalg.norm(sunward - north) < 0.6:  # aside, clear of the N
        x = np.copysign(1.5, x)
    axes.text(x, y, "Sun", ha="right" if x < 0 else "left", va="center")
    axes.set(xlim=(-2.4, 2.4), ylim=(-1.4, 1.4), aspect="equal", anchor="E")
    axes.set_axis_off()
