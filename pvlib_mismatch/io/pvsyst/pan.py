"""PVsyst module (PAN) files."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ... import _checks
from ...module import MOST_CELLS, Module, databases, overridden
from ...plausibility.findings import warn
from . import pan_diode, pan_wiring
from .blocks import Entry, object_in, read_object
from .pan_iam import iam_table

_BUILT_IN_VOLTS = 0.9  # per junction, as in pvlib.singlediode.VOLTAGE_BUILTIN


@dataclass(frozen=True)
class _Technology:
    """The band gap of a junction [eV], and what to assume where a file is silent."""

    film: bool
    band_gap: float
    gamma: float  # per junction
    dark_shunt_ratio: float
    gap_is_uncertain: bool = False


_SILICON = _Technology(False, 1.121, 1.1, 4)
_CDTE = _Technology(True, 1.5, 1.5, 4)
_CIS = _Technology(True, 1.03, 1.5, 4)
_AMORPHOUS = _Technology(True, 1.7, 1.45, 12, gap_is_uncertain=True)


def read_pan(
    path: str | os.PathLike[str] | Mapping[str, Any], **overrides: Any
) -> tuple[Module, dict[str, Any]]:
    """Read a PVsyst module file.

    Parameters
    ----------
    path : str, path-like or dict
        A PAN file in text form, of at most 1 MB, or what :func:`pvlib.iotools.read_panond`
        returns for it. Only the file itself shows whether it was cut short.
    **overrides
        Any argument of :class:`Module`, where the file lacks it or the inferred layout
        differs from the datasheet; or `diode` and `branch`, as in :meth:`Module.from_cells`.

    Returns
    -------
    module : Module
    module_parameters : dict
        Ready for :class:`pvlib.pvsystem.PVSystem`, from which a ``ModelChain`` infers
        ``dc_model="pvsyst"`` and ``aoi_model="interp"``. They give the nameplate power
        within 1.5 %. ``"notes"`` lists what was assumed, fitted, changed or left out.

    Warns
    -----
    MismatchWarning
        If the file's own values miss its nameplate and were changed, or its wiring is
        assumed.

    Raises
    ------
    ValueError
        If the file is binary, truncated, not a module file, or has impossible values.

    Notes
    -----
    pvlib's chain has no recombination term. Where a thin film has one (``D2MuTau``), the
    parameters are an equivalent set fitted to :func:`pvlib.singlediode.bishop88` with the
    term. ``"recombination_residual"`` is the fit's largest relative error in power from
    100 to 1100 W/m² and 0 to 70 °C.

    Examples
    --------
    >>> from importlib.resources import files
    >>> path = files("pvlib_mismatch") / "data/synthetic_bifacial_560.PAN"
    >>> module, parameters = pm.read_pan(path)
    >>> module.half_cut, parameters["STC"]
    (True, 560.0)
    """
    pan = (
        object_in(path, "pvModule") if isinstance(path, Mapping) else read_object(path, "pvModule")
    )
    notes: list[str] = []
    cautions: list[str] = []
    commercial = pan.get("PVObject_Commercial") or pan
    sheet = _datasheet(pan)
    cells, parallel, technology = _cells(pan, sheet["V_oc_ref"], notes)
    module = _module(pan, commercial, cells, parallel, technology, overrides, cautions)
    parameters: dict[str, Any] = {
        "Name": _name(commercial),
        "Technology": pan.text("Technol"),
        **sheet,
        **_diode_parameters(pan, sheet, cells, technology, notes, cautions),
        **iam_table(pan, notes),
        "alpha_absorption": pan.optional("Absorb", zero_is_unset=True, above=0, at_most=1) or 0.9,
    }
    if module.length and module.width:
        incident = parameters["irrad_ref"] * module.length * module.width
        parameters["module_efficiency"] = sheet["STC"] / incident
        if sheet["STC"] > 0.5 * incident:
            raise ValueError(
                f"{pan.source}: Width and Height are too small for PNom={sheet['STC']:g}"
            )
    else:
        notes.append("no size in the file: pass length and width to read_pan")
    notes += _losses_left_out(pan)
    parameters["notes"] = (*cautions, *notes)
    for caution in cautions:
        warn(f"{pan.source}: {caution}")
    return module, parameters


def _losses_left_out(pan: Entry) -> list[str]:
    """PVsyst takes light-induced degradation as a loss of the array, outside the diode model."""
    try:
        percent = pan.optional("LIDLoss")
    except ValueError:
        return [f"LIDLoss={pan.text('LIDLoss')[:40]} is not applied"]
    if not percent:
        return []
    return [
        f"the file's LIDLoss of {percent:g} % is not applied to the module: light-induced "
        f"degradation counts only if it is among the derates, as {percent / 100:g}"
    ]


def _name(commercial: Entry) -> str:
    return f"{commercial.text('Manufacturer')} {commercial.text('Model')}".strip()


def _datasheet(pan: Entry) -> dict[str, float]:
    i_sc, v_oc = pan.number("Isc", above=0, at_most=100), pan.number("Voc", above=0, at_most=2000)
    i_mp, v_mp = pan.number("Imp", above=0, below=i_sc), pan.number("Vmp", above=0, below=v_oc)
    power = pan.optional("PNom", above=0) or i_mp * v_mp
    if abs(power / (i_mp * v_mp) - 1) > 0.15:
        raise ValueError(f"{pan.source}: PNom={power:g} is far from Imp × Vmp = {i_mp * v_mp:.1f}")
    return {"STC": power, "I_sc_ref": i_sc, "V_oc_ref": v_oc, "I_mp_ref": i_mp, "V_mp_ref": v_mp}


def _least_shunt(sheet: dict[str, float]) -> float:
    """The shunt that alone would draw all the current missing at the maximum."""
    return sheet["V_mp_ref"] / (sheet["I_sc_ref"] - sheet["I_mp_ref"])


def _cells(pan: Entry, v_oc: float, notes: list[str]) -> tuple[int, int, _Technology]:
    """Cells in series and in parallel, and their technology."""
    cells, parallel = pan.count("NCelS"), pan.count("NCelP", at_least=0) or 1
    if cells is None:
        raise ValueError(f"{pan.source}: NCelS is missing")
    name = pan.text("Technol").lower().removeprefix("mt")
    if "cdte" in name:
        technology = _CDTE
    elif name.startswith(("cis", "cigs")):
        technology = _CIS
    elif "asi" in name or "amorph" in name:
        technology = _AMORPHOUS
    elif name.startswith(("si", "hit", "hjt")):
        technology = _SILICON
    else:
        film = (
            pan.optional("D2MuTau") or v_oc / cells > databases.SILICON_VOLTS[1] or "film" in name
        )
        technology = replace(_CDTE if film else _SILICON, gap_is_uncertain=True)
        assumed = "a thin film" if film else "silicon"
        notes.append(f"Technol={pan.text('Technol')} is unknown: {assumed} is assumed")
    if not technology.film and v_oc / cells < 0.4:
        series, strings = databases.series_count(cells, v_oc)
        if series * strings == cells:
            notes.append(f"NCelS={cells} counts cut cells: {series} are in series")
            cells, parallel = series, max(parallel, strings)
    if not 0.25 <= v_oc / cells <= (3.5 if technology.film else 1.5):
        raise ValueError(
            f"{pan.source}: Voc={v_oc:g} and NCelS={cells} give {v_oc / cells:.2f} V a cell: "
            "one of them is wrong"
        )
    return cells, parallel, technology


def _module(
    pan: Entry,
    commercial: Entry,
    cells: int,
    parallel: int,
    technology: _Technology,
    overrides: dict[str, Any],
    cautions: list[str],
) -> Module:
    sides = [
        commercial.optional(key, zero_is_unset=True, above=0, at_most=20)
        for key in ("Height", "Width")
    ]
    length, width = sides
    if length and width and length < width:
        length, width = width, length
    cells = _checks.count("cells_in_series", overrides.get("cells_in_series", cells), at_most=2000)
    if not technology.film and cells * parallel > MOST_CELLS:
        raise ValueError(f"{pan.source}: NCelS and NCelP={parallel} make over {MOST_CELLS} cells")
    stated = pan_wiring.Stated(
        cells=cells,
        parallel=parallel,
        diodes=pan.count("NDiode", at_least=0),
        layout=pan.text("SubModuleLayout"),
        length=length,
        width=width,
    )
    if technology.film:
        wiring, assumed = pan_wiring.stripes(stated, _name(commercial), overrides), ""
    else:
        wiring, assumed = pan_wiring.wafers(stated, overrides)
    if assumed and not overrides.keys() & {"columns", "bypass_diodes", "half_cut", "diode"}:
        cautions.append(f"{assumed}; if the datasheet differs, give diode and branch by cell")
    arguments: dict[str, Any] = {
        "cells_in_series": cells,
        **wiring,
        "length": length,
        "width": width,
        "bifaciality": pan.optional("BifacialityFactor", at_least=0, at_most=1) or 0.0,
    }
    if drop := pan.optional("VRevDiode", at_least=-5, at_most=5):
        arguments["bypass_voltage"] = abs(drop)
    return overridden(Module, arguments, overrides)


def _stated_diode(
    pan: Entry, sheet: dict[str, float], cells: int, technology: _Technology, notes: list[str]
) -> pan_diode.Diode:
    """The file's model, with typical values in its gaps."""

    def stated(key: str, typical: float, **bounds: float) -> float:
        value = pan.optional(key, zero_is_unset="above" in bounds, **bounds)
        if value is None:
            notes.append(f"{key} is missing: {typical:.4g} is assumed")
        return typical if value is None else value

    i_sc, v_oc = sheet["I_sc_ref"], sheet["V_oc_ref"]
    junctions = math.ceil(v_oc / cells / 0.95) if technology is _AMORPHOUS else 1
    gamma = pan.optional("Gamma", zero_is_unset=True, at_least=0.3, at_most=10)
    if gamma and gamma < 0.7:
        gamma *= pan.number("NCelS") / cells  # it was fitted to the count of cut cells
    shunt = stated("RShunt", 5 * _least_shunt(sheet), above=v_oc / i_sc)
    d2mutau = pan.optional("D2MuTau", at_least=0, below=v_oc / 2) or 0.0
    # The recombination term has a pole at the built-in voltage, which must lie beyond Voc.
    built_in = _BUILT_IN_VOLTS * junctions * cells
    if d2mutau and built_in - d2mutau < 1.005 * v_oc:
        built_in = 1.05 * v_oc + d2mutau
        notes.append(f"a built-in voltage of {built_in / cells:.3f} V a cell is assumed")
    return pan_diode.Diode(
        i_sc=i_sc,
        v_oc=v_oc,
        cells_in_series=cells,
        alpha_sc=stated("muISC", 0.5 * i_sc, at_least=-5 * i_sc, at_most=5 * i_sc) / 1000,
        gamma_ref=gamma or technology.gamma * junctions,
        mu_gamma=pan.optional("muGamma", at_least=-0.05, at_most=0.05) or 0.0,
        R_s=pan.optional("RSerie", at_least=0, below=0.8 * v_oc / i_sc) or 0.005 * v_oc / i_sc,
        R_sh_ref=shunt,
        R_sh_0=stated("Rp_0", technology.dark_shunt_ratio * shunt, above=0),
        R_sh_exp=stated("Rp_Exp", 5.5, above=0),
        EgRef=technology.band_gap * junctions,
        irrad_ref=pan.optional("GRef", at_least=100, at_most=2000) or 1000.0,
        temp_ref=25.0 if pan.get("TRef") is None else pan.number("TRef", at_least=0, at_most=80),
        d2mutau=d2mutau,
        NsVbi=built_in if d2mutau else math.inf,
    )


def _diode_parameters(
    pan: Entry,
    sheet: dict[str, float],
    cells: int,
    technology: _Technology,
    notes: list[str],
    cautions: list[str],
) -> dict[str, float]:
    diode = _stated_diode(pan, sheet, cells, technology, notes)
    power = sheet["STC"]
    missing = [key for key in ("Gamma", "RSerie") if not pan.optional(key)]
    percent_per_kelvin = pan.optional("muPmpReq", at_least=-1.5, at_most=0.5)
    keep_mu_gamma = pan.get("muGamma") and not missing and cells == pan.count("NCelS")
    try:
        if len(missing) == 2 and not technology.film:
            diode = pan_diode.fit_low_light(diode, power)
        elif "RSerie" in missing:
            diode = pan_diode.fit_series_resistance(diode, power)
        elif missing:
            diode = pan_diode.fit_ideality(diode, power)
        if missing:
            notes.append(f"no {' or '.join(missing)} in the file: fitted to PNom")
        if abs((own := diode.power()) / power - 1) > pan_diode.NAMEPLATE_TOLERANCE:
            before, diode = diode, pan_diode.meet_nameplate(diode, power, _least_shunt(sheet))
            changes = ", ".join(
                f"{key} from {getattr(before, key):.4g} to {value:.4g}"
                for key, value in vars(diode).items()
                if value != getattr(before, key)
            )
            (notes if len(missing) == 2 else cautions).append(
                f"the file's values give {own:.1f} W, not PNom={power:g}: changed {changes}"
            )
            keep_mu_gamma = False
        if abs(diode.power() / power - 1) > pan_diode.NAMEPLATE_TOLERANCE:
            raise ValueError(f"no diode curve through Isc and Voc gives PNom={power:g}")
    except ValueError as error:
        raise ValueError(f"{pan.source}: {error}") from None
    if percent_per_kelvin:
        own = 100 * (diode.power(warming=20) / diode.power() - 1) / 20
        if not keep_mu_gamma or technology.gap_is_uncertain:
            name = "EgRef" if keep_mu_gamma else "mu_gamma"
            diode = pan_diode.fit_temperature(diode, name, percent_per_kelvin / 100)
            notes.append(f"{name} is fitted to muPmpReq")
        elif abs(own - percent_per_kelvin) > 0.05:
            notes.append(
                f"muGamma is kept, and gives {own:.2f} %/K, not muPmpReq={percent_per_kelvin:g}"
            )
    elif pan.get("muGamma") is None:
        notes.append("muGamma and muPmpReq are missing: mu_gamma=0 is assumed")
    if not diode.d2mutau:
        return diode.parameters()
    folded, residual = pan_diode.fold_recombination(diode)
    (cautions if residual > 0.03 else notes).append(
        f"D2MuTau={diode.d2mutau:g} is folded into the other parameters, "
        f"with an error in power of up to {residual:.2%}"
    )
    return {**folded, "recombination_residual": residual}
