"""One offline page that shows a plant in 3D. plotly is imported with the first page.

Users' text is escaped by the template, or set as text by viewer.js. None of it reaches plotly,
which would read it as markup.
"""

from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...plant import Conditions, Plant, RunOptions
from .scene import still_parts
from .times import OfferedTimes

MOST_BYTES = 20_000_000
MOST_TABLES = 30_000
_TEXT_BYTES = 20_000  # kept free for the sentences that depend on the moments
_ADVICE = "View a part of the plant, or draw one position of the sun with plot_scene"


class Viewer(NamedTuple):
    """The page, and what it says of itself."""

    html: str
    offered: str  # which days and times
    warnings: tuple[str, ...]


def viewer(
    plant: Plant,
    conditions: Conditions,
    options: RunOptions,
    *,
    name: str = "Plant",
    shown: np.ndarray | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Viewer:
    """The page for a plant in these conditions, within `MOST_BYTES`.

    Only the tables `shown` are drawn, in rising order. All cast shade on them.
    """
    shown = np.arange(len(plant.scene.tables)) if shown is None else shown
    if len(shown) > MOST_TABLES:
        raise ValueError(
            f"the plant has {len(shown):,} tables, and the viewer's limit is {MOST_TABLES:,}. "
            + _ADVICE
        )
    times = OfferedTimes(plant, conditions, options, shown)
    scene, simplified = still_parts(plant, times.geometry, shown)
    guess = times.geometry.surroundings.guess
    warnings = tuple(dict.fromkeys([*warnings, *filter(None, [guess])]))
    fixed = {"name": name, "scene": scene, "notes": [*notes, *simplified], "warnings": warnings}

    spare_bytes = MOST_BYTES - _TEXT_BYTES - len(_render(**fixed, days=[], offered="").encode())
    if (offer := times.most_within(spare_bytes)) is None:
        raise ValueError(
            f"the viewer's page would pass its limit of {MOST_BYTES / 1e6:g} MB even with the "
            f"fewest days and times. {_ADVICE}"
        )
    days, offered = offer
    return Viewer(_render(**fixed, days=days, offered=offered), offered, warnings)


def _render(**fields: Any) -> str:
    import jinja2
    from plotly.offline import get_plotlyjs

    def source(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    scripts = get_plotlyjs(), source("viewer_shapes.js"), source("viewer.js")
    template = environment.from_string(source("viewer.html.j2"))
    return template.render(**fields, scripts=scripts, version=__version__)
