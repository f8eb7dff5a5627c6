"""The quick model of a plant's circuit by which stringing plans are compared."""

import numpy as np

from ..plant.hardware import Hardware
from ..plant.marks import wired_modules
from ..plant.request import Request
from .module_curves import ModuleCurves, module_curves
from .module_light import Sample
from .restring_arrays import Model

_RUNG, _LOW_RUNG = 0.022, 0.09  # steps of the logarithm of voltage; the first misses 0.04 %
_MOST_RUNGS = 96
_AT_FULL_LOAD = 0.97  # an inverter's efficiency, for the DC power at which it clips
_FEW = 200  # modules, whose light can be resolved finely


def model_of(
    hardware: Hardware, request: Request, sample: Sample, random: np.random.Generator
) -> Model:
    """The model for these steps. It leaves out what no plan changes much, such as ohmic loss."""
    strings, _, inverters = hardware.wiring
    resolution = 0.005 if len(strings.members) <= _FEW else 0.02
    curves = module_curves(hardware, request, sample.steps, resolution)
    mixed = random.permutation(len(sample.steps))
    curves = curves._replace(current=curves.current[mixed], curve=curves.curve.take(mixed, axis=1))
    steps = sample.steps[mixed]
    kept = np.ones(len(steps))
    for loss in request.derates.values():
        kept *= np.nan_to_num(1 - loss[steps])
    weight = sample.hours[mixed] * kept
    weight /= max((curves.p_mp[curves.curve] * weight).sum(axis=1).mean(), 1e-300)
    max_power = np.full((len(inverters.sizes), len(steps)), np.inf)
    if hardware.inverters.modelled:
        highest = hardware.inverters.highest_ac(request.climate.temp_air[steps]).T
        max_power[:] = highest / _AT_FULL_LOAD / np.maximum(kept, 1e-9)
    ladder, profile = _ladder(curves, strings.sizes), _profile(curves, weight)
    curves = _with_optimisers(curves, hardware, request)
    return Model(
        current=curves.current,
        voltage=curves.voltage,
        curve=curves.curve,
        weight=weight,
        ladder=ladder,
        window=hardware.inverters.window.astype(np.float32),
        max_current=hardware.inverters.max_current.astype(np.float32),
        inverter=inverters.spread(np.arange(len(inverters.sizes))),
        max_power=max_power,
        stay_local=request.settings.mppt == "local",
        profile=profile,
    )


def _ladder(curves: ModuleCurves, lengths: np.ndarray) -> np.ndarray:
    """Voltages by step: close together where strings peak, and wider apart in deep shade."""
    v_oc = curves.voltage[curves.curve, 0]
    usual = v_oc.mean(axis=1)
    v_oc, usual = v_oc[usual > 0], usual[usual > 0]
    top, low = np.log([0.93 * lengths.max() * usual.max(), 0.5 * lengths.min() * usual.min()])
    rungs = np.arange(top, low, -max(_RUNG, (top - low) / _MOST_RUNGS))
    rungs = np.r_[rungs, rungs[-1] - _LOW_RUNG * np.arange(1, 11)]
    scale = (v_oc / usual[:, None]).max(axis=0)
    return np.outer(scale, np.exp(rungs)).astype(np.float32)


def _profile(curves: ModuleCurves, weight: np.ndarray) -> np.ndarray:
    """By module and step, the energy at the current that it carries with no diode conducting."""
    step = np.zeros(len(curves.voltage), np.int64)
    step[curves.curve] = np.arange(len(weight))
    whole = curves.voltage[:, 1:] > 0.72 * curves.voltage[:, :1]
    knee = (np.diff(curves.current)[step] * whole).sum(axis=1)
    # The knee is known only to the nearest current, so the peak's own breaks the ties.
    current = 0.5 * (knee + curves.p_mp / np.maximum(0.82 * curves.voltage[:, 0], 1e-3))
    return np.asarray(current[curves.curve] * weight * curves.v_mp.mean(), np.float32)


def _with_optimisers(curves: ModuleCurves, hardware: Hardware, request: Request) -> ModuleCurves:
    """An optimiser gives its module's power at any current, up to the open-circuit voltage."""
    settings, strings = request.settings, hardware.wiring.strings
    fitted = wired_modules("module_level", settings.optimised, hardware.scene.tables, strings)
    own = curves.curve[fitted]
    power = settings.optimiser_efficiency * curves.p_mp[own, None]
    voltage = np.minimum(power / np.maximum(curves.current, 1e-12), curves.voltage[own, :1])
    curve = curves.curve.copy()
    curve[fitted] = len(curves.voltage) + np.arange(own.size).reshape(own.shape)
    added = voltage.reshape(-1, curves.current.shape[1]).astype(np.float32)
    return curves._replace(voltage=np.concatenate([curves.voltage, added]), curve=curve)
