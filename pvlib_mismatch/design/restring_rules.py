"""What a stringing plan must keep, and the errors for limits that none can meet."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..circuit import solve
from ..plant.cable import hops
from ..plant.hardware import Hardware
from ..plant.modules import positions
from ..plant.request import Request
from .restring_arrays import Rules

USUAL_DISTANCE = 5.0  # [m] reaches the next row of a roof, even across a walkway
_NEAR = 32  # modules
_ROUNDING = 1e-6  # [m, V]
_WARMING = 35.0  # [K] of cells above the air in full sun


def rules_for(
    hardware: Hardware, request: Request, order: np.ndarray, max_distance: float | None
) -> Rules:
    """The rules for a plant whose cable now runs in this `order`."""
    strings, mppts, _ = hardware.wiring
    points = positions(hardware.scene, strings.members)
    points -= points.mean(axis=0)
    longest = float(hops(points[order], strings.starts).max())
    limit = max(longest, USUAL_DISTANCE) if max_distance is None else max_distance
    tree = KDTree(points)
    if longest > limit + _ROUNDING:
        _check_reach(hardware, tree, limit)
    home_mppt = mppts.spread(np.arange(len(mppts.sizes)))
    cold, hot = _voltages(hardware, request)
    # A string may be as far outside the window as one of its MPPT's was, and no further.
    least_hot, most_cold = hardware.inverters.window.T.astype(float, order="C")
    np.maximum.at(most_cold, home_mppt, np.bincount(strings.owner, cold))
    np.minimum.at(least_hot, home_mppt, np.bincount(strings.owner, hot))
    return Rules(
        points=points,
        near=tree.query(points, np.arange(min(_NEAR, len(points))) + 1)[1].astype(np.int64),
        starts=strings.starts.astype(np.int64),
        max_distance=limit + _ROUNDING,
        home=strings.owner,
        home_mppt=home_mppt,
        dead=hardware.faults.dead,
        cold=cold,
        hot=hot,
        most_cold=most_cold + _ROUNDING,
        least_hot=least_hot - _ROUNDING,
    )


def _check_reach(hardware: Hardware, tree: KDTree, limit: float) -> None:
    """Refuse a limit that cuts off a group of modules which no set of strings fills."""
    strings = hardware.wiring.strings
    pairs = tree.query_pairs(limit + _ROUNDING, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(tree.n, tree.n))
    group = connected_components(links, directed=False)[1]
    totals = 1  # bit n is set if some of the strings have n modules together
    for length in strings.sizes.tolist():
        totals |= totals << length
    for k, size in enumerate(np.bincount(group).tolist()):
        if not totals >> size & 1:
            inside = group == k
            gap = KDTree(tree.data[inside]).query(tree.data[~inside])[0].min()
            place = tuple(strings.members[inside.argmax()].tolist())
            which = "module" if size == 1 else f"group of {size} modules"
            raise ValueError(
                f"no plan can meet max_distance={limit:g} m: the {which} at (table, tier, column) "
                f"= {place} fills no whole strings, and is {gap:.2f} m from the next module, "
                "middle to middle"
            )


def _voltages(hardware: Hardware, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """Each module's highest open-circuit and lowest maximum-power voltage in full sun.

    It refuses a string that no choice of modules or of MPPT brings into a window.
    """
    air = request.climate.temp_air
    air = air[~np.isnan(air)] if np.isfinite(air).any() else np.array([20.0])
    heat = np.array([air.min(), air.max() + _WARMING])
    points = [solve(each.module, each.parameters, 1000, heat) for each in hardware.types]
    kind = hardware.table_type[hardware.wiring.strings.members[:, 0]]
    v_oc, v_mp = (np.array([each[name] for each in points])[kind] for name in ("v_oc", "v_mp"))
    lengths, (lowest, highest) = hardware.wiring.strings.sizes, hardware.inverters.window.T
    for n in () if request.settings.module_level else np.unique(lengths[~hardware.faults.dead]):
        least, most = np.sort(v_mp[:, 1])[:n].sum(), np.sort(v_mp[:, 0])[-n:].sum()
        if ((most < lowest) | (least > highest)).all():
            raise ValueError(
                f"no plan can meet the voltage_window of {lowest.min():g} to {highest.max():g} V: "
                f"strings of {n} modules peak at {least:.0f} to {most:.0f} V in this weather, "
                "and restringing keeps their lengths"
            )
    return v_oc[:, 0].copy(), v_mp[:, 1].copy()
