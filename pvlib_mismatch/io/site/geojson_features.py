"""What a GeoJSON file's features say: their geometry, and the properties of an obstacle."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ... import _checks
from ..tabular.sheet import key

_MOST_FACES = 500_000
_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "'": 0.3048}
_NAMES = {
    "height": ("height", "buildingheight", "treeheight"),
    "base": ("base", "baseelevation", "groundelevation"),
    "radius": ("radius", "crownradius"),
    "diameter": ("diameter", "crowndiameter", "diametercrown"),
    "trunk_height": ("trunkheight",),
}
_key = lru_cache(maxsize=1000)(key)


def _kind(item: Any) -> str:
    if not isinstance(item, dict) or not isinstance(item.get("type"), str):
        raise ValueError("not GeoJSON: an object with a 'type' is expected")
    return str(item["type"]).strip().lower()


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{name!r} must be a list")
    return value


def features_of(data: Any) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    if not isinstance(data, list):
        whole = _kind(data) == "featurecollection"
        data = _list(data.get("features"), "features") if whole else [data]
    for k, item in enumerate(data, 1):
        given = item.get("properties") if isinstance(item, dict) else None
        properties = {_key(n): v for n, v in given.items()} if isinstance(given, dict) else {}
        name = f" ({str(properties['name'])[:40]!r})" if properties.get("name") else ""
        yield f"feature {k}{name}", item, properties


def positions_of(given: Any) -> np.ndarray:
    try:
        points = np.array(given, float)
        if points.ndim == 2 and points.shape[1] >= 2 and (np.abs(points) < 1e9).all():
            return points[:, :3]
    except (TypeError, ValueError):
        pass
    raise ValueError("coordinates must be numbers, all [x, y] or all [x, y, z]")


def parts_of(item: Any) -> Iterator[tuple[str, list[Any]]]:
    """RFC 7946 allows a feature without a place, and takes empty coordinates for the same."""
    kind = _kind(item)
    if kind == "feature":
        if "geometry" not in item:
            raise ValueError("it has no geometry")
        if item["geometry"] is not None:
            yield from parts_of(item["geometry"])
    elif kind == "geometrycollection":
        for each in _list(item.get("geometries"), "geometries"):
            yield from parts_of(each) if each is not None else ()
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


def fewest_faces(kind: str, rings: list[Any], properties: dict[str, Any]) -> int:
    """What a shape will give at least, known before any face is made."""
    if kind == "point":
        return 72
    corners = sum(map(len, rings))
    if kind == "linestring":
        return corners - 1
    if not properties or length_of(properties, "height") is None:
        return 1
    return 18 if is_tree(properties) else corners - len(rings) + 1


def check_count(faces: int) -> None:
    if faces > _MOST_FACES:
        raise ValueError(f"past the limit of {_MOST_FACES:,} faces")


def length_of(properties: dict[str, Any], name: str) -> float | None:
    for stem in _NAMES[name]:
        for suffix in ("", "m", "ft"):
            value = properties.get(stem + suffix)
            if value is None or value == "":
                continue
            match = re.fullmatch(
                r"([-+]?\d+(?:\.\d*|,\d{1,2})?(?:e[-+]?\d{1,2})?)\s*([a-z']*)",
                str(value).strip().lower()[:60],
            )
            if not match or match[2] not in _UNITS:
                raise ValueError(
                    f"{name} is {str(value)[:40]!r}, not a length such as 8.5 or '28 ft'"
                )
            return float(match[1].replace(",", ".")) * _UNITS[match[2] or suffix]
    return None


def reflectance_of(properties: dict[str, Any]) -> float | None:
    value = properties.get("reflectance")
    if value is None or not (text := str(value).strip()):
        return None
    if not (match := re.fullmatch(r"(-?(?:\d+[.,]?|[.,]\d)\d*)\s*(%?)", text[:60])):
        raise ValueError(f"reflectance is {text[:40]!r}, not a fraction such as 0.6 or '60 %'")
    share = float(match[1].replace(",", ".")) / (100 if match[2] else 1)
    return _checks.fraction("reflectance", share)
