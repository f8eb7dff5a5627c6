"""From a PAN file's electrical values to the arguments of ``calcparams_pvsyst``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pvlib.pvsystem import calcparams_pvsyst, i_from_v
from pvlib.singlediode import bishop88
from scipy.optimize import brentq, least_squares

# Leaves room for the recombination fit inside the promised 1.5 %.
NAMEPLATE_TOLERANCE = 0.014
# Efficiency at a fifth of the reference light, relative to the reference: an assumption
# typical of silicon, used only where a file has neither Gamma nor RSerie.
_LOW_LIGHT_EFFICIENCY = 0.97


@dataclass(frozen=True)
class Diode:
    """PVsyst's one-diode model, pinned to the datasheet's short and open circuit."""

    i_sc: float
    v_oc: float
    cells_in_series: int
    alpha_sc: float
    gamma_ref: float
    mu_gamma: float
    R_s: float
    R_sh_ref: float
    R_sh_0: float
    R_sh_exp: float
    EgRef: float
    irrad_ref: float
    temp_ref: float
    d2mutau: float = 0.0
    NsVbi: float = np.inf

    def parameters(self) -> dict[str, float]:
        """Arguments of ``calcparams_pvsyst``, valid together with the recombination term."""
        own = ("i_sc", "v_oc", "d2mutau", "NsVbi")
        known = {key: value for key, value in vars(self).items() if key not in own}
        *_, shunt, thermal = calcparams_pvsyst(
            self.irrad_ref, self.temp_ref, I_L_ref=1.0, I_o_ref=1.0, **known
        )
        # At both ends of the curve the diode equation is linear in the two currents.
        junction = np.array([self.i_sc * self.R_s, self.v_oc])
        collected = 1 - self.d2mutau / (self.NsVbi - junction)
        diode = np.expm1(junction / thermal)
        load = np.array([self.i_sc, 0]) + junction / shunt
        light, dark = np.linalg.solve(np.column_stack([collected, -diode]), load)
        if not (light > 0 and dark > 0):
            raise ValueError("no diode curve passes through Isc and Voc with these resistances")
        return {"I_L_ref": float(light), "I_o_ref": float(dark), **known}

    def curves(self, irradiance: Any, temp_cell: Any) -> tuple[np.ndarray, ...]:
        """Current, voltage and power, the last axis running from short to open circuit."""
        return _curves(self.parameters(), irradiance, temp_cell, self.d2mutau, self.NsVbi)

    def power(self, light: float = 1.0, warming: float = 0.0) -> float:
        """Maximum power at a share of the reference light and a rise in temperature."""
        return float(self.curves(light * self.irrad_ref, self.temp_ref + warming)[2].max())


def _curves(
    parameters: dict[str, float],
    irradiance: Any,
    temp_cell: Any,
    d2mutau: float = 0.0,
    NsVbi: float = np.inf,
) -> tuple[np.ndarray, ...]:
    # Sampled in junction voltage, where the model is explicit: Newton's method can jump
    # across the pole of the recombination term.
    five = [np.asarray(x) for x in calcparams_pvsyst(irradiance, temp_cell, **parameters)]
    light, dark, _, _, thermal = five = [x[..., None] for x in five]
    top = np.minimum(thermal * np.log1p(light / dark), NsVbi - d2mutau)
    return bishop88(top * np.linspace(0, 1, 2000), *five, d2mutau=d2mutau, NsVbi=NsVbi)


def _nearest_root(miss: Callable[[float], float], low: float, high: float) -> float:
    """The root of a monotonic function, or the bound that comes closest to one."""
    at_low, at_high = miss(low), miss(high)
    if at_low * at_high > 0:
        return low if abs(at_low) < abs(at_high) else high
    return float(brentq(miss, low, high, xtol=1e-7 * (high - low)))


def _tuned(
    diode: Diode, name: str, low: float, high: float, power: float, warming: float = 0
) -> Diode:
    def trial(value: Any) -> Diode:
        return replace(diode, **{name: value})

    return trial(
        _nearest_root(lambda value: trial(value).power(warming=warming) - power, low, high)
    )


def fit_series_resistance(diode: Diode, power: float) -> Diode:
    """Set R_s, within what real modules have, to give `power`."""
    scale = diode.v_oc / diode.i_sc
    return _tuned(diode, "R_s", 0.005 * scale, 0.5 * scale, power)


def fit_ideality(diode: Diode, power: float) -> Diode:
    """Set gamma, between 0.6 and 2 times its present value, to give `power`."""
    return _tuned(diode, "gamma_ref", 0.6 * diode.gamma_ref, 2 * diode.gamma_ref, power)


def fit_low_light(diode: Diode, power: float) -> Diode:
    """Set both gamma and R_s of a silicon module, to give `power` and usual low-light yield."""

    def trial(gamma: float) -> Diode:
        return fit_series_resistance(replace(diode, gamma_ref=gamma), power)

    def miss(gamma: float) -> float:
        fitted = trial(gamma)
        return fitted.power(0.2) / (0.2 * fitted.power()) - _LOW_LIGHT_EFFICIENCY

    return trial(_nearest_root(miss, 0.85, 1.5))


def meet_nameplate(diode: Diode, power: float, least_shunt: float) -> Diode:
    """Change R_s, then if need be gamma, then the shunt, until the model gives `power`.

    A shunt below `least_shunt` rules out the datasheet's maximum, so it is raised first.
    """
    if diode.R_sh_ref < least_shunt and diode.power() < power:
        diode = _tuned(diode, "R_sh_ref", diode.R_sh_ref, 5 * least_shunt, power)
    if abs(diode.power() / power - 1) > 1e-4:
        diode = fit_series_resistance(diode, power)
    if abs(diode.power() / power - 1) > 1e-4:
        diode = fit_ideality(diode, power)
    if diode.power() / power - 1 < -1e-4:
        diode = _tuned(diode, "R_sh_ref", diode.R_sh_ref, 1e3 * diode.R_sh_ref, power)
    return replace(diode, R_sh_0=max(diode.R_sh_0, diode.R_sh_ref))


def fit_temperature(diode: Diode, name: str, gamma_pmp: float) -> Diode:
    """Set `name`, mu_gamma or EgRef, so that power changes by `gamma_pmp` [1/K] over 20 K."""
    limit = 0.006 * diode.gamma_ref
    low, high = (0.8, 6.0) if name == "EgRef" else (-limit, limit)
    return _tuned(diode, name, low, high, diode.power() * (1 + 20 * gamma_pmp), warming=20)


def fold_recombination(diode: Diode) -> tuple[dict[str, float], float]:
    """Parameters without a recombination term that follow the curves with one.

    Returns them with their largest relative error in maximum power from 100 to 1100 W/m²
    and 0 to 70 °C.
    """
    start = diode.parameters()
    grid = np.meshgrid([50.0, 100, 200, 400, 700, 1100], [0.0, 25, 50, 70])
    irradiance = np.append(grid[0], diode.irrad_ref)
    temp_cell = np.append(grid[1], diode.temp_ref)
    current, voltage, power = diode.curves(irradiance, temp_cell)
    v_mp = np.take_along_axis(voltage, power.argmax(axis=1)[:, None], axis=1)
    v_oc = np.array([np.interp(0, -i, v) for i, v in zip(current, voltage, strict=True)])
    at = np.column_stack([v_mp * [0, 0.6, 0.93, 1, 1.05], v_oc])
    wanted = np.array([np.interp(*row) for row in zip(at, voltage, current, strict=True)])
    # Energy is made at the maximum and in bright light, and the nameplate must hold.
    weight = np.outer(np.sqrt(irradiance / 1000), [0.15, 0.1, 0.3, 1, 0.3, 0.03]) / wanted[:, [3]]
    weight[-1, 3] *= 30
    scaled = ("I_L_ref", "gamma_ref", "R_s", "R_sh_ref", "R_sh_0", "R_sh_exp", "EgRef")
    exponent = np.log(start["I_L_ref"] / start["I_o_ref"])

    def trial(x: np.ndarray) -> dict[str, float]:
        new = {key: float(start[key] * np.exp(step)) for key, step in zip(scaled, x, strict=False)}
        # Tied to gamma so that a step in gamma alone leaves the open circuit in place.
        new["I_o_ref"] = float(new["I_L_ref"] * np.exp(-exponent * np.exp(x[-2] - x[1])))
        new["mu_gamma"] = float((diode.mu_gamma + 0.003 * diode.gamma_ref * x[-1]) * np.exp(x[1]))
        return {**start, **new}

    def misses(x: np.ndarray) -> np.ndarray:
        five = calcparams_pvsyst(irradiance[:, None], temp_cell[:, None], **trial(x))
        # The small pull to the file's values settles directions that the curves leave free.
        return np.append(weight * (i_from_v(at, *five) - wanted), 5e-4 * x)

    reach = np.array([0.5, 0.7, 3, 4, 4, 1.5, 0.7, 0.3, 0.7])
    fit = least_squares(misses, np.zeros(reach.size), bounds=(-reach, reach), ftol=1e-5)
    folded = trial(fit.x)
    error = _curves(folded, irradiance, temp_cell)[2].max(axis=1) / power.max(axis=1) - 1
    return folded, float(np.abs(error[irradiance >= 100]).max())
