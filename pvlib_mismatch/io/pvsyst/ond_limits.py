"""What an OND file says beyond the Sandia model: output by temperature, current and fans."""

from collections.abc import Mapping
from typing import Any

from ...plausibility.findings import warn
from .blocks import Entry

_STEP = 0.1  # [K] over which a limit falls where the file has it jump


def read_limits(
    root: Entry, converter: Entry, model: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The keys ``ac_limit``, ``max_current`` and ``aux_power`` that apply, and notes on them."""
    notes: list[str] = []
    found = {
        "ac_limit": _ac_limit(converter, model["Paco"], notes),
        "max_current": _max_current(converter, model, notes),
        "aux_power": _aux_power(root, model["Paco"], notes),
    }
    return {key: value for key, value in found.items() if value}, notes


def _doubt(entry: Entry, finding: str, notes: list[str]) -> None:
    """Makers' files hold slips in these entries, which need not cost the rest of the file."""
    warn(f"{entry.source}: {finding}")
    notes.append(f"In the OND file, {finding}.")


def _ac_limit(
    converter: Entry, rating: float, notes: list[str]
) -> tuple[tuple[float, float], ...] | None:
    def value(key: str, unit: float = 1.0) -> float:
        return unit * (converter.optional(key) or 0.0)  # PVsyst writes 0, or nothing, for unset

    points = [(value("TPNom"), rating)] if value("TPNom") else []
    if (most := value("PMaxOUT", 1000)) > rating:
        if not (points and value("TPMax")):
            notes.append(
                f"The OND file's PMaxOUT of {most / 1000:g} kW is not used, since it lacks TPMax "
                "and TPNom, which say how cool the air must be."
            )
        elif most > 2 * rating or not -50 < value("TPMax") <= points[0][0]:
            finding = f"PMaxOUT={most / 1000:g} at TPMax={value('TPMax'):g} does not suit"
            _doubt(converter, f"{finding} PNomConv at TPNom, so overpower is left out", notes)
        else:
            points.insert(0, (value("TPMax"), most))
    for heat, output in (("TPLim1", "PLim1"), ("TPLimAbs", "PLimAbs")):
        air, power = value(heat), value(output, 1000)
        if not air or (heat == "TPLim1" and not power):
            continue
        if not points or air < points[-1][0] or not 0 <= power <= points[-1][1]:
            finding = f"{output}={power / 1000:g} at {heat}={air:g} is no step down from"
            _doubt(converter, f"{finding} PNomConv at TPNom, so it is left out", notes)
            continue
        points.append((air, power))
        if heat == "TPLimAbs" and power:
            points.append((air, 0.0))
    if points and not -50 < points[0][0] <= points[-1][0] < 140:
        _doubt(converter, "TPNom to TPLimAbs are not in °C, so derating is left out", notes)
        points = []
    if all(power == rating for _, power in points):
        notes.append(f"The inverter clips at its nominal {rating / 1000:g} kW in any air.")
        return None
    for k in range(1, len(points)):
        points[k] = max(points[k][0], points[k - 1][0] + _STEP), points[k][1]
    listed = ", ".join(f"{power / 1000:g} kW at {air:g} °C" for air, power in points)
    notes.append(f"The inverter stands in the weather's air, and clips at {listed}.")
    return tuple(points)


def _max_current(converter: Entry, model: Mapping[str, Any], notes: list[str]) -> float | None:
    """IMaxDC is that of all inputs together, but some makers enter that of one."""
    total, mppts = converter.optional("IMaxDC", zero_is_unset=True), model["mppts"]
    if total is None:
        notes.append("The OND file has no IMaxDC: the MPPTs take any current.")
        return None
    slip = f"IMaxDC={total:g} A is too little for the nominal power"
    if total * mppts * model["Mppt_high"] < model["Paco"]:
        _doubt(converter, f"{slip}, so the MPPTs take any current", notes)
        return None
    if mppts > 1 and total * model["Vdco"] < model["Paco"]:
        _doubt(converter, f"{slip}, so it is taken for that of each MPPT", notes)
        return total
    notes.append(f"Each MPPT takes up to {total / mppts:.4g} A, an equal share of IMaxDC.")
    return total / mppts


def _aux_power(root: Entry, rating: float, notes: list[str]) -> float | None:
    power = root.optional("Aux_Loss", zero_is_unset=True)
    if power is None:
        return None
    if not 0 < power < 0.1 * rating:
        _doubt(root, f"Aux_Loss={power:g} W does not suit PNomConv, so it is left out", notes)
        return None
    notes.append(
        f"The inverter draws the OND file's Aux_Loss of {power:g} W whenever it gives power, "
        "which is taken not to be in its efficiency curves."
    )
    return power
