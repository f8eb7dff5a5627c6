"""A plant's hardware as the plain arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from ..module import SOUND, Damage, Module
from ..shade import cut_segments, neighbouring_modules
from .block import PART, RUN, Field
from .hardware import Hardware
from .wiring import Groups


class Build(NamedTuple):
    """A module as it lies on its table. Runs name these by their place in a list."""

    module: Module
    portrait: bool
    damage: Damage = SOUND


def field_of(
    hardware: Hardware, optimised: np.ndarray, *, rear: bool
) -> tuple[Field, list[Build], np.ndarray]:
    """The field with optimisers on these modules, its builds, and the segments of its runs."""
    strings, mppts, inverters = hardware.wiring
    damage, frames = hardware.faults.damage, hardware.scene.geometry.frames
    runs, first, segments = _runs(hardware, np.r_[optimised, list(damage)].astype(np.int64))
    run = runs.members
    run["optimised"] = np.isin(first, optimised)
    builds = [Build(each.module, portrait) for each in hardware.types for portrait in (False, True)]
    run["unit"] = run["faulty"] = 2 * run["type"] + run["portrait"]
    known = {}
    for m, own in damage.items():
        j = np.searchsorted(first, m)
        if (build := builds[run["unit"][j]]._replace(damage=own)) not in known:
            known[build] = len(builds)
            builds.append(build)
        run["faulty"][j] = known[build]

    rises = np.array([each.heating(np.ones(1))[0] for each in hardware.types])
    # In all the temperature models, one type's rise is a fixed multiple of another's.
    heating = hardware.by_string(rises / rises[0] if rises[0] else np.ones(len(rises)))
    field = Field(
        runs=runs,
        parts=_parts(runs),
        mppts=mppts,
        inverters=inverters,
        up=frames.up,
        across=frames.across,
        mount=frames.mount,
        type=hardware.table_type,
        bifacialities=np.array([each.module.bifaciality * rear for each in hardware.types]),
        bifaciality=float(hardware.bifaciality * rear),
        heating=heating / strings.sizes,
    )
    return field, builds, segments


def _parts(runs: Groups) -> Groups:
    """Each string's modules, counted by type."""
    keys, part = np.unique([runs.owner, runs.members["type"]], axis=1, return_inverse=True)
    parts = np.empty(keys.shape[1], PART)
    parts["type"], parts["modules"] = keys[1], np.bincount(part.ravel(), runs.members["modules"])
    return Groups(parts, np.searchsorted(keys[0], np.arange(len(runs.starts))))


def _runs(hardware: Hardware, apart: np.ndarray) -> tuple[Groups, np.ndarray, np.ndarray]:
    """Each string's runs of modules, which share their light until a shadow falls; the first
    module of each; and the segments that they lie in. The modules `apart` are runs of their own.
    """
    geometry, strings = hardware.scene.geometry, hardware.wiring.strings
    frames, tables = geometry.frames, geometry.tables
    segments = cut_segments(geometry, neighbouring_modules(*strings)[:, [1, 3, 4]])
    wide = strings.members[:, 2].max() + 1
    places = strings.members[:, 0] * wide + strings.members[:, 2]
    whole = segments[segments["third"] < 0]
    segment = np.searchsorted(whole["table"] * wide + whole["first"], places, "right") - 1
    cuts = np.unique(np.r_[strings.starts, np.flatnonzero(np.diff(segment)) + 1, apart, apart + 1])
    piece, table, tier, first, stop = neighbouring_modules(strings.members, cuts).T
    string, segment = strings.owner[cuts[piece]], segment[cuts[piece]]
    portrait = np.array([each.orientation == "portrait" for each in tables])[table]
    kind = hardware.table_type[table]
    shape = np.array([each.module.shape for each in hardware.types])[kind]
    cells = np.where(portrait[:, None], shape[:, ::-1], shape)
    pitch, (du, dv) = frames.module_pitch[table], (frames.module_size[table] / cells).T
    columns = {
        "table": table,
        "type": kind,
        "segment": segment,
        "thirds": whole["thirds"][segment],
        "modules": stop - first,
        "row": tier * cells[:, 1],
        "rows": cells[:, 1],
        "portrait": portrait,
        "tracks": hardware.tracks[table],
        "u0": first * pitch[:, 0],
        "v0": tier * pitch[:, 1],
        "u_pitch": pitch[:, 0],
        "du": du,
        "dv": dv,
        "slant": frames.size[table, 1],
    }
    found = np.zeros(len(table), RUN)
    for name, values in columns.items():
        found[name] = values
    runs = Groups(found, np.searchsorted(string, np.arange(len(strings.starts))))
    return runs, np.cumsum(stop - first) - (stop - first), segments
