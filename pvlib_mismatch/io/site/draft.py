"""What the reader of each layout format hands to `read_layout`."""

from dataclasses import dataclass, field
from typing import Any

from pvlib.location import Location

from ...shade import Terrain

MOST_TABLES = 200_000


@dataclass
class Rack:
    """A table as a file gives it. A tracker has `settings`, and `azimuth` is then its axis's."""

    source: str
    center: tuple[float, float, float]
    azimuth: float
    tilt: float
    settings: dict[str, Any] | None
    shape: dict[str, Any]  # Table's other keywords
    module_type: str | None = None


@dataclass
class Draft:
    """A layout before its mounts are made."""

    racks: list[Rack] = field(default_factory=list)
    obstacles: list[Any] = field(default_factory=list)
    terrain: Terrain | None = None
    location: Location | None = None
    wiring: dict[str, Any] = field(default_factory=dict)
    inverter_types: list[str | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
