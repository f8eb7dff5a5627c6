"""From a PVCollada rack's mesh and declared values to a table."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from pvlib.tools import cosd, sind

from ....module import Module, module_size
from ..draft import Draft, Products, Rack
from .document import (
    Document,
    Instance,
    child_number,
    child_word,
    element_error,
    numbers,
    whole_number,
)

_AGREE = 0.5  # [degrees] within which a mesh agrees with its declared angles
_SLACK = 0.03  # [m] by which modules may miss their rack's outline


class Rectangle(NamedTuple):
    """A rack's outline in space. Its `normal` points upward."""

    center: np.ndarray
    edges: np.ndarray  # (2, 3) unit vectors along the sides
    size: np.ndarray  # (2,) the length of each side [m]
    normal: np.ndarray


def rack_description(geometry: Element) -> Element | None:
    """The element that makes a geometry a rack, in either version."""
    paths = "extra/technique/rack", ".//frame_parameters", ".//tracker_parameters"
    return next((found for path in paths if (found := geometry.find(path)) is not None), None)


def product_spellings(products: dict[str, Element], model: str) -> tuple[str, ...]:
    """Return the id and the name of the product that `model` refers to, among `products` by id."""
    product = products.get(model.lower())
    return (model,) if product is None else (model, product.findtext("name", "").strip())


def fit_rectangle(geometry: Element, triangles: np.ndarray) -> Rectangle:
    """The outline of a sheet, or of the upper face of a thin box."""
    import shapely

    points = triangles.reshape(-1, 3)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    if not len(areas) or areas.max() < 1e-9:
        raise element_error(geometry, "is a rack without an area")
    normal = normals[areas.argmax()] / areas.max()
    normal = normal if normal[2] >= 0 else -normal
    side = triangles[areas.argmax(), 1] - triangles[areas.argmax(), 0]
    side /= np.linalg.norm(side)
    basis = np.array([side, np.cross(normal, side), normal])
    local = (points - points[0]) @ basis.T
    hull = shapely.convex_hull(shapely.multipoints(local[:, :2]))
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))[:4]
    edges = corners[[1, 3]] - corners[0]
    size = np.linalg.norm(edges, axis=1)
    if hull.area < 0.9 * size.prod() or np.ptp(local[:, 2]) > 0.2 * size.min():
        raise element_error(geometry, "is a rack, but not a flat rectangle")
    center = points[0] + np.append(corners.mean(0), local[:, 2].max()) @ basis
    return Rectangle(center, edges / size[:, None] @ basis[:2], size, normal)


def _bearing(vector: np.ndarray) -> float:
    """Return a vector's azimuth, clockwise from north [degrees]."""
    return math.degrees(math.atan2(vector[0], vector[1])) % 360


def _apart(a: float, b: float, period: float = 360) -> float:
    return abs((a - b + period / 2) % period - period / 2)


def _angles(axis: np.ndarray, normal: np.ndarray, toward: float) -> tuple[float, float, float]:
    """Return a table's axis azimuth, slope and rotation [degrees], from its axis and normal.

    Of the axis's two ends, the one within 90° of the azimuth `toward` is taken.
    """
    axis = axis if cosd(_bearing(axis) - toward) >= 0 else -axis
    azimuth = _bearing(axis)
    across = np.array([cosd(azimuth), -sind(azimuth), 0])
    slope, rotation = np.degrees(np.arcsin(np.clip([-axis[2], normal @ across], -1, 1)))
    return azimuth, float(slope), float(rotation)


@dataclass
class RackReader:
    """Turns instances into racks, and keeps the `disagreements` of meshes and declared angles.

    The instances' matrices must already give metres, with z up. In all methods, `given` is the
    element from `rack_description`. `poses` lists (axis, normal) as the rack is placed and, if its
    node turns it, as it is modelled: the declared angles may refer to either.
    """

    document: Document
    products: Products
    prefer: str
    fit: str
    draft: Draft
    frame: np.ndarray  # from the file's axes and unit to ours

    def __post_init__(self) -> None:
        products = self.document.root.iterfind("asset//modules/module")
        self._products = {each.get("id", "").lower(): each for each in products}
        self._drawn: dict[tuple[Module, float, float], Module] = {}
        self.disagreements: list[str] = []

    def read(self, instance: Instance, given: Element, name: str, source: str) -> Rack:
        """Make one rack. Its position comes from the mesh, and its module counts from `given`."""
        model = given.findtext("module_id", "").strip().removeprefix("#")
        try:
            module_type = self.products.modules.name(*product_spellings(self._products, model))
        except ValueError as error:
            raise ValueError(f"rack {name!r}: {error}") from None
        self.module = self.products.by_name[module_type]  # of the rack being read
        triangles = self.document.triangles(instance.geometry)
        outline = fit_rectangle(instance.geometry, instance.place(triangles))
        tables = [e.find("extra/technique/table") for e in reversed(instance.path)]
        table = next((each for each in tables if each is not None), None)
        kind = child_word(given, "rack_type") or child_word(table, "type")
        if kind not in ("", "fixed", "fixed_tilt", "tracker"):
            raise element_error(given, f"has the type {kind[:30]!r}, not fixed_tilt or tracker")
        tracks = kind == "tracker" or given.tag == "tracker_parameters"
        drive = child_word(given, "tracker_type") or child_word(table, "tracker_type")
        if tracks and drive and not drive.startswith("single"):
            raise element_error(
                given, f"is a {drive[:30]!r} tracker: only single axes are supported"
            )
        ends = [instance.place(numbers(e, 3)) for e in given.iterfind("axis_vertices/float_array")]
        along = self._axis_edge(given, outline, tracks, ends)
        axis, center = outline.edges[along], outline.center
        insets = self._insets(given)
        size = outline.size[[along, 1 - along]] - insets.sum(1)
        if size.min() < 0.01:
            raise element_error(given, "has insets that leave no room for modules")
        shape = self._table_shape(given, size) | {"name": name}
        # Angles are declared on the model, and a node may turn each of its instances.
        turned = not np.allclose(instance.matrix[:3, :3], self.frame, atol=1e-9)
        unturn = self.frame @ np.linalg.pinv(instance.matrix[:3, :3])
        poses = [(axis, outline.normal)]
        if turned:
            own = [unturn @ each for each in poses[0]]
            poses.append((own[0] / np.linalg.norm(own[0]), own[1] / np.linalg.norm(own[1])))
        settings = None
        if tracks:
            azimuth, slope = self._tracker_angles(given, poses, name)
            tilt, settings = 0.0, self._rotation_limits(given, table)
            offset = child_number(given, "rack_offset", 0.0) * self.document.metre
            if len(ends) == 2:
                offset = max(float((center - ends[0]) @ outline.normal), 0.0)
            center, shape["axis_offset"] = center - offset * outline.normal, round(offset, 4)
        else:
            azimuth, tilt, slope = self._fixed_angles(given, poses, name)
        shape["slope"] = round(slope, 4) + 0.0
        if insets.any():
            center = center + self._shift(insets, axis, outline.normal, azimuth, tracks)
        x, y, z = map(float, center)
        # Rounded, so that tables that differ by the file's last digits share a mount.
        azimuth, tilt = round(azimuth, 2) % 360, round(tilt, 2)
        return Rack(source, (x, y, z), azimuth, tilt, settings, shape, module_type)

    def _insets(self, given: Element) -> np.ndarray:
        """Return the margins round the modules [m]: (first, last) of columns, then of rows."""
        insets = np.array(
            [
                [child_number(given, f"inset_{end}_{line}", 0.0) for end in ("first", "last")]
                for line in ("column", "row")
            ]
        )
        if (insets < 0).any():
            raise element_error(given, "has a negative inset")
        return insets * self.document.metre

    def _shift(
        self, insets: np.ndarray, axis: np.ndarray, normal: np.ndarray, azimuth: float, tracks: bool
    ) -> np.ndarray:
        """Return the vector from the middle of the outline to the middle of the modules [m]."""
        self.draft.notes.append(
            "A table is its rack's modules: the insets round them cast no shade."
        )
        along, across = (insets[:, 0] - insets[:, 1]) / 2
        if along or across:
            self.draft.notes.append("The first row's and column's insets lie at tier 0, column 0.")
        if tracks and abs(across) > _SLACK:
            self.draft.warnings.append(
                f"unequal row insets move a tracker's axis by {abs(across):.2f} m, as it is "
                "taken to lie under the middle of the modules."
            )
        toward = azimuth if tracks else azimuth - 90
        axis = axis if cosd(_bearing(axis) - toward) >= 0 else -axis
        return np.asarray(along * axis + across * np.cross(normal, axis))

    def _rotation_limits(self, given: Element, table: Element | None) -> dict[str, Any]:
        """Return the tracker's ``max_angle`` as a keyword of its mount, if the file gives it."""
        pair = None if table is None else table.find("tracker_max_rotation")
        low, high = child_number(given, "min_phi"), child_number(given, "max_phi")
        if pair is not None:
            low, high = map(float, numbers(pair, 2))
        if high is None:
            return {}
        return {"max_angle": high if low in (None, -high) else (low, high)}

    def _tracker_angles(self, given: Element, poses: list[Any], name: str) -> tuple[float, float]:
        """Return the azimuth and the slope of a tracker's axis [degrees]."""
        declared, dip = child_number(given, "tracker_azimuth"), child_number(given, "tracker_slope")
        toward = 179.9 if declared is None else declared
        found = [_angles(axis, normal, toward) for axis, normal in poses]
        azimuth, slope, _ = found[0]
        # The schema does not say which way a slope is positive.
        if not any(
            (declared is None or _apart(a, declared) <= _AGREE)
            and (dip is None or abs(abs(s) - abs(dip)) <= _AGREE)
            for a, s, _ in found
        ):
            self._disagree(name, "axis azimuth", (declared, azimuth), "slope", (dip, slope))
            if self.prefer == "declared":
                return toward if declared is not None else azimuth, slope if dip is None else dip
        return azimuth, slope

    def _fixed_angles(
        self, given: Element, poses: list[Any], name: str
    ) -> tuple[float, float, float]:
        """Return a fixed table's azimuth, tilt and slope [degrees]."""
        declared, pitch = child_number(given, "azimuth"), child_number(given, "tilt")
        found = []
        for axis, normal in poses:
            toward = (180 if declared is None else declared) - 90
            azimuth, slope, tilt = _angles(axis, normal, toward)
            if tilt < -0.005:
                azimuth, slope, tilt = azimuth + 180, -slope, -tilt
            found.append(((azimuth + 90) % 360, abs(tilt), slope))
        # On a slope, files declare either the rack's own angles or those of its normal.
        normals = [(_bearing(n), math.degrees(math.acos(min(abs(n[2]), 1)))) for _, n in poses]
        both = [each[:2] for each in found] + normals
        azimuth, tilt, slope = found[0]
        faces = declared is None or tilt < _AGREE
        faces = faces or any(_apart(a, declared) <= _AGREE for a, t in both if t >= _AGREE)
        if not faces or not (pitch is None or any(abs(t - pitch) <= _AGREE for _, t in both)):
            self._disagree(name, "azimuth", (declared, azimuth), "tilt", (pitch, tilt))
            if self.prefer == "declared":
                declared = azimuth if declared is None else declared
                slope *= 1 if _apart(azimuth, declared) < 90 else -1
                return declared, tilt if pitch is None else pitch, slope
        return azimuth, tilt, slope

    def _disagree(self, name: str, first: str, a: Any, second: str, b: Any) -> None:
        """Record a disagreement. `a` and `b` are (declared, mesh) of the two named angles."""
        pairs = [
            (k, pair[0], pair[1]) for k, pair in ((first, a), (second, b)) if pair[0] is not None
        ]
        declared = " and ".join(f"{label} {value:g}°" for label, value, _ in pairs)
        mesh = " and ".join(
            f"{round(value, 1) % 360 if 'az' in k else value:.1f}°" for k, _, value in pairs
        )
        self.disagreements.append(f"{name!r} declares {declared}, but its mesh has {mesh}")

    def _product(self, given: Element) -> tuple[np.ndarray, np.ndarray]:
        """The file's module (length, width) and its gaps (along, across) [m]."""
        metre = self.document.metre
        if given.tag == "rack":
            product = self._products.get(child_word(given, "module_id").removeprefix("#"))
            size = [child_number(product, side, 0.0) / 1000 for side in ("length", "width")]
            gaps = [child_number(given, f"{side}_spacing", 0.0) for side in ("column", "row")]
        else:
            size = [
                child_number(given, f"module_{side}", 0.0) * metre for side in ("height", "width")
            ]
            gaps = [child_number(given, f"module_{side}_spacing", 0.0) for side in "xy"]
        if min(size) < 0.01:
            self.draft.notes.append("The file gives no module size, so the given module's is used.")
            size = list(module_size(self.module))
        return np.sort(size)[::-1], np.maximum(gaps, 0.0) * metre

    def _module_grid(
        self, given: Element, size: np.ndarray
    ) -> tuple[float, str, np.ndarray, np.ndarray]:
        """Find the grid of the file's modules that best fills a rack of `size` [m].

        Return the relative misfit, the orientation, the numbers of columns and rows, and one
        module's size along and across the axis.
        """
        product, gaps = self._product(given)
        declared = child_word(given, "module_orientation")
        if declared not in ("", "portrait", "landscape"):
            raise element_error(
                given, f"has the orientation {declared[:30]!r}, not portrait or landscape"
            )
        options = []
        for orientation in [declared] if declared else ["portrait", "landscape"]:
            one = product[::-1] if orientation == "portrait" else product
            counts = np.maximum((size + gaps + _SLACK) // (one + gaps), 1)
            for k, tag in enumerate(("module_columns", "module_rows")):
                if (element := given.find(tag)) is not None:
                    counts[k] = whole_number(element, least=1)
            missed = np.abs((counts * (one + gaps) - gaps) / size - 1).sum()
            options.append((float(missed), orientation, counts, one))
        return min(options, key=lambda option: round(option[0], 4))

    def _axis_edge(self, given: Element, outline: Rectangle, tracks: bool, ends: Any) -> int:
        """Return which of the outline's two edges runs along the table's axis.

        The evidence is, in order: the axis's declared `ends`, the level edge of a tilted table, the
        module counts, the declared azimuth, and which edge is longer.
        """
        if len(ends) == 2:
            return int(np.abs(outline.edges @ (ends[1] - ends[0])).argmax())
        rise = np.abs(outline.edges[:, 2])
        if not tracks and rise.min() < sind(_AGREE) and rise.max() > sind(3):
            return int(rise.argmin())
        if given.find("module_columns") is not None or given.find("module_rows") is not None:
            insets = self._insets(given).sum(1)
            sizes = (np.maximum(outline.size[::step] - insets, 0.01) for step in (1, -1))
            a, b = (self._module_grid(given, size)[0] for size in sizes)
            if abs(a - b) > 0.02:
                return int(b < a)
        if tracks and (azimuth := child_number(given, "tracker_azimuth")) is not None:
            return int(np.abs(outline.edges @ [sind(azimuth), cosd(azimuth), 0]).argmax())
        return int(outline.size.argmax())

    def _table_shape(self, given: Element, size: np.ndarray) -> dict[str, Any]:
        """Return the keywords of `Table` that fill a rack of `size` [m] with modules."""
        _, orientation, counts, one = self._module_grid(given, size)
        gaps, step = self._product(given)[1], -1 if orientation == "portrait" else 1
        own = np.array(module_size(self.module))[::step]
        differs = np.abs(own - one).max()
        sizes = ("The given module is {:.3f} x {:.3f} m and the file's {:.3f} x {:.3f} m. ").format(
            *own[::step], *one[::step]
        )
        module = self.module
        if self.fit == "refill":
            counts = (size + gaps + 0.005) // (own + gaps)
            if not counts.all():
                raise element_error(
                    given, f"is too small for one of the given modules in {orientation}"
                )
            self.draft.notes.append(sizes + "Each rack holds as many of the given one as fit.")
        else:
            spare = size - (counts * (one + gaps) - gaps)
            if (off := np.abs(spare) > _SLACK).any():
                self.draft.warnings.append(
                    f"{counts[0]:g} x {counts[1]:g} modules do not match their rack of "
                    f"{size[0]:.2f} x {size[1]:.2f} m, so they are spaced or shrunk to its mesh."
                )
            off |= spare < -0.005
            even = (size - counts * one) / np.maximum(counts - 1, 1)
            gaps = np.where(off, np.maximum(even, 0) * (counts > 1), gaps)
            one = np.where(off, np.minimum(one, size / counts), one)
            if differs > 0.001:
                (self.draft.warnings if differs > 0.02 else self.draft.notes).append(
                    sizes + "The file's tables and module counts are kept, with the given module "
                    "drawn at the file's size; fit='refill' recounts them at its true size."
                )
            if np.abs(own - one).max() > 1e-4:
                length, width = map(float, one[::step].round(4))
                if (drawn := (module, length, width)) not in self._drawn:
                    self._drawn[drawn] = replace(module, length=length, width=width)
                module = self._drawn[drawn]
        return {
            "module": module,
            "modules_wide": int(counts[0]),
            "modules_high": int(counts[1]),
            "orientation": orientation,
            "side_gap": round(float(gaps[0]), 6),
            "module_gap": round(float(gaps[1]), 6),
        }
