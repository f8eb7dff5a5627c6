"""What a GeoJSON file's features say: their geometry, and the properties of an obstacle."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .... import _checks
from ....plausibility.findings import Finding, Findings
from ....plausibility.unused import check_unused, meant_name
from ...tabular.sheet import key

_MOST_FACES = 500_000
_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "'": 0.3048}
_NAMES = {
    "height": ("height", "buildingheight", "treeheight"),
    "base": ("base", "baseelevation", "groundelevation"),
    "radius": ("radius", "crownradius"),
    "diameter": ("diameter", "crowndiameter", "diametercrown"),
    "trunk_height": ("trunkheight",),
    "min_height": ("minheight", "buildingminheight"),
}
_SEE_THROUGH = re.compile(
    "deciduous|leaf(cycle|off)|transmi(ttance|ssion|ssivity)|transparen|poros"
)
_OPAQUE = {"false", "no", "0", "0.0", "evergreen"}
_key = lru_cache(maxsize=1000)(key)


class Properties(dict[str, Any]):
    """A feature's properties by the `key` of their names. It remembers which ones were read."""

    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__({_key(name): value for name, value in given.items()})
        self.given = given
        self.read = {"name", "type", "kind", "natural"}
        self.wanted: set[str] = set()  # the names that were sought in vain


def check_properties(path: str, shapes: list["Shape"]) -> Findings:
    """Name the properties that have a value and no effect, each once for the whole file."""
    unused: dict[str, set[str]] = {}
    for properties in {id(shape.properties): shape.properties for shape in shapes}.values():
        for name, value in properties.given.items():
            if _key(name) in properties.read or value is None or value == "":
                continue
            if not (_SEE_THROUGH.search(_key(name)) and str(value).lower() in _OPAQUE):
                unused.setdefault(name, set()).update(properties.wanted)
    others = []
    for name, wanted in unused.items():
        if _SEE_THROUGH.search(_key(name)):
            idle = f"{path} has the property {name!r}, which has no effect"
            yield Finding(name, f"{idle}: trees and other obstacles are opaque all year.")
        elif meant := meant_name(name, sorted(wanted)):
            yield from check_unused(path, "property", [name], [meant])
        else:
            others.append(name)
    yield from check_unused(path, "property name", others, ())


class Shape(NamedTuple):
    """One point, line or polygon of a feature."""

    label: str  # names the feature in messages
    kind: str  # "point", "linestring" or "polygon"
    rings: list[Any]  # arrays of (positions, 2 or 3): the outline, and then any holes
    properties: Properties
    has_z: bool = False


@dataclass
class Remarks:
    """What the reader had to assume, repair or leave out, collected for its warnings."""

    label: str = ""  # of the feature being read, for errors
    guessed: int = 0  # trees without a radius
    # The label and the cause of each feature that was left out or repaired.
    left_out: list[tuple[str, str]] = field(default_factory=list)
    repaired: list[tuple[str, str]] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def warnings(self) -> Iterator[str]:
        yield from self.assumed
        for verb, found in (("left out", self.left_out), ("repaired", self.repaired)):
            if found:
                named = "; ".join(f"{label} is {verb}: {cause}" for label, cause in found[:10])
                yield named + f"; and so are {len(found) - 10:,} more" * (len(found) > 10)
        if self.guessed:
            yield f"{self.guessed} trees have no radius, so a third of their height is used"


def read_shapes(data: Any, remarks: Remarks) -> list[Shape]:
    """Return every usable shape in parsed GeoJSON, in the file's own coordinates."""
    shapes, count = [], 0
    for remarks.label, item, properties in _features(data):
        for kind, rings in _geometries(item):
            count += _fewest_faces(kind, rings, properties)
            check_count(count)
            least = {"point": 1, "linestring": 2}.get(kind, 3)
            if len(rings[0]) < least:
                remarks.left_out.append((remarks.label, f"the {kind} has too few positions"))
                continue
            if len(whole := [ring for ring in rings if len(ring) >= least]) < len(rings):
                remarks.repaired.append((remarks.label, "a hole has too few positions"))
            shapes.append(Shape(remarks.label, kind, whole, properties))
    if remarks.label and not shapes and not remarks.left_out:
        remarks.assumed.append("no feature has a geometry, so there are no obstacles")
    for k, shape in enumerate(shapes):
        remarks.label = shape.label
        rings = [_positions(ring) for ring in shape.rings]
        # GIS exports fill z with zeros where they have none.
        shapes[k] = shape._replace(rings=rings, has_z=bool(rings[0][:, 2:].any()))
    remarks.label = ""
    return shapes


def _kind(item: Any) -> str:
    if not isinstance(item, dict) or not isinstance(item.get("type"), str):
        raise ValueError("not GeoJSON: an object with a 'type' is expected")
    return str(item["type"]).strip().lower()


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{name!r} must be a list")
    return value


def _features(data: Any) -> Iterator[tuple[str, Any, Properties]]:
    """Yield each feature's label for messages, the feature, and its properties by `key`."""
    if not isinstance(data, list):
        whole = _kind(data) == "featurecollection"
        data = _list(data.get("features"), "features") if whole else [data]
    for k, item in enumerate(data, 1):
        given = item.get("properties") if isinstance(item, dict) else None
        properties = Properties(given if isinstance(given, dict) else {})
        name = f" ({str(properties['name'])[:40]!r})" if properties.get("name") else ""
        yield f"feature {k}{name}", item, properties


def _positions(given: Any) -> np.ndarray:
    try:
        points = np.array(given, float)
        if points.ndim == 2 and points.shape[1] >= 2 and (np.abs(points) < 1e9).all():
            return points[:, :3]
    except (TypeError, ValueError):
        pass
    raise ValueError("coordinates must be numbers, all [x, y] or all [x, y, z]")


def _geometries(item: Any) -> Iterator[tuple[str, list[Any]]]:
    """Yield the kind and the rings of each single point, line and polygon in `item`.

    RFC 7946 allows a feature without a geometry, and takes empty coordinates for the same.
    """
    kind = _kind(item)
    if kind == "feature":
        if "geometry" not in item:
            raise ValueError("it has no geometry")
        if item["geometry"] is not None:
            yield from _geometries(item["geometry"])
    elif kind == "geometrycollection":
        for each in _list(item.get("geometries"), "geometries"):
            yield from _geometries(each) if each is not None else ()
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        given = _list(item.get("coordinates"), "coordinates")
        for part in given if single != kind else [given]:
            if _list(part, "coordinates"):
                rings = {"point": [[part]], "linestring": [part]}.get(single, part)
                yield single, [_list(ring, "coordinates") for ring in rings]
    else:
        raise ValueError(f"{kind[:30]!r} is not a GeoJSON type")


def is_tree(properties: dict[str, Any]) -> bool:
    return any(_key(str(properties.get(name))) == "tree" for name in ("type", "kind", "natural"))


def _fewest_faces(kind: str, rings: list[Any], properties: Properties) -> int:
    """Return a lower bound on a shape's faces, so that a huge file is refused early."""
    if kind == "point":
        return 72
    corners = sum(map(len, rings))
    if kind == "linestring":
        return corners - 1
    if not properties or length_property(properties, "height") is None:
        return 1
    return 18 if is_tree(properties) else corners - len(rings) + 1


def check_count(faces: int) -> None:
    if faces > _MOST_FACES:
        raise ValueError(f"past the limit of {_MOST_FACES:,} faces")


def length_property(properties: Properties, name: str) -> float | None:
    """Return a length [m] that is given under any spelling of `name`, or None."""
    for stem in _NAMES[name]:
        for suffix in ("", "m", "ft"):
            value = properties.get(stem + suffix)
            if value is None or value == "":
                continue
            properties.read.add(stem + suffix)
            match = re.fullmatch(
                r"([-+]?\d+(?:\.\d*|,\d{1,2})?(?:e[-+]?\d{1,2})?)\s*([a-z']*)",
                str(value).strip().lower()[:60],
            )
            if not match or match[2] not in _UNITS:
                raise ValueError(
                    f"{name} is {str(value)[:40]!r}, not a length such as 8.5 or '28 ft'"
                )
            return float(match[1].replace(",", ".")) * _UNITS[match[2] or suffix]
    properties.wanted.update(_NAMES[name][1:], [name])
    return None


def reflectance_property(properties: Properties) -> float | None:
    """Return the feature's reflectance [fraction], or None if it has none."""
    properties.read.add("reflectance")
    value = properties.get("reflectance")
    if value is None or not (text := str(value).strip()):
        properties.wanted.add("reflectance")
        return None
    if not (match := re.fullmatch(r"(-?(?:\d+[.,]?|[.,]\d)\d*)\s*(%?)", text[:60])):
        raise ValueError(f"reflectance is {text[:40]!r}, not a fraction such as 0.6 or '60 %'")
    share = float(match[1].replace(",", ".")) / (100 if match[2] else 1)
    return _checks.fraction("reflectance", share)


def is_face(kind: str, rings: list[np.ndarray], height: float | None, has_z: bool) -> bool:
    """Whether a shape is a surface in space, rather than the foot of something with a height."""
    spatial = has_z and kind == "polygon" and all(ring.shape[1] == 3 for ring in rings)
    return spatial and (height is None or not _is_footprint(rings[0]))


def _is_footprint(ring: np.ndarray) -> bool:
    """Whether a ring with elevations lies on the ground rather than stands on it."""
    normal = np.cross(ring - ring[0], np.roll(ring, -1, 0) - ring[0]).sum(0)
    return bool(abs(normal[2]) > 0.7 * np.linalg.norm(normal))
