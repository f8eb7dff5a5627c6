"""Light, shade and energy by module, summed over time.

What is the same along a run of modules is summed once for the run. Single modules are visited only
while a shadow lies on their run.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._arrays import LANES
from ..light import inputs
from ..shade import Scene, pose
from .block import OPEN_EFFECTIVE, TIER_BOTH, TIER_FRONT, Block
from .hardware import Hardware
from .module_arrays import (
    BACK_LOST,
    BEAM,
    ENERGY,
    EVEN_ENERGY,
    FRONT_LOST,
    SHADED_BEAM,
    STRING_ENERGY,
    Irradiation,
    Layout,
    Operating,
    Scratch,
    Sums,
)
from .stress import stress_columns

# The further rows of the sums by run: light before shadows, its beam, and a lone table's front.
_FRONT, _BACK, _BEAM, _LONE = range(3, 7)


def no_sums(layout: Layout) -> Sums:
    """The sums of no steps."""
    return Sums(
        by_run=np.zeros((_LONE + 1, len(layout.tier))),
        by_module=np.zeros((3, layout.first[-1] + LANES)),
        by_string=np.zeros((EVEN_ENERGY + 1, len(layout.mppt))),
    )


def add_block(layout: Layout, block: Block, state: Operating, sums: Sums) -> None:
    """Add one block to `sums`."""
    from ._kernels.module_shares import share_out

    tables, modules = len(layout.width), np.diff(layout.first[layout.runs.starts])
    work = Scratch(
        uneven=np.empty(len(layout.mppt), np.int64),
        light=np.empty(len(layout.tier)),
        shaded=np.empty(len(layout.tier), bool),
        cover=np.empty((modules + LANES * layout.runs.sizes).max()),
    )
    diffuse = np.zeros(block.diffuse.means.shape[1:])
    light = Irradiation(np.zeros(tables), np.zeros(tables), np.zeros(tables), diffuse)
    share_out(layout, block, state, work, light, sums)
    table, segment = layout.runs.members["table"], layout.runs.members["segment"]
    front, both = (
        light.diffuse[first + 2 * layout.tier, segment] for first in (TIER_FRONT, TIER_BOTH)
    )
    sums.by_run[_FRONT] += light.front_beam[table] + front
    sums.by_run[_BACK] += light.back_beam[table] + (both - front)
    sums.by_run[_BEAM] += light.front_beam[table] + light.back_beam[table]
    sums.by_run[_LONE] += light.lone_beam[table] + light.diffuse[OPEN_EFFECTIVE, segment]


def positions(scene: Scene, places: np.ndarray) -> np.ndarray:
    """The middle of the modules at (table, tier, column), with trackers as level as they go."""
    geometry, table = scene.geometry, places[:, 0]
    frames = geometry.frames
    level = np.array([np.clip(0, *inputs.axis(mount).limits) for mount in geometry.mounts], float)
    middle, across, _ = (each[table] for each in pose(frames, slice(None), level[frames.mount]))
    u, v = (
        places[:, :0:-1] * frames.module_pitch[table]
        + (frames.module_size - frames.size)[table] / 2
    ).T
    return middle + u[:, None] * frames.axis[table] + v[:, None] * across + geometry.origin


def by_module(layout: Layout, sums: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each module's totals, from the `Sums` over all blocks."""
    total = np.repeat(sums["by_run"], np.diff(layout.first), axis=1)
    total[:3] += sums["by_module"][:, :-LANES]
    sizes = np.diff(layout.first[layout.runs.starts])
    total[ENERGY] += np.repeat(sums["by_string"][EVEN_ENERGY] / sizes, sizes)
    return total


def by_string(sums: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The strings' energy, beam light and shaded beam light, from the `Sums` over all blocks."""
    rows = {"strings": STRING_ENERGY, "beam": BEAM, "shaded_beam": SHADED_BEAM}
    return {name: sums["by_string"][row] for name, row in rows.items()}


def _by_rating(hardware: Hardware, energy: np.ndarray) -> np.ndarray:
    """Each string's `energy`, which was shared by light, shared by its modules' ratings too."""
    if len(hardware.types) == 1:
        return energy
    strings = hardware.wiring.strings
    ratings = np.array([each.at_stc["p_mp"] for each in hardware.types])
    weighted = energy * ratings[hardware.table_type[strings.members[:, 0]]]
    whole, weight = (np.bincount(strings.owner, each) for each in (energy, weighted))
    return weighted * (whole / np.where(weight != 0, weight, np.inf))[strings.owner]


def module_table(hardware: Hardware, sums: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """``PlantResult.modules``, from a run's sums, with `by_module` as ``modules``."""
    total = sums["modules"]
    scene, strings = hardware.scene, hardware.wiring.strings
    front, back = total[_FRONT] - total[FRONT_LOST], total[_BACK] - total[BACK_LOST]
    beam = total[_BEAM]
    columns = {
        **dict(zip(("table", "tier", "column"), strings.members.T, strict=True)),
        "string": strings.owner,
        **dict(zip("xyz", positions(scene, strings.members).T, strict=True)),
        "front": np.maximum(front, 0),
        "back": np.maximum(back, 0),
        "shade": np.clip((total[FRONT_LOST] + total[BACK_LOST]) / np.maximum(beam, 1e-300), 0, 1),
        "front_loss": (total[_LONE] - front) / np.where(total[_LONE] > 0, total[_LONE], np.inf),
        "energy": _by_rating(hardware, total[ENERGY]),
        **stress_columns(sums),
    }
    return pd.DataFrame(columns).rename_axis("module")
