"""Diode parameters for a module that is described without them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pvlib.ivtools.sdm import fit_desoto_batzelis
from pvlib.pvsystem import v_from_i

from .. import _checks
from ..module import Module

# Keys for v_mp, i_mp, v_oc, i_sc, alpha_sc and beta_voc: SAPM's, the CEC database's, pvlib's fits'.
_SPELLINGS = (
    ("Vmpo", "Impo", "Voco", "Isco", "Aisc", "Bvoco"),
    ("V_mp_ref", "I_mp_ref", "V_oc_ref", "I_sc_ref", "alpha_sc", "beta_oc"),
    ("v_mp", "i_mp", "v_oc", "i_sc", "alpha_sc", "beta_voc"),
)
# A typical crystalline silicon cell at STC, with a fill factor of 0.79.
_CELL_V_MP, _CELL_V_OC = 0.565, 0.68
_I_MP_OVER_I_SC = 0.95
_ALPHA, _BETA = 0.0005, -0.0029  # of i_sc and v_oc, per kelvin
# A shunt that passes a ten-thousandth of i_sc at open circuit is as good as none.
_SHUNT_LIMIT = 1e4


def datasheet_parameters(module: Module, module_parameters: Mapping[str, Any]) -> dict[str, float]:
    """De Soto parameters from datasheet values, or else those of a typical cell.

    Datasheet values are fitted with :func:`pvlib.ivtools.sdm.fit_desoto_batzelis`. Where
    there is only ``pdc0``, the cells are typical crystalline silicon (open circuit at 0.68 V,
    maximum power at 0.565 V and 95 % of the short-circuit current), sized to give that power.
    """
    for keys in _SPELLINGS:
        if all(key in module_parameters for key in keys[:4]):
            return dict(_fit(*_datasheet(module_parameters, keys)))
    if "pdc0" not in module_parameters:
        raise ValueError(
            "module_parameters describe no I-V curve: give CEC, De Soto, PVsyst or SAPM "
            "parameters, datasheet values (v_mp, i_mp, v_oc, i_sc) or pdc0"
        )
    v_mp, v_oc = _CELL_V_MP * module.cells_in_series, _CELL_V_OC * module.cells_in_series
    i_mp = _checks.number("pdc0", module_parameters["pdc0"], above=0) / v_mp
    i_sc = i_mp / _I_MP_OVER_I_SC
    return dict(_fit(v_mp, i_mp, v_oc, i_sc, _ALPHA * i_sc, _BETA * v_oc))


def datasheet_assumption(module_parameters: Mapping[str, Any]) -> str | None:
    """A sentence on the curve that stands in for a diode model, if the parameters have none."""
    if "I_L_ref" in module_parameters:
        return None
    if any(all(key in module_parameters for key in keys[:4]) for keys in _SPELLINGS):
        return "Mismatch is found on a De Soto curve that is fitted to the module's ratings."
    fill = _CELL_V_MP / _CELL_V_OC * _I_MP_OVER_I_SC
    return f"Mismatch is found on the curve of typical silicon cells: fill factor = {fill:.2f}."


def _datasheet(given: Mapping[str, Any], keys: tuple[str, ...]) -> tuple[float, ...]:
    """The arguments of `_fit`, with typical temperature coefficients where there are none."""
    v_oc, i_sc = (_checks.number(key, given[key], above=0) for key in keys[2:4])
    v_mp = _checks.number(keys[0], given[keys[0]], above=0, below=v_oc)
    i_mp = _checks.number(keys[1], given[keys[1]], above=0, below=i_sc)
    alpha_sc, beta_voc = _ALPHA * i_sc, _BETA * v_oc
    if keys[4] in given:
        per_kelvin = i_sc if keys[4] == "Aisc" else 1.0  # SAPM's alone is relative
        alpha_sc = _checks.number(keys[4], given[keys[4]]) * per_kelvin
    if keys[5] in given:
        beta_voc = _checks.number(keys[5], given[keys[5]], below=0)
    return v_mp, i_mp, v_oc, i_sc, alpha_sc, beta_voc


@lru_cache(maxsize=256)
def _fit(
    v_mp: float, i_mp: float, v_oc: float, i_sc: float, alpha_sc: float, beta_voc: float
) -> dict[str, float]:
    """De Soto parameters whose curve passes through the datasheet's maximum power point."""
    fit = fit_desoto_batzelis(v_mp, i_mp, v_oc, i_sc, alpha_sc, beta_voc)
    found = {key: float(value) for key, value in fit.items()}
    # A very square curve fits to a negative resistance; the nearest real one is lossless.
    found["R_s"] = max(found["R_s"], 0.0)
    if not 0 < found["R_sh_ref"] < _SHUNT_LIMIT * v_oc / i_sc:
        found["R_sh_ref"] = _SHUNT_LIMIT * v_oc / i_sc
    # The fit is approximate: the series resistance brings the curve through the datasheet's peak.
    shunted = (
        i_sc * (1 + found["R_s"] / found["R_sh_ref"]),
        found["I_o_ref"],
        0.0,
        found["R_sh_ref"],
    )
    found["R_s"] = max(float(v_from_i(i_mp, *shunted, found["a_ref"]) - v_mp) / i_mp, 0.0)
    found["I_L_ref"] = i_sc * (1 + found["R_s"] / found["R_sh_ref"])
    return found
