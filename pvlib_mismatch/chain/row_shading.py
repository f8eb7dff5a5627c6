"""Row-to-row shade as a ModelChain's losses model."""

from collections.abc import Sequence, Set
from dataclasses import KW_ONLY, dataclass

import numpy as np
from pvlib.shading import direct_martinez

from .. import _checks
from .._warnings import warn
from ..light import Rows
from ..light.rows import cell_grid
from ..losses.stages import in_order
from ..module.topology import topology
from .array_run import ArrayRun, require_sun
from .cautions import warn_if_inconsistent
from .cell_light import CellLight, cell_light
from .electrical import WIRINGS, Point, Response, point_ratio
from .hook import Effect, Hook, ratio

RowsPerArray = Rows | Sequence[Rows | None]
ENGINES = ("native", "pvfactors")
FRONT_LOSSES = tuple(in_order(["beam_shading", "diffuse_shading", "shading_mismatch"]))


@dataclass(frozen=True)
class RowShading(Hook):
    """A ``losses_model`` for the light that rows take from each other, and its mismatch.

    Each part of the chain's own irradiance is scaled by what a row in the field receives
    of a lone row's, so a lone row loses nothing. Circumsolar light is shaded like beam. The
    loss table gains ``beam_shading``, ``diffuse_shading`` and ``shading_mismatch``, and the
    inverter sees the shaded array's voltage. There is no rear light: see `MismatchChain`.

    Parameters
    ----------
    rows : Rows, or a sequence of Rows or None
        The field: one for all arrays, or one for each, with None for an unshaded array.
    method : {"exact", "linear", "martinez"}, default "exact"
        How ``shading_mismatch`` is found: from the circuit of every cell; not at all; or by
        counting shaded blocks with :func:`pvlib.shading.direct_martinez`.
    wiring : {"along", "across"}, default "along"
        On tables several modules high, whether each string runs along one tier, or across
        all tiers in equal parts (U-shaped). Strings too few to fill every tier run across.
    engine : {"native", "pvfactors"}, default "native"
        The view-factor engine, as in `Rows.irradiance`.
    """

    rows: RowsPerArray
    method: str = "exact"
    _: KW_ONLY
    wiring: str = "along"
    engine: str = "native"

    def __post_init__(self) -> None:
        rows = checked_rows(self.rows)
        _checks.settle(
            self,
            rows=rows,
            method=_checks.choice("method", self.method, ("exact", "linear", "martinez")),
            wiring=_checks.choice("wiring", self.wiring, WIRINGS),
            engine=_checks.choice("engine", self.engine, ENGINES),
        )
        fields = [rows] if isinstance(rows, Rows) else rows
        if any(each is not None and each.module.bifaciality for each in fields):
            warn(
                "the module is bifacial, but RowShading adds no rear light: "
                "use MismatchChain(system, location, rows=rows)"
            )

    def _effect(self, run: ArrayRun, counted: Set[str]) -> Effect | None:
        rows = rows_of(self.rows, run)
        if rows is None:
            return None
        require_sun(run, "RowShading")
        warn_if_inconsistent(run, rows)
        light = cell_light(run, rows, self.engine)
        if light is None:
            return Effect(dict.fromkeys(FRONT_LOSSES, 1.0))
        response = Response(run, rows, self.wiring)
        temp_cell = run.values("cell_temperature")[light.steps]
        power, before, after = front_stages(response, light, temp_cell)
        change = point_ratio(after, before)
        factor = np.ones(len(temp_cell))
        if self.method == "exact":
            mismatch = response.mismatch(light.front, temp_cell, after)
            change = {key: change[key] * mismatch[key] for key in change}
            factor = mismatch["p_mp"]
        elif self.method == "martinez":
            factor = _martinez(rows, light)
        power = with_light_credited(power, factor)
        power["shading_mismatch"] = power["diffuse_shading"] * np.minimum(factor, 1)

        def every_step(values: np.ndarray) -> np.ndarray:
            found = np.ones(len(run.chain.results.times))
            found[light.steps] = np.where(np.isnan(values), 1, values)
            return found

        names, stages = list(power), list(power.values())
        return Effect(
            {names[k]: every_step(ratio(stages[k], stages[k - 1])) for k in range(1, len(names))},
            *(every_step(change[key]) for key in ("v_mp", "v_oc", "i_sc")),
        )


def checked_rows(rows: RowsPerArray) -> RowsPerArray:
    if isinstance(rows, Rows):
        return rows
    if isinstance(rows, list | tuple) and all(r is None or isinstance(r, Rows) for r in rows):
        return tuple(rows)
    raise TypeError(f"rows must be a Rows, or a list of a Rows or None per array, not {rows!r}")


def rows_of(rows: RowsPerArray, run: ArrayRun) -> Rows | None:
    """The field that one array stands in."""
    if isinstance(rows, Rows):
        return rows
    if len(rows) != (arrays := run.chain.system.num_arrays):
        raise ValueError(f"rows needs one entry per array: it has {len(rows)} for {arrays}")
    return rows[run.position]


def front_stages(
    response: Response, light: CellLight, temp_cell: np.ndarray
) -> tuple[dict[str, np.ndarray], Point, Point]:
    """Power as the front's light is taken away evenly, and the first and last whole points."""
    beam_lost = light.beam * light.shaded_fraction.mean(axis=1)
    diffuse_lost = ((light.unshaded - light.beam)[:, None] - light.diffuse).mean(axis=1)
    before = response.even(light.unshaded, temp_cell)
    after = response.even(np.maximum(light.unshaded - beam_lost - diffuse_lost, 0), temp_cell)
    beam, shaded = before["p_mp"].copy(), beam_lost > 0
    if shaded.any():
        left = np.maximum(light.unshaded - beam_lost, 0)
        beam[shaded] = response.even(left[shaded], temp_cell[shaded])["p_mp"]
    power = {"reference": before["p_mp"], "beam_shading": beam, "diffuse_shading": after["p_mp"]}
    return power, before, after


def with_light_credited(power: dict[str, np.ndarray], factor: np.ndarray) -> dict[str, np.ndarray]:
    """The optical stages, raised where the circuit gives more than the mean light would.

    Efficiency rises with irradiance, so a lit tier beside a shaded one can beat two that are
    half lit. That makes the optical loss smaller; it is not a negative mismatch.
    """
    credit = np.maximum(factor, 1)
    found = {name: values * credit for name, values in power.items()}
    found["reference"] = ceiling = power["reference"]
    for name in ("beam_shading", "diffuse_shading"):
        found[name] = ceiling = np.minimum(found[name], ceiling)
    return found


def _martinez(rows: Rows, light: CellLight) -> np.ndarray:
    """Martinez's power over the linear one, with each module's blocks counted apart.

    A block is the cells behind one diode, or one half of them in a half-cut module.
    """
    module = rows.module
    shade = cell_grid(rows, light.shaded_fraction)
    touched = np.broadcast_to(shade > 0, (*shade.shape[:2], module.shape[0], module.shape[1]))
    submodule = topology(module).submodule.ravel()
    blocks = touched.reshape(*shade.shape[:2], -1) @ (submodule[:, None] == np.unique(submodule))
    beam = light.beam[:, None]
    lit = beam + cell_grid(rows, light.diffuse).mean(axis=(2, 3))
    with np.errstate(invalid="ignore"):  # a module with no light at all
        loss = direct_martinez(
            lit,
            beam,
            shade.mean(axis=(2, 3)),
            blocks.sum(axis=2),
            blocks.shape[2],
        )
    left = (lit * (1 - np.nan_to_num(loss))).mean(axis=1)
    return np.where(touched.any(axis=(1, 2, 3)), ratio(left, light.front.mean(axis=1)), 1)
