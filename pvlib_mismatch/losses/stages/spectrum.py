"""The stage for the sun's spectrum: a factor on effective light, by pvlib's models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pvlib import atmosphere, irradiance, spectrum

from ... import _checks
from ..._arrays import by_step
from ...plausibility.findings import Findings, assumed
from .base import EvenLightStage, Option, StageInputs

# The module types for which pvlib has each model's coefficients.
MODELS = {
    "first_solar": ("monosi", "multisi", "xsi", "polysi", "cdte", "cigs", "asi"),
    "sapm": (),
    "caballero": ("monosi", "multisi", "cdte", "cigs", "asi", "perovskite"),
    "pvspec": ("monosi", "multisi", "fs4-1", "fs4-2", "cigs", "asi"),
    "jrc": ("multisi", "cdte"),
}
_COEFFICIENTS = {"first_solar": 6, "sapm": 5, "caballero": 12, "pvspec": 3, "jrc": 3}
# As the CEC and Sandia databases and PAN files name them. "Thin Film" and "c-Si" do not tell.
_TECHNOLOGIES = {
    "monosi": ("monosi", "mono-c-si", "hit-si", "mtsimono", "mthit"),
    "multisi": ("multisi", "multi-c-si", "mc-si", "efg mc-si", "mtsipoly"),
    "cdte": ("cdte", "mtcdte"),
    "cigs": ("cigs", "cis", "mtcis"),
    "asi": ("asi", "a-si", "1-a-si", "mtamorphous"),
}
_SAPM = ("A0", "A1", "A2", "A3", "A4")
_MOST_AIRMASS = 10.0  # where pvlib holds First Solar's model; the polynomials run away beyond
_LEAST_WATER, _MOST_WATER = 0.1, 8.0  # [cm] the range of pvlib's models
_LEAST_INDEX = 0.01  # PVSPEC is infinite at a clear-sky index of 0
_FACTORS = 1e-6, 2.0  # a cross-check divides by the factor


def _factor_by_step(value: Any, times: pd.Index) -> dict[str, np.ndarray]:
    """The user's own factor. A model's factor needs the module, so the stage works that out."""
    if value is None or isinstance(value, str | Mapping):
        return {}
    factor = by_step("spectral (a factor)", value, times, 0, _FACTORS[1])
    if 0 <= (most := np.fmax.reduce(factor, initial=-1)) < 0.5:
        raise ValueError(f"spectral is a factor near 1, not a loss, but is at most {most:g}")
    return {"spectral": np.clip(factor, *_FACTORS)}


class Spectrum(EvenLightStage):
    name, label = "spectral", "Spectrum"
    meaning = "Light whose spectrum differs from the standard one."
    pvsyst = "spectral"
    options = (
        Option(
            "spectral",
            None,
            "str, dict, float or Series",
            """One of pvlib's models, ``"first_solar"``, ``"sapm"``, ``"caballero"``, ``"pvspec"``
            or ``"jrc"``, for the module's ``Technology``; a dict of ``model`` and its
            ``module_type`` or ``coefficients``; or your own factor on the light, 1 for no change.
            """,
            by_step=_factor_by_step,
            in_chain=False,
        ),
    )

    def applies(self, inputs: StageInputs) -> bool:
        return inputs.options["spectral"] is not None

    def check(self, inputs: StageInputs) -> Findings:
        if inputs.leaves_out("spectral"):
            yield assumed("spectral", "spectral = 1: all light has the standard spectrum.")

    def columns(self, inputs: StageInputs) -> Sequence[str]:
        spectral = inputs.options["spectral"]
        model = spectral.get("model") if isinstance(spectral, Mapping) else spectral
        name = model.lower().replace("_", "") if isinstance(model, str) else ""
        water = ("precipitable_water", "relative_humidity")
        return {"firstsolar": water, "caballero": (*water, "aod500")}.get(name, ())

    def factors(self, inputs: StageInputs) -> tuple[np.ndarray | float, np.ndarray | float]:
        modelled = isinstance(spectral := inputs.options["spectral"], str | Mapping)
        factor = _modelled(spectral, inputs) if modelled else inputs.series.get("spectral", 1.0)
        return factor, factor


def _modelled(spectral: str | Mapping[str, Any], inputs: StageInputs) -> np.ndarray:
    """The factor by time step of the model that `spectral` names."""
    location, weather, zenith = inputs.location, inputs.weather, inputs.solar_zenith
    assert location is not None and weather is not None and zenith is not None
    options = {"model": spectral} if isinstance(spectral, str) else dict(spectral)
    name = options.pop("model", None)
    model = _checks.choice("spectral", "first_solar" if name == "firstsolar" else name, MODELS)
    module = _checked(model, options) if options else _stated(model, inputs.plant.module_parameters)
    relative = atmosphere.get_relative_airmass(np.minimum(zenith, 90))
    absolute = atmosphere.get_absolute_airmass(relative, atmosphere.alt2pres(location.altitude))
    airmass = np.minimum(relative if model == "jrc" else absolute, _MOST_AIRMASS)
    if model == "sapm":
        factor = spectrum.spectral_factor_sapm(
            airmass, dict(zip(_SAPM, module["coefficients"], strict=True))
        )
    elif model == "first_solar":
        factor = spectrum.spectral_factor_firstsolar(_water(weather), airmass, **module)
    elif model == "caballero":
        if "aod500" not in weather:
            raise ValueError("spectral='caballero' needs the weather's aerosol depth, 'aod500'")
        aod = by_step("weather['aod500']", weather["aod500"], inputs.times, 0, 10)
        factor = spectrum.spectral_factor_caballero(_water(weather), airmass, aod, **module)
    else:
        clear = location.get_clearsky(inputs.times)["ghi"].to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            index = irradiance.clearsky_index(inputs.irradiance, clear)
        index = np.where(clear > 0, np.maximum(index, _LEAST_INDEX), 1.0)
        factor = getattr(spectrum, f"spectral_factor_{model}")(airmass, index, **module)
    return np.where(inputs.irradiance > 0, np.clip(factor, *_FACTORS), 1.0)


def _checked(model: str, options: dict[str, Any]) -> dict[str, Any]:
    """The user's own ``module_type`` or ``coefficients``."""
    if set(options) == {"module_type"} and MODELS[model]:
        name = f"spectral['module_type'] for {model!r}"
        return {"module_type": _checks.choice(name, options["module_type"], MODELS[model])}
    if set(options) != {"coefficients"}:
        takes = "either module_type or " * bool(MODELS[model]) + "coefficients"
        raise ValueError(f"spectral {model!r} takes {takes}, not {', '.join(map(str, options))}")
    if np.shape(values := options["coefficients"]) != (_COEFFICIENTS[model],):
        raise ValueError(f"spectral {model!r} has {_COEFFICIENTS[model]} coefficients: {values!r}")
    return {"coefficients": tuple(_checks.number("a spectral coefficient", v) for v in values)}


def _stated(model: str, modules: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What the modules' parameters say, if they all say the same."""
    first, *others = (_stated_by(model, parameters) for parameters in modules)
    if any(other != first for other in others):
        raise ValueError(
            "the modules differ in their spectral response, but a plant has one factor: "
            + _choose(model)
        )
    return first


def _stated_by(model: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    if model == "sapm":
        if not all(key in parameters for key in _SAPM):
            raise ValueError(f"module_parameters lack SAPM's A0 to A4: {_choose(model)}")
        return _checked(model, {"coefficients": [parameters[key] for key in _SAPM]})
    if model == "first_solar" and (key := "first_solar_spectral_coefficients") in parameters:
        return _checked(model, {"coefficients": parameters[key]})
    stated = parameters.get("Technology", parameters.get("Material"))
    for kind in MODELS[model]:
        if str(stated).lower() in _TECHNOLOGIES.get(kind, ()):
            return {"module_type": kind}
    cause = f"{model!r} has no one set of coefficients for the Technology {stated!r}"
    raise ValueError(f"{cause if stated else 'the module states no Technology'}: {_choose(model)}")


def _choose(model: str) -> str:
    key, hint = ("module_type", f", one of {', '.join(MODELS[model])}")
    if not MODELS[model]:
        key, hint = "coefficients", ""
    return f"give spectral={{'model': {model!r}, {key!r}: ...}}{hint}"


def _water(weather: pd.DataFrame) -> np.ndarray:
    """Precipitable water [cm]: the weather's, or else from its humidity."""

    def column(name: str, unit: str, low: float, high: float) -> np.ndarray:
        return by_step(
            f"weather[{name!r}] ({unit})", weather.get(name, 0), weather.index, low, high
        )

    water = column("precipitable_water", "in cm", 0, 10)
    # A column of zeros stands for no data. A zero among other values is air too dry to show.
    lacking = np.isnan(water) | ~(water > 0).any()
    if (lacking | (water == 0)).any():
        humidity = column("relative_humidity", "in percent", 0, 110)
        if (humidity > 1.1).any() and "temp_air" in weather:
            air = column("temp_air", "in °C", -90, 70)
            from_humidity = atmosphere.gueymard94_pw(air, humidity)
            water = np.where(lacking | (water == 0), from_humidity, water)
        elif lacking.all():
            raise ValueError(
                "this spectral model needs the weather's precipitable_water [cm], or its "
                "relative_humidity [percent] and temp_air, which read_weather keeps with "
                "atmosphere=True; 'pvspec' and 'jrc' need neither"
            )
    return np.asarray(np.clip(water, _LEAST_WATER, _MOST_WATER))
